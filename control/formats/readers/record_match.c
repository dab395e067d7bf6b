// SPDX-License-Identifier: BSD-2-Clause
/* A flow's match from its record. */
#include <ctype.h>
#include <linux/if_ether.h>
#include <string.h>

#include "control/formats/readers/record.h"

#define DIGITS "0123456789"
#define MAX_VLAN 4095
#define MAX_PCP 7

/* A number, or a name that `find` knows. */
static uint8_t read_code(const struct record *record, enum field field, uint8_t max,
                         int (*find)(const char *), const char *expected)
{
    const char *text = record_text(record, field);

    if (!text || isdigit((unsigned char)*text))
        return record_whole(record, field, 0, max, 0);
    if (find(text) < 0)
        record_expected(record, field, record->values[field], expected);
    return find(text);
}

/* What follows the dash of "502-503", or NULL if the text is no range. */
static const char *range_end(const char *text)
{
    static const char *const dashes[] = {"-", "–", ".."};
    const char *dash = text_skip_space(text + strspn(text, DIGITS));

    for (size_t i = 0; isdigit((unsigned char)*text) && i < ARRAY_SIZE(dashes); i++)
        if (strncmp(dash, dashes[i], strlen(dashes[i])) == 0)
            return text_skip_space(dash + strlen(dashes[i]));
    return NULL;
}

static void read_ports(const struct record *record, enum field field, uint16_t *first,
                       uint16_t *last)
{
    const char *text = record_text(record, field), *end = text ? range_end(text) : NULL;

    if (!end) {
        *first = record_whole(record, field, 1, UINT16_MAX, 0);
        return;
    }

    unsigned long low = strtoul(text, NULL, 10), high = strtoul(end, NULL, 10);

    if (end[strspn(end, DIGITS)] || !low || !high || low > UINT16_MAX || high > UINT16_MAX)
        record_expected(record, field, record->values[field],
                        "a port from 1 to 65535, or a range of them such as 502-503");
    else if (low > high)
        record_error(record, field, "the range '%.60s' is reversed; write %lu-%lu", text, high,
                     low);
    *first = low;
    *last = high > low ? high : 0;
}

/* A decimal number, or a hexadecimal one after "0x". */
static uint16_t read_header_field(const struct record *record, enum field field, uint16_t min,
                                  uint16_t max, const char *expected)
{
    const char *text = record_text(record, field);

    if (!text)
        return 0;

    struct decimal number;
    struct error err;
    const char *end = text;
    double value = -1;

    if (strncasecmp(text, "0x", 2) == 0 && isxdigit((unsigned char)text[2])) {
        end += 2 + strspn(text + 2, DIGITS "abcdefABCDEF");
        value = (double)strtoul(text, NULL, 16);
    } else if (!number_scan_typed(text, record->mark, &number, &end, &err)) {
        value = number_value(number, 0);
    }
    if (value >= min && value <= max && value == (uint16_t)value && !*end)
        return (uint16_t)value;
    record_expected(record, field, record->values[field], expected);
    return 0;
}

static uint16_t read_ethertype(const struct record *record)
{
    uint16_t type = read_header_field(record, FIELD_ETHERTYPE, ETH_P_802_3_MIN, UINT16_MAX,
                                      "a number from 0x0600 to 0xffff, such as 0x88b8");
    const char *text = record_text(record, FIELD_ETHERTYPE);

    if (type == ETH_P_8021Q || type == ETH_P_8021AD)
        record_error(record, FIELD_ETHERTYPE,
                     "'%.60s' marks a VLAN tag; give the type that follows the tag, and match the "
                     "tag with 'vlan' or 'pcp'",
                     text);
    /* Most industrial types start with 0x88, and some have no letter to show their base. */
    else if (type / 100 == 88 && *text == '8')
        place_warn(record->place, "taking the ethertype %u as decimal; did you mean 0x%u?", type,
                   type);
    return type;
}

static struct ethernet_match read_ethernet(const struct record *record)
{
    return (struct ethernet_match){
        .ethertype = read_ethertype(record),
        .src = record_mac(record, FIELD_SRC_MAC),
        .dst = record_mac(record, FIELD_DST_MAC),
        .has_vlan = record_has(record, FIELD_VLAN),
        .has_pcp = record_has(record, FIELD_PCP),
        .vlan = read_header_field(record, FIELD_VLAN, 0, MAX_VLAN, "a number from 0 to 4095"),
        .pcp = read_header_field(record, FIELD_PCP, 0, MAX_PCP, "a number from 0 to 7"),
    };
}

struct match record_match(struct record *record)
{
    if (record_has(record, FIELD_MATCH))
        record_fill(record, record->values[FIELD_MATCH], RECORD_MATCH);

    struct match match = {
        .src = record_prefix(record, FIELD_SRC, record->values[FIELD_SRC]),
        .dst = record_prefix(record, FIELD_DST, record->values[FIELD_DST]),
        .protocol = read_code(record, FIELD_PROTOCOL, UINT8_MAX, match_protocol_number,
                              "udp, tcp, sctp, icmp, icmpv6, any or a protocol's number"),
        .has_dscp = record_has(record, FIELD_DSCP),
        .dscp = read_code(record, FIELD_DSCP, MATCH_MAX_DSCP, match_dscp_number,
                          "a number from 0 to 63, or a name such as EF, AF41 or CS6"),
        .ethernet = read_ethernet(record),
    };

    read_ports(record, FIELD_SRC_PORT, &match.src_port, &match.last_src_port);
    read_ports(record, FIELD_DST_PORT, &match.dst_port, &match.last_dst_port);

    const char *fault = match_fault(&match);

    if (fault)
        record_error(record, FIELD_MATCH, "%s", fault);
    return match;
}
