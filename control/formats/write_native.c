// SPDX-License-Identifier: BSD-2-Clause
/* The native format. A value that is the reader's default is left out. */
#include "control/formats/emit.h"
#include "control/formats/readers/fields.h"
#include "control/formats/write.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

static void emit_quantity(struct emitter *out, const char *key, enum quantity quantity,
                          double value)
{
    emit_word(out, key, units_exact(quantity, value).text);
}

static void emit_names(struct emitter *out, const char *key, const name_list *names)
{
    if (!names->count)
        return;
    emit_list(out, key, ON_ONE_LINE);
    vec_each (name, names)
        emit_text(out, NULL, *name);
    emit_close(out);
}

static void emit_path(struct emitter *out, const char *key, const struct problem *problem,
                      const uint32_t *nodes, size_t count)
{
    emit_list(out, key, ON_ONE_LINE);
    for (size_t i = 0; i < count; i++)
        emit_text(out, NULL, problem->nodes.at[nodes[i]].name);
    emit_close(out);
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
    emit_close(out);
}

static const struct wiring *wiring_of(const struct link *link)
{
    static const struct wiring none;

    return link->wiring ?: &none;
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
        emit_path(out, "between", problem, (uint32_t[]){link->from, link->to}, 2);
    } else {
        emit_text(out, "from", problem->nodes.at[link->from].name);
        emit_text(out, "to", problem->nodes.at[link->to].name);
    }
    emit_quantity(out, "delay", QUANTITY_TIME, (double)link->delay);
    emit_quantity(out, "rate", QUANTITY_RATE, link->rate);
    if (link->best_effort > 0)
        emit_quantity(out, "best_effort", QUANTITY_RATE, link->best_effort);
    if (link->reliability != 1)
        emit_number(out, "reliability", link->reliability);
    emit_wiring(out, wiring_of(link), both_ways ? wiring_of(link + 1) : NULL);
    emit_close(out);
}

static void emit_network(struct emitter *out, const struct problem *problem)
{
    emit_map(out, "nodes", ON_LINES);
    vec_each (node, &problem->nodes)
        emit_node(out, node);
    emit_close(out);

    emit_list(out, "links", ON_LINES);
    vec_each (link, &problem->links) {
        bool both_ways = pairs_with_next(problem, link);

        emit_link(out, problem, link, both_ways);
        link += both_ways;
    }
    emit_close(out);

    if (!problem->candidates.count)
        return;
    emit_list(out, "candidates", ON_LINES);
    vec_each (candidate, &problem->candidates)
        emit_path(out, NULL, problem, problem->candidate_nodes.at + candidate->first,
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
    if (flow->weight != 1)
        emit_number(out, "weight", flow->weight);
    if (flow->has_priority)
        emit_integer(out, "priority", flow->priority);
    if (flow->paths.count > 1)
        emit_list(out, "paths", ON_ONE_LINE);
    vec_each (path, &flow->paths)
        emit_path(out, flow->paths.count > 1 ? NULL : "path", problem, path->at, path->count);
    if (flow->paths.count > 1)
        emit_close(out);
}

static void emit_flow(struct emitter *out, const struct problem *problem, const struct flow *flow,
                      bool as_given)
{
    emit_map(out, flow->id, ON_ONE_LINE);
    emit_text(out, "from", problem->nodes.at[flow->from].name);
    emit_text(out, "to", problem->nodes.at[flow->to].name);
    emit_quantity(out, "packet", QUANTITY_SIZE, flow->packet);
    emit_integer(out, "burst", flow->burst);
    if (as_given && flow->period > 0)
        emit_quantity(out, "period", QUANTITY_TIME, flow->period);
    else
        emit_quantity(out, "rate", QUANTITY_RATE, flow->rate);
    emit_quantity(out, flow->deadline ? "deadline" : "latency", QUANTITY_TIME,
                  (double)flow->latency);
    if (!flow->deadline)
        emit_quantity(out, "tolerance", QUANTITY_TIME, (double)flow->tolerance);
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

/* What one file holds. */
struct parts {
    bool network, partial;
    const struct flow *flows;
    size_t flow_count;
    bool as_given;
};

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
            emit_flow(&out, problem, &parts.flows[i], parts.as_given);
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
    return text_of(problem,
                   (struct parts){.partial = flow->avoid.count, .flows = flow, .flow_count = 1});
}
