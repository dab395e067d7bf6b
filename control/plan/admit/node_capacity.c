// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/admit/node_capacity.h"

#include <math.h>

#include "control/plan/admit/dwells.h"

static void reset_nodes(struct loads *loads)
{
    loads->holds_limited = false;
    for (size_t i = 0; i < loads->problem->nodes.count; i++) {
        struct node_use *use = &loads->nodes[i];

        loads->at_risk -= use->most_held > use->limit;
        use->held = use->most_held = use->tolerated = 0;
        use->limit = node_hold_limit(&loads->problem->nodes.at[i]);
        loads->holds_limited |= !isinf(use->limit);
    }
}

void stores_init(struct loads *loads)
{
    loads->nodes = xcalloc(loads->problem->nodes.count, sizeof(*loads->nodes));
    reset_nodes(loads);
}

void stores_free(struct loads *loads)
{
    for (size_t i = 0; i < loads->problem->nodes.count; i++)
        vec_free(&loads->nodes[i].shapes);
    free(loads->nodes);
    vec_free(&loads->uncounted);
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

static void count_ends(struct loads *loads, const struct booking *booking, int change)
{
    struct node_use *first = &loads->nodes[booking->from];

    if (!find_shape(first, booking->shape))
        vec_push(&first->shapes, (struct shape_use){booking->shape});

    struct shape_use *shape = find_shape(first, booking->shape);

    if ((shape->flows += change) == 0)
        *shape = first->shapes.at[--first->shapes.count];
    first->starting += change;
    first->routes += change * booking->lane_count;
    loads->nodes[booking->to].ending += change;
}

static void set_most(struct loads *loads, uint32_t node, struct charge *charge, double bytes)
{
    struct node_use *use = &loads->nodes[node];

    loads->at_risk -= use->most_held > use->limit;
    use->most_held += bytes - TAKE(charge->most, bytes);
    loads->at_risk += use->most_held > use->limit;
}

static void set_held(struct loads *loads, uint32_t node, struct charge *charge, double bytes)
{
    loads->nodes[node].held += bytes - TAKE(charge->held, bytes);
}

static double need_at(const struct loads *loads, const struct lane *lane, uint32_t position,
                      ns_t dwell)
{
    const struct node *node = &loads->problem->nodes.at[position];

    return hold_for_dwell(&lane->use, node->limits.hold, node, dwell);
}

/* The last node holds only the first copy of a packet. */
static double need_at_end(const struct loads *loads, const struct booking *booking, ns_t dwell)
{
    double most = 0;

    booking_each (lane, booking)
        most = fmax(most, need_at(loads, lane, booking->to, dwell));
    return most;
}

static double need_at_source(const struct loads *loads, const struct booking *booking)
{
    const struct node *node = &loads->problem->nodes.at[booking->from];
    double sum = 0;

    booking_each (lane, booking)
        sum += hold_for_shaping(&lane->use, node->limits.hold, node);
    return booking->shaped ? sum : 0;
}

static void charge_most(struct loads *loads, struct booking *booking)
{
    ns_t dwell = MIN(booking->window_end, GLBF_MAX_DWELL_NS);
    double at_source = need_at_source(loads, booking);

    booking->first = booking->last = (struct charge){0};
    set_most(loads, booking->from, &booking->first, at_source);
    set_held(loads, booking->from, &booking->first, at_source);
    set_most(loads, booking->to, &booking->last, need_at_end(loads, booking, dwell));
    booking_each (lane, booking) {
        for (struct leg *leg = lane->legs; leg + 1 < lane->legs + lane->hop_count; leg++) {
            leg->charge = (struct charge){0};
            set_most(loads, leg->port->to, &leg->charge,
                     need_at(loads, lane, leg->port->to, dwell));
        }
    }
}

static void discharge(struct loads *loads, uint32_t node, struct charge *charge)
{
    set_most(loads, node, charge, 0);
    set_held(loads, node, charge, 0);
}

/* In packets, when one copy arrives so much later than another. */
static double trail(const struct booking *booking, ns_t time)
{
    double most = 0;

    booking_each (lane, booking)
        most = fmax(most, most_packets(&lane->use, time));
    return booking->lane_count > 1 ? most : 0;
}

static bool may_trail_too_far(const struct booking *booking)
{
    return booking->lane_count > 1 && trail(booking, booking->window_end) > MOST_TRAILING_PACKETS;
}

void stores_attach(struct loads *loads, struct booking *booking)
{
    if (!leaves_source(booking))
        return;
    booking->counted = false;
    count_ends(loads, booking, 1);
    loads->at_risk += may_trail_too_far(booking);
    if (loads->holds_limited)
        charge_most(loads, booking);
}

void stores_detach(struct loads *loads, struct booking *booking)
{
    if (!leaves_source(booking))
        return;
    count_ends(loads, booking, -1);
    loads->at_risk -= may_trail_too_far(booking);
    if (!loads->holds_limited)
        return;
    discharge(loads, booking->from, &booking->first);
    discharge(loads, booking->to, &booking->last);
    booking_each (lane, booking)
        for (struct leg *leg = lane->legs; leg + 1 < lane->legs + lane->hop_count; leg++)
            discharge(loads, leg->port->to, &leg->charge);
}

static void mark_uncounted(struct loads *loads, struct port *port)
{
    if (!TAKE(port->uncounted, true))
        vec_push(&loads->uncounted, port);
}

void stores_port_changed(struct loads *loads, struct port *port)
{
    loads->at_risk -= port->queued > GLBF_QUEUE_PACKETS;
    port->queued = 0;
    for (const struct port_class *class = port->classes; class < port->classes + GLBF_PRIORITIES;
         class ++)
        if (class->sum.burst > 0)
            port->queued =
                fmax(port->queued, queue_packets(class->sum.burst, class->sum.rate, port->rate,
                                                 class->bound + port->processing));
    loads->at_risk += port->queued > GLBF_QUEUE_PACKETS;
    mark_uncounted(loads, port);
}

void stores_note(struct loads *loads, struct booking *booking)
{
    booking->counted = false;
    if (leaves_source(booking))
        mark_uncounted(loads, booking->lanes[0].legs[0].port);
}

static struct obstacle at_node(enum obstacle_kind kind, uint32_t node, double amount)
{
    struct obstacle obstacle = obstacle_at(kind, NO_INDEX, amount);

    obstacle.node = node;
    return obstacle;
}

struct obstacle stores_check_ends(const struct loads *loads, const struct flow *flow,
                                  uint32_t routes)
{
    const struct node_use *first = &loads->nodes[flow->from];
    uint32_t starting = node_flow_limit(&loads->problem->nodes.at[flow->from]);
    uint32_t ending = node_flow_limit(&loads->problem->nodes.at[flow->to]);

    if (flow->from == flow->to)
        return obstacle_of(OBSTACLE_NONE);
    if (first->starting >= starting)
        return at_node(OBSTACLE_FLOWS, flow->from, starting);
    if (loads->nodes[flow->to].ending >= ending)
        return at_node(OBSTACLE_FLOWS, flow->to, ending);
    if (first->routes + routes > GLBF_ROUTES_A_FLOW * starting)
        return at_node(OBSTACLE_ROUTES, flow->from, GLBF_ROUTES_A_FLOW * starting);
    if (first->shapes.count >= GLBF_MAX_SHAPES && !find_shape(first, match_shape(&flow->match)))
        return at_node(OBSTACLE_SHAPES, flow->from, GLBF_MAX_SHAPES);
    return obstacle_of(OBSTACLE_NONE);
}

static void count_booking(struct loads *loads, struct booking *booking)
{
    ns_t latency = dwells_latency(booking), dwells[GLBF_MAX_HOPS];
    /* How long before its delivery a copy arrives at the last node. */
    ns_t earliest = 0, latest = NS_NEVER;

    booking->counted = true;
    booking->count_round = loads->count_round;
    booking_each (lane, booking) {
        uint32_t last = lane->hop_count - 1;

        booking->counted &= dwells_of_lane(lane, latency, dwells);
        earliest = MAX(earliest, dwells[last]);
        latest = MIN(latest, dwells[last] - leg_dwell(&lane->legs[last]));
        for (uint32_t hop = 0; loads->holds_limited && hop < last; hop++) {
            struct leg *leg = &lane->legs[hop];

            set_held(loads, leg->port->to, &leg->charge,
                     need_at(loads, lane, leg->port->to, dwells[hop]));
        }
        loads->work += 8 * lane->hop_count;
    }
    booking->trail = trail(booking, earliest - latest);
    if (loads->holds_limited)
        set_held(loads, booking->to, &booking->last, need_at_end(loads, booking, earliest));
}

bool stores_trails_too_far(struct loads *loads, struct booking *booking)
{
    if (!leaves_source(booking) || !may_trail_too_far(booking))
        return false;
    count_booking(loads, booking);
    stores_note(loads, booking);
    return booking->trail > MOST_TRAILING_PACKETS;
}

/* A replica's trail follows its last hop's bound, even while its dwells stay. */
static bool count_stands(const struct user *user)
{
    const struct leg *leg = &user->lane->legs[user->hop];
    const struct booking *booking = user->lane->booking;

    return booking->counted && leg->dwell >= leg_dwell(leg) &&
           (booking->lane_count == 1 || user->hop + 1U < user->lane->hop_count);
}

static void count_all(struct loads *loads)
{
    loads->count_round++;
    vec_each (port, &loads->uncounted) {
        vec_each (user, &(*port)->users)
            if (user->lane->booking->count_round != loads->count_round && !count_stands(user))
                count_booking(loads, user->lane->booking);
        loads->work += (*port)->users.count;
    }
}

static struct obstacle check_hold(const struct loads *loads, uint32_t node, bool tolerant)
{
    const struct node_use *use = &loads->nodes[node];

    /* A guess keeps new flows out, but says nothing against those that run. */
    if (use->held <= use->limit ||
        (tolerant ? use->held <= use->tolerated
                  : node_hold_is_guessed(&loads->problem->nodes.at[node])))
        return obstacle_of(OBSTACLE_NONE);
    return at_node(OBSTACLE_HOLD, node, use->held);
}

static struct obstacle check_queue(const struct port *port, bool tolerant)
{
    if (port->queued <= GLBF_QUEUE_PACKETS || (tolerant && port->queued <= port->tolerated))
        return obstacle_of(OBSTACLE_NONE);
    return obstacle_at(OBSTACLE_LONG_QUEUE, port->link, port->queued);
}

static struct obstacle check_booking(const struct loads *loads, const struct booking *booking,
                                     bool tolerant)
{
    struct obstacle obstacle =
        booking->shaped ? check_hold(loads, booking->from, tolerant) : obstacle_of(OBSTACLE_NONE);

    booking_each (lane, booking)
        for (uint32_t hop = 0; !obstacle.kind && hop < lane->hop_count; hop++)
            obstacle = check_hold(loads, lane->legs[hop].port->to, tolerant);
    if (!obstacle.kind && booking->trail > MOST_TRAILING_PACKETS &&
        !(tolerant && booking->frozen)) {
        obstacle = at_node(OBSTACLE_TRAIL, booking->to, booking->trail);
        obstacle.flow = booking->flow;
    }
    return obstacle;
}

static void forget_uncounted(struct loads *loads)
{
    vec_each (port, &loads->uncounted)
        (*port)->uncounted = false;
    loads->uncounted.count = 0;
}

struct obstacle stores_check(struct loads *loads)
{
    struct obstacle obstacle = obstacle_of(OBSTACLE_NONE);

    if (loads->at_risk == 0)
        return obstacle;
    count_all(loads);
    vec_each (port, &loads->uncounted) {
        if (!obstacle.kind)
            obstacle = check_queue(*port, true);
        vec_each (user, &(*port)->users)
            if (!obstacle.kind && user->lane->booking->count_round == loads->count_round)
                obstacle = check_booking(loads, user->lane->booking, true);
    }
    if (!obstacle.kind)
        forget_uncounted(loads);
    return obstacle;
}

void stores_tolerate(struct loads *loads)
{
    reset_nodes(loads);
    vec_each (booking, &loads->bookings) {
        if (!*booking || !leaves_source(*booking))
            continue;
        if (loads->holds_limited)
            charge_most(loads, *booking);
        count_booking(loads, *booking);
    }
    forget_uncounted(loads);
    loads->tolerating = false;
    for (struct node_use *use = loads->nodes; use < loads->nodes + loads->problem->nodes.count;
         use++) {
        use->tolerated = use->held > use->limit ? use->held : 0;
        loads->tolerating |= use->tolerated > 0;
    }
    for (size_t link = 0; link < loads->problem->links.count; link++) {
        struct port *port = loads->ports[link];

        if (port) {
            port->tolerated = port->queued > GLBF_QUEUE_PACKETS ? port->queued : 0;
            loads->tolerating |= port->tolerated > 0;
        }
    }
}

struct obstacle stores_overfilled(struct loads *loads, const struct booking *booking)
{
    struct obstacle obstacle = obstacle_of(OBSTACLE_NONE);

    if (loads->at_risk == 0 || !leaves_source(booking))
        return obstacle;
    stores_check(loads);
    obstacle = check_booking(loads, booking, false);
    booking_each (lane, booking)
        for (uint32_t hop = 0; !obstacle.kind && hop < lane->hop_count; hop++)
            obstacle = check_queue(lane->legs[hop].port, false);
    return obstacle;
}

double stores_held_at(const struct booking *booking, uint32_t node)
{
    double bytes = node == booking->from ? booking->first.held
                   : node == booking->to ? booking->last.held
                                         : 0;

    booking_each (lane, booking)
        for (uint32_t hop = 0; hop + 1 < lane->hop_count; hop++)
            if (lane->legs[hop].port->to == node)
                bytes += lane->legs[hop].charge.held;
    return bytes;
}
