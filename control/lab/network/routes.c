// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/network/routes.h"

#include <errno.h>
#include <linux/neighbour.h>
#include <sys/param.h>

#include "control/lab/network/addresses.h"
#include "control/lab/network/cabling.h"
#include "control/lab/network/paths.h"
#include "lib/net/netns.h"
#include "lib/os/interrupt.h"

/*
 * A route for each pair of nodes would be millions in a large lab. A node that sends to more than
 * this many through one end covers them with one route for the whole range.
 */
#define COVER_FROM 64

/* What a node's table has for a destination, besides an end to leave by. */
#define UNREACHABLE NO_INDEX
#define NO_ROUTE (NO_INDEX - 1)

/* One node's routes, before or after a change. */
struct view {
    const uint32_t *ends; /* for each destination; NULL if the node has no routes yet */
    uint32_t cover;       /* an end, or NO_ROUTE */
};

struct change {
    const uint32_t *was, *now; /* tables of paths_find(); `was` is NULL in a new lab */
    uint32_t renewed;          /* an end whose neighbours are gone, or NO_INDEX */
    size_t routed_aliases;     /* how many aliases have routes already */
};

struct router {
    const struct layout *layout;
    uint32_t node;
    struct rtnl *rtnl;
    struct view was, now;
    const struct change *change;
};

/* Each end has one gateway. IPv4 wants it to be nobody's own address, and IPv6 a link-local one. */
static struct prefix gateway(int family)
{
    if (family == AF_INET)
        return (struct prefix){AF_INET, 32, {169, 254, 0, 1}};
    return (struct prefix){AF_INET6, 128, {0xfe, 0x80, [15] = 1}};
}

static int add_neighbour(struct rtnl *rtnl, uint32_t end, int family)
{
    struct ndmsg header = {
        .ndm_family = family, .ndm_ifindex = end_index(end), .ndm_state = NUD_PERMANENT};
    struct nl_msg *request =
        rtnl_request(RTM_NEWNEIGH, NLM_F_CREATE | NLM_F_REPLACE, &header, sizeof(header));
    struct prefix address = gateway(family);
    struct end_mac mac = end_mac(far_end(end));

    nla_put(request, NDA_DST, prefix_size(&address), address.bytes);
    nla_put(request, NDA_LLADDR, sizeof(mac.bytes), mac.bytes);
    return rtnl_do(rtnl, request);
}

static void put_next_hop(struct nl_msg *request, const struct router *router, int family,
                         uint32_t end)
{
    const struct lab_node *node = &router->layout->nodes.at[router->node];
    struct prefix via = gateway(family);

    nla_put_u32(request, RTA_OIF, end_index(end));
    nla_put(request, RTA_GATEWAY, prefix_size(&via), via.bytes);
    if (family == AF_INET)
        nla_put(request, RTA_PREFSRC, prefix_size(&via), node->address[LAB_IPV4].bytes);

    struct nlattr *metrics = nla_nest_start(request, RTA_METRICS);

    nla_put_u32(request, RTAX_MTU, MIN(LAB_BEST_EFFORT_MTU, router->layout->mtu));
    nla_nest_end(request, metrics);
}

static int set_route(const struct router *router, const struct prefix *to, uint32_t was,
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
        put_next_hop(request, router, to->family, end);

    int code = rtnl_do(router->rtnl, request);

    return code == -ESRCH && removes ? 0 : code;
}

static struct view view_of(const struct layout *layout, const uint32_t *table, uint32_t node)
{
    struct view view = {table ? table + node * layout->nodes.count : NULL, NO_ROUTE};
    size_t most = COVER_FROM;

    vec_each (end, &layout->nodes.at[node].ends) {
        size_t uses = 0;

        for (size_t to = 0; table && to < layout->nodes.count; to++)
            uses += view.ends[to] == *end;
        if (uses > most) {
            most = uses;
            view.cover = *end;
        }
    }
    return view;
}

