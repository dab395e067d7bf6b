// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/ports.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>
#include <sys/param.h>

#include "dataplane/kernel/card.h"
#include "dataplane/kernel/devices.h"
#include "dataplane/kernel/filters.h"
#include "dataplane/kernel/nexthop.h"
#include "dataplane/kernel/port_qdisc.h"
#include "dataplane/kernel/queues.h"
#include "dataplane/maps/map_walk.h"
#include "dataplane/messages/encode.h"
#include "dataplane/messages/slack.h"
#include "lib/index.h"
#include "lib/log.h"
#include "lib/net/netdev.h"
#include "lib/net/qdiscs.h"

#define ROUTER_WAIT NS_PER_S
#define ROUTER_POLL_US 2000

bool ports_allow(const struct port_policy *policy, const char *name)
{
    vec_each (allowed, &policy->allowed)
        if (strcmp(*allowed, name) == 0)
            return true;
    return policy->allowed.count == 0;
}

int ports_check_given(const struct port_policy *policy, const char *name, struct error *err)
{
    if (devices_include(name))
        return error_input(err, "the agent was not given the interface %s, which is its own", name);
    if (!ports_allow(policy, name))
        return error_input(err,
                           "the agent was not given the interface %s; add '--interface %s' to its "
                           "options, and restart it",
                           name, name);
    return 0;
}

static int check_interface(struct rtnl *rtnl, const struct port_policy *policy, const char *name,
                           bool sends, struct error *err)
{
    struct netdev device;
    struct qdiscs qdiscs;

    if (ports_check_given(policy, name, err))
        return -EINVAL;

    int code = netdev_get(rtnl, name, &device) ?: qdiscs_get(rtnl, device.index, &qdiscs);

    if (code == -ENODEV)
        return error_input(err, "this host has no interface %s", name);
    if (code)
        return error_errno(err, code, "cannot look at the interface %s", name);
    if (!device.ethernet)
        return error_input(err, "the interface %s is not Ethernet", name);
    if (strcmp(qdiscs.hook, "ingress") == 0)
        return error_host(err, "the interface %s has an ingress qdisc; replace it with clsact",
                          name);
    if (sends && qdiscs.root_configured && !policy->replace_qdisc && !policy->keep_qdisc)
        return error_host(err,
                          "someone configured the root qdisc %s on %s, and the damper cannot see "
                          "time spent there; start the agent with --replace-qdisc or --keep-qdisc",
                          qdiscs.root, name);
    return 0;
}

int ports_check(struct rtnl *rtnl, const struct port_policy *policy, const Glbf__Node *node,
                struct error *err)
{
    int code = 0;

    for (size_t i = 0; !code && i < node->n_ports; i++)
        code =
            check_interface(rtnl, policy, node->ports[i]->interface, node->ports[i]->rate_bps, err);
    for (size_t i = 0; !code && i < node->n_edges; i++)
        code = check_interface(rtnl, policy, node->edges[i], false, err);
    return code;
}

/* False while the router on the way has not answered. */
static bool address_frames(struct rtnl *rtnl, const struct datapath *datapath,
                           const Glbf__Port *port, const struct netdev *device)
{
    struct glbf_port *entry = &datapath->ports[port->number];
    bool resolves = port->host && !port->peer_mac.len;

    /* A bridge's member has no neighbours of its own. */
    datapath->peers[port->number].neighbour_ifindex =
        resolves ? device->master ?: device->index : 0;
    entry->mtu = MIN(device->mtu, GLBF_MAX_MTU);
    memcpy(entry->macs + ETH_ALEN, device->mac, ETH_ALEN);
    if (port->via.len) {
        struct prefix router = prefix_from_bytes(AF_INET6, port->via.data);

        return device->up && nexthop_resolve(rtnl, device->index, &router, entry->macs);
    }
    if (port->peer_mac.len)
        memcpy(entry->macs, port->peer_mac.data, ETH_ALEN);
    else
        memset(entry->macs, 0xff, ETH_ALEN);
    return true;
}

