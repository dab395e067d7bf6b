// SPDX-License-Identifier: BSD-2-Clause
#include "tests/unit/planning.h"

#include <stdio.h>
#include <string.h>

#include "control/plan/check.h"
#include "glbf/limits.h"
#include "tests/unit/unit.h"

const struct link plain_link = {.delay = MS, .rate = 100e6, .reliability = 1};

uint32_t node_named(struct problem *problem, char name)
{
    const char text[] = {name, 0};
    uint32_t node = problem_find_node(problem, text);

    return node != NO_INDEX ? node : problem_add_node(problem, (struct node){xstrdup(text)});
}

void add_cables(struct problem *problem, const char *cables, struct link like)
{
    for (size_t at = 0; at < strlen(cables); at += 3) {
        for (int end = 0; end < 2; end++) {
            like.from = node_named(problem, cables[at + end]);
            like.to = node_named(problem, cables[at + 1 - end]);
            problem_add_link(problem, like);
        }
    }
}

uint32_t add_flow(struct problem *problem, const char *id, const char *ends, struct flow like)
{
    like.id = xstrdup(id);
    like.from = node_named(problem, ends[0]);
    like.to = node_named(problem, ends[1]);
    like.packet = like.packet ?: 882;
    like.burst = like.burst ?: 1;
    like.replicas = like.replicas ?: 1;
    like.rate = like.rate ?: 1e6;
    like.weight = like.weight ?: 1;
    return problem_add_flow(problem, like);
}

void add_avoid(struct problem *problem, uint32_t flow, const char *id)
{
    vec_push(&problem->flows.at[flow].avoid, xstrdup(id));
}

static position_list nodes_of(struct problem *problem, const char *path)
{
    position_list nodes = {0};

    for (; *path; path++)
        vec_push(&nodes, node_named(problem, *path));
    return nodes;
}

void set_listeners(struct problem *problem, uint32_t flow, const char *names)
{
    struct flow *request = &problem->flows.at[flow];

    vec_free(&request->listeners);
    request->to = node_named(problem, names[0]);
    if (names[1])
        request->listeners = nodes_of(problem, names);
}

uint32_t add_tree(struct problem *problem, const char *id, const char *ends, struct flow like)
{
    uint32_t flow = add_flow(problem, id, (const char[]){ends[0], ends[2]}, like);

    set_listeners(problem, flow, ends + 2);
    return flow;
}

uint32_t add_host(struct problem *problem, char *name, uint32_t at)
{
    uint32_t host = problem_add_node(problem, (struct node){name, .is_host = true, .at = at});

    problem_add_link(problem, (struct link){at, host, .rate = 100e6, .reliability = 1});
    problem_add_link(problem, (struct link){host, at, .rate = 100e6, .reliability = 1});
    return host;
}

void add_candidate(struct problem *problem, const char *path)
{
    position_list nodes = nodes_of(problem, path);

    problem_add_candidate(problem, nodes.at, nodes.count);
    vec_free(&nodes);
}

void pin_path(struct problem *problem, uint32_t flow, const char *path)
{
    vec_push(&problem->flows.at[flow].paths, nodes_of(problem, path));
}

const char *route_text(const struct problem *problem, const struct route *route)
{
    static char text[GLBF_MAX_HOPS + 2];

    memset(text, 0, sizeof(text));
    for (uint32_t i = 0; i < route->hop_count; i++) {
        const struct link *link = &problem->links.at[route->hops[i].link];

        text[i] = problem->nodes.at[link->from].name[0];
        text[i + 1] = problem->nodes.at[link->to].name[0];
    }
    return text;
}

void assert_valid(const struct problem *problem, const struct plan *plan)
{
    violation_list faults CLEANUP(violation_list_free) = {0};

    assert_int_equal(plan->flows.count, problem->flows.count);
    check_plan(problem, plan, &faults);
    vec_each (fault, &faults)
        fail_msg("flow %d: %s", (int)fault->flow, fault->text);
}

