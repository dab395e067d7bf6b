// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/stats/windows.h"

#include <sys/param.h>

ns_t windows_narrowest(const struct flow_stats *stats, unsigned thousandths)
{
    uint64_t packets = (uint64_t)stats->latency.count + stats->sent - stats->received;
    uint64_t needed = howmany(packets * thousandths, 1000), held = 0;
    sample_groups groups = distribution_groups(&stats->latency);
    ns_t narrowest = NS_NEVER;

    for (size_t first = 0, last = 0; last < groups.count; last++) {
        held += groups.at[last].count;
        for (; first <= last && held >= needed; held -= groups.at[first++].count)
            narrowest = MIN(narrowest, groups.at[last].value - groups.at[first].value);
    }
    vec_free(&groups);
    return narrowest;
}

struct extra_delay windows_best_delay(const struct flow_stats *stats)
{
    sample_groups groups = distribution_groups(&stats->latency);
    struct extra_delay best = {0};
    uint32_t held = 0;

    for (size_t first = 0, last = 0; last < groups.count; last++) {
        ns_t slowest = groups.at[last].value;

        if (slowest > stats->latest)
            break;
        held += groups.at[last].count;
        while (slowest - groups.at[first].value > stats->latest - stats->earliest)
            held -= groups.at[first++].count;
        if (held > best.in_window)
            best = (struct extra_delay){
                (stats->earliest - groups.at[first].value + stats->latest - slowest) / 2, held};
    }
    vec_free(&groups);
    /* With no delay, the count is known exactly. */
    if (best.delay <= 0 || !stats->earliest || best.in_window < stats->in_window)
        return (struct extra_delay){0, stats->in_window};
    return best;
}
