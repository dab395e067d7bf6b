// SPDX-License-Identifier: BSD-2-Clause
/* The answer to a change. Writing a large one takes long, so another thread may do that part. */
#pragma once

#include "control/api/reply.h"
#include "control/controller/reconcile/reconciler.h"
#include "control/controller/state/edit.h"

/* What is known of a change, and then the reply that says so. A zeroed one is empty. */
struct change_outcome {
    struct edit edit; /* once it is stored, `next` is the state that it replaced */
    bool dry_run;
    bool whole; /* it concerns every node */
    uint64_t revision;
    ns_t planning, storing, stored_at;

    json_t *json;
    Glbf__Control__Reply *reply;
    struct arena arena;
};

/* Takes in what the controller knows at this moment. */
void outcome_describe(struct change_outcome *outcome, const struct reconciler *reconciler);
/* Then makes the reply, and frees the edit. It uses only its context, a struct change_outcome. */
void outcome_write(void *context);
/* Whether that takes more than a few milliseconds. */
bool outcome_is_large(const struct change_outcome *outcome);

void outcome_free(struct change_outcome *outcome);
