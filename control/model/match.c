// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/match.h"

#include <netinet/in.h>
#include <string.h>
#include <strings.h>

#include "lib/alloc.h"

#define DSCP_EXPEDITED 46

static const struct {
    const char *name;
    uint8_t number;
} protocols[] = {{"any", 0},
                 {"udp", IPPROTO_UDP},
                 {"tcp", IPPROTO_TCP},
                 {"icmp", IPPROTO_ICMP},
                 {"icmpv6", IPPROTO_ICMPV6},
                 {"icmp6", IPPROTO_ICMPV6},
                 {"sctp", IPPROTO_SCTP}};

int match_protocol_number(const char *name)
{
    for (size_t i = 0; i < ARRAY_SIZE(protocols); i++)
        if (strcasecmp(name, protocols[i].name) == 0)
            return protocols[i].number;
    return -1;
}

const char *match_protocol_name(uint8_t protocol)
{
    for (size_t i = 0; i < ARRAY_SIZE(protocols); i++)
        if (protocol == protocols[i].number)
            return protocols[i].name;
    return NULL;
}

/* The class selectors of RFC 2474, assured forwarding (RFC 2597) and expedited (RFC 3246). */
int match_dscp_number(const char *name)
{
    size_t length = strlen(name);

    if (length == 3 && strncasecmp(name, "cs", 2) == 0 && strchr("01234567", name[2]))
        return 8 * (name[2] - '0');
    if (length == 4 && strncasecmp(name, "af", 2) == 0 && strchr("1234", name[2]) &&
        strchr("123", name[3]))
        return 8 * (name[2] - '0') + 2 * (name[3] - '0');
    return strcasecmp(name, "ef") == 0 ? DSCP_EXPEDITED : -1;
}

static bool tests_ip(const struct match *match)
{
    return match->src.family || match->dst.family || match->src_port || match->dst_port ||
           match->protocol || match->has_dscp;
}

bool match_is_given(const struct match *match)
{
    return tests_ip(match) || match_is_ethernet(match);
}

bool match_is_ethernet(const struct match *match)
{
    const struct ethernet_match *frame = &match->ethernet;

    return frame->ethertype || frame->src.given || frame->dst.given || frame->has_vlan ||
           frame->has_pcp;
}

struct match match_mirror(const struct match *match)
{
    struct match back = *match;

    back.src = match->dst;
    back.dst = match->src;
    back.src_port = match->dst_port;
    back.dst_port = match->src_port;
    back.last_src_port = match->last_dst_port;
    back.last_dst_port = match->last_src_port;
    back.ethernet.src = match->ethernet.dst;
    back.ethernet.dst = match->ethernet.src;
    return back;
}

const char *match_fault(const struct match *match)
{
    uint8_t protocol = match->protocol;

    if (tests_ip(match) && match_is_ethernet(match))
        return "it mixes keys of Ethernet (ethertype, src_mac, dst_mac, vlan, pcp) with keys of IP "
               "(protocol, src, dst, src_port, dst_port, dscp); a flow carries frames or packets, "
               "so give one kind";
    if (match->src.family && match->dst.family && match->src.family != match->dst.family)
        return "src and dst must both be IPv4, or both IPv6";
    if ((match->src_port || match->dst_port) && protocol && protocol != IPPROTO_UDP &&
        protocol != IPPROTO_TCP && protocol != IPPROTO_SCTP)
        return "only udp, tcp and sctp have ports";
    return NULL;
}
