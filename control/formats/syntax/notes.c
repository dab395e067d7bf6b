// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/syntax/notes.h"

#include "lib/log.h"

void read_notes_print(const read_notes *notes)
{
    vec_each (note, notes)
        (note->warning ? log_warning : log_note)("%s", note->text);
}

void read_notes_free(read_notes *notes)
{
    vec_each (note, notes)
        free(note->text);
    vec_free(notes);
}
