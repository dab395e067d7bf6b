// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/warnings.h"

#include <netinet/in.h>
#include <string.h>
#include <sys/param.h>

#include "control/model/memory_needs.h"
#include "control/model/policy.h"
#include "lib/text/units.h"

/* Of one kind. The rest are counted. */
#define MOST_LISTED 5
#define LEAST_FREE_SHARE 0.01

/* The smallest MTU that a TCP sender adapts to. */
#define IPV6_FLOOR 1280
#define ATTACHED_IPV4_FLOOR 552 /* net.ipv4.route.min_pmtu */
#define LOCAL_IPV4_FLOOR 88     /* net.ipv4.tcp_min_snd_mss, and the headers */

/* The warnings of one kind. */
struct warning_kind {
    name_list *all;
    size_t count;
};

/* Counts a warning, and returns whether to word it. */
static bool is_listed(struct warning_kind *kind)
{
    return kind->count++ < MOST_LISTED;
}

static void count_the_rest(const struct warning_kind *kind, const char *what)
{
    if (kind->count > MOST_LISTED)
        vec_push(kind->all, xasprintf("the same goes for %zu more of the %s",
                                      kind->count - MOST_LISTED, what));
}

static void warn_of_window(struct warning_kind *kind, const struct problem *problem,
                           const struct flow *flow)
{
    const struct node *last = flow_slowest_last_node(problem, flow);

    if (!flow_window_is_narrow(problem, flow) || !is_listed(kind))
        return;
    vec_push(kind->all,
             xasprintf("flow '%s' can miss its window: its last node '%s' may be late by its "
                       "processing time of %s, which is over half the window; give it a %s of at "
                       "least %s",
                       flow->id, last->name, units_time(last->processing).text,
                       flow->deadline ? "deadline" : "tolerance",
                       units_time(last->processing * (flow->deadline ? 2 : 1)).text));
}

/* 0 for a flow that carries no TCP. */
static uint32_t tcp_floor(const struct problem *problem, const struct flow *flow)
{
    const struct match *match = &flow->match;
    const struct node *first = &problem->nodes.at[flow->from];
    int family = match->dst.family ?: match->src.family ?: problem->nodes.at[flow->to].address.family;
    bool own_source = first->address.family == match->src.family && match->src.family &&
                      prefix_is_host(&match->src) && prefix_contains(&match->src, &first->address);

    if (!match_is_given(match) || match_is_ethernet(match) || flow_is_tree(flow) ||
        prefix_is_multicast(&match->dst) || (match->protocol && match->protocol != IPPROTO_TCP))
        return 0;
    if (family == AF_INET6)
        return IPV6_FLOOR;
    return first->is_host || (first->edges.count > 0 && !own_source) ? ATTACHED_IPV4_FLOOR
                                                                     : LOCAL_IPV4_FLOOR;
}

/* The least best-effort frame on the routes, with its framing. */
static int64_t least_frame(const struct problem *problem, const struct placement *placement)
{
    uint32_t least = GLBF_MAX_MTU;

    for (uint32_t r = 0; r < placement->route_count; r++) {
        const struct route *route = &placement->routes[r];

        for (const struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++)
            least = MIN(least, link_best_effort_frame(&problem->links.at[hop->link]));
    }
    return least + GLBF_FRAMING_BYTES;
}

static void warn_of_mtu(struct warning_kind *kind, const struct problem *problem,
                        const struct flow *flow, const struct placement *placement)
{
    uint32_t floor = tcp_floor(problem, flow), packet = flow_packet_bytes(flow);
    int64_t mtu = GLBF_MAX_MTU, frame = least_frame(problem, placement);
    uint32_t partner = flow->partner ? problem_find_flow(problem, flow->partner) : NO_INDEX;
    uint32_t burst = 0;

    /* The first node also lets in a larger packet that fits the bucket and a best-effort frame. */
    for (uint32_t r = 0; r < placement->route_count; r++) {
        int64_t wire = placement->routes[r].wire_bytes, overhead = wire - packet;

        mtu = MIN(mtu, MIN(wire * flow->burst, frame) - overhead);
        burst = floor + overhead > frame
                    ? UINT32_MAX
                    : MAX(burst, (uint32_t)((floor + overhead + wire - 1) / wire));
    }
    mtu = MAX(mtu, packet);
    /* The same remedy serves both directions of a conversation. */
    if (flow->is_return && partner != NO_INDEX &&
        tcp_floor(problem, &problem->flows.at[partner]) >= floor)
        return;
    if (flow->from == flow->to || mtu >= floor || !is_listed(kind))
        return;

    AUTO_FREE char *or_burst = xasprintf(", or burst: %u", burst);

    vec_push(kind->all,
             xasprintf("TCP in flow '%s' will stall: the flow's MTU is %d B, and %s does not go "
                       "below %u B; give it packet: %uB%s",
                       flow->id, (int)mtu,
                       floor == IPV6_FLOOR            ? "an IPv6 sender"
                       : floor == ATTACHED_IPV4_FLOOR ? "an attached IPv4 host"
                                                      : "a TCP sender",
                       floor, floor, burst == UINT32_MAX ? "" : or_burst));
}

