// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/emulation/netem.h"

#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <linux/tc_act/tc_mirred.h>
#include <math.h>
#include <netinet/in.h>
#include <sys/param.h>

#include "control/lab/emulation/delay_line.h"
#include "lib/net/qdiscs.h"

#define MIN_FRAMES 1000
#define MAX_FRAMES 250000
#define CREATE (NLM_F_CREATE | NLM_F_EXCL)

static int add_netem(struct rtnl *rtnl, int index, ns_t delay, double rate)
{
    /* Its limit counts the frames in flight as well as those that wait. */
    double frames =
        (double)(delay + DELAY_LINE_MAX_BACKLOG) / (delay_line_serialization(ETH_ZLEN, rate) + 1);
    /* Rounded up, so that a shaper at the same rate never gains on it. */
    uint64_t bytes_per_second = MIN(ceil(rate / 8), 1e18);
    struct tc_netem_qopt options = {.limit = MIN(MIN_FRAMES + frames, MAX_FRAMES)};
    struct tc_netem_rate wire = {.rate = MIN(bytes_per_second, UINT32_MAX),
                                 .packet_overhead = DELAY_LINE_OVERHEAD_BYTES};
    struct nl_msg *request = qdiscs_request(RTM_NEWQDISC, CREATE, index, TC_H_ROOT, 0, "netem");
    struct nlattr *nest = nla_nest_start(request, TCA_OPTIONS);

    nlmsg_append(request, &options, sizeof(options), NLMSG_ALIGNTO);
    nla_put_s64(request, TCA_NETEM_LATENCY64, delay);
    nla_put(request, TCA_NETEM_RATE, sizeof(wire), &wire);
    nla_put_u64(request, TCA_NETEM_RATE64, bytes_per_second);
    nla_nest_end(request, nest);
    return rtnl_do(rtnl, request);
}

static int add_clsact(struct rtnl *rtnl, int index)
{
    return rtnl_do(rtnl, qdiscs_request(RTM_NEWQDISC, CREATE, index, TC_H_CLSACT,
                                        TC_H_MAKE(TC_H_CLSACT, 0), "clsact"));
}

static void put_redirect(struct nl_msg *request, int out)
{
    struct tc_mirred redirect = {
        .action = TC_ACT_STOLEN, .eaction = TCA_EGRESS_REDIR, .ifindex = out};
    struct nlattr *action = nla_nest_start(request, 1);

    nla_put_string(request, TCA_ACT_KIND, "mirred");

    struct nlattr *options = nla_nest_start(request, TCA_ACT_OPTIONS);

    nla_put(request, TCA_MIRRED_PARMS, sizeof(redirect), &redirect);
    nla_nest_end(request, options);
    nla_nest_end(request, action);
}

/* A u32 filter with no keys matches every frame, and more kernels have u32 than matchall. */
static int add_redirect(struct rtnl *rtnl, int in, int out)
{
    struct tcmsg header = {
        .tcm_ifindex = in,
        .tcm_parent = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS),
        .tcm_info = TC_H_MAKE(1 << 16, htons(ETH_P_ALL)),
    };
    struct tc_u32_sel everything = {.flags = TC_U32_TERMINAL};
    struct nl_msg *request = rtnl_request(RTM_NEWTFILTER, CREATE, &header, sizeof(header));

    nla_put_string(request, TCA_KIND, "u32");

    struct nlattr *options = nla_nest_start(request, TCA_OPTIONS);

    nla_put(request, TCA_U32_SEL, sizeof(everything), &everything);

    struct nlattr *actions = nla_nest_start(request, TCA_U32_ACT);

    put_redirect(request, out);
    nla_nest_end(request, actions);
    nla_nest_end(request, options);
    return rtnl_do(rtnl, request);
}

int netem_join(struct rtnl *rtnl, int in, int out, ns_t delay, double rate)
{
    return add_netem(rtnl, out, delay, rate) ?: add_clsact(rtnl, in) ?: add_redirect(rtnl, in, out);
}

struct netem_callback {
    netem_reader *reader;
    void *context;
};

static void read_qdisc(struct nlmsghdr *message, void *context)
{
    const struct netem_callback *callback = context;
    const struct tcmsg *header = nlmsg_data(message);
    struct nlattr *kind = nlmsg_find_attr(message, sizeof(*header), TCA_KIND);
    struct tc_stats stats = {0};

    if (!kind || nla_strcmp(kind, "netem") != 0)
        return;
    nla_memcpy(&stats, nlmsg_find_attr(message, sizeof(*header), TCA_STATS), sizeof(stats));
    callback->reader(header->tcm_ifindex, stats.packets, stats.drops, callback->context);
}

int netem_read_counters(struct rtnl *rtnl, netem_reader *reader, void *context)
{
    return rtnl_ask(rtnl, qdiscs_request(RTM_GETQDISC, NLM_F_DUMP, 0, 0, 0, NULL), read_qdisc,
                    &(struct netem_callback){reader, context});
}