static int open_output(struct rtnl *rtnl, const struct datapath *datapath, const Glbf__Port *port,
                       const struct netdev *device, ns_t give_up)
{
    struct glbf_port *entry = &datapath->ports[port->number];
    struct glbf_peer *peer = &datapath->peers[port->number];
    int code = queues_set_port(rtnl, datapath->node->queue_ifindex, port->number, port->rate_bps,
                               slack_share(port).bucket);

    if (code)
        return code;
    while (!address_frames(rtnl, datapath, port, device)) {
        if (!device->up || ns_now() > give_up) {
            log_warning("the router on %s has not answered yet", device->name);
            break;
        }
        usleep(ROUTER_POLL_US);
    }
    peer->node = port->peer_node;
    peer->best_effort_frame = port->best_effort_frame;
    peer->is_host = port->host;
    entry->byte_time = encode_byte_time(port->rate_bps);
    entry->line_byte_time = encode_byte_time(port->line_rate_bps ?: port->rate_bps);
    __atomic_store_n(&entry->ifindex, device->index, __ATOMIC_RELEASE);
    return bpf_map_update_elem(datapath->maps.port_of, &device->index, &port->number, BPF_ANY);
}

static int open_port(struct rtnl *rtnl, const struct datapath *datapath,
                     const struct port_policy *policy, const Glbf__Port *port, ns_t give_up)
{
    struct netdev device;
    int code = netdev_get(rtnl, port->interface, &device);

    if (code)
        return code;

    struct glbf_card *card = &datapath->cards[port->number];

    card_open(rtnl, &device, card);
    card->flow_priority = policy->flow_priority;
    if (port->rate_bps)
        code = port_qdisc_set(rtnl, port, device.index, policy->replace_qdisc, card)
                   ?: open_output(rtnl, datapath, port, &device, give_up);
    else
        code = port_qdisc_remove(rtnl, device.index);
    code = code
               ?: filters_set(rtnl, device.index,
                              port->host ? datapath->programs.edge : datapath->programs.core,
                              port->rate_bps ? datapath->programs.port_out : NO_PROGRAM);
    /* Last, as the egress stage of release 0.1.0 would drop what takes the shortcut. */
    if (!code && port->rate_bps) {
        struct slack_shares shares = slack_share(port);

        datapath->shapers[port->number].shortcut_time = shares.shortcut_time;
        datapath->shapers[port->number].whole_bytes = shares.whole_bytes;
    }
    return code;
}

static int open_edge(struct rtnl *rtnl, const struct datapath *datapath, const char *name)
{
    struct netdev device;

    return netdev_get(rtnl, name, &device)
               ?: port_qdisc_remove(rtnl, device.index)
               ?: filters_set(rtnl, device.index, datapath->programs.edge, datapath->programs.other_out);
}

int ports_apply(struct rtnl *rtnl, const struct datapath *datapath,
                const struct port_policy *policy, const Glbf__Node *node, struct error *err)
{
    ns_t give_up = ns_now() + ROUTER_WAIT;
    int failure = 0;

    /* One interface that has gone must not keep the others from being mended. */
    for (size_t i = 0; i < node->n_ports; i++) {
        int code = open_port(rtnl, datapath, policy, node->ports[i], give_up);

        if (code)
            failure = error_errno(err, code, "cannot set up %s", node->ports[i]->interface);
    }
    for (size_t i = 0; i < node->n_edges; i++) {
        int code = open_edge(rtnl, datapath, node->edges[i]);

        if (code)
            failure = error_errno(err, code, "cannot set up %s", node->edges[i]);
    }
    return failure;
}

static void note_interface(struct rtnl *rtnl, const char *name, struct index *in_use)
{
    struct netdev device;

    if (netdev_get(rtnl, name, &device) == 0)
        index_put(in_use, device.index, 0);
}

