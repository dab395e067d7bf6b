// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/admit/loads.h"

#include <math.h>

#include "control/plan/admit/node_capacity.h"
#include "control/plan/route/graph.h"

#define BEST_EFFORT_BITS (GLBF_BEST_EFFORT_BYTES * 8.0)
/* Rates are whole multiples of 1/RATE_GRAIN bit/s, so that adding and removing leaves no residue.
 */
#define RATE_GRAIN 65536.0

struct journal_entry {
    enum {
        BOOKED,
        CANCELLED,
        REPRIORITISED
    } kind;
    uint16_t hop;
    uint8_t old_priority;
    struct booking *booking;
    struct lane *lane;
};

void loads_init(struct loads *loads, const struct problem *problem, unsigned priorities)
{
    *loads = (struct loads){
        .problem = problem,
        .lowest = (priorities ? MIN(priorities, GLBF_PRIORITIES) : GLBF_PRIORITIES) - 1,
        .ports = xcalloc(problem->links.count, sizeof(*loads->ports)),
        .totals = xcalloc(problem->links.count, sizeof(*loads->totals)),
    };
    stores_init(loads);
}

void loads_free(struct loads *loads)
{
    loads_commit(loads);
    vec_each (booking, &loads->bookings)
        free(*booking);
    for (size_t i = 0; i < loads->problem->links.count; i++) {
        if (loads->ports[i])
            vec_free(&loads->ports[i]->users);
        free(loads->ports[i]);
    }
    stores_free(loads);
    free(loads->ports);
    free(loads->totals);
    vec_free(&loads->bookings);
    vec_free(&loads->dirty);
    vec_free(&loads->stale);
    vec_free(&loads->overdue);
    vec_free(&loads->journal);
}

struct traffic traffic_of(const struct flow *flow, uint32_t hops)
{
    uint32_t bytes = flow_wire_bytes(flow, hops);

