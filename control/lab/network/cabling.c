// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/network/cabling.h"

#include <linux/if.h>
#include <stdio.h>

#include "control/lab/emulation/netem.h"
#include "lib/net/netns.h"
#include "lib/os/interrupt.h"

struct setting {
    const char *family, *key;
    int value;
};

/* A new namespace inherits the host's IPv4 settings, so each that matters is stated. */
static const struct setting node_settings[] = {
    {"ipv4", "forwarding", 1},
    {"ipv4", "rp_filter", 0},
    {"ipv4", "send_redirects", 0},
    {"ipv6", "disable_ipv6", 0},
    {"ipv6", "forwarding", 1},
    /* No link-local addresses, and so no chatter about them in a capture. */
    {"ipv6", "addr_gen_mode", 1},
    {0},
};

static const struct setting host_settings[] = {
    {"ipv4", "forwarding", 0},
    {"ipv4", "rp_filter", 0},
    {"ipv6", "disable_ipv6", 0},
    {"ipv6", "forwarding", 0},
    {0},
};

/*
 * Both ends of a host's cable have a link-local address at once, for neighbour discovery. What they
 * say about it is over in milliseconds, as a flow that matches a host's MAC address would carry it.
 */
static const struct setting host_cable_settings[] = {
    {"ipv6", "addr_gen_mode", 0},
    {"ipv6", "accept_dad", 0},
    {"ipv6", "accept_ra", 0},
    {"ipv6", "mldv2_unsolicited_report_interval", 1},
    {"ipv4", "igmpv3_unsolicited_report_interval", 1},
    {0},
};

/* The wire's own stack neither speaks nor passes anything on. */
static const struct setting wire_settings[] = {
    {"ipv4", "forwarding", 0},
    {"ipv6", "disable_ipv6", 1},
    {0},
};

static int set_device(const char *device, const struct setting *setting)
{
    int code = 0;

    for (; !code && setting->key; setting++)
        code = netdev_sysctl(setting->family, device, setting->key, setting->value);
    return code;
}

static int apply_settings(int netns, const struct setting *setting, struct error *err)
{
    NETNS_VISIT int origin = netns_visit(netns);
    int code = origin < 0 ? origin : set_device("all", setting) ?: set_device("default", setting);

    return code ? error_errno(err, code, "cannot write a namespace's /proc/sys/net") : 0;
}

static struct veth_end node_side(const struct lab *lab, uint32_t end, const struct mac *mac)
{
    const struct lab_end *at = &lab->topology.ends.at[end];

    return (struct veth_end){.name = at->interface,
                             .mac = mac->bytes,
                             .netns = lab->netns[at->node],
                             .index = end_index(end)};
}

static int add_pair(const struct lab *lab, struct rtnl *wire, uint32_t end)
{
    const struct lab_node *host = topology_host_of(&lab->topology, end);
    struct mac mac = topology_mac(&lab->topology, end);
    struct mac far_mac = topology_mac(&lab->topology, far_end(end));
    uint32_t mtu = host ? host->mtu : lab->topology.mtu;
    bool plain = lab->topology.ends.at[end].emulation == EMULATION_NONE;
    char name[NETDEV_NAME_SIZE];

    if (plain && end > far_end(end))
        return 0;
    if (plain)
        return netdev_add_veth(wire, node_side(lab, end, &mac),
                               node_side(lab, far_end(end), &far_mac), mtu);
    snprintf(name, sizeof(name), "w%u", end);

    struct veth_end wire_side = {.name = name, .flags = IFF_NOARP, .index = wire_index(end)};

    return netdev_add_veth(wire, wire_side, node_side(lab, end, &mac), mtu)
               ?: netdev_set_up(wire, wire_index(end), true);
}

static int end_failed(const struct lab *lab, uint32_t end, int code, struct error *err)
{
    const struct lab_topology *topology = &lab->topology;

    return error_errno(err, code, "cannot set up the link from '%s' to '%s'",
                       topology_name_at(topology, end), topology_name_at(topology, far_end(end)));
}

