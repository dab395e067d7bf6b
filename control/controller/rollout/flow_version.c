// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/flow_version.h"

#include <math.h>
#include <sys/param.h>

#include "glbf/limits.h"
#include "lib/index.h"

/* Each step is a message, so a very fast flow takes steps of more than one packet. */
#define MIN_STEP (100 * NS_PER_US)
#define PS_PER_NS 1000

struct form *form_new(const Glbf__Control__Form *message)
{
    return message ? xmemdup(&(struct form){1, message_copy(message)}, sizeof(struct form)) : NULL;
}

void form_set(struct form **slot, struct form *form)
{
    struct form *old = *slot;

    if (form)
        form->references++;
    *slot = form;
    if (old && --old->references == 0) {
        message_free(old->is);
        free(old);
    }
}

bool form_is_complete(const Glbf__Control__Form *message)
{
    if (!message->ingress || !message->egress || !message->ingress->match)
        return false;
    for (size_t i = 0; i < message->ingress->n_routes; i++)
        if (message->ingress->routes[i]->n_hops == 0)
            return false;
    return true;
}

bool form_next_hop(const struct form *form, struct form_hop *hop)
{
    if (hop->route_length > 0 && ++hop->position == hop->route_length) {
        hop->route++;
        hop->position = 0;
    }
    if (!form || hop->route >= form->is->ingress->n_routes)
        return false;

    const Glbf__Route *route = form->is->ingress->routes[hop->route];
    const Glbf__Hop *at = route->hops[hop->position];

    hop->link = index_pair(hop->position ? hop->next_node : form->is->source, at->port);
    hop->priority = at->priority;
    hop->dwell = at->dwell_ns;
    hop->next_node = at->next_node;
    hop->route_length = route->n_hops;
    return true;
}

/* A flow's routes share no link, so there is at most one. */
static bool find_hop(const struct form *form, uint64_t link, struct form_hop *out)
{
    for (*out = (struct form_hop){0}; form_next_hop(form, out);)
        if (out->link == link)
            return true;
    return false;
}

bool form_covers(const struct form *large, const struct form *small, const struct form_hop *hop,
                 struct form_hop *large_hop)
{
    if (!find_hop(large, hop->link, large_hop))
        return false;

    const Glbf__IngressFlow *more = large->is->ingress, *less = small->is->ingress;

    /* A longer route has a longer header. */
    return hop->priority == large_hop->priority && hop->route_length <= large_hop->route_length &&
           less->packet_bytes <= more->packet_bytes && less->burst <= more->burst &&
           less->period_ps >= more->period_ps;
}

bool form_same_match(const struct form *a, const struct form *b)
{
    return a && b && message_equal(a->is->ingress->match, b->is->ingress->match);
}

static bool same_way(const Glbf__Route *a, const Glbf__Route *b)
{
    for (size_t i = 0; a->n_hops == b->n_hops && i < a->n_hops; i++)
        if (a->hops[i]->port != b->hops[i]->port ||
            a->hops[i]->next_node != b->hops[i]->next_node ||
            a->hops[i]->priority != b->hops[i]->priority)
            return false;
    return a->n_hops == b->n_hops;
}

struct form *form_common(const struct form *timed, const struct form *other)
{
    if (!form_same_match(timed, other))
        return NULL;

    const Glbf__IngressFlow *first = timed->is->ingress, *second = other->is->ingress;
    AUTO_FREE Glbf__Route **routes = xcalloc(first->n_routes, sizeof(*routes));
    Glbf__IngressFlow ingress = *first;
    Glbf__Control__Form common = *timed->is;

    ingress.routes = routes;
    ingress.n_routes = 0;
    for (size_t i = 0; i < first->n_routes; i++)
        for (size_t k = 0; k < second->n_routes; k++)
            if (same_way(first->routes[i], second->routes[k])) {
                routes[ingress.n_routes++] = first->routes[i];
                break;
            }
    ingress.packet_bytes = MIN(first->packet_bytes, second->packet_bytes);
    ingress.burst = MIN(first->burst, second->burst);
    ingress.period_ps = MAX(first->period_ps, second->period_ps);
    common.ingress = &ingress;
    return form_new(&common);
}

ns_t form_step_time(const struct form *form)
{
    return MAX((ns_t)(form->is->ingress->period_ps / PS_PER_NS), MIN_STEP);
}

