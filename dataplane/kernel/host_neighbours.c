// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/host_neighbours.h"

#include "dataplane/kernel/nexthop.h"
#include "dataplane/messages/encode.h"

void host_neighbours_prepare(struct rtnl *rtnl, const struct wanted *old, const struct wanted *next)
{
    vec_each (item, &next->egress.items) {
        struct prefix dst = encode_prefix((*item)->egress->dst);
        uint8_t mac[ETH_ALEN];

        if ((*item)->egress->n_hosts || !prefix_is_host(&dst) ||
            wanted_flow(&old->egress, (*item)->id) == *item)
            continue;

        struct nexthop hop = nexthop_route(rtnl, &dst);

        if (hop.type == RTN_UNICAST)
            nexthop_resolve(rtnl, hop.ifindex, &hop.neighbour, mac);
    }
}

void host_neighbours_resolve(struct rtnl *rtnl, const struct datapath *datapath,
                             const struct wanted *wanted, struct problems *problems)
{
    struct prefix answered = {0}; /* flows to one host mostly follow each other */

    vec_each (item, &wanted->egress.items) {
        const Glbf__EgressFlow *flow = (*item)->egress;
        struct prefix dst = encode_prefix(flow->dst);
        int ifindex =
            flow->n_hosts ? (int)datapath->peers[flow->hosts[0]->port].neighbour_ifindex : 0;
        uint8_t mac[ETH_ALEN];

        if (!ifindex || encode_is_group(flow->match) || !prefix_is_host(&dst) ||
            (answered.family && prefix_contains(&answered, &dst)))
            continue;
        if (nexthop_resolve(rtnl, ifindex, &dst, mac))
            answered = dst;
        else if (problems)
            problems_add(
                problems, "host_address",
                "the host does not answer for %s, so packets cannot be addressed to it; check "
                "that address, or give the host's mac",
                prefix_format(&dst).text)
                ->flow = flow->id;
    }
}
