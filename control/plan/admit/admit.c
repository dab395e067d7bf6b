// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/admit/admit.h"

#include <string.h>

#include "control/plan/admit/anneal.h"

/* Promotions that one flow's arrival may force on the others. */
#define MAX_KNOCK_ON 256

static void allow(const struct booked_hop *booked, ns_t growth)
{
    struct port_class *class = &booked->port->classes[booked->priority];

    hop_user(booked)->allowance = class->bound + growth;
    class->floor = MIN(class->floor, class->bound + growth);
}

static bool share_tree_budget(struct loads *loads, const struct booked_replica *replica)
{
    struct tree_times times = booking_measure(replica->booking);

    loads->work += 8 * replica->hop_count;
    for (uint32_t hop = 0; times.slack >= 0 && hop < replica->hop_count; hop++)
        allow(&replica->hops[hop], tree_growth(replica->booking->tree, &times, hop));
    return times.slack >= 0;
}

/* Gives each hop its bound and an equal part of the slack. Fails if the replica is late. */
static bool share_budget(struct loads *loads, const struct booked_replica *replica)
{
    if (replica->traffics)
        return share_tree_budget(loads, replica);

    ns_t slack = replica_slack(replica);

    loads->work += 2 * replica->hop_count;
    for (uint32_t hop = 0; slack >= 0 && hop < replica->hop_count; hop++) {
        const struct booked_hop *booked = &replica->hops[hop];

        allow(booked, MIN(slack / replica->hop_count, GLBF_MAX_DWELL_NS - hop_least_dwell(booked)));
    }
    return slack >= 0;
}

static bool above_floor(const struct port_load *port)
{
    for (int p = 0; p < GLBF_PRIORITIES; p++)
        if (port->classes[p].bound > port->classes[p].floor)
            return true;
    return false;
}

static void review_port(struct loads *loads, struct port_load *port)
{
    for (int p = 0; p < GLBF_PRIORITIES; p++)
        port->classes[p].floor = NS_NEVER;
    vec_each (user, &port->users) {
        struct port_class *class = &port->classes[user->priority];

        if (class->bound > user->allowance && !user->replica->overdue &&
            !share_budget(loads, user->replica)) {
            user->replica->overdue = true;
            vec_push(&loads->overdue, user->replica);
        }
        class->floor = MIN(class->floor, user->allowance);
    }
    loads->work += port->users.count / 2;
}

static bool more_urgent(const struct loads *loads, const struct booked_replica *a,
                        const struct booked_replica *b)
{
    const struct flow *flows = loads->problem->flows.at;

    if (a->budget != b->budget)
        return a->budget < b->budget;
    if (a->booking == b->booking)
        return a < b;
    return strcmp(flows[a->booking->flow].id, flows[b->booking->flow].id) < 0;
}

/* The late replica with the smallest budget, or NULL. */
static struct booked_replica *most_urgent(struct loads *loads)
{
    struct booked_replica *urgent = NULL;
    size_t kept = 0;

    vec_each (port, &loads->dirty) {
        (*port)->dirty = false;
        if (above_floor(*port))
            review_port(loads, *port);
    }
    loads->dirty.count = 0;
    vec_each (replica, &loads->overdue) {
        (*replica)->overdue = !share_budget(loads, *replica);
        if (!(*replica)->overdue)
            continue;
        if (!urgent || more_urgent(loads, *replica, urgent))
            urgent = *replica;
        loads->overdue.at[kept++] = *replica;
    }
    loads->overdue.count = kept;
    return urgent;
}

/* The caller then undoes whatever made them late, and the next review shares out their budgets. */
static void forget_overdue(struct loads *loads)
{
    vec_each (replica, &loads->overdue) {
        (*replica)->overdue = false;
        for (uint32_t hop = 0; hop < (*replica)->hop_count; hop++)
            loads_mark_dirty(loads, (*replica)->hops[hop].port);
    }
    loads->overdue.count = 0;
}

static bool all_on_time(struct loads *loads)
{
    bool on_time = !most_urgent(loads);

    forget_overdue(loads);
    return on_time;
}

