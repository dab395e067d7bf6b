// SPDX-License-Identifier: BSD-2-Clause
/*
 * Finds the nearest requests that would fit. One term at a time is loosened as far as it goes and,
 * if the flow then fits, tightened again by bisection. Each value that is offered has been booked
 * and undone, so nothing rests on the bisection's premise that looser is always easier.
 */
#include "control/plan/refusal/alternatives.h"

#include "control/model/policy.h"
#include "lib/text/units.h"

/* Less than this part of the rate is no longer the same flow. */
#define LEAST_RATE_SHARE 1e-3
#define MAX_GUESSES 4
#define MAX_EASINGS 4
/* In a hurry, a rate within this factor of one that fails is near enough. */
#define NEAR_RATE 1.1
#define DRIFT 1.005
#define RELIABILITY_STEPS 1000000
/* A set of labels is a step, with a bit for each. */
#define MOST_DROPPED_LABELS 62

struct offer_search {
    struct search_space *space;
    const struct replanner *replanner;
    uint32_t position;
    struct flow asked;
    struct alternative offer;
    char **labels; /* room for those that the offer keeps */
    enum metric metric;
    uint32_t most_hops; /* in a hurry; otherwise 0 */
    bool too_long;      /* it is refused for what it holds, so an earlier window may help */
    ns_t least_latency, longest_latency; /* of the last offer that fitted */
    ns_t spread;                         /* of its packets' times on the links of hosts */
};

/* A term's values are numbered in order, and `loosest` may lie on either side of `asked`. */
struct term_range {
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

static void set_term(struct offer_search *search, enum alternative_change term, int64_t step)
{
    struct alternative *offer = &search->offer;

    offer->changes |= term;
    if (term == CHANGE_LATENCY)
        offer->latency = (ns_t)round_value(step, 3);
    else if (term == CHANGE_TOLERANCE)
        offer->tolerance = (ns_t)round_value(step, 3);
    else if (term == CHANGE_RATE)
        offer->rate = round_value(step, 2);
    else if (term == CHANGE_BURST)
        offer->burst = step;
    else if (term == CHANGE_REPLICAS)
        offer->replicas = step;
    else if (term == CHANGE_RELIABILITY)
        offer->reliability = (double)step / RELIABILITY_STEPS;
    else if (term == CHANGE_LABELS)
        offer->dropped_labels = step;
    else if (term == CHANGE_MAX_DOMAINS)
        offer->max_domains = step;
}

/* Books one direction, and takes note of what it needs. */
static bool book_offer(struct offer_search *search, uint32_t position, const struct flow *flow)
{
    struct path_query query = {position, flow, RULES_ALL, search->metric};
    struct path_set paths;

    if (search->most_hops && search->metric != METRIC_BALANCED) {
        query.metric = METRIC_FEWEST;
        query.most_hops = search->most_hops;
    }
    if (!routing_find(search->space, &query, &paths))
        return false;

    const struct booking *booking = routing_booking(search->space, position);
    ns_t wait = booking->tree ? booking_measure(booking).wait : 0;

    search->least_latency = MAX(search->least_latency, booking_least_latency(booking) + wait);
    search->longest_latency = MIN(search->longest_latency, booking->longest);
    search->spread = MAX(search->spread, booking->tree ? wait + booking->tree->gain : 0);
    return true;
}

static bool fits_flow(struct offer_search *search, const struct flow *flow)
{
    struct search_space *space = search->space;
    uint32_t partner = routing_unplaced_partner(space, search->position);
    size_t mark = space->loads->journal.count;
    struct offer_search trial = *search;

    trial.least_latency = trial.spread = 0;
    trial.longest_latency = NS_NEVER;

    bool fits = book_offer(&trial, search->position, flow);

    if (fits && partner != NO_INDEX) {
        struct flow back = flow_as_partner(flow, &space->problem->flows.at[partner]);

        fits = book_offer(&trial, partner, &back);
    }
    loads_undo(space->loads, mark);
    if (fits)
        *search = trial;
    return fits;
}

static void borrow_kept_labels(const struct offer_search *search, struct flow *flow)
{
    name_list *lists[] = {&flow->require, &flow->require_nodes, &flow->exclude};

    for (size_t i = 0, number = 0; i < ARRAY_SIZE(lists); i++) {
        name_list kept = {.at = search->labels + number};

        vec_each (label, lists[i])
            if (!alternative_drops(&search->offer, number++))
                kept.at[kept.count++] = *label;
        *lists[i] = kept;
    }
}

/* It borrows from the flow as asked, and lasts until the next call. */
static struct flow offered_flow(const struct offer_search *search)
{
    struct flow flow = search->asked;
    struct alternative rest = search->offer;

