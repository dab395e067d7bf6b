// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/admit/booking.h"

#include <math.h>

/* Rates are multiples of 1/RATE_GRAIN bit/s, so that adding and removing leaves no residue. */
#define RATE_GRAIN 65536.0

struct wire_traffic wire_traffic(const struct flow *flow, uint32_t hops)
{
    return sized_traffic(flow, flow_wire_bytes(flow, hops));
}

struct wire_traffic sized_traffic(const struct flow *flow, uint32_t bytes)
{
    return (struct wire_traffic){
        .rate = floor(flow_wire_rate(flow, bytes) * RATE_GRAIN) / RATE_GRAIN,
        .burst = 8.0 * bytes * flow->burst,
        .frame = 8.0 * bytes,
        .downgraded = flow_downgraded(flow, 8.0 * bytes),
    };
}

/* Rounded up. */
static ns_t drain_time(double bits, double rate)
{
    double time = bits * NS_PER_S / rate;

    if (rate <= 0 || time >= (double)UNBOUNDED_NS)
        return UNBOUNDED_NS;

    ns_t whole = (ns_t)time;

    return whole + ((double)whole < time);
}

static ns_t longest_wait(const struct port_load *port, const struct wire_traffic *traffic,
                         uint8_t priority, ns_t lateness)
{
    double ahead = traffic->burst, higher_rate = 0;
    double blocking = MAX(port->blocking, traffic->downgraded.excess);

    for (int p = 0; p < GLBF_PRIORITIES; p++) {
        const struct wire_traffic *sum = &port->classes[p].sum;

        if (p < priority)
            higher_rate += sum->rate;
        if (p <= priority)
            ahead += sum->burst;
        else
            blocking = MAX(blocking, sum->frame);
    }
    return drain_time(ahead + blocking + higher_rate * (double)lateness / NS_PER_S,
                      port->rate - higher_rate);
}

ns_t port_bound_with(const struct port_load *port, const struct wire_traffic *traffic,
                     uint8_t priority)
{
    return longest_wait(port, traffic, priority, port->processing);
}

ns_t link_bound_alone(const struct link *link, const struct wire_traffic *traffic)
{
    return drain_time(traffic->burst +
                          blocking_bits(link_best_effort_bits(link), traffic->downgraded, 1),
                      link->rate);
}

ns_t port_queue_bound(const struct port_load *port, uint8_t priority)
{
    return longest_wait(port, &(struct wire_traffic){0}, priority, 0);
}

struct tree_times booking_measure(const struct booking *booking)
{
    struct timed_tree *tree = booking->tree;

    for (uint32_t i = 0; i < tree->hop_count; i++) {
        const struct booked_hop *booked = &booking->replicas->hops[i];
        /* Such a flow's window is worked out from the queue bounds in its placement. */
        bool as_stated = tree->least_latency && tree->hops[i].kind == TREE_TO_HOST;

        tree->hops[i].bound =
            as_stated ? port_queue_bound(booked->port, booked->priority) : hop_bound(booked);
    }
    return tree_measure(tree);
}

void booking_set_latest(struct booking *booking, ns_t latest)
{
    if (booking->tree)
        booking->tree->range.latest = latest;
    booking_each (replica, booking)
        replica->budget = MIN(latest, booking->longest) - replica->transit;
}

static void replica_path(const struct booked_replica *replica, struct path *out)
{
    out->hop_count = replica->hop_count;
    for (uint32_t hop = 0; hop < replica->hop_count; hop++)
        out->links[hop] = replica->hops[hop].port->link;
}

void booking_path(const struct problem *problem, const struct booking *booking, uint32_t route,
                  struct path *out)
{
    if (booking->tree)
        route_inner_path(problem, &booking->tree->routes.routes[route], out);
    else
        replica_path(&booking->replicas[route], out);
}

void booking_paths(const struct booking *booking, struct path_set *out)
{
    out->count = booking->replica_count;
    for (uint32_t i = 0; i < out->count; i++)
        replica_path(&booking->replicas[i], &out->at[i]);
}

ns_t replica_slack(const struct booked_replica *replica)
{
    ns_t slack = replica->budget, over = 0;

    if (replica->traffics)
        return booking_measure(replica->booking).slack;
    replica_each (booked, replica) {
        slack -= hop_bound(booked);
        over = MIN(over, GLBF_MAX_DWELL_NS - hop_least_dwell(booked));
    }
    return over < 0 ? MIN(over, slack) : slack;
}

ns_t replica_latency(const struct booked_replica *replica)
{
    ns_t latency = replica->transit;

    if (replica->traffics)
        return booking_measure(replica->booking).least;
    replica_each (booked, replica)
        latency += hop_bound(booked);
    return latency;
}

ns_t booking_least_latency(const struct booking *booking)
{
    ns_t latency = 0;

    booking_each (replica, booking)
        latency = MAX(latency, replica_latency(replica));
    return latency;
}

ns_t booking_planned_latency(const struct booking *booking)
{
    if (booking->frozen)
        return booking->latency;
    if (!booking->tree)
        return MAX(booking->latency, booking_least_latency(booking));

    struct tree_times times = booking_measure(booking);

    return tree_planned_latency(booking->tree, &times);
}

/* Adds up to `amount` to a dwell. Returns how much that was. */
static ns_t lengthen(ns_t *dwell, ns_t amount)
{
    amount = MIN(amount, GLBF_MAX_DWELL_NS - *dwell);
    *dwell += amount;
    return amount;
}

static void split(const struct booked_replica *replica, ns_t latency, ns_t *dwells)
{
    ns_t slack = latency - replica_latency(replica), shares = 0;

    for (uint32_t hop = 0; hop < replica->hop_count; hop++)
        if (!replica->hops[hop].lean)
            shares += hop + 1 == replica->hop_count ? LAST_HOP_SHARES : 1;

    ns_t share = shares ? slack / shares : 0;

    for (uint32_t hop = 0; hop < replica->hop_count; hop++) {
        dwells[hop] = hop_least_dwell(&replica->hops[hop]);
        if (!replica->hops[hop].lean)
            slack -= lengthen(&dwells[hop], share);
    }
    for (int lean = 0; lean < 2; lean++)
        for (uint32_t hop = replica->hop_count; hop > 0 && slack > 0; hop--)
            if (replica->hops[hop - 1].lean == lean)
                slack -= lengthen(&dwells[hop - 1], slack);
}

bool replica_dwells(const struct booked_replica *replica, ns_t latency, ns_t *dwells)
{
    ns_t total = replica->transit;
    bool covered = true;

    for (uint32_t hop = 0; hop < replica->hop_count; hop++) {
        const struct booked_hop *booked = &replica->hops[hop];

        dwells[hop] = booked->dwell;
        covered &= booked->dwell >= hop_least_dwell(booked);
        total += booked->dwell - booked->port->processing;
    }
    if (replica->booking->frozen || (covered && total == latency))
        return true;
    split(replica, latency, dwells);
    return false;
}
