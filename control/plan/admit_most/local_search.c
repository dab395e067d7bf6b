// SPDX-License-Identifier: BSD-2-Clause
/*
 * Local search. A move takes an unplaced flow, evicts what is in its way, and then tries to place
 * the evicted flows and a few other unplaced ones. It stands if the weight rises, and is often kept
 * when the weight is equal, above all if it leaves more room: later gains come from that room.
 */
#include "control/plan/admit/admit.h"
#include "control/plan/admit_most/optimiser.h"
#include "lib/rng.h"

#define MAX_WORK 60000000
/* The search ends after so many moves without a gain, and so many more for each unplaced flow. */
#define PATIENCE 2000
#define PATIENCE_A_FLOW 20
#define FREE_EVICTIONS 4 /* beyond these, the evicted must weigh less than the newcomer */
#define REFILLS 2
#define HEAT 25
#define LONGEST_EXCURSION 30
#define VICTIM_SAMPLES 3

struct local_search {
    struct optimiser *optimiser;
    struct search_space *space;
    struct rng rng;
    uint64_t moves;
    double tie; /* weights that differ by less are equal */
    position_list unplaced;
    /* The move in progress. */
    position_list evicted;
    double gain, room; /* in weight */
};

static double weight_of(const struct local_search *search, uint32_t flow)
{
    return search->space->problem->flows.at[flow].weight;
}

double optimiser_footprint(const struct optimiser *optimiser, const struct booking *booking)
{
    double sum = 0;

    booking_each (replica, booking) {
        double draining = 0, blocking = 0;

        replica_each (booked, replica) {
            const struct wire_traffic *traffic = hop_traffic(replica, booked);

            draining += traffic->burst * NS_PER_S / booked->port->rate;
            blocking += booked->port->best_effort * NS_PER_S / booked->port->rate;
            sum += traffic->rate / booked->port->rate;
            if (optimiser->scarcity)
                sum += traffic->rate * optimiser->scarcity[booked->port->link];
        }
        /* One route of a tree has only a part of its hops. */
        if (replica->hop_count > replica_depth(replica)) {
            draining *= (double)replica_depth(replica) / replica->hop_count;
            blocking *= (double)replica_depth(replica) / replica->hop_count;
        }
        /* On each link, the share of the queue that its own class can bear. */
        sum += replica->hop_count * draining / MAX((double)replica->budget - blocking, 1);
    }
    return sum;
}

static void count_booking(struct local_search *search, uint32_t flow, double sign)
{
    search->gain += sign * weight_of(search, flow);
    search->room -=
        sign * optimiser_footprint(search->optimiser, routing_booking(search->space, flow));
}

static void place(struct local_search *search, uint32_t flow)
{
    uint32_t partner = routing_unplaced_partner(search->space, flow);

    if (routing_booking(search->space, flow) || !routing_book(search->space, flow, false))
        return;
    count_booking(search, flow, 1);
    if (partner != NO_INDEX)
        count_booking(search, partner, 1);
}

/* A conversation goes as a whole. */
static void evict(struct local_search *search, uint32_t victim)
{
    const uint32_t flows[] = {victim, routing_partner(search->space, victim)};

    for (size_t i = 0; i < ARRAY_SIZE(flows) && flows[i] != NO_INDEX; i++) {
        const struct booking *booking = routing_booking(search->space, flows[i]);

        if (booking && !booking->published) {
            count_booking(search, flows[i], -1);
            loads_cancel(search->space->loads, flows[i]);
            vec_push(&search->evicted, flows[i]);
        }
    }
}

/* Of a few of the link's flows, the one that takes most for its weight; or NO_INDEX. */
static uint32_t pick_user(struct local_search *search, uint32_t link)
{
    const struct port_load *port = link == NO_INDEX ? NULL : search->space->loads->ports[link];
    uint32_t victim = NO_INDEX, samples = 1 + rng_below(&search->rng, 2 * VICTIM_SAMPLES);
    double worst = -1;

    for (uint32_t i = 0; port && port->users.count && i < samples; i++) {
        const struct booking *booking =
            port->users.at[rng_below(&search->rng, port->users.count)].replica->booking;
        double cost = optimiser_footprint(search->optimiser, booking) /
                      (weight_of(search, booking->flow) + 1e-12);

        if (!booking->published && cost > worst) {
            worst = cost;
            victim = booking->flow;
        }
    }
    return victim;
}

static uint32_t pick_victim(struct local_search *search, struct obstacle obstacle)
{
    bool named =
        obstacle.flow != NO_INDEX && !routing_booking(search->space, obstacle.flow)->published;

    if (named && (obstacle.kind == OBSTACLE_ANTI_AFFINITY || rng_below(&search->rng, 2)))
        return obstacle.flow;
    return pick_user(search, obstacle.link);
}

/* Routes that the flow could take if others gave way. They differ from move to move. */
static bool preferred_paths(struct local_search *search, uint32_t flow, struct path_set *out)
{
    static const unsigned respected[] = {0, RULE_ANTI_AFFINITY, RULE_ANTI_AFFINITY, RULE_LOAD};
    struct path_query query = {
        .rules = RULES_ALONE | respected[rng_below(&search->rng, ARRAY_SIZE(respected))],
        .thorough = true,
        .noise = rng_below(&search->rng, 4) ? rng_next(&search->rng) : 0,
    };

    return routing_find_flow(search->space, flow, query, out);
}

