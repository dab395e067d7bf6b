// SPDX-License-Identifier: BSD-2-Clause
/* The answer to a change: what differs, the flows that it gave, and which nodes have it. */
#pragma once

#include "control/controller/change/edit.h"

struct outcome_facts {
    bool dry_run;
    bool whole; /* it concerns every node */
    uint64_t revision;
    ns_t planning, storing, deploying;
};

void outcome_send(struct controller *controller, struct caller caller, const struct edit *edit,
                  const struct outcome_facts *facts);
