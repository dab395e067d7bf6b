// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/repair/notices.h"

#include <linux/netconf.h>
#include <string.h>

static unsigned parts_of_link(struct nlmsghdr *message, const watched_list *interfaces)
{
    struct netdev device;

    netdev_parse(message, &device);

    const struct watched *interface =
        watched_find(interfaces, device.index) ?: watched_find_name(interfaces, device.name);

    if (!interface)
        return 0;
    if (interface->inner)
        return ALL_PARTS;
    return interface->ifindex != device.index || strcmp(interface->name, device.name) != 0
               ? 1U << PART_TRAFFIC_CONTROL
               : 0;
}

static int device_of_setting(struct nlmsghdr *message)
{
    struct nlattr *index = nlmsg_find_attr(message, sizeof(struct netconfmsg), NETCONFA_IFINDEX);

    return index ? nla_get_s32(index) : 0;
}

bool notices_is_of_host_settings(struct nlmsghdr *message)
{
    return message->nlmsg_type == RTM_NEWNETCONF &&
           device_of_setting(message) == NETCONFA_IFINDEX_ALL;
}

unsigned notices_parts(struct nlmsghdr *message, const watched_list *interfaces)
{
    const void *header = nlmsg_data(message);
    const struct watched *interface;

    switch (message->nlmsg_type) {
    case RTM_NEWLINK ... RTM_DELLINK:
        return parts_of_link(message, interfaces);
    case RTM_NEWNETCONF ... RTM_DELNETCONF:
        interface = watched_find(interfaces, device_of_setting(message));
        return (notices_is_of_host_settings(message) || (interface && interface->inner))
               << PART_SETTINGS;
    case RTM_NEWADDR ... RTM_DELADDR:
        /* An IPv4 route goes with its source address, and without a notice of its own. */
        interface = watched_find(interfaces, ((const struct ifaddrmsg *)header)->ifa_index);
        return (interface && interface->inner) << PART_DEVICES |
               (message->nlmsg_type == RTM_DELADDR) << PART_ROUTING;
    case RTM_NEWROUTE ... RTM_DELROUTE:
    case RTM_NEWRULE ... RTM_DELRULE:
        return inventory_table_of(message) ? 1U << PART_ROUTING : 0;
    case RTM_NEWQDISC ... RTM_DELTFILTER:
    case RTM_NEWCHAIN ... RTM_DELCHAIN:
        interface = watched_find(interfaces, ((const struct tcmsg *)header)->tcm_ifindex);
        return interface ? 1U << PART_TRAFFIC_CONTROL : 0;
    default:
        return 0;
    }
}
