// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/flow_version.h"

#include <math.h>
#include <sys/param.h>

#include "control/controller/rollout/listeners.h"
#include "glbf/limits.h"

/* Each step is a message, so a very fast flow takes steps of more than one packet. */
#define MIN_STEP (100 * NS_PER_US)
#define PS_PER_NS 1000

/* Takes over a copied message. */
static struct flow_version *adopt(Glbf__Control__Form *message)
{
    return xmemdup(&(struct flow_version){1, message, link_copies_of(message)},
                   sizeof(struct flow_version));
}

struct flow_version *flow_version_new(const Glbf__Control__Form *message)
{
    return message ? adopt(message_copy(message)) : NULL;
}

void flow_version_set(struct flow_version **slot, struct flow_version *version)
{
    struct flow_version *old = *slot;

    if (version)
        version->references++;
    *slot = version;
    if (old && --old->references == 0) {
        message_free(old->message);
        vec_free(&old->crossings);
        free(old);
    }
}

struct flow_version *flow_version_of_egress(uint32_t node, Glbf__EgressFlow *egress)
{
    Glbf__Control__Form message = GLBF__CONTROL__FORM__INIT;
    Glbf__Control__Egress only = GLBF__CONTROL__EGRESS__INIT;

    only.node = node;
    only.flow = egress;
    message.n_egresses = 1;
    message.egresses = (Glbf__Control__Egress *[]){&only};
    return flow_version_new(&message);
}

Glbf__EgressFlow *flow_version_egress(const struct flow_version *version, uint32_t node)
{
    for (size_t i = 0; version && i < version->message->n_egresses; i++)
        if (version->message->egresses[i]->node == node)
            return version->message->egresses[i]->flow;
    return NULL;
}

const link_copy_list *flow_version_link_copies(const struct flow_version *version)
{
    static const link_copy_list none;

    return version ? &version->crossings : &none;
}

bool flow_version_envelope_within(const struct flow_version *small,
                                  const struct flow_version *large)
{
    const Glbf__IngressFlow *less = small->message->ingress, *more = large->message->ingress;

    return less->packet_bytes <= more->packet_bytes && less->burst <= more->burst &&
           less->period_ps >= more->period_ps;
}

