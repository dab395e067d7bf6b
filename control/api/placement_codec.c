// SPDX-License-Identifier: BSD-2-Clause
#include "control/api/placement_codec.h"

#include "glbf/limits.h"

static void encode_route(const struct route *route, Glbf__Control__Route *out, struct arena *arena)
{
    out->wire_bytes = route->wire_bytes;
    out->replica = route->replica;
    out->reliability = route->reliability;
    MESSAGE_LIST(arena, out, hops, route->hop_count, glbf__control__hop);
    for (size_t i = 0; i < out->n_hops; i++) {
        out->hops[i]->link = route->hops[i].link;
        out->hops[i]->priority = route->hops[i].priority;
        out->hops[i]->wire_bytes = route->hops[i].wire_bytes;
        out->hops[i]->dwell_ns = route->hops[i].dwell;
        out->hops[i]->queue_bound_ns = route->hops[i].queue_bound;
    }
}

static void encode_refusal(const struct placement *placement, Glbf__Control__Placement *out,
                           struct arena *arena)
{
    out->reason = (char *)refusal_name(placement->reason);
    out->detail = placement->detail ?: "";
    out->has_binding_link = placement->has_binding_link;
    out->binding_link = placement->binding_link;
    out->binding_flow = placement->binding_flow ?: "";
    MESSAGE_LIST(arena, out, alternatives, placement->alternative_count,
                 glbf__control__alternative);
    for (size_t i = 0; i < out->n_alternatives; i++) {
        const struct alternative *from = &placement->alternatives[i];
        Glbf__Control__Alternative *to = out->alternatives[i];

        to->changes = from->changes;
        to->latency_ns = from->latency;
        to->tolerance_ns = from->tolerance;
        to->rate_bps = from->rate;
        to->burst = from->burst;
        to->replicas = from->replicas;
        to->reliability = from->reliability;
        to->dropped_labels = from->dropped_labels;
        to->max_domains = from->max_domains;
    }
}

Glbf__Control__Placement *placement_encode(const struct placement *placement, struct arena *arena)
{
    Glbf__Control__Placement *message = MESSAGE_NEW(arena, glbf__control__placement);

    if (!placement->admitted) {
        encode_refusal(placement, message, arena);
        return message;
    }
    message->admitted = true;
    message->latency_ns = placement->latency;
    message->reliability = placement->reliability;
    MESSAGE_LIST(arena, message, routes, placement->route_count, glbf__control__route);
    for (size_t i = 0; i < message->n_routes; i++)
        encode_route(&placement->routes[i], message->routes[i], arena);
    return message;
}

static struct route decode_route(const Glbf__Control__Route *message)
{
    struct route route = {.hops = xcalloc(message->n_hops, sizeof(*route.hops)),
                          .hop_count = message->n_hops,
                          .wire_bytes = message->wire_bytes,
                          .replica = message->replica,
                          .reliability = message->reliability};

    for (size_t i = 0; i < message->n_hops; i++)
        route.hops[i] = (struct hop){.link = message->hops[i]->link,
                                     .priority = message->hops[i]->priority,
                                     .wire_bytes = message->hops[i]->wire_bytes,
                                     .dwell = message->hops[i]->dwell_ns,
                                     .queue_bound = message->hops[i]->queue_bound_ns};
    return route;
}

static struct placement decode_refusal(const Glbf__Control__Placement *message)
{
    struct placement out = {
        .reason = refusal_from_name(message->reason),
        .detail = xstrdup(message->detail),
        .has_binding_link = message->has_binding_link,
        .binding_link = message->binding_link,
        .binding_flow = *message->binding_flow ? xstrdup(message->binding_flow) : NULL,
        .alternatives = xcalloc(message->n_alternatives, sizeof(*out.alternatives)),
        .alternative_count = message->n_alternatives};

    for (size_t i = 0; i < message->n_alternatives; i++) {
        const Glbf__Control__Alternative *from = message->alternatives[i];

        out.alternatives[i] = (struct alternative){.changes = from->changes,
                                                   .latency = from->latency_ns,
                                                   .tolerance = from->tolerance_ns,
                                                   .rate = from->rate_bps,
                                                   .burst = from->burst,
                                                   .replicas = from->replicas,
                                                   .reliability = from->reliability,
                                                   .dropped_labels = from->dropped_labels,
                                                   .max_domains = from->max_domains};
    }
    return out;
}

/* Links, priorities and replicas are used as indices. */
static bool is_in_range(const Glbf__Control__Placement *message, size_t link_count)
{
    for (size_t r = 0; r < message->n_routes; r++) {
        const Glbf__Control__Route *route = message->routes[r];

        if (route->replica >= GLBF_MAX_REPLICAS)
            return false;
        for (size_t h = 0; h < route->n_hops; h++)
            if (route->hops[h]->link >= link_count || route->hops[h]->priority >= GLBF_PRIORITIES)
                return false;
    }
    return !message->has_binding_link || message->binding_link < link_count;
}

bool placement_decode(const Glbf__Control__Placement *message, size_t link_count,
                      struct placement *out)
{
    if (!message || !is_in_range(message, link_count))
        return false;
    if (!message->admitted) {
        *out = decode_refusal(message);
        return true;
    }
    *out = (struct placement){.admitted = true,
                              .latency = message->latency_ns,
                              .reliability = message->reliability,
                              .routes = xcalloc(message->n_routes, sizeof(*out->routes)),
                              .route_count = message->n_routes};
    for (size_t i = 0; i < message->n_routes; i++)
        out->routes[i] = decode_route(message->routes[i]);
    return true;
}