    if (search->offer.changes & CHANGE_AVOID)
        flow.avoid = (name_list){0};
    if (search->offer.changes & CHANGE_LABELS)
        borrow_kept_labels(search, &flow);
    rest.changes &= ~CHANGE_LABELS;
    alternative_apply(&rest, &flow);
    return flow;
}

static bool fits(struct offer_search *search)
{
    struct flow flow = offered_flow(search);

    return fits_flow(search, &flow);
}

static ns_t last_processing(const struct offer_search *search)
{
    return flow_slowest_last_node(search->space->problem, &search->asked)->processing;
}

/* A trial with no window at all shows where the window would have to be. */
static struct term_range latency_range(struct offer_search *search)
{
    struct flow flow = offered_flow(search);
    int64_t asked = round_step((double)flow.latency + 1, 3) - 1;

    flow.deadline = true;
    flow.latency = UNITS_MAX_TIME;
    if (flow.least_latency || !fits_flow(search, &flow))
        return (struct term_range){asked, asked};
    if (search->too_long && !search->asked.deadline) {
        int64_t least = round_step((double)(search->least_latency + last_processing(search)), 3);

        if (least < asked)
            return (struct term_range){round_step((double)search->asked.latency, 3), least};
    }
    if (flow_earliest(&search->asked) > search->longest_latency)
        return (struct term_range){
            asked + 1, round_step((double)(search->longest_latency + flow.tolerance + 1), 3) - 1};

    double ample = 1.5 * (double)(search->least_latency + last_processing(search));

    return (struct term_range){asked, MAX(round_step(ample, 3), asked)};
}

/* Only the links of hosts need a window of some width. */
static struct term_range tolerance_range(struct offer_search *search)
{
    const struct problem *problem = search->space->problem;
    struct flow flow = offered_flow(search);
    int64_t asked = round_step((double)flow.tolerance + 1, 3) - 1;
    bool has_start =
        flow.least_latency ? flow.tolerance > 0 : !flow.deadline && !flow.deliver_early;

    flow.deadline = true;
    flow.least_latency = false;
    flow.latency = UNITS_MAX_TIME;
    if (!has_start || flow_is_plain(problem, &search->asked) || !fits_flow(search, &flow) ||
        search->spread == 0)
        return (struct term_range){asked, asked};

    double ample = 1.5 * (double)(search->spread + last_processing(search));

    return (struct term_range){asked, MAX(round_step(ample, 3), asked)};
}

static struct term_range term_range(struct offer_search *search, enum alternative_change term)
{
    const struct flow *asked = &search->asked;

    switch (term) {
    case CHANGE_LATENCY:
        return latency_range(search);
    case CHANGE_RATE:
        return (struct term_range){round_step(asked->rate, 2),
                                   MAX(round_step(asked->rate * LEAST_RATE_SHARE, 2), 1)};
    case CHANGE_BURST:
        return (struct term_range){asked->burst, 1};
    case CHANGE_REPLICAS:
        return (struct term_range){asked->replicas, 1};
    case CHANGE_RELIABILITY:
        return (struct term_range){(int64_t)ceil(asked->reliability * RELIABILITY_STEPS - 1e-6), 0};
    case CHANGE_LABELS:
        return (struct term_range){
            0, (INT64_C(1) << MIN(flow_label_count(asked), MOST_DROPPED_LABELS)) - 1};
    case CHANGE_MAX_DOMAINS:
        return (struct term_range){
            asked->max_domains,
            asked->max_domains ? MAX(asked->max_domains, search->space->domains.count) : 0};
    case CHANGE_TOLERANCE:
        return tolerance_range(search);
    case CHANGE_AVOID:
        break;
    }
    return (struct term_range){asked->avoid.count > 0, 0};
}

/* The last offer that fitted shows what its routes need, which is mostly the answer. */
static int64_t guess_latency(const struct offer_search *search, struct term_range range)
{
    int64_t step = round_step(
        (double)(search->least_latency + last_processing(search) - search->asked.tolerance), 3);

    return MAX(MIN(step, range.loosest - 1), range.asked + 1);
}

static bool fits_without(struct offer_search *search, int64_t labels)
{
    set_term(search, CHANGE_LABELS, labels);
    return fits(search);
}

/* The offer fits without these labels. Returns one of them that is enough, or else a few. */
static int64_t fewest_labels(struct offer_search *search, int64_t labels)
{
    for (int64_t label = 1; label < labels; label <<= 1)
        if (fits_without(search, label))
            return label;
    for (int64_t label = 1; label <= labels; label <<= 1)
        if (label != labels && fits_without(search, labels & ~label))
            labels &= ~label;
    return labels;
}

/* The offer fits at the loosest value. Leaves it at the nearest to the asked one that fits. */
static void tighten(struct offer_search *search, enum alternative_change term,
                    struct term_range range)
{
    int guesses = term == CHANGE_LATENCY && range.loosest > range.asked ? MAX_GUESSES : 0;

