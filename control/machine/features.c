// SPDX-License-Identifier: BSD-2-Clause
#include "control/machine/features.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/fib_rules.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <netinet/in.h>
#include <pthread.h>
#include <sched.h>
#include <string.h>

#include "lib/net/netdev.h"
#include "lib/net/qdiscs.h"
#include "lib/os/capability.h"
#include "lib/os/kernel_version.h"

#define BIT(feature) (1U << (feature))

/* Loopback has this index in every namespace. */
#define LOOPBACK 1

/* What one probe leaves for the later ones. */
struct sandbox {
    struct rtnl *rtnl; /* in the throw-away namespace */
    int program;
};

/* Closes what a call returned, which is a descriptor or a failure in errno. */
static int opened(int fd)
{
    return fd < 0 ? -errno : close(fd);
}

static int try_bpf(struct sandbox *sandbox)
{
    const struct bpf_insn pass[] = {
        {.code = BPF_ALU64 | BPF_MOV | BPF_K, .dst_reg = BPF_REG_0, .imm = TC_ACT_OK},
        {.code = BPF_JMP | BPF_EXIT},
    };

    sandbox->program = bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, "glbf_trial", "Dual BSD/GPL", pass,
                                     ARRAY_SIZE(pass), NULL);
    return sandbox->program < 0 ? -errno : 0;
}

static struct nl_msg *tc_request(int type, const char *kind, uint32_t parent, uint32_t handle)
{
    return qdiscs_request(type, NLM_F_CREATE | NLM_F_REPLACE, LOOPBACK, parent, handle, kind);
}

static int try_clsact(struct sandbox *sandbox)
{
    int code = rtnl_do(sandbox->rtnl,
                       tc_request(RTM_NEWQDISC, "clsact", TC_H_CLSACT, TC_H_MAJ(TC_H_CLSACT)));

    if (code)
        return code;

    struct nl_msg *request =
        tc_request(RTM_NEWTFILTER, "bpf", TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS), 0);
    struct tcmsg *header = nlmsg_data(nlmsg_hdr(request));
    struct nlattr *options = nla_nest_start(request, TCA_OPTIONS);

    header->tcm_info = htons(ETH_P_ALL);
    nla_put_u32(request, TCA_BPF_FD, sandbox->program);
    nla_put_u32(request, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
    nla_nest_end(request, options);
    return rtnl_do(sandbox->rtnl, request);
}

/* Each kind has a handle of its own, so that it replaces the last and does not try to change it. */
static struct nl_msg *root_qdisc(const char *kind, enum feature feature)
{
    return tc_request(RTM_NEWQDISC, kind, TC_H_ROOT, feature << 16);
}

static int try_htb(struct sandbox *sandbox)
{
    struct tc_htb_glob settings = {.version = TC_HTB_PROTOVER, .rate2quantum = 1};
    struct nl_msg *request = root_qdisc("htb", FEATURE_HTB);
    struct nlattr *options = nla_nest_start(request, TCA_OPTIONS);

    nla_put(request, TCA_HTB_INIT, sizeof(settings), &settings);
    nla_nest_end(request, options);
    return rtnl_do(sandbox->rtnl, request);
}

static int try_netem(struct sandbox *sandbox)
{
    struct tc_netem_qopt settings = {.limit = 1};
    struct nl_msg *request = root_qdisc("netem", FEATURE_NETEM);

    nla_put(request, TCA_OPTIONS, sizeof(settings), &settings);
    return rtnl_do(sandbox->rtnl, request);
}

static int try_rule(struct sandbox *sandbox, int family)
{
    struct fib_rule_hdr rule = {.family = family, .table = RT_TABLE_MAIN, .action = FR_ACT_TO_TBL};

    return rtnl_do(sandbox->rtnl, rtnl_request(RTM_NEWRULE, NLM_F_CREATE, &rule, sizeof(rule)));
}

static int try_feature(struct sandbox *sandbox, enum feature feature)
{
    struct error err;

    switch (feature) {
    case FEATURE_PRIVILEGES:
        return capability_missing_for_agent() ? -EPERM : 0;
    case FEATURE_KERNEL:
        return kernel_is_at_least("6.1") ? 0 : -ENOTSUP;
    case FEATURE_NAMESPACES:
        return unshare(CLONE_NEWNET) < 0 ? -errno : rtnl_open(&sandbox->rtnl, &err);
    case FEATURE_BPF:
        return try_bpf(sandbox);
    case FEATURE_BPF_RING:
        return opened(
            bpf_map_create(BPF_MAP_TYPE_RINGBUF, "glbf_trial", 0, 0, getpagesize(), NULL));
    case FEATURE_IPV6:
        return opened(socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    case FEATURE_PACKET_SOCKETS:
        return opened(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0));
    case FEATURE_VETH:
        return netdev_add_veth(sandbox->rtnl, (struct veth_end){.name = "a"},
                               (struct veth_end){.name = "b"}, ETH_DATA_LEN);
    case FEATURE_CLSACT:
        return try_clsact(sandbox);
    case FEATURE_HTB:
        return try_htb(sandbox);
    case FEATURE_RULES_IPV4:
        return try_rule(sandbox, AF_INET);
    case FEATURE_RULES_IPV6:
        return try_rule(sandbox, AF_INET6);
    case FEATURE_FQ:
        return rtnl_do(sandbox->rtnl, root_qdisc("fq", FEATURE_FQ));
    case FEATURE_NETEM:
        return try_netem(sandbox);
    case FEATURE_COUNT:
        break;
    }
    return -EINVAL;
}

