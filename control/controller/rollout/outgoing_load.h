// SPDX-License-Identifier: BSD-2-Clause
/*
 * What the outgoing versions of flows still hold. A wanted version's dwells are valid for the
 * wanted load, and an old version's for the old load. While both are about, a link stays valid if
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
struct outgoing_load {
    struct index unwanted_load, short_dwell, match;
};

enum outgoing_load_kinds {
    OLD_LOAD = 1,
    OLD_DWELL = 2,
    OLD_MATCH = 4,
    OLD_ALL = 7,
};

/*
 * Records what `old` holds beyond `wanted`, of these kinds. Returns the kinds that it found. With
 * `outgoing_load` NULL it only finds them.
 */
unsigned outgoing_load_add(struct outgoing_load *outgoing_load, const struct flow_version *old,
                           const struct flow_version *wanted, unsigned kinds);

/* Records the links to hosts that a node's egress loads beyond the wanted one. Both may be NULL. */
void outgoing_load_add_hosts(struct outgoing_load *outgoing_load, uint32_t node,
                             const Glbf__EgressFlow *old, const Glbf__EgressFlow *wanted);

/* Whether what another flow holds forbids going from `running` to `wanted` now. */
bool outgoing_load_forbids(const struct outgoing_load *outgoing_load,
                           const struct flow_version *running, const struct flow_version *wanted);

void outgoing_load_free(struct outgoing_load *outgoing_load);
