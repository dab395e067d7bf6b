// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/queues.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <sys/param.h>

#include "glbf/node_maps.h"
#include "lib/net/qdiscs.h"

#define HTB_VERSION 3
#define NS_PER_TICK 64

/* A leaf never runs out of tokens, so only its priority decides. */
#define LEAF_RATE (UINT64_C(1) << 44)
#define LEAF_BUCKET NS_PER_S

/* Best effort and excess may queue for this long, but always a whole offloaded packet or two. */
#define SPARE_QUEUE_TIME (10 * NS_PER_MS)
#define LEAST_SPARE_QUEUE_BYTES (128 << 10)
#define MOST_SPARE_QUEUE_BYTES (8 << 20)

static int add_htb(struct rtnl *rtnl, int ifindex, uint32_t parent, uint32_t handle)
{
    struct nl_msg *request =
        qdiscs_request(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, ifindex, parent, handle, "htb");
    struct nlattr *options = nla_nest_start(request, TCA_OPTIONS);
    struct tc_htb_glob global = {.version = HTB_VERSION, .rate2quantum = 1};

    nla_put(request, TCA_HTB_INIT, sizeof(global), &global);
    nla_nest_end(request, options);

    int code = rtnl_do(rtnl, request);

    return code == -EEXIST ? 0 : code;
}

/* libbpf attaches only direct-action filters, which cannot name a whole class id. */
static int set_classifier(struct rtnl *rtnl, int ifindex, int program)
{
    struct nl_msg *request = qdiscs_request(RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE, ifindex,
                                            GLBF_QUEUE_HANDLE, 1, "bpf");
    struct tcmsg *header = nlmsg_data(nlmsg_hdr(request));
    struct nlattr *options = nla_nest_start(request, TCA_OPTIONS);

    header->tcm_info = TC_H_MAKE(1U << 16, htons(ETH_P_ALL));
    nla_put_u32(request, TCA_BPF_FD, program);
    nla_put_string(request, TCA_BPF_NAME, "glbf_sort");
    nla_nest_end(request, options);
    return rtnl_do(rtnl, request);
}

int queues_create(struct rtnl *rtnl, int ifindex, int sort_program)
{
    /* A leaf's own queue gets its limit from the device. */
    struct ifinfomsg device = {.ifi_index = ifindex};
    struct nl_msg *request = rtnl_request(RTM_SETLINK, 0, &device, sizeof(device));

    nla_put_u32(request, IFLA_TXQLEN, GLBF_QUEUE_PACKETS);
    return rtnl_do(rtnl, request)
               ?: add_htb(rtnl, ifindex, TC_H_ROOT, GLBF_QUEUE_HANDLE)
               ?: set_classifier(rtnl, ifindex, sort_program);
}

static struct tc_ratespec on_the_wire(uint64_t bytes_per_second)
{
    return (struct tc_ratespec){
        .linklayer = TC_LINKLAYER_ETHERNET,
        .overhead = GLBF_FRAMING_BYTES - ETH_HLEN,
        .mpu = ETH_ZLEN + GLBF_FRAMING_BYTES - ETH_HLEN,
        .rate = MIN(bytes_per_second, UINT32_MAX),
    };
}

/* The rate is in bytes a second. */
static int set_class(struct rtnl *rtnl, int ifindex, uint32_t id, unsigned priority, uint64_t rate,
                     ns_t bucket)
{
    struct nl_msg *request =
        qdiscs_request(RTM_NEWTCLASS, NLM_F_CREATE, ifindex, TC_H_MAJ(id), id, "htb");
    struct nlattr *options = nla_nest_start(request, TCA_OPTIONS);
    struct tc_htb_opt parameters = {
        .rate = on_the_wire(rate),
        .ceil = on_the_wire(rate),
        .buffer = bucket / NS_PER_TICK,
        .cbuffer = bucket / NS_PER_TICK,
        .quantum = ETH_FRAME_LEN,
        .prio = MIN(priority, TC_HTB_NUMPRIO - 1),
    };

    nla_put(request, TCA_HTB_PARMS, sizeof(parameters), &parameters);
    nla_put_u64(request, TCA_HTB_RATE64, rate);
    nla_put_u64(request, TCA_HTB_CEIL64, rate);
    nla_nest_end(request, options);
    return rtnl_do(rtnl, request);
}

static int limit_leaf(struct rtnl *rtnl, int ifindex, uint32_t port, unsigned leaf, uint64_t rate)
{
    uint32_t id = GLBF_CLASS_ID(port, leaf);
    struct nl_msg *request = qdiscs_request(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_REPLACE, ifindex, id,
                                            TC_H_MAJ(id) | TC_H_MIN(id) << 16, "bfifo");
    uint64_t bytes = rate / (NS_PER_S / SPARE_QUEUE_TIME);

    nla_put_u32(request, TCA_OPTIONS,
                MIN(MAX(bytes, LEAST_SPARE_QUEUE_BYTES), MOST_SPARE_QUEUE_BYTES));
    return rtnl_do(rtnl, request);
}

int queues_set_port(struct rtnl *rtnl, int ifindex, uint32_t port, uint64_t rate_bps, ns_t bucket)
{
    uint64_t rate = rate_bps / 8;
    int code = set_class(rtnl, ifindex, GLBF_PORT_CLASS(port), 0, rate, bucket)
                   ?: add_htb(rtnl, ifindex, GLBF_PORT_CLASS(port), GLBF_PORT_QDISC(port));

    for (unsigned leaf = 0; !code && leaf < GLBF_CLASS_COUNT; leaf++) {
        code =
            set_class(rtnl, ifindex, GLBF_CLASS_ID(port, leaf),
                      leaf == GLBF_CLASS_CONTROL ? GLBF_CLASS_LATE : leaf, LEAF_RATE, LEAF_BUCKET);
        if (!code && leaf >= GLBF_CLASS_EXCESS)
            code = limit_leaf(rtnl, ifindex, port, leaf, rate);
    }
    return code;
}

void queues_remove_port(struct rtnl *rtnl, int ifindex, uint32_t port)
{
    rtnl_do(rtnl, qdiscs_request(RTM_DELTCLASS, 0, ifindex, 0, GLBF_PORT_CLASS(port), NULL));
}

static void read_class(struct nlmsghdr *message, void *context)
{
    struct queue_drops *by_port = context;
    const struct tcmsg *header = nlmsg_data(message);
    uint32_t port = GLBF_PORT_OF_CLASS(header->tcm_handle);
    uint32_t leaf = header->tcm_handle - GLBF_CLASS_ID(port, 0);

    if (!port || port > GLBF_MAX_PORT)
        return;
    if (leaf == GLBF_CLASS_BEST_EFFORT || leaf == GLBF_CLASS_CONTROL)
        by_port[port].best_effort += qdiscs_drops(message);
    else if (leaf < GLBF_CLASS_COUNT)
        by_port[port].flows += qdiscs_drops(message);
}

int queues_read_drops(struct rtnl *rtnl, int ifindex, struct queue_drops *by_port)
{
    return rtnl_ask(rtnl, qdiscs_request(RTM_GETTCLASS, NLM_F_DUMP, ifindex, 0, 0, NULL),
                    read_class, by_port);
}
