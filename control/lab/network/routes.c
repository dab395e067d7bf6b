// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/network/routes.h"

#include <errno.h>
#include <linux/neighbour.h>
#include <sys/param.h>

#include "control/lab/network/cabling.h"
#include "control/lab/topology/addresses.h"
#include "control/lab/topology/paths.h"
#include "lib/net/netns.h"
#include "lib/os/interrupt.h"

/*
 * A route for each pair of nodes would be millions in a large lab. A node that sends to more than
 * this many through one end covers them with one route for the whole range.
 */
#define COVER_FROM 64
/* Just ahead of the routes that the kernel gives IPv6 multicast. */
#define GROUP_METRIC 255

/* What a node's table has for a destination, besides an end to leave by. */
#define UNREACHABLE NO_INDEX
#define NO_ROUTE (NO_INDEX - 1)

/* One node's routes, before or after a change. */
struct node_routes {
    const uint32_t *ends; /* for each destination; NULL if the node has no routes yet */
    uint32_t cover;       /* an end, or NO_ROUTE */
};

struct route_change {
    const uint32_t *was, *now; /* tables of paths_find(); `was` is NULL in a new lab */
    const bool *mended;        /* by end, or NULL if none is */
    size_t routed_aliases;     /* how many aliases have routes already */
};

struct route_writer {
    const struct lab_topology *topology;
    uint32_t node;
    struct rtnl *rtnl;
    struct node_routes was, now;
    const struct route_change *change; /* NULL for a pinned route */
};

/* Each end has one gateway. IPv4 wants it to be nobody's own address, and IPv6 a link-local one. */
static struct prefix gateway(int family)
{
    if (family == AF_INET)
        return (struct prefix){AF_INET, 32, {169, 254, 0, 1}};
    return (struct prefix){AF_INET6, 128, {0xfe, 0x80, [15] = 1}};
}

static int add_neighbour(const struct route_writer *writer, uint32_t end, int family)
{
    struct ndmsg header = {
        .ndm_family = family, .ndm_ifindex = end_index(end), .ndm_state = NUD_PERMANENT};
    struct nl_msg *request =
        rtnl_request(RTM_NEWNEIGH, NLM_F_CREATE | NLM_F_REPLACE, &header, sizeof(header));
    struct prefix address = gateway(family);
    struct mac mac = topology_mac(writer->topology, far_end(end));

    nla_put(request, NDA_DST, prefix_size(&address), address.bytes);
    nla_put(request, NDA_LLADDR, sizeof(mac.bytes), mac.bytes);
    return rtnl_do(writer->rtnl, request);
}

static void put_next_hop(struct nl_msg *request, const struct route_writer *writer, int family,
                         uint32_t end)
{
    const struct lab_node *node = &writer->topology->nodes.at[writer->node];
    struct prefix via = gateway(family);

    nla_put_u32(request, RTA_OIF, end_index(end));
    nla_put(request, RTA_GATEWAY, prefix_size(&via), via.bytes);
    if (family == AF_INET)
        nla_put(request, RTA_PREFSRC, prefix_size(&via), node->address[LAB_IPV4].bytes);
    else if (node->is_host)
        nla_put(request, RTA_PREFSRC, prefix_size(&via), node->address[LAB_IPV6].bytes);
    /* A host's flows take its ordinary routes too. */
    if (node->is_host && writer->change)
        return;

    struct nlattr *metrics = nla_nest_start(request, RTA_METRICS);

    if (writer->change)
        nla_put_u32(request, RTAX_MTU, MIN(LAB_BEST_EFFORT_MTU, writer->topology->mtu));
    else
        nla_put_u32(request, RTAX_HOPLIMIT, UINT8_MAX);
    nla_nest_end(request, metrics);
}

