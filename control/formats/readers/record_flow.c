// SPDX-License-Identifier: BSD-2-Clause
/* A flow from its record. */
#include <string.h>

#include "control/formats/readers/record.h"
#include "control/formats/syntax/limits.h"
#include "glbf/limits.h"

#define MAX_WEIGHT 1e12
#define IP_HEADER_BYTES 20

static void read_ends(const struct record *record, struct flow *flow, struct flow_origin *origin)
{
    const struct value *listeners = record_list(record, FIELD_TO);

    if (record_has(record, FIELD_BETWEEN)) {
        record_between(record, &flow->from, &flow->to);
        return;
    }
    record_require(record, FIELD_FROM, "the source node");
    record_require(record, FIELD_TO, "the destination node");
    if (!listeners->first)
        record_error(record, FIELD_TO, "the list is empty; expected the destination node");
    if (!listeners->first || draft_failed(record->draft))
        return;
    flow->from = record_node(record, FIELD_FROM, record->values[FIELD_FROM]);
    if (listeners->count > 1)
        value_each (listener, listeners)
            vec_push(&flow->listeners, record_node(record, FIELD_TO, listener));
    else if (record->values[FIELD_TO]->kind == EVENT_TEXT &&
             strpbrk(listeners->first->text, ",;| \n"))
        origin->to = arena_text(&record->draft->names, listeners->first->text);
    else
        flow->to = record_node(record, FIELD_TO, listeners->first);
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

static bool asks_for_least(const struct record *record, enum field field)
{
    const char *text = record_text(record, field);

    return text && words_find("min|minimum", text, strlen(text)) >= 0;
}

static void read_window(const struct record *record, struct flow *flow)
{
    record_exclude(record, FIELD_DEADLINE, FIELD_LATENCY);
    record_exclude(record, FIELD_DEADLINE, FIELD_TOLERANCE);
    if (asks_for_least(record, FIELD_DEADLINE))
        record_expected(record, FIELD_DEADLINE, record->values[FIELD_DEADLINE],
                        "a time; 'latency: min' asks for the least that can be guaranteed");
    flow->deadline = record_has(record, FIELD_DEADLINE);
    flow->least_latency = asks_for_least(record, FIELD_LATENCY);
    flow->deliver_early = record_choice(record, FIELD_DELIVER, DELIVER_WORDS);
    if (!flow->deadline)
        record_require(record, FIELD_LATENCY,
                       "a time such as 8ms with a 'tolerance', or a 'deadline'");
    if (!flow->least_latency)
        flow->latency =
            (ns_t)record_quantity(record, flow->deadline ? FIELD_DEADLINE : FIELD_LATENCY, 0);
    flow->tolerance = (ns_t)record_quantity(record, FIELD_TOLERANCE, 0);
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

static void read_policy(const struct record *record, struct flow *flow)
{
    flow->require = record_labels(record, FIELD_REQUIRE);
    flow->require_nodes = record_labels(record, FIELD_REQUIRE_NODES);
    flow->exclude = record_labels(record, FIELD_EXCLUDE);
    flow->max_domains = record_whole(record, FIELD_MAX_DOMAINS, 1, MAX_NODES, 0);
}

static struct flow return_of(const struct flow *flow)
{
    struct flow back = flow_copy(flow);

    back.id = TAKE(back.partner, back.id);
    back.is_return = true;
    back.from = flow->to;
    back.to = flow->from;
    back.match = match_mirror(&flow->match);
    vec_each (path, &back.paths)
        for (size_t i = 0; i < path->count / 2; i++)
            path->at[i] = TAKE(path->at[path->count - 1 - i], path->at[i]);
    return back;
}

static void add_conversation(const struct record *record, struct flow flow,
                             struct flow_origin origin)
{
    free(TAKE(flow.partner, xasprintf("%s" RETURN_SUFFIX, flow.id ?: "")));

    struct flow back = return_of(&flow);

    draft_add_flow(record->draft, flow, origin);
    draft_add_flow(record->draft, back, origin);
}

void record_add_flow(struct record *record, bool may_avoid_absent)
{
    struct flow flow = flow_defaults();
    struct flow_origin origin = {record->place, .may_avoid_absent = may_avoid_absent};

    record_require(record, FIELD_ID, "the flow's name");
    flow.id = xstrdup(record_text(record, FIELD_ID));
    flow.unsupported = xstrdup(record_text(record, FIELD_UNSUPPORTED));
    flow.partner = xstrdup(record_text(record, FIELD_PARTNER));
    flow.is_return = flow.id && flow.partner && strlen(flow.id) > strlen(flow.partner);
    read_ends(record, &flow, &origin);
    read_envelope(record, &flow);
    read_window(record, &flow);
    read_routing(record, &flow);
    read_policy(record, &flow);
    flow.match = record_match(record);
    flow.weight = record_number(record, FIELD_WEIGHT, 0, MAX_WEIGHT, flow.weight);
    flow.excess = record_choice(record, FIELD_EXCESS, EXCESS_WORDS);
    flow.late = record_choice(record, FIELD_LATE, LATE_WORDS);
    if (!flow.deadline && !flow.least_latency && !flow.deliver_early &&
        !record_has(record, FIELD_TOLERANCE))
        place_warn(record->place, "flow '%.200s' has no 'tolerance', so its window has no width",
                   flow.id ?: "");
    if (record_has(record, FIELD_BETWEEN))
        add_conversation(record, flow, origin);
    else
        draft_add_flow(record->draft, flow, origin);
}
