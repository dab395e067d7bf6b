// SPDX-License-Identifier: BSD-2-Clause
/* Notices when a time daemon makes the clock of the hold run fast or slow. */
#pragma once

#include "dataplane/messages/problems.h"
#include "lib/time/slew.h"

/* A zeroed one has seen nothing. */
struct clock_check {
    struct slew_sample last;
    double ppm;   /* the latest slew that was too large, */
    ns_t seen_at; /* and when that was seen, on the raw clock */
};

/* Takes in a sample, and adds a problem if the clock was slewed since the last one, or lately. */
void clock_check_report(struct clock_check *check, struct slew_sample now,
                        struct problems *problems);
