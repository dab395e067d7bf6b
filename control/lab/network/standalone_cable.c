// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/network/standalone_cable.h"

#include <errno.h>
#include <linux/if.h>
#include <sched.h>

#include "control/lab/emulation/netem.h"
#include "control/lab/network/cabling.h"
#include "lib/net/netns.h"

static const char *const inner_names[] = {"w0", "w1"};

static int raise_outer(const struct standalone_cable_end *end)
{
    NETNS_VISIT int origin = netns_visit(end->netns);
    struct netdev device;
    struct error err;
    struct rtnl *rtnl = NULL;
    /* A wire carries real frames, each with its own serialization time. */
    int code = origin < 0 ? origin
                        : rtnl_open(&rtnl, &err)
                              ?: netdev_disable_offloads(end->interface)
                              ?: netdev_get(rtnl, end->interface, &device)
                              ?: netdev_set_up(rtnl, device.index, true);

    rtnl_close(rtnl);
    return code;
}

static int add_end(struct rtnl *rtnl, const struct standalone_cable_end *end, int side,
                   uint32_t mtu, struct error *err)
{
    struct veth_end inner = {
        .name = inner_names[side], .flags = IFF_NOARP, .index = wire_index(side)};
    struct veth_end outer = {.name = end->interface, .netns = end->netns};
    int code = netdev_add_veth(rtnl, inner, outer, mtu)
                   ?: netdev_sysctl("ipv6", inner.name, "disable_ipv6", 1)
                   ?: netdev_set_up(rtnl, inner.index, true) ?: raise_outer(end);

    if (code == -EEXIST)
        return error_input(err, "there is an interface '%s' already", end->interface);
    return code ? error_errno(err, code, "cannot make interface '%s'", end->interface) : 0;
}

static int join(struct rtnl *rtnl, const struct delay_line_direction ways[2], uint32_t mtu,
                bool netem, struct delay_line **line, struct error *err)
{
    struct cables *cables;
    int code = 0;

    *line = NULL;
    if (!netem)
        return cables_create(NULL, 2, &cables, err)
                   ?: delay_line_open(ways, 2, mtu, cables, line, err);
    for (int side = 0; side < 2 && !code; side++)
        code = netem_join(rtnl, ways[side].in, ways[side].out, ways[side].delay, ways[side].rate);
    return code ? error_errno(err, code, "cannot set up netem") : 0;
}

int standalone_cable_create(const struct standalone_cable_end ends[2], uint32_t mtu, bool netem,
                            struct delay_line **line, struct error *err)
{
    const struct delay_line_direction ways[] = {
        {wire_index(0), wire_index(1), ends[0].delay, ends[0].rate, 0},
        {wire_index(1), wire_index(0), ends[1].delay, ends[1].rate, 1},
    };
    struct rtnl *rtnl = NULL;

    if (unshare(CLONE_NEWNET) < 0)
        return error_errno(err, errno, "cannot make a network namespace");

    int code = rtnl_open(&rtnl, err)
                   ?: add_end(rtnl, &ends[0], 0, mtu, err)
                   ?: add_end(rtnl, &ends[1], 1, mtu, err)
                   ?: join(rtnl, ways, mtu, netem, line, err);

    rtnl_close(rtnl);
    return code;
}
