// SPDX-License-Identifier: BSD-2-Clause
/* The native format. A value that is the reader's default is left out. */
#include "control/formats/emit_json_yaml.h"
#include "control/formats/readers/fields.h"
#include "control/formats/write.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

static void emit_quantity(struct emitter *out, const char *key, enum quantity quantity,
                          double value)
{
    emit_word(out, key, units_exact(quantity, value).text);
}

static void emit_node(struct emitter *out, const struct node *node)
{
    emit_map(out, node->name, ON_ONE_LINE);
    emit_quantity(out, "processing", QUANTITY_TIME, (double)node->processing);
    if (node->hold_memory > 0)
        emit_quantity(out, "hold_memory", QUANTITY_SIZE, node->hold_memory);
    if (node->agent)
        emit_text(out, "agent", node->agent);
    if (node->address.family)
        emit_text(out, "address", prefix_format(&node->address).text);
    emit_names(out, "edges", &node->edges);
    emit_names(out, "labels", &node->labels);
    emit_names(out, "risks", &node->risks);
    if (node->domain)
        emit_text(out, "domain", node->domain);
    if (node->power > 0)
        emit_quantity(out, "power", QUANTITY_POWER, node->power);
    emit_close(out);
}

static const struct wiring *wiring_of(const struct link *link)
{
    static const struct wiring none;

    return link->wiring ?: &none;
}

static void emit_host(struct emitter *out, const struct problem *problem, uint32_t position)
{
    const struct node *host = &problem->nodes.at[position];
    const struct link *link = &problem->links.at[problem_find_link(problem, host->at, position)];

    emit_map(out, host->name, ON_ONE_LINE);
    emit_text(out, "at", problem->nodes.at[host->at].name);
    emit_quantity(out, "rate", QUANTITY_RATE, link->rate);
    if (link->delay)
        emit_quantity(out, "delay", QUANTITY_TIME, (double)link->delay);
    if (wiring_of(link)->interface)
        emit_text(out, "interface", link->wiring->interface);
    if (host->address.family)
        emit_text(out, "address", prefix_format(&host->address).text);
    emit_mac(out, "mac", &host->mac);
    emit_close(out);
}

static void emit_hosts(struct emitter *out, const struct problem *problem)
{
    bool any = false;

    for (uint32_t i = 0; i < problem->nodes.count; i++) {
        if (!problem->nodes.at[i].is_host)
            continue;
        if (!TAKE(any, true))
            emit_map(out, "hosts", ON_LINES);
        emit_host(out, problem, i);
    }
    if (any)
        emit_close(out);
}

/* Whether one entry with "between" gives this link and the next. */
static bool pairs_with_next(const struct problem *problem, const struct link *link)
{
    if (link->reverse != link - problem->links.at + 1)
        return false;

    const struct wiring *forth = wiring_of(link), *back = wiring_of(link + 1);

    return link_mirrors(link, link + 1) && forth->line_rate == back->line_rate &&
           text_equal(forth->interface, back->peer_interface) &&
           text_equal(forth->peer_interface, back->interface);
}

static void emit_router(struct emitter *out, const char *key, const struct prefix *via)
{
    emit_text(out, key, via->family ? prefix_format(via).text : NULL);
}

/* `back` is NULL for a link in one direction. */
static void emit_wiring(struct emitter *out, const struct wiring *wiring, const struct wiring *back)
{
    if (wiring->interface || wiring->peer_interface) {
        emit_list(out, "interfaces", ON_ONE_LINE);
        emit_text(out, NULL, wiring->interface);
        emit_text(out, NULL, wiring->peer_interface);
        emit_close(out);
    }
    if (back && (wiring->via.family || back->via.family)) {
        emit_list(out, "via", ON_ONE_LINE);
        emit_router(out, NULL, &wiring->via);
        emit_router(out, NULL, &back->via);
        emit_close(out);
    } else if (wiring->via.family) {
        emit_router(out, "via", &wiring->via);
    }
    if (wiring->line_rate > 0)
        emit_quantity(out, "line_rate", QUANTITY_RATE, wiring->line_rate);
}

