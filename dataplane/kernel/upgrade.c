// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/upgrade.h"

#include <bpf/bpf.h>

#include "dataplane/kernel/filters.h"
#include "dataplane/kernel/policy.h"
#include "lib/net/qdiscs.h"
#include "lib/time/nstime.h"

/* For packets that had already chosen a device when their way was changed. */
#define DRAIN_TIME (20 * NS_PER_MS)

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

int upgrade_devices(struct rtnl *rtnl, const struct datapath *datapath, struct error *err)
{
    struct netdev stack, left;
    struct qdiscs qdiscs;
    int spare, peer;

    /* A spare is left only by an agent that was killed here. */
    if (devices_find(rtnl, DEVICE_STACK, &stack) || !stack.up ||
        qdiscs_get(rtnl, stack.index, &qdiscs) ||
        (*qdiscs.hook && devices_find(rtnl, DEVICE_SPARE, &left)))
        return 0;

    AUTO_CLOSE int intake = bpf_prog_get_fd_by_id(devices_running(rtnl));
    int code = devices_find_or_add(rtnl, DEVICE_SPARE, &spare, err)
                   ?: devices_find_or_add(rtnl, DEVICE_SPARE_PEER, &peer, err);

    if (code)
        return code;
    code = intake < 0 ? intake : filters_set(rtnl, peer, intake, NO_PROGRAM);
    code = code ?: netdev_sysctl("ipv4", DEVICES_SPARE, "forwarding", 1)
                ?: netdev_set_up(rtnl, peer, true)
                ?: netdev_set_up(rtnl, spare, true)
                ?: steer_through(rtnl, datapath->node, spare)
                ?: filters_set(rtnl, stack.index, NO_PROGRAM, datapath->programs.local);

    int undone = steer_through(rtnl, datapath->node, stack.index) ?: netdev_delete(rtnl, spare);

    code = code ?: undone;
    return code ? error_errno(err, code, "cannot lead packets round " GLBF_LOCAL_DEVICE) : 0;
}
