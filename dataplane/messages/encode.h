// SPDX-License-Identifier: BSD-2-Clause
/* Turns a validated flow into the entries of the BPF maps. Pure. */
#pragma once

#include "glbf/flow_maps.h"
#include "glbf/node_maps.h"
#include "lib/net/prefix.h"
#include "lib/vec.h"
#include "proto/agent.pb-c.h"

/* What a flow's first node sends of each packet. See copies.h. */
typedef VEC(struct glbf_route) copy_list;

/* With the bits past its length cleared. NULL gives a prefix of no family. */
struct prefix encode_prefix(const Glbf__Prefix *prefix);

struct glbf_locator encode_locator(const Glbf__Node *node, uint32_t id);

struct glbf_shape encode_shape(const Glbf__Match *match);
struct glbf_match_key encode_match(const Glbf__Match *match);
/* Whether it is of a multicast or an Ethernet flow. NULL is not. */
bool encode_is_group(const Glbf__Match *match);
/* How many bits of a packet the shape tests. The most specific match wins. */
unsigned shape_specificity(const struct glbf_shape *shape);

/*
 * The largest packet that the flow carries: its own, or a larger one that harms nobody, because it
 * fits the bucket and blocks a link no longer than a best-effort frame does.
 */
uint32_t encode_mtu(const Glbf__IngressFlow *flow, const copy_list *copies,
                    const struct glbf_port *ports);

/* The caller sets the revision. */
struct glbf_ingress encode_ingress(const Glbf__IngressFlow *flow, const copy_list *copies,
                                   const struct glbf_port *ports);
/* For a flow that has hosts. */
struct glbf_listeners encode_listeners(const Glbf__EgressFlow *flow);

/* For glbf_port.byte_time. Rounded down, so that the model of a wire never lags its shaper. */
uint64_t encode_byte_time(uint64_t rate_bps);