/* The hop with the most to gain from a higher class, or NO_INDEX. */
static uint32_t hop_to_promote(const struct booked_replica *replica, bool even_if_stuck)
{
    struct timed_tree *tree = replica->booking->tree;
    uint32_t best = NO_INDEX;
    ns_t most = 0;

    if (replica->fixed)
        return NO_INDEX;
    if (tree) {
        struct tree_times times = booking_measure(replica->booking);

        tree_mark_critical(tree, &times);
    }
    for (uint32_t hop = 0; hop < replica->hop_count; hop++) {
        const struct booked_hop *booked = &replica->hops[hop];

        if (booked->priority == 0 || booked->fixed || (booked->stuck && !even_if_stuck) ||
            (tree && !tree->hops[hop].critical))
            continue;

        ns_t gain =
            hop_bound(booked) - port_bound_with(booked->port, hop_traffic(replica, booked), 0);

        if (gain > most) {
            most = gain;
            best = hop;
        }
    }
    return best;
}

static void promote(struct loads *loads, struct booked_replica *replica, uint32_t hop)
{
    loads_set_priority(loads, replica, hop, replica->hops[hop].priority - 1);
}

/* Promotes late replicas until none is left. Returns one that cannot be helped, or NULL. */
static const struct booked_replica *settle(struct loads *loads)
{
    struct booked_replica *late;

    for (int count = 0; (late = most_urgent(loads)); count++) {
        uint32_t hop = hop_to_promote(late, true);

        if (hop == NO_INDEX || count == MAX_KNOCK_ON)
            break;
        promote(loads, late, hop);
    }
    forget_overdue(loads);
    return late;
}

/* The booking's link with the longest queue, among those that `other` uses if there are any. */
static uint32_t worst_link(const struct booking *booking, const struct booked_replica *other)
{
    const struct booked_hop *worst = NULL;
    bool worst_shared = false;

    booking_each (replica, booking) {
        replica_each (booked, replica) {
            bool shared = false;

            for (uint32_t hop = 0; hop < other->hop_count; hop++)
                shared |= other->hops[hop].port == booked->port;
            if (!worst || shared > worst_shared ||
                (shared == worst_shared && hop_bound(booked) > hop_bound(worst))) {
                worst = booked;
                worst_shared = shared;
            }
        }
    }
    return worst ? worst->port->link : NO_INDEX;
}

static struct obstacle late_replica(const struct booking *newcomer,
                                    const struct booked_replica *late)
{
    struct obstacle obstacle =
        obstacle_at(OBSTACLE_QUEUED, worst_link(newcomer, late), (double)replica_latency(late));

    if (late->booking != newcomer) {
        obstacle.kind = OBSTACLE_DELAYS;
        obstacle.flow = late->booking->flow;
    } else if (newcomer->tree) {
        struct tree_times times = booking_measure(newcomer);

        obstacle = tree_obstacle(newcomer->tree, &times);
        if (obstacle.kind == OBSTACLE_SLOW)
            obstacle.kind = OBSTACLE_QUEUED;
    }
    return obstacle;
}

/* Promotes a new replica until it is on time, on those hops where the others can bear it. */
static bool hasten(struct loads *loads, struct booked_replica *replica)
{
    while (replica_slack(replica) < 0) {
        uint32_t hop = hop_to_promote(replica, false);
        size_t mark = loads->journal.count;

        if (hop == NO_INDEX)
            return false;
        promote(loads, replica, hop);
        if (settle(loads)) {
            loads_undo(loads, mark);
            replica->hops[hop].stuck = true;
        }
    }
    return true;
}

void admit_keep_route(struct loads *loads, struct booked_replica *replica,
                      const struct route *route)
{
    for (uint32_t hop = 0; hop < replica->hop_count; hop++) {
        loads_set_priority(loads, replica, hop, route->hops[hop].priority);
        replica->hops[hop].dwell = route->hops[hop].dwell;
    }
    replica->fixed = true;
}

