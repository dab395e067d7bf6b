#include "dataplane/queues.h"

#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_sched.h>
#include <sys/param.h>

#include "dataplane/qdiscs.h"
#include "glbf/node_maps.h"

#define HTB_VERSION 3
#define NS_PER_TICK 64

/* With no slack, every late timer would cost throughput. With much, priority would mean little. */
#define LEAST_SLACK (20 * NS_PER_US)
#define MOST_SLACK (250 * NS_PER_US)

/* A leaf has next to no rate of its own and no ceiling, so it borrows all, in priority order. */
#define LEAF_RATE 1
#define LEAF_CEILING (UINT64_C(1) << 44)

/* Some kernels refuse a longer device queue. */
#define GUARANTEED_QUEUE_PACKETS INT16_MAX
/* Best effort and excess may queue for this long, but always a whole offloaded packet or two. */
#define SPARE_QUEUE_TIME (10 * NS_PER_MS)
#define LEAST_SPARE_QUEUE_BYTES (128 << 10)
#define MOST_SPARE_QUEUE_BYTES (8 << 20)

int queues_create(struct rtnl *rtnl, int ifindex)
{
    /* A leaf's own queue gets its limit from the device. */
    struct ifinfomsg device = {.ifi_index = ifindex};
    struct nl_msg *request = rtnl_request(RTM_SETLINK, 0, &device, sizeof(device));

    nla_put_u32(request, IFLA_TXQLEN, GUARANTEED_QUEUE_PACKETS);

    int code = rtnl_do(rtnl, request);

    if (code)
        return code;
    request = qdiscs_request(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, ifindex, TC_H_ROOT,
                             GLBF_QUEUE_HANDLE, "htb");

    struct nlattr *options = nla_nest_start(request, TCA_OPTIONS);
    struct tc_htb_glob global = {.version = HTB_VERSION, .rate2quantum = 1};

    nla_put(request, TCA_HTB_INIT, sizeof(global), &global);
    nla_nest_end(request, options);
    code = rtnl_do(rtnl, request);
    return code == -EEXIST ? 0 : code;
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

/* Rates are in bytes a second. */
static int set_class(struct rtnl *rtnl, int ifindex, uint32_t port, unsigned which, uint64_t rate,
                     uint64_t ceiling, ns_t slack)
{
    uint32_t parent =
        which == GLBF_CLASS_PORT ? GLBF_QUEUE_HANDLE : GLBF_CLASS_ID(port, GLBF_CLASS_PORT);
    struct nl_msg *request = qdiscs_request(RTM_NEWTCLASS, NLM_F_CREATE, ifindex, parent,
                                            GLBF_CLASS_ID(port, which), "htb");
    struct nlattr *options = nla_nest_start(request, TCA_OPTIONS);
    struct tc_htb_opt parameters = {
        .rate = on_the_wire(rate),
        .ceil = on_the_wire(ceiling),
        .buffer = slack / NS_PER_TICK,
        .cbuffer = slack / NS_PER_TICK,
        .quantum = ETH_FRAME_LEN,
        .prio = MIN(which, TC_HTB_NUMPRIO - 1),
    };

    nla_put(request, TCA_HTB_PARMS, sizeof(parameters), &parameters);
    nla_put_u64(request, TCA_HTB_RATE64, rate);
    nla_put_u64(request, TCA_HTB_CEIL64, ceiling);
    nla_nest_end(request, options);
    return rtnl_do(rtnl, request);
}

static int limit_leaf(struct rtnl *rtnl, int ifindex, uint32_t port, unsigned leaf, uint64_t rate)
{
    uint32_t id = GLBF_CLASS_ID(port, leaf);
    struct nl_msg *request = qdiscs_request(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_REPLACE, ifindex, id,
                                            TC_H_MIN(id) << 16, "bfifo");
    uint64_t bytes = rate / (NS_PER_S / SPARE_QUEUE_TIME);

    nla_put_u32(request, TCA_OPTIONS,
                MIN(MAX(bytes, LEAST_SPARE_QUEUE_BYTES), MOST_SPARE_QUEUE_BYTES));
    return rtnl_do(rtnl, request);
}

int queues_set_port(struct rtnl *rtnl, int ifindex, uint32_t port, uint64_t rate_bps, ns_t slack)
{
    uint64_t rate = rate_bps / 8;
    int code = set_class(rtnl, ifindex, port, GLBF_CLASS_PORT, rate, rate,
                         MIN(MAX(slack, LEAST_SLACK), MOST_SLACK));

    for (unsigned leaf = 0; !code && leaf < GLBF_CLASS_COUNT; leaf++) {
        code = set_class(rtnl, ifindex, port, leaf, LEAF_RATE, LEAF_CEILING, 0);
        if (!code && leaf >= GLBF_CLASS_EXCESS)
            code = limit_leaf(rtnl, ifindex, port, leaf, rate);
    }
    return code;
}

static void remove_class(struct rtnl *rtnl, int ifindex, uint32_t id)
{
    rtnl_do(rtnl, qdiscs_request(RTM_DELTCLASS, 0, ifindex, 0, id, NULL));
}

void queues_remove_port(struct rtnl *rtnl, int ifindex, uint32_t port)
{
    for (unsigned leaf = 0; leaf < GLBF_CLASS_COUNT; leaf++)
        remove_class(rtnl, ifindex, GLBF_CLASS_ID(port, leaf));
    remove_class(rtnl, ifindex, GLBF_CLASS_ID(port, GLBF_CLASS_PORT));
}

static void read_class(struct nlmsghdr *message, void *context)
{
    struct queue_drops *by_port = context;
    const struct tcmsg *header = nlmsg_data(message);
    uint32_t port = TC_H_MIN(header->tcm_handle) >> 4, leaf = header->tcm_handle & GLBF_CLASS_PORT;

    if (TC_H_MAJ(header->tcm_handle) != GLBF_QUEUE_HANDLE || port > GLBF_MAX_PORT)
        return;
    if (leaf == GLBF_CLASS_BEST_EFFORT)
        by_port[port].best_effort += qdiscs_drops(message);
    else if (leaf < GLBF_CLASS_COUNT)
        by_port[port].flows += qdiscs_drops(message);
}

int queues_read_drops(struct rtnl *rtnl, int ifindex, struct queue_drops *by_port)
{
    return rtnl_ask(rtnl, qdiscs_request(RTM_GETTCLASS, NLM_F_DUMP, ifindex, 0, 0, NULL),
                    read_class, by_port);
}
