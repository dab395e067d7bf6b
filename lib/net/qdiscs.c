// SPDX-License-Identifier: BSD-2-Clause
#include "lib/net/qdiscs.h"

#include <linux/gen_stats.h>
#include <linux/pkt_sched.h>

struct nl_msg *qdiscs_request(int type, int flags, int ifindex, uint32_t parent, uint32_t handle,
                              const char *kind)
{
    struct tcmsg header = {.tcm_ifindex = ifindex, .tcm_parent = parent, .tcm_handle = handle};
    struct nl_msg *request = rtnl_request(type, flags, &header, sizeof(header));

    if (kind)
        nla_put_string(request, TCA_KIND, kind);
    return request;
}

static struct gnet_stats_queue queue_stats(struct nlmsghdr *message)
{
    struct nlattr *stats = nlmsg_find_attr(message, sizeof(struct tcmsg), TCA_STATS2);
    struct gnet_stats_queue queue = {0};

    if (stats)
        nla_memcpy(&queue, nla_find(nla_data(stats), nla_len(stats), TCA_STATS_QUEUE),
                   sizeof(queue));
    return queue;
}

uint32_t qdiscs_drops(struct nlmsghdr *message)
{
    return queue_stats(message).drops;
}

/* A device's qdiscs come one after another. */
static void read_qdisc(struct nlmsghdr *message, void *context)
{
    qdiscs_vec *list = context;
    const struct tcmsg *header = nlmsg_data(message);
    struct nlattr *kind = nlmsg_find_attr(message, sizeof(*header), TCA_KIND);

    if (!kind)
        return;
    if (!list->count || list->at[list->count - 1].ifindex != header->tcm_ifindex)
        vec_push(list, (struct qdiscs){header->tcm_ifindex});

    struct qdiscs *out = &list->at[list->count - 1];

    if (header->tcm_parent == TC_H_CLSACT)
        nla_strlcpy(out->hook, kind, QDISC_KIND_SIZE);
    if (header->tcm_parent == TC_H_ROOT) {
        nla_strlcpy(out->root, kind, QDISC_KIND_SIZE);
        out->root_handle = header->tcm_handle;
        out->root_configured =
            header->tcm_handle &&
            (header->tcm_handle != QDISC_PORT_FIFO_HANDLE || nla_strcmp(kind, "pfifo") != 0);
        out->root_drops = qdiscs_drops(message);
        out->root_backlog_bytes = queue_stats(message).backlog;
    }
}

int qdiscs_list(struct rtnl *rtnl, qdiscs_vec *out)
{
    return rtnl_ask(rtnl, qdiscs_request(RTM_GETQDISC, NLM_F_DUMP, 0, 0, 0, NULL), read_qdisc, out);
}

struct qdiscs qdiscs_find(const qdiscs_vec *list, int ifindex)
{
    vec_each (qdiscs, list)
        if (qdiscs->ifindex == ifindex)
            return *qdiscs;
    return (struct qdiscs){ifindex};
}

int qdiscs_get(struct rtnl *rtnl, int ifindex, struct qdiscs *out)
{
    qdiscs_vec list = {0};
    int code = qdiscs_list(rtnl, &list);

    *out = qdiscs_find(&list, ifindex);
    vec_free(&list);
    return code;
}

int qdiscs_delete_root(struct rtnl *rtnl, int ifindex)
{
    return rtnl_do(rtnl, qdiscs_request(RTM_DELQDISC, 0, ifindex, TC_H_ROOT, 0, NULL));
}
