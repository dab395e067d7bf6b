// SPDX-License-Identifier: BSD-2-Clause
/* One way in which a flow is set up in the agents: its routes, dwells, envelope and match. */
#pragma once

#include "lib/time/nstime.h"
#include "proto/control.pb-c.h"
#include "proto/message.h"

/* Shared by counting references, and never changed. NULL is "not set up" in every call. */
struct form {
    unsigned references;
    Glbf__Control__Form *is;
};

struct form *form_new(const Glbf__Control__Form *message);
/* Points `*slot` at `form`, and releases what it pointed at. */
void form_set(struct form **slot, struct form *form);

/* Whether a stored message has all the parts that the other calls rely on. */
bool form_is_complete(const Glbf__Control__Form *message);

/* A hop, with the link that it takes as index_pair(node, port). */
struct form_hop {
    uint64_t link;
    uint32_t priority, dwell, route_length;
    uint32_t next_node;
    size_t route, position;
};

/* Steps through every hop of every route. Start with a zeroed hop. */
bool form_next_hop(const struct form *form, struct form_hop *hop);

/* Whether the load that `small` puts on a link by this hop is within that of `large`. */
bool form_covers(const struct form *large, const struct form *small, const struct form_hop *hop,
                 struct form_hop *large_hop);
bool form_same_match(const struct form *a, const struct form *b);

/*
 * What two forms have in common: the routes that both take, under the smaller envelope. It has the
 * dwells of `timed`. NULL if their matches differ. With no route in common it is a paused flow,
 * which keeps its match: as ordinary traffic its packets would overtake those that are still held.
 */
struct form *form_common(const struct form *timed, const struct form *other);

/* Whether `new` takes less time than `old` over the same match. */
bool form_is_faster(const struct form *new, const struct form *old);
/*
 * Whether it also has a route that `old` lacks. The last node keeps the order of packets that come
 * one way, but cannot wait for those that it does not know are coming by another.
 */
bool form_may_overtake(const struct form *new, const struct form *old);
/* The last node holds for the extra time, so no link sees a change. The caller gets a reference. */
struct form *form_slowed_to(const struct form *form, ns_t latency);

/*
 * When new dwells bring a flow to a link earlier, its old and new packets bunch there. This is a
 * form on the way to `wanted` that comes earlier by about one packet's time, or else `wanted`. The
 * caller gets a reference. If `wanted` may overtake, it is first held to the running latency.
 */
struct form *form_step_towards(const struct form *running, struct form *wanted);
/* Whether `form`, as a step between these two, holds nothing that they do not hold as long. */
bool form_is_between(const struct form *form, const struct form *before, const struct form *after);
/* How long to leave between two steps. */
ns_t form_step_time(const struct form *form);

/* How long packets may still be on their way after the ingress has stopped using the form. */
ns_t form_flight_time(const struct form *form);
/* The same for a sender beyond its envelope, whose packets wait at the ingress first. */
ns_t form_drain_time(const struct form *form);
