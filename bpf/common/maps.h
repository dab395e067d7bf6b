// SPDX-License-Identifier: BSD-2-Clause
/*
 * The maps. Each stage defines them weakly, and the linker keeps one of each. A new agent adopts
 * the running maps by name, so a name has at most 15 characters, and a released map keeps its size.
 */
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "glbf/flow_maps.h"
#include "glbf/link_check.h"
#include "glbf/node_maps.h"
#include "glbf/observed.h"

#define MAP(name, kind, key_type, value_type, entries, flags)                                      \
    struct {                                                                                       \
        __uint(type, BPF_MAP_TYPE_##kind);                                                         \
        __type(key, key_type);                                                                     \
        __type(value, value_type);                                                                 \
        __uint(max_entries, entries);                                                              \
        __uint(map_flags, flags);                                                                  \
    }(name)__weak SEC(".maps")

/* Without preallocation an entry costs memory only while it exists, and is replaced under RCU. */
#define TABLE(name, key_type, value_type, entries)                                                 \
    MAP(name, HASH, key_type, value_type, entries, BPF_F_NO_PREALLOC)

struct fragment_key {
    __be32 src[4], dst[4];
    __u32 id;
    __u32 protocol;
};

/* See card_stamp.h. An offset is the kernel's receive time less the card's. */
struct card_clock {
    __u64 least_offset, updated;
    __u64 window_least, window_start;
};

/* See branch.h. A tree's header, while its copies are made. Any entry may claim 255 beyond it. */
struct branching {
    __u64 now;
    __u32 next, inner_bytes;
    __u32 tag[3];
    __u32 reserved;
    struct glbf_tree_head head;
    struct glbf_tree_entry entries[2 * 256];
};

/* See fragment.h. The verifier bounds a piece's start and its size each on its own. */
#define LONG_PACKET_MASK 0x3fff

struct long_packet {
    __u8 data[LONG_PACKET_MASK + 1 + GLBF_MAX_MTU];
};

MAP(glbf_node, ARRAY, __u32, struct glbf_node, 1, BPF_F_MMAPABLE);
MAP(glbf_ports, ARRAY, __u32, struct glbf_port, GLBF_MAX_PORT + 1, BPF_F_MMAPABLE);
MAP(glbf_cards, ARRAY, __u32, struct glbf_card, GLBF_MAX_PORT + 1, BPF_F_MMAPABLE);
MAP(glbf_peers, ARRAY, __u32, struct glbf_peer, GLBF_MAX_PORT + 1, BPF_F_MMAPABLE);
MAP(glbf_shapers, ARRAY, __u32, struct glbf_shaper, GLBF_MAX_PORT + 1, BPF_F_MMAPABLE);
MAP(glbf_counters, PERCPU_ARRAY, __u32, struct glbf_counters, 1, 0);
MAP(glbf_scratch, PERCPU_ARRAY, __u32, struct glbf_held, 1, 0);
MAP(glbf_branching, PERCPU_ARRAY, __u32, struct branching, 1, 0);
MAP(glbf_oversize, PERCPU_ARRAY, __u32, struct long_packet, 1, 0);
MAP(glbf_fragments, LRU_HASH, struct fragment_key, __u32, 4096, 0);
/* From an interface's index to its port number. */
TABLE(glbf_port_of, __u32, __u32, 2 * GLBF_MAX_PORT);
TABLE(glbf_checks, __u32, struct glbf_check, 2 * GLBF_MAX_PORT);
/* By an interface's index. */
MAP(glbf_stampers, LRU_HASH, __u32, struct card_clock, GLBF_MAX_PORT, 0);

/* The rest is known only to a flow's first node, */
MAP(glbf_sources, ARRAY, __u32, struct glbf_sources, 1, 0);
TABLE(glbf_shapes_v2, __u32, struct glbf_shapes, 1);
TABLE(glbf_matches, struct glbf_match_key, __u32, GLBF_MAX_FLOWS);
TABLE(glbf_ingress, __u32, struct glbf_ingress, GLBF_MAX_FLOWS);
TABLE(glbf_in_state, __u32, struct glbf_ingress_state, GLBF_MAX_FLOWS);
TABLE(glbf_routes, struct glbf_route_key, struct glbf_route, 2 * GLBF_MAX_FLOWS);
/* or to its last. */
TABLE(glbf_egress, __u32, struct glbf_egress, GLBF_MAX_FLOWS);
TABLE(glbf_out_state, __u32, struct glbf_egress_state, GLBF_MAX_FLOWS);
TABLE(glbf_history, __u32, struct glbf_history, GLBF_MAX_FLOWS);
TABLE(glbf_receivers, __u32, struct glbf_receiver, GLBF_MAX_FLOWS);
TABLE(glbf_observed, __u32, struct glbf_observed, GLBF_MAX_FLOWS);
TABLE(glbf_listeners, __u32, struct glbf_listeners, GLBF_MAX_FLOWS);
TABLE(glbf_outlets, __u32, struct glbf_outlets, GLBF_MAX_FLOWS);
MAP(glbf_old_epochs, LRU_HASH, struct glbf_old_epoch, __u8, 1024, 0);
MAP(glbf_gap_edges, ARRAY, __u32, struct glbf_gap_edges, 1, 0);

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, GLBF_HOLD_RING_BYTES);
} glbf_hold_ring __weak SEC(".maps");