/* The most by which `to` reaches a link earlier than `from`. 0 unless they take the same routes. */
static ns_t largest_advance(const Glbf__IngressFlow *from, const Glbf__IngressFlow *to)
{
    ns_t largest = 0;

    for (size_t r = 0; r < to->n_routes; r++) {
        ns_t advance = 0;

        if (from->n_routes != to->n_routes || !same_way(from->routes[r], to->routes[r]))
            return 0;
        for (size_t h = 0; h + 1 < to->routes[r]->n_hops; h++) {
            advance += (ns_t)from->routes[r]->hops[h]->dwell_ns - to->routes[r]->hops[h]->dwell_ns;
            largest = MAX(largest, advance);
        }
    }
    return largest;
}

/* Every dwell, and their sum, stays between its two values, but for rounding up. */
static void blend(Glbf__Route *route, const Glbf__Route *target, double share)
{
    for (size_t h = 0; h < route->n_hops; h++) {
        double change = (double)target->hops[h]->dwell_ns - route->hops[h]->dwell_ns;

        route->hops[h]->dwell_ns = ceil(route->hops[h]->dwell_ns + share * change);
    }
}

bool form_is_faster(const struct form *new, const struct form *old)
{
    return form_same_match(new, old) && old->is->ingress->n_routes > 0 &&
           new->is->latency_ns < old->is->latency_ns;
}

static bool has_way(const Glbf__IngressFlow *flow, const Glbf__Route *route)
{
    for (size_t i = 0; i < flow->n_routes; i++)
        if (same_way(flow->routes[i], route))
            return true;
    return false;
}

bool form_may_overtake(const struct form *new, const struct form *old)
{
    for (size_t i = 0; form_is_faster(new, old) && i < new->is->ingress->n_routes; i++)
        if (!has_way(old->is->ingress, new->is->ingress->routes[i]))
            return true;
    return false;
}

struct form *form_slowed_to(const struct form *form, ns_t latency)
{
    struct form *slowed = form_new(form->is);

    slowed->is->latency_ns = latency;
    for (size_t r = 0; r < slowed->is->ingress->n_routes; r++) {
        const Glbf__Route *route = slowed->is->ingress->routes[r];
        Glbf__Hop *last = route->hops[route->n_hops - 1];

        last->dwell_ns = MIN(last->dwell_ns + latency - form->is->latency_ns, GLBF_MAX_DWELL_NS);
    }
    return slowed;
}

struct form *form_step_towards(const struct form *running, struct form *wanted)
{
    if (form_may_overtake(wanted, running))
        return form_slowed_to(wanted, running->is->latency_ns);

    ns_t advance =
        running && wanted ? largest_advance(running->is->ingress, wanted->is->ingress) : 0;
    /* Both sets of dwells are valid under the smaller envelope, and so is any blend of them. */
    struct form *step =
        advance > 0 && advance > form_step_time(running) ? form_common(running, wanted) : NULL;

    if (!step) {
        form_set(&step, wanted);
        return step;
    }
    step->is->latency_ns = MAX(running->is->latency_ns, wanted->is->latency_ns);
    for (size_t r = 0; r < step->is->ingress->n_routes; r++)
        blend(step->is->ingress->routes[r], wanted->is->ingress->routes[r],
              (double)form_step_time(running) / (double)advance);
    return step;
}

bool form_is_between(const struct form *form, const struct form *before, const struct form *after)
{
    if (!form_same_match(form, before) || form_flight_time(form) > form_flight_time(before) ||
        form_drain_time(form) > form_drain_time(before) ||
        form->is->egress->replicas > before->is->egress->replicas)
        return false;
    for (struct form_hop hop = {0}, first, last; form_next_hop(form, &hop);)
        if (!form_covers(before, form, &hop, &first) || !form_covers(after, form, &hop, &last) ||
            hop.dwell < MIN(first.dwell, last.dwell))
            return false;
    return true;
}

ns_t form_flight_time(const struct form *form)
{
    return form->is->latency_ns;
}

ns_t form_drain_time(const struct form *form)
{
    const Glbf__IngressFlow *flow = form->is->ingress;
    double bursts =
        GLBF_SHAPED_BURSTS * (double)flow->burst * ((double)flow->period_ps / PS_PER_NS);

    /* The least shaping time also serves as the allowance for late packets. */
    return form->is->latency_ns +
           (ns_t)MAX(GLBF_LEAST_SHAPING_NS, MIN(bursts, GLBF_MOST_SHAPING_NS));
}
