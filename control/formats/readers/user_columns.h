// SPDX-License-Identifier: BSD-2-Clause
/*
 * Cells of the user's own, in a column that has the name of a recent key. Release 0.1.0 passed over
 * them, so one that does not fit the key must not fail its table.
 */
#pragma once

#include "control/formats/readers/record.h"

struct user_cell {
    enum field field;
    char *error; /* that it caused */
};
typedef VEC(struct user_cell) user_cells;

/*
 * After an attempt to add a row. If such cells made it fail, takes them out of the record, takes
 * the error back and returns true, for another attempt.
 */
bool user_cells_take_out(struct record *record, enum field blamed, user_cells *ignored);

/* What has been said of a table's columns. */
struct user_columns {
    bool warned[FIELD_COUNT], noted[FIELD_COUNT];
};

/* Says what was left out of a row, once for each column. */
void user_cells_report(struct user_columns *columns, const struct record *record,
                       const user_cells *ignored);
void user_cells_free(user_cells *ignored);
