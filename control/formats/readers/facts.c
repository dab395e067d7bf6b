// SPDX-License-Identifier: BSD-2-Clause
/* dgLBF's Prolog facts, which are in ms, Mb and Mbit/s. */
#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "control/formats/readers/readers.h"
#include "control/formats/readers/resolve.h"
#include "control/formats/syntax/limits.h"
#include "glbf/limits.h"
#include "lib/text/units.h"

/* Milliseconds to nanoseconds, and megabits to bits, as a power of ten. */
#define MEGA 6

#define SHOWN(term) (int)MIN((term)->length, 200), (term)->text

struct fact {
    struct draft_problem *draft;
    struct place place;
    const struct term *terms;
    uint32_t flow; /* the one that a requirement is about */
};

/* The term times 10^shift, which must lie from min to max. */
static double number(const struct fact *fact, unsigned which, const char *what, double min,
                     double max, int shift)
{
    const struct term *term = &fact->terms[which];
    struct decimal decimal = {0};
    bool numeric = number_scan(term->text, &decimal) == term->text + term->length;
    double value = number_value(decimal, shift);

    if (numeric && value >= min && value <= max)
        return value;
    if (numeric && value > max)
        place_error(fact->place, "got '%.*s', expected %s of at most %.15g", SHOWN(term), what,
                    number_value(number_shortest(max), -shift));
    else
        place_error(fact->place, "got '%.*s', expected %s, as a number %s", SHOWN(term), what,
                    min > 0 ? "above zero" : "that is not negative");
    return min;
}

static ns_t milliseconds(const struct fact *fact, unsigned which, const char *what)
{
    return (ns_t)round(number(fact, which, what, 0, UNITS_MAX_TIME, MEGA));
}

static double rate(const struct fact *fact, unsigned which)
{
    return number(fact, which, "a rate in Mbit/s", MIN_QUANTITY, UNITS_MAX_RATE, MEGA);
}

static uint32_t whole(const struct fact *fact, unsigned which, const char *what, uint32_t max)
{
    double value = number(fact, which, what, 1, max, 0);

    if (value != floor(value))
        place_error(fact->place, "got '%.*s', expected %s, as a whole number",
                    SHOWN(&fact->terms[which]), what);
    return (uint32_t)value;
}

static uint32_t node(const struct fact *fact, unsigned which)
{
    return draft_node(fact->draft, fact->terms[which].text, fact->terms[which].length, fact->place);
}

static char *name(const struct fact *fact, unsigned which)
{
    return xstrndup(fact->terms[which].text, fact->terms[which].length);
}

static void add_node(const struct fact *fact)
{
    struct node added = {name(fact, 0),
                         .processing = milliseconds(fact, 1, "a processing time in ms")};

    draft_add_node(fact->draft, added, (struct node_origin){fact->place});
}

static void add_link(const struct fact *fact)
{
    struct link link = {.from = node(fact, 0)};

    link.to = node(fact, 1);
    link.delay = milliseconds(fact, 2, "a delay in ms");
    link.rate = rate(fact, 3);
    link.reliability = number(fact, 4, "a reliability", 0, 1, 0);
    draft_add_link(fact->draft, link, false, NULL, fact->place);
}

static void add_flow(const struct fact *fact)
{
    struct flow flow = flow_defaults();

    flow.id = name(fact, 0);
    flow.from = node(fact, 1);
    flow.to = node(fact, 2);
    draft_add_flow(fact->draft, flow,
                   (struct flow_origin){fact->place, .lacks_data = true, .lacks_reliability = true,
                                        .may_avoid_absent = true});
}

static struct flow_origin *origin_of(const struct fact *fact)
{
    return &fact->draft->flows.at[fact->flow - fact->draft->before.flows];
}

static void add_data(const struct fact *fact)
{
    struct flow *flow = &fact->draft->problem->flows.at[fact->flow];

    if (!TAKE(origin_of(fact)->lacks_data, false))
        place_error(fact->place, "the dataReqs of flow '%.200s' are repeated", flow->id);
    flow->packet =
        number(fact, 1, "a packet size in Mb", MIN_QUANTITY * 8, MAX_PACKET_BYTES * 8, MEGA) / 8;
    flow->burst = whole(fact, 2, "a burst in packets", MAX_BURST);
    flow->rate = rate(fact, 3);
    flow->latency = milliseconds(fact, 4, "a latency in ms");
    flow->tolerance = milliseconds(fact, 5, "a tolerance in ms");
}

static void add_reliability(const struct fact *fact)
{
    struct flow *flow = &fact->draft->problem->flows.at[fact->flow];

    if (!TAKE(origin_of(fact)->lacks_reliability, false))
        place_error(fact->place, "the reliabilityReqs of flow '%.200s' are repeated", flow->id);
    flow->reliability = number(fact, 1, "a reliability", 0, 1, 0);
    flow->replicas = whole(fact, 2, "a count of replicas", GLBF_MAX_REPLICAS);
}

static void add_anti_affinity(const struct fact *fact)
{
    for (unsigned i = 0; i < fact->terms[1].length; i++)
        if (draft_check_name(fact->terms[2 + i].text, fact->terms[2 + i].length, fact->place))
            vec_push(&fact->draft->problem->flows.at[fact->flow].avoid, name(fact, 2 + i));
}

