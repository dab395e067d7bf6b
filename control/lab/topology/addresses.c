// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/topology/addresses.h"

#include <netinet/in.h>
#include <string.h>

#include "lib/rng.h"

/* Who has which address. Several nodes may have the same one, as with anycast. */
struct address_holders {
    struct lab_topology *topology;
    struct index taken, held;
};

struct prefix addresses_range(int family)
{
    if (family == LAB_IPV4)
        return (struct prefix){AF_INET, 15, {198, 18}};
    return (struct prefix){AF_INET6, 48, {0x20, 0x01, 0x00, 0x02}};
}

static struct prefix numbered(int family, uint32_t number)
{
    struct prefix address = addresses_range(family);
    unsigned size = prefix_size(&address);

    address.length = 8 * size;
    for (unsigned i = 1; i <= 3; i++, number >>= 8)
        address.bytes[size - i] += number & 0xff;
    return address;
}

static uint64_t key_of(const struct prefix *address, uint32_t node)
{
    uint64_t halves[2] = {0};

    memcpy(halves, address->bytes, prefix_size(address));
    return rng_mix(rng_mix(rng_mix(index_pair(address->family, node)) ^ halves[0]) ^ halves[1]);
}

static bool holds(const struct address_holders *holders, uint32_t node,
                  const struct prefix *address)
{
    return index_get(&holders->held, key_of(address, node)) != NO_INDEX;
}

static bool is_taken(const struct address_holders *holders, const struct prefix *address)
{
    return index_get(&holders->taken, key_of(address, NO_INDEX)) != NO_INDEX;
}

static void hold(struct address_holders *holders, uint32_t node, const struct prefix *address)
{
    index_put(&holders->held, key_of(address, node), 0);
    index_put(&holders->taken, key_of(address, NO_INDEX), 0);
}

static bool is_unicast(const struct prefix *address)
{
    const uint8_t *bytes = address->bytes;

    if (address->family == AF_INET)
        return bytes[0] != 0 && bytes[0] != IN_LOOPBACKNET && bytes[0] < 224;
    return bytes[0] != 0 && bytes[0] != 0xff && !(bytes[0] == 0xfe && bytes[1] >= 0x80);
}

static void add_alias(struct address_holders *holders, uint32_t node, const struct prefix *address)
{
    if (!is_unicast(address) || holds(holders, node, address))
        return;
    hold(holders, node, address);
    vec_push(&holders->topology->aliases, (struct lab_alias){node, *address});
}

static int family_of(const struct prefix *address)
{
    return address->family == AF_INET ? LAB_IPV4 : LAB_IPV6;
}

static void claim_whole(struct address_holders *holders, uint32_t node,
                        const struct prefix *address)
{
    if (!address->family || !prefix_is_host(address))
        return;

    int family = family_of(address);
    struct prefix own = numbered(family, node + 1);

    if (!holders->topology->nodes.at[node].address[family].family && prefix_contains(address, &own))
        hold(holders, node, address);
    else
        add_alias(holders, node, address);
}

/* A host's address takes the place of its number, so that its programs send from it. */
static void claim_given(struct address_holders *holders, uint32_t node, const struct prefix *given)
{
    struct lab_node *owner = &holders->topology->nodes.at[node];

    if (!given->family)
        return;

    struct prefix address = prefix_from_bytes(given->family, given->bytes);

    if (owner->is_host && is_unicast(&address)) {
        owner->address[family_of(&address)] = address;
        hold(holders, node, &address);
    } else {
        claim_whole(holders, node, &address);
    }
}

static uint32_t find_holder(const struct lab_topology *topology, const struct prefix *address)
{
    for (uint32_t node = 0; node < topology->nodes.count; node++)
        if (prefix_contains(address, &topology->nodes.at[node].address[family_of(address)]))
            return node;
    vec_each (alias, &topology->aliases)
        if (prefix_contains(address, &alias->address))
            return alias->node;
    return NO_INDEX;
}

uint32_t addresses_claim(struct lab_topology *topology, uint32_t node, const struct prefix *prefix)
{
    struct prefix first = prefix_network(prefix);

    if (prefix_contains(prefix, &topology->nodes.at[node].address[family_of(prefix)]))
        return node;
    vec_each (alias, &topology->aliases)
        if (alias->node == node && prefix_contains(prefix, &alias->address))
            return node;
    first.length = 8 * prefix_size(&first);
    first.bytes[prefix_size(&first) - 1] |= !prefix_is_host(prefix);

    uint32_t holder = find_holder(topology, &first);

    if (holder == NO_INDEX && is_unicast(&first))
        vec_push(&topology->aliases, (struct lab_alias){node, first});
    return holder == NO_INDEX ? node : holder;
}

static void claim_prefix(struct lab_topology *topology, uint32_t node, const struct prefix *prefix)
{
    if (prefix->family && !prefix_is_host(prefix))
        addresses_claim(topology, node, prefix);
}

static void number_nodes(struct address_holders *holders, int family)
{
    uint32_t count = holders->topology->nodes.count, extra = count;

    for (uint32_t node = 0; node < count; node++) {
        struct prefix address = numbered(family, node + 1);

        if (holders->topology->nodes.at[node].address[family].family)
            continue;
        if (!holds(holders, node, &address))
            while (is_taken(holders, &address))
                address = numbered(family, ++extra);
        hold(holders, node, &address);
        holders->topology->nodes.at[node].address[family] = address;
    }
}

/* Packets for an address of their own node never leave it. */
static int check_flows(const struct address_holders *holders, const struct problem *problem,
                       struct error *err)
{
    vec_each (flow, &problem->flows) {
        const struct prefix *dst = &flow->match.dst;

        if (flow->from != flow->to && dst->family && prefix_is_host(dst) &&
            holds(holders, flow->from, dst))
            return error_input(err, "flow '%s' goes to %s, but the input %s '%s'", flow->id,
                               prefix_format(dst).text, "also gives that address to its source",
                               problem->nodes.at[flow->from].name);
    }
    return 0;
}

int addresses_assign(struct lab_topology *topology, const struct problem *problem,
                     struct error *err)
{
    struct address_holders holders = {topology};

    for (uint32_t node = 0; node < problem->nodes.count; node++)
        claim_given(&holders, node, &problem->nodes.at[node].address);
    vec_each (flow, &problem->flows) {
        claim_whole(&holders, flow->from, &flow->match.src);
        claim_whole(&holders, flow->to, &flow->match.dst);
    }
    number_nodes(&holders, LAB_IPV4);
    number_nodes(&holders, LAB_IPV6);
    vec_each (flow, &problem->flows) {
        claim_prefix(topology, flow->from, &flow->match.src);
        claim_prefix(topology, flow->to, &flow->match.dst);
    }

    int code = check_flows(&holders, problem, err);

    index_free(&holders.taken);
    index_free(&holders.held);
    return code;
}
