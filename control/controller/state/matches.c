// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/matches.h"

#include <netinet/in.h>
#include <string.h>

#include "lib/rng.h"

/* Ports are given out from here, which is below those that Linux gives to unbound sockets. */
#define FIRST_PORT 20000
#define LOWEST_PORT 1024
#define PORT_COUNT (65536 - LOWEST_PORT)

/* Groups are given out from these: the local scopes of an organisation (RFC 2365) and a site. */
static const struct prefix ipv4_groups = {AF_INET, 15, {239, 194}};
static const struct prefix ipv6_groups = {AF_INET6, 111, {0xff, 0x15, [12] = 0x67, 0x6c}};
#define GROUP_COUNT ((1 << 17) - 1)

enum match_kind matches_kind(const struct match *match)
{
    return match_is_ethernet(match)                                ? MATCH_ETHERNET
           : match->dst.family && prefix_is_multicast(&match->dst) ? MATCH_GROUP
                                                                   : MATCH_UNICAST;
}

static bool is_own_group(const struct prefix *dst)
{
    const struct prefix *groups = dst->family == AF_INET ? &ipv4_groups : &ipv6_groups;

    return dst->family && prefix_is_host(dst) && prefix_contains(groups, dst);
}

static bool is_address_of(const struct prefix *prefix, const struct node *node)
{
    return prefix->family && prefix->family == node->address.family && prefix_is_host(prefix) &&
           memcmp(prefix->bytes, node->address.bytes, prefix_size(prefix)) == 0;
}

bool matches_take_any_source(const struct problem *problem, const struct flow *flow)
{
    return is_own_group(&flow->match.dst) &&
           is_address_of(&flow->match.src, &problem->nodes.at[flow->from]);
}

bool matches_share_listener(const struct problem *earlier, const struct flow *before,
                            const struct problem *problem, const struct flow *flow)
{
    for (uint32_t i = 0; i < flow_listener_count(flow); i++) {
        uint32_t same = problem_find_node(earlier, problem->nodes.at[flow_listener(flow, i)].name);

        for (uint32_t k = 0; k < flow_listener_count(before); k++)
            if (flow_listener(before, k) == same)
                return true;
    }
    return false;
}

static uint64_t mix_prefix(uint64_t key, const struct prefix *prefix)
{
    struct prefix network =
        prefix->family && prefix->length ? prefix_network(prefix) : (struct prefix){0};
    uint64_t words[2] = {0};

    memcpy(words, network.bytes, network.family ? prefix_size(&network) : 0);
    return rng_mix(rng_mix(rng_mix(key + network.length) + words[0]) + words[1]);
}

static uint64_t mix_mac(uint64_t key, const struct mac *mac)
{
    uint64_t word = 0;

    memcpy(&word, mac->bytes, sizeof(mac->bytes));
    return rng_mix(key + (mac->given ? word + 1 : 0));
}

/* A host's flows are tied to its port, so they are distinct from those of its node. */
static uint64_t match_key(const struct flow *flow)
{
    const struct match *match = &flow->match;
    const struct ethernet_match *frame = &match->ethernet;
    uint64_t key =
        rng_mix(index_pair(flow->from, match->src_port | (uint32_t)match->dst_port << 16));

    if (match_is_ethernet(match)) {
        key += index_pair(frame->has_vlan ? 1 + frame->vlan : 0,
                          frame->ethertype << 8 | (frame->has_pcp ? 8 + frame->pcp : 0));
        return mix_mac(mix_mac(rng_mix(key), &frame->src), &frame->dst);
    }
    key += index_pair(match->last_src_port | (uint32_t)match->last_dst_port << 16,
                      match->dst.family << 16 | match->protocol << 8 |
                          (match->has_dscp ? 64 + match->dscp : 0));
    key = mix_prefix(rng_mix(key), is_own_group(&match->dst) ? &(struct prefix){0} : &match->src);
    return mix_prefix(key, &match->dst);
}

static void count(struct index *table, uint64_t key, int change)
{
    uint32_t before = index_get(table, key), after = (before == NO_INDEX ? 0 : before) + change;

    if (after == 0)
        index_remove(table, key);
    else
        index_put(table, key, after);
}

static void count_range(struct matches *matches, struct used_range range, int change)
{
    if (change > 0) {
        vec_push(&matches->ranges, range);
        return;
    }
    vec_each (used, &matches->ranges)
        if (memcmp(used, &range, sizeof(range)) == 0) {
            *used = matches->ranges.at[--matches->ranges.count];
            return;
        }
}

