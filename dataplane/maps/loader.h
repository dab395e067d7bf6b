// SPDX-License-Identifier: BSD-2-Clause
/* Loads the TC programs, which are embedded in the agent, and opens their maps. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "glbf/node_maps.h"
#include "lib/error.h"

/* Each int is a descriptor. */
struct datapath {
    struct {
        int edge, local, intake, core, release, sort, mark, port_out, other_out;
    } programs;
    struct {
        int counters, port_of, checks, hold_ring;
        int sources, shapes_v2, matches, ingress, in_state, routes;
        int egress, out_state, history, receivers, observed, listeners, outlets, gap_edges;
    } maps;
    struct glbf_node *node;
    struct glbf_port *ports;     /* by number */
    struct glbf_card *cards;     /* likewise */
    struct glbf_peer *peers;     /* likewise */
    struct glbf_shaper *shapers; /* likewise */
    uint32_t max_flows;
    bool adopted;
    struct datapath_bpf *object;
};

/*
 * `running` is the id of an intake program that an earlier agent left, or 0. Its maps are adopted
 * if they have the same layout and size.
 */
int loader_open(uint32_t max_flows, uint32_t running, struct datapath *out, struct error *err);
/* Programs that are attached go on running. */
void loader_close(struct datapath *datapath);

/* The sum over all CPUs. */
int loader_read_counters(const struct datapath *datapath, struct glbf_counters *out);