    if (term == CHANGE_LABELS)
        range.asked = range.loosest = fewest_labels(search, range.loosest);
    while (llabs(range.loosest - range.asked) > 1) {
        int64_t next =
            guesses-- > 0 ? guess_latency(search, range) : (range.loosest + range.asked) / 2;

        set_term(search, term, next);
        if (fits(search))
            range.loosest = next;
        else
            range.asked = next;
    }
    set_term(search, term, range.loosest);
}

static bool loosen(struct offer_search *search, enum alternative_change term,
                   struct term_range *range)
{
    *range = term_range(search, term);
    if (range->asked != range->loosest)
        set_term(search, term, range->loosest);
    return range->asked != range->loosest;
}

/* The latency comes first here and last when loosening all: its range depends on the others. */
static const enum alternative_change terms[] = {
    CHANGE_LATENCY,     CHANGE_TOLERANCE, CHANGE_RATE,   CHANGE_BURST,       CHANGE_REPLICAS,
    CHANGE_RELIABILITY, CHANGE_AVOID,     CHANGE_LABELS, CHANGE_MAX_DOMAINS,
};

/*
 * A full network leaves much the same rate between most nodes. So this starts from what the
 * refusals before were offered, and goes up or down from there in growing strides.
 */
static bool lower_rate(struct offer_search *search)
{
    struct term_range range = term_range(search, CHANGE_RATE);
    double *usual = &search->space->usual_offer;
    double fitting = 0, failing = search->asked.rate, stride = NEAR_RATE;
    double rate = *usual > 0 ? *usual : failing;

    while (fitting * NEAR_RATE < failing) {
        int64_t step = MIN(round_step(rate, 2), round_step(failing, 2) - 1);

        set_term(search, CHANGE_RATE, step);
        if (step < range.loosest || search->offer.rate <= fitting)
            break;
        *(fits(search) ? &fitting : &failing) = search->offer.rate;
        rate = fitting > 0 ? fmin(fitting * stride, sqrt(fitting * failing)) : failing / stride;
        stride *= stride;
    }
    if (fitting == 0)
        return false;
    *usual = *usual > 0 ? *usual * (fitting > *usual ? DRIFT : 1 / DRIFT) : fitting;
    search->offer.rate = fitting;
    return true;
}

static bool change_one(struct offer_search *search, enum alternative_change term)
{
    struct term_range range;

    search->offer = (struct alternative){0};
    if (term == CHANGE_RATE && search->most_hops)
        return lower_rate(search);
    if (!loosen(search, term, &range) || !fits(search))
        return false;
    tighten(search, term, range);
    return true;
}

/* Loosens every term, and then takes back all that it can. */
static bool change_several(struct offer_search *search)
{
    struct term_range ranges[ARRAY_SIZE(terms)];

    search->offer = (struct alternative){0};
    for (size_t i = ARRAY_SIZE(terms); i-- > 0;)
        loosen(search, terms[i], &ranges[i]);
    if (!fits(search))
        return false;
    for (size_t i = ARRAY_SIZE(terms); i-- > 0;) {
        if (!(search->offer.changes & terms[i]))
            continue;
        search->offer.changes &= ~terms[i];
        if (!fits(search))
            tighten(search, terms[i], ranges[i]);
    }
    return search->offer.changes;
}

/* With a term of 0, by changing several. */
static bool change(struct offer_search *search, enum alternative_change term, enum metric metric)
{
    search->metric = metric;
    return term ? change_one(search, term) : change_several(search);
}

/* Asks for somewhat less. An offer of several changes may come to change the rate too. */
static bool ease(struct offer_search *search, enum alternative_change term)
{
    struct flow flow = offered_flow(search);
    unsigned open = search->offer.changes | (term ? 0 : CHANGE_RATE);

    if (flow.burst == 1)
        open &= ~CHANGE_BURST;
    if (open & CHANGE_LATENCY)
        set_term(search, CHANGE_LATENCY,
                 round_step(
                     (flow.latency < search->asked.latency ? 0.9 : 1.1) * (double)flow.latency, 3));
    if (open & CHANGE_RATE)
        set_term(search, CHANGE_RATE, round_step(0.7 * flow.rate, 2));
    if (open & CHANGE_BURST)
        set_term(search, CHANGE_BURST, flow.burst / 2);
    return open & (CHANGE_LATENCY | CHANGE_RATE | CHANGE_BURST);
}

/*
 * Planning a changed file in best order is a new search, which may miss a plan that has only just
 * room for the offer. So the offer is eased until that search admits it too.
 */
static bool survives_new_plan(struct offer_search *search, enum alternative_change term)
{
    for (int easings = 0; search->replanner->work_left > 0; easings++) {
        struct flow flow = offered_flow(search);

        if (search->replanner->admits(search->replanner->context, search->position, &flow))
            return true;
        if (easings == MAX_EASINGS || !ease(search, term) || !fits(search))
            return false;
    }
    return true;
}

/*
 * Searches that disregard load are many times quicker, but a real request regards it. So the offer
 * that they lead to is tried as a real request, and in the rare case that it fails, sought again.
 * In a hurry that is spared where the real request would not meet these loads anyway.
 */
static bool find_offer(struct offer_search *search, enum alternative_change term)
{
    if (!change(search, term, term == CHANGE_LATENCY ? METRIC_FASTEST : METRIC_FEWEST))
        return false;
    if (search->most_hops && search->replanner->afresh)
        return survives_new_plan(search, term);
    search->metric = METRIC_BALANCED;
    return (fits(search) || change(search, term, METRIC_BALANCED)) &&
           survives_new_plan(search, term);
}

/*
 * A window that is too narrow for the last node's processing time can be missed, so no offer has
 * one. Returns the change that every offer then includes.
 */
static struct alternative widen_window(struct offer_search *search)
{
    struct alternative wider = {0};

