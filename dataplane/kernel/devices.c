// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/devices.h"

#include <errno.h>
#include <net/if.h>
#include <string.h>

#include "dataplane/kernel/filters.h"
#include "dataplane/kernel/queues.h"
#include "dataplane/kernel/sysctls.h"

static const char *const names[DEVICE_NAME_COUNT] = {
    GLBF_LOCAL_DEVICE, "glbf0p",           "glbf-hold",   DEVICES_HOLD_PEER,
    "glbf-queue",      DEVICES_QUEUE_PEER, DEVICES_SPARE, "glbf-sparep",
};

#define NO_GENERATED_ADDRESS 1
struct device_mac {
    uint8_t bytes[ETH_ALEN];
};

/* A fixed address tells our devices from another's of the same name. */
static struct device_mac mac_of(int device)
{
    struct device_mac mac = {GLBF_STACK_MAC};

    mac.bytes[ETH_ALEN - 1] = device;
    return mac;
}

int devices_find(struct rtnl *rtnl, int device, struct netdev *out)
{
    int code = netdev_get(rtnl, names[device], out);

    return code ?: memcmp(out->mac, mac_of(device).bytes, ETH_ALEN) != 0 ? -EEXIST : 0;
}

uint32_t devices_running(struct rtnl *rtnl)
{
    struct netdev device;

    return devices_find(rtnl, DEVICE_STACK_PEER, &device) ? 0 : filters_running(rtnl, device.index);
}

static int add_pair(struct rtnl *rtnl, int first)
{
    struct device_mac near = mac_of(first), far = mac_of(first + 1);
    int code = first == DEVICE_STACK ? sysctls_lend_forwarding() : 0;

    code = code
               ?: netdev_add_veth(rtnl, (struct veth_end){names[first], near.bytes, IFF_NOARP},
                                  (struct veth_end){names[first + 1], far.bytes, IFF_NOARP},
                                  ETH_MAX_MTU);

    int undone = sysctls_take_back_forwarding(rtnl);

    return code ?: undone;
}

static int prepare(struct rtnl *rtnl, int device, int ifindex)
{
    const char *name = names[device];
    /* The dummy address of RFC 7600. A loose reverse-path check fails on a device with none. */
    struct prefix dummy = prefix_from_bytes(AF_INET, (uint8_t[]){192, 0, 0, 8});

    if (device != DEVICE_STACK && device != DEVICE_SPARE)
        return netdev_sysctl("ipv6", name, "disable_ipv6", 1);
    return netdev_disable_offloads(name)
               ?: netdev_sysctl("ipv6", name, "addr_gen_mode", NO_GENERATED_ADDRESS)
               ?: netdev_sysctl("ipv6", name, "disable_ipv6", 0)
               ?: netdev_add_address(rtnl, ifindex, &dummy, RT_SCOPE_HOST);
}

int devices_find_or_add(struct rtnl *rtnl, int device, int *ifindex, struct error *err)
{
    struct netdev found = {0};
    int code = devices_find(rtnl, device, &found);

    if (code == -ENODEV && device % 2 == 0)
        code = add_pair(rtnl, device) ?: devices_find(rtnl, device, &found);
    if (!code)
        code = netdev_set_standalone(rtnl, found.index, ETH_MAX_MTU, IFF_NOARP)
                   ?: prepare(rtnl, device, found.index);
    *ifindex = found.index;
    return code ? error_errno(err, code, "cannot make the device %s", names[device]) : 0;
}

int devices_create(struct rtnl *rtnl, const struct datapath *datapath, struct error *err)
{
    const int stages[DEVICE_COUNT] = {
        [DEVICE_STACK_PEER] = datapath->programs.intake,
        [DEVICE_HOLD_PEER] = datapath->programs.release,
        [DEVICE_QUEUE_PEER] = datapath->programs.mark,
    };
    struct glbf_node *node = datapath->node;
    int ifindex[DEVICE_COUNT], code = sysctls_take_back_forwarding(rtnl);

    if (code)
        return error_errno(err, code, "cannot restore net.ipv6.conf.default.forwarding");
    for (int device = 0; device < DEVICE_COUNT; device++) {
        code = devices_find_or_add(rtnl, device, &ifindex[device], err);
        if (code)
            return code;
    }
    node->stack_ifindex = ifindex[DEVICE_STACK];
    node->stack_peer_ifindex = ifindex[DEVICE_STACK_PEER];
    node->hold_ifindex = ifindex[DEVICE_HOLD];
    node->queue_ifindex = ifindex[DEVICE_QUEUE];
    node->queue_peer_ifindex = ifindex[DEVICE_QUEUE_PEER];

    code = queues_create(rtnl, ifindex[DEVICE_QUEUE], datapath->programs.sort);
    if (code)
        return error_errno(err, code, "cannot make an HTB qdisc");
    /* Far ends first, so that each near end has a carrier as it comes up. */
    for (int device = DEVICE_COUNT - 1; device >= 0; device--) {
        if (device % 2)
            code = filters_set(rtnl, ifindex[device], stages[device], NO_PROGRAM);
        else if (device == DEVICE_STACK)
            code = filters_set(rtnl, ifindex[device], NO_PROGRAM, datapath->programs.local);
        code = code ?: netdev_set_up(rtnl, ifindex[device], true);
        if (code)
            return error_errno(err, code, "cannot start the device %s", names[device]);
    }
    return 0;
}

int devices_remove(struct rtnl *rtnl, struct error *err)
{
    if (sysctls_take_back_forwarding(rtnl))
        return error_host(err, "cannot restore net.ipv6.conf.default.forwarding");
    for (int device = 0; device < DEVICE_NAME_COUNT; device++) {
        struct netdev found;
        int code = devices_find(rtnl, device, &found) ? 0 : netdev_delete(rtnl, found.index);

        if (code)
            return error_errno(err, code, "cannot remove the device %s", names[device]);
    }
    return 0;
}

bool devices_include(const char *name)
{
    for (int device = 0; device < DEVICE_NAME_COUNT; device++)
        if (strcmp(name, names[device]) == 0)
            return true;
    return false;
}

uint64_t devices_drops(struct rtnl *rtnl)
{
    uint64_t drops = 0;

    for (int device = 0; device < DEVICE_COUNT; device++) {
        struct netdev found;

        drops += devices_find(rtnl, device, &found) ? 0 : found.tx_dropped;
    }
    return drops;
}
