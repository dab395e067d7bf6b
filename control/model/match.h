// SPDX-License-Identifier: BSD-2-Clause
/* Which packets belong to a flow. A zeroed match is "not given". */
#pragma once

#include "lib/net/prefix.h"

struct mac {
    bool given;
    uint8_t bytes[6];
};

/* A match that tests any of these makes an Ethernet flow, and then tests nothing of IP. */
struct ethernet_match {
    uint16_t ethertype; /* 0: any */
    struct mac src, dst;
    bool has_vlan, has_pcp;
    uint16_t vlan;
    uint8_t pcp;
};

struct match {
    struct prefix src, dst;      /* family 0: any */
    uint16_t src_port, dst_port; /* 0: any */
    uint8_t protocol;            /* an IP protocol number; 0: any */
    bool has_dscp;
    uint8_t dscp;
    uint16_t last_src_port, last_dst_port; /* the end of a range; 0 for one port */
    struct ethernet_match ethernet;
};

#define MATCH_MAX_DSCP 63

/* Why no packet could be matched so, or NULL. */
const char *match_fault(const struct match *match);
bool match_is_given(const struct match *match);
bool match_is_ethernet(const struct match *match);
/* The match of the packets that go the other way. */
struct match match_mirror(const struct match *match);

/* Each takes a name in any letter case, and returns -1 for one that it does not know. */
int match_protocol_number(const char *name);
int match_dscp_number(const char *name);
/* NULL for a protocol that is known by its number alone. */
const char *match_protocol_name(uint8_t protocol);
