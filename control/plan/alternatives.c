// SPDX-License-Identifier: BSD-2-Clause
/*
 * Finds the nearest requests that would fit. One term at a time is loosened as far as it goes and,
 * if the flow then fits, tightened again by bisection. Each value that is offered has been booked
 * and undone, so nothing rests on the bisection's premise that looser is always easier.
 */
#include "control/plan/planner_private.h"
#include "lib/text/units.h"

/* Less than this part of the rate is no longer the same flow. */
#define LEAST_RATE_SHARE 1e-3
#define MAX_GUESSES 4
#define MAX_EASINGS 4
#define RELIABILITY_STEPS 1000000

struct talk {
    struct planner *planner;
    uint32_t position;
    struct flow asked;
    struct alternative offer;
    enum metric metric;
    bool too_long; /* it is refused for what it holds, so an earlier window may help */
    ns_t least_latency, longest_latency; /* of the last offer that fitted */
};

/* A term's values are numbered in order, and `loosest` may lie on either side of `asked`. */
struct range {
    int64_t asked, loosest;
};

/* Numbers with so many significant digits, in order: 99, 100, 110, 120 with two. */
static double round_value(int64_t step, int digits)
{
    int64_t first = digits == 2 ? 10 : 100;

    if (step < 10 * first)
        return (double)step;

    double value = (double)(first + (step - first) % (9 * first));

    for (int64_t decade = (step - first) / (9 * first); decade > 0; decade--)
        value *= 10;
    return value;
}

/* The step of the first round number that is at least the value. */
static int64_t round_step(double value, int digits)
{
    int64_t first = digits == 2 ? 10 : 100, step = 0;

    for (; value > (double)(10 * first); step += 9 * first)
        value /= 10;
    return step + (int64_t)ceil(value - 1e-9);
}

static void set_term(struct talk *talk, enum alternative_change term, int64_t step)
{
    struct alternative *offer = &talk->offer;

    offer->changes |= term;
    if (term == CHANGE_LATENCY)
        offer->latency = (ns_t)round_value(step, 3);
    else if (term == CHANGE_RATE)
        offer->rate = round_value(step, 2);
    else if (term == CHANGE_BURST)
        offer->burst = step;
    else if (term == CHANGE_REPLICAS)
        offer->replicas = step;
    else if (term == CHANGE_RELIABILITY)
        offer->reliability = (double)step / RELIABILITY_STEPS;
}

static bool fits_flow(struct talk *talk, const struct flow *flow)
{
    struct loads *loads = &talk->planner->loads;
    struct query query = {talk->position, flow, RULES_ALL, talk->metric};
    size_t mark = loads->journal.count;
    struct path_set paths;

    if (!router_find(&talk->planner->router, &query, &paths))
        return false;
    talk->least_latency = booking_latency(loads->bookings.at[talk->position]);
    talk->longest_latency = loads->bookings.at[talk->position]->longest;
    loads_undo(loads, mark);
    return true;
}

/* It borrows from the flow as asked. */
static struct flow offered_flow(const struct talk *talk)
{
    struct flow flow = talk->asked;

    if (talk->offer.changes & CHANGE_AVOID)
        flow.avoid = (name_list){0};
    alternative_apply(&talk->offer, &flow);
    return flow;
}

static bool fits(struct talk *talk)
{
    struct flow flow = offered_flow(talk);

    return fits_flow(talk, &flow);
}

static ns_t last_processing(const struct talk *talk)
{
    return talk->planner->problem->nodes.at[talk->asked.to].processing;
}

/* A trial with no window at all shows where the window would have to be. */
static struct range latency_range(struct talk *talk)
{
    struct flow flow = offered_flow(talk);
    int64_t asked = round_step((double)flow.latency + 1, 3) - 1;