static void emit_link(struct emitter *out, const struct problem *problem, const struct link *link,
                      bool both_ways)
{
    emit_map(out, NULL, ON_ONE_LINE);
    if (both_ways) {
        emit_nodes(out, "between", problem, (uint32_t[]){link->from, link->to}, 2);
    } else {
        emit_text(out, "from", problem->nodes.at[link->from].name);
        emit_text(out, "to", problem->nodes.at[link->to].name);
    }
    emit_quantity(out, "delay", QUANTITY_TIME, (double)link->delay);
    emit_quantity(out, "rate", QUANTITY_RATE, link->rate);
    if (link->best_effort > 0)
        emit_quantity(out, "best_effort", QUANTITY_RATE, link->best_effort);
    if (link->best_effort_frame)
        emit_quantity(out, "best_effort_frame", QUANTITY_SIZE, link->best_effort_frame);
    if (link->reliability != 1)
        emit_number(out, "reliability", link->reliability);
    emit_names(out, "labels", &link->labels);
    emit_names(out, "risks", &link->risks);
    if (link->has_cost)
        emit_number(out, "cost", link->cost);
    if (link->power > 0)
        emit_quantity(out, "power", QUANTITY_POWER, link->power);
    emit_wiring(out, wiring_of(link), both_ways ? wiring_of(link + 1) : NULL);
    emit_close(out);
}

static void emit_network(struct emitter *out, const struct problem *problem)
{
    emit_map(out, "nodes", ON_LINES);
    vec_each (node, &problem->nodes)
        if (!node->is_host)
            emit_node(out, node);
    emit_close(out);
    emit_hosts(out, problem);

    emit_list(out, "links", ON_LINES);
    vec_each (link, &problem->links) {
        bool both_ways = pairs_with_next(problem, link);

        if (!link_has_host(problem, link))
            emit_link(out, problem, link, both_ways);
        link += both_ways;
    }
    emit_close(out);

    if (!problem->candidates.count)
        return;
    emit_list(out, "candidates", ON_LINES);
    vec_each (candidate, &problem->candidates)
        emit_nodes(out, NULL, problem, problem->candidate_nodes.at + candidate->first,
                   candidate->length);
    emit_close(out);
}

static void emit_routing(struct emitter *out, const struct problem *problem,
                         const struct flow *flow)
{
    if (flow->replicas != 1)
        emit_integer(out, "replicas", flow->replicas);
    if (flow->reliability != 0)
        emit_number(out, "reliability", flow->reliability);
    emit_names(out, "avoid", &flow->avoid);
    emit_names(out, "require", &flow->require);
    emit_names(out, "require_nodes", &flow->require_nodes);
    emit_names(out, "exclude", &flow->exclude);
    if (flow->max_domains)
        emit_integer(out, "max_domains", flow->max_domains);
    if (flow->weight != 1)
        emit_number(out, "weight", flow->weight);
    if (flow->has_priority)
        emit_integer(out, "priority", flow->priority);
    if (flow->paths.count > 1)
        emit_list(out, "paths", ON_ONE_LINE);
    vec_each (path, &flow->paths)
        emit_nodes(out, flow->paths.count > 1 ? NULL : "path", problem, path->at, path->count);
    if (flow->paths.count > 1)
        emit_close(out);
}

static void emit_window(struct emitter *out, const struct flow *flow)
{
    if (flow->least_latency)
        emit_word(out, "latency", "min");
    else
        emit_quantity(out, flow->deadline ? "deadline" : "latency", QUANTITY_TIME,
                      (double)flow->latency);
    if (flow->least_latency ? flow->tolerance > 0 : !flow->deadline)
        emit_quantity(out, "tolerance", QUANTITY_TIME, (double)flow->tolerance);
    if (flow->deliver_early)
        emit_word(out, "deliver", "early");
}