    return (struct traffic){
        .rate = floor(flow_wire_rate(flow, bytes) * RATE_GRAIN) / RATE_GRAIN,
        .burst = 8.0 * bytes * flow->burst,
        .frame = 8.0 * bytes,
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

static ns_t longest_wait(const struct port *port, double link_rate, double burst, uint8_t priority,
                         ns_t lateness)
{
    double ahead = burst, blocking = BEST_EFFORT_BITS, higher_rate = 0;

    for (int p = 0; port && p < GLBF_PRIORITIES; p++) {
        const struct traffic *sum = &port->classes[p].sum;

        if (p < priority)
            higher_rate += sum->rate;
        if (p <= priority)
            ahead += sum->burst;
        else
            blocking = MAX(blocking, sum->frame);
    }
    return drain_time(ahead + blocking + higher_rate * (double)lateness / NS_PER_S,
                      link_rate - higher_rate);
}

ns_t port_bound_with(const struct port *port, double link_rate, const struct traffic *traffic,
                     uint8_t priority)
{
    return longest_wait(port, link_rate, traffic->burst, priority, port ? port->processing : 0);
}

ns_t port_queue_bound(const struct port *port, uint8_t priority)
{
    return longest_wait(port, port->rate, 0, priority, 0);
}

void loads_mark_dirty(struct loads *loads, struct port *port)
{
    if (!port->dirty)
        vec_push(&loads->dirty, port);
    port->dirty = true;
}

/* An empty class has a bound of 0. */
static void port_changed(struct loads *loads, struct port *port)
{
    struct port_total total = {0};

    for (int p = 0; p < GLBF_PRIORITIES; p++) {
        struct port_class *class = &port->classes[p];

        class->bound = 0;
        if (class->sum.burst == 0)
            continue;
        class->bound = port_bound_with(port, port->rate, &(struct traffic){0}, p);
        total.load += class->sum.rate;
        total.backlog += class->sum.burst;
    }
    loads->totals[port->link] = total;
    loads_mark_dirty(loads, port);
    stores_port_changed(loads, port);
    if (!port->stale)
        vec_push(&loads->stale, port);
    port->stale = true;
    loads->work += GLBF_PRIORITIES;
}

static struct port *port_of(struct loads *loads, uint32_t position)
{
    if (!loads->ports[position]) {
        const struct link *link = &loads->problem->links.at[position];
        struct port *port = xcalloc(1, sizeof(*port));

        port->link = position;
        port->to = link->to;
        port->rate = link->rate;
        port->processing = loads->problem->nodes.at[link->from].processing;
        loads->ports[position] = port;
    }
    return loads->ports[position];
}

static void join_class(struct lane *lane, const struct leg *leg)
{
    struct port_class *class = &leg->port->classes[leg->priority];

    class->sum.rate += lane->traffic.rate;
    class->sum.burst += lane->traffic.burst;
    class->sum.frame = MAX(class->sum.frame, lane->traffic.frame);
    leg_user(leg)->priority = leg->priority;
    if (class->sum.burst == lane->traffic.burst || leg_user(leg)->allowance < class->floor)
        class->floor = leg_user(leg)->allowance;
}

static void leave_class(const struct lane *lane, const struct leg *leg)
{
    struct traffic *sum = &leg->port->classes[leg->priority].sum;

    sum->rate -= lane->traffic.rate;
    sum->burst -= lane->traffic.burst;
    if (sum->burst <= 0)
        *sum = (struct traffic){0};
    /* Only a frame above the best-effort size ever counts. */
    if (lane->traffic.frame < sum->frame || sum->frame <= BEST_EFFORT_BITS)
        return;
    sum->frame = 0;
    vec_each (user, &leg->port->users) {
        if (user->priority == leg->priority && user->lane != lane)
            sum->frame = MAX(sum->frame, user->lane->traffic.frame);
        if (sum->frame == lane->traffic.frame)
            break;
    }
}

static void attach(struct loads *loads, struct booking *booking, ns_t allowance)
{
    booking_each (lane, booking) {
        for (uint32_t hop = 0; hop < lane->hop_count; hop++) {
            struct leg *leg = &lane->legs[hop];

            leg->slot = leg->port->users.count;
            vec_push(&leg->port->users,
                     (struct user){.lane = lane, .allowance = allowance, .hop = hop});
            join_class(lane, leg);
            port_changed(loads, leg->port);
        }
    }
    stores_attach(loads, booking);
    loads->bookings.at[booking->flow] = booking;
}

static void detach(struct loads *loads, struct booking *booking)
{
    booking_each (lane, booking) {
        for (uint32_t hop = 0; hop < lane->hop_count; hop++) {
            struct leg *leg = &lane->legs[hop];

            leave_class(lane, leg);

            struct user last = leg->port->users.at[--leg->port->users.count];

            *leg_user(leg) = last;
            last.lane->legs[last.hop].slot = leg->slot;
            port_changed(loads, leg->port);
        }
    }
    stores_detach(loads, booking);
    loads->bookings.at[booking->flow] = NULL;
}

static void move_to_class(struct loads *loads, struct lane *lane, uint32_t hop, uint8_t priority)
{
    struct leg *leg = &lane->legs[hop];

    leave_class(lane, leg);
    leg->priority = priority;
    join_class(lane, leg);
    port_changed(loads, leg->port);
}

/* One allocation holds the booking, its lanes and their legs. */
static struct booking *booking_new(const struct path_set *paths)
{
    size_t size = sizeof(struct booking) + paths->count * sizeof(struct lane);

    for (uint32_t i = 0; i < paths->count; i++)
        size += paths->at[i].hop_count * sizeof(struct leg);

    struct booking *booking = xmalloc(size);

    *booking = (struct booking){.lane_count = paths->count, .longest = NS_NEVER};
    return booking;
}

void booking_set_latest(struct booking *booking, ns_t latest)
{
    booking_each (lane, booking)
        lane->budget = MIN(latest, booking->longest) - lane->transit;
}

struct booking *loads_book(struct loads *loads, uint32_t position, const struct flow *flow,
                           struct span span, const struct path_set *paths)
{
    const struct problem *problem = loads->problem;
    struct booking *booking = booking_new(paths);
    struct leg *legs = (struct leg *)(booking->lanes + paths->count);

    booking->flow = position;
    booking->from = flow->from;
    booking->to = flow->to;
    booking->shape = match_shape(&flow->match);
    booking->shaped = flow->excess == EXCESS_SHAPE;
    booking->window_end = flow_latest(flow);
    for (uint32_t i = 0; i < paths->count; i++) {
        const struct path *path = &paths->at[i];
        struct lane *lane = &booking->lanes[i];

        *lane = (struct lane){.booking = booking, .legs = legs, .hop_count = path->hop_count};
        lane->fixed = flow->has_priority;
        lane->traffic = traffic_of(flow, path->hop_count);
        lane->use = envelope_use(flow, path->hop_count);
        for (uint32_t hop = 0; hop < path->hop_count; hop++) {
            lane->transit += link_transit(problem, &problem->links.at[path->links[hop]]);
            *legs++ = (struct leg){
                .port = port_of(loads, path->links[hop]),
                .priority = flow->has_priority ? flow->priority : loads->lowest,
            };
        }
        booking->longest = MIN(booking->longest, path_longest(problem, path));
    }
    booking->latency = MIN(span.aim, booking->longest);
    booking_set_latest(booking, span.latest);
    attach(loads, booking, NS_NEVER);
    vec_push(&loads->journal, (struct journal_entry){.kind = BOOKED, .booking = booking});
    return booking;
}

void loads_cancel(struct loads *loads, uint32_t flow)
{
    struct booking *booking = loads->bookings.at[flow];

    detach(loads, booking);
    vec_push(&loads->journal, (struct journal_entry){.kind = CANCELLED, .booking = booking});
}

void loads_set_priority(struct loads *loads, struct lane *lane, uint32_t hop, uint8_t priority)
{
    vec_push(&loads->journal, (struct journal_entry){.kind = REPRIORITISED,
                                                     .lane = lane,
                                                     .hop = hop,
                                                     .old_priority = lane->legs[hop].priority});
    move_to_class(loads, lane, hop, priority);
}

void loads_undo(struct loads *loads, size_t mark)
{
    while (loads->journal.count > mark) {
        const struct journal_entry *entry = &loads->journal.at[--loads->journal.count];

        switch (entry->kind) {
        case BOOKED:
            detach(loads, entry->booking);
            free(entry->booking);
            break;
        case CANCELLED:
            /* No allowance at all makes the next check share out the budget afresh. */
            attach(loads, entry->booking, 0);
            break;
        case REPRIORITISED:
            move_to_class(loads, entry->lane, entry->hop, entry->old_priority);
            break;
        }
    }
}

void loads_commit(struct loads *loads)
{
    vec_each (entry, &loads->journal)
        if (entry->kind == CANCELLED)
            free(entry->booking);
    loads->journal.count = 0;
}

void booking_paths(const struct booking *booking, struct path_set *out)
{
    out->count = booking->lane_count;
    booking_each (lane, booking) {
        struct path *path = &out->at[lane - booking->lanes];

        path->hop_count = lane->hop_count;
        for (uint32_t hop = 0; hop < lane->hop_count; hop++)
            path->links[hop] = lane->legs[hop].port->link;
    }
}

ns_t lane_latency(const struct lane *lane)
{
    ns_t latency = lane->transit;

    for (uint32_t hop = 0; hop < lane->hop_count; hop++)
        latency += leg_bound(&lane->legs[hop]);
    return latency;
}

ns_t booking_latency(const struct booking *booking)
{
    ns_t latency = 0;

    booking_each (lane, booking)
        latency = MAX(latency, lane_latency(lane));
    return latency;
}
