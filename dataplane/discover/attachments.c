// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/discover/attachments.h"

#include <ifaddrs.h>
#include <netinet/in.h>
#include <string.h>

#include "dataplane/kernel/devices.h"
#include "glbf/limits.h"
#include "lib/doctor/examine_interface.h"
#include "proto/message.h"

/* Those that take no part are only listed to explain a silence, so a long list is cut short. */
#define MAX_IDLE 4096
#define MAX_STACKED 8

static struct prefix address_of(const struct sockaddr *address)
{
    if (address && address->sa_family == AF_INET)
        return prefix_from_bytes(AF_INET, &((const struct sockaddr_in *)address)->sin_addr);
    if (!address || address->sa_family != AF_INET6)
        return (struct prefix){0};

    const struct in6_addr *six = &((const struct sockaddr_in6 *)address)->sin6_addr;

    return IN6_IS_ADDR_V4MAPPED(six) ? prefix_from_bytes(AF_INET, &six->s6_addr32[3])
                                     : prefix_from_bytes(AF_INET6, six);
}

static void mark_management(int channel, Glbf__Surroundings *out)
{
    struct sockaddr_storage name = {0};
    struct ifaddrs *all;

    getsockname(channel, (struct sockaddr *)&name, &(socklen_t){sizeof(name)});

    struct prefix own = address_of((struct sockaddr *)&name);

    if (!own.family || getifaddrs(&all) < 0)
        return;
    for (const struct ifaddrs *each = all; each; each = each->ifa_next) {
        struct prefix address = address_of(each->ifa_addr);

        if (!prefix_contains(&own, &address))
            continue;
        /* An address may have a label, such as "eth1:0". */
        each->ifa_name[strcspn(each->ifa_name, ":")] = '\0';
        for (size_t i = 0; i < out->n_attachments; i++)
            out->attachments[i]->manages |=
                strcmp(out->attachments[i]->interface, each->ifa_name) == 0;
    }
    freeifaddrs(all);
}

static void describe_card(struct rtnl *rtnl, const struct netdev *device, struct arena *memory,
                          Glbf__Attachment *out)
{
    struct ethtool_drvinfo card = {.cmd = ETHTOOL_GDRVINFO};
    struct ethtool_cmd settings = {.cmd = ETHTOOL_GSET};
    struct netdev base = *device;

    if (netdev_ethtool(device->name, &card) == 0)
        out->driver = arena_text(memory, card.driver);
    if (netdev_ethtool(device->name, &settings) == 0 && (int)ethtool_cmd_speed(&settings) > 0) {
        out->speed_bps = ethtool_cmd_speed(&settings) * UINT64_C(1000000);
        out->half_duplex = settings.duplex == DUPLEX_HALF;
    }
    for (int depth = 0; depth < MAX_STACKED && base.parent; depth++)
        if (netdev_get_index(rtnl, base.parent, &base))
            break;
    if (base.index != device->index)
        out->lowest = arena_text(memory, base.name);
}

static Glbf__AttachmentState state_of(const struct agent *agent, const struct netdev *device,
                                      struct master *master)
{
    if (!ports_allow(&agent->options->ports, device->name))
        return GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_NOT_GIVEN;
    if (!device->index)
        return GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_ABSENT;
    if (!device->enabled)
        return GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_DOWN;
    if (!device->up)
        return GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_NO_CARRIER;
    return examine_master(agent->rtnl, device, master)
               ? GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_MEMBER
               : GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_IN_USE;
}

/* Appends a device with only a name for each that the agent was given, and that the list lacks. */
static void add_absent(const struct port_policy *policy, netdev_vec *all)
{
    vec_each (name, &policy->allowed) {
        struct netdev absent = {.ethernet = true};
        bool present = false;

        snprintf(absent.name, sizeof(absent.name), "%s", *name);
        vec_each (device, all)
            present |= device->ethernet && strcmp(device->name, absent.name) == 0;
        if (!present)
            vec_push(all, absent);
    }
}

int attachments_list(const struct agent *agent, int channel, struct arena *memory,
                     Glbf__Surroundings *out, netdev_vec *devices, struct error *err)
{
    netdev_vec all = {0};
    size_t in_use = 0;
    int code = netdev_list(agent->rtnl, &all);

    add_absent(&agent->options->ports, &all);
    out->attachments = arena_array(memory, all.count, sizeof(*out->attachments));
    vec_each (device, &all) {
        if (!device->ethernet || devices_include(device->name) || in_use > GLBF_MAX_PORT)
            continue;

        struct master master = {0};
        Glbf__AttachmentState state = state_of(agent, device, &master);
        bool takes_part = state == GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_IN_USE;
        bool member = state == GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_MEMBER;

        if (!takes_part && out->n_attachments - in_use >= MAX_IDLE)
            continue;

        Glbf__Attachment *attachment = MESSAGE_NEW(memory, glbf__attachment);

        attachment->interface = arena_text(memory, device->name);
        attachment->state = state;
        attachment->master = arena_text(memory, member ? master.name : "");
        attachment->master_kind = arena_text(memory, member ? master.kind : "");
        if (takes_part || member)
            describe_card(agent->rtnl, device, memory, attachment);
        in_use += takes_part;
        out->attachments[out->n_attachments++] = attachment;
        vec_push(devices, *device);
    }
    vec_free(&all);
    if (code)
        return error_errno(err, code, "cannot list the interfaces");
    if (in_use > GLBF_MAX_PORT)
        return error_host(err, "it has over %d interfaces; name those to use with '--interface'",
                          GLBF_MAX_PORT);
    mark_management(channel, out);
    return 0;
}
