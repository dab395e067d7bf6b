// SPDX-License-Identifier: BSD-2-Clause
/* Passes on what a guest's command prints, as it arrives in two files. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "lib/time/nstime.h"

/* Fill in the descriptors and the first progress, and zero the rest. */
struct relay {
    int output, messages;
    char progress[256];
    off_t output_done, messages_done;
    ns_t next_note;
};

/*
 * Passes on whole lines, and shows the latest progress. If standard error is no terminal, progress
 * is a line now and then.
 */
void relay_step(struct relay *relay);
/* Passes on all that is left. */
void relay_finish(struct relay *relay);