static uint32_t route_in(const struct view *view, uint32_t to, bool coverable)
{
    if (!view->ends || (coverable && view->ends[to] == view->cover))
        return NO_ROUTE;
    return view->ends[to] == UNREACHABLE && view->cover == NO_ROUTE ? NO_ROUTE : view->ends[to];
}

static int route_to(const struct router *router, uint32_t to, const struct prefix *address,
                    bool coverable, bool routed)
{
    if (to == router->node)
        return 0;
    return set_route(router, address, routed ? route_in(&router->was, to, coverable) : NO_ROUTE,
                     route_in(&router->now, to, coverable));
}

static int write_routes(const struct router *router)
{
    const struct layout *layout = router->layout;
    int code = 0;

    vec_each (end, &layout->nodes.at[router->node].ends)
        if (!code && (!router->was.ends || *end == router->change->renewed))
            code = add_neighbour(router->rtnl, *end, AF_INET)
                       ?: add_neighbour(router->rtnl, *end, AF_INET6);
    for (int family = 0; family < LAB_FAMILIES && !code; family++) {
        struct prefix range = addresses_range(family);

        code = set_route(router, &range, router->was.cover, router->now.cover);
        for (uint32_t to = 0; to < layout->nodes.count && !code; to++)
            code = route_to(router, to, &layout->nodes.at[to].address[family], true, true);
    }
    for (size_t i = 0; i < layout->aliases.count && !code; i++)
        code = route_to(router, layout->aliases.at[i].node, &layout->aliases.at[i].address, false,
                        i < router->change->routed_aliases);
    return code;
}

static int route_all(const struct lab *lab, struct change change, struct error *err)
{
    const struct layout *layout = &lab->layout;

    for (uint32_t node = 0; node < layout->nodes.count; node++) {
        struct router router = {
            .layout = layout,
            .node = node,
            .was = view_of(layout, change.was, node),
            .now = view_of(layout, change.now, node),
            .change = &change,
        };
        int code = (change.was ? 0 : interrupt_check(err))
                       ?: netns_rtnl(lab->netns[node], &router.rtnl, err);

        if (code)
            return code;
        code = write_routes(&router);
        rtnl_close(router.rtnl);
        if (code)
            return error_errno(err, code, "cannot set the routes of node '%s'",
                               layout->nodes.at[node].name);
    }
    return 0;
}

/* The paths as they are, or as they would be with one cable in its other state. */
static uint32_t *find_paths(const struct lab *lab, uint32_t flipped)
{
    AUTO_FREE bool *cut = xcalloc(lab->layout.ends.count, sizeof(*cut));

    for (uint32_t end = 0; end < lab->layout.ends.count; end++)
        cut[end] = cable_is_cut(&lab->cables->directions[end]) !=
                   (end == flipped || far_end(end) == flipped);
    return paths_find(&lab->layout, cut);
}

int routes_create(const struct lab *lab, struct error *err)
{
    AUTO_FREE uint32_t *now = find_paths(lab, NO_INDEX);

    return route_all(lab, (struct change){NULL, now, NO_INDEX, 0}, err);
}

int routes_update(const struct lab *lab, uint32_t end, struct error *err)
{
    AUTO_FREE uint32_t *was = find_paths(lab, end), *now = find_paths(lab, NO_INDEX);
    /* A plain cable is cut by taking its first end down, which flushes that end's neighbours. */
    uint32_t mended = cable_is_cut(&lab->cables->directions[end]) ? NO_INDEX : end & ~1U;

    return route_all(lab, (struct change){was, now, mended, lab->layout.aliases.count}, err);
}

int routes_extend(const struct lab *lab, size_t first_alias, struct error *err)
{
    AUTO_FREE uint32_t *now = find_paths(lab, NO_INDEX);

    return route_all(lab, (struct change){now, now, NO_INDEX, first_alias}, err);
}
