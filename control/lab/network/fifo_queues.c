// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/network/fifo_queues.h"

#include <linux/pkt_sched.h>
#include <math.h>
#include <sys/param.h>

#include "control/lab/emulation/delay_line.h"
#include "control/lab/network/cabling.h"
#include "lib/net/netns.h"
#include "lib/net/qdiscs.h"

#define CREATE (NLM_F_CREATE | NLM_F_EXCL)
#define ROOT_HANDLE 0x10000U
#define ONLY_CLASS 0x10001U
#define NS_PER_TICK 64
/* The link keeps frames in order and at its rate, so a late timer need cost no throughput. */
#define SLACK NS_PER_MS
#define QUEUE_SECONDS 0.01
#define LEAST_QUEUE_BYTES (128 << 10)
#define MOST_QUEUE_BYTES (8 << 20)

/* HTB with one class is only a shaper. Every kernel that can run a lab has it. */
static int add_shaper(struct rtnl *rtnl, int index)
{
    struct tc_htb_glob settings = {TC_HTB_PROTOVER, 1, TC_H_MIN(ONLY_CLASS)};
    struct nl_msg *request =
        qdiscs_request(RTM_NEWQDISC, CREATE, index, TC_H_ROOT, ROOT_HANDLE, "htb");
    struct nlattr *nest = nla_nest_start(request, TCA_OPTIONS);

    nla_put(request, TCA_HTB_INIT, sizeof(settings), &settings);
    nla_nest_end(request, nest);
    return rtnl_do(rtnl, request);
}

static int set_rate(struct rtnl *rtnl, int index, double rate)
{
    uint64_t bytes_per_second = (uint64_t)fmin(fmax(rate / 8, 1), 1e18);
    struct tc_ratespec wire = {.linklayer = TC_LINKLAYER_ETHERNET,
                               .overhead = DELAY_LINE_OVERHEAD_BYTES,
                               .rate = MIN(bytes_per_second, UINT32_MAX)};
    struct tc_htb_opt class = {wire, wire, SLACK / NS_PER_TICK, SLACK / NS_PER_TICK, ETH_FRAME_LEN};
    struct nl_msg *request =
        qdiscs_request(RTM_NEWTCLASS, CREATE, index, ROOT_HANDLE, ONLY_CLASS, "htb");
    struct nlattr *nest = nla_nest_start(request, TCA_OPTIONS);

    nla_put(request, TCA_HTB_PARMS, sizeof(class), &class);
    nla_put_u64(request, TCA_HTB_RATE64, bytes_per_second);
    nla_put_u64(request, TCA_HTB_CEIL64, bytes_per_second);
    nla_nest_end(request, nest);
    return rtnl_do(rtnl, request);
}

static int add_fifo(struct rtnl *rtnl, int index, double rate, double least_bytes)
{
    double bytes = fmin(fmax(rate / 8 * QUEUE_SECONDS, LEAST_QUEUE_BYTES), MOST_QUEUE_BYTES);
    struct nl_msg *request = qdiscs_request(RTM_NEWQDISC, CREATE, index, ONLY_CLASS, 0, "bfifo");

    nla_put_u32(request, TCA_OPTIONS, (uint32_t)fmin(fmax(bytes, least_bytes), INT32_MAX));
    return rtnl_do(rtnl, request);
}

static int add_queues(const struct lab *lab, uint32_t node, const double *least_bytes,
                      struct error *err)
{
    struct rtnl *rtnl;
    int code = netns_rtnl(lab->netns[node], &rtnl, err);

    if (code)
        return code;
    vec_each (end, &lab->topology.nodes.at[node].ends) {
        double rate = lab->topology.ends.at[*end].rate;
        int index = end_index(*end);

        code = code ?: add_shaper(rtnl, index) ?: set_rate(rtnl, index, rate);
        code = code ?: add_fifo(rtnl, index, rate, least_bytes[*end]);
    }
    rtnl_close(rtnl);
    return code ? error_errno(err, code, "cannot give node '%s' its FIFO queues",
                              lab->topology.nodes.at[node].name)
                : 0;
}

int fifo_queues_create(const struct lab *lab, const double *least_bytes, struct error *err)
{
    int code = 0;

    for (uint32_t node = 0; node < lab->topology.nodes.count && !code; node++)
        if (!lab->topology.nodes.at[node].is_host)
            code = add_queues(lab, node, least_bytes, err);
    return code;
}