void matches_count(struct matches *matches, const struct flow *flow, int change)
{
    const struct match *match = &flow->match;

    count(&matches->used, match_key(flow), change);
    if (matches_kind(match) == MATCH_GROUP)
        count(&matches->groups, mix_prefix(0, &match->dst), change);
    for (uint32_t i = 0; i < flow_listener_count(flow); i++) {
        uint32_t listener = flow_listener(flow, i);

        count(&matches->ports, index_pair(listener, match->dst_port), change);
        if (match->last_dst_port)
            count_range(matches,
                        (struct used_range){listener, match->dst_port, match->last_dst_port},
                        change);
    }
}

void matches_free(struct matches *matches)
{
    index_free(&matches->used);
    index_free(&matches->ports);
    index_free(&matches->groups);
    vec_free(&matches->ranges);
}

static struct prefix host_address(const struct node *node)
{
    return node->address.family ? prefix_from_bytes(node->address.family, node->address.bytes)
                                : node->address;
}

static const char *end_word(const struct node *node)
{
    return node->is_host ? "host" : "node";
}

/* `given` is whether the user gave any match. */
static int fill_addresses(const struct problem *problem, struct flow *flow, bool given,
                          struct error *err)
{
    const struct node *from = &problem->nodes.at[flow->from], *to = &problem->nodes.at[flow->to];
    struct prefix source = host_address(from), destination = host_address(to);
    struct match *match = &flow->match;

    if (match_is_ethernet(match))
        return 0;
    if (flow_is_tree(flow) && matches_kind(match) != MATCH_GROUP && !flow->unsupported)
        return error_input(err,
                           "flow '%s' has several listeners, so its dst must be a multicast "
                           "address; leave it out to be given one",
                           flow->id);
    if (flow->partner && matches_kind(match) == MATCH_GROUP)
        return error_input(err, "flow '%s' is a conversation, so its dst cannot be multicast",
                           flow->id);
    if (!match->dst.family) {
        if (!destination.family || (match->src.family && match->src.family != destination.family))
            return error_input(err, "flow '%s' needs a %s in its match, or an address%s on %s '%s'",
                               flow->is_return ? flow->partner : flow->id,
                               flow->is_return ? "src" : "dst",
                               !destination.family ? ""
                               : flow->is_return   ? " of its dst's kind"
                                                   : " of its src's kind",
                               end_word(to), to->name);
        match->dst = destination;
    }

    /* A match for other hosts, at either end, is meant for any source. */
    bool between_ends = is_address_of(&match->dst, to) && from->edges.count == 0;

    if (!match->src.family && source.family == match->dst.family && (between_ends || !given))
        match->src = source;
    return 0;
}

static bool port_is_free(const struct matches *matches, const struct flow *flow)
{
    uint16_t port = flow->match.dst_port;

    for (uint32_t i = 0; i < flow_listener_count(flow); i++) {
        uint32_t listener = flow_listener(flow, i);

        if (index_get(&matches->ports, index_pair(listener, port)) != NO_INDEX)
            return false;
        vec_each (range, &matches->ranges)
            if (range->listener == listener && range->first <= port && port <= range->last)
                return false;
    }
    return index_get(&matches->used, match_key(flow)) == NO_INDEX;
}

static int take_free_port(struct matches *matches, const struct problem *problem, struct flow *flow,
                          struct error *err)
{
    const struct node *to = &problem->nodes.at[flow->to];

    for (int tried = 0; tried < PORT_COUNT; tried++) {
        matches->cursor %= PORT_COUNT;
        flow->match.dst_port =
            LOWEST_PORT + (FIRST_PORT - LOWEST_PORT + matches->cursor++) % PORT_COUNT;
        if (port_is_free(matches, flow))
            return 0;
    }
    return error_input(err, "flow '%s' needs a match: no UDP port of %s '%s' is free", flow->id,
                       end_word(to), to->name);
}

static int group_family(const struct problem *problem, const struct flow *flow)
{
    return flow->match.src.family ?: problem->nodes.at[flow->from].address.family ?: AF_INET;
}

static bool group_is_free(const struct matches *matches, const struct prefix *group)
{
    return index_get(&matches->groups, mix_prefix(0, group)) == NO_INDEX;
}

static int take_free_group(struct matches *matches, const struct problem *problem,
                           struct flow *flow, struct error *err)
{
    const struct prefix *groups =
        group_family(problem, flow) == AF_INET ? &ipv4_groups : &ipv6_groups;

    for (int tried = 0; tried < GROUP_COUNT; tried++) {
        struct prefix group = prefix_from_bytes(groups->family, groups->bytes);
        uint32_t number = matches->group_cursor = matches->group_cursor % GROUP_COUNT + 1;

        for (uint8_t *byte = group.bytes + prefix_size(&group); number; number >>= 8)
            *--byte |= number;
        if (group_is_free(matches, &group)) {
            flow->match.dst = group;
            return 0;
        }
    }
    return error_input(err, "flow '%s' needs a dst in its match: no group is free", flow->id);
}

/* A flow whose match is being completed. */
struct completion {
    const struct flow *before; /* the same flow in the earlier problem, or NULL */
    bool given, needs_group, done;
};

