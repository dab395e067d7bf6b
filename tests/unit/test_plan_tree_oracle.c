// SPDX-License-Identifier: BSD-2-Clause
/* The planner against an exhaustive search for trees in tiny networks, with one priority. */
#include <math.h>

#include "control/model/policy.h"
#include "control/model/routes.h"
#include "tests/unit/planning.h"
#include "tests/unit/unit.h"

#define MAX_NODES 12
#define MAX_LINKS 64
#define MAX_ROUTES 16

/* It adds one flow to those of a plan that come before it. */
struct oracle {
    const struct problem *problem;
    const struct plan *plan;
    uint32_t position;
    struct placement own;
    struct route routes[MAX_ROUTES];
    struct hop hops[MAX_ROUTES][MAX_NODES];
    bool any_will_do;
    size_t fewest_links; /* of the trees that fit, or SIZE_MAX */
};

static const struct placement *placement_at(const struct oracle *oracle, uint32_t flow)
{
    return flow == oracle->position ? &oracle->own : &oracle->plan->flows.at[flow];
}

static bool keeps_window(const struct oracle *oracle, uint32_t position, const double *bytes)
{
    const struct problem *problem = oracle->problem;
    const struct flow *flow = &problem->flows.at[position];
    const struct placement *placement = placement_at(oracle, position);
    bool has_start = flow_earliest(flow) > 0 && !flow->deliver_early;
    double half = flow->deadline || flow->deliver_early ? (double)flow_latest(flow) / 2
                                                        : (double)flow->tolerance;
    double latency = 0, reserve = 0;

    for (uint32_t i = 0; i < placement->route_count; i++) {
        const struct route *route = &placement->routes[i];
        uint32_t last = problem_agent_node(problem, route_listener(problem, flow, route));
        double least = 0, gain = 0, late = fmin((double)problem->nodes.at[last].processing, half);

        for (uint32_t hop = 0; hop < route->hop_count; hop++) {
            const struct link *link = &problem->links.at[route->hops[hop].link];
            double queue = ceil((bytes[route->hops[hop].link] + 1538) * 8e9 / link->rate);
            double sending = ceil(route_hop_bytes(route, hop) * 8e9 / link->rate);

            least += (double)link->delay;
            if (link_has_host(problem, link)) {
                least += sending;
                late += queue - sending;
                gain += sending - ceil(84 * 8e9 / link->rate);
            } else {
                least += queue + (double)problem->nodes.at[link->from].processing;
            }
        }
        if (has_start && route->hop_count == 0)
            return false;
        latency = fmax(latency, fmax(least, has_start ? (double)flow_earliest(flow) + gain : 0));
        reserve = fmax(reserve, late);
    }
    return latency + reserve <= (double)flow_latest(flow);
}

static void judge(struct oracle *oracle)
{
    const struct problem *problem = oracle->problem;
    double bytes[MAX_LINKS] = {0}, rates[MAX_LINKS] = {0};
    link_use_list uses = {0};
    bool fits = true;

    placement_set_sizes(problem, &problem->flows.at[oracle->position], &oracle->own);
    for (uint32_t i = 0; i <= oracle->position; i++) {
        const struct flow *flow = &problem->flows.at[i];

        placement_link_uses(problem, placement_at(oracle, i), &uses);
        vec_each (use, &uses) {
            uint32_t link = use->route->hops[use->hop].link;
            double size = route_hop_bytes(use->route, use->hop);

            bytes[link] += flow->burst * size;
            rates[link] += flow->rate * size / flow->packet;
            fits &= rates[link] <= problem->links.at[link].rate;
        }
    }
    for (uint32_t i = 0; fits && i <= oracle->position; i++)
        fits = keeps_window(oracle, i, bytes);
    if (fits)
        oracle->fewest_links = MIN(oracle->fewest_links, uses.count);
    vec_free(&uses);
}

static bool avoids(const struct problem *problem, uint32_t flow, uint32_t other)
{
    vec_each (id, &problem->flows.at[flow].avoid)
        if (problem_find_flow(problem, *id) == other && other != flow)
            return true;
    return false;
}

