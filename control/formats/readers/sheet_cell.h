// SPDX-License-Identifier: BSD-2-Clause
/* The text of a table's cell as the value that the native format would have in its place. */
#pragma once

#include "control/formats/readers/fields.h"
#include "control/formats/syntax/value.h"

struct value *sheet_cell_value(const char *cell, enum field field, struct place place,
                               struct arena *arena);