/* A tree that is left with one listener keeps its group, which that listener has joined. */
static bool needs_group(const struct problem *problem, const struct flow *flow,
                        const struct problem *earlier, const struct flow *before)
{
    if (flow->match.dst.family || match_is_ethernet(&flow->match) || flow->partner)
        return false;
    return flow_is_tree(flow) || (before && is_own_group(&before->match.dst) &&
                                  matches_share_listener(earlier, before, problem, flow));
}

static void take_earlier_group(const struct matches *matches, const struct problem *problem,
                               struct flow *flow, const struct flow *before)
{
    const struct prefix *group = before ? &before->match.dst : NULL;

    if (group && matches_kind(&before->match) == MATCH_GROUP && prefix_is_host(group) &&
        group->family == group_family(problem, flow) && group_is_free(matches, group))
        flow->match.dst = *group;
}

enum pass {
    PASS_GIVEN,
    PASS_EARLIER,
    PASS_FREE,
    PASSES
};

/* Returns 1 if the flow now has its match, 0 if it is left for a later pass, or a failure. */
static int complete(struct matches *matches, const struct problem *problem, struct flow *flow,
                    const struct completion *job, enum pass pass, struct error *err)
{
    struct match *match = &flow->match;
    int result = 0;

    if (pass == PASS_GIVEN && (!job->given || job->needs_group))
        return 0;
    if (job->needs_group) {
        match->dst = (struct prefix){0};
        take_earlier_group(matches, problem, flow, job->before);
        if (!match->dst.family && pass != PASS_FREE)
            return 0;
        result = match->dst.family ? 0 : take_free_group(matches, problem, flow, err);
    }
    result = result ?: fill_addresses(problem, flow, job->given, err);
    if (result < 0 || job->given)
        return result ?: 1;
    match->protocol = IPPROTO_UDP;
    match->dst_port = job->before ? job->before->match.dst_port : 0;
    /* A new listener may use the port for something else, which is no reason to disturb others. */
    if (match->dst_port && (port_is_free(matches, flow) ||
                            (job->needs_group && matches_kind(&job->before->match) == MATCH_GROUP)))
        return 1;
    return pass == PASS_FREE ? take_free_port(matches, problem, flow, err) ?: 1 : 0;
}

static int record(struct matches *matches, const struct problem *problem, const struct flow *flow,
                  struct completion *job, struct error *err)
{
    uint64_t key = match_key(flow);
    const struct flow *other = problem->flows.at;

    if (index_get(&matches->used, key) == NO_INDEX) {
        matches_count(matches, flow, 1);
        job->done = true;
        return 0;
    }
    while (other == flow || match_key(other) != key)
        other++;
    return error_input(err, "flows '%s' and '%s' both start at '%s' and have the same match",
                       other->id, flow->id, problem->nodes.at[flow->from].name);
}

/* `jobs` has one for each flow from position `first` on. */
static int take(struct matches *matches, struct problem *problem, uint32_t position, uint32_t first,
                struct completion *jobs, enum pass pass, struct error *err)
{
    struct flow *flow = &problem->flows.at[position];
    struct completion *job = &jobs[position - first];
    int result =
        job->done || flow->is_return ? 0 : complete(matches, problem, flow, job, pass, err);

    if (result <= 0)
        return result;
    result = record(matches, problem, flow, job, err);

    uint32_t partner = flow->partner ? problem_find_flow(problem, flow->partner) : NO_INDEX;

    if (result < 0 || partner == NO_INDEX || partner < first)
        return result;

    struct flow *back = &problem->flows.at[partner];

    back->match = match_mirror(&flow->match);
    return fill_addresses(problem, back, true, err)
               ?: record(matches, problem, back, &jobs[partner - first], err);
}

int matches_assign(struct matches *matches, struct problem *problem, uint32_t first,
                   const struct problem *earlier, struct error *err)
{
    size_t count = problem->flows.count - first;
    AUTO_FREE struct completion *jobs = xcalloc(count, sizeof(*jobs));
    int result = 0;

    for (size_t i = 0; i < count; i++) {
        const struct flow *flow = &problem->flows.at[first + i];
        uint32_t at = earlier ? problem_find_flow(earlier, flow->id) : NO_INDEX;
        const struct flow *before = at == NO_INDEX ? NULL : &earlier->flows.at[at];

        jobs[i] = (struct completion){before, match_is_given(&flow->match),
                                      needs_group(problem, flow, earlier, before)};
    }
    for (enum pass pass = 0; pass < PASSES; pass++)
        for (size_t i = 0; i < count && result == 0; i++)
            result = take(matches, problem, first + i, first, jobs, pass, err);
    for (size_t i = 0; i < count && result < 0; i++)
        if (jobs[i].done)
            matches_count(matches, &problem->flows.at[first + i], -1);
    return result;
}
