// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/unfit_link.h"

#include "control/model/routes.h"

/* What every node on the flow's way must be able to carry, or NULL. */
static const char *transit_feature(const struct flow *flow)
{
    return flow_is_tree(flow)                ? "flows with several listeners"
           : match_is_ethernet(&flow->match) ? "Ethernet flows"
                                             : NULL;
}

/* Multicast to one node is none: an old agent carries it in its own way, as the status notes. */
static const char *end_feature(const struct flow *flow)
{
    return flow->deliver_early ? "'deliver: early'" : NULL;
}

/* The first node writes the time for a host's link into the header. */
static const char *source_feature(const struct problem *problem, const struct flow *flow)
{
    return flow->match.last_src_port || flow->match.last_dst_port ? "ranges of ports"
           : problem->nodes.at[flow->to].is_host                  ? "hosts"
                                                                  : end_feature(flow);
}

static struct unfit_link check_agents(const struct problem *problem, const struct ports *ports,
                                      const struct flow *flow, const struct route *route,
                                      uint32_t hop)
{
    uint32_t position = route->hops[hop].link;
    const struct link *link = &problem->links.at[position];
    const struct node_port *first = &ports->all.at[ports->out_of.at[route->hops[0].link]];
    const struct node_port *out = &ports->all.at[ports->out_of.at[position]];
    const struct node_port *in = &ports->all.at[ports->into.at[position]];
    const char *any = in->host ? "hosts" : transit_feature(flow);
    const char *frame =
        link_best_effort_frame(link) < GLBF_DEFAULT_BEST_EFFORT_FRAME ? "best_effort_frame" : NULL;
    /* The first node must also keep the flow's oversized packets within that frame. */
    const struct {
        const struct node_port *port;
        const char *feature;
    } needs[] = {{out, any ?: frame},
                 {in, any
                          ?: link->to == flow->to ? end_feature(flow)
                                                  : NULL},
                 {first, hop == 0 ? source_feature(problem, flow) : frame}};

    for (size_t i = 0; i < ARRAY_SIZE(needs); i++)
        if (needs[i].port->old_agent && needs[i].feature)
            return (struct unfit_link){position, .feature = needs[i].feature, needs[i].port->node};
    return (struct unfit_link){NO_INDEX};
}

struct unfit_link unfit_link_of_route(const struct problem *problem, const struct ports *ports,
                                      const struct flow *flow, const struct route *route)
{
    for (uint32_t hop = 0; hop < route->hop_count; hop++) {
        uint32_t link = route->hops[hop].link;
        struct unfit_link misfit = check_agents(problem, ports, flow, route, hop);
        /* A frame's tag does not count against the MTU. */
        uint32_t size = link_has_host(problem, &problem->links.at[link])
                            ? flow_packet_bytes(flow)
                            : route_hop_bytes(route, hop) - GLBF_FRAMING_BYTES;

        if (misfit.link != NO_INDEX)
            return misfit;
        if (size > ports_link_mtu(ports, link))
            return (struct unfit_link){link, size};
    }
    return (struct unfit_link){NO_INDEX};
}

struct unfit_link unfit_link_of_placement(const struct problem *problem, const struct ports *ports,
                                          const struct flow *flow,
                                          const struct placement *placement)
{
    struct unfit_link misfit = {NO_INDEX};

    for (uint32_t r = 0;
         placement->admitted && misfit.link == NO_INDEX && r < placement->route_count; r++)
        misfit = unfit_link_of_route(problem, ports, flow, &placement->routes[r]);
    return misfit;
}

char *unfit_link_text(const struct problem *problem, const struct ports *ports,
                      const struct flow *flow, struct unfit_link misfit)
{
    if (misfit.feature)
        return xasprintf("the agent of node '%s' is too old for %s; upgrade it",
                         problem->nodes.at[misfit.node].name, misfit.feature);

    uint32_t packet = flow_packet_bytes(flow);
    AUTO_FREE char *header =
        misfit.size > packet ? xasprintf(" and its header of %u B", misfit.size - packet) : NULL;

    return xasprintf("the link from %s to %s has an MTU of %u, and %u is needed for a packet of "
                     "%u B%s; raise the MTU at both ends, or send smaller packets",
                     LINK_ENDS(problem, &problem->links.at[misfit.link]),
                     ports_link_mtu(ports, misfit.link), misfit.size, packet, header ?: "");
}
