// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/admit/admit.h"

#include <string.h>

#include "control/plan/admit/node_capacity.h"

/* Promotions that one flow's arrival may force on the others. */
#define MAX_KNOCK_ON 256

/* What is left of the lane's budget; negative if it is late or a dwell would be too long. */
static ns_t lane_slack(const struct lane *lane)
{
    ns_t slack = lane->budget, over = 0;

    for (uint32_t hop = 0; hop < lane->hop_count; hop++) {
        const struct leg *leg = &lane->legs[hop];

        slack -= leg_bound(leg);
        over = MIN(over, GLBF_MAX_DWELL_NS - leg_dwell(leg));
    }
    return over < 0 ? MIN(over, slack) : slack;
}

/* Gives each hop its bound and an equal part of the slack. Fails if the lane is late. */
static bool share_budget(struct loads *loads, const struct lane *lane)
{
    ns_t slack = lane_slack(lane);

    loads->work += 2 * lane->hop_count;
    for (uint32_t hop = 0; slack >= 0 && hop < lane->hop_count; hop++) {
        const struct leg *leg = &lane->legs[hop];
        struct port_class *class = &leg->port->classes[leg->priority];
        ns_t allowance =
            class->bound + MIN(slack / lane->hop_count, GLBF_MAX_DWELL_NS - leg_dwell(leg));

        leg_user(leg)->allowance = allowance;
        class->floor = MIN(class->floor, allowance);
    }
    return slack >= 0;
}

static bool above_floor(const struct port *port)
{
    for (int p = 0; p < GLBF_PRIORITIES; p++)
        if (port->classes[p].bound > port->classes[p].floor)
            return true;
    return false;
}

static void review_port(struct loads *loads, struct port *port)
{
    for (int p = 0; p < GLBF_PRIORITIES; p++)
        port->classes[p].floor = NS_NEVER;
    vec_each (user, &port->users) {
        struct port_class *class = &port->classes[user->priority];

        if (class->bound > user->allowance && !user->lane->overdue &&
            !share_budget(loads, user->lane)) {
            user->lane->overdue = true;
            vec_push(&loads->overdue, user->lane);
        }
        class->floor = MIN(class->floor, user->allowance);
    }
    loads->work += port->users.count / 2;
}

static bool more_urgent(const struct loads *loads, const struct lane *a, const struct lane *b)
{
    const struct flow *flows = loads->problem->flows.at;

    if (a->budget != b->budget)
        return a->budget < b->budget;
    if (a->booking == b->booking)
        return a < b;
    return strcmp(flows[a->booking->flow].id, flows[b->booking->flow].id) < 0;
}

/* The late lane with the smallest budget, or NULL. */
static struct lane *most_urgent(struct loads *loads)
{
    struct lane *urgent = NULL;
    size_t kept = 0;

    vec_each (port, &loads->dirty) {
        (*port)->dirty = false;
        if (above_floor(*port))
            review_port(loads, *port);
    }
    loads->dirty.count = 0;
    vec_each (lane, &loads->overdue) {
        (*lane)->overdue = !share_budget(loads, *lane);
        if (!(*lane)->overdue)
            continue;
        if (!urgent || more_urgent(loads, *lane, urgent))
            urgent = *lane;
        loads->overdue.at[kept++] = *lane;
    }
    loads->overdue.count = kept;
    return urgent;
}

/* The caller then undoes whatever made them late, and the next review shares out their budgets. */
static void forget_overdue(struct loads *loads)
{
    vec_each (lane, &loads->overdue) {
        (*lane)->overdue = false;
        for (uint32_t hop = 0; hop < (*lane)->hop_count; hop++)
            loads_mark_dirty(loads, (*lane)->legs[hop].port);
    }
    loads->overdue.count = 0;
}

static bool all_on_time(struct loads *loads)
{
    bool on_time = !most_urgent(loads);

    forget_overdue(loads);
    return on_time;
}

/* The hop with the most to gain from a higher class, or NO_INDEX. `stuck` may be NULL. */
static uint32_t hop_to_promote(const struct lane *lane, const bool *stuck)
{
    uint32_t best = NO_INDEX;
    ns_t most = 0;

    if (lane->fixed)
        return NO_INDEX;
    for (uint32_t hop = 0; hop < lane->hop_count; hop++) {
        const struct leg *leg = &lane->legs[hop];

        if (leg->priority == 0 || (stuck && stuck[hop]))
            continue;

        ns_t gain = leg_bound(leg) - port_bound_with(leg->port, leg->port->rate, &lane->traffic, 0);

        if (gain > most) {
            most = gain;
            best = hop;
        }
    }
    return best;
}

