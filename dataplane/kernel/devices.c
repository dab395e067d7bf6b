// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/devices.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/ipv6_route.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "dataplane/kernel/filters.h"
#include "dataplane/kernel/policy.h"
#include "dataplane/kernel/queues.h"
#include "lib/net/netdev.h"
#include "lib/net/qdiscs.h"
#include "lib/time/nstime.h"

enum {
    STACK,
    STACK_PEER,
    HOLD,
    HOLD_PEER,
    QUEUE,
    QUEUE_PEER,
    DEVICE_COUNT,
    /* These stand in for the first two, only while devices_upgrade() runs. */
    SPARE = DEVICE_COUNT,
    SPARE_PEER,
    NAME_COUNT
};

static const char *const names[NAME_COUNT] = {
    GLBF_LOCAL_DEVICE, "glbf0p",      "glbf-hold",  DEVICES_HOLD_PEER,
    "glbf-queue",      "glbf-queuep", "glbf-spare", "glbf-sparep",
};

/* For packets that had already chosen a device when their way was changed. */
#define DRAIN_TIME (20 * NS_PER_MS)

#define STRICT_RP_FILTER 1
#define LOOSE_RP_FILTER 2
#define NO_GENERATED_ADDRESS 1
/* To the kernel any value but 0 is "on". This one says that it was 0, and that we changed it. */
#define FORWARDING_LENT 0x676c

struct mac {
    uint8_t bytes[ETH_ALEN];
};

/* A fixed address tells our devices from another's of the same name. */
static struct mac mac_of(int device)
{
    struct mac mac = {GLBF_STACK_MAC};

    mac.bytes[ETH_ALEN - 1] = device;
    return mac;
}

static int find(struct rtnl *rtnl, int device, struct netdev *out)
{
    int code = netdev_get(rtnl, names[device], out);

    return code ?: memcmp(out->mac, mac_of(device).bytes, ETH_ALEN) != 0 ? -EEXIST : 0;
}

uint32_t devices_running(struct rtnl *rtnl)
{
    struct netdev device;

    return find(rtnl, STACK_PEER, &device) ? 0 : filters_running(rtnl, device.index);
}

/* 0 if it cannot be read. */
static long read_sysctl(const char *path)
{
    FILE *file = fopen(path, "re");
    char text[24] = "";

    if (!file)
        return 0;
    if (!fgets(text, sizeof(text), file))
        text[0] = '\0';
    fclose(file);
    return strtol(text, NULL, 10);
}

static int add_pair(struct rtnl *rtnl, int first)
{
    struct mac near = mac_of(first), far = mac_of(first + 1);

    return netdev_add_veth(rtnl, (struct veth_end){names[first], near.bytes, IFF_NOARP},
                           (struct veth_end){names[first + 1], far.bytes, IFF_NOARP}, ETH_MAX_MTU);
}

/* Netlink does not show the flag that marks them. */
static bool has_advertised_routes(void)
{
    FILE *table = fopen("/proc/net/ipv6_route", "re");
    char flags[9];
    bool found = false;

    if (!table)
        return true;
    while (!found && fscanf(table, "%*s %*s %*s %*s %*s %*s %*s %*s %8s%*[^\n]", flags) == 1)
        found = strtoul(flags, NULL, 16) & RTF_ADDRCONF;
    fclose(table);
    return found;
}

static long ipv6_forwarding(const char *device)
{
    AUTO_FREE char *path = xasprintf("/proc/sys/net/ipv6/conf/%s/forwarding", device);

    return read_sysctl(path);
}

/* Also for an agent that was killed halfway, and for any device that appeared meanwhile. */
static int take_back_forwarding(struct rtnl *rtnl)
{
    netdev_vec devices = {0};

    if (ipv6_forwarding("default") != FORWARDING_LENT)
        return 0;

    int code = netdev_sysctl("ipv6", "default", "forwarding", 0) ?: netdev_list(rtnl, &devices);

    vec_each (device, &devices)
        if (!code && strcmp(device->name, names[STACK]) != 0 &&
            ipv6_forwarding(device->name) == FORWARDING_LENT)
            code = netdev_sysctl("ipv6", device->name, "forwarding", 0);
    vec_free(&devices);
    return code;
}

