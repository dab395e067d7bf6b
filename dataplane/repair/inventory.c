// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/repair/inventory.h"

#include <errno.h>
#include <linux/fib_rules.h>
#include <linux/if.h>
#include <linux/pkt_cls.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "dataplane/kernel/filters.h"
#include "dataplane/kernel/policy.h"
#include "lib/net/qdiscs.h"

struct inventory_reader {
    struct rtnl *rtnl;
    const watched_list *interfaces;
    struct inventory *out;
    const struct watched *where; /* what is being asked about */
    bool past_our_filter;
};

struct watched *watched_find(const watched_list *interfaces, int ifindex)
{
    vec_each (interface, interfaces)
        if (ifindex && interface->ifindex == ifindex)
            return interface;
    return NULL;
}

struct watched *watched_find_name(const watched_list *interfaces, const char *name)
{
    vec_each (interface, interfaces)
        if (strcmp(interface->name, name) == 0)
            return interface;
    return NULL;
}

/* FNV-1a. */
static uint64_t hash_bytes(uint64_t hash, const void *data, size_t size)
{
    for (const uint8_t *byte = data; size--; byte++)
        hash = (hash ^ *byte) * UINT64_C(0x100000001b3);
    return hash;
}

static uint64_t hash_number(uint64_t hash, uint64_t number)
{
    return hash_bytes(hash, &number, sizeof(number));
}

static uint64_t hash_attribute(uint64_t hash, const struct nlattr *attribute)
{
    return attribute ? hash_bytes(hash, attribute, attribute->nla_len) : hash;
}

static struct nlattr *nested(struct nlattr *nest, int type)
{
    return nest ? nla_find(nla_data(nest), nla_len(nest), type) : NULL;
}

/* Its key is its name, and any more that tells it from others. */
PRINTF(5)
static struct item *add(struct inventory_reader *reading, enum item_kind kind,
                        struct nlmsghdr *message, uint64_t more, const char *format, ...)
{
    struct inventory *out = reading->out;
    char name[128];
    va_list values;

    va_start(values, format);
    vsnprintf(name, sizeof(name), format, values);
    va_end(values);
    vec_push(&out->items,
             (struct item){
                 .kind = kind,
                 .key = hash_bytes(more, name, strlen(name)),
                 .name = arena_text(&out->memory, name),
                 .where = reading->where ? *reading->where : (struct watched){.ifindex = 0},
                 .message = arena_copy(&out->memory, message, message->nlmsg_len),
             });
    return &out->items.at[out->items.count - 1];
}

static void read_device(struct nlmsghdr *message, void *context)
{
    static const int settings[] = {IFLA_IFNAME, IFLA_ADDRESS,      IFLA_MTU,          IFLA_TXQLEN,
                                   IFLA_MASTER, IFLA_GSO_MAX_SIZE, IFLA_GSO_MAX_SEGS, IFLA_XDP};
    struct inventory_reader *reading = context;
    const struct ifinfomsg *header = nlmsg_data(message);
    struct item *item =
        add(reading, ITEM_DEVICE, message, 0, "the device %s", reading->where->name);
    struct netdev device;

    netdev_parse(message, &device);
    item->features = arena_array(&reading->out->memory, 1, sizeof(*item->features));
    netdev_get_features(device.name, item->features);
    item->content = hash_bytes(header->ifi_flags & (IFF_UP | IFF_NOARP), item->features,
                               sizeof(*item->features));
    for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
        item->content =
            hash_attribute(item->content, nlmsg_find_attr(message, sizeof(*header), settings[i]));
}

static void read_settings(struct nlmsghdr *message, void *context)
{
    struct inventory_reader *reading = context;
    struct nlattr *families = nlmsg_find_attr(message, sizeof(struct ifinfomsg), IFLA_AF_SPEC);
    uint64_t ipv4 = hash_attribute(0, nested(nested(families, AF_INET), IFLA_INET_CONF));

    add(reading, ITEM_SETTING, message, 0, "a sysctl of %s", reading->where->name)->content =
        hash_attribute(ipv4, nested(nested(families, AF_INET6), IFLA_INET6_CONF));
}

