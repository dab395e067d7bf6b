// SPDX-License-Identifier: BSD-2-Clause
/* The text of a table's cell as the value that the native format would have in its place. */
#pragma once

#include "control/formats/readers/fields.h"
#include "control/formats/syntax/value.h"

struct value *sheet_cell_value(const char *cell, enum field field, struct place place,
                               struct arena *arena);

/* A list such as "a, b", "a; b", "a > b", "[a, b]" or "(0, 1)". */
struct value *sheet_cell_list(const char *cell, uint32_t line, struct arena *arena);
/* The same, but a text with no other separator is cut at its spaces. */
struct value *sheet_cell_words(const char *cell, uint32_t line, struct arena *arena);