static void add_candidate(const struct fact *fact)
{
    uint32_t nodes[GLBF_MAX_HOPS + 1], length = fact->terms[3].length;

    if (!draft_check_path_length(length, fact->place))
        return;
    for (unsigned i = 0; i < length; i++)
        nodes[i] = node(fact, 4 + i);
    if (!length || nodes[0] != node(fact, 1) || nodes[length - 1] != node(fact, 2))
        place_warn(fact->place, "skipped a candidate path: it does not lead from '%.*s' to '%.*s'",
                   SHOWN(&fact->terms[1]), SHOWN(&fact->terms[2]));
    else
        draft_add_candidate(fact->draft, nodes, length, fact->place);
}

static const struct predicate {
    char name[16];
    unsigned arity;
    void (*add)(const struct fact *fact);
    const char *arguments;
    bool about_flow, ends_in_list;
} predicates[] = {
    {"link", 5, add_link, "From, To, Delay, Rate, Reliability"},
    {"candidate", 4, add_candidate, "Id, From, To, [Node, ...]", .ends_in_list = true},
    {"flow", 3, add_flow, "Id, From, To"},
    {"dataReqs", 6, add_data, "Flow, Packet, Burst, Rate, Latency, Tolerance", .about_flow = true},
    {"reliabilityReqs", 3, add_reliability, "Flow, Reliability, Replicas", .about_flow = true},
    {"node", 2, add_node, "Id, Processing"},
    {"antiAffinity", 2, add_anti_affinity, "Flow, [Flow, ...]", .about_flow = true,
     .ends_in_list = true},
    {"flowReqs", 6, add_data, "Flow, Packet, Burst, Rate, Latency, Tolerance", .about_flow = true},
};

static const struct predicate *find_predicate(const struct term *term)
{
    if (!term->length || term->length >= sizeof(predicates->name))
        return NULL;
    for (const struct predicate *each = predicates; each < predicates + ARRAY_SIZE(predicates);
         each++)
        if (*each->name == *term->text && !each->name[term->length] &&
            memcmp(each->name, term->text, term->length) == 0)
            return each;
    return NULL;
}

static bool has_shape(const struct predicate *predicate, const struct clause *clause)
{
    if (clause->arity != predicate->arity)
        return false;
    for (unsigned i = 0; i < clause->arity; i++)
        if (!clause->terms.at[i].text != (predicate->ends_in_list && i + 1 == clause->arity))
            return false;
    return true;
}

static void pass_over(const struct clause *clause, struct place place)
{
    AUTO_FREE char *typed = xstrndup(clause->name.text, clause->name.length);
    struct suggestion suggestion = {.typed = typed};

    for (size_t i = 0; i < ARRAY_SIZE(predicates); i++)
        suggestion_consider(&suggestion, predicates[i].name);
    if (!clause->is_fact && *typed)
        place_warn(place, "skipped a rule for '%.60s': only facts are read", typed);
    else if (!clause->is_fact)
        place_note(place, "skipped a directive: only facts are read");
    else if (suggestion.best && suggestion.distance <= 2)
        place_error(place, "unknown fact '%.60s'%s", typed, suggestion_text(&suggestion).text);
    else
        place_warn(place, "skipped the unknown fact %.60s/%u", typed, clause->arity);
}

static void wait_for_flow(struct draft_problem *draft, struct source *source,
                          const struct clause *clause)
{
    struct waiting_fact waiting = {source, *clause};
    struct term *terms = arena_bytes(&draft->names, clause->terms.count * sizeof(*terms));

    for (size_t i = 0; i < clause->terms.count; i++) {
        terms[i] = clause->terms.at[i];
        if (terms[i].text)
            terms[i].text = arena_text_part(&draft->names, terms[i].text, terms[i].length);
    }
    waiting.clause.name.text = find_predicate(&clause->name)->name;
    waiting.clause.terms.at = terms;
    vec_push(&draft->facts, waiting);
}

/* Returns false if the fact is about a flow that is not defined yet. */
static bool apply(struct draft_problem *draft, struct source *source, const struct clause *clause)
{
    const struct predicate *predicate = clause->is_fact ? find_predicate(&clause->name) : NULL;
    struct fact fact = {draft, {source, clause->line}, clause->terms.at};

    if (!predicate) {
        pass_over(clause, fact.place);
        return true;
    }
    if (!has_shape(predicate, clause)) {
        place_error(fact.place, "got %s with %u arguments, expected %s(%s)", predicate->name,
                    clause->arity, predicate->name, predicate->arguments);
        return true;
    }
    if (predicate->about_flow) {
        AUTO_FREE char *id = xstrndup(fact.terms->text, fact.terms->length);

        fact.flow = problem_find_flow(draft->problem, id);
        if (fact.flow == NO_INDEX)
            return false;
        if (fact.flow < draft->before.flows)
            place_error(fact.place, "flow '%.*s' exists already, and cannot be changed",
                        SHOWN(fact.terms));
    }
    if (!draft_failed(draft))
        predicate->add(&fact);
    return true;
}

void read_facts(struct draft_problem *draft, struct source *source)
{
    struct prolog prolog = prolog_open(source);

    for (const struct clause *clause; (clause = prolog_next(&prolog));)
        if (!apply(draft, source, clause))
            wait_for_flow(draft, source, clause);
    prolog_close(&prolog);
}

void finish_facts(struct draft_problem *draft)
{
    for (size_t i = 0; i < draft->facts.count && !draft_failed(draft); i++) {
        const struct waiting_fact *waiting = &draft->facts.at[i];
        const char *id = waiting->clause.terms.at->text;

        if (!apply(draft, waiting->source, &waiting->clause))
            source_error(waiting->source, waiting->clause.line, "%s: unknown flow '%.200s'%s",
                         waiting->clause.name.text, id,
                         suggest_flow(draft->problem, NULL, id).text);
    }
}
