// SPDX-License-Identifier: BSD-2-Clause
/*
 * What the outgoing forms of flows still hold. A wanted form's dwells are valid for the wanted
 * load, and an old form's for the old load. While both are about, a link stays valid if
 *
 *   - no flow adds load to it, or shortens its dwell on it, while it has load that is not wanted;
 *   - no flow adds load to it while another's dwell on it is shorter than the wanted one.
 *
 * A flow also waits for its match, if another flow of its node is giving that up.
 */
#pragma once

#include "control/controller/rollout/flow_version.h"
#include "lib/index.h"

/* A zeroed one is empty. */
struct claims {
    struct index unwanted_load, short_dwell, match;
};

enum claim_kinds {
    CLAIM_LOAD = 1,
    CLAIM_DWELL = 2,
    CLAIM_MATCH = 4,
    CLAIM_ALL = 7,
};

/*
 * Records what `old` holds beyond `wanted`, of these kinds. Returns the kinds that it found. With
 * `claims` NULL it only finds them.
 */
unsigned claims_add(struct claims *claims, const struct form *old, const struct form *wanted,
                    unsigned kinds);

/* Whether another flow's claim forbids going from `running` to `wanted` now. */
bool claims_forbid(const struct claims *claims, const struct form *running,
                   const struct form *wanted);

void claims_free(struct claims *claims);
