// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/health/interfaces.h"

#include <string.h>

#include "dataplane/kernel/nexthop.h"
#include "dataplane/messages/encode.h"
#include "lib/doctor/examine_interface.h"
#include "lib/net/netdev.h"
#include "proto/message.h"

static bool is_worth_saying(const struct agent *agent, const struct finding *finding)
{
    const struct port_policy *policy = &agent->options->ports;

    return finding->grade != GRADE_OK &&
           !(strcmp(finding->check, "qdisc") == 0 && (policy->keep_qdisc || policy->replace_qdisc));
}

static void add_findings(const struct agent *agent, struct arena *memory,
                         Glbf__Interface *interface)
{
    CLEANUP(findings_free) finding_list list = {0};
    struct error gone;

    examine_interface(interface->name, &list, &gone);
    interface->findings = arena_array(memory, list.count, sizeof(*interface->findings));
    vec_each (finding, &list) {
        if (!is_worth_saying(agent, finding))
            continue;

        Glbf__Finding *out = MESSAGE_NEW(memory, glbf__finding);

        out->check = (char *)finding->check;
        out->warning = finding->grade >= GRADE_WARNING;
        out->detail = arena_text(memory, finding->detail);
        out->mend = arena_text(memory, finding->mend ?: "");
        interface->findings[interface->n_findings++] = out;
    }
}

void interfaces_examine(const struct agent *agent, struct arena *memory, Glbf__NodeInfo *info)
{
    for (size_t i = 0; i < info->n_interfaces; i++) {
        Glbf__Interface *interface = info->interfaces[i];
        struct netdev device;
        struct master master;

        add_findings(agent, memory, interface);
        if (netdev_get(agent->rtnl, interface->name, &device) == 0 &&
            examine_master(agent->rtnl, &device, &master)) {
            interface->master = arena_text(memory, master.name);
            interface->master_kind = arena_text(memory, master.kind);
        }
    }
}

/* NULL if it is no member, or may be one. */
static Glbf__Problem *check_membership(struct rtnl *rtnl, const struct netdev *device, bool to_host,
                                       struct problems *problems)
{
    struct master master;

    if (!examine_master(rtnl, device, &master) || (to_host && strcmp(master.kind, "bridge") == 0))
        return NULL;
    return problems_add(problems, "enslaved",
                        "interface %s has become a member of the %s %s, so packets can bypass "
                        "their flow; run 'ip link set dev %s nomaster', or use %s in its place",
                        device->name, master.kind, master.name, device->name, master.name);
}

/* A host can be behind a sick edge unless it is the node itself, or is routed by a sound one. */
static bool may_be_cut_off(struct rtnl *rtnl, const Glbf__Prefix *host, const struct index *sound)
{
    struct prefix address = encode_prefix(host);

    if (!address.family)
        return true;

    struct nexthop hop = nexthop_route(rtnl, &address);

    return hop.type != RTN_LOCAL && index_get(sound, hop.ifindex) == NO_INDEX;
}

static void narrow_to_hosts(const struct agent *agent, const struct index *sound,
                            struct arena *memory, Glbf__Problem *problem)
{
    const struct wanted *wanted = &agent->wanted;

    problem->flows = arena_array(memory, wanted->ingress.items.count + wanted->egress.items.count,
                                 sizeof(*problem->flows));
    vec_each (item, &wanted->ingress.items)
        if (!(*item)->ingress->match->host_port &&
            may_be_cut_off(agent->rtnl, (*item)->ingress->match->src, sound))
            problem->flows[problem->n_flows++] = (*item)->id;
    vec_each (item, &wanted->egress.items)
        if ((!(*item)->egress->n_hosts || (*item)->egress->also_to_node) &&
            may_be_cut_off(agent->rtnl, (*item)->egress->dst, sound))
            problem->flows[problem->n_flows++] = (*item)->id;
    problem->impairs = problem->n_flows > 0;
}

static void report_edges(const struct agent *agent, const Glbf__Node *node,
                         struct problems *problems)
{
    CLEANUP(index_free) struct index sound = {0};
    size_t first = problems->list.count;
    struct netdev device;

    for (size_t i = 0; i < node->n_edges; i++) {
        if (netdev_get(agent->rtnl, node->edges[i], &device) ||
            check_membership(agent->rtnl, &device, false, problems))
            continue;
        if (device.up)
            index_put(&sound, device.index, 0);
        else
            problems_add(problems, "edge", "the edge %s is down, or has no carrier", device.name);
    }
    for (size_t i = first; i < problems->list.count; i++)
        narrow_to_hosts(agent, &sound, problems->memory, problems->list.at[i]);
}

void interfaces_report(const struct agent *agent, struct problems *problems)
{
    const Glbf__Node *node = wanted_node(&agent->wanted);
    struct netdev device;

    for (size_t i = 0; node && i < node->n_ports; i++) {
        Glbf__Problem *problem =
            netdev_get(agent->rtnl, node->ports[i]->interface, &device)
                ? NULL
                : check_membership(agent->rtnl, &device, node->ports[i]->host, problems);

        if (problem)
            problem->port = node->ports[i]->number;
    }
    if (node)
        report_edges(agent, node, problems);
}
