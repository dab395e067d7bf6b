// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/readers/user_columns.h"

static bool is_to_blame(enum field field, enum field blamed)
{
    if (blamed == FIELD_MATCH)
        return field >= FIELD_ETHERTYPE && field <= FIELD_PCP;
    /* The draft checks these two, and knows no fields. */
    if (blamed == FIELD_COUNT)
        return field == FIELD_BEST_EFFORT || field == FIELD_HOLD_MEMORY;
    return field == blamed && field_is_recent(field);
}

bool user_cells_take_out(struct record *record, enum field blamed, user_cells *ignored)
{
    struct messages *messages = record->place.source->messages;
    size_t before = ignored->count;

    if (!messages->failed || record->kind == RECORD_HOST)
        return false;
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        if (record->values[field] && is_to_blame(field, blamed)) {
            record->values[field] = NULL;
            vec_push(ignored, (struct user_cell){field, xstrdup(messages->err->text)});
        }
    }
    messages->failed = ignored->count == before;
    return !messages->failed;
}

void user_cells_report(struct user_columns *columns, const struct record *record,
                       const user_cells *ignored)
{
    struct messages *messages = record->place.source->messages;

    /* These take the place of errors, so the limit on a file's warnings must not hide them. */
    vec_each (cell, ignored)
        if (messages->notes && !messages->failed && !TAKE(columns->warned[cell->field], true))
            vec_push(messages->notes,
                     (struct read_note){true, xasprintf("%s; ignoring '%s' in this row, and in "
                                                        "others where it does not fit",
                                                        cell->error, field_name(cell->field))});
    /* These two change routes with no flow asking for it. */
    for (enum field field = FIELD_RISKS; field <= FIELD_DOMAIN; field++)
        if (record_has(record, field) && !TAKE(columns->noted[field], true))
            place_note(record->place, "taking the column '%s' as %s", field_name(field),
                       field_effect(field));
}

void user_cells_free(user_cells *ignored)
{
    vec_each (cell, ignored)
        free(cell->error);
    vec_free(ignored);
}