/* What one file holds. */
struct parts {
    bool network, partial;
    const struct flow *flows;
    size_t flow_count;
    bool as_given;
    bool by_direction; /* each half of a conversation is an entry of its own */
};

static void emit_flow(struct emitter *out, const struct problem *problem, const struct flow *flow,
                      const struct parts *parts)
{
    if (flow->is_return && !parts->by_direction)
        return;
    emit_map(out, flow->id, ON_ONE_LINE);
    if (flow->partner && !parts->by_direction)
        emit_nodes(out, "between", problem, (uint32_t[]){flow->from, flow->to}, 2);
    else
        emit_ends(out, problem, flow);
    if (flow->partner && parts->by_direction)
        emit_text(out, "partner", flow->partner);
    emit_quantity(out, "packet", QUANTITY_SIZE, flow->packet);
    emit_integer(out, "burst", flow->burst);
    if (parts->as_given && flow->period > 0)
        emit_quantity(out, "period", QUANTITY_TIME, flow->period);
    else
        emit_quantity(out, "rate", QUANTITY_RATE, flow->rate);
    emit_window(out, flow);
    emit_routing(out, problem, flow);
    if (match_is_given(&flow->match))
        emit_match(out, "match", &flow->match);
    if (flow->excess != EXCESS_SHAPE)
        emit_word(out, "excess", words_at(EXCESS_WORDS, flow->excess).text);
    if (flow->late != LATE_DOWNGRADE)
        emit_word(out, "late", words_at(LATE_WORDS, flow->late).text);
    if (flow->unsupported)
        emit_text(out, "unsupported", flow->unsupported);
    emit_close(out);
}

static bool avoids_absent_flows(const struct problem *problem)
{
    vec_each (flow, &problem->flows)
        vec_each (id, &flow->avoid)
            if (problem_find_flow(problem, *id) == NO_INDEX)
                return true;
    return false;
}

static void write_parts(const struct problem *problem, struct parts parts, enum emit_style style,
                        FILE *file)
{
    struct emitter out = {style, file};

    emit_map(&out, NULL, ON_LINES);
    emit_integer(&out, "format", NATIVE_FORMAT);
    if (parts.partial)
        emit_bool(&out, "partial", true);
    if (parts.network)
        emit_network(&out, problem);
    if (parts.flows && parts.flow_count) {
        emit_map(&out, "flows", ON_LINES);
        for (size_t i = 0; i < parts.flow_count; i++)
            emit_flow(&out, problem, &parts.flows[i], &parts);
        emit_close(&out);
    }
    emit_close(&out);
}

static struct parts all_of(const struct problem *problem)
{
    return (struct parts){true, avoids_absent_flows(problem), problem->flows.at,
                          problem->flows.count};
}

void write_native(const struct problem *problem, FILE *out)
{
    write_parts(problem, all_of(problem), EMIT_YAML, out);
}

void write_native_as_given(const struct problem *problem, FILE *out)
{
    struct parts parts = all_of(problem);

    parts.as_given = true;
    write_parts(problem, parts, EMIT_YAML, out);
}

void write_native_json(const struct problem *problem, FILE *out)
{
    write_parts(problem, all_of(problem), EMIT_JSON, out);
}

/* As JSON, which is read several times faster than YAML. */
static char *text_of(const struct problem *problem, struct parts parts)
{
    char *text;
    size_t size;
    FILE *out = memory_stream(&text, &size);

    write_parts(problem, parts, EMIT_JSON, out);
    memory_stream_close(out);
    return text;
}

char *native_network_text(const struct problem *problem)
{
    return text_of(problem, (struct parts){.network = true});
}

char *native_flow_text(const struct problem *problem, const struct flow *flow)
{
    return text_of(problem, (struct parts){.partial = flow->avoid.count,
                                           .flows = flow,
                                           .flow_count = 1,
                                           .by_direction = true});
}