#define ON_LINK_EFFECT                                                                             \
    "such packets are not routed, so its receivers may get nothing, or get them as best effort"
#define LOOPBACK_EFFECT "such packets never leave their host, so the flow will carry nothing"

static const struct {
    struct prefix range;
    const char *kind, *effect;
} odd_destinations[] = {
    {{AF_INET, 32, {255, 255, 255, 255}}, "the broadcast address", ON_LINK_EFFECT},
    {{AF_INET, 16, {169, 254}}, "link-local", ON_LINK_EFFECT},
    {{AF_INET6, 10, {0xfe, 0x80}}, "link-local", ON_LINK_EFFECT},
    {{AF_INET, 8, {127}}, "loopback", LOOPBACK_EFFECT},
    {{AF_INET6, 128, {[15] = 1}}, "loopback", LOOPBACK_EFFECT},
};

static void warn_of_destination(struct warning_kind *kind, const struct flow *flow)
{
    for (size_t i = 0; i < ARRAY_SIZE(odd_destinations); i++)
        if (prefix_contains(&odd_destinations[i].range, &flow->match.dst) && is_listed(kind))
            vec_push(kind->all,
                     xasprintf("flow '%s' matches the dst %s, which is %s: %s; give each receiver "
                               "a flow to its own routable address",
                               flow->id, prefix_format(&flow->match.dst).text,
                               odd_destinations[i].kind, odd_destinations[i].effect));
}

/* The first node cannot tell what a host's queue has bunched from what was sent too soon. */
static void warn_of_bunching(struct warning_kind *kind, const struct problem *problem,
                             const struct flow *flow)
{
    if (!problem->nodes.at[flow->from].is_host || flow->from == flow->to ||
        flow->excess == EXCESS_SHAPE || !is_listed(kind))
        return;
    vec_push(kind->all,
             xasprintf("flow '%s' can have packets %s that host '%s' sent in time, as its link's "
                       "queue can bunch them; give it 'excess: shape', or a burst that is one more "
                       "than the host sends",
                       flow->id, flow->excess == EXCESS_DROP ? "dropped" : "downgraded",
                       problem->nodes.at[flow->from].name));
}

static void warn_of_link(struct warning_kind *kind, const struct problem *problem,
                         const struct link *link, double load)
{
    double left = MAX(link->rate - load, 0);

    if (left >= LEAST_FREE_SHARE * link->rate || !is_listed(kind))
        return;
    vec_push(kind->all,
             xasprintf("flows leave link %s -> %s only %s of its %s, which is under 1%%, so other "
                       "traffic can starve there; its 'best_effort' keeps a rate free of flows",
                       LINK_ENDS(problem, link), units_rate(left).text,
                       units_rate(link->rate).text));
}

static void warn_of_links(name_list *all, const struct problem *problem, const struct plan *plan,
                          const struct planner *planner, uint32_t first, uint32_t end)
{
    AUTO_FREE double *loads = planner ? NULL : plan_link_loads(problem, plan);
    AUTO_FREE bool *seen = xcalloc(problem->links.count, sizeof(*seen));
    struct warning_kind links = {all};

    for (const struct placement *at = plan->flows.at + first; at < plan->flows.at + end; at++) {
        for (uint32_t r = 0; at->admitted && r < at->route_count; r++) {
            for (uint32_t hop = 0; hop < at->routes[r].hop_count; hop++) {
                uint32_t link = at->routes[r].hops[hop].link;

                if (!TAKE(seen[link], true))
                    warn_of_link(&links, problem, &problem->links.at[link],
                                 planner ? planner_link_load(planner, link) : loads[link]);
            }
        }
    }
    count_the_rest(&links, "links");
}

