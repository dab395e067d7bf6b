// SPDX-License-Identifier: BSD-2-Clause
/* Nodes, hosts and links from their records. */
#include <string.h>

#include "control/formats/readers/record.h"
#include "control/formats/syntax/limits.h"

#define MAX_INTERFACE_BYTES 15

static char *interface_name(const struct record *record, enum field field, const struct value *item)
{
    if (!item || item->null)
        return NULL;

    const char *name = record_item_text(record, field, item);

    if (strlen(name) > MAX_INTERFACE_BYTES || strpbrk(name, "/: \t\n"))
        record_expected(record, field, item,
                        "an interface's name: at most 15 bytes, with no '/', ':' or space");
    return xstrdup(name);
}

void record_add_node(const struct record *record)
{
    record_require(record, FIELD_ID, "the node's name");

    struct node node = {
        .name = xstrdup(record_text(record, FIELD_ID)),
        .processing = (ns_t)record_quantity(record, FIELD_PROCESSING, NOT_GIVEN),
        .hold_memory = record_positive(record, FIELD_HOLD_MEMORY, 0),
        .agent = xstrdup(record_text(record, FIELD_AGENT)),
        .address = record_prefix(record, FIELD_ADDRESS, record->values[FIELD_ADDRESS]),
        .labels = record_labels(record, FIELD_LABELS),
        .risks = record_labels(record, FIELD_RISKS),
        .power = record_quantity(record, FIELD_POWER, 0),
        .domain = record_label(record, FIELD_DOMAIN),
    };

    value_each (item, record_list(record, FIELD_EDGES)) {
        record_item_text(record, FIELD_EDGES, item);
        if (!item->null)
            vec_push(&node.edges, interface_name(record, FIELD_EDGES, item));
    }
    draft_add_node(record->draft, node, (struct node_origin){record->place});
}

void record_add_host(const struct record *record)
{
    record_require(record, FIELD_ID, "the host's name");
    record_require(record, FIELD_AT, "the node that it is attached to");

    struct waiting_host host = {
        .node = {.name = xstrdup(record_text(record, FIELD_ID)),
                 .is_host = true,
                 .address = record_prefix(record, FIELD_ADDRESS, record->values[FIELD_ADDRESS]),
                 .mac = record_mac(record, FIELD_MAC)},
        .delay = (ns_t)record_quantity(record, FIELD_DELAY, 0),
        .rate = record_positive(record, FIELD_RATE, NOT_GIVEN),
        .interface = interface_name(record, FIELD_INTERFACE, record->values[FIELD_INTERFACE]),
        .place = record->place,
    };

    if (prefix_is_multicast(&host.node.address))
        record_expected(record, FIELD_ADDRESS, record->values[FIELD_ADDRESS],
                        "the host's own address, not a group's");
    if (record_has(record, FIELD_AT))
        host.node.at = record_node(record, FIELD_AT, record->values[FIELD_AT]);
    draft_add_host(record->draft, host);
}

/* The wiring of the direction that leaves the link's first node, or its second. */
static struct wiring *read_wiring(const struct record *record, bool back)
{
    const struct value *interfaces = record_list(record, FIELD_INTERFACES);
    const struct value *routers = record_list(record, FIELD_VIA);
    struct wiring wiring = {
        .interface =
            interface_name(record, FIELD_INTERFACES, back ? interfaces->last : interfaces->first),
        .peer_interface =
            interface_name(record, FIELD_INTERFACES, back ? interfaces->first : interfaces->last),
        .via = record_prefix(record, FIELD_VIA, back ? routers->last : routers->first),
        .line_rate = record_positive(record, FIELD_LINE_RATE, 0),
    };

    if (wiring.via.family && (wiring.via.family != AF_INET6 || !prefix_is_host(&wiring.via)))
        record_error(record, FIELD_VIA, "got '%s', expected a router's IPv6 address",
                     prefix_format(&wiring.via).text);
    if (!wiring.interface && !wiring.peer_interface && !wiring.via.family && wiring.line_rate == 0)
        return NULL;
    return xmemdup(&wiring, sizeof(wiring));
}

static void read_ends(const struct record *record, struct link *link)
{
    if (record_has(record, FIELD_BETWEEN)) {
        record_between(record, &link->from, &link->to);
    } else if (record_has(record, FIELD_FROM) && record_has(record, FIELD_TO)) {
        link->from = record_node(record, FIELD_FROM, record->values[FIELD_FROM]);
        link->to = record_node(record, FIELD_TO, record->values[FIELD_TO]);
    } else {
        record_error(record, FIELD_COUNT,
                     "an end is missing; expected 'between', or 'from' and 'to'");
    }
}

static uint32_t read_best_effort_frame(const struct record *record)
{
    double bytes = record_quantity(record, FIELD_BEST_EFFORT_FRAME, 0);

    if (is_best_effort_frame(bytes))
        return (uint32_t)bytes;
    if (record_has(record, FIELD_BEST_EFFORT_FRAME))
        record_error(record, FIELD_BEST_EFFORT_FRAME,
                     "got '%.60s', expected whole bytes from %dB to %dB",
                     record_text(record, FIELD_BEST_EFFORT_FRAME), GLBF_LEAST_BEST_EFFORT_FRAME,
                     GLBF_MOST_BEST_EFFORT_FRAME);
    return 0;
}

void record_add_link(const struct record *record, bool both_ways)
{
    struct link link = {
        .delay = (ns_t)record_quantity(record, FIELD_DELAY, NOT_GIVEN),
        .rate = record_positive(record, FIELD_RATE, NOT_GIVEN),
        .reliability = record_number(record, FIELD_RELIABILITY, 0, 1, 1),
        .best_effort = record_quantity(record, FIELD_BEST_EFFORT, 0),
        .wiring = read_wiring(record, false),
        .best_effort_frame = read_best_effort_frame(record),
        .has_cost = record_has(record, FIELD_COST),
        .cost = record_number(record, FIELD_COST, 0, MAX_COST, 0),
        .power = record_quantity(record, FIELD_POWER, 0),
        .labels = record_labels(record, FIELD_LABELS),
        .risks = record_labels(record, FIELD_RISKS),
    };
    uint32_t interfaces = record_list(record, FIELD_INTERFACES)->count;
    double rate = link.rate == NOT_GIVEN ? record->draft->options.default_rate : link.rate;

    both_ways |= record_has(record, FIELD_BETWEEN);
    read_ends(record, &link);
    if (interfaces && interfaces != 2)
        record_error(record, FIELD_INTERFACES, "expected one for each end, such as [eth1, eth2]");
    if (record_list(record, FIELD_VIA)->count > 1U + both_ways)
        record_error(record, FIELD_VIA, "expected one address for each direction");
    if (link.wiring && link.wiring->line_rate > 0 && link.wiring->line_rate < rate)
        record_expected(record, FIELD_LINE_RATE, record->values[FIELD_LINE_RATE],
                        "at least the link's rate");
    draft_add_link(record->draft, link, both_ways, both_ways ? read_wiring(record, true) : NULL,
                   record->place);
}
