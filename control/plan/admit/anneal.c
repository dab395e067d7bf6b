// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/admit/anneal.h"

#include <math.h>

#include "lib/rng.h"

/* Times count in units of what a mean burst takes to send. */
#define HEAT 0.1
/* A replica with under one unit to spare counts a little, so that moves leave room for others. */
#define NEARLY_LATE 0.2
/* The shares of the moves that are on a neighbour's link, of the late hop itself, and swaps. */
#define AFAR 0.3
#define OWN 0.3
#define SWAPS 0.3

struct annealing {
    struct loads *loads;
    struct rng rng;
    double unit;                       /* ns */
    VEC(struct booked_replica *) late; /* all that are, and some that were */
};

/* What the moves seek to lower, over the replicas that one of them can affect. */
static double strain(const struct annealing *annealing, const struct port_load *port)
{
    double sum = 0;

    vec_each (user, &port->users) {
        double slack = (double)replica_slack(user->replica) / annealing->unit;

        sum += MAX(-slack, 0) + NEARLY_LATE * MAX(1 - slack, 0);
        annealing->loads->work += user->replica->traffics ? 2 * user->replica->hop_count : 2;
    }
    return sum;
}

static void note_late(struct annealing *annealing, const struct port_load *port)
{
    vec_each (user, &port->users) {
        bool noted = replica_slack(user->replica) >= 0;

        for (size_t i = 0; !noted && i < annealing->late.count; i++)
            noted = annealing->late.at[i] == user->replica;
        if (!noted)
            vec_push(&annealing->late, user->replica);
    }
}

/* NULL if none is late. */
static struct booked_replica *pick_late(struct annealing *annealing)
{
    while (annealing->late.count) {
        struct booked_replica **picked =
            &annealing->late.at[rng_below(&annealing->rng, annealing->late.count)];

        if (replica_slack(*picked) < 0)
            return *picked;
        *picked = annealing->late.at[--annealing->late.count];
    }
    return NULL;
}

static struct port_user pick_user(struct rng *rng, const struct port_load *port)
{
    return port->users.at[rng_below(rng, port->users.count)];
}

static const struct booked_hop *pick_hop(struct rng *rng, const struct booked_replica *replica)
{
    return &replica->hops[rng_below(rng, replica->hop_count)];
}

/* Often a neighbouring one. It may be out of range. */
static int pick_priority(struct annealing *annealing, int present)
{
    if (rng_below(&annealing->rng, 2))
        return present + (rng_below(&annealing->rng, 2) ? 1 : -1);
    return (int)rng_below(&annealing->rng, annealing->loads->lowest + 1);
}

static bool is_fixed(struct port_user user)
{
    return user.replica->fixed || user.replica->hops[user.hop].fixed;
}

static void move(struct annealing *annealing, const struct booked_replica *late)
{
    struct loads *loads = annealing->loads;
    struct rng *rng = &annealing->rng;
    const struct booked_hop *hop = pick_hop(rng, late);

    if (rng_unit(rng) < AFAR)
        hop = pick_hop(rng, pick_user(rng, hop->port).replica);

    struct port_user one = rng_unit(rng) < OWN ? *hop_user(hop) : pick_user(rng, hop->port);
    struct port_user other = pick_user(rng, hop->port);
    bool swap = rng_unit(rng) < SWAPS;
    int priority = swap ? other.priority : pick_priority(annealing, one.priority);
    size_t mark = loads->journal.count;

    loads->work += 4;
    if (priority < 0 || priority > loads->lowest || priority == one.priority || is_fixed(one) ||
        (swap && is_fixed(other)))
        return;

    double bearable = strain(annealing, hop->port) - HEAT * log(rng_unit(rng) + 1e-12);

    loads_set_priority(loads, one.replica, one.hop, priority);
    if (swap)
        loads_set_priority(loads, other.replica, other.hop, one.priority);
    if (strain(annealing, hop->port) > bearable)
        loads_undo(loads, mark);
    else
        note_late(annealing, hop->port);
}

bool anneal_priorities(struct loads *loads, const struct booking *booking)
{
    struct annealing annealing = {loads, {loads->annealing.moves}};
    const struct booked_replica *late;
    uint64_t users = 0;

    booking_each (replica, booking) {
        if (replica->hop_count == 0)
            return false;
        replica_each (booked, replica) {
            const struct port_load *port = booked->port;

            note_late(&annealing, port);
            annealing.unit += loads->totals[port->link].backlog * NS_PER_S / port->rate;
            users += port->users.count;
        }
    }
    annealing.unit /= (double)users;
    for (uint64_t moves = users * loads->annealing.moves;
         (late = pick_late(&annealing)) && moves > 0 && loads->work < loads->annealing.work_limit;
         moves--)
        move(&annealing, late);
    vec_free(&annealing.late);
    return !late;
}
