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

void node_memory_learn_tree(const struct node_memory *memory, struct booking *booking,
                            const struct flow *flow)
{
    const struct placement *routes = &booking->tree->routes;
    struct tree_memory *needs = xcalloc(1, sizeof(*needs));

    needs->flow = (struct flow){.from = flow->from,
                                .packet = flow->packet,
                                .match = flow->match,
                                .deliver_early = flow->deliver_early};
    needs->last_nodes = flow_last_nodes(memory->problem, flow);
    needs->first_copies = placement_first_copies(memory->problem, flow, routes);
    placement_held_copies(memory->problem, flow, routes, &needs->copies);
    needs->charges = xcalloc(needs->copies.count, sizeof(*needs->charges));
    needs->replicated = routes->route_count > 1 && flow->replicas > 1;
    booking->tree_memory = needs;
}

void node_memory_forget_tree(struct booking *booking)
{
    vec_free(&booking->tree_memory->last_nodes);
    vec_free(&booking->tree_memory->copies);
    free(booking->tree_memory->charges);
    free(booking->tree_memory);
}

static bool is_replicated(const struct booking *booking)
{
    return booking->tree ? booking->tree_memory->replicated : booking->replica_count > 1;
}

static bool leaves_source(const struct booking *booking)
{
    return booking->replicas->hop_count > 0;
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
    if (booking->tree)
        sum *= booking->tree_memory->first_copies;
    return booking->shaped ? sum : 0;
}

static void charge_tree_most(struct node_memory *memory, struct booking *booking, ns_t dwell)
{
    struct tree_memory *needs = booking->tree_memory;

    for (size_t i = 0; i < needs->copies.count; i++) {
        uint32_t node = needs->copies.at[i].node;

        needs->charges[i] = (struct hold_charge){0};
        set_most(memory, node, &needs->charges[i], need_at(memory, booking->replicas, node, dwell));
    }
}

static void charge_most(struct node_memory *memory, struct booking *booking)
{
    ns_t dwell = MIN(booking->window_end, GLBF_MAX_DWELL_NS);
    double at_source = need_at_source(memory, booking);

    booking->first = booking->last = (struct hold_charge){0};
    set_most(memory, booking->from, &booking->first, at_source);
    set_held(memory, booking->from, &booking->first, at_source);
    if (booking->tree) {
        charge_tree_most(memory, booking, dwell);
        return;
    }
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
    return is_replicated(booking) ? most : 0;
}

static bool may_trail_too_far(const struct booking *booking)
{
    return is_replicated(booking) && trail(booking, booking->window_end) > MOST_TRAILING_PACKETS;
}

void node_memory_attach(struct node_memory *memory, struct booking *booking)
{
    if (!leaves_source(booking))
        return;
    booking->counted = false;
    node_memory_count_ends(memory, booking, 1);
    memory->at_risk += may_trail_too_far(booking);
    if (memory->holds_limited)
        charge_most(memory, booking);
}

void node_memory_detach(struct node_memory *memory, struct booking *booking)
{
    if (!leaves_source(booking))
        return;
    node_memory_count_ends(memory, booking, -1);
    memory->at_risk -= may_trail_too_far(booking);
    if (!memory->holds_limited)
        return;
    discharge(memory, booking->from, &booking->first);
    for (size_t i = 0; booking->tree && i < booking->tree_memory->copies.count; i++)
        discharge(memory, booking->tree_memory->copies.at[i].node,
                  &booking->tree_memory->charges[i]);
    if (booking->tree)
        return;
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

static void count_tree(struct node_memory *memory, struct booking *booking)
{
    struct tree_memory *needs = booking->tree_memory;
    struct timed_tree *tree = booking->tree;
    struct tree_times times = booking_measure(booking);

    if (!booking->frozen)
        tree_split(tree, tree_planned_latency(tree, &times));
    booking->count_round = memory->count_round;
    *memory->work += 32 * tree->hop_count;

    ns_t behind = tree_trail(tree, &needs->trailing_listener);

    booking->trail = behind < 0 ? 0 : trail(booking, behind);
    if (!memory->holds_limited)
        return;
    placement_held_copies(memory->problem, &needs->flow, &tree->routes, &needs->copies);
    vec_each (copy, &needs->copies)
        set_held(memory, copy->node, &needs->charges[copy - needs->copies.at],
                 need_at(memory, booking->replicas, copy->node, copy->dwell));
}

static void count_booking(struct node_memory *memory, struct booking *booking)
{
    if (booking->tree) {
        count_tree(memory, booking);
        return;
    }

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
    return obstacle_at_node(OBSTACLE_HOLD, node, use->held);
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

    if (!obstacle.kind && booking->tree && booking->tree->hops[booking->tree->hop_count].delivers)
        obstacle = check_hold(memory, booking->from, tolerant);
    booking_each (replica, booking)
        for (uint32_t hop = 0; !obstacle.kind && hop < replica->hop_count; hop++)
            obstacle = check_hold(memory, replica->hops[hop].port->to, tolerant);
    if (!obstacle.kind && booking->trail > MOST_TRAILING_PACKETS &&
        !(tolerant && booking->frozen)) {
        uint32_t listener = booking->tree ? booking->tree_memory->trailing_listener : booking->to;

        obstacle = obstacle_at_node(OBSTACLE_TRAIL, problem_agent_node(memory->problem, listener),
                                    booking->trail);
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

    for (size_t i = 0; booking->tree && i < booking->tree_memory->copies.count; i++)
        if (booking->tree_memory->copies.at[i].node == node)
            bytes += booking->tree_memory->charges[i].held;
    booking_each (replica, booking)
        for (uint32_t hop = 0; hop + 1 < replica->hop_count; hop++)
            if (replica->hops[hop].port->to == node)
                bytes += replica->hops[hop].charge.held;
    return bytes;
}