static int set_route(const struct route_writer *writer, const struct prefix *to, uint32_t was,
                     uint32_t end)
{
    bool leaves = end < NO_ROUTE, removes = end == NO_ROUTE;

    if (end == was)
        return 0;

    struct rtmsg header = {
        .rtm_family = to->family,
        .rtm_dst_len = to->length,
        .rtm_table = RT_TABLE_MAIN,
        .rtm_protocol = RTPROT_STATIC,
        .rtm_type = removes ? RTN_UNSPEC : (leaves ? RTN_UNICAST : RTN_UNREACHABLE),
        .rtm_flags = leaves && to->family == AF_INET ? RTNH_F_ONLINK : 0,
    };
    struct nl_msg *request =
        rtnl_request(removes ? RTM_DELROUTE : RTM_NEWROUTE,
                     removes ? 0 : NLM_F_CREATE | NLM_F_REPLACE, &header, sizeof(header));

    nla_put(request, RTA_DST, prefix_size(to), to->bytes);
    if (leaves)
        put_next_hop(request, writer, to->family, end);

    int code = rtnl_do(writer->rtnl, request);

    return code == -ESRCH && removes ? 0 : code;
}

static struct node_routes routes_of(const struct lab_topology *topology, const uint32_t *table,
                                    uint32_t node)
{
    struct node_routes routes = {table ? table + node * topology->nodes.count : NULL, NO_ROUTE};
    size_t most = COVER_FROM;

    vec_each (end, &topology->nodes.at[node].ends) {
        size_t uses = 0;

        for (size_t to = 0; table && to < topology->nodes.count; to++)
            uses += routes.ends[to] == *end;
        if (uses > most) {
            most = uses;
            routes.cover = *end;
        }
    }
    return routes;
}

static uint32_t route_in(const struct node_routes *routes, uint32_t to, bool coverable)
{
    if (!routes->ends || (coverable && routes->ends[to] == routes->cover))
        return NO_ROUTE;
    return routes->ends[to] == UNREACHABLE && routes->cover == NO_ROUTE ? NO_ROUTE
                                                                        : routes->ends[to];
}

static int route_to(const struct route_writer *writer, uint32_t to, const struct prefix *address,
                    bool coverable, bool routed)
{
    if (to == writer->node)
        return 0;
    return set_route(writer, address, routed ? route_in(&writer->was, to, coverable) : NO_ROUTE,
                     route_in(&writer->now, to, coverable));
}

static int add_group_route(const struct route_writer *writer, int family, int device)
{
    static const struct prefix groups[] = {{AF_INET, 4, {224}}, {AF_INET6, 8, {0xff}}};
    const struct prefix *own = &writer->topology->nodes.at[writer->node].address[family];
    struct rtmsg header = {
        .rtm_family = own->family,
        .rtm_dst_len = groups[family].length,
        .rtm_table = family == LAB_IPV4 ? RT_TABLE_DEFAULT : RT_TABLE_LOCAL,
        .rtm_protocol = RTPROT_STATIC,
        .rtm_scope = RT_SCOPE_LINK,
        .rtm_type = RTN_UNICAST,
    };
    struct nl_msg *request = rtnl_request(RTM_NEWROUTE, NLM_F_CREATE, &header, sizeof(header));

    nla_put(request, RTA_DST, prefix_size(own), groups[family].bytes);
    nla_put(request, RTA_PREFSRC, prefix_size(own), own->bytes);
    nla_put_u32(request, RTA_OIF, device);
    nla_put_u32(request, RTA_PRIORITY, GROUP_METRIC);

    int code = rtnl_do(writer->rtnl, request);

    return code == -EEXIST ? 0 : code;
}

/* IPv6 takes a group's source address only from the interface, or from a route that gives one. */
static int set_up_end(const struct route_writer *writer, uint32_t end)
{
    return add_neighbour(writer, end, AF_INET) ?: add_neighbour(writer, end, AF_INET6)
               ?: add_group_route(writer, LAB_IPV6, end_index(end));
}

/* A plain cable is cut by taking its first end down, which flushes all that the end had. */
static int set_up_ends(const struct route_writer *writer)
{
    const bool *mended = writer->change->mended;
    int code = 0;

    vec_each (end, &writer->topology->nodes.at[writer->node].ends)
        if (!code && (!writer->was.ends || (mended && mended[*end])))
            code = set_up_end(writer, *end);
    return code;
}