static void read_address(struct nlmsghdr *message, void *context)
{
    struct inventory_reader *reading = context;
    const struct ifaddrmsg *header = nlmsg_data(message);
    struct nlattr *bytes = nlmsg_find_attr(message, sizeof(*header), IFA_ADDRESS);

    if (!bytes || (header->ifa_family != AF_INET && header->ifa_family != AF_INET6))
        return;

    struct prefix address = prefix_from_bytes(header->ifa_family, nla_data(bytes));

    add(reading, ITEM_ADDRESS, message, header->ifa_prefixlen, "the address %s of %s",
        prefix_format(&address).text, reading->where->name);
}

static int ask_about_device(struct inventory_reader *reading, rtnl_reader *reader)
{
    struct ifinfomsg header = {.ifi_index = reading->where->ifindex};

    return rtnl_ask(reading->rtnl, rtnl_request(RTM_GETLINK, 0, &header, sizeof(header)), reader,
                    reading);
}

static int ask_about_device_and_addresses(struct inventory_reader *reading)
{
    static const int families[] = {AF_INET, AF_INET6};
    int code = ask_about_device(reading, read_device);

    for (size_t i = 0; !code && i < ARRAY_SIZE(families); i++) {
        struct ifaddrmsg header = {.ifa_family = families[i], .ifa_index = reading->where->ifindex};

        code =
            rtnl_ask(reading->rtnl, rtnl_request(RTM_GETADDR, NLM_F_DUMP, &header, sizeof(header)),
                     read_address, reading);
    }
    return code;
}

static struct nlattr *tc_attribute(struct nlmsghdr *message, int type)
{
    return nlmsg_find_attr(message, sizeof(struct tcmsg), type);
}

static const char *tc_kind(struct nlmsghdr *message)
{
    struct nlattr *kind = tc_attribute(message, TCA_KIND);

    return kind ? nla_get_string(kind) : "";
}

/*
 * The kernel's default qdiscs have no handle. On a port whose root qdisc is left to others, only
 * the return of such a default is the agent's concern.
 */
static bool is_watched_qdisc(struct nlmsghdr *message, const struct watched *where)
{
    const struct tcmsg *header = nlmsg_data(message);

    if (header->tcm_handle)
        return header->tcm_parent == TC_H_CLSACT || where->own_queue;
    return header->tcm_parent == TC_H_ROOT && where->sends && !where->own_queue &&
           strcmp(tc_kind(message), "noqueue") != 0 && strcmp(tc_kind(message), "noop") != 0;
}

static void read_qdisc(struct nlmsghdr *message, void *context)
{
    struct inventory_reader *reading = context;
    const struct tcmsg *header = nlmsg_data(message);
    const struct watched *where = watched_find(reading->interfaces, header->tcm_ifindex);
    struct nlattr *options = tc_attribute(message, TCA_OPTIONS);

    if (!where || !is_watched_qdisc(message, where))
        return;
    /* HTB has a counter among its options. */
    if (strcmp(tc_kind(message), "htb") == 0 && nested(options, TCA_HTB_INIT))
        ((struct tc_htb_glob *)nla_data(nested(options, TCA_HTB_INIT)))->direct_pkts = 0;
    reading->where = where;
    add(reading, ITEM_QDISC, message, header->tcm_parent, "the qdisc %s %x: of %s",
        tc_kind(message), header->tcm_handle >> 16, where->name)
        ->content = hash_attribute(hash_attribute(0, options), tc_attribute(message, TCA_STAB));
}

static void read_class(struct nlmsghdr *message, void *context)
{
    struct inventory_reader *reading = context;
    const struct tcmsg *header = nlmsg_data(message);

    add(reading, ITEM_CLASS, message, header->tcm_parent, "the class %x:%x of %s",
        header->tcm_handle >> 16, TC_H_MIN(header->tcm_handle), reading->where->name)
        ->content = hash_attribute(0, tc_attribute(message, TCA_OPTIONS));
}

