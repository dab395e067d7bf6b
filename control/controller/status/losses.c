// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/losses.h"

#include <sys/param.h>

#define PROOFS_NEEDED 2
/* Proofs that are further apart are of separate mishaps. */
#define MOST_ROUNDS_BETWEEN_PROOFS 60
/* The losses have ended when the number missing has not grown for so long. */
#define CALM_ROUNDS 2
/* The first one's packets may have arrived before it, and the last one's may be on their way. */
#define EMPTY_ROUNDS 3

/*
 * Packets on their way blur the number lost, by an amount that changes with the sender's pace. So
 * it is only known to be from `least` to `most`, and has grown only if `least` passes an earlier
 * `most`. Excess that is delivered lowers both, which can hide a loss but not feign one.
 */
static void judge_round(struct losses *losses, uint64_t sent, uint64_t delivered)
{
    int64_t least = (int64_t)(losses->sent - delivered), most = (int64_t)(sent - losses->delivered);
    /* A time in which nothing arrives is one mishap, however long it is. */
    bool proven = losses->has_ceiling && least > losses->ceiling && delivered > losses->delivered;

    losses->ceiling = proven || !losses->has_ceiling ? most : MIN(losses->ceiling, most);
    losses->has_ceiling = true;
    losses->rounds_since_proof = proven ? 0 : losses->rounds_since_proof + 1;
    losses->rounds_since_growth++;
    if (proven || least > losses->most_missing) {
        losses->most_missing = least;
        losses->rounds_since_growth = 0;
    }
    if (proven)
        losses->proofs = MIN(losses->proofs + 1, PROOFS_NEEDED);
    else if (losses_go_on(losses) ? losses->rounds_since_growth >= CALM_ROUNDS
                                  : losses->rounds_since_proof > MOST_ROUNDS_BETWEEN_PROOFS)
        losses->proofs = 0;
}

static void take_routes(struct losses *losses, const Glbf__EgressStats *out,
                        bool round_with_packets)
{
    for (size_t i = 0; i < GLBF_MAX_REPLICAS; i++) {
        struct route_arrivals *route = &losses->routes[i];

        if (i >= out->n_route_packets)
            *route = (struct route_arrivals){0};
        else if (out->route_packets[i] != route->packets)
            *route = (struct route_arrivals){out->route_packets[i]};
        else if (round_with_packets && route->empty_rounds < EMPTY_ROUNDS)
            route->empty_rounds++;
    }
}

void losses_take(struct losses *losses, const Glbf__IngressStats *in, const Glbf__EgressStats *out,
                 ns_t flight, ns_t asked, ns_t now)
{
    /* Excess has no promise, and takes only one route. */
    uint64_t sent = in->packets - MIN(in->downgraded, in->packets);

    if (sent < losses->sent || out->delivered < losses->delivered)
        *losses = (struct losses){0};

    bool ends_round = losses->round_at && asked - losses->round_at > flight;

    take_routes(losses, out, ends_round && sent > losses->sent);
    if (ends_round) {
        judge_round(losses, sent, out->delivered);
        losses->idle_rounds = sent > losses->sent ? 0 : losses->idle_rounds + 1;
    }
    if (ends_round || !losses->round_at) {
        losses->round_at = now;
        losses->sent = sent;
        losses->delivered = out->delivered;
    }
}

bool losses_go_on(const struct losses *losses)
{
    return losses->proofs >= PROOFS_NEEDED;
}

bool losses_route_is_empty(const struct losses *losses, uint32_t route)
{
    return losses->routes[route].empty_rounds >= EMPTY_ROUNDS && losses->idle_rounds < CALM_ROUNDS;
}
