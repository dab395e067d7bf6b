// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/admit/node_memory.h"

#include <math.h>

static void reset_nodes(struct node_memory *memory)
{
    memory->holds_limited = false;
    for (size_t i = 0; i < memory->problem->nodes.count; i++) {
        struct node_use *use = &memory->nodes[i];

        memory->at_risk -= use->most_held > use->limit;
        use->held = use->most_held = use->tolerated = 0;
        use->limit = node_hold_limit(&memory->problem->nodes.at[i]);
        memory->holds_limited |= !isinf(use->limit);
    }
}

void node_memory_init(struct node_memory *memory, const struct problem *problem, uint64_t *work)
{
    *memory = (struct node_memory){.problem = problem, .work = work};
    memory->nodes = xcalloc(memory->problem->nodes.count, sizeof(*memory->nodes));
    reset_nodes(memory);
}

void node_memory_free(struct node_memory *memory)
{
    for (size_t i = 0; i < memory->problem->nodes.count; i++)
        vec_free(&memory->nodes[i].shapes);
    free(memory->nodes);
    vec_free(&memory->uncounted);
}

static bool leaves_source(const struct booking *booking)
{
    return booking->from != booking->to;
}

static struct shape_use *find_shape(const struct node_use *use, uint32_t shape)
{
    vec_each (known, &use->shapes)
        if (known->shape == shape)
            return known;
    return NULL;
}

static void count_ends(struct node_memory *memory, const struct booking *booking, int change)
{
    struct node_use *first = &memory->nodes[booking->from];

    if (!find_shape(first, booking->shape))
        vec_push(&first->shapes, (struct shape_use){booking->shape});

    struct shape_use *shape = find_shape(first, booking->shape);

    if ((shape->flows += change) == 0)
        *shape = first->shapes.at[--first->shapes.count];
    first->starting += change;
    first->routes += change * booking->replica_count;
    memory->nodes[booking->to].ending += change;
}

static void set_most(struct node_memory *memory, uint32_t node, struct hold_charge *charge,
                     double bytes)
{
    struct node_use *use = &memory->nodes[node];

    memory->at_risk -= use->most_held > use->limit;
    use->most_held += bytes - TAKE(charge->most, bytes);
    memory->at_risk += use->most_held > use->limit;
}

static void set_held(struct node_memory *memory, uint32_t node, struct hold_charge *charge,
                     double bytes)
{
    memory->nodes[node].held += bytes - TAKE(charge->held, bytes);
}

static double need_at(const struct node_memory *memory, const struct booked_replica *replica,
                      uint32_t position, ns_t dwell)
{
    const struct node *node = &memory->problem->nodes.at[position];

    return hold_for_dwell(&replica->use, node->limits.hold, node, dwell);
}

/* The last node holds only the first copy of a packet. */
static double need_at_end(const struct node_memory *memory, const struct booking *booking,
                          ns_t dwell)
{
    double most = 0;

    booking_each (replica, booking)
        most = fmax(most, need_at(memory, replica, booking->to, dwell));
    return most;
}

static double need_at_source(const struct node_memory *memory, const struct booking *booking)
{
    const struct node *node = &memory->problem->nodes.at[booking->from];
    double sum = 0;

    booking_each (replica, booking)
        sum += hold_for_shaping(&replica->use, node->limits.hold, node);
    return booking->shaped ? sum : 0;
}

static void charge_most(struct node_memory *memory, struct booking *booking)
{
    ns_t dwell = MIN(booking->window_end, GLBF_MAX_DWELL_NS);
    double at_source = need_at_source(memory, booking);

    booking->first = booking->last = (struct hold_charge){0};
    set_most(memory, booking->from, &booking->first, at_source);
    set_held(memory, booking->from, &booking->first, at_source);
    set_most(memory, booking->to, &booking->last, need_at_end(memory, booking, dwell));
    booking_each (replica, booking) {
        for (struct booked_hop *booked = replica->hops;
             booked + 1 < replica->hops + replica->hop_count; booked++) {
            booked->charge = (struct hold_charge){0};
            set_most(memory, booked->port->to, &booked->charge,
                     need_at(memory, replica, booked->port->to, dwell));
        }
    }
}

static void discharge(struct node_memory *memory, uint32_t node, struct hold_charge *charge)
{
    set_most(memory, node, charge, 0);
    set_held(memory, node, charge, 0);
}

/* In packets, when one copy arrives so much later than another. */
static double trail(const struct booking *booking, ns_t time)
{
    double most = 0;

    booking_each (replica, booking)
        most = fmax(most, most_packets(&replica->use, time));
    return booking->replica_count > 1 ? most : 0;
}

static bool may_trail_too_far(const struct booking *booking)
{
    return booking->replica_count > 1 &&
           trail(booking, booking->window_end) > MOST_TRAILING_PACKETS;
}

