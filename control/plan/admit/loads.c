// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/admit/loads.h"

struct journal_entry {
    enum {
        BOOKED,
        CANCELLED,
        REPRIORITISED
    } kind;
    uint16_t hop;
    uint8_t old_priority;
    struct booking *booking;
    struct booked_replica *replica;
};

void loads_init(struct loads *loads, const struct problem *problem, unsigned priorities)
{
    *loads = (struct loads){
        .problem = problem,
        .lowest = (priorities ? MIN(priorities, GLBF_PRIORITIES) : GLBF_PRIORITIES) - 1,
        .ports = xcalloc(problem->links.count, sizeof(*loads->ports)),
        .totals = xcalloc(problem->links.count, sizeof(*loads->totals)),
    };
    node_memory_init(&loads->memory, problem, &loads->work);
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
    node_memory_free(&loads->memory);
    free(loads->ports);
    free(loads->totals);
    vec_free(&loads->bookings);
    vec_free(&loads->dirty);
    vec_free(&loads->stale);
    vec_free(&loads->overdue);
    vec_free(&loads->journal);
}

void loads_mark_dirty(struct loads *loads, struct port_load *port)
{
    if (!port->dirty)
        vec_push(&loads->dirty, port);
    port->dirty = true;
}

/* An empty class has a bound of 0. */
static void port_changed(struct loads *loads, struct port_load *port)
{
    struct port_total total = {0};

    port->blocking = blocking_bits(port->best_effort, port->downgraded, port->users.count);
    for (int p = 0; p < GLBF_PRIORITIES; p++) {
        struct port_class *class = &port->classes[p];

        class->bound = 0;
        if (class->sum.burst == 0)
            continue;
        class->bound = port_bound_with(port, &(struct wire_traffic){0}, p);
        total.load += class->sum.rate;
        total.backlog += class->sum.burst;
    }
    loads->totals[port->link] = total;
    loads_mark_dirty(loads, port);
    node_memory_port_changed(&loads->memory, port);
    if (!port->stale)
        vec_push(&loads->stale, port);
    port->stale = true;
    loads->work += GLBF_PRIORITIES;
}

static struct port_load *port_of(struct loads *loads, uint32_t position)
{
    if (!loads->ports[position]) {
        const struct link *link = &loads->problem->links.at[position];
        struct port_load *port = xcalloc(1, sizeof(*port));

        port->link = position;
        port->to = link->to;
        port->rate = link->rate;
        port->blocking = port->best_effort = link_best_effort_bits(link);
        port->processing = loads->problem->nodes.at[link->from].processing;
        loads->ports[position] = port;
    }
    return loads->ports[position];
}

static void join_class(struct booked_replica *replica, const struct booked_hop *booked)
{
    struct port_class *class = &booked->port->classes[booked->priority];

    class->sum.rate += replica->traffic.rate;
    class->sum.burst += replica->traffic.burst;
    class->sum.frame = MAX(class->sum.frame, replica->traffic.frame);
    hop_user(booked)->priority = booked->priority;
    if (class->sum.burst == replica->traffic.burst || hop_user(booked)->allowance < class->floor)
        class->floor = hop_user(booked)->allowance;
}

static void leave_class(const struct booked_replica *replica, const struct booked_hop *booked)
{
    struct wire_traffic *sum = &booked->port->classes[booked->priority].sum;

    sum->rate -= replica->traffic.rate;
    sum->burst -= replica->traffic.burst;
    if (sum->burst <= 0)
        *sum = (struct wire_traffic){0};
    /* Only a frame above the best-effort size ever counts. */
    if (replica->traffic.frame < sum->frame || sum->frame <= booked->port->best_effort)
        return;
    sum->frame = 0;
    vec_each (user, &booked->port->users) {
        if (user->priority == booked->priority && user->replica != replica)
            sum->frame = MAX(sum->frame, user->replica->traffic.frame);
        if (sum->frame == replica->traffic.frame)
            break;
    }
}

static void attach(struct loads *loads, struct booking *booking, ns_t allowance)
{
    booking_each (replica, booking) {
        for (uint32_t hop = 0; hop < replica->hop_count; hop++) {
            struct booked_hop *booked = &replica->hops[hop];

            booked->slot = booked->port->users.count;
            vec_push(&booked->port->users,
                     (struct port_user){.replica = replica, .allowance = allowance, .hop = hop});
            join_class(replica, booked);
            downgraded_add(&booked->port->downgraded, replica->traffic.downgraded, hop == 0);
            port_changed(loads, booked->port);
        }
    }
    node_memory_attach(&loads->memory, booking);
    loads->bookings.at[booking->flow] = booking;
}

