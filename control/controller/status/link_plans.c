// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/link_plans.h"

#include <sys/param.h>

#include "control/model/routes.h"

struct link_plan *link_plans_sum(const struct deployment *wanted)
{
    struct link_plan *plans = xcalloc(wanted->problem.links.count, sizeof(*plans));
    link_use_list uses = {0};

    for (size_t flow = 0; flow < wanted->plan.flows.count; flow++) {
        placement_link_uses(&wanted->problem, &wanted->plan.flows.at[flow], &uses);
        vec_each (use, &uses) {
            const struct hop *hop = &use->route->hops[use->hop];
            struct link_plan *plan = &plans[hop->link];

            plan->load += flow_wire_rate(&wanted->problem.flows.at[flow],
                                         route_hop_bytes(use->route, use->hop));
            plan->bounds[hop->priority] = MAX(plan->bounds[hop->priority], hop->queue_bound);
        }
    }
    vec_free(&uses);
    return plans;
}

static uint64_t bucket(const Glbf__Histogram *histogram, size_t i)
{
    return histogram && i < histogram->n_buckets ? histogram->buckets[i] : 0;
}

/* A peak is exact, but tells only of a new record. The histogram is coarse, and tells of all. */
bool link_plan_is_overrun(const struct link_plan *plan, ns_t allowance,
                          const Glbf__PortStats *before, const Glbf__PortStats *after)
{
    ns_t longest = 0;

    for (size_t i = 0; i < GLBF_PRIORITIES; i++) {
        longest = MAX(longest, plan->bounds[i]);
        if (plan->bounds[i] && i < MIN(before->n_peak_wait_ns, after->n_peak_wait_ns) &&
            after->peak_wait_ns[i] != before->peak_wait_ns[i] &&
            after->peak_wait_ns[i] > (uint64_t)(plan->bounds[i] + allowance))
            return true;
    }
    for (size_t i = 1; longest && i < GLBF_HISTOGRAM_BUCKETS; i++)
        if ((ns_t)1 << (GLBF_FIRST_BUCKET_SHIFT + i - 1) > longest + allowance &&
            bucket(after->queue_wait, i) > bucket(before->queue_wait, i))
            return true;
    return false;
}
