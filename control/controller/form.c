#include "control/controller/form.h"

#include <sys/param.h>

#include "lib/index.h"

/* An ingress shapes a packet by at most this many bursts, within these limits. */
#define SHAPED_BURSTS 4
#define MIN_SHAPING (100 * NS_PER_MS)
#define MAX_SHAPING NS_PER_S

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

bool form_find_hop(const struct form *form, uint64_t link, struct form_hop *out)
{
    for (*out = (struct form_hop){0}; form_next_hop(form, out);)
        if (out->link == link)
            return true;
    return false;
}

bool form_covers(const struct form *large, const struct form *small, const struct form_hop *hop,
                 struct form_hop *large_hop)
{
    if (!form_find_hop(large, hop->link, large_hop))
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
    return ingress.n_routes > 0 ? form_new(&common) : NULL;
}

ns_t form_flight_time(const struct form *form)
{
    return form->is->latency_ns;
}

ns_t form_drain_time(const struct form *form)
{
    const Glbf__IngressFlow *flow = form->is->ingress;
    double bursts = SHAPED_BURSTS * (double)flow->burst * ((double)flow->period_ps / 1000);

    /* The least shaping time also serves as the allowance for late packets. */
    return form->is->latency_ns + (ns_t)MAX(MIN_SHAPING, MIN(bursts, MAX_SHAPING));
}