static bool force_in(struct local_search *search, uint32_t position)
{
    struct search_space *space = search->space;
    struct flow flow = routing_flow(space, position);
    struct path_query query = {.position = position, .flow = &flow, .rules = RULES_ALL};
    struct path_set paths;
    struct obstacle obstacle;

    if (!preferred_paths(search, position, &paths))
        return false;
    while ((obstacle = routing_try(space, &query, &paths)).kind) {
        uint32_t victim = pick_victim(search, obstacle);

        if (victim == NO_INDEX || victim == routing_partner(space, position) ||
            (search->evicted.count >= FREE_EVICTIONS && flow.weight + search->gain < 0))
            return false;
        evict(search, victim);
    }
    count_booking(search, position, 1);

    uint32_t partner = routing_unplaced_partner(space, position);

    return partner == NO_INDEX || force_in(search, partner);
}

static void shuffle(struct rng *rng, position_list *list)
{
    for (size_t i = list->count; i > 1; i--) {
        uint32_t *other = &list->at[rng_below(rng, i)];

        *other = TAKE(list->at[i - 1], *other);
    }
}

/* Brings the list up to date after a move that booked some of the flows at these indices. */
static void update_unplaced(struct local_search *search, uint32_t *indices, size_t count)
{
    position_list *unplaced = &search->unplaced;

    vec_each (flow, &search->evicted)
        if (!routing_booking(search->space, *flow))
            vec_push(unplaced, *flow);
    for (size_t i = 0; i < count; i++)
        while (indices[i] < unplaced->count &&
               routing_booking(search->space, unplaced->at[indices[i]]))
            unplaced->at[indices[i]] = unplaced->at[--unplaced->count];
}

/* The fewer flows compete, the more a single move matters, and the more a worse one may lead to. */
static bool worth_keeping(struct local_search *search, uint32_t flow)
{
    double weight = weight_of(search, flow);
    double luck =
        -log(rng_unit(&search->rng) + 1e-12) * HEAT / (HEAT + search->optimiser->flows.count);

    if (fabs(search->gain) > search->tie)
        return search->gain >= -luck * weight;
    return search->room >=
           -luck * optimiser_footprint(search->optimiser, routing_booking(search->space, flow));
}

/* Returns the change in weight. */
static double move(struct local_search *search)
{
    size_t mark = search->space->loads->journal.count;
    uint32_t picks[1 + REFILLS];

    for (size_t i = 0; i < ARRAY_SIZE(picks); i++)
        picks[i] = rng_below(&search->rng, search->unplaced.count);

    uint32_t flow = search->unplaced.at[picks[0]];

    search->evicted.count = 0;
    search->gain = search->room = 0;
    /* It came in with its partner. */
    if (routing_booking(search->space, flow)) {
        update_unplaced(search, picks, 1);
        return 0;
    }
    if (force_in(search, flow)) {
        shuffle(&search->rng, &search->evicted);
        vec_each (evicted, &search->evicted)
            place(search, *evicted);
        for (size_t i = 1; i < ARRAY_SIZE(picks) && search->gain <= 0; i++)
            place(search, search->unplaced.at[picks[i]]);
        if (worth_keeping(search, flow)) {
            update_unplaced(search, picks, ARRAY_SIZE(picks));
            return search->gain;
        }
    }
    loads_undo(search->space->loads, mark);
    return 0;
}

/* Evictions leave flows in higher classes than they still need. */
static void sink_all(const struct local_search *search)
{
    vec_each (flow, &search->optimiser->flows) {
        if (routing_booking(search->space, *flow))
            admit_sink(search->space->loads, routing_booking(search->space, *flow));
        loads_commit(search->space->loads);
    }
}

/* Goes back to the best bookings so far. */
static void restart(struct local_search *search)
{
    loads_undo(search->space->loads, 0);
    search->unplaced.count = 0;
    vec_each (flow, &search->optimiser->flows)
        if (!routing_booking(search->space, *flow))
            vec_push(&search->unplaced, *flow);
}

/* Makes moves until the weight is no less than before them. Returns whether it is more. */
static bool excursion(struct local_search *search)
{
    double gain = 0;

    for (int i = 0; i < LONGEST_EXCURSION; i++) {
        gain += move(search);
        search->moves++;
        if (gain >= -search->tie) {
            loads_commit(search->space->loads);
            return gain > search->tie;
        }
    }
    restart(search);
    return false;
}

void local_search_run(struct optimiser *optimiser)
{
    struct local_search search = {.optimiser = optimiser, .space = optimiser->space};
    const struct loads *loads = optimiser->space->loads;
    uint64_t limit = loads->work + MAX_WORK, last_gain = 0, last_sink = 0;

    vec_each (flow, &optimiser->flows)
        search.tie += 1e-12 * weight_of(&search, *flow);
    restart(&search);
    while (search.unplaced.count && loads->work < limit &&
           search.moves - last_gain < PATIENCE + PATIENCE_A_FLOW * search.unplaced.count) {
        if (excursion(&search))
            last_gain = search.moves;
        if (search.moves - last_sink > optimiser->flows.count) {
            sink_all(&search);
            last_sink = search.moves;
        }
    }
    vec_free(&search.unplaced);
    vec_free(&search.evicted);
}
