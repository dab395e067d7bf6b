// SPDX-License-Identifier: BSD-2-Clause
/* What the readers have to say about input that they accept. */
#pragma once

#include <stdbool.h>

#include "lib/vec.h"

struct read_note {
    bool warning;
    char *text;
};
typedef VEC(struct read_note) read_notes;

void read_notes_print(const read_notes *notes);
void read_notes_free(read_notes *notes);