/* Whether the newest route is reliable, keeps the policy, and shares no fate that it must not. */
static bool is_allowed(const struct oracle *oracle, const struct route *route)
{
    const struct problem *problem = oracle->problem;
    const struct flow *flow = &problem->flows.at[oracle->position];
    struct path path, theirs;

    route_inner_path(problem, route, &path);
    for (uint32_t i = 0; i <= oracle->position; i++) {
        const struct placement *placement = placement_at(oracle, i);

        for (const struct route *other = placement->routes;
             other < placement->routes + placement->route_count && other != route; other++) {
            bool apart =
                i == oracle->position
                    ? route_listener(problem, flow, other) == route_listener(problem, flow, route)
                    : avoids(problem, i, oracle->position) || avoids(problem, oracle->position, i);

            route_inner_path(problem, other, &theirs);
            if (apart && paths_share_fate(problem, flow, &path, &problem->flows.at[i], &theirs))
                return false;
        }
    }
    return path_reliability(problem, &path) >= flow->reliability - 1e-13 &&
           !policy_judge_path(problem, flow, &path).rule;
}

/* Whether an earlier route of the tree enters the link's far end by another link. */
static bool breaks_tree(const struct oracle *oracle, const struct route *route, uint32_t link)
{
    const struct link *links = oracle->problem->links.at;

    for (const struct route *other = oracle->routes; other < route; other++)
        for (uint32_t hop = 0; other->replica == route->replica && hop < other->hop_count; hop++)
            if (other->hops[hop].link != link && links[other->hops[hop].link].to == links[link].to)
                return flow_is_tree(&oracle->problem->flows.at[oracle->position]);
    return false;
}

static void add_route(struct oracle *oracle);

static void extend(struct oracle *oracle, struct route *route, uint32_t listener, uint32_t node,
                   unsigned visited)
{
    if (node == listener) {
        if (is_allowed(oracle, route))
            add_route(oracle);
        return;
    }
    for (uint32_t i = 0; i < oracle->problem->links.count; i++) {
        const struct link *link = &oracle->problem->links.at[i];

        if (link->from == node && !(visited >> link->to & 1) && !breaks_tree(oracle, route, i) &&
            !(oracle->any_will_do && oracle->fewest_links < SIZE_MAX)) {
            route->hops[route->hop_count++] = (struct hop){i};
            extend(oracle, route, listener, link->to, visited | 1U << link->to);
            route->hop_count--;
        }
    }
}

static void add_route(struct oracle *oracle)
{
    const struct flow *flow = &oracle->problem->flows.at[oracle->position];
    uint32_t number = oracle->own.route_count;

    if (placement_is_whole(flow, &oracle->own)) {
        judge(oracle);
        return;
    }
    oracle->routes[oracle->own.route_count++] = (struct route){
        oracle->hops[number], .replica = flow_is_tree(flow) ? number % flow->replicas : 0};
    extend(oracle, &oracle->routes[number], flow_listener(flow, number / flow->replicas),
           flow->from, 1U << flow->from);
    oracle->own.route_count--;
}

static size_t fewest_links(const struct problem *problem, const struct plan *plan, uint32_t flow,
                           bool any_will_do)
{
    struct oracle oracle = {problem, plan, flow, .any_will_do = any_will_do, SIZE_MAX};

    oracle.own.routes = oracle.routes;
    add_route(&oracle);
    return oracle.fewest_links;
}

static const struct plan_options first_come = {.order = ORDER_FILE, .priorities = 1};

static void add_rules(struct problem *problem, struct rng *rng)
{
    vec_each (node, &problem->nodes)
        if (!node->is_host && rng_below(rng, 2))
            node->domain = xasprintf("d%u", rng_below(rng, 3));
    vec_each (link, &problem->links) {
        if (!link_has_host(problem, link) && rng_below(rng, 8) == 0)
            vec_push(&link->risks, xasprintf("r%u", rng_below(rng, 2)));
        if (!link_has_host(problem, link) && rng_below(rng, 6) == 0)
            vec_push(&link->labels, xstrdup("public"));
    }
    vec_each (flow, &problem->flows) {
        flow->max_domains = rng_below(rng, 4) ? 0 : 2;
        if (rng_below(rng, 3) == 0)
            vec_push(&flow->exclude, xstrdup("public"));
    }
}

