// SPDX-License-Identifier: BSD-2-Clause
/* The hold in the kernel: BPF sets each packet's earliest departure time, and fq keeps to it. */
#include <errno.h>
#include <linux/pkt_sched.h>

#include "dataplane/hold/hold.h"
#include "lib/net/qdiscs.h"

#define HANDLE 0x10000
#define BUCKETS_LOG 14
/* The largest that fq takes. A group is never cut short for a later one. */
#define QUANTUM (1 << 20)

static int start(struct hold *hold, const struct hold_options *options, struct error *err)
{
    /* With the same handle, this changes an fq that is there and keeps its packets. */
    struct nl_msg *request =
        qdiscs_request(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_REPLACE,
                       hold->datapath->node->hold_ifindex, TC_H_ROOT, HANDLE, "fq");
    struct nlattr *nest = nla_nest_start(request, TCA_OPTIONS);

    nla_put_u32(request, TCA_FQ_PLIMIT, options->memory / GLBF_EDT_PACKET_BYTES);
    nla_put_u32(request, TCA_FQ_FLOW_PLIMIT, options->memory / GLBF_EDT_PACKET_BYTES);
    nla_put_u32(request, TCA_FQ_QUANTUM, QUANTUM);
    nla_put_u32(request, TCA_FQ_INITIAL_QUANTUM, QUANTUM);
    nla_put_u32(request, TCA_FQ_RATE_ENABLE, false);
    nla_put_u32(request, TCA_FQ_BUCKETS_LOG, BUCKETS_LOG);
    /* By default fq keeps 10 bits of the hash that BPF groups packets by, and lets timers slip. */
    nla_put_u32(request, TCA_FQ_ORPHAN_MASK, UINT32_MAX);
    nla_put_u32(request, TCA_FQ_TIMER_SLACK, 0);
    nla_nest_end(request, nest);

    int code = rtnl_do(hold->rtnl, request);

    if (code == -ENOENT)
        error_host(err, "this kernel has no fq qdisc (CONFIG_NET_SCH_FQ), which --hold edt needs");
    else if (code)
        error_errno(err, code, "cannot make an fq qdisc");
    return code;
}

static void stop(struct hold *hold)
{
    (void)hold; /* fq goes on without the agent */
}

static uint64_t drops(const struct hold *hold)
{
    struct qdiscs qdiscs;

    qdiscs_get(hold->rtnl, hold->datapath->node->hold_ifindex, &qdiscs);
    return qdiscs.root_drops;
}

const struct hold_ops hold_edt = {"edt", GLBF_HOLD_EDT, start, start, stop, drops};
