// SPDX-License-Identifier: BSD-2-Clause
/* What the targets for the readers share. */
#pragma once

#include <stdint.h>

#include "control/formats/read.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Reads the nodes a, b and c, their links and two flows. */
void read_triangle(struct problem *problem);

/* Aborts, with the reason, unless the claim holds. */
static inline void insist(bool claim, const char *reason)
{
    if (!claim) {
        fprintf(stderr, "%s\n", reason);
        abort();
    }
}
