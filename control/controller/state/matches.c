// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/matches.h"

#include <netinet/in.h>
#include <string.h>

#include "lib/rng.h"

/* Ports are given out from here, which is below those that Linux gives to unbound sockets. */
#define FIRST_PORT 20000
#define LOWEST_PORT 1024
#define PORT_COUNT (65536 - LOWEST_PORT)

static uint64_t mix_prefix(uint64_t key, const struct prefix *prefix)
{
    struct prefix network =
        prefix->family && prefix->length ? prefix_network(prefix) : (struct prefix){0};
    uint64_t words[2] = {0};

    memcpy(words, network.bytes, network.family ? prefix_size(&network) : 0);
    return rng_mix(rng_mix(rng_mix(key + network.length) + words[0]) + words[1]);
}

static uint64_t match_key(const struct flow *flow)
{
    const struct match *match = &flow->match;
    uint64_t key =
        rng_mix(index_pair(flow->from, match->src_port | (uint32_t)match->dst_port << 16));

    key +=
        match->dst.family << 16 | match->protocol << 8 | (match->has_dscp ? 64 + match->dscp : 0);
    return mix_prefix(mix_prefix(rng_mix(key), &match->src), &match->dst);
}

static void count(struct index *table, uint64_t key, int change)
{
    uint32_t before = index_get(table, key), after = (before == NO_INDEX ? 0 : before) + change;

    if (after == 0)
        index_remove(table, key);
    else
        index_put(table, key, after);
}

void matches_count(struct matches *matches, const struct flow *flow, int change)
{
    count(&matches->used, match_key(flow), change);
    count(&matches->ports, index_pair(flow->to, flow->match.dst_port), change);
}

void matches_free(struct matches *matches)
{
    index_free(&matches->used);
    index_free(&matches->ports);
}

static struct prefix host_address(const struct node *node)
{
    return node->address.family ? prefix_from_bytes(node->address.family, node->address.bytes)
                                : node->address;
}

static int fill_addresses(const struct problem *problem, struct flow *flow, struct error *err)
{
    const struct node *from = &problem->nodes.at[flow->from], *to = &problem->nodes.at[flow->to];
    struct prefix source = host_address(from), destination = host_address(to);
    struct match *match = &flow->match;
    bool given = match_is_given(match);

    if (!match->dst.family) {
        if (!destination.family || (match->src.family && match->src.family != destination.family))
            return error_input(err,
                               "flow '%s' needs a dst in its match, or an address%s on node '%s'",
                               flow->id, destination.family ? " of its src's kind" : "", to->name);
        match->dst = destination;
    }

    /* A match for other hosts, at either end, is meant for any source. */
    bool between_nodes = prefix_is_host(&match->dst) && destination.family == match->dst.family &&
                         prefix_contains(&match->dst, &destination) && from->edges.count == 0;

    if (!match->src.family && source.family == match->dst.family && (between_nodes || !given))
        match->src = source;
    return 0;
}

static bool is_free(const struct matches *matches, const struct flow *flow)
{
    return index_get(&matches->ports, index_pair(flow->to, flow->match.dst_port)) == NO_INDEX &&
           index_get(&matches->used, match_key(flow)) == NO_INDEX;
}

static int take_given(struct matches *matches, struct problem *problem, struct flow *flow,
                      struct error *err)
{
    int result = fill_addresses(problem, flow, err);
    uint64_t key = match_key(flow);

    if (result < 0 || index_get(&matches->used, key) == NO_INDEX)
        return result;

    const struct flow *other = problem->flows.at;

    while (other == flow || match_key(other) != key)
        other++;
    return error_input(err, "flows '%s' and '%s' both start at '%s' and have the same match",
                       other->id, flow->id, problem->nodes.at[flow->from].name);
}

static bool take_earlier_port(const struct matches *matches, struct flow *flow,
                              const struct problem *earlier)
{
    uint32_t before = earlier ? problem_find_flow(earlier, flow->id) : NO_INDEX;

    flow->match.dst_port = before == NO_INDEX ? 0 : earlier->flows.at[before].match.dst_port;
    return flow->match.dst_port && is_free(matches, flow);
}

static int take_free_port(struct matches *matches, const struct problem *problem, struct flow *flow,
                          struct error *err)
{
    for (int tried = 0; tried < PORT_COUNT; tried++) {
        matches->cursor %= PORT_COUNT;
        flow->match.dst_port =
            LOWEST_PORT + (FIRST_PORT - LOWEST_PORT + matches->cursor++) % PORT_COUNT;
        if (is_free(matches, flow))
            return 0;
    }
    return error_input(err, "flow '%s' needs a match: no UDP port of node '%s' is free", flow->id,
                       problem->nodes.at[flow->to].name);
}

enum pass {
    PASS_GIVEN,
    PASS_EARLIER,
    PASS_FREE,
    PASSES
};

/* Returns 1 if the flow now has its match, 0 if it is left for a later pass, or a failure. */
static int take(struct matches *matches, struct problem *problem, struct flow *flow, enum pass pass,
                const struct problem *earlier, struct error *err)
{
    if (pass == PASS_FREE)
        return take_free_port(matches, problem, flow, err) ?: 1;
    if (pass == PASS_GIVEN)
        return match_is_given(&flow->match) ? take_given(matches, problem, flow, err) ?: 1 : 0;

    int result = fill_addresses(problem, flow, err);

    flow->match.protocol = IPPROTO_UDP;
    return result ?: take_earlier_port(matches, flow, earlier);
}

int matches_assign(struct matches *matches, struct problem *problem, uint32_t first,
                   const struct problem *earlier, struct error *err)
{
    size_t count = problem->flows.count - first;
    AUTO_FREE bool *done = xcalloc(count, sizeof(*done));
    int result = 0;

    for (enum pass pass = 0; pass < PASSES; pass++)
        for (size_t i = 0; i < count && result >= 0; i++) {
            struct flow *flow = &problem->flows.at[first + i];

            if (done[i] || (result = take(matches, problem, flow, pass, earlier, err)) <= 0)
                continue;
            matches_count(matches, flow, 1);
            done[i] = true;
        }
    for (size_t i = 0; i < count && result < 0; i++)
        if (done[i])
            matches_count(matches, &problem->flows.at[first + i], -1);
    return result < 0 ? result : 0;
}
