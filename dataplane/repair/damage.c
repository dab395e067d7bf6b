// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/repair/damage.h"

#include <linux/if.h>
#include <linux/pkt_sched.h>
#include <stdio.h>
#include <string.h>

static bool has_gone(const struct watched *where, const watched_list *interfaces)
{
    const struct watched *now = watched_find_name(interfaces, where->name);

    return where->name[0] && !where->inner && (!now || !now->ifindex);
}

void damage_find(enum part part, const struct inventory *recorded, const struct inventory *found,
                 const watched_list *interfaces, damage_list *out)
{
    vec_each (item, &recorded->items) {
        const struct item *now = inventory_find(found, item->key);

        if (now ? now->content != item->content
                : !item->foreign && !has_gone(&item->where, interfaces))
            vec_push(out, (struct damage){part, item, now});
    }
    vec_each (item, &found->items)
        if (!inventory_find(recorded, item->key))
            vec_push(out, (struct damage){part, NULL, item});
}

struct damage_text damage_text(const struct damage *damage)
{
    const struct item *item = damage_item(damage);
    struct damage_text out;

    snprintf(out.text, sizeof(out.text), "%s was %s", item->name,
             item->foreign       ? "put before glbf's"
             : !damage->recorded ? "added"
             : !damage->found    ? "removed"
                                 : "altered");
    return out;
}

/* The kernel takes its own description of a thing as the request to delete it. */
static void remove_item(struct rtnl *rtnl, const struct item *item)
{
    struct nlmsghdr *message = item->message;
    struct tcmsg tc = {0};

    _Static_assert(RTM_DELADDR == RTM_NEWADDR + 1 && RTM_DELTFILTER == RTM_NEWTFILTER + 1, "types");
    if (item->kind < ITEM_QDISC || item->kind > ITEM_FILTER) {
        rtnl_do(rtnl, rtnl_request(message->nlmsg_type + 1, 0, nlmsg_data(message),
                                   nlmsg_datalen(message)));
        return;
    }
    memcpy(&tc, nlmsg_data(message), sizeof(tc));
    /* Only a BPF filter can share its priority with ours. Other kinds go a priority at a time. */
    if (item->kind == ITEM_FILTER && !item->content)
        tc.tcm_handle = 0;
    rtnl_do(rtnl, rtnl_request(message->nlmsg_type + 1, 0, &tc, sizeof(tc)));
}

static struct nlattr *link_attribute(const struct item *item, int type)
{
    return nlmsg_find_attr(item->message, sizeof(struct ifinfomsg), type);
}

static void reset_device(struct rtnl *rtnl, const struct item *recorded, const struct item *found)
{
    static const int settings[] = {IFLA_IFNAME, IFLA_ADDRESS,      IFLA_MTU,
                                   IFLA_TXQLEN, IFLA_GSO_MAX_SIZE, IFLA_GSO_MAX_SEGS};
    const struct ifinfomsg *before = nlmsg_data(recorded->message);
    struct ifinfomsg header = {
        .ifi_index = found->where.ifindex, .ifi_flags = before->ifi_flags, .ifi_change = IFF_NOARP};
    struct nl_msg *request = rtnl_request(RTM_SETLINK, 0, &header, sizeof(header));

    /* Before Linux 6.2, a device that is up cannot be renamed. */
    if (nla_strcmp(link_attribute(found, IFLA_IFNAME), recorded->where.name))
        netdev_set_up(rtnl, header.ifi_index, false);
    for (size_t i = 0; i < ARRAY_SIZE(settings); i++) {
        struct nlattr *setting = link_attribute(recorded, settings[i]);

        if (setting)
            nla_put(request, settings[i], nla_len(setting), nla_data(setting));
    }
    nla_put_u32(request, IFLA_MASTER, 0);
    rtnl_do(rtnl, request);
    netdev_set_features(recorded->where.name, recorded->features);
}

/* When one end of a pair is moved to another namespace, the other stays behind. */
static void delete_lone_ends(struct rtnl *rtnl, const watched_list *interfaces)
{
    vec_each (interface, interfaces) {
        struct netdev device;

        if (interface->inner && interface->ifindex &&
            netdev_get_index(rtnl, interface->ifindex, &device) == 0 && device.peer_is_elsewhere)
            netdev_delete(rtnl, device.index);
    }
}

void damage_undo(struct rtnl *rtnl, const damage_list *list, const watched_list *interfaces)
{
    /* Backwards, so that each thing goes before the one that holds it. */
    for (size_t i = list->count; i-- > 0;) {
        const struct damage *damage = &list->at[i];
        const struct item *item = damage_item(damage);

        if (item->kind == ITEM_DEVICE && !damage->found)
            delete_lone_ends(rtnl, interfaces);
        else if (item->kind == ITEM_DEVICE && damage->recorded)
            reset_device(rtnl, item, damage->found);
        else if (item->kind > ITEM_SETTING && !damage->recorded && !item->foreign)
            remove_item(rtnl, item);
    }
}

void damage_discard(struct rtnl *rtnl, const struct damage *damage)
{
    if (!damage->recorded || !damage->found)
        return;
    if (damage->found->kind == ITEM_DEVICE)
        netdev_delete(rtnl, damage->found->where.ifindex);
    else
        remove_item(rtnl, damage->found);
}
