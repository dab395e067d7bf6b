#include "lib/qdiscs.h"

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

uint32_t qdiscs_drops(struct nlmsghdr *message)
{
    struct nlattr *stats = nlmsg_find_attr(message, sizeof(struct tcmsg), TCA_STATS2);
    struct gnet_stats_queue queue = {0};

    if (stats)
        nla_memcpy(&queue, nla_find(nla_data(stats), nla_len(stats), TCA_STATS_QUEUE),
                   sizeof(queue));
    return queue.drops;
}

struct search {
    int ifindex;
    struct qdiscs *out;
};

static void read_qdisc(struct nlmsghdr *message, void *context)
{
    const struct search *search = context;
    const struct tcmsg *header = nlmsg_data(message);
    struct nlattr *kind = nlmsg_find_attr(message, sizeof(*header), TCA_KIND);

    if (header->tcm_ifindex != search->ifindex || !kind)
        return;
    if (header->tcm_parent == TC_H_CLSACT)
        nla_strlcpy(search->out->hook, kind, QDISC_KIND_SIZE);
    if (header->tcm_parent == TC_H_ROOT) {
        nla_strlcpy(search->out->root, kind, QDISC_KIND_SIZE);
        search->out->root_configured = header->tcm_handle != 0;
        search->out->root_drops = qdiscs_drops(message);
    }
}

int qdiscs_get(struct rtnl *rtnl, int ifindex, struct qdiscs *out)
{
    *out = (struct qdiscs){0};
    return rtnl_ask(rtnl, qdiscs_request(RTM_GETQDISC, NLM_F_DUMP, ifindex, 0, 0, NULL), read_qdisc,
                    &(struct search){ifindex, out});
}

int qdiscs_delete_root(struct rtnl *rtnl, int ifindex)
{
    return rtnl_do(rtnl, qdiscs_request(RTM_DELQDISC, 0, ifindex, TC_H_ROOT, 0, NULL));
}
