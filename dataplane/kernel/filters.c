// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/filters.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include "lib/net/qdiscs.h"

/* "glb" and a bit that says whether we made the clsact qdisc, for whichever agent removes it. */
#define HANDLE 0x676c6200U
#define MADE_THE_HOOK 1U
/* Of the filter that stands in for ours while that is being moved. */
#define SPARE_HANDLE (HANDLE | 2U)
/* A priority holds filters of one kind and protocol, so another tool's can rule it out. */
#define PRIORITIES_TO_TRY 64

struct filter {
    int ifindex;
    uint32_t parent;
    uint32_t handle; /* 0 if there is no filter of ours */
    uint32_t priority, program;
    bool others, others_first;
};

bool filters_is_ours(struct nlmsghdr *message)
{
    const struct tcmsg *header = nlmsg_data(message);
    struct nlattr *kind = nlmsg_find_attr(message, sizeof(*header), TCA_KIND);

    return (header->tcm_handle & ~MADE_THE_HOOK) == HANDLE && kind && !nla_strcmp(kind, "bpf") &&
           nlmsg_find_attr(message, sizeof(*header), TCA_OPTIONS) && filters_is_tried(message);
}

bool filters_is_tried(struct nlmsghdr *message)
{
    const struct tcmsg *header = nlmsg_data(message);
    struct nlattr *chain = nlmsg_find_attr(message, sizeof(*header), TCA_CHAIN);

    return header->tcm_handle && (!chain || nla_get_u32(chain) == 0);
}

static void read_filter(struct nlmsghdr *message, void *context)
{
    struct filter *found = context;
    const struct tcmsg *header = nlmsg_data(message);
    struct nlattr *options = nlmsg_find_attr(message, sizeof(*header), TCA_OPTIONS);

    if (!filters_is_ours(message)) {
        found->others |= header->tcm_handle != 0;
        found->others_first |= !found->handle && filters_is_tried(message);
        return;
    }
    found->handle = header->tcm_handle;
    found->priority = TC_H_MAJ(header->tcm_info) >> 16;
    nla_memcpy(&found->program, nla_find(nla_data(options), nla_len(options), TCA_BPF_ID),
               sizeof(found->program));
}

static struct filter find(struct rtnl *rtnl, int ifindex, uint32_t parent)
{
    struct filter found = {ifindex, parent};

    rtnl_ask(rtnl, qdiscs_request(RTM_GETTFILTER, NLM_F_DUMP, ifindex, parent, 0, NULL),
             read_filter, &found);
    return found;
}

static struct nl_msg *filter_request(int type, int flags, const struct filter *filter)
{
    struct nl_msg *request =
        qdiscs_request(type, flags, filter->ifindex, filter->parent, filter->handle, "bpf");
    struct tcmsg *header = nlmsg_data(nlmsg_hdr(request));

    header->tcm_info = TC_H_MAKE(filter->priority << 16, htons(ETH_P_ALL));
    return request;
}

static int detach(struct rtnl *rtnl, const struct filter *filter)
{
    return rtnl_do(rtnl, filter_request(RTM_DELTFILTER, 0, filter));
}

/* Not through libbpf, whose sockets' changes could not be told from another tool's. */
static int attach(struct rtnl *rtnl, const struct filter *filter, int program)
{
    struct nl_msg *request = filter_request(RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE, filter);
    struct nlattr *options = nla_nest_start(request, TCA_OPTIONS);
    struct bpf_prog_info info = {0};

    bpf_obj_get_info_by_fd(program, &info, &(uint32_t){sizeof(info)});
    nla_put_u32(request, TCA_BPF_FD, program);
    nla_put_string(request, TCA_BPF_NAME, info.name);
    nla_put_u32(request, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
    nla_nest_end(request, options);
    return rtnl_do(rtnl, request);
}

/* Within a priority, the newest filter runs first. */
static int attach_first(struct rtnl *rtnl, struct filter *filter, int program)
{
    int code = -EINVAL;

    filter->priority = 0;
    while (code == -EINVAL && ++filter->priority <= PRIORITIES_TO_TRY)
        code = attach(rtnl, filter, program);
    return code;
}

static int move_to_front(struct rtnl *rtnl, struct filter filter, int program)
{
    struct filter spare = {filter.ifindex, filter.parent, SPARE_HANDLE};
    int code = attach_first(rtnl, &spare, program);

    if (code)
        return code;
    code = detach(rtnl, &filter) ?: attach_first(rtnl, &filter, program);
    return detach(rtnl, &spare) ?: code;
}

static int set_side(struct rtnl *rtnl, struct filter filter, uint32_t handle, int program)
{
    if (program == NO_PROGRAM)
        return filter.handle ? detach(rtnl, &filter) : 0;
    if (filter.handle)
        return filter.others_first ? move_to_front(rtnl, filter, program)
                                   : attach(rtnl, &filter, program);
    filter.handle = handle;
    return attach_first(rtnl, &filter, program);
}

static int change_hook(struct rtnl *rtnl, int type, int flags, int ifindex)
{
    return rtnl_do(
        rtnl, qdiscs_request(type, flags, ifindex, TC_H_CLSACT, TC_H_MAJ(TC_H_CLSACT), "clsact"));
}

int filters_set(struct rtnl *rtnl, int ifindex, int ingress_program, int egress_program)
{
    struct filter in = find(rtnl, ifindex, FILTERS_INGRESS);
    struct filter out = find(rtnl, ifindex, FILTERS_EGRESS);
    bool wanted = ingress_program != NO_PROGRAM || egress_program != NO_PROGRAM;
    uint32_t handle = HANDLE | in.handle | out.handle;

    if (!wanted && handle & MADE_THE_HOOK && !in.others && !out.others)
        return change_hook(rtnl, RTM_DELQDISC, 0, ifindex);
    if (wanted) {
        int code = change_hook(rtnl, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, ifindex);

        if (code && code != -EEXIST)
            return code;
        handle |= code ? 0 : MADE_THE_HOOK;
    }
    return set_side(rtnl, in, handle, ingress_program)
               ?: set_side(rtnl, out, handle, egress_program);
}

uint32_t filters_running(struct rtnl *rtnl, int ifindex)
{
    return find(rtnl, ifindex, FILTERS_INGRESS).program;
}

uint32_t filters_running_on_egress(struct rtnl *rtnl, int ifindex)
{
    return find(rtnl, ifindex, FILTERS_EGRESS).program;
}

static void read_hook(struct nlmsghdr *message, void *context)
{
    const struct tcmsg *header = nlmsg_data(message);

    if (header->tcm_parent == TC_H_CLSACT)
        vec_push((ifindex_list *)context, header->tcm_ifindex);
}

int filters_list(struct rtnl *rtnl, ifindex_list *out)
{
    ifindex_list hooked = {0};
    int code =
        rtnl_ask(rtnl, qdiscs_request(RTM_GETQDISC, NLM_F_DUMP, 0, 0, 0, NULL), read_hook, &hooked);

    vec_each (ifindex, &hooked)
        if (filters_running(rtnl, *ifindex))
            vec_push(out, *ifindex);
    vec_free(&hooked);
    return code;
}
