// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/admit/loads.h"

#include "control/model/tree_paths.h"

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

static void booking_free(struct booking *booking)
{
    if (booking && booking->tree) {
        tree_free(booking->tree);
        node_memory_forget_tree(booking);
        free(booking->replicas->traffics);
    }
    free(booking);
}

void loads_free(struct loads *loads)
{
    loads_commit(loads);
    vec_each (booking, &loads->bookings)
        booking_free(*booking);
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

static const struct wire_traffic *user_traffic(const struct port_user *user)
{
    return hop_traffic(user->replica, &user->replica->hops[user->hop]);
}

static void join_class(struct booked_replica *replica, const struct booked_hop *booked)
{
    const struct wire_traffic *traffic = hop_traffic(replica, booked);
    struct port_class *class = &booked->port->classes[booked->priority];

    class->sum.rate += traffic->rate;
    class->sum.burst += traffic->burst;
    class->sum.frame = MAX(class->sum.frame, traffic->frame);
    hop_user(booked)->priority = booked->priority;
    if (class->sum.burst == traffic->burst || hop_user(booked)->allowance < class->floor)
        class->floor = hop_user(booked)->allowance;
}

static void leave_class(const struct booked_replica *replica, const struct booked_hop *booked)
{
    const struct wire_traffic *traffic = hop_traffic(replica, booked);
    struct wire_traffic *sum = &booked->port->classes[booked->priority].sum;

    sum->rate -= traffic->rate;
    sum->burst -= traffic->burst;
    if (sum->burst <= 0)
        *sum = (struct wire_traffic){0};
    /* Only a frame above the best-effort size ever counts. */
    if (traffic->frame < sum->frame || sum->frame <= booked->port->best_effort)
        return;
    sum->frame = 0;
    vec_each (user, &booked->port->users) {
        if (user->priority == booked->priority && user != hop_user(booked))
            sum->frame = MAX(sum->frame, user_traffic(user)->frame);
        if (sum->frame == traffic->frame)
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
            downgraded_add(&booked->port->downgraded, hop_traffic(replica, booked)->downgraded,
                           hop == 0);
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
        downgraded_add(&port->downgraded, user_traffic(user)->downgraded, user->hop == 0);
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
            recount_downgraded(booked->port, hop_traffic(replica, booked)->downgraded);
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
static struct booking *booking_new(const struct problem *problem, uint32_t position,
                                   const struct flow *flow, uint32_t replicas, size_t hops)
{
    struct booking *booking = xmalloc(sizeof(*booking) + replicas * sizeof(struct booked_replica) +
                                      hops * sizeof(struct booked_hop));

    *booking = (struct booking){
        .flow = position,
        .replica_count = replicas,
        .longest = NS_NEVER,
        .from = problem_agent_node(problem, flow->from),
        .to = problem_agent_node(problem, flow->to),
        .shape = flow_match_shape(problem, flow),
        .shaped = flow->excess == EXCESS_SHAPE,
        .window_end = flow_latest(flow),
    };
    return booking;
}

static struct booking *enter(struct loads *loads, struct booking *booking,
                             struct latency_range range)
{
    booking->latency = MIN(range.aim, booking->longest);
    booking_set_latest(booking, range.latest);
    attach(loads, booking, NS_NEVER);
    vec_push(&loads->journal, (struct journal_entry){.kind = BOOKED, .booking = booking});
    return booking;
}

static void book_tree_hop(struct loads *loads, const struct flow *flow, struct booking *booking,
                          uint32_t position, bool keep_priorities)
{
    const struct tree_hop *hop = &booking->tree->hops[position];
    const struct link *link = &loads->problem->links.at[hop->link];
    struct booked_hop *booked = &booking->replicas->hops[position];
    struct wire_traffic *traffic = &booking->replicas->traffics[position];

    *traffic = sized_traffic(flow, hop->wire_bytes);
    if (problem_agent_node(loads->problem, link->from) == booking->from)
        traffic->downgraded.late = 0;
    *booked = (struct booked_hop){.port = port_of(loads, hop->link),
                                  .priority = flow->has_priority ? flow->priority : loads->lowest};
    if (hop->dwell > 0 && !flow->has_priority) {
        booked->priority = hop->priority;
        booked->fixed = keep_priorities;
    }
    /* A host sends in order. */
    if (hop->kind == TREE_FROM_HOST) {
        booked->priority = 0;
        booked->fixed = true;
    }
}

struct booking *loads_book_tree(struct loads *loads, uint32_t position, const struct flow *flow,
                                struct timed_tree *tree, bool keep_priorities)
{
    struct booking *booking = booking_new(loads->problem, position, flow, 1, tree->hop_count);
    struct booked_replica *replica = booking->replicas;

    booking->tree = tree;
    booking->window_end = MIN(tree->window_end, GLBF_MAX_HOPS * (ns_t)GLBF_MAX_DWELL_NS);
    *replica = (struct booked_replica){
        .booking = booking,
        .hops = (struct booked_hop *)(replica + 1),
        .hop_count = tree->hop_count,
        .fixed = flow->has_priority,
        .traffic = wire_traffic(flow, 1),
        .traffics = xcalloc(tree->hop_count + 1, sizeof(*replica->traffics)),
        .use = placement_envelope_use(loads->problem, flow, &tree->routes),
    };
    for (uint32_t hop = 0; hop < tree->hop_count; hop++) {
        book_tree_hop(loads, flow, booking, hop, keep_priorities);
        tree->hops[hop].bound = 0;
    }

    struct tree_times times = tree_measure(tree);

    replica->transit = times.least;
    booking->longest = times.longest;
    node_memory_learn_tree(&loads->memory, booking, flow);
    return enter(loads, booking, tree->range);
}

struct booking *loads_book(struct loads *loads, uint32_t position, const struct flow *flow,
                           struct latency_range range, const struct path_set *paths)
{
    const struct problem *problem = loads->problem;
    size_t hop_count = 0;

    if (!flow_is_plain(problem, flow)) {
        struct placement routes = routes_from_paths(problem, flow, paths);

        return loads_book_tree(loads, position, flow, tree_new(problem, flow, range, &routes),
                               false);
    }
    for (uint32_t i = 0; i < paths->count; i++)
        hop_count += paths->at[i].hop_count;

    struct booking *booking = booking_new(problem, position, flow, paths->count, hop_count);
    struct booked_hop *hops = (struct booked_hop *)(booking->replicas + paths->count);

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
    return enter(loads, booking, range);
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
            booking_free(entry->booking);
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
            booking_free(entry->booking);
    loads->journal.count = 0;
}
