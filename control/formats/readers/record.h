// SPDX-License-Identifier: BSD-2-Clause
/*
 * The fields of one node, host, link or flow, from a mapping of the native format or a row of a
 * table. A getter returns its fallback where the field is absent, and fails where it is wrong.
 */
#pragma once

#include "control/formats/readers/draft_problem.h"
#include "control/formats/readers/fields.h"
#include "control/formats/syntax/value.h"

struct record {
    struct draft_problem *draft;
    struct place place;
    struct arena *arena;
    enum record_kind kind;
    const struct value *values[FIELD_COUNT];
    const struct unit *units; /* for each field, the unit of a bare number; or NULL */
    enum decimal_mark mark;
    enum field *blamed; /* or NULL. Is set to the field that the first error is about. */
};

/* Takes the members of a mapping whose keys belong to the kinds. */
void record_fill(struct record *record, const struct value *map, unsigned kinds);

/* Says "file:line: flow 'id': key: " before the text. FIELD_COUNT speaks of the whole record. */
PRINTF(3) void record_error(const struct record *record, enum field field, const char *format, ...);
/* Says "got VALUE, expected ...". */
void record_expected(const struct record *record, enum field field, const struct value *value,
                     const char *expected);

static inline bool record_has(const struct record *record, enum field field)
{
    return record->values[field] && !record->values[field]->null;
}

void record_require(const struct record *record, enum field field, const char *example);
/* Fails if both are there. */
void record_exclude(const struct record *record, enum field one, enum field other);

/* NULL if absent. */
const char *record_text(const struct record *record, enum field field);
double record_quantity(const struct record *record, enum field field, double fallback);
/* A quantity that may not be zero. */
double record_positive(const struct record *record, enum field field, double fallback);
double record_number(const struct record *record, enum field field, double min, double max,
                     double fallback);
uint32_t record_whole(const struct record *record, enum field field, uint32_t min, uint32_t max,
                      uint32_t fallback);
/* The position of the value in words such as "drop|shape"; 0 if absent. */
int record_choice(const struct record *record, enum field field, const char *words);

/* The field as a list. One value is a list of one, and an absent one is an empty list. */
const struct value *record_list(const struct record *record, enum field field);

/* A list of labels or risks, for the caller to free. One text may list several, as "a, b". */
name_list record_labels(const struct record *record, enum field field);
/* One such name, for the caller to free; or NULL. */
char *record_label(const struct record *record, enum field field);
struct mac record_mac(const struct record *record, enum field field);
/* From the key 'match', or from columns with its keys. */
struct match record_match(struct record *record);

/* These take the field's value or one item of it. */
const char *record_item_text(const struct record *record, enum field field,
                             const struct value *item);
uint32_t record_node(const struct record *record, enum field field, const struct value *item);
struct prefix record_prefix(const struct record *record, enum field field,
                            const struct value *item);
/* The two nodes of 'between', which must be there. */
void record_between(const struct record *record, uint32_t *first, uint32_t *second);
/* Appends the nodes of a list. */
void record_path(const struct record *record, enum field field, const struct value *list,
                 position_list *out);

/* Each checks the record and adds it to the draft. */
void record_add_node(const struct record *record);
void record_add_host(const struct record *record);
void record_add_link(const struct record *record, bool both_ways);
void record_add_flow(struct record *record, bool may_avoid_absent);