void node_memory_attach(struct node_memory *memory, struct booking *booking)
{
    if (!leaves_source(booking))
        return;
    booking->counted = false;
    count_ends(memory, booking, 1);
    memory->at_risk += may_trail_too_far(booking);
    if (memory->holds_limited)
        charge_most(memory, booking);
}

void node_memory_detach(struct node_memory *memory, struct booking *booking)
{
    if (!leaves_source(booking))
        return;
    count_ends(memory, booking, -1);
    memory->at_risk -= may_trail_too_far(booking);
    if (!memory->holds_limited)
        return;
    discharge(memory, booking->from, &booking->first);
    discharge(memory, booking->to, &booking->last);
    booking_each (replica, booking)
        for (struct booked_hop *booked = replica->hops;
             booked + 1 < replica->hops + replica->hop_count; booked++)
            discharge(memory, booked->port->to, &booked->charge);
}

static void mark_uncounted(struct node_memory *memory, struct port_load *port)
{
    if (!TAKE(port->uncounted, true))
        vec_push(&memory->uncounted, port);
}

void node_memory_port_changed(struct node_memory *memory, struct port_load *port)
{
    memory->at_risk -= port->queued > GLBF_QUEUE_PACKETS;
    port->queued = 0;
    for (const struct port_class *class = port->classes; class < port->classes + GLBF_PRIORITIES;
         class ++)
        if (class->sum.burst > 0)
            port->queued =
                fmax(port->queued, queue_packets(class->sum.burst, class->sum.rate, port->rate,
                                                 class->bound + port->processing));
    memory->at_risk += port->queued > GLBF_QUEUE_PACKETS;
    mark_uncounted(memory, port);
}

void node_memory_recount(struct node_memory *memory, struct booking *booking)
{
    booking->counted = false;
    if (leaves_source(booking))
        mark_uncounted(memory, booking->replicas[0].hops[0].port);
}

static struct obstacle at_node(enum obstacle_kind kind, uint32_t node, double amount)
{
    struct obstacle obstacle = obstacle_at(kind, NO_INDEX, amount);

    obstacle.node = node;
    return obstacle;
}

struct obstacle node_memory_check_ends(const struct node_memory *memory, const struct flow *flow,
                                       uint32_t routes)
{
    const struct node_use *first = &memory->nodes[flow->from];
    uint32_t starting = node_flow_limit(&memory->problem->nodes.at[flow->from]);
    uint32_t ending = node_flow_limit(&memory->problem->nodes.at[flow->to]);

    if (flow->from == flow->to)
        return NO_OBSTACLE;
    if (first->starting >= starting)
        return at_node(OBSTACLE_FLOWS, flow->from, starting);
    if (memory->nodes[flow->to].ending >= ending)
        return at_node(OBSTACLE_FLOWS, flow->to, ending);
    if (first->routes + routes > GLBF_ROUTES_A_FLOW * starting)
        return at_node(OBSTACLE_ROUTES, flow->from, GLBF_ROUTES_A_FLOW * starting);
    if (first->shapes.count >= GLBF_MAX_SHAPES && !find_shape(first, match_shape(&flow->match)))
        return at_node(OBSTACLE_SHAPES, flow->from, GLBF_MAX_SHAPES);
    return NO_OBSTACLE;
}

static void count_booking(struct node_memory *memory, struct booking *booking)
{
    ns_t latency = booking_planned_latency(booking), dwells[GLBF_MAX_HOPS];
    /* How long before its delivery a copy arrives at the last node. */
    ns_t earliest = 0, latest = NS_NEVER;

    booking->counted = true;
    booking->count_round = memory->count_round;
    booking_each (replica, booking) {
        uint32_t last = replica->hop_count - 1;

        booking->counted &= replica_dwells(replica, latency, dwells);
        earliest = MAX(earliest, dwells[last]);
        latest = MIN(latest, dwells[last] - hop_least_dwell(&replica->hops[last]));
        for (uint32_t hop = 0; memory->holds_limited && hop < last; hop++) {
            struct booked_hop *booked = &replica->hops[hop];

            set_held(memory, booked->port->to, &booked->charge,
                     need_at(memory, replica, booked->port->to, dwells[hop]));
        }
        *memory->work += 8 * replica->hop_count;
    }
    booking->trail = trail(booking, earliest - latest);
    if (memory->holds_limited)
        set_held(memory, booking->to, &booking->last, need_at_end(memory, booking, earliest));
}

bool node_memory_trails_too_far(struct node_memory *memory, struct booking *booking)
{
    if (!leaves_source(booking) || !may_trail_too_far(booking))
        return false;
    count_booking(memory, booking);
    node_memory_recount(memory, booking);
    return booking->trail > MOST_TRAILING_PACKETS;
}

