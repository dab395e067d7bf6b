// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/port_qdisc.h"

#include <linux/pkt_sched.h>
#include <string.h>
#include <sys/param.h>

#include "lib/time/nstime.h"

/* The shaper is at most 250 us ahead of the wire, so a port that drains never queues this much. */
#define FIFO_TIME (2 * NS_PER_MS)
#define LEAST_FIFO_FRAMES 1000
#define LEAST_STUCK_BYTES (4 * GLBF_MAX_MTU)
#define SMALLEST_FRAME_BYTES (ETH_ZLEN + GLBF_FRAMING_BYTES - ETH_HLEN)

static bool is_kind(const struct qdiscs *qdiscs, const char *kind)
{
    return strcmp(qdiscs->root, kind) == 0;
}

static bool is_ours(const struct qdiscs *qdiscs)
{
    return qdiscs->root_handle && !qdiscs->root_configured;
}

static uint64_t bytes_in_fifo_time(const Glbf__Port *port)
{
    return port->rate_bps / 8 / (NS_PER_S / FIFO_TIME);
}

static int put_fifo(struct rtnl *rtnl, const Glbf__Port *port, int ifindex)
{
    struct nl_msg *request = qdiscs_request(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_REPLACE, ifindex,
                                            TC_H_ROOT, QDISC_PORT_FIFO_HANDLE, "pfifo");

    nla_put_u32(request, TCA_OPTIONS,
                MAX(bytes_in_fifo_time(port) / SMALLEST_FRAME_BYTES, LEAST_FIFO_FRAMES));
    return rtnl_do(rtnl, request);
}

static int swap(struct rtnl *rtnl, const Glbf__Port *port, int ifindex, struct qdiscs qdiscs)
{
    int code = 0;

    if (qdiscs.root_configured)
        code = qdiscs_delete_root(rtnl, ifindex) ?: qdiscs_get(rtnl, ifindex, &qdiscs);
    return code || is_kind(&qdiscs, "noqueue") ? code : put_fifo(rtnl, port, ifindex);
}

int port_qdisc_set(struct rtnl *rtnl, const Glbf__Port *port, int ifindex, bool replace,
                   struct glbf_card *card)
{
    struct qdiscs qdiscs;
    int code = qdiscs_get(rtnl, ifindex, &qdiscs);

    if (code || is_kind(&qdiscs, "noqueue") || (qdiscs.root_configured && !replace))
        return code;
    if (is_ours(&qdiscs))
        return put_fifo(rtnl, port, ifindex);

    /* The kernel empties the old qdisc, and drops all that comes before the new one is in place. */
    __atomic_store_n(&card->closed, true, __ATOMIC_SEQ_CST);
    ns_sleep_until(ns_now() + NS_PER_MS);
    code = swap(rtnl, port, ifindex, qdiscs);
    __atomic_store_n(&card->closed, false, __ATOMIC_SEQ_CST);
    card->last_read[GLBF_DROP_PORT_QUEUE] = 0;
    return code;
}

int port_qdisc_remove(struct rtnl *rtnl, int ifindex)
{
    struct qdiscs qdiscs;

    return qdiscs_get(rtnl, ifindex, &qdiscs)
               ?: is_ours(&qdiscs) ? qdiscs_delete_root(rtnl, ifindex)
                                   : 0;
}

/* A VLAN, bond or bridge has no queue. The device under it has, but is not ours to change. */
static void report_lower(const Glbf__Port *port, const struct netdev *lower, struct qdiscs qdiscs,
                         struct problems *problems)
{
    if (qdiscs.root_handle || !*qdiscs.root || is_kind(&qdiscs, "noqueue") ||
        is_kind(&qdiscs, "pfifo"))
        return;

    Glbf__Problem *problem = problems_add(
        problems, "lower_qdisc",
        "%s sends through %s, whose qdisc %s can reorder or drop frames unseen under load; run: tc "
        "qdisc replace dev %s root pfifo",
        port->interface, lower->name, qdiscs.root, lower->name);

    problem->port = port->number;
    problem->impairs = false;
}

void port_qdisc_report(const Glbf__Port *port, const struct netdev *device,
                       const netdev_vec *all_devices, const qdiscs_vec *all_qdiscs,
                       struct problems *problems)
{
    struct qdiscs qdiscs = qdiscs_find(all_qdiscs, device->index);

    vec_each (other, all_devices)
        if (other->index != device->index &&
            (other->index == device->parent || other->master == device->index))
            report_lower(port, other, qdiscs_find(all_qdiscs, other->index), problems);
    if (!is_ours(&qdiscs) ||
        qdiscs.root_backlog_bytes <= MAX(bytes_in_fifo_time(port), LEAST_STUCK_BYTES))
        return;
    problems_add(
        problems, "port_backlog",
        "%s does not send at its link's rate: %u bytes wait in its qdisc, unseen by the damper",
        port->interface, qdiscs.root_backlog_bytes)
        ->port = port->number;
}
