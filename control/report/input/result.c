// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/input/result.h"

#include <math.h>
#include <string.h>

void result_free(struct result *result)
{
    vec_each (node, &result->nodes) {
        vec_free(&node->drops);
        vec_free(&node->problems);
        attributes_free(&node->attributes);
    }
    vec_each (link, &result->links)
        attributes_free(&link->attributes);
    vec_each (flow, &result->flows) {
        vec_each (route, &flow->routes) {
            vec_free(&route->hops);
            vec_free(&route->domains);
        }
        vec_free(&flow->to);
        vec_free(&flow->listeners);
        vec_free(&flow->domains);
        result_policy_free(&flow->policy);
        vec_free(&flow->routes);
        flow_result_free(&flow->measured);
        flow_result_free(&flow->without_damper);
        flow_result_free(&flow->plain);
        scores_free(flow->scores);
    }
    vec_free(&result->ignored);
    vec_free(&result->idle_nodes);
    vec_free(&result->idle_cables);
    index_free(&result->parallel_index);
    vec_free(&result->nodes);
    vec_free(&result->links);
    vec_free(&result->flows);
    vec_free(&result->run.cuts);
    index_free(&result->node_index);
    index_free(&result->link_index);
    index_free(&result->flow_index);
}

uint32_t result_find_link(const struct result *result, uint32_t from, uint32_t to, double parallel)
{
    uint32_t first = index_get(&result->link_index, index_pair(from, to));

    return parallel > 0 ? index_get(&result->parallel_index, result_parallel_key(first, parallel))
                        : first;
}

uint32_t result_find_flow(const struct result *result, const char *id)
{
    return index_get_name(&result->flow_index, id, strlen(id));
}

const struct flow_result *result_flow_run(const struct result_flow *flow,
                                          enum result_network network)
{
    const struct flow_result *runs[] = {&flow->plain, &flow->without_damper, &flow->measured};

    return runs[network];
}

double result_flow_aim(const struct result_flow *flow)
{
    return flow->early ? NAN : flow->latency;
}

double result_link_share(const struct result_link *link)
{
    return link->rate >= 1 && link->load > 0 ? link->load / link->rate : 0;
}

double result_busiest_share(const struct result *result)
{
    double busiest = NAN;

    vec_each (link, &result->links)
        if (!isnan(link->load + link->rate))
            busiest = fmax(busiest, result_link_share(link));
    return busiest;
}

bool result_flow_troubled(const struct result_flow *flow)
{
    return flow->state && strcmp(flow->state, "running") != 0;
}

bool result_flow_crosses(const struct result_flow *flow, uint32_t a, uint32_t b)
{
    vec_each (route, &flow->routes) {
        vec_each (hop, &route->hops)
            if ((hop->from == a && hop->to == b) || (hop->from == b && hop->to == a))
                return true;
    }
    return false;
}