const struct link_copy *flow_version_covers(const struct flow_version *large,
                                            const struct flow_version *small,
                                            const struct link_copy *crossing)
{
    const struct link_copy *same = link_copies_find(flow_version_link_copies(large), crossing);

    return same && crossing->priority == same->priority &&
                   crossing->header_bytes <= same->header_bytes &&
                   flow_version_envelope_within(small, large)
               ? same
               : NULL;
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

static uint32_t last_node(const struct flow_version *version, const Glbf__Route *route)
{
    return route->n_hops ? route->hops[route->n_hops - 1]->next_node : version->message->source;
}

/* The route of `other` that takes the same way to a listener of both, or NULL. */
static const Glbf__Route *find_twin(const struct flow_version *version, size_t position,
                                    const struct flow_version *other)
{
    const Glbf__IngressFlow *first = version->message->ingress, *second = other->message->ingress;
    const Glbf__Route *route = first->routes[position];
    uint32_t node = last_node(version, route);

    if (!listeners_overlap(flow_version_egress(version, node), flow_version_egress(other, node)))
        return NULL;
    /* In a tree the replica says which routes share a copy. */
    for (size_t i = 0; i < second->n_routes; i++)
        if (same_way(route, second->routes[i]) &&
            (!(first->tree || second->tree) ||
             ingress_replica(first, position) == ingress_replica(second, i)))
            return second->routes[i];
    return NULL;
}

/* The listeners that both have, with the same priority; or NULL. */
static Glbf__EgressFlow *common_egress(const Glbf__EgressFlow *timed, const Glbf__EgressFlow *other,
                                       struct arena *arena)
{
    Glbf__EgressFlow *common = listeners_start(timed, arena);

    for (size_t i = 0; i < timed->n_hosts; i++)
        if (listeners_find_alike(other, timed->hosts[i]))
            common->hosts[common->n_hosts++] = timed->hosts[i];
    return listeners_finish(common, listeners_have_node(timed) && listeners_have_node(other));
}

static void add_egress(Glbf__Control__Form *message, uint32_t node, Glbf__EgressFlow *flow,
                       struct arena *arena)
{
    for (size_t i = 0; i < message->n_egresses; i++)
        if (message->egresses[i]->node == node)
            return;

    Glbf__Control__Egress *egress = MESSAGE_NEW(arena, glbf__control__egress);

    egress->node = node;
    egress->flow = flow;
    message->egresses[message->n_egresses++] = egress;
}

static uint32_t towards(uint32_t from, uint32_t to, double share)
{
    return ceil(from + share * ((double)to - from));
}

/* Every dwell, and their sum, stays between its two values, but for rounding up. */
static Glbf__Route *blend(const Glbf__Route *route, const Glbf__Route *target, double share,
                          struct arena *arena)
{
    Glbf__Route *out = arena_copy(arena, route, sizeof(*route));

    out->hops = arena_array(arena, route->n_hops, sizeof(*out->hops));
    for (size_t h = 0; h < route->n_hops; h++) {
        out->hops[h] = arena_copy(arena, route->hops[h], sizeof(Glbf__Hop));
        out->hops[h]->dwell_ns =
            towards(route->hops[h]->dwell_ns, target->hops[h]->dwell_ns, share);
    }
    out->final_ns = towards(route->final_ns, target->final_ns, share);
    return out;
}

/* As flow_version_common(), with dwells that have gone this share of the way to the other's. */
static struct flow_version *mix(const struct flow_version *timed, const struct flow_version *other,
                                double share)
{
    AUTO_ARENA arena = {0};
    const Glbf__IngressFlow *first = timed->message->ingress, *second = other->message->ingress;
    Glbf__IngressFlow ingress = *first;
    Glbf__Control__Form common = *timed->message;

    ingress.routes = arena_array(&arena, TAKE(ingress.n_routes, 0), sizeof(*ingress.routes));
    common.egresses = arena_array(&arena, TAKE(common.n_egresses, 0), sizeof(*common.egresses));
    /* On the same routes, a tree's header is the shorter one. */
    ingress.tree |= second->tree;
    for (size_t i = 0; i < first->n_routes; i++) {
        const Glbf__Route *twin = find_twin(timed, i, other);
        uint32_t node = last_node(timed, first->routes[i]);
        Glbf__EgressFlow *egress = twin ? common_egress(flow_version_egress(timed, node),
                                                        flow_version_egress(other, node), &arena)
                                        : NULL;

        if (!egress)
            continue;
        add_egress(&common, node, egress, &arena);
        ingress.routes[ingress.n_routes] = blend(first->routes[i], twin, share, &arena);
        ingress.routes[ingress.n_routes++]->replica = ingress.tree ? ingress_replica(first, i) : 0;
    }
    ingress.packet_bytes = MIN(first->packet_bytes, second->packet_bytes);
    ingress.burst = MIN(first->burst, second->burst);
    ingress.period_ps = MAX(first->period_ps, second->period_ps);
    common.ingress = &ingress;
    if (share > 0)
        common.latency_ns = MAX(common.latency_ns, other->message->latency_ns);
    return flow_version_new(&common);
}

struct flow_version *flow_version_common(const struct flow_version *timed,
                                         const struct flow_version *other)
{
    return flow_version_same_match(timed, other) ? mix(timed, other, 0) : NULL;
}

ns_t flow_version_step_time(const struct flow_version *version)
{
    return MAX((ns_t)(version->message->ingress->period_ps / PS_PER_NS), MIN_STEP);
}

static bool changes_a_priority(const Glbf__EgressFlow *before, const Glbf__EgressFlow *after)
{
    for (size_t i = 0; i < before->n_hosts; i++)
        if (listeners_find_host(after, before->hosts[i]->port) &&
            !listeners_find_alike(after, before->hosts[i]))
            return true;
    return false;
}

/*
 * The most by which `to` reaches a link earlier than `from`. It is 0 unless they take the same
 * routes to all the listeners that stay, as a step would leave one of those out.
 */
static ns_t largest_advance(const struct flow_version *from, const struct flow_version *to)
{
    ns_t largest = 0;

    for (size_t r = 0; r < from->message->ingress->n_routes; r++) {
        const Glbf__Route *route = from->message->ingress->routes[r];
        const Glbf__Route *twin = find_twin(from, r, to);
        const Glbf__EgressFlow *before = flow_version_egress(from, last_node(from, route));
        const Glbf__EgressFlow *after = flow_version_egress(to, last_node(from, route));
        ns_t advance = 0;

        if (!listeners_overlap(before, after))
            continue;
        if (!twin || changes_a_priority(before, after))
            return 0;
        for (size_t h = 0; h + 1 < route->n_hops; h++) {
            advance += (ns_t)route->hops[h]->dwell_ns - twin->hops[h]->dwell_ns;
            largest = MAX(largest, advance);
        }
    }
    return largest;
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
    Glbf__Control__Form *slowed = message_copy(version->message);
    ns_t extra = latency - TAKE(slowed->latency_ns, latency);

    for (size_t r = 0; r < slowed->ingress->n_routes; r++) {
        Glbf__Route *route = slowed->ingress->routes[r];
        uint32_t *last = route->n_hops ? &route->hops[route->n_hops - 1]->dwell_ns : NULL;
        ns_t room = GLBF_MAX_DWELL_NS - (ns_t)route->final_ns - (last ? *last : 0);

        *(last ?: &route->final_ns) += MIN(extra, MAX(room, 0));
    }
    return adopt(slowed);
}

struct flow_version *flow_version_step_towards(const struct flow_version *running,
                                               struct flow_version *wanted)
{
    if (flow_version_may_overtake(wanted, running))
        return flow_version_slowed_to(wanted, running->message->latency_ns);

    ns_t advance = flow_version_same_match(running, wanted) ? largest_advance(running, wanted) : 0;
    struct flow_version *step = NULL;

    /* Both sets of dwells are valid under the smaller envelope, and so is any blend of them. */
    if (advance > 0 && advance > flow_version_step_time(running))
        return mix(running, wanted, (double)flow_version_step_time(running) / (double)advance);
    flow_version_set(&step, wanted);
    return step;
}

static bool egresses_within(const struct flow_version *version, const struct flow_version *other)
{
    for (size_t i = 0; i < version->message->n_egresses; i++) {
        const Glbf__Control__Egress *egress = version->message->egresses[i];
        const Glbf__EgressFlow *same = flow_version_egress(other, egress->node);

        if (!same || egress->flow->replicas > same->replicas)
            return false;
    }
    return true;
}

bool flow_version_is_between(const struct flow_version *version, const struct flow_version *before,
                             const struct flow_version *after)
{
    if (!flow_version_same_match(version, before) ||
        version->message->latency_ns > before->message->latency_ns ||
        flow_version_drain_time(version) > flow_version_drain_time(before) ||
        !egresses_within(version, before))
        return false;
    vec_each (crossing, &version->crossings) {
        const struct link_copy *first = flow_version_covers(before, version, crossing);
        const struct link_copy *last = flow_version_covers(after, version, crossing);

        if (!first || !last || crossing->dwell < MIN(first->dwell, last->dwell))
            return false;
    }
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
