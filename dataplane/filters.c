#include "dataplane/filters.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>

#include "lib/qdiscs.h"

/* "glb" and a bit that says whether we made the clsact qdisc, for whichever agent removes it. */
#define HANDLE 0x676c6200U
#define MADE_THE_HOOK 1U
/* A priority holds filters of one kind and protocol, so another tool's can rule it out. */
#define PRIORITIES_TO_TRY 64

struct found {
    uint32_t handle; /* 0 if there is no filter of ours */
    uint32_t priority, program;
    bool others;
};

static void read_filter(struct nlmsghdr *message, void *context)
{
    struct found *found = context;
    const struct tcmsg *header = nlmsg_data(message);
    struct nlattr *kind = nlmsg_find_attr(message, sizeof(*header), TCA_KIND);
    struct nlattr *options = nlmsg_find_attr(message, sizeof(*header), TCA_OPTIONS);

    if (!header->tcm_handle)
        return;
    if ((header->tcm_handle & ~MADE_THE_HOOK) != HANDLE || !kind || nla_strcmp(kind, "bpf") ||
        !options) {
        found->others = true;
        return;
    }
    found->handle = header->tcm_handle;
    found->priority = TC_H_MAJ(header->tcm_info) >> 16;
    nla_memcpy(&found->program, nla_find(nla_data(options), nla_len(options), TCA_BPF_ID),
               sizeof(found->program));
}

static struct found find(struct rtnl *rtnl, int ifindex, enum bpf_tc_attach_point side)
{
    uint32_t parent =
        TC_H_MAKE(TC_H_CLSACT, side == BPF_TC_INGRESS ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS);
    struct found found = {0};

    rtnl_ask(rtnl, qdiscs_request(RTM_GETTFILTER, NLM_F_DUMP, ifindex, parent, 0, NULL),
             read_filter, &found);
    return found;
}

static int set_side(int ifindex, enum bpf_tc_attach_point side, struct found old, uint32_t handle,
                    int program)
{
    LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = ifindex, .attach_point = side);
    LIBBPF_OPTS(bpf_tc_opts, filter, .handle = old.handle, .priority = old.priority);

    if (program == NO_PROGRAM)
        return old.handle ? bpf_tc_detach(&hook, &filter) : 0;
    filter.prog_fd = program;
    if (old.handle) {
        filter.flags = BPF_TC_F_REPLACE;
        return bpf_tc_attach(&hook, &filter);
    }

    int code = -EINVAL;

    filter.handle = handle;
    while (code == -EINVAL && ++filter.priority <= PRIORITIES_TO_TRY)
        code = bpf_tc_attach(&hook, &filter);
    return code;
}

int filters_set(struct rtnl *rtnl, int ifindex, int ingress_program, int egress_program)
{
    LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = ifindex,
                .attach_point = BPF_TC_INGRESS | BPF_TC_EGRESS);
    struct found in = find(rtnl, ifindex, BPF_TC_INGRESS), out = find(rtnl, ifindex, BPF_TC_EGRESS);
    bool wanted = ingress_program != NO_PROGRAM || egress_program != NO_PROGRAM;
    uint32_t handle = HANDLE | in.handle | out.handle;

    if (!wanted && handle & MADE_THE_HOOK && !in.others && !out.others)
        return bpf_tc_hook_destroy(&hook);
    if (wanted) {
        int code = bpf_tc_hook_create(&hook);

        if (code && code != -EEXIST)
            return code;
        handle |= code ? 0 : MADE_THE_HOOK;
    }
    return set_side(ifindex, BPF_TC_INGRESS, in, handle, ingress_program)
               ?: set_side(ifindex, BPF_TC_EGRESS, out, handle, egress_program);
}

uint32_t filters_running(struct rtnl *rtnl, int ifindex)
{
    return find(rtnl, ifindex, BPF_TC_INGRESS).program;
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