/* A replica's trail follows its last hop's bound, even while its dwells stay. */
static bool count_stands(const struct port_user *user)
{
    const struct booked_hop *booked = &user->replica->hops[user->hop];
    const struct booking *booking = user->replica->booking;

    return booking->counted && booked->dwell >= hop_least_dwell(booked) &&
           (booking->replica_count == 1 || user->hop + 1U < user->replica->hop_count);
}

static void count_all(struct node_memory *memory)
{
    memory->count_round++;
    vec_each (port, &memory->uncounted) {
        vec_each (user, &(*port)->users)
            if (user->replica->booking->count_round != memory->count_round && !count_stands(user))
                count_booking(memory, user->replica->booking);
        *memory->work += (*port)->users.count;
    }
}

static struct obstacle check_hold(const struct node_memory *memory, uint32_t node, bool tolerant)
{
    const struct node_use *use = &memory->nodes[node];

    /* A guess keeps new flows out, but says nothing against those that run. */
    if (use->held <= use->limit ||
        (tolerant ? use->held <= use->tolerated
                  : node_hold_is_guessed(&memory->problem->nodes.at[node])))
        return NO_OBSTACLE;
    return at_node(OBSTACLE_HOLD, node, use->held);
}

static struct obstacle check_queue(const struct port_load *port, bool tolerant)
{
    if (port->queued <= GLBF_QUEUE_PACKETS || (tolerant && port->queued <= port->tolerated))
        return NO_OBSTACLE;
    return obstacle_at(OBSTACLE_LONG_QUEUE, port->link, port->queued);
}

static struct obstacle check_booking(const struct node_memory *memory,
                                     const struct booking *booking, bool tolerant)
{
    struct obstacle obstacle =
        booking->shaped ? check_hold(memory, booking->from, tolerant) : NO_OBSTACLE;

    booking_each (replica, booking)
        for (uint32_t hop = 0; !obstacle.kind && hop < replica->hop_count; hop++)
            obstacle = check_hold(memory, replica->hops[hop].port->to, tolerant);
    if (!obstacle.kind && booking->trail > MOST_TRAILING_PACKETS &&
        !(tolerant && booking->frozen)) {
        obstacle = at_node(OBSTACLE_TRAIL, booking->to, booking->trail);
        obstacle.flow = booking->flow;
    }
    return obstacle;
}

static void forget_uncounted(struct node_memory *memory)
{
    vec_each (port, &memory->uncounted)
        (*port)->uncounted = false;
    memory->uncounted.count = 0;
}

struct obstacle node_memory_check(struct node_memory *memory)
{
    struct obstacle obstacle = NO_OBSTACLE;

    if (memory->at_risk == 0)
        return obstacle;
    count_all(memory);
    vec_each (port, &memory->uncounted) {
        if (!obstacle.kind)
            obstacle = check_queue(*port, true);
        vec_each (user, &(*port)->users)
            if (!obstacle.kind && user->replica->booking->count_round == memory->count_round)
                obstacle = check_booking(memory, user->replica->booking, true);
    }
    if (!obstacle.kind)
        forget_uncounted(memory);
    return obstacle;
}

void node_memory_tolerate(struct node_memory *memory, const booking_list *bookings,
                          struct port_load *const *ports)
{
    reset_nodes(memory);
    vec_each (booking, bookings) {
        if (!*booking || !leaves_source(*booking))
            continue;
        if (memory->holds_limited)
            charge_most(memory, *booking);
        count_booking(memory, *booking);
    }
    forget_uncounted(memory);
    memory->tolerating = false;
    for (struct node_use *use = memory->nodes; use < memory->nodes + memory->problem->nodes.count;
         use++) {
        use->tolerated = use->held > use->limit ? use->held : 0;
        memory->tolerating |= use->tolerated > 0;
    }
    for (size_t link = 0; link < memory->problem->links.count; link++) {
        struct port_load *port = ports[link];

        if (port) {
            port->tolerated = port->queued > GLBF_QUEUE_PACKETS ? port->queued : 0;
            memory->tolerating |= port->tolerated > 0;
        }
    }
}

struct obstacle node_memory_overfilled(struct node_memory *memory, const struct booking *booking)
{
    struct obstacle obstacle = NO_OBSTACLE;

    if (memory->at_risk == 0 || !leaves_source(booking))
        return obstacle;
    node_memory_check(memory);
    obstacle = check_booking(memory, booking, false);
    booking_each (replica, booking)
        for (uint32_t hop = 0; !obstacle.kind && hop < replica->hop_count; hop++)
            obstacle = check_queue(replica->hops[hop].port, false);
    return obstacle;
}

double node_memory_held_at(const struct booking *booking, uint32_t node)
{
    double bytes = node == booking->from ? booking->first.held
                   : node == booking->to ? booking->last.held
                                         : 0;

    booking_each (replica, booking)
        for (uint32_t hop = 0; hop + 1 < replica->hop_count; hop++)
            if (replica->hops[hop].port->to == node)
                bytes += replica->hops[hop].charge.held;
    return bytes;
}
