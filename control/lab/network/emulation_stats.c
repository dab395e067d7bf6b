// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/network/emulation_stats.h"

#include <inttypes.h>

#include "control/lab/emulation/netem.h"
#include "control/lab/network/cabling.h"
#include "lib/log.h"
#include "lib/net/netns.h"

static void note_netem(int index, uint64_t frames, uint64_t drops, void *context)
{
    const struct lab *lab = context;
    /* A direction's netem is on the wire's end at the far side. */
    uint32_t end = far_end(index - wire_index(0));

    if (end >= lab->topology.ends.count)
        return;
    lab->cables->directions[end].stats.frames = frames;
    lab->cables->directions[end].stats.overflow = drops;
}

int emulation_stats_refresh(const struct lab *lab, struct error *err)
{
    struct rtnl *wire;
    int code = netns_rtnl(lab->wire, &wire, err);

    if (code)
        return code;
    code = netem_read_counters(wire, note_netem, (void *)lab);
    rtnl_close(wire);
    return code ? error_errno(err, code, "cannot read the counters of the lab's links") : 0;
}

void emulation_stats_reset(const struct lab *lab)
{
    for (uint32_t end = 0; end < lab->topology.ends.count; end++)
        lab->cables->directions[end].stats = (struct cable_stats){0};
}

uint64_t emulation_stats_drops(const struct lab *lab, uint32_t end)
{
    const struct cable_stats *stats = &lab->cables->directions[end].stats;

    return stats->overflow + stats->failed;
}

void emulation_stats_add_json(const struct lab *lab, uint32_t end, json_t *link)
{
    const struct cable_stats *stats = &lab->cables->directions[end].stats;
    enum emulation emulation = lab->topology.ends.at[end].emulation;

    if (emulation == EMULATION_NONE)
        return;
    json_object_set_new(link, "emulation_frames", json_integer(stats->frames));
    json_object_set_new(link, "emulation_drops", json_integer(emulation_stats_drops(lab, end)));
    if (emulation == EMULATION_DELAY_LINE && stats->frames)
        json_object_set_new(link, "emulation_error_ns",
                            json_pack("{sI sI sI}", "p50", (json_int_t)cable_lateness(stats, 0.5),
                                      "p99", (json_int_t)cable_lateness(stats, 0.99), "max",
                                      (json_int_t)stats->max_lateness));
}

void emulation_stats_warn(const struct lab *lab)
{
    uint64_t lost = lab->cables->overruns;

    for (uint32_t end = 0; end < lab->topology.ends.count; end++)
        lost += emulation_stats_drops(lab, end);
    if (lost)
        log_warning("the lab's links lost %" PRIu64 " frames that real ones would have carried; "
                    "this host cannot emulate that much traffic",
                    lost);
    if (lab->cables->delay_line_state == DELAY_LINE_ORDINARY)
        log_warning("this host refuses real-time scheduling, so the lab's links are less exact");
}