/*
 * The intake looks up routes as glbf0, which needs IPv6 forwarding on that device. Turning it on
 * directly makes the kernel forget every route that it learned from a router's advertisement. On
 * a host that has some, the device inherits the setting from a default that is on for that moment.
 */
static int add_stack_pair(struct rtnl *rtnl)
{
    if (ipv6_forwarding("default") || !has_advertised_routes())
        return add_pair(rtnl, STACK);

    int code =
        netdev_sysctl("ipv6", "default", "forwarding", FORWARDING_LENT) ?: add_pair(rtnl, STACK);
    int undone = take_back_forwarding(rtnl);

    return code ?: undone;
}

int devices_set_ipv4(void)
{
    /*
     * Delivered packets come in on glbf0, which no route back to their source uses. Of the host's
     * setting and the device's, the higher counts.
     */
    bool strict = read_sysctl("/proc/sys/net/ipv4/conf/all/rp_filter") == STRICT_RP_FILTER;

    return netdev_sysctl("ipv4", names[STACK], "rp_filter", strict ? LOOSE_RP_FILTER : 0)
               ?: netdev_sysctl("ipv4", names[STACK], "forwarding", 1);
}

int devices_set_ipv6(void)
{
    if (ipv6_forwarding(names[STACK]))
        return 0;
    return has_advertised_routes() ? -EBUSY : netdev_sysctl("ipv6", names[STACK], "forwarding", 1);
}

static int prepare(struct rtnl *rtnl, int device, int ifindex)
{
    const char *name = names[device];
    /* The dummy address of RFC 7600. A loose reverse-path check fails on a device with none. */
    struct prefix dummy = prefix_from_bytes(AF_INET, (uint8_t[]){192, 0, 0, 8});

    if (device != STACK && device != SPARE)
        return netdev_sysctl("ipv6", name, "disable_ipv6", 1);
    return netdev_disable_offloads(name)
               ?: netdev_sysctl("ipv6", name, "addr_gen_mode", NO_GENERATED_ADDRESS)
               ?: netdev_sysctl("ipv6", name, "disable_ipv6", 0)
               ?: netdev_add_address(rtnl, ifindex, &dummy, RT_SCOPE_HOST);
}

static int find_or_add(struct rtnl *rtnl, int device, int *ifindex, struct error *err)
{
    struct netdev found = {0};
    int code = find(rtnl, device, &found);

    if (code == -ENODEV && device % 2 == 0)
        code = (device == STACK ? add_stack_pair(rtnl) : add_pair(rtnl, device))
                   ?: find(rtnl, device, &found);
    if (!code)
        code = netdev_set_standalone(rtnl, found.index, ETH_MAX_MTU, IFF_NOARP)
                   ?: prepare(rtnl, device, found.index);
    *ifindex = found.index;
    return code ? error_errno(err, code, "cannot make the device %s", names[device]) : 0;
}