static void read_filter(struct nlmsghdr *message, void *context)
{
    static const int settings[] = {TCA_BPF_ID, TCA_BPF_FLAGS, TCA_BPF_CLASSID};
    struct inventory_reader *reading = context;
    const struct tcmsg *header = nlmsg_data(message);
    const struct watched *where = reading->where;
    const char *side = header->tcm_parent == FILTERS_INGRESS  ? "ingress"
                       : header->tcm_parent == FILTERS_EGRESS ? "egress"
                                                              : "root";
    struct nlattr *options = tc_attribute(message, TCA_OPTIONS);
    bool ours = filters_is_ours(message);

    if (!filters_is_tried(message) || (reading->past_our_filter && !where->inner))
        return;

    struct item *item =
        ours ? add(reading, ITEM_FILTER, message, 0, "glbf's %s filter of %s", side, where->name)
             : add(reading, ITEM_FILTER, message, header->tcm_handle,
                   "the %s filter (%s, priority %u) of %s", side, tc_kind(message),
                   header->tcm_info >> 16, where->name);

    reading->past_our_filter |= ours;
    item->foreign = !ours && !where->inner;
    if (item->foreign || strcmp(tc_kind(message), "bpf") != 0)
        return;
    item->content = hash_number(!nested(options, TCA_BPF_ACT), TC_H_MIN(header->tcm_info));
    for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
        item->content = hash_attribute(item->content, nested(options, settings[i]));
}

static int dump_tc(struct inventory_reader *reading, int type, uint32_t parent, rtnl_reader *reader)
{
    int ifindex = reading->where ? reading->where->ifindex : 0;

    return rtnl_ask(reading->rtnl, qdiscs_request(type, NLM_F_DUMP, ifindex, parent, 0, NULL),
                    reader, reading);
}

static int ask_about_filters(struct inventory_reader *reading, uint32_t parent)
{
    size_t before = reading->out->items.count;

    reading->past_our_filter = false;

    int code = dump_tc(reading, RTM_GETTFILTER, parent, read_filter);

    if (!reading->past_our_filter && !reading->where->inner)
        reading->out->items.count = before;
    return code;
}

static int ask_about_traffic_control(struct inventory_reader *reading)
{
    int code = 0;

    if (reading->where->inner)
        code = dump_tc(reading, RTM_GETTCLASS, 0, read_class) ?: ask_about_filters(reading, 0);
    return code ?: ask_about_filters(reading, FILTERS_INGRESS)
                ?: ask_about_filters(reading, FILTERS_EGRESS);
}

uint32_t inventory_table_of(struct nlmsghdr *message)
{
    _Static_assert((int)FRA_TABLE == RTA_TABLE &&
                       sizeof(struct fib_rule_hdr) == sizeof(struct rtmsg),
                   "rules and routes name their table alike");
    struct nlattr *table = nlmsg_find_attr(message, sizeof(struct rtmsg), RTA_TABLE);

    return policy_is_our_table(table) ? nla_get_u32(table) : 0;
}

static void read_rule(struct nlmsghdr *message, void *context)
{
    const struct fib_rule_hdr *header = nlmsg_data(message);
    struct nlattr *priority = nlmsg_find_attr(message, sizeof(*header), FRA_PRIORITY);

    if (inventory_table_of(message))
        add(context, ITEM_RULE, message, hash_bytes(0, header, nlmsg_datalen(message)),
            "the IPv%d routing rule %u", header->family == AF_INET ? 4 : 6,
            priority ? nla_get_u32(priority) : 0);
}