TEST(a_tree_is_refused_only_if_no_trees_fit)
{
    int admitted = 0, refused = 0, protected = 0;

    for (uint64_t seed = 0; seed < 150; seed++) {
        struct rng rng = {seed};
        uint32_t nodes = 4 + seed % 3;
        AUTO_PROBLEM problem = random_problem(&rng, nodes, 7 + seed % 5, 0);

        for (uint32_t i = 0; i < 2; i++)
            add_host(&problem, xasprintf("h%u", i), rng_below(&rng, nodes));
        for (uint32_t i = 0; i < 8; i++)
            add_random_tree(&problem, &rng, i);
        if (seed % 4 == 3)
            add_rules(&problem, &rng);

        AUTO_PLAN plan = valid_plan(&problem, first_come);

        for (uint32_t i = 0; i < problem.flows.count; i++) {
            const struct placement *placement = &plan.flows.at[i];

            if (placement->admitted != (fewest_links(&problem, &plan, i, true) < SIZE_MAX))
                fail_msg("seed %lu, flow %u: %s", seed, i, placement->detail ?: "admitted");
            admitted += placement->admitted;
            refused += !placement->admitted;
            protected += placement->route_count > 2 && problem.flows.at[i].replicas > 1;
        }
    }
    assert_true(admitted > 300 && refused > 300 && protected > 20);
}

/* Links are alike, and there is one lax flow from the first node to so many others. */
static struct problem lax_tree(struct rng *rng, uint32_t nodes, uint32_t cables, uint32_t listeners,
                               uint32_t replicas)
{
    struct problem problem = random_problem(rng, nodes, cables, 0);
    struct flow flow = {xstrdup("f"),        .to = 1,          .packet = 100,
                        .burst = 1,          replicas,         .rate = 1e5,
                        .latency = NS_PER_S, .deadline = true, .weight = 1};

    vec_each (link, &problem.links)
        link->rate = 1e9;
    for (uint32_t i = 1; i <= listeners; i++)
        vec_push(&flow.listeners, i);
    problem_add_flow(&problem, flow);
    return problem;
}

TEST(trees_have_nearly_the_fewest_links)
{
    size_t used = 0, fewest = 0;
    link_use_list uses = {0};

    for (uint64_t seed = 0; seed < 150; seed++) {
        struct rng rng = {seed};
        bool twice = seed % 3 == 0;
        AUTO_PROBLEM problem =
            lax_tree(&rng, twice ? 8 : 12, twice ? 12 : 17, 4 - twice, 1 + twice);
        AUTO_PLAN plan = valid_plan(&problem, first_come);

        if (!plan.flows.at[0].admitted)
            continue;

        size_t least = fewest_links(&problem, &plan, 0, false);

        placement_link_uses(&problem, plan.flows.at, &uses);
        assert_in_range(uses.count, least, least + 2);
        used += uses.count;
        fewest += least;
    }
    vec_free(&uses);
    assert_true(fewest > 600 && used * 100 <= fewest * 102);
}

/* Too large to enumerate, and sparse enough for greedy trees to block each other. */
TEST(two_trees_are_found_wherever_each_listener_has_two_paths)
{
    for (uint64_t seed = 0; seed < 12; seed++) {
        struct rng rng = {seed};
        AUTO_PROBLEM problem = lax_tree(&rng, 90, 130, 89, 2);
        struct flow tree = flow_copy(problem.flows.at);

        problem_remove_flow(&problem, 0);
        vec_each (listener, &tree.listeners) {
            struct flow single = tree;

            single.id = xasprintf("to%u", *listener);
            single.to = *listener;
            single.listeners = (position_list){0};
            problem_add_flow(&problem, single);
        }

        AUTO_PLAN alone = valid_plan(&problem, first_come);

        for (uint32_t i = 0; i < alone.flows.count; i++)
            if (!alone.flows.at[i].admitted)
                position_list_replace(&tree.listeners, i + 1, NO_INDEX);
        while (problem.flows.count > 0)
            problem_remove_flow(&problem, 0);
        tree.to = tree.listeners.count ? tree.listeners.at[0] : 1;
        problem_add_flow(&problem, tree);

        AUTO_PLAN plan = valid_plan(&problem, first_come);

        if (tree.listeners.count > 1 && !plan.flows.at[0].admitted)
            fail_msg("seed %lu: %s", seed, plan.flows.at[0].detail);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_tree_is_refused_only_if_no_trees_fit),
        cmocka_unit_test(trees_have_nearly_the_fewest_links),
        cmocka_unit_test(two_trees_are_found_wherever_each_listener_has_two_paths),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