int devices_create(struct rtnl *rtnl, const struct datapath *datapath, struct error *err)
{
    const int stages[DEVICE_COUNT] = {
        [STACK_PEER] = datapath->programs.intake,
        [HOLD_PEER] = datapath->programs.release,
        [QUEUE_PEER] = datapath->programs.mark,
    };
    struct glbf_node *node = datapath->node;
    int ifindex[DEVICE_COUNT], code = take_back_forwarding(rtnl);

    if (code)
        return error_errno(err, code, "cannot restore net.ipv6.conf.default.forwarding");
    for (int device = 0; device < DEVICE_COUNT; device++) {
        code = find_or_add(rtnl, device, &ifindex[device], err);
        if (code)
            return code;
    }
    node->stack_ifindex = ifindex[STACK];
    node->stack_peer_ifindex = ifindex[STACK_PEER];
    node->hold_ifindex = ifindex[HOLD];
    node->queue_ifindex = ifindex[QUEUE];
    node->queue_peer_ifindex = ifindex[QUEUE_PEER];

    code = queues_create(rtnl, ifindex[QUEUE], datapath->programs.sort);
    if (code)
        return error_errno(err, code, "cannot make an HTB qdisc");
    /* Far ends first, so that each near end has a carrier as it comes up. */
    for (int device = DEVICE_COUNT - 1; device >= 0; device--) {
        if (device % 2)
            code = filters_set(rtnl, ifindex[device], stages[device], NO_PROGRAM);
        else if (device == STACK)
            code = filters_set(rtnl, ifindex[device], NO_PROGRAM, datapath->programs.local);
        code = code ?: netdev_set_up(rtnl, ifindex[device], true);
        if (code)
            return error_errno(err, code, "cannot start the device %s", names[device]);
    }
    return 0;
}

/* Leads local sockets and edges to the intake through this device. */
static int steer_through(struct rtnl *rtnl, struct glbf_node *node, int ifindex)
{
    policy_list installed = {0};
    int code = policy_read(rtnl, &installed);

    node->stack_ifindex = ifindex;
    vec_each (entry, &installed)
        if (!code && !entry->is_rule)
            code = policy_add(rtnl, ifindex, entry);
    vec_free(&installed);
    ns_sleep_until(ns_now() + DRAIN_TIME);
    return code;
}

int devices_upgrade(struct rtnl *rtnl, const struct datapath *datapath, struct error *err)
{
    struct netdev stack, left;
    struct qdiscs qdiscs;
    int spare, peer;

    /* A spare is left only by an agent that was killed here. */
    if (find(rtnl, STACK, &stack) || !stack.up || qdiscs_get(rtnl, stack.index, &qdiscs) ||
        (*qdiscs.hook && find(rtnl, SPARE, &left)))
        return 0;

    AUTO_CLOSE int intake = bpf_prog_get_fd_by_id(devices_running(rtnl));
    int code = find_or_add(rtnl, SPARE, &spare, err) ?: find_or_add(rtnl, SPARE_PEER, &peer, err);

    if (code)
        return code;
    code = intake < 0 ? intake : filters_set(rtnl, peer, intake, NO_PROGRAM);
    code = code ?: netdev_sysctl("ipv4", names[SPARE], "forwarding", 1)
                ?: netdev_set_up(rtnl, peer, true)
                ?: netdev_set_up(rtnl, spare, true)
                ?: steer_through(rtnl, datapath->node, spare)
                ?: filters_set(rtnl, stack.index, NO_PROGRAM, datapath->programs.local);

    int undone = steer_through(rtnl, datapath->node, stack.index) ?: netdev_delete(rtnl, spare);

    code = code ?: undone;
    return code ? error_errno(err, code, "cannot lead packets round %s", names[STACK]) : 0;
}

int devices_remove(struct rtnl *rtnl, struct error *err)
{
    if (take_back_forwarding(rtnl))
        return error_host(err, "cannot restore net.ipv6.conf.default.forwarding");
    for (int device = 0; device < NAME_COUNT; device++) {
        struct netdev found;
        int code = find(rtnl, device, &found) ? 0 : netdev_delete(rtnl, found.index);

        if (code)
            return error_errno(err, code, "cannot remove the device %s", names[device]);
    }
    return 0;
}

bool devices_include(const char *name)
{
    for (int device = 0; device < NAME_COUNT; device++)
        if (strcmp(name, names[device]) == 0)
            return true;
    return false;
}

uint64_t devices_drops(struct rtnl *rtnl)
{
    uint64_t drops = 0;

    for (int device = 0; device < DEVICE_COUNT; device++) {
        struct netdev found;

        drops += find(rtnl, device, &found) ? 0 : found.tx_dropped;
    }
    return drops;
}