static void read_route(struct nlmsghdr *message, void *context)
{
    const struct rtmsg *header = nlmsg_data(message);
    struct prefix dst = {.family = header->rtm_family, .length = header->rtm_dst_len};
    uint64_t hash = hash_bytes(0, header, offsetof(struct rtmsg, rtm_flags));
    struct nlattr *attribute;
    int left;

    nlmsg_for_each_attr(attribute, message, sizeof(*header),
                        left) if (nla_type(attribute) != RTA_CACHEINFO) hash =
        hash_attribute(hash, attribute);
    nla_memcpy(dst.bytes, nlmsg_find_attr(message, sizeof(*header), RTA_DST), sizeof(dst.bytes));
    add(context, ITEM_ROUTE, message, hash, "the route to %s", prefix_format(&dst).text);
}

/* Only the tables that our rules name, as the host's own may have a million routes. */
static int ask_about_routing(struct inventory_reader *reading)
{
    CLEANUP(index_free) struct index asked = {0};
    struct rtmsg header = {0};
    int code =
        rtnl_ask(reading->rtnl, rtnl_request(RTM_GETRULE, NLM_F_DUMP, &header, sizeof(header)),
                 read_rule, reading);

    for (size_t i = 0, rules = reading->out->items.count; !code && i < rules; i++) {
        struct nlmsghdr *rule = reading->out->items.at[i].message;
        uint32_t table = inventory_table_of(rule);

        header.rtm_family = ((struct fib_rule_hdr *)nlmsg_data(rule))->family;
        if (index_get(&asked, index_pair(header.rtm_family, table)) != NO_INDEX)
            continue;
        index_put(&asked, index_pair(header.rtm_family, table), 0);

        struct nl_msg *request = rtnl_request(RTM_GETROUTE, NLM_F_DUMP, &header, sizeof(header));

        nla_put_u32(request, RTA_TABLE, table);
        code = rtnl_ask(reading->rtnl, request, read_route, reading);
        code = code == -ENOENT ? 0 : code;
    }
    return code;
}

static int ask_about_interfaces(struct inventory_reader *reading, enum part part)
{
    int code = part == PART_TRAFFIC_CONTROL ? dump_tc(reading, RTM_GETQDISC, 0, read_qdisc) : 0;

    vec_each (interface, reading->interfaces) {
        reading->where = interface;
        if (code || !interface->ifindex)
            continue;
        if (part == PART_TRAFFIC_CONTROL)
            code = ask_about_traffic_control(reading);
        else if (interface->inner)
            code = part == PART_DEVICES ? ask_about_device_and_addresses(reading)
                                        : ask_about_device(reading, read_settings);
        code = code == -ENODEV ? 0 : code;
    }
    return code;
}

int inventory_open_socket(struct rtnl **out, struct error *err)
{
    int code = rtnl_open(out, err);

    if (!code &&
        setsockopt(rtnl_fd(*out), SOL_NETLINK, NETLINK_GET_STRICT_CHK, &(int){1}, sizeof(int)) < 0)
        return error_errno(err, errno, "cannot set up a netlink socket");
    return code;
}

int inventory_read(struct rtnl *rtnl, enum part part, const watched_list *interfaces,
                   struct inventory *out)
{
    struct inventory_reader reading = {rtnl, interfaces, out};

    inventory_free(out);

    int code =
        part == PART_ROUTING ? ask_about_routing(&reading) : ask_about_interfaces(&reading, part);

    for (size_t i = 0; i < out->items.count; i++)
        index_put(&out->by_key, out->items.at[i].key, i);
    return code;
}

void inventory_free(struct inventory *inventory)
{
    arena_free(&inventory->memory);
    vec_free(&inventory->items);
    index_free(&inventory->by_key);
    *inventory = (struct inventory){0};
}

const struct item *inventory_find(const struct inventory *inventory, uint64_t key)
{
    uint32_t at = index_get(&inventory->by_key, key);

    return at == NO_INDEX ? NULL : &inventory->items.at[at];
}

void inventory_forget(struct inventory *inventory, uint64_t key)
{
    uint32_t at = index_get(&inventory->by_key, key);

    if (at == NO_INDEX)
        return;
    inventory->items.at[at] = inventory->items.at[--inventory->items.count];
    index_put(&inventory->by_key, inventory->items.at[at].key, at);
    index_remove(&inventory->by_key, key);
}
