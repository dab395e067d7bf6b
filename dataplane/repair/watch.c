// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/repair/watch.h"

#include <errno.h>
#include <linux/neighbour.h>
#include <net/if.h>
#include <string.h>
#include <sys/param.h>

#include "lib/log.h"
#include "lib/net/netdev.h"

#define RECORD_TRIES 3
#define RECORD_PAUSE (500 * NS_PER_MS)

int watch_open(struct watch *watch, struct agent *agent, struct error *err)
{
    static const int groups[] = {
        RTNLGRP_LINK,        RTNLGRP_TC,          RTNLGRP_IPV4_NETCONF, RTNLGRP_IPV6_NETCONF,
        RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR, RTNLGRP_IPV4_RULE,    RTNLGRP_IPV6_RULE,
        RTNLGRP_IPV4_ROUTE,  RTNLGRP_IPV6_ROUTE,
    };
    int code = rtnl_open(&watch->notices, err);

    watch->record_due = NS_NEVER;
    if (code)
        return code;
    code = rtnl_ignore(watch->notices, agent->rtnl);
    for (size_t i = 0; !code && i < ARRAY_SIZE(groups); i++)
        code = rtnl_subscribe(watch->notices, groups[i]);
    if (code)
        return error_errno(err, code, "cannot follow the kernel's notices");
    /* Only now, so that no change goes unseen. */
    return restorer_open(agent, &watch->restorer, err)
               ?: link_checks_open(&agent->datapath, watch->changed, watch->context, &watch->checks,
                                   err);
}

void watch_close(struct watch *watch)
{
    link_checks_close(TAKE(watch->checks, NULL));
    restorer_close(TAKE(watch->restorer, NULL));
    rtnl_close(TAKE(watch->notices, NULL));
}

static void refresh_ports(struct watch *watch, struct agent *agent)
{
    if (!agent->wanted.node)
        return;

    const Glbf__Node *node = agent->wanted.node->node;
    bool resized = false;
    struct error err;

    link_checks_prune(watch->checks, node);
    for (size_t i = 0; i < node->n_ports; i++) {
        const Glbf__Port *port = node->ports[i];

        /* Only when needed: a busy network's neighbours would keep an idle agent awake. */
        if (port->via.len && !watch->follows_neighbours)
            watch->follows_neighbours = !rtnl_subscribe(watch->notices, RTNLGRP_NEIGH);

        bool up = ports_refresh(agent->rtnl, &agent->datapath, port);
        uint32_t mtu = agent->datapath.ports[port->number].mtu;
        uint32_t mtu_before = TAKE(watch->mtus[port->number], mtu);

        resized |= mtu_before && mtu_before != mtu;
        if (TAKE(watch->down[port->number], !up) == up) {
            log_note("%s is %s", port->interface, up ? "up" : "down");
            watch->changed(watch->context, port->number);
        }
        link_checks_follow(watch->checks, port, up ? if_nametoindex(port->interface) : 0);
    }
    agent_follow_groups(agent, NULL);
    if (!resized)
        return;
    restorer_settle(watch->restorer);
    if (agent_follow_mtus(agent, &err))
        log_warning("%s", err.text);
    else
        restorer_record(watch->restorer, false);
}

/* How a flow is steered depends on whether its source is an address of this host. */
static void follow_addresses(struct watch *watch, struct agent *agent)
{
    struct error err;

    if (!TAKE(watch->new_address, false) || !agent->wanted.ingress.items.count)
        return;
    restorer_settle(watch->restorer);
    if (steering_apply(&agent->steering, agent->rtnl, &agent->datapath, &agent->wanted, &err))
        log_warning("%s", err.text);
    else
        restorer_record(watch->restorer, false);
}

struct notice_batch {
    const Glbf__Node *node;
    struct restorer *restorer;
    bool ports_changed, new_address;
};

static bool is_about_a_router(struct nlmsghdr *message, const Glbf__Node *node)
{
    struct nlattr *address = nlmsg_find_attr(message, sizeof(struct ndmsg), NDA_DST);

    for (size_t i = 0; address && i < node->n_ports; i++)
        if (nla_memcmp(address, node->ports[i]->via.data, node->ports[i]->via.len) == 0)
            return true;
    return false;
}

static void read_notice(struct nlmsghdr *message, void *context)
{
    struct notice_batch *batch = context;

    if (message->nlmsg_type == RTM_NEWLINK || message->nlmsg_type == RTM_DELLINK)
        batch->ports_changed = true;
    else if (batch->node &&
             (message->nlmsg_type == RTM_NEWNEIGH || message->nlmsg_type == RTM_DELNEIGH))
        batch->ports_changed |= is_about_a_router(message, batch->node);
    /* An address gets this route once it can be used. The restorer sees to one that goes. */
    batch->new_address |= message->nlmsg_type == RTM_NEWROUTE &&
                          ((const struct rtmsg *)nlmsg_data(message))->rtm_type == RTN_LOCAL;
    restorer_notice(batch->restorer, message);
}

/* Returns whether the ports must be refreshed. */
static bool read_notices(struct watch *watch, const struct agent *agent)
{
    struct notice_batch batch = {wanted_node(&agent->wanted), watch->restorer};
    bool missed = rtnl_read_notices(watch->notices, read_notice, &batch) == -ENOBUFS;

    if (missed)
        restorer_notice(watch->restorer, NULL);
    watch->new_address |= batch.new_address;
    return missed || batch.ports_changed;
}

void watch_read(struct watch *watch, struct agent *agent)
{
    if (read_notices(watch, agent))
        refresh_ports(watch, agent);
}

static void take_record(struct watch *watch, struct agent *agent, bool ports)
{
    bool refresh = ports, in_doubt = watch->record_due != NS_NEVER;

    ports |= in_doubt;
    for (int tries = 0; tries == 0 || (in_doubt && tries < RECORD_TRIES); tries++) {
        if (in_doubt) {
            refresh |= read_notices(watch, agent);
            restorer_set_up_again(watch->restorer);
        }
        restorer_record(watch->restorer, ports);
        refresh |= read_notices(watch, agent);
        in_doubt = restorer_doubts_record(watch->restorer);
    }
    watch->record_due = in_doubt ? ns_now() + RECORD_PAUSE : NS_NEVER;
    if (refresh)
        refresh_ports(watch, agent);
}

ns_t watch_due(const struct watch *watch, const struct agent *agent)
{
    if (watch->new_address)
        return ns_now();
    return MIN(MIN(restorer_due(watch->restorer), watch->record_due),
               MIN(link_checks_due(watch->checks), delivery_interfaces_due(&agent->outlets)));
}

void watch_run(struct watch *watch, struct agent *agent)
{
    if (ns_now() >= watch->record_due)
        take_record(watch, agent, false);
    follow_addresses(watch, agent);
    restorer_run(watch->restorer);
    link_checks_run(watch->checks);
    delivery_interfaces_poll(&agent->outlets, agent->rtnl, &agent->datapath, &agent->wanted);
}

int watch_configure(struct watch *watch, struct agent *agent, const Glbf__Configure *configure,
                    struct error *err)
{
    watch_read(watch, agent);
    restorer_settle(watch->restorer);

    int code = agent_configure(agent, configure, err);

    /* A failure leaves the recorded state, unless the agent had none to go back to. */
    if (!code || !agent->wanted.node)
        take_record(watch, agent, configure->node);
    return code;
}
