// SPDX-License-Identifier: BSD-2-Clause
/*
 * The attributes of a graph that an operator's rules use. Other programs give attributes of their
 * own the same names, so a value that does not fit is passed over, and is never an error.
 */
#pragma once

#include "control/formats/readers/draft_problem.h"
#include "control/formats/readers/fields.h"
#include "control/formats/syntax/value.h"

struct rule_attributes {
    name_list labels, risks;
    char *domain;
    double power, cost;
    bool has_cost;
    uint32_t best_effort_frame;
};

/* What one key of a file means. */
struct rule_key {
    enum field field; /* FIELD_COUNT if it is none of these */
    struct unit unit; /* of a bare number */
    bool warned, noted;
};

struct rule_key graph_rule_key(const struct heading *heading);

/* Adds a member of a node or an edge to its attributes, which are NULL until it has any. */
void graph_rules_read(struct rule_attributes **attributes, struct rule_key *key,
                      enum record_kind kind, const struct value *member, struct source *source);

/* Each moves the attributes, which may be NULL, to where they belong. */
void graph_rules_to_node(struct rule_attributes *attributes, struct node *node);
void graph_rules_to_link(struct rule_attributes *attributes, struct link *link);

void graph_rules_free(struct rule_attributes *attributes);