/* A controller knows each node's limit and back end, and refuses what a plan can only warn of. */
static void warn_of_hold(struct warning_kind *kind, const struct node *node, struct hold_need need)
{
    double limit = node->hold_memory ?: GLBF_DEFAULT_HOLD_BYTES;
    const char *whose = node->hold_memory ? "its hold_memory" : "an agent's default";

    if (node->limits.hold || MAX(need.bytes, need.edt_bytes) <= limit || !is_listed(kind))
        return;
    if (need.bytes > limit)
        vec_push(kind->all,
                 xasprintf("the hold of node '%s' needs %s, over %s of %s; give the node "
                           "a hold_memory, and its agent as much --hold-memory",
                           node->name, units_size(need.bytes).text, whose, units_size(limit).text));
    else
        vec_push(kind->all,
                 xasprintf("if the hold of node '%s' is edt, it needs %s for its flows' smallest "
                           "packets, over %s of %s, and a controller will refuse some flows",
                           node->name, units_size(need.edt_bytes).text, whose,
                           units_size(limit).text));
}

static void warn_of_holds(name_list *all, const struct problem *problem, const struct plan *plan)
{
    bool all_known = true;

    vec_each (node, &problem->nodes)
        all_known &= node->limits.hold != HOLD_KIND_UNKNOWN;
    if (all_known)
        return;

    AUTO_FREE struct hold_need *needs = plan_hold_needs(problem, plan);
    struct warning_kind holds = {all};

    for (size_t i = 0; i < problem->nodes.count; i++)
        warn_of_hold(&holds, &problem->nodes.at[i], needs[i]);
    count_the_rest(&holds, "nodes");
}

/* A misspelt label would exclude nothing, and no refusal would show that. */
static void warn_of_labels(name_list *all, const struct problem *problem, uint32_t first,
                           uint32_t end)
{
    CLEANUP(index_free) struct index seen = {0};
    struct warning_kind labels = {all};

    for (const struct flow *flow = problem->flows.at + first; flow < problem->flows.at + end;
         flow++) {
        vec_each (label, &flow->exclude) {
            if (index_get_name(&seen, *label, strlen(*label)) != NO_INDEX)
                continue;
            index_put_name(&seen, *label, 0);
            if (!network_has_label(problem, *label) && is_listed(&labels))
                vec_push(all,
                         xasprintf("flow '%s' excludes the label '%s', which no node or link has",
                                   flow->id, *label));
        }
    }
    count_the_rest(&labels, "labels");
}

name_list plan_warnings(const struct problem *problem, const struct plan *plan,
                        const struct planner *planner, uint32_t first, uint32_t end)
{
    name_list all = {0};
    struct warning_kind windows = {&all}, mtus = {&all}, destinations = {&all}, bunchings = {&all};

    if (plan->calculus != CALCULUS_WIRE || first == end)
        return all;
    for (uint32_t i = first; i < end; i++)
        if (plan->flows.at[i].admitted)
            warn_of_window(&windows, problem, &problem->flows.at[i]);
    count_the_rest(&windows, "flows");
    for (uint32_t i = first; i < end; i++)
        if (plan->flows.at[i].admitted)
            warn_of_mtu(&mtus, problem, &problem->flows.at[i], &plan->flows.at[i]);
    count_the_rest(&mtus, "flows");
    for (uint32_t i = first; i < end; i++)
        if (plan->flows.at[i].admitted)
            warn_of_destination(&destinations, &problem->flows.at[i]);
    count_the_rest(&destinations, "flows");
    for (uint32_t i = first; i < end; i++)
        if (plan->flows.at[i].admitted)
            warn_of_bunching(&bunchings, problem, &problem->flows.at[i]);
    count_the_rest(&bunchings, "flows");
    warn_of_links(&all, problem, plan, planner, first, end);
    warn_of_holds(&all, problem, plan);
    warn_of_labels(&all, problem, first, end);
    return all;
}