bool admit_review(struct loads *loads, struct booking *booking)
{
    bool on_time = true;

    booking_each (replica, booking)
        on_time &= share_budget(loads, replica);
    return on_time;
}

/* Chooses the priorities of a new booking, or undoes the journal back to the mark. */
static struct obstacle fit_in(struct loads *loads, struct booking *booking, size_t mark)
{
    size_t booked = loads->journal.count;
    const struct booked_replica *late = settle(loads);

    for (uint32_t i = 0; !late && i < booking->replica_count; i++)
        if (!hasten(loads, &booking->replicas[i]) || !share_budget(loads, &booking->replicas[i]))
            late = &booking->replicas[i];
    if (!late)
        return NO_OBSTACLE;

    struct obstacle obstacle = late_replica(booking, late);

    if (loads->annealing.moves) {
        loads_undo(loads, booked);
        if (anneal_priorities(loads, booking) && admit_review(loads, booking))
            return NO_OBSTACLE;
    }
    loads_undo(loads, mark);
    return obstacle;
}

struct obstacle admit_flow(struct loads *loads, uint32_t position, const struct flow *flow,
                           struct latency_range range, const struct path_set *paths,
                           const struct route *const *kept)
{
    size_t mark = loads->journal.count;
    struct booking *booking = loads_book(loads, position, flow, range, paths);

    for (uint32_t i = 0; kept && i < booking->replica_count; i++)
        if (kept[i])
            admit_keep_route(loads, &booking->replicas[i], kept[i]);
    return fit_in(loads, booking, mark);
}

struct obstacle admit_tree(struct loads *loads, uint32_t position, const struct flow *flow,
                           struct timed_tree *tree, bool keep_priorities)
{
    size_t mark = loads->journal.count;

    return fit_in(loads, loads_book_tree(loads, position, flow, tree, keep_priorities), mark);
}

static bool move_tree_slack(struct booking *booking, struct obstacle obstacle)
{
    struct timed_tree *tree = booking->tree;
    bool moved = false, direct = false;

    for (uint32_t i = 0; i < tree->hop_count; i++)
        direct |= booking->replicas->hops[i].port->to == obstacle.node &&
                  tree->hops[i].parent == tree->hop_count;
    for (uint32_t i = 0; i < tree->hop_count; i++) {
        bool enters = booking->replicas->hops[i].port->to == obstacle.node;

        if (obstacle.kind == OBSTACLE_TRAIL && direct ? !enters && !tree->hops[i].delivers : enters)
            moved |= !TAKE(tree->hops[i].lean, true);
    }
    tree->resplit |= moved;
    return moved;
}

/* Makes the hops lean that would shorten the hold or the trail. Returns whether there were any. */
static bool move_slack(struct booking *booking, struct obstacle obstacle)
{
    bool moved = false, direct = false;

    if (booking->tree)
        return move_tree_slack(booking, obstacle);
    /* Copies arrive together if each waits before its last hop, which a direct route cannot. */
    booking_each (replica, booking)
        direct |= replica->hop_count == 1;
    booking_each (replica, booking) {
        for (uint32_t hop = 0; hop < replica->hop_count; hop++) {
            struct booked_hop *booked = &replica->hops[hop];

            if (obstacle.kind == OBSTACLE_HOLD ? booked->port->to == obstacle.node
                                               : (hop + 1 < replica->hop_count) == direct)
                moved |= !TAKE(booked->lean, true);
        }
    }
    return moved;
}

/* Each priority has a queue of its own. */
static bool change_queue(struct loads *loads, struct booking *booking, uint32_t link)
{
    booking_each (replica, booking) {
        for (uint32_t hop = 0; !replica->fixed && hop < replica->hop_count; hop++) {
            if (replica->hops[hop].port->link == link && replica->hops[hop].priority > 0 &&
                !replica->hops[hop].fixed) {
                promote(loads, replica, hop);
                return !settle(loads);
            }
        }
    }
    return false;
}