static int write_host_routes(const struct route_writer *writer)
{
    uint32_t end = writer->topology->nodes.at[writer->node].ends.at[0];

    if (writer->was.ends)
        return 0;
    return set_up_ends(writer) ?: set_route(writer, &(struct prefix){AF_INET}, NO_ROUTE, end)
                                  ?: set_route(writer, &(struct prefix){AF_INET6}, NO_ROUTE, end);
}

static int write_node_routes(const struct route_writer *writer)
{
    const struct lab_topology *topology = writer->topology;
    int code = set_up_ends(writer);

    /* Without this route of last resort, a socket must name an interface to join a group. */
    if (!code && !writer->was.ends)
        code = add_group_route(writer, LAB_IPV4, LOOPBACK_INDEX);
    for (int family = 0; family < LAB_FAMILIES && !code; family++) {
        struct prefix range = addresses_range(family);

        code = set_route(writer, &range, writer->was.cover, writer->now.cover);
        for (uint32_t to = 0; to < topology->nodes.count && !code; to++) {
            const struct prefix *address = &topology->nodes.at[to].address[family];

            code = route_to(writer, to, address, prefix_contains(&range, address), true);
        }
    }
    for (size_t i = 0; i < topology->aliases.count && !code; i++)
        code = route_to(writer, topology->aliases.at[i].node, &topology->aliases.at[i].address,
                        false, i < writer->change->routed_aliases);
    return code;
}

static int route_all(const struct lab *lab, struct route_change change, struct error *err)
{
    const struct lab_topology *topology = &lab->topology;

    for (uint32_t node = 0; node < topology->nodes.count; node++) {
        struct route_writer writer = {
            .topology = topology,
            .node = node,
            .was = routes_of(topology, change.was, node),
            .now = routes_of(topology, change.now, node),
            .change = &change,
        };
        int code = (change.was ? 0 : interrupt_check(err))
                       ?: netns_rtnl(lab->netns[node], &writer.rtnl, err);

        if (code)
            return code;
        code = topology->nodes.at[node].is_host ? write_host_routes(&writer)
                                                : write_node_routes(&writer);
        rtnl_close(writer.rtnl);
        if (code)
            return error_errno(err, code, "cannot set the routes of node '%s'",
                               topology->nodes.at[node].name);
    }
    return 0;
}

static uint32_t *find_paths(const struct lab *lab)
{
    AUTO_FREE bool *cut = cables_list_cuts(lab->cables);

    return paths_find(&lab->topology, cut);
}

int routes_create(const struct lab *lab, struct error *err)
{
    AUTO_FREE uint32_t *now = find_paths(lab);

    return route_all(lab, (struct route_change){NULL, now, NULL, 0}, err);
}

int routes_update(const struct lab *lab, const bool *was_cut, struct error *err)
{
    AUTO_FREE uint32_t *was = paths_find(&lab->topology, was_cut), *now = find_paths(lab);
    AUTO_FREE bool *mended = xcalloc(lab->topology.ends.count, sizeof(*mended));

    for (uint32_t end = 0; end < lab->topology.ends.count; end++)
        mended[end] = was_cut[end] && !cable_is_cut(&lab->cables->directions[end]);
    return route_all(lab, (struct route_change){was, now, mended, lab->topology.aliases.count},
                     err);
}

int routes_extend(const struct lab *lab, size_t first_alias, struct error *err)
{
    AUTO_FREE uint32_t *now = find_paths(lab);

    return route_all(lab, (struct route_change){now, now, NULL, first_alias}, err);
}

int routes_pin(const struct lab *lab, const struct prefix *address, const position_list *path,
               struct error *err)
{
    /* From the far end back, so that no packet meets a node that does not know the way yet. */
    for (size_t i = path->count; i--;) {
        struct route_writer writer = {&lab->topology, lab->topology.ends.at[path->at[i]].node};
        int code = netns_rtnl(lab->netns[writer.node], &writer.rtnl, err);

        if (code)
            return code;
        code = set_route(&writer, address, NO_ROUTE, path->at[i]);
        rtnl_close(writer.rtnl);
        if (code)
            return error_errno(err, code, "cannot give '%s' a route to %s",
                               topology_name_at(&lab->topology, path->at[i]),
                               prefix_format(address).text);
    }
    return 0;
}
