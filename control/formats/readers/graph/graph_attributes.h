// SPDX-License-Identifier: BSD-2-Clause
/* The meanings of the attributes that graph files give their nodes and edges. */
#pragma once

#include "control/formats/readers/graph/graph_rules.h"

struct node_attributes {
    double longitude, latitude;    /* degrees, or NAN */
    bool from_pos;                 /* which may as well be a place in a drawing */
    ns_t processing;               /* or NOT_GIVEN */
    double hold_memory;            /* or 0 */
    struct rule_attributes *rules; /* or NULL; the caller frees them */
};

/* The first two may be NOT_GIVEN. */
struct edge_attributes {
    double rate;
    ns_t delay;
    double reliability, best_effort;
    struct rule_attributes *rules; /* or NULL; the caller frees them */
};

struct attribute_key {
    int meaning;
    struct unit unit; /* of a bare number */
    bool warned;
    struct rule_key rule;
};

/* Remembers what each key of one file means. */
struct attribute_reader {
    struct draft_problem *draft;
    struct source *source;
    VEC(struct attribute_key) keys;
    struct index key_index;
    struct arena names;
};

struct node_attributes graph_attributes_of_node(struct attribute_reader *reader,
                                                const struct value *node);
struct edge_attributes graph_attributes_of_edge(struct attribute_reader *reader,
                                                const struct value *edge);
void attribute_reader_free(struct attribute_reader *reader);

/* The time that light takes along fibre. */
ns_t delay_of_distance(double kilometres);
