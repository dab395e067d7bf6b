// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/group_senders.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>

#include "dataplane/kernel/devices.h"
#include "dataplane/kernel/filters.h"
#include "dataplane/messages/encode.h"
#include "lib/net/qdiscs.h"

/* An interface has this further name while it is promiscuous only because we made it so. */
#define MARK_FORMAT "glbf-promiscuous-%d"

struct interface {
    struct netdev device;
    bool loopback, promiscuous, marked;
};

typedef VEC(struct interface) interface_list;

struct setup {
    struct rtnl *rtnl;
    const struct port_policy *policy;
    const Glbf__Node *node;
    int program; /* NO_PROGRAM to take everything back */
    uint32_t program_id;
};

enum interface_role {
    ROLE_NONE,
    ROLE_TO_NODE,
    ROLE_TO_HOSTS
};

static void read_interface(struct nlmsghdr *message, void *list)
{
    const struct ifinfomsg *header = nlmsg_data(message);
    struct nlattr *names = nlmsg_find_attr(message, sizeof(*header), IFLA_PROP_LIST), *name;
    struct interface interface = {.loopback = header->ifi_flags & IFF_LOOPBACK,
                                  .promiscuous = header->ifi_flags & IFF_PROMISC};
    AUTO_FREE char *mark = xasprintf(MARK_FORMAT, header->ifi_index);
    int left;

    netdev_parse(message, &interface.device);
    if (names)
        nla_for_each_nested (name, names, left)
            interface.marked |= nla_strcmp(name, mark) == 0;
    if (!devices_include(interface.device.name))
        vec_push((interface_list *)list, interface);
}

static int change_mark(struct rtnl *rtnl, int type, int ifindex)
{
    struct ifinfomsg header = {.ifi_index = ifindex};
    struct nl_msg *request = rtnl_request(type, 0, &header, sizeof(header));
    struct nlattr *names = nla_nest_start(request, IFLA_PROP_LIST);
    AUTO_FREE char *mark = xasprintf(MARK_FORMAT, ifindex);

    nla_put_string(request, IFLA_ALT_IFNAME, mark);
    nla_nest_end(request, names);
    return rtnl_do(rtnl, request);
}

static int change_flag(struct rtnl *rtnl, int ifindex, bool on)
{
    struct ifinfomsg header = {
        .ifi_index = ifindex, .ifi_flags = on ? IFF_PROMISC : 0, .ifi_change = IFF_PROMISC};

    return rtnl_do(rtnl, rtnl_request(RTM_SETLINK, 0, &header, sizeof(header)));
}

static int set_promiscuous(struct rtnl *rtnl, const struct interface *interface, bool wanted)
{
    int ifindex = interface->device.index;

    if (wanted && !interface->promiscuous)
        return (interface->marked ? 0 : change_mark(rtnl, RTM_NEWLINKPROP, ifindex))
                   ?: change_flag(rtnl, ifindex, true);
    if (!wanted && interface->marked)
        return change_flag(rtnl, ifindex, false) ?: change_mark(rtnl, RTM_DELLINKPROP, ifindex);
    return 0;
}

static int set_filter(const struct setup *setup, const struct interface *interface)
{
    const struct netdev *device = &interface->device;
    uint32_t running = filters_running_on_egress(setup->rtnl, device->index);
    struct qdiscs qdiscs;

    if (setup->program == NO_PROGRAM ||
        !(interface->loopback || (device->ethernet && ports_allow(setup->policy, device->name))))
        return running ? filters_set(setup->rtnl, device->index, NO_PROGRAM, NO_PROGRAM) : 0;
    /* That qdisc has no hook for what is sent, and takes the place of the one that has. */
    if (qdiscs_get(setup->rtnl, device->index, &qdiscs) == 0 && strcmp(qdiscs.hook, "ingress") == 0)
        return -EEXIST;
    if (running == setup->program_id)
        return 0;
    return filters_set(setup->rtnl, device->index, NO_PROGRAM, setup->program);
}

static enum interface_role role_of(const Glbf__Node *node, const char *name)
{
    for (size_t i = 0; node && i < node->n_ports; i++)
        if (strcmp(node->ports[i]->interface, name) == 0)
            return node->ports[i]->host ? ROLE_TO_HOSTS : ROLE_TO_NODE;
    for (size_t i = 0; node && i < node->n_edges; i++)
        if (strcmp(node->edges[i], name) == 0)
            return ROLE_TO_HOSTS;
    return ROLE_NONE;
}

static void report_failure(const char *name, enum interface_role role, int code,
                           struct problems *problems)
{
    if (role == ROLE_TO_HOSTS)
        problems_add(
            problems, "promiscuous",
            "%s cannot be made promiscuous (%s), so its card may drop multicast and Ethernet flows",
            name, strerror(-code));
    else
        problems_add(problems, "group_sender",
                     "multicast that a program sends on %s stays outside its flow, as no filter "
                     "can be put there (%s)",
                     name,
                     code == -EEXIST ? "replace its ingress qdisc with clsact" : strerror(-code))
            ->impairs = false;
}

/* Ports and edges have their filters already. Returns whether all went well. */
static bool apply(const struct setup *setup, struct problems *problems)
{
    struct ifinfomsg all = {0};
    interface_list interfaces = {0};
    bool done = !rtnl_ask(setup->rtnl, rtnl_request(RTM_GETLINK, NLM_F_DUMP, &all, sizeof(all)),
                          read_interface, &interfaces);

    vec_each (interface, &interfaces) {
        enum interface_role role = role_of(setup->node, interface->device.name);
        bool promiscuous = role == ROLE_TO_HOSTS && setup->program != NO_PROGRAM;
        int code = set_promiscuous(setup->rtnl, interface, promiscuous);

        if (!code && role == ROLE_NONE)
            code = set_filter(setup, interface);
        if (code && code != -ENODEV && problems && setup->program != NO_PROGRAM)
            report_failure(interface->device.name, role, code, problems);
        done &= !code;
    }
    vec_free(&interfaces);
    return done;
}

void group_senders_apply(struct group_senders *state, struct rtnl *rtnl,
                         const struct datapath *datapath, const struct port_policy *policy,
                         const struct wanted *wanted, struct problems *problems)
{
    struct setup setup = {rtnl, policy, wanted_node(wanted), NO_PROGRAM};
    struct bpf_prog_info info = {0};

    vec_each (item, &wanted->ingress.items)
        if (encode_is_group((*item)->ingress->match))
            setup.program = datapath->programs.other_out;
    if (!setup.node || (setup.program == NO_PROGRAM && state->nothing_set))
        return;
    bpf_obj_get_info_by_fd(setup.program, &info, &(uint32_t){sizeof(info)});
    setup.program_id = info.id;
    state->nothing_set = apply(&setup, problems) && setup.program == NO_PROGRAM;
}

void group_senders_remove_all(struct rtnl *rtnl)
{
    apply(&(struct setup){rtnl, .program = NO_PROGRAM}, NULL);
}