struct plan valid_plan(const struct problem *problem, struct plan_options options)
{
    struct plan plan;

    plan_problem(problem, &options, &plan);
    assert_valid(problem, &plan);
    return plan;
}

double admitted_weight(const struct problem *problem, const struct plan *plan)
{
    double weight = 0;

    for (size_t i = 0; i < plan->flows.count; i++)
        weight += plan->flows.at[i].admitted * problem->flows.at[i].weight;
    return weight;
}

static bool one_in(struct rng *rng, uint32_t count)
{
    return rng_below(rng, count) == 0;
}

uint32_t add_random_flow(struct problem *problem, struct rng *rng, uint32_t number)
{
    struct flow flow = {.id = xasprintf("f%u", number)};

    flow.from = rng_below(rng, problem->nodes.count);
    flow.to = rng_below(rng, problem->nodes.count);
    flow.packet = one_in(rng, 8) ? 8000 : 100 + rng_below(rng, 1400);
    flow.burst = 1 + rng_below(rng, 6);
    flow.rate = 1e6 * (1 + rng_below(rng, 30));
    flow.replicas = one_in(rng, 4) ? 2 + one_in(rng, 4) : 1;
    flow.latency = 500 * US * (1 + rng_below(rng, 16));
    flow.deadline = one_in(rng, 3);
    flow.tolerance = flow.deadline ? 0 : 500 * US * rng_below(rng, 3);
    flow.reliability = one_in(rng, 3) ? 0.9 + 0.01 * rng_below(rng, 9) : 0;
    flow.weight = one_in(rng, 2) ? 1 : 1 + rng_below(rng, 4);
    flow.has_priority = one_in(rng, 10);
    if (one_in(rng, 5))
        vec_push(&flow.avoid, xasprintf("f%u", rng_below(rng, number + 3)));
    return problem_add_flow(problem, flow);
}

uint32_t add_random_tree(struct problem *problem, struct rng *rng, uint32_t number)
{
    uint32_t position = add_random_flow(problem, rng, number);
    struct flow *flow = &problem->flows.at[position];

    for (uint32_t draws = 1 + rng_below(rng, 4); draws > 0; draws--) {
        uint32_t listener = rng_below(rng, problem->nodes.count);

        position_list_replace(&flow->listeners, listener, NO_INDEX);
        if (listener != flow->from)
            vec_push(&flow->listeners, listener);
    }
    if (flow->listeners.count > 0)
        flow->to = flow->listeners.at[0];
    if (flow->listeners.count < 2)
        vec_free(&flow->listeners);
    flow->rate /= 3;
    flow->latency *= 2;
    flow->deliver_early = one_in(rng, 6);
    flow->match.ethernet.ethertype = one_in(rng, 6) ? 0x88b8 : 0;
    return position;
}

struct problem random_problem(struct rng *rng, uint32_t nodes, uint32_t cables, uint32_t flows)
{
    struct problem problem = {0};

    for (uint32_t i = 0; i < nodes; i++)
        problem_add_node(&problem, (struct node){xasprintf("n%u", i), 50 * US * rng_below(rng, 4)});
    for (uint32_t i = 0; i < cables && nodes > 1; i++) {
        struct link link = {.from = i % nodes};

        link.to = (link.from + 1 + rng_below(rng, nodes - 1)) % nodes;
        link.delay = 100 * US * rng_below(rng, 12);
        link.rate = 20e6 * (1 + rng_below(rng, 5));
        link.reliability = 1 - 0.01 * rng_below(rng, 5);
        problem_add_link(&problem, link);
        link.to = TAKE(link.from, link.to);
        if (!one_in(rng, 10))
            problem_add_link(&problem, link);
    }
    for (uint32_t i = 0; i < flows; i++)
        add_random_flow(&problem, rng, i);
    return problem;
}