    if (!flow_window_is_narrow(search->space->problem, &search->asked))
        return wider;
    wider.changes = search->asked.deadline ? CHANGE_LATENCY : CHANGE_TOLERANCE;
    if (search->asked.deadline)
        wider.latency = (ns_t)round_value(round_step(2.0 * (double)last_processing(search), 3), 3);
    else
        wider.tolerance = last_processing(search);
    alternative_apply(&wider, &search->asked);
    return wider;
}

static struct alternative joined(struct alternative offer, const struct alternative *wider)
{
    if (!(offer.changes & CHANGE_LATENCY))
        offer.latency = wider->latency;
    if (!(offer.changes & CHANGE_TOLERANCE))
        offer.tolerance = wider->tolerance;
    offer.changes |= wider->changes;
    return offer;
}

void alternatives_find(struct search_space *space, const struct replanner *replanner, uint32_t flow,
                       uint32_t most_hops, struct placement *refusal)
{
    struct offer_search search = {.space = space,
                                  .replanner = replanner,
                                  .most_hops = most_hops,
                                  .position = flow,
                                  .asked = routing_flow(space, flow),
                                  .too_long = refusal->reason == REFUSAL_MEMORY};
    struct alternative offers[ARRAY_SIZE(terms)], wider = widen_window(&search);
    bool enough = wider.changes && fits(&search) && survives_new_plan(&search, 0);
    AUTO_FREE char **labels = xcalloc(flow_label_count(&search.asked), sizeof(*labels));
    uint32_t count = 0;

    search.labels = labels;
    if (enough)
        offers[count++] = joined(search.offer, &wider);
    for (size_t i = 0; !enough && i < ARRAY_SIZE(terms); i++)
        if (find_offer(&search, terms[i]))
            offers[count++] = joined(search.offer, &wider);
    if (count == 0 && find_offer(&search, 0))
        offers[count++] = joined(search.offer, &wider);
    if (count == 0 && most_hops)
        alternatives_find(space, replanner, flow, 0, refusal);
    if (count == 0)
        return;
    refusal->alternatives = xmemdup(offers, count * sizeof(*offers));
    refusal->alternative_count = count;
}