static void promote(struct loads *loads, struct lane *lane, uint32_t hop)
{
    loads_set_priority(loads, lane, hop, lane->legs[hop].priority - 1);
}

/* Promotes late lanes until none is left. Returns one that cannot be helped, or NULL. */
static const struct lane *settle(struct loads *loads)
{
    struct lane *late;

    for (int count = 0; (late = most_urgent(loads)); count++) {
        uint32_t hop = hop_to_promote(late, NULL);

        if (hop == NO_INDEX || count == MAX_KNOCK_ON)
            break;
        promote(loads, late, hop);
    }
    forget_overdue(loads);
    return late;
}

/* The booking's link with the longest queue, among those that `other` uses if there are any. */
static uint32_t worst_link(const struct booking *booking, const struct lane *other)
{
    const struct leg *worst = NULL;
    bool worst_shared = false;

    booking_each (lane, booking) {
        for (const struct leg *leg = lane->legs; leg < lane->legs + lane->hop_count; leg++) {
            bool shared = false;

            for (uint32_t hop = 0; hop < other->hop_count; hop++)
                shared |= other->legs[hop].port == leg->port;
            if (!worst || shared > worst_shared ||
                (shared == worst_shared && leg_bound(leg) > leg_bound(worst))) {
                worst = leg;
                worst_shared = shared;
            }
        }
    }
    return worst ? worst->port->link : NO_INDEX;
}

static struct obstacle late_lane(const struct booking *newcomer, const struct lane *late)
{
    struct obstacle obstacle =
        obstacle_at(OBSTACLE_QUEUED, worst_link(newcomer, late), (double)lane_latency(late));

    if (late->booking != newcomer) {
        obstacle.kind = OBSTACLE_DELAYS;
        obstacle.flow = late->booking->flow;
    }
    return obstacle;
}

/* Promotes a new lane until it is on time, on those hops where the others can bear it. */
static bool hasten(struct loads *loads, struct lane *lane)
{
    bool stuck[GLBF_MAX_HOPS] = {0};

    while (lane_slack(lane) < 0) {
        uint32_t hop = hop_to_promote(lane, stuck);
        size_t mark = loads->journal.count;

        if (hop == NO_INDEX)
            return false;
        promote(loads, lane, hop);
        if (settle(loads)) {
            loads_undo(loads, mark);
            stuck[hop] = true;
        }
    }
    return true;
}

void admit_keep_route(struct loads *loads, struct lane *lane, const struct route *route)
{
    for (uint32_t hop = 0; hop < lane->hop_count; hop++) {
        loads_set_priority(loads, lane, hop, route->hops[hop].priority);
        lane->legs[hop].dwell = route->hops[hop].dwell;
    }
    lane->fixed = true;
}

bool admit_review(struct loads *loads, struct booking *booking)
{
    bool on_time = true;

    booking_each (lane, booking)
        on_time &= share_budget(loads, lane);
    return on_time;
}

struct obstacle admit_flow(struct loads *loads, uint32_t position, const struct flow *flow,
                           struct span span, const struct path_set *paths,
                           const struct route *const *kept)
{
    size_t mark = loads->journal.count;
    struct booking *booking = loads_book(loads, position, flow, span, paths);

    for (uint32_t i = 0; kept && i < booking->lane_count; i++)
        if (kept[i])
            admit_keep_route(loads, &booking->lanes[i], kept[i]);

    const struct lane *late = settle(loads);

    for (uint32_t i = 0; !late && i < booking->lane_count; i++)
        if (!hasten(loads, &booking->lanes[i]) || !share_budget(loads, &booking->lanes[i]))
            late = &booking->lanes[i];
    if (!late)
        return obstacle_of(OBSTACLE_NONE);

    struct obstacle obstacle = late_lane(booking, late);

    loads_undo(loads, mark);
    return obstacle;
}