#define PRIVILEGED BIT(FEATURE_PRIVILEGES)
/* A probe that changes anything must never run in the host's own namespace. */
#define ISOLATED BIT(FEATURE_NAMESPACES)
#define MODULE(name, option) "run 'modprobe " name "', or use a kernel built with " option

static const struct {
    struct feature_info info;
    unsigned after; /* the features that it cannot be tried without */
} probes[FEATURE_COUNT] = {
    [FEATURE_PRIVILEGES] = {{"privileges", "root privileges",
                             "run it with sudo; a container also needs --privileged"}},
    [FEATURE_KERNEL] = {{"kernel", "Linux 6.1 or later", "install a newer kernel"}},
    [FEATURE_NAMESPACES] = {{"namespaces", "network namespaces",
                             "raise the sysctl user.max_net_namespaces, or "
                             "use a kernel built with CONFIG_NET_NS",
                             NEEDED_BY_LAB},
                            PRIVILEGED},
    [FEATURE_BPF] = {{"bpf", "BPF programs for TC",
                      "run outside any user namespace or seccomp filter that forbids bpf(), on a "
                      "kernel built with CONFIG_BPF_SYSCALL"},
                     PRIVILEGED},
    [FEATURE_BPF_RING] = {{"bpf-ring", "BPF ring buffers", "install a newer kernel"},
                          BIT(FEATURE_BPF)},
    [FEATURE_IPV6] = {{"ipv6", "IPv6",
                       "boot without ipv6.disable=1, on a kernel built with CONFIG_IPV6"}},
    [FEATURE_PACKET_SOCKETS] = {{"packet-sockets", "packet sockets",
                                 MODULE("af_packet", "CONFIG_PACKET")},
                                PRIVILEGED},
    [FEATURE_VETH] = {{"veth", "veth devices", MODULE("veth", "CONFIG_VETH")}, ISOLATED},
    [FEATURE_CLSACT] = {{"clsact", "the clsact qdisc with BPF filters",
                         MODULE("-a sch_ingress cls_bpf",
                                "CONFIG_NET_SCH_INGRESS and CONFIG_NET_CLS_BPF")},
                        ISOLATED | BIT(FEATURE_BPF)},
    [FEATURE_HTB] = {{"htb", "the HTB qdisc", MODULE("sch_htb", "CONFIG_NET_SCH_HTB")}, ISOLATED},
    [FEATURE_RULES_IPV4] = {{"rules-ipv4", "IPv4 policy routing",
                             "use a kernel built with CONFIG_IP_MULTIPLE_TABLES"},
                            ISOLATED},
    [FEATURE_RULES_IPV6] = {{"rules-ipv6", "IPv6 policy routing",
                             "use a kernel built with CONFIG_IPV6_MULTIPLE_TABLES"},
                            ISOLATED | BIT(FEATURE_IPV6)},
    [FEATURE_FQ] = {{"fq", "the fq qdisc, which holds packets in the kernel",
                     MODULE("sch_fq", "CONFIG_NET_SCH_FQ"), NEEDED_BY_NOBODY},
                    ISOLATED},
    [FEATURE_NETEM] = {{"netem", "the netem qdisc, which delays a lab's links in the kernel",
                        MODULE("sch_netem", "CONFIG_NET_SCH_NETEM"), NEEDED_BY_NOBODY},
                       ISOLATED},
};

const struct feature_info *feature_info(enum feature feature)
{
    return &probes[feature].info;
}

static void *run_probes(void *out)
{
    struct features *features = out;
    struct sandbox sandbox = {.program = -1};
    unsigned have = 0;

    for (int i = 0; i < FEATURE_COUNT; i++) {
        features->result[i] = probes[i].after & ~have ? FEATURE_UNTRIED : try_feature(&sandbox, i);
        if (features_have(features, i))
            have |= BIT(i);
    }
    close_descriptor(&sandbox.program);
    rtnl_close(sandbox.rtnl);
    return NULL;
}

void features_probe(struct features *out)
{
    pthread_t thread;

    /* A namespace belongs to one thread, and ends with it. */
    if (pthread_create(&thread, NULL, run_probes, out) != 0)
        out_of_memory();
    pthread_join(thread, NULL);
}

int features_require_lab(const struct features *features, struct error *err)
{
    for (int i = 0; i < FEATURE_COUNT; i++) {
        const struct feature_info *info = feature_info(i);

        if (info->need != NEEDED_BY_NOBODY && features->result[i] < 0)
            return error_host(err, "a lab needs %s (%s): %s", info->what,
                              strerror(-features->result[i]), info->mend);
    }
    return 0;
}