static int lay_cables(const struct lab *lab, struct rtnl *wire, struct error *err)
{
    for (uint32_t end = 0; end < lab->topology.ends.count; end++) {
        int code = interrupt_check(err) ?: add_pair(lab, wire, end);

        if (code)
            return end_failed(lab, end, code, err);
    }
    for (uint32_t end = 0; end < lab->topology.ends.count; end++) {
        const struct lab_end *at = &lab->topology.ends.at[end];

        if (at->emulation != EMULATION_NETEM)
            continue;

        int code = netem_join(wire, wire_index(end), wire_index(far_end(end)), at->delay, at->rate);

        if (code)
            return error_errno(err, code, "cannot emulate a link with netem, u32 and mirred %s",
                               "('--links line' needs none of them)");
    }
    return 0;
}

static int raise_ends(const struct lab *lab, uint32_t node, struct rtnl *rtnl)
{
    NETNS_VISIT int origin = netns_visit(lab->netns[node]);

    if (origin < 0)
        return origin;
    vec_each (end, &lab->topology.nodes.at[node].ends) {
        const struct lab_end *at = &lab->topology.ends.at[*end];
        /* A wire carries real frames, each with its own serialization time. */
        int code = at->emulation == EMULATION_NONE ? 0 : netdev_disable_offloads(at->interface);

        if (!code && topology_host_of(&lab->topology, *end))
            code = set_device(at->interface, host_cable_settings);
        if (code || (code = netdev_set_up(rtnl, end_index(*end), true)))
            return code;
    }
    return 0;
}

static int add_address(const struct lab_node *node, const struct prefix *address, struct rtnl *rtnl)
{
    return netdev_add_address(rtnl, node->is_host ? end_index(node->ends.at[0]) : LOOPBACK_INDEX,
                              address, RT_SCOPE_UNIVERSE);
}

static int add_addresses(const struct lab_node *node, struct rtnl *rtnl)
{
    int code = netdev_set_up(rtnl, LOOPBACK_INDEX, true);

    for (int family = 0; family < LAB_FAMILIES && !code; family++)
        code = add_address(node, &node->address[family], rtnl);
    return code;
}

static int raise_node(const struct lab *lab, uint32_t node, struct error *err)
{
    struct rtnl *rtnl;
    int code = interrupt_check(err) ?: netns_rtnl(lab->netns[node], &rtnl, err);

    if (code)
        return code;
    code = raise_ends(lab, node, rtnl) ?: add_addresses(&lab->topology.nodes.at[node], rtnl);
    rtnl_close(rtnl);
    return code ? error_errno(err, code, "cannot set up node '%s'",
                              lab->topology.nodes.at[node].name)
                : 0;
}

int cabling_add_alias(const struct lab *lab, const struct lab_alias *alias, struct error *err)
{
    struct rtnl *rtnl;
    int code = netns_rtnl(lab->netns[alias->node], &rtnl, err);

    if (code)
        return code;
    code = add_address(&lab->topology.nodes.at[alias->node], &alias->address, rtnl);
    rtnl_close(rtnl);
    return code ? error_errno(err, code, "cannot give node '%s' the address %s",
                              lab->topology.nodes.at[alias->node].name,
                              prefix_format(&alias->address).text)
                : 0;
}

int cabling_create(const struct lab *lab, struct error *err)
{
    struct rtnl *wire = NULL;
    int code = apply_settings(lab->wire, wire_settings, err);

    for (uint32_t node = 0; node < lab->topology.nodes.count && !code; node++)
        code = apply_settings(lab->netns[node],
                              lab->topology.nodes.at[node].is_host ? host_settings : node_settings,
                              err);
    code = code ?: netns_rtnl(lab->wire, &wire, err) ?: lay_cables(lab, wire, err);
    rtnl_close(wire);
    for (uint32_t node = 0; node < lab->topology.nodes.count && !code; node++)
        code = raise_node(lab, node, err);
    vec_each (alias, &lab->topology.aliases)
        code = code ?: cabling_add_alias(lab, alias, err);
    return code;
}

int cabling_set_carrier(const struct lab *lab, uint32_t end, bool up, struct error *err)
{
    uint32_t first = end & ~1U;
    const struct lab_end *at = &lab->topology.ends.at[first];
    bool plain = at->emulation == EMULATION_NONE;
    struct rtnl *rtnl;
    int code = netns_rtnl(plain ? lab->netns[at->node] : lab->wire, &rtnl, err);

    if (code)
        return code;
    if (plain)
        code = netdev_set_up(rtnl, end_index(first), up);
    else
        code = netdev_set_up(rtnl, wire_index(first), up)
                   ?: netdev_set_up(rtnl, wire_index(far_end(first)), up);
    rtnl_close(rtnl);
    return code ? end_failed(lab, end, code, err) : 0;
}
