// SPDX-License-Identifier: BSD-2-Clause
/* One way in which a flow is set up in the agents: its routes, dwells, envelope and match. */
#pragma once

#include "control/controller/rollout/link_copies.h"
#include "lib/time/nstime.h"
#include "proto/message.h"

/* Shared by counting references, and never changed. NULL is "not set up" in every call. */
struct flow_version {
    unsigned references;
    Glbf__Control__Form *message;
    link_copy_list crossings;
};

struct flow_version *flow_version_new(const Glbf__Control__Form *message);
/* Points `*slot` at `version`, and releases what it pointed at. */
void flow_version_set(struct flow_version **slot, struct flow_version *version);

/* A version that is nothing but one node's egress. The caller gets a reference. */
struct flow_version *flow_version_of_egress(uint32_t node, Glbf__EgressFlow *egress);
/* NULL if it has no listener at the node. */
Glbf__EgressFlow *flow_version_egress(const struct flow_version *version, uint32_t node);

const link_copy_list *flow_version_link_copies(const struct flow_version *version);

/* Whether `small` lets in no more than `large` does. */
bool flow_version_envelope_within(const struct flow_version *small,
                                  const struct flow_version *large);
/* The crossing of `large` that has at least the load which `small` has by this one, or NULL. */
const struct link_copy *flow_version_covers(const struct flow_version *large,
                                            const struct flow_version *small,
                                            const struct link_copy *crossing);
bool flow_version_same_match(const struct flow_version *a, const struct flow_version *b);

/*
 * What two versions have in common: the routes that both take to listeners of both, under the
 * smaller envelope. It has the dwells of `timed`. NULL if their matches differ. With no route in
 * common it is a paused flow, which keeps its match: as ordinary traffic its packets would overtake
 * those that are still held.
 */
struct flow_version *flow_version_common(const struct flow_version *timed,
                                         const struct flow_version *other);

/* Whether `new` takes less time than `old` over the same match. */
bool flow_version_is_faster(const struct flow_version *new, const struct flow_version *old);
/*
 * Whether it also has a route that `old` lacks. The last node keeps the order of packets that come
 * one way, but cannot wait for those that it does not know are coming by another.
 */
bool flow_version_may_overtake(const struct flow_version *new, const struct flow_version *old);
/* The last node holds for the extra time, so no link sees a change. The caller gets a reference. */
struct flow_version *flow_version_slowed_to(const struct flow_version *version, ns_t latency);

/*
 * When new dwells bring a flow to a link earlier, its old and new packets bunch there. This is a
 * version on the way to `wanted` that comes earlier by about one packet's time, or else `wanted`.
 * The caller gets a reference. If `wanted` may overtake, it is first held to the running latency.
 * A step serves the listeners that both have, so new ones start with the last.
 */
struct flow_version *flow_version_step_towards(const struct flow_version *running,
                                               struct flow_version *wanted);
/* Whether `version`, as a step between these two, holds nothing that they do not hold as long. */
bool flow_version_is_between(const struct flow_version *version, const struct flow_version *before,
                             const struct flow_version *after);
/* How long to leave between two steps. */
ns_t flow_version_step_time(const struct flow_version *version);

/* How long packets may outlast it: its latency, and an excessive sender's wait at the ingress. */
ns_t flow_version_drain_time(const struct flow_version *version);
