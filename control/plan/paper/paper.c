// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/paper/paper.h"

#include <math.h>

#include "control/plan/paper/fewest_hops.h"
#include "control/plan/paper/paper_search.h"
#include "control/plan/route/listed.h"

/* How many paths stand in for the candidates of ends that have none. */
#define FOUND_CANDIDATES 64

static void add_request(struct paper *paper, struct graph *graph, uint32_t position,
                        unsigned ignore)
{
    struct request *request = &paper->requests[position];
    struct flow flow = flow_as_planned(&paper->problem->flows.at[position], ignore);
    struct listed listed;

    /* With no replica to choose a path for, an unsupported flow takes no part in the search. */
    flow.replicas = flow.unsupported ? 0 : MIN(flow.replicas, GLBF_MAX_REPLICAS + 1);
    *request = (struct request){
        .flow = flow,
        .packet = flow.packet * 8 / 1e6,
        .rate = flow.rate / 1e6,
        .width = ms(flow.deadline ? flow.latency : 2 * flow.tolerance),
        .first = paper->choices.count,
        .reason = REFUSAL_UNREACHABLE,
    };
    for (uint32_t i = 0; i < flow.replicas; i++)
        vec_push(&paper->choices, (struct choice){.flow = position});
    if (flow.unsupported || flow.replicas > GLBF_MAX_REPLICAS) {
        request->reason = REFUSAL_UNSUPPORTED;
    } else if (!listed_start(&listed, paper->problem, &flow, ignore)) {
        fewest_hop_paths(graph, flow.from, flow.to, FOUND_CANDIDATES, &request->candidates);
    } else {
        while (listed_next(&listed)) {
            vec_push(&request->candidates, listed.length);
            for (uint32_t i = 0; i < listed.length; i++)
                vec_push(&request->candidates, listed.nodes[i]);
        }
    }
}

static struct route describe_route(struct paper *paper, const struct choice *choice)
{
    const struct request *request = &paper->requests[choice->flow];
    struct path path = {.hop_count = choice->links.count};

    for (uint32_t i = 0; i < path.hop_count; i++)
        path.links[i] = choice->links.at[i];

    struct route route = route_from_path(paper->problem, &request->flow, &path);

    route.wire_bytes = flow_packet_bytes(&request->flow);
    route.min_budget_ms = choice->min_budget;
    route.max_budget_ms = paper_max_budget(paper, choice);
    route.hop_delay_ms = path.hop_count ? MAX(choice->min_budget, 0) / path.hop_count : 0;
    for (uint32_t i = 0; i < path.hop_count; i++)
        route.hops[i].dwell = llround(
            (paper_hop_time(paper, request, path.links[i]) + route.hop_delay_ms) * NS_PER_MS);
    return route;
}

static struct placement describe(struct paper *paper, const struct request *request)
{
    struct placement placement = {.admitted = true, .route_count = request->flow.replicas};
    double earliest = ms(flow_latest(&request->flow)) - request->width;

    placement.routes = xcalloc(placement.route_count, sizeof(*placement.routes));
    for (uint32_t i = 0; i < placement.route_count; i++) {
        const struct choice *choice = &paper->choices.at[request->first + i];
        ns_t latency = llround((earliest - MIN(choice->min_budget, 0)) * NS_PER_MS);

        placement.routes[i] = describe_route(paper, choice);
        placement.latency = MAX(placement.latency, latency);
    }
    placement.reliability = routes_reliability(&placement);
    return placement;
}

static struct placement refuse(const struct request *stuck, bool gave_up)
{
    return (struct placement){
        .reason = stuck->reason,
        .binding_flow = xstrdup(stuck->flow.id),
        .detail = xasprintf("the paper's search places all flows or none, and it %s flow %s",
                            gave_up ? "gave up at its bound before it could place" : "cannot place",
                            stuck->flow.id),
    };
}

static struct placement outcome(struct paper *paper, const struct request *request, uint32_t stuck,
                                bool gave_up)
{
    if (request->flow.unsupported)
        return (struct placement){.reason = REFUSAL_UNSUPPORTED,
                                  .detail = xstrdup(request->flow.unsupported)};
    return stuck == NO_INDEX ? describe(paper, request) : refuse(&paper->requests[stuck], gave_up);
}

static void paper_free(struct paper *paper)
{
    for (size_t i = 0; i < paper->problem->flows.count; i++)
        vec_free(&paper->requests[i].candidates);
    for (size_t i = 0; i < paper->problem->nodes.count; i++)
        vec_free(&paper->visitors[i]);
    vec_each (choice, &paper->choices)
        vec_free(&choice->links);
    vec_free(&paper->choices);
    vec_free(&paper->undo);
    rivals_free(&paper->rivals);
    free(paper->requests);
    free(paper->used);
    free(paper->bursts);
    free(paper->visitors);
}

void plan_as_paper(const struct problem *problem, const struct plan_options *options,
                   struct plan *out)
{
    struct graph graph CLEANUP(graph_free);
    struct paper paper CLEANUP(paper_free) = {
        .problem = problem,
        .requests = xcalloc(problem->flows.count, sizeof(*paper.requests)),
        .used = xcalloc(problem->links.count, sizeof(*paper.used)),
        .bursts = xcalloc(problem->nodes.count, sizeof(*paper.bursts)),
        .visitors = xcalloc(problem->nodes.count, sizeof(*paper.visitors)),
    };

    graph_init(&graph, problem);
    rivals_update(&paper.rivals, problem, options->ignore);
    for (uint32_t i = 0; i < problem->flows.count; i++)
        add_request(&paper, &graph, i, options->ignore);
    *out = (struct plan){.calculus = CALCULUS_PAPER, .ignore = options->ignore};

    uint32_t stuck = paper_search(&paper, &out->gave_up);

    for (uint32_t i = 0; i < problem->flows.count; i++)
        vec_push(&out->flows, outcome(&paper, &paper.requests[i], stuck, out->gave_up));
}