/* Makes the legs lean that would shorten the hold or the trail. Returns whether there were any. */
static bool move_slack(struct booking *booking, struct obstacle obstacle)
{
    bool moved = false, direct = false;

    /* Copies arrive together if each waits before its last hop, which a direct route cannot. */
    booking_each (lane, booking)
        direct |= lane->hop_count == 1;
    booking_each (lane, booking) {
        for (uint32_t hop = 0; hop < lane->hop_count; hop++) {
            struct leg *leg = &lane->legs[hop];

            if (obstacle.kind == OBSTACLE_HOLD ? leg->port->to == obstacle.node
                                               : (hop + 1 < lane->hop_count) == direct)
                moved |= !TAKE(leg->lean, true);
        }
    }
    return moved;
}

/* Each priority has a queue of its own. */
static bool change_queue(struct loads *loads, struct booking *booking, uint32_t link)
{
    booking_each (lane, booking) {
        for (uint32_t hop = 0; !lane->fixed && hop < lane->hop_count; hop++) {
            if (lane->legs[hop].port->link == link && lane->legs[hop].priority > 0) {
                promote(loads, lane, hop);
                return !settle(loads);
            }
        }
    }
    return false;
}

/* The booking's link by which it comes to the node, or else its worst. */
static uint32_t link_into(const struct booking *booking, uint32_t node)
{
    booking_each (lane, booking)
        for (uint32_t hop = 0; hop < lane->hop_count; hop++)
            if (lane->legs[hop].port->to == node)
                return lane->legs[hop].port->link;
    return worst_link(booking, booking->lanes);
}

struct obstacle admit_fit_stores(struct loads *loads, struct booking *booking)
{
    for (;;) {
        struct obstacle obstacle = stores_check(loads);

        if (!obstacle.kind)
            return obstacle;
        if (obstacle.kind == OBSTACLE_LONG_QUEUE) {
            if (!change_queue(loads, booking, obstacle.link))
                return obstacle;
        } else if (move_slack(booking, obstacle)) {
            stores_note(loads, booking);
        } else {
            obstacle.link = link_into(booking, obstacle.node);
            if (obstacle.flow == booking->flow)
                obstacle.flow = NO_INDEX;
            return obstacle;
        }
    }
}

/* Undoes the changes since `mark` if they have overfilled a store. */
static void keep_within_stores(struct loads *loads, size_t mark)
{
    if (loads->journal.count > mark && stores_check(loads).kind)
        loads_undo(loads, mark);
}

void admit_sink(struct loads *loads, struct booking *booking)
{
    size_t start = loads->journal.count;

    booking_each (lane, booking) {
        for (uint32_t hop = 0; !lane->fixed && hop < lane->hop_count; hop++) {
            while (lane->legs[hop].priority < loads->lowest) {
                size_t mark = loads->journal.count;

                loads_set_priority(loads, lane, hop, lane->legs[hop].priority + 1);
                if (lane_slack(lane) < 0) {
                    loads_undo(loads, mark);
                    break;
                }
            }
        }
    }
    keep_within_stores(loads, start);
}

/* Class 0 suits a hop that can wait for 4 full frames, and each next class 2.5 times as many. */
static uint8_t suitable_class(const struct loads *loads, const struct lane *lane, uint32_t hop)
{
    double seconds = (double)lane->budget / lane->hop_count / NS_PER_S;
    double frames = seconds * lane->legs[hop].port->rate / (8 * GLBF_BEST_EFFORT_BYTES);
    unsigned class = 0;

    for (double limit = 4; frames > limit && class < GLBF_PRIORITIES - 1; class ++)
        limit *= 2.5;
    return class * (loads->lowest + 1) / GLBF_PRIORITIES;
}

void admit_lift(struct loads *loads, struct booking *booking)
{
    size_t start = loads->journal.count;

    booking_each (lane, booking) {
        for (uint32_t hop = 0; !lane->fixed && hop < lane->hop_count; hop++) {
            const struct port *port = lane->legs[hop].port;
            uint8_t class = suitable_class(loads, lane, hop);
            double above = loads->totals[port->link].load - port->classes[loads->lowest].sum.rate;
            size_t mark = loads->journal.count;

            /* The rate of the higher classes stretches the bound of the lowest. */
            if (class >= lane->legs[hop].priority || above + lane->traffic.rate > port->rate / 3)
                continue;
            loads_set_priority(loads, lane, hop, class);
            if (!all_on_time(loads))
                loads_undo(loads, mark);
        }
    }
    keep_within_stores(loads, start);
}
