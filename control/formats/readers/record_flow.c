// SPDX-License-Identifier: BSD-2-Clause
/* A flow from its record. */
#include <ctype.h>
#include <string.h>

#include "control/formats/readers/record.h"
#include "control/formats/syntax/limits.h"
#include "glbf/limits.h"

#define MAX_WEIGHT 1e12
#define IP_HEADER_BYTES 20

static void read_ends(const struct record *record, struct flow *flow)
{
    const struct value *listeners = record_list(record, FIELD_TO);

    record_require(record, FIELD_FROM, "the source node");
    record_require(record, FIELD_TO, "the destination node");
    if (!listeners->first)
        record_error(record, FIELD_TO, "the list is empty; expected the destination node");
    if (draft_failed(record->draft))
        return;
    flow->from = record_node(record, FIELD_FROM, record->values[FIELD_FROM]);
    value_each (listener, listeners) {
        uint32_t node = record_node(record, FIELD_TO, listener);

        if (listener == listeners->first)
            flow->to = node;
        else if (!flow->unsupported && node != flow->to)
            flow->unsupported = xasprintf(
                "'%s' is a multicast stream with %u destinations, but a flow has only one",
                flow->id, listeners->count);
    }
}

static void read_envelope(const struct record *record, struct flow *flow)
{
    record_require(record, FIELD_PACKET, "the size of the largest packet, such as 200B");
    flow->packet = record_positive(record, FIELD_PACKET, 0);
    if (flow->packet > MAX_PACKET_BYTES)
        record_error(record, FIELD_PACKET, "got '%.60s', expected at most %s",
                     record_text(record, FIELD_PACKET), units_size(MAX_PACKET_BYTES).text);
    /* Only in a table: the native format must be able to state any size that facts can. */
    if (record->units && flow->packet < IP_HEADER_BYTES &&
        strpbrk(record_text(record, FIELD_PACKET) ?: "", ",."))
        record_error(record, FIELD_PACKET,
                     "'%.60s' is ambiguous: with decimals it is less than an IP header; write "
                     "thousands with no mark",
                     record_text(record, FIELD_PACKET));
    flow->burst = record_whole(record, FIELD_BURST, 1, MAX_BURST, flow->burst);

    record_exclude(record, FIELD_RATE, FIELD_PERIOD);
    if (record_has(record, FIELD_PERIOD)) {
        flow->period = record_positive(record, FIELD_PERIOD, 1);
        flow->rate = flow->packet * 8 * NS_PER_S / flow->period;
        if (flow->rate < MIN_QUANTITY || flow->rate > UNITS_MAX_RATE)
            record_error(record, FIELD_PERIOD, "it gives a rate of %g bit/s, which is out of range",
                         flow->rate);
    } else {
        record_require(record, FIELD_RATE, "a rate such as 2Mbit/s, or a 'period' such as 1ms");
        flow->rate = record_positive(record, FIELD_RATE, 0);
    }
}

static void read_window(const struct record *record, struct flow *flow)
{
    record_exclude(record, FIELD_DEADLINE, FIELD_LATENCY);
    record_exclude(record, FIELD_DEADLINE, FIELD_TOLERANCE);
    flow->deadline = record_has(record, FIELD_DEADLINE);
    if (!flow->deadline)
        record_require(record, FIELD_LATENCY,
                       "a time such as 8ms with a 'tolerance', or a 'deadline'");
    flow->latency =
        (ns_t)record_quantity(record, flow->deadline ? FIELD_DEADLINE : FIELD_LATENCY, 0);
    flow->tolerance = (ns_t)record_quantity(record, FIELD_TOLERANCE, 0);
    if (!flow->deadline && !record_has(record, FIELD_TOLERANCE))
        place_warn(record->place, "flow '%.200s' has no 'tolerance', so its window has no width",
                   flow->id ?: "");
}

static void read_routing(const struct record *record, struct flow *flow)
{
    flow->replicas = record_whole(record, FIELD_REPLICAS, 1, GLBF_MAX_REPLICAS, flow->replicas);
    flow->reliability = record_number(record, FIELD_RELIABILITY, 0, 1, flow->reliability);
    flow->has_priority = record_has(record, FIELD_PRIORITY);
    flow->priority = record_whole(record, FIELD_PRIORITY, 0, GLBF_PRIORITIES - 1, 0);
    value_each (id, record_list(record, FIELD_AVOID))
        vec_push(&flow->avoid, xstrdup(record_item_text(record, FIELD_AVOID, id)));

    record_exclude(record, FIELD_PATH, FIELD_PATHS);
    if (record_list(record, FIELD_PATH)->count) {
        vec_push(&flow->paths, (position_list){0});
        record_path(record, FIELD_PATH, record->values[FIELD_PATH], flow->paths.at);
    }
    value_each (path, record_list(record, FIELD_PATHS)) {
        vec_push(&flow->paths, (position_list){0});
        record_path(record, FIELD_PATHS, path, &flow->paths.at[flow->paths.count - 1]);
    }
}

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

static void read_match(struct record *record, struct match *match)
{
    if (record_has(record, FIELD_MATCH))
        record_fill(record, record->values[FIELD_MATCH], RECORD_MATCH);
    *match = (struct match){
        .src = record_prefix(record, FIELD_SRC, record->values[FIELD_SRC]),
        .dst = record_prefix(record, FIELD_DST, record->values[FIELD_DST]),
        .src_port = record_whole(record, FIELD_SRC_PORT, 1, UINT16_MAX, 0),
        .dst_port = record_whole(record, FIELD_DST_PORT, 1, UINT16_MAX, 0),
        .protocol = read_code(record, FIELD_PROTOCOL, UINT8_MAX, match_protocol_number,
                              "udp, tcp, sctp, icmp, icmpv6, any or a protocol's number"),
        .has_dscp = record_has(record, FIELD_DSCP),
        .dscp = read_code(record, FIELD_DSCP, MATCH_MAX_DSCP, match_dscp_number,
                          "a number from 0 to 63, or a name such as EF, AF41 or CS6"),
    };

    const char *fault = match_fault(match);

    if (fault)
        record_error(record, FIELD_MATCH, "%s", fault);
}

void record_add_flow(struct record *record, bool may_avoid_absent)
{
    struct flow flow = flow_defaults();

    record_require(record, FIELD_ID, "the flow's name");
    flow.id = xstrdup(record_text(record, FIELD_ID));
    flow.unsupported = xstrdup(record_text(record, FIELD_UNSUPPORTED));
    read_ends(record, &flow);
    read_envelope(record, &flow);
    read_window(record, &flow);
    read_routing(record, &flow);
    read_match(record, &flow.match);
    flow.weight = record_number(record, FIELD_WEIGHT, 0, MAX_WEIGHT, flow.weight);
    flow.excess = record_choice(record, FIELD_EXCESS, EXCESS_WORDS);
    flow.late = record_choice(record, FIELD_LATE, LATE_WORDS);
    draft_add_flow(record->draft, flow,
                   (struct flow_origin){record->place, .may_avoid_absent = may_avoid_absent});
}
