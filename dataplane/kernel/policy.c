// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/policy.h"

#include <linux/fib_rules.h>

/* Mark what is ours: "gl" above the MTU in a table's number, and for routes a protocol too. */
#define TABLE_BASE 0x676c0000U
#define TABLE_MASK 0xffff0000U
#define ROUTING_PROTOCOL 103

static struct prefix read_prefix(int family, struct nlattr *address, unsigned length)
{
    struct prefix prefix = {.family = family, .length = length};

    nla_memcpy(prefix.bytes, address, sizeof(prefix.bytes));
    return prefix;
}

bool policy_is_our_table(struct nlattr *table)
{
    return table && (nla_get_u32(table) & TABLE_MASK) == TABLE_BASE;
}

static void read_rule(struct nlmsghdr *message, void *context)
{
    const struct fib_rule_hdr *header = nlmsg_data(message);
    struct nlattr *attrs[FRA_MAX + 1] = {0};
    struct fib_rule_port_range src_ports = {0}, dst_ports = {0};

    nlmsg_parse(message, sizeof(*header), attrs, FRA_MAX, NULL);
    if (!policy_is_our_table(attrs[FRA_TABLE]) || !attrs[FRA_PRIORITY])
        return;
    nla_memcpy(&src_ports, attrs[FRA_SPORT_RANGE], sizeof(src_ports));
    nla_memcpy(&dst_ports, attrs[FRA_DPORT_RANGE], sizeof(dst_ports));

    struct policy_entry rule = {
        .is_rule = true,
        .protocol = attrs[FRA_IP_PROTO] ? nla_get_u8(attrs[FRA_IP_PROTO]) : 0,
        .mtu = nla_get_u32(attrs[FRA_TABLE]),
        .dst = read_prefix(header->family, attrs[FRA_DST], header->dst_len),
        .priority = nla_get_u32(attrs[FRA_PRIORITY]),
        .first_src_port = src_ports.start,
        .last_src_port = src_ports.end,
        .first_dst_port = dst_ports.start,
        .last_dst_port = dst_ports.end,
    };

    if (attrs[FRA_SRC])
        rule.src = read_prefix(header->family, attrs[FRA_SRC], header->src_len);
    vec_push((policy_list *)context, rule);
}

static void read_route(struct nlmsghdr *message, void *context)
{
    const struct rtmsg *header = nlmsg_data(message);
    struct nlattr *attrs[RTA_MAX + 1] = {0};

    nlmsg_parse(message, sizeof(*header), attrs, RTA_MAX, NULL);
    if (!policy_is_our_table(attrs[RTA_TABLE]) || header->rtm_flags & RTM_F_CLONED)
        return;

    struct policy_entry route = {
        .mtu = nla_get_u32(attrs[RTA_TABLE]),
        .dst = read_prefix(header->rtm_family, attrs[RTA_DST], header->rtm_dst_len),
    };

    if (attrs[RTA_PREFSRC])
        route.src = prefix_from_bytes(header->rtm_family, nla_data(attrs[RTA_PREFSRC]));
    vec_push((policy_list *)context, route);
}

int policy_read(struct rtnl *rtnl, policy_list *out)
{
    struct fib_rule_hdr rules = {0};
    struct rtmsg routes = {0};

    return rtnl_ask(rtnl, rtnl_request(RTM_GETRULE, NLM_F_DUMP, &rules, sizeof(rules)), read_rule,
                    out)
               ?: rtnl_ask(rtnl, rtnl_request(RTM_GETROUTE, NLM_F_DUMP, &routes, sizeof(routes)),
                           read_route, out);
}

static void put_address(struct nl_msg *request, int type, const struct prefix *prefix)
{
    if (prefix->length)
        nla_put(request, type, prefix_size(prefix), prefix->bytes);
}

static void put_ports(struct nl_msg *request, int type, uint16_t first, uint16_t last)
{
    if (first)
        nla_put(request, type, sizeof(struct fib_rule_port_range),
                &(struct fib_rule_port_range){first, last});
}

static struct nl_msg *rule_request(int type, int flags, const struct policy_entry *rule)
{
    struct fib_rule_hdr header = {
        .family = rule->dst.family,
        .dst_len = rule->dst.length,
        .src_len = rule->src.length,
        .action = FR_ACT_TO_TBL,
    };
    struct nl_msg *request = rtnl_request(type, flags, &header, sizeof(header));

    nla_put_u32(request, FRA_TABLE, TABLE_BASE | rule->mtu);
    nla_put_u32(request, FRA_PRIORITY, rule->priority);
    /* Whenever systemd-networkd configures a link, it removes all rules but these and its own. */
    nla_put_u8(request, FRA_PROTOCOL, RTPROT_KERNEL);
    if (rule->mtu)
        nla_put_string(request, FRA_IIFNAME, "lo");
    put_address(request, FRA_DST, &rule->dst);
    put_address(request, FRA_SRC, &rule->src);
    if (rule->protocol)
        nla_put_u8(request, FRA_IP_PROTO, rule->protocol);
    put_ports(request, FRA_SPORT_RANGE, rule->first_src_port, rule->last_src_port);
    put_ports(request, FRA_DPORT_RANGE, rule->first_dst_port, rule->last_dst_port);
    return request;
}

static struct nl_msg *route_request(int type, int flags, const struct policy_entry *route)
{
    struct rtmsg header = {
        .rtm_family = route->dst.family,
        .rtm_dst_len = route->dst.length,
        .rtm_protocol = ROUTING_PROTOCOL,
        .rtm_scope = RT_SCOPE_LINK,
        .rtm_type = RTN_UNICAST,
    };
    struct nl_msg *request = rtnl_request(type, flags, &header, sizeof(header));

    nla_put_u32(request, RTA_TABLE, TABLE_BASE | route->mtu);
    put_address(request, RTA_DST, &route->dst);
    return request;
}

int policy_add(struct rtnl *rtnl, int ifindex, const struct policy_entry *entry)
{
    if (entry->is_rule)
        return rtnl_do(rtnl, rule_request(RTM_NEWRULE, NLM_F_CREATE, entry));

    struct nl_msg *request = route_request(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, entry);

    nla_put_u32(request, RTA_OIF, ifindex);
    put_address(request, RTA_PREFSRC, &entry->src);

    struct nlattr *metrics = nla_nest_start(request, RTA_METRICS);

    nla_put_u32(request, RTAX_MTU, entry->mtu);
    nla_nest_end(request, metrics);
    return rtnl_do(rtnl, request);
}

int policy_remove(struct rtnl *rtnl, const struct policy_entry *entry)
{
    return rtnl_do(rtnl, entry->is_rule ? rule_request(RTM_DELRULE, 0, entry)
                                        : route_request(RTM_DELROUTE, 0, entry));
}
