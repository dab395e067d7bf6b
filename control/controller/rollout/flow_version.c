// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/flow_version.h"

#include <math.h>
#include <sys/param.h>

#include "glbf/limits.h"
#include "lib/index.h"

/* Each step is a message, so a very fast flow takes steps of more than one packet. */
#define MIN_STEP (100 * NS_PER_US)
#define PS_PER_NS 1000

struct flow_version *flow_version_new(const Glbf__Control__Form *message)
{
    return message ? xmemdup(&(struct flow_version){1, message_copy(message)},
                             sizeof(struct flow_version))
                   : NULL;
}

void flow_version_set(struct flow_version **slot, struct flow_version *version)
{
    struct flow_version *old = *slot;

    if (version)
        version->references++;
    *slot = version;
    if (old && --old->references == 0) {
        message_free(old->message);
        free(old);
    }
}

bool flow_version_next_hop(const struct flow_version *version, struct version_hop *hop)
{
    if (hop->route_length > 0 && ++hop->position == hop->route_length) {
        hop->route++;
        hop->position = 0;
    }
    if (!version || hop->route >= version->message->ingress->n_routes)
        return false;

    const Glbf__Route *route = version->message->ingress->routes[hop->route];
    const Glbf__Hop *at = route->hops[hop->position];

    hop->link = index_pair(hop->position ? hop->next_node : version->message->source, at->port);
    hop->priority = at->priority;
    hop->dwell = at->dwell_ns;
    hop->next_node = at->next_node;
    hop->route_length = route->n_hops;
    return true;
}

/* A flow's routes share no link, so there is at most one. */
static bool find_hop(const struct flow_version *version, uint64_t link, struct version_hop *out)
{
    for (*out = (struct version_hop){0}; flow_version_next_hop(version, out);)
        if (out->link == link)
            return true;
    return false;
}

bool flow_version_covers(const struct flow_version *large, const struct flow_version *small,
                         const struct version_hop *hop, struct version_hop *large_hop)
{
    if (!find_hop(large, hop->link, large_hop))
        return false;

    const Glbf__IngressFlow *more = large->message->ingress, *less = small->message->ingress;

    /* A longer route has a longer header. */
    return hop->priority == large_hop->priority && hop->route_length <= large_hop->route_length &&
           less->packet_bytes <= more->packet_bytes && less->burst <= more->burst &&
           less->period_ps >= more->period_ps;
}

bool flow_version_same_match(const struct flow_version *a, const struct flow_version *b)
{
    return a && b && message_equal(a->message->ingress->match, b->message->ingress->match);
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

static bool has_way(const Glbf__IngressFlow *flow, const Glbf__Route *route)
{
    for (size_t i = 0; i < flow->n_routes; i++)
        if (same_way(flow->routes[i], route))
            return true;
    return false;
}

struct flow_version *flow_version_common(const struct flow_version *timed,
                                         const struct flow_version *other)
{
    if (!flow_version_same_match(timed, other))
        return NULL;

    const Glbf__IngressFlow *first = timed->message->ingress, *second = other->message->ingress;
    AUTO_FREE Glbf__Route **routes = xcalloc(first->n_routes, sizeof(*routes));
    Glbf__IngressFlow ingress = *first;
    Glbf__Control__Form common = *timed->message;

    ingress.routes = routes;
    ingress.n_routes = 0;
    for (size_t i = 0; i < first->n_routes; i++)
        if (has_way(second, first->routes[i]))
            routes[ingress.n_routes++] = first->routes[i];
    ingress.packet_bytes = MIN(first->packet_bytes, second->packet_bytes);
    ingress.burst = MIN(first->burst, second->burst);
    ingress.period_ps = MAX(first->period_ps, second->period_ps);
    common.ingress = &ingress;
    return flow_version_new(&common);
}

ns_t flow_version_step_time(const struct flow_version *version)
{
    return MAX((ns_t)(version->message->ingress->period_ps / PS_PER_NS), MIN_STEP);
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

bool flow_version_is_faster(const struct flow_version *new, const struct flow_version *old)
{
    return flow_version_same_match(new, old) && old->message->ingress->n_routes > 0 &&
           new->message->latency_ns < old->message->latency_ns;
}

bool flow_version_may_overtake(const struct flow_version *new, const struct flow_version *old)
{
    for (size_t i = 0; flow_version_is_faster(new, old) && i < new->message->ingress->n_routes; i++)
        if (!has_way(old->message->ingress, new->message->ingress->routes[i]))
            return true;
    return false;
}

struct flow_version *flow_version_slowed_to(const struct flow_version *version, ns_t latency)
{
    struct flow_version *slowed = flow_version_new(version->message);

    slowed->message->latency_ns = latency;
    for (size_t r = 0; r < slowed->message->ingress->n_routes; r++) {
        const Glbf__Route *route = slowed->message->ingress->routes[r];
        Glbf__Hop *last = route->hops[route->n_hops - 1];

        last->dwell_ns =
            MIN(last->dwell_ns + latency - version->message->latency_ns, GLBF_MAX_DWELL_NS);
    }
    return slowed;
}

struct flow_version *flow_version_step_towards(const struct flow_version *running,
                                               struct flow_version *wanted)
{
    if (flow_version_may_overtake(wanted, running))
        return flow_version_slowed_to(wanted, running->message->latency_ns);

    ns_t advance = running && wanted
                       ? largest_advance(running->message->ingress, wanted->message->ingress)
                       : 0;
    /* Both sets of dwells are valid under the smaller envelope, and so is any blend of them. */
    struct flow_version *step = advance > 0 && advance > flow_version_step_time(running)
                                    ? flow_version_common(running, wanted)
                                    : NULL;

    if (!step) {
        flow_version_set(&step, wanted);
        return step;
    }
    step->message->latency_ns = MAX(running->message->latency_ns, wanted->message->latency_ns);
    for (size_t r = 0; r < step->message->ingress->n_routes; r++)
        blend(step->message->ingress->routes[r], wanted->message->ingress->routes[r],
              (double)flow_version_step_time(running) / (double)advance);
    return step;
}

bool flow_version_is_between(const struct flow_version *version, const struct flow_version *before,
                             const struct flow_version *after)
{
    if (!flow_version_same_match(version, before) ||
        version->message->latency_ns > before->message->latency_ns ||
        flow_version_drain_time(version) > flow_version_drain_time(before) ||
        version->message->egress->replicas > before->message->egress->replicas)
        return false;
    for (struct version_hop hop = {0}, first, last; flow_version_next_hop(version, &hop);)
        if (!flow_version_covers(before, version, &hop, &first) ||
            !flow_version_covers(after, version, &hop, &last) ||
            hop.dwell < MIN(first.dwell, last.dwell))
            return false;
    return true;
}

ns_t flow_version_drain_time(const struct flow_version *version)
{
    const Glbf__IngressFlow *flow = version->message->ingress;
    double bursts =
        GLBF_SHAPED_BURSTS * (double)flow->burst * ((double)flow->period_ps / PS_PER_NS);

    /* The least shaping time also serves as the allowance for late packets. */
    return version->message->latency_ns +
           (ns_t)MAX(GLBF_LEAST_SHAPING_NS, MIN(bursts, GLBF_MOST_SHAPING_NS));
}