/* After a user has gone, whose frames may have been the largest. */
static void recount_downgraded(struct port_load *port, struct downgraded gone)
{
    struct downgraded before = port->downgraded;

    if ((gone.excess < before.excess || before.excess <= port->best_effort) &&
        (gone.late < before.late || before.late <= port->best_effort))
        return;
    port->downgraded = (struct downgraded){0};
    vec_each (user, &port->users) {
        downgraded_add(&port->downgraded, user->replica->traffic.downgraded, user->hop == 0);
        if (port->downgraded.excess == before.excess && port->downgraded.late == before.late)
            break;
    }
}

static void detach(struct loads *loads, struct booking *booking)
{
    booking_each (replica, booking) {
        for (uint32_t hop = 0; hop < replica->hop_count; hop++) {
            struct booked_hop *booked = &replica->hops[hop];

            leave_class(replica, booked);

            struct port_user last = booked->port->users.at[--booked->port->users.count];

            *hop_user(booked) = last;
            last.replica->hops[last.hop].slot = booked->slot;
            recount_downgraded(booked->port, replica->traffic.downgraded);
            port_changed(loads, booked->port);
        }
    }
    node_memory_detach(&loads->memory, booking);
    loads->bookings.at[booking->flow] = NULL;
}

static void move_to_class(struct loads *loads, struct booked_replica *replica, uint32_t hop,
                          uint8_t priority)
{
    struct booked_hop *booked = &replica->hops[hop];

    leave_class(replica, booked);
    booked->priority = priority;
    join_class(replica, booked);
    port_changed(loads, booked->port);
}

/* One allocation holds the booking, its replicas and their hops. */
static struct booking *booking_new(const struct path_set *paths)
{
    size_t size = sizeof(struct booking) + paths->count * sizeof(struct booked_replica);

    for (uint32_t i = 0; i < paths->count; i++)
        size += paths->at[i].hop_count * sizeof(struct booked_hop);

    struct booking *booking = xmalloc(size);

    *booking = (struct booking){.replica_count = paths->count, .longest = NS_NEVER};
    return booking;
}

struct booking *loads_book(struct loads *loads, uint32_t position, const struct flow *flow,
                           struct latency_range range, const struct path_set *paths)
{
    const struct problem *problem = loads->problem;
    struct booking *booking = booking_new(paths);
    struct booked_hop *hops = (struct booked_hop *)(booking->replicas + paths->count);

    booking->flow = position;
    booking->from = flow->from;
    booking->to = flow->to;
    booking->shape = match_shape(&flow->match);
    booking->shaped = flow->excess == EXCESS_SHAPE;
    booking->window_end = flow_latest(flow);
    for (uint32_t i = 0; i < paths->count; i++) {
        const struct path *path = &paths->at[i];
        struct booked_replica *replica = &booking->replicas[i];

        *replica =
            (struct booked_replica){.booking = booking, .hops = hops, .hop_count = path->hop_count};
        replica->fixed = flow->has_priority;
        replica->traffic = wire_traffic(flow, path->hop_count);
        replica->use = envelope_use(flow, path->hop_count);
        for (uint32_t hop = 0; hop < path->hop_count; hop++) {
            replica->transit += link_transit(problem, &problem->links.at[path->links[hop]]);
            *hops++ = (struct booked_hop){
                .port = port_of(loads, path->links[hop]),
                .priority = flow->has_priority ? flow->priority : loads->lowest,
            };
        }
        booking->longest = MIN(booking->longest, path_longest(problem, path));
    }
    booking->latency = MIN(range.aim, booking->longest);
    booking_set_latest(booking, range.latest);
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

void loads_set_priority(struct loads *loads, struct booked_replica *replica, uint32_t hop,
                        uint8_t priority)
{
    vec_push(&loads->journal, (struct journal_entry){.kind = REPRIORITISED,
                                                     .replica = replica,
                                                     .hop = hop,
                                                     .old_priority = replica->hops[hop].priority});
    move_to_class(loads, replica, hop, priority);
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
            move_to_class(loads, entry->replica, entry->hop, entry->old_priority);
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
