// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/nexthop.h"

#include <linux/neighbour.h>
#include <string.h>

static void read_route(struct nlmsghdr *message, void *context)
{
    struct nexthop *out = context;
    const struct rtmsg *header = nlmsg_data(message);
    struct nlattr *attrs[RTA_MAX + 1] = {0};

    nlmsg_parse(message, sizeof(*header), attrs, RTA_MAX, NULL);
    out->type = header->rtm_type;
    nla_memcpy(&out->ifindex, attrs[RTA_OIF], sizeof(out->ifindex));
    if (attrs[RTA_GATEWAY])
        out->neighbour = prefix_from_bytes(header->rtm_family, nla_data(attrs[RTA_GATEWAY]));
    if (attrs[RTA_PREFSRC])
        out->source = prefix_from_bytes(header->rtm_family, nla_data(attrs[RTA_PREFSRC]));
    /* A link-local source means nothing on another link, and the kernel refuses it in a route. */
    if (out->source.family == AF_INET6 && out->source.bytes[0] == 0xfe &&
        (out->source.bytes[1] & 0xc0) == 0x80)
        out->source = (struct prefix){0};
}

struct nexthop nexthop_route(struct rtnl *rtnl, const struct prefix *address)
{
    struct nexthop out = {.neighbour = prefix_from_bytes(address->family, address->bytes)};
    struct rtmsg header = {.rtm_family = address->family, .rtm_dst_len = out.neighbour.length};
    struct nl_msg *request = rtnl_request(RTM_GETROUTE, 0, &header, sizeof(header));

    nla_put(request, RTA_DST, prefix_size(address), address->bytes);
    rtnl_ask(rtnl, request, read_route, &out);
    return out;
}

bool nexthop_accepts(struct rtnl *rtnl, int ifindex, __be32 src, __be32 dst)
{
    struct rtmsg header = {.rtm_family = AF_INET, .rtm_dst_len = 32, .rtm_src_len = 32};
    struct nl_msg *request = rtnl_request(RTM_GETROUTE, 0, &header, sizeof(header));
    struct nexthop found = {0};

    nla_put_u32(request, RTA_SRC, src);
    nla_put_u32(request, RTA_DST, dst);
    nla_put_u32(request, RTA_IIF, ifindex);
    rtnl_ask(rtnl, request, read_route, &found);
    return found.type == RTN_LOCAL || found.type == RTN_MULTICAST;
}

struct answer {
    bool known;
    uint8_t mac[ETH_ALEN];
};

static void read_neighbour(struct nlmsghdr *message, void *context)
{
    struct answer *answer = context;
    struct nlattr *mac = nlmsg_find_attr(message, sizeof(struct ndmsg), NDA_LLADDR);

    answer->known = mac != NULL;
    nla_memcpy(answer->mac, mac, ETH_ALEN);
}

static struct nl_msg *neighbour_request(int type, int flags, struct ndmsg header,
                                        const struct prefix *neighbour)
{
    struct nl_msg *request = rtnl_request(type, flags, &header, sizeof(header));

    nla_put(request, NDA_DST, prefix_size(neighbour), neighbour->bytes);
    return request;
}

bool nexthop_resolve(struct rtnl *rtnl, int ifindex, const struct prefix *neighbour,
                     uint8_t mac[ETH_ALEN])
{
    struct ndmsg header = {.ndm_family = neighbour->family, .ndm_ifindex = ifindex};
    struct answer answer = {0};

    rtnl_ask(rtnl, neighbour_request(RTM_GETNEIGH, 0, header, neighbour), read_neighbour, &answer);
    if (answer.known) {
        memcpy(mac, answer.mac, ETH_ALEN);
        return true;
    }
    /* Only now, because NTF_USE would take the permanence from an entry that someone set. */
    header.ndm_flags = NTF_USE;
    rtnl_do(rtnl, neighbour_request(RTM_NEWNEIGH, NLM_F_CREATE, header, neighbour));
    return false;
}
