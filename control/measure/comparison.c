// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/comparison.h"

#include <sys/param.h>

#include "control/measure/stats/windows.h"

const struct network_words comparison_networks[NETWORKS] = {
    {"plain", "plain Linux",
     "IP forwarding, one FIFO a port, one route a flow (moved at the instant of a cut), no header"},
    {"priorities", "priorities",
     "glbf's routes, priorities, replicas and header, but no node holds a packet (--no-damper)"},
    {"glbf", "gLBF", "the same, and each node holds a packet for the rest of its hop's budget"},
};

static int by_flow(const void *flow, const void *result)
{
    uint32_t a = *(const uint32_t *)flow, b = ((const struct measured_flow *)result)->flow;

    return (a > b) - (a < b);
}

const struct measured_flow *comparison_find(const struct comparison *comparison,
                                            enum compared_network network, uint32_t flow)
{
    const struct measurement *run = comparison->runs[network];

    return bsearch(&flow, run->results, run->count, sizeof(*run->results), by_flow);
}

struct score comparison_score_listener(enum compared_network network,
                                       const struct measured_flow *result, uint32_t listener)
{
    const struct outcome *outcome = &result->listeners[listener];
    struct flow_stats delayed = *outcome->stats;
    const struct distribution *latency = &delayed.latency;
    struct extra_delay extra = network == NETWORK_GLBF ? (struct extra_delay){0, delayed.in_window}
                                                       : windows_best_delay(&delayed);

    delayed.in_window = extra.in_window;
    return (struct score){
        .verdict = verdict_of(&delayed, outcome->lost_to_cuts),
        .extra_delay = extra.delay,
        .sent = delayed.sent,
        .lost = delayed.sent - delayed.received,
        .in_window = extra.in_window,
        .spread = latency->count ? distribution_quantile(latency, 0.99) - latency->min : -1,
        .window_99 = windows_narrowest(&delayed, 990),
        .window_999 = windows_narrowest(&delayed, 999),
    };
}

struct score comparison_score(enum compared_network network, const struct measured_flow *result)
{
    struct score all = {.spread = -1};

    for (uint32_t i = 0; i < result->stream->listener_count; i++) {
        struct score one = comparison_score_listener(network, result, i);

        all.verdict = verdict_worse(all.verdict, one.verdict);
        all.extra_delay = MAX(all.extra_delay, one.extra_delay);
        all.sent += one.sent;
        all.lost += one.lost;
        all.in_window += one.in_window;
        all.spread = MAX(all.spread, one.spread);
        all.window_99 = MAX(all.window_99, one.window_99);
        all.window_999 = MAX(all.window_999, one.window_999);
    }
    return all;
}

size_t comparison_overloaded_links(const struct comparison *comparison)
{
    const struct measurement *plain = comparison->runs[NETWORK_PLAIN];
    AUTO_FREE double *loads = xcalloc(plain->problem->links.count, sizeof(*loads));
    size_t count = 0;

    for (size_t i = 0; i < plain->count; i++) {
        const struct flow_stream *stream = &plain->streams[i];
        const struct route *route = plain->results[i].placement->routes;

        for (uint32_t h = 0; !stream->unmeasured && h < route->hop_count; h++)
            loads[route->hops[h].link] +=
                flow_wire_rate(stream->flow, flow_host_bytes(stream->flow)) *
                sender_summarise(&stream->sender).rate_share;
    }
    vec_each (cross, &plain->cross_loads)
        count += loads[cross->link] + cross->rate > plain->problem->links.at[cross->link].rate;
    return count;
}

static json_t *time_json(ns_t time)
{
    return time < 0 || time == NS_NEVER ? json_null() : json_integer(time);
}

static json_t *score_json(struct score score)
{
    return json_pack("{ss sI sI sI sI so so so}", "verdict", verdict_name(score.verdict),
                     "extra_delay_ns", (json_int_t)score.extra_delay, "sent",
                     (json_int_t)score.sent, "lost", (json_int_t)score.lost, "in_window",
                     (json_int_t)score.in_window, "spread_ns", time_json(score.spread),
                     "window_99_ns", time_json(score.window_99), "window_999_ns",
                     time_json(score.window_999));
}

static json_t *flow_json(const struct problem *problem, enum compared_network network,
                         const struct measured_flow *result)
{
    struct score score = comparison_score(network, result);
    const position_list *listeners = &result->stream->flow->listeners;

    if (score.verdict == VERDICT_UNMEASURED)
        return json_pack("{ss ss}", "verdict", verdict_name(score.verdict), "detail",
                         measure_why_unmeasured(result));

    json_t *object = score_json(score), *list = listeners->count ? json_array() : NULL;

    for (uint32_t i = 0; i < listeners->count; i++) {
        json_t *entry = json_pack("{ss}", "to", problem->nodes.at[listeners->at[i]].name);

        json_object_update_new(entry, score_json(comparison_score_listener(network, result, i)));
        json_array_append_new(list, entry);
    }
    if (list)
        json_object_set_new(object, "listeners", list);
    return object;
}

static json_t *networks_json(const struct comparison *comparison)
{
    json_t *networks = json_object();

    for (enum compared_network network = 0; network < NETWORKS; network++) {
        const struct network_words *words = &comparison_networks[network];
        json_t *entry =
            json_pack("{ss so}", "description", words->description, "cross_traffic_links",
                      measure_cross_loads_json(comparison->runs[network]));

        if (network == NETWORK_PLAIN)
            json_object_set_new(entry, "overloaded_links",
                                json_integer((json_int_t)comparison_overloaded_links(comparison)));
        json_object_set_new(networks, words->key, entry);
    }
    return networks;
}

void comparison_add_json(const struct comparison *comparison, json_t *root)
{
    const struct measurement *ours = comparison->runs[NETWORK_GLBF];

    measure_add_flows_json(comparison->runs[NETWORK_PRIORITIES], root, "without_damper");
    measure_add_flows_json(comparison->runs[NETWORK_PLAIN], root, "plain");
    for (size_t i = 0; i < ours->count; i++) {
        uint32_t flow = ours->results[i].flow;
        json_t *entry = json_array_get(json_object_get(root, "flows"), flow);
        json_t *scores = json_object();

        for (enum compared_network network = 0; network < NETWORKS; network++) {
            const struct measured_flow *result = comparison_find(comparison, network, flow);

            if (result)
                json_object_set_new(scores, comparison_networks[network].key,
                                    flow_json(ours->problem, network, result));
        }
        json_object_set_new(entry, "comparison", scores);
    }
    json_object_set_new(json_object_get(root, "run"), "comparison", networks_json(comparison));
}