static int prune_filters(struct rtnl *rtnl, const Glbf__Node *node)
{
    struct index in_use = {0};
    ifindex_list filtered = {0};
    int code = filters_list(rtnl, &filtered);

    for (size_t i = 0; node && i < node->n_ports; i++)
        note_interface(rtnl, node->ports[i]->interface, &in_use);
    for (size_t i = 0; node && i < node->n_edges; i++)
        note_interface(rtnl, node->edges[i], &in_use);
    vec_each (ifindex, &filtered) {
        struct netdev device;

        if (!code && index_get(&in_use, *ifindex) == NO_INDEX &&
            netdev_get_index(rtnl, *ifindex, &device) == 0 && !devices_include(device.name))
            code = port_qdisc_remove(rtnl, *ifindex)
                       ?: filters_set(rtnl, *ifindex, NO_PROGRAM, NO_PROGRAM);
    }
    vec_free(&filtered);
    index_free(&in_use);
    return code;
}

static void prune_outputs(struct rtnl *rtnl, const struct datapath *datapath,
                          const Glbf__Node *node)
{
    bool leaves[GLBF_MAX_PORT + 1] = {0};
    uint32_t ifindex, number;

    for (size_t i = 0; node && i < node->n_ports; i++)
        leaves[node->ports[i]->number] = node->ports[i]->rate_bps > 0;
    for (number = 1; number <= GLBF_MAX_PORT; number++) {
        if (leaves[number] || !datapath->ports[number].ifindex)
            continue;
        datapath->ports[number] = (struct glbf_port){0};
        datapath->peers[number] = (struct glbf_peer){0};
        datapath->shapers[number] = (struct glbf_shaper){0};
        queues_remove_port(rtnl, datapath->node->queue_ifindex, number);
    }
    for (struct map_walk walk = MAP_WALK(datapath->maps.port_of, ifindex); map_walk_next(&walk);)
        if (!bpf_map_lookup_elem(walk.map, &ifindex, &number) &&
            datapath->ports[number].ifindex != ifindex)
            bpf_map_delete_elem(walk.map, &ifindex);
}

int ports_prune(struct rtnl *rtnl, const struct datapath *datapath, const Glbf__Node *node,
                struct error *err)
{
    int code = prune_filters(rtnl, node);

    if (code)
        return error_errno(err, code, "cannot remove a TC filter");
    if (datapath)
        prune_outputs(rtnl, datapath, node);
    return 0;
}

int ports_examine(struct rtnl *rtnl, const struct datapath *datapath, const Glbf__Node *node,
                  struct problems *problems)
{
    netdev_vec devices = {0};
    qdiscs_vec all_qdiscs = {0};
    struct index by_name = {0};
    int code = netdev_list(rtnl, &devices) ?: qdiscs_list(rtnl, &all_qdiscs);

    for (size_t i = 0; i < devices.count; i++)
        index_put_name(&by_name, devices.at[i].name, i);
    for (size_t i = 0; !code && i < node->n_ports; i++) {
        const Glbf__Port *port = node->ports[i];
        uint32_t at = index_get_name(&by_name, port->interface, strlen(port->interface));

        if (at >= devices.count)
            continue;

        struct qdiscs qdiscs = qdiscs_find(&all_qdiscs, devices.at[at].index);

        card_count_drops(&devices.at[at], &qdiscs, &datapath->cards[port->number]);
        if (port->rate_bps)
            port_qdisc_report(port, &devices.at[at], &devices, &all_qdiscs, problems);
    }
    index_free(&by_name);
    vec_free(&all_qdiscs);
    vec_free(&devices);
    return code;
}

bool ports_refresh(struct rtnl *rtnl, const struct datapath *datapath, const Glbf__Port *port)
{
    struct netdev device;

    if (netdev_get(rtnl, port->interface, &device))
        return false;
    if (port->rate_bps)
        address_frames(rtnl, datapath, port, &device);
    return device.up;
}

bool ports_maps_are_intact(const struct datapath *datapath, const Glbf__Port *port)
{
    const struct glbf_peer *peer = &datapath->peers[port->number];
    const struct glbf_shaper *shaper = &datapath->shapers[port->number];
    struct slack_shares shares = port->rate_bps ? slack_share(port) : (struct slack_shares){0};

    return peer->node == port->peer_node && peer->is_host == (uint32_t)port->host &&
           peer->best_effort_frame == port->best_effort_frame &&
           shaper->shortcut_time == shares.shortcut_time &&
           shaper->whole_bytes == shares.whole_bytes;
}
