// SPDX-License-Identifier: BSD-2-Clause
#include "tests/bpf/chain.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <string.h>

#define MAX_FLOWS 128

struct rig *first, *second, *third;
static struct glbf_port fresh_ports[RIG_PORTS + 1];

void chain_load(void)
{
    first = rig_new(1, MAX_FLOWS);
    second = rig_new(2, MAX_FLOWS);
    third = rig_new(3, MAX_FLOWS);
    memcpy(fresh_ports, first->datapath.ports, sizeof(fresh_ports));
}

void chain_unload(void)
{
    rig_free(first);
    rig_free(second);
    rig_free(third);
}

static int reset(struct rig *rig)
{
    AUTO_FREE struct glbf_counters *zeros = xcalloc(libbpf_num_possible_cpus(), sizeof(*zeros));
    static const struct glbf_gap_edges no_gaps;
    struct glbf_node *node = rig->datapath.node;
    struct frame frame;

    while (rig->wanted.ingress.items.count)
        rig_remove(rig, rig->wanted.ingress.items.at[0]->id);
    while (rig->wanted.egress.items.count)
        rig_remove(rig, rig->wanted.egress.items.at[0]->id);
    while (rig_take_held(rig, &frame))
        continue;
    memcpy(rig->datapath.ports, fresh_ports, sizeof(fresh_ports));
    memset(rig->datapath.shapers, 0, (RIG_PORTS + 1) * sizeof(*rig->datapath.shapers));
    node->no_damper = false;
    node->hold_kind = GLBF_HOLD_USER;
    node->clock_offset = 0;
    node->timer_lateness = 0;
    node->late_count = node->wake_before = 0;
    rig_set_clock(rig, RIG_START);
    return bpf_map_update_elem(rig->datapath.maps.gap_edges, &(uint32_t){0}, &no_gaps, BPF_ANY)
               ?: bpf_map_update_elem(rig->datapath.maps.counters, &(uint32_t){0}, zeros, BPF_ANY);
}

int chain_reset(void **state)
{
    (void)state;
    return reset(first) || reset(second) || reset(third);
}