    flow.deadline = true;
    flow.latency = UNITS_MAX_TIME;
    if (!fits_flow(talk, &flow))
        return (struct range){asked, asked};
    if (talk->too_long && !talk->asked.deadline) {
        int64_t least = round_step((double)(talk->least_latency + last_processing(talk)), 3);

        if (least < asked)
            return (struct range){round_step((double)talk->asked.latency, 3), least};
    }
    if (flow_earliest(&talk->asked) > talk->longest_latency)
        return (struct range){
            asked + 1, round_step((double)(talk->longest_latency + flow.tolerance + 1), 3) - 1};

    double ample = 1.5 * (double)(talk->least_latency + last_processing(talk));

    return (struct range){asked, MAX(round_step(ample, 3), asked)};
}

static struct range term_range(struct talk *talk, enum alternative_change term)
{
    const struct flow *asked = &talk->asked;

    switch (term) {
    case CHANGE_LATENCY:
        return latency_range(talk);
    case CHANGE_RATE:
        return (struct range){round_step(asked->rate, 2),
                              MAX(round_step(asked->rate * LEAST_RATE_SHARE, 2), 1)};
    case CHANGE_BURST:
        return (struct range){asked->burst, 1};
    case CHANGE_REPLICAS:
        return (struct range){asked->replicas, 1};
    case CHANGE_RELIABILITY:
        return (struct range){(int64_t)ceil(asked->reliability * RELIABILITY_STEPS - 1e-6), 0};
    case CHANGE_AVOID:
    case CHANGE_TOLERANCE:
        break;
    }
    return (struct range){asked->avoid.count > 0, 0};
}

/* The last offer that fitted shows what its routes need, which is mostly the answer. */
static int64_t guess_latency(const struct talk *talk, struct range range)
{
    int64_t step = round_step(
        (double)(talk->least_latency + last_processing(talk) - talk->asked.tolerance), 3);

    return MAX(MIN(step, range.loosest - 1), range.asked + 1);
}

/* The offer fits at the loosest value. Leaves it at the nearest to the asked one that fits. */
static void tighten(struct talk *talk, enum alternative_change term, struct range range)
{
    int guesses = term == CHANGE_LATENCY && range.loosest > range.asked ? MAX_GUESSES : 0;

    while (llabs(range.loosest - range.asked) > 1) {
        int64_t next =
            guesses-- > 0 ? guess_latency(talk, range) : (range.loosest + range.asked) / 2;

        set_term(talk, term, next);
        if (fits(talk))
            range.loosest = next;
        else
            range.asked = next;
    }
    set_term(talk, term, range.loosest);
}

static bool loosen(struct talk *talk, enum alternative_change term, struct range *range)
{
    *range = term_range(talk, term);
    if (range->asked != range->loosest)
        set_term(talk, term, range->loosest);
    return range->asked != range->loosest;
}

/* The latency comes first here and last when loosening all: its range depends on the others. */
static const enum alternative_change terms[] = {
    CHANGE_LATENCY, CHANGE_RATE, CHANGE_BURST, CHANGE_REPLICAS, CHANGE_RELIABILITY, CHANGE_AVOID,
};

static bool change_one(struct talk *talk, enum alternative_change term)
{
    struct range range;

    talk->offer = (struct alternative){0};
    if (!loosen(talk, term, &range) || !fits(talk))
        return false;
    tighten(talk, term, range);
    return true;
}

/* Loosens every term, and then takes back all that it can. */
static bool change_several(struct talk *talk)
{
    struct range ranges[ARRAY_SIZE(terms)];

    talk->offer = (struct alternative){0};
    for (size_t i = ARRAY_SIZE(terms); i-- > 0;)
        loosen(talk, terms[i], &ranges[i]);
    if (!fits(talk))
        return false;
    for (size_t i = ARRAY_SIZE(terms); i-- > 0;) {
        if (!(talk->offer.changes & terms[i]))
            continue;
        talk->offer.changes &= ~terms[i];
        if (!fits(talk))
            tighten(talk, terms[i], ranges[i]);
    }
    return talk->offer.changes;
}

/* With a term of 0, by changing several. */
static bool change(struct talk *talk, enum alternative_change term, enum metric metric)
{
    talk->metric = metric;
    return term ? change_one(talk, term) : change_several(talk);
}