/* The booking's link by which it comes to the node, or else its worst. */
static uint32_t link_into(const struct booking *booking, uint32_t node)
{
    booking_each (replica, booking)
        replica_each (booked, replica)
            if (booked->port->to == node)
                return booked->port->link;
    return worst_link(booking, booking->replicas);
}

struct obstacle admit_fit_memory(struct loads *loads, struct booking *booking)
{
    for (;;) {
        struct obstacle obstacle = node_memory_check(&loads->memory);

        if (!obstacle.kind)
            return obstacle;
        if (obstacle.kind == OBSTACLE_LONG_QUEUE) {
            if (!change_queue(loads, booking, obstacle.link))
                return obstacle;
        } else if (move_slack(booking, obstacle)) {
            node_memory_recount(&loads->memory, booking);
        } else {
            obstacle.link = link_into(booking, obstacle.node);
            if (obstacle.flow == booking->flow)
                obstacle.flow = NO_INDEX;
            return obstacle;
        }
    }
}

/* Undoes the changes since `mark` if they have overfilled a node's memory. */
static void keep_within_memory(struct loads *loads, size_t mark)
{
    if (loads->journal.count > mark && node_memory_check(&loads->memory).kind)
        loads_undo(loads, mark);
}

void admit_sink(struct loads *loads, struct booking *booking)
{
    size_t start = loads->journal.count;

    booking_each (replica, booking) {
        for (uint32_t hop = 0; !replica->fixed && hop < replica->hop_count; hop++) {
            while (replica->hops[hop].priority < loads->lowest && !replica->hops[hop].fixed) {
                size_t mark = loads->journal.count;

                loads_set_priority(loads, replica, hop, replica->hops[hop].priority + 1);
                if (replica_slack(replica) < 0) {
                    loads_undo(loads, mark);
                    break;
                }
            }
        }
    }
    keep_within_memory(loads, start);
}

/* Class 0 suits a hop that can wait for 4 full frames, and each next class 2.5 times as many. */
static uint8_t suitable_class(const struct loads *loads, const struct booked_replica *replica,
                              uint32_t hop)
{
    double seconds = (double)replica->budget / replica_depth(replica) / NS_PER_S;
    double frames = seconds * replica->hops[hop].port->rate / (8 * GLBF_BEST_EFFORT_BYTES);
    unsigned class = 0;

    for (double limit = 4; frames > limit && class < GLBF_PRIORITIES - 1; class ++)
        limit *= 2.5;
    return class * (loads->lowest + 1) / GLBF_PRIORITIES;
}

void admit_lift(struct loads *loads, struct booking *booking)
{
    size_t start = loads->journal.count;

    booking_each (replica, booking) {
        for (uint32_t hop = 0; !replica->fixed && hop < replica->hop_count; hop++) {
            const struct port_load *port = replica->hops[hop].port;
            uint8_t class = suitable_class(loads, replica, hop);
            double above = loads->totals[port->link].load - port->classes[loads->lowest].sum.rate;
            size_t mark = loads->journal.count;

            /* The rate of the higher classes stretches the bound of the lowest. */
            if (class >= replica->hops[hop].priority || replica->hops[hop].fixed ||
                above + hop_traffic(replica, &replica->hops[hop])->rate > port->rate / 3)
                continue;
            loads_set_priority(loads, replica, hop, class);
            if (!all_on_time(loads))
                loads_undo(loads, mark);
        }
    }
    keep_within_memory(loads, start);
}

static void hurry_hop(struct loads *loads, struct booked_replica *replica, uint32_t hop)
{
    for (uint8_t class = 0; class < replica->hops[hop].priority; class ++) {
        size_t mark = loads->journal.count;

        loads_set_priority(loads, replica, hop, class);
        if (settle(loads) || node_memory_check(&loads->memory).kind)
            loads_undo(loads, mark);
    }
}

void admit_hurry(struct loads *loads, struct booking *booking)
{
    booking_each (replica, booking)
        for (uint32_t hop = 0; !replica->fixed && hop < replica->hop_count; hop++)
            if (!replica->hops[hop].fixed)
                hurry_hop(loads, replica, hop);
}