/* Asks for somewhat less. An offer of several changes may come to change the rate too. */
static bool ease(struct talk *talk, enum alternative_change term)
{
    struct flow flow = offered_flow(talk);
    unsigned open = talk->offer.changes | (term ? 0 : CHANGE_RATE);

    if (flow.burst == 1)
        open &= ~CHANGE_BURST;
    if (open & CHANGE_LATENCY)
        set_term(
            talk, CHANGE_LATENCY,
            round_step((flow.latency < talk->asked.latency ? 0.9 : 1.1) * (double)flow.latency, 3));
    if (open & CHANGE_RATE)
        set_term(talk, CHANGE_RATE, round_step(0.7 * flow.rate, 2));
    if (open & CHANGE_BURST)
        set_term(talk, CHANGE_BURST, flow.burst / 2);
    return open & (CHANGE_LATENCY | CHANGE_RATE | CHANGE_BURST);
}

/*
 * Planning a changed file in best order is a new search, which may miss a plan that has only just
 * room for the offer. So the offer is eased until that search admits it too.
 */
static bool survives_new_plan(struct talk *talk, enum alternative_change term)
{
    for (int easings = 0; talk->planner->rehearsal_work > 0; easings++) {
        struct flow flow = offered_flow(talk);

        if (planner_rehearse(talk->planner, talk->position, &flow))
            return true;
        if (easings == MAX_EASINGS || !ease(talk, term) || !fits(talk))
            return false;
    }
    return true;
}

/*
 * Searches that disregard load are many times quicker, but a real request regards it. So the offer
 * that they lead to is tried as a real request, and in the rare case that it fails, sought again.
 */
static bool find_offer(struct talk *talk, enum alternative_change term)
{
    if (!change(talk, term, term == CHANGE_LATENCY ? METRIC_FASTEST : METRIC_FEWEST))
        return false;
    talk->metric = METRIC_BALANCED;
    return (fits(talk) || change(talk, term, METRIC_BALANCED)) && survives_new_plan(talk, term);
}

/*
 * A window that is too narrow for the last node's processing time can be missed, so no offer has
 * one. Returns the change that every offer then includes.
 */
static struct alternative widen_window(struct talk *talk)
{
    struct alternative wider = {0};

    if (!flow_window_is_narrow(talk->planner->problem, &talk->asked))
        return wider;
    wider.changes = talk->asked.deadline ? CHANGE_LATENCY : CHANGE_TOLERANCE;
    if (talk->asked.deadline)
        wider.latency = (ns_t)round_value(round_step(2.0 * (double)last_processing(talk), 3), 3);
    else
        wider.tolerance = last_processing(talk);
    alternative_apply(&wider, &talk->asked);
    return wider;
}

static struct alternative joined(struct alternative offer, const struct alternative *wider)
{
    if (!(offer.changes & CHANGE_LATENCY))
        offer.latency = wider->latency;
    offer.tolerance = wider->tolerance;
    offer.changes |= wider->changes;
    return offer;
}

void negotiate(struct planner *planner, uint32_t flow, struct placement *refusal)
{
    struct talk talk = {.planner = planner,
                        .position = flow,
                        .asked = planner_flow(planner, flow),
                        .too_long = refusal->reason == REFUSAL_MEMORY};
    struct alternative offers[ARRAY_SIZE(terms)], wider = widen_window(&talk);
    bool enough = wider.changes && fits(&talk) && survives_new_plan(&talk, 0);
    uint32_t count = 0;

    if (enough)
        offers[count++] = joined(talk.offer, &wider);
    for (size_t i = 0; !enough && i < ARRAY_SIZE(terms); i++)
        if (find_offer(&talk, terms[i]))
            offers[count++] = joined(talk.offer, &wider);
    if (count == 0 && find_offer(&talk, 0))
        offers[count++] = joined(talk.offer, &wider);
    if (count == 0)
        return;
    refusal->alternatives = xmemdup(offers, count * sizeof(*offers));
    refusal->alternative_count = count;
}
