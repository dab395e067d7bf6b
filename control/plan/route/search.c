// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/route/search.h"

#include "control/model/policy.h"
#include "control/plan/admit/admit.h"
#include "lib/rng.h"

/* Small enough to decide only ties, and large enough to keep cycles out of a cheapest path. */
#define TIE_NS 1e-3
#define TIE_RISK 1e-12
/* So many that load and latency decide only between routes that are about as thrifty. */
#define HOPS_A_TOLL 1e4
#define HOPS_A_BREACH 1e4
/* What a link costs that a tree has already, in hops. */
#define TREE_HOP 0.01

void search_space_init(struct search_space *space, struct loads *loads, unsigned ignore)
{
    const struct problem *problem = loads->problem;

    *space = (struct search_space){
        .problem = problem,
        .loads = loads,
        .ignore = ignore,
        .node_bans = xcalloc(problem->nodes.count, sizeof(*space->node_bans)),
        .links = xcalloc(problem->links.count, sizeof(*space->links)),
    };
    adjacency_init(&space->adjacency, problem);
    domains_init(&space->domains, problem);
    risk_groups_init(&space->risks, problem);
}

void search_space_free(struct search_space *space)
{
    adjacency_free(&space->adjacency);
    free(space->domains.of_node);
    risk_groups_free(&space->risks, space->problem);
    frontier_free(&space->partial_paths);
    free(space->node_bans);
    free(space->links);
    frontier_free(&space->frontiers[FORWARD]);
    frontier_free(&space->frontiers[BACKWARD]);
    anti_affinity_free(&space->avoidance);
    frontier_free(&space->flow_network.frontier);
    frontier_free(&space->flow_network.around);
    free(space->flow_network.into);
    free(space->flow_network.potential);
    vec_free(&space->flow_network.settled);
    vec_free(&space->flow_network.last);
    vec_free(&space->options);
    vec_free(&space->option_links);
}

bool search_start(struct path_search *search, struct search_space *space,
                  const struct path_query *query)
{
    bool limited = space->domains.of_node || flow_label_count(query->flow);

    *search = (struct path_search){
        .space = space,
        .problem = space->problem,
        .query = query,
        .flow = query->flow,
        .range = query->range ? *query->range : flow_latency_range(space->problem, query->flow),
        .least = wire_traffic(query->flow, query->most_hops ?: 1),
        .tree = query->guide ? query->guide->nodes : NULL,
        .policed = limited && !(query->rules & WAIVE_POLICY),
        .waived = limited && (query->rules & WAIVE_POLICY),
    };
    search_set_metric(search, query->metric);
    return search_renew_bans(search);
}

static double risk_of(double reliability)
{
    return -log(MAX(reliability, 1e-300));
}

void search_set_metric(struct path_search *search, enum metric metric)
{
    unsigned rules = search->query->rules;
    double transit = search->space->adjacency.mean_transit;
    double latest = (double)search->range.latest + 1;
    struct link_weights weights = {.hop = 1, .limit = INFINITY};

    switch (metric) {
    case METRIC_BALANCED:
    case METRIC_BRISK:
    case METRIC_THRIFTY:
        weights.toll = metric == METRIC_THRIFTY ? HOPS_A_TOLL : 0;
        weights.load = 1;
        weights.time = metric == METRIC_BRISK ? 32 / latest : 0.5 / MAX(transit, latest / 16);
        break;
    case METRIC_MIXED:
        weights.hop = 1e-3;
        weights.time = 1 / latest;
        weights.risk = 1 / (risk_of(search->flow->reliability) + TIE_RISK);
        break;
    case METRIC_FASTEST:
        weights.hop = TIE_NS;
        weights.time = 1;
        if (rules & RULE_WINDOW)
            weights.limit = latest;
        break;
    case METRIC_SUREST:
        weights.hop = TIE_RISK;
        weights.risk = 1;
        if ((rules & RULE_RELIABILITY) && search->flow->reliability > 0)
            weights.limit = risk_of(search->flow->reliability) + 2 * GLBF_MAX_HOPS * TIE_RISK;
        break;
    case METRIC_FEWEST:
        if (search->query->most_hops)
            weights.limit = search->query->most_hops + 0.5;
        break;
    }
    if (search->tree && weights.load > 0) {
        weights.branch = TAKE(weights.hop, TREE_HOP) - TREE_HOP;
        weights.time *= metric == METRIC_BRISK ? 1 : TREE_HOP;
    }
    search->weights = weights;
}

/* `link_rate` is what flows may have of the link. */
static inline bool has_room(const struct path_search *search, uint32_t link, double link_rate,
                            double rate)
{
    const struct loads *loads = search->space->loads;
    unsigned rules = search->query->rules;

    if ((rules & RULE_LOAD) && !rate_fits(loads->totals[link].load + rate, link_rate) &&
        loads->ports[link]) {
        search->space->met_full_link = true;
        return false;
    }
    return !(rules & RULE_CAPACITY) || rate_fits(rate, link_rate);
}

/* The bound in the best class that the flow may have. */
static ns_t least_queue(const struct path_search *search, uint32_t link,
                        const struct wire_traffic *traffic)
{
    const struct port_load *port =
        search->query->rules & RULE_QUEUES ? search->space->loads->ports[link] : NULL;

    if (!port)
        return link_bound_alone(&search->problem->links.at[link], traffic);
    return port_bound_with(port, traffic, search->flow->has_priority ? search->flow->priority : 0);
}

/* In hops. It rises steeply as the link fills, and with the queue as a share of the window. */
static double load_cost(const struct path_search *search, const struct arc *arc)
{
    const struct search_space *space = search->space;
    const struct port_total *total = &space->loads->totals[arc->link];
    double used = MIN((total->load + search->least.rate) / arc->rate, 1);
    double queue = (total->backlog + search->least.burst) * NS_PER_S / arc->rate;
    double wait = MIN(queue / ((double)search->range.latest + 1), 2);

    return 4 * used * used * used + 2 * wait +
           (space->prices ? space->prices[arc->link] * space->hops_a_price : 0);
}

/* From 1 to 9, mostly near 1. */
static double distortion(const struct path_search *search, const struct link *link)
{
    const uint32_t *rank = search->space->adjacency.rank;
    struct rng rng = {(search->query->noise + link->parallel) ^
                      rng_mix(index_pair(rank[link->from], rank[link->to]))};
    double unit = rng_unit(&rng);

    return 1 + 8 * unit * unit * unit;
}

static bool is_direct(const struct path_search *search, const struct arc *arc)
{
    const struct flow *flow = search->flow;
    const struct link *link = &search->problem->links.at[arc->link];

    /* The arc's own node rules nearly all links out, with no look at them. */
    return (arc->node == flow->from || arc->node == flow->to) && link->from == flow->from &&
           link->to == flow->to;
}

/* In a large network it has to wait for memory, which counts as work. */
static double toll_of(const struct search_space *space, uint32_t link)
{
    space->loads->work += space->problem->links.count > SMALL_NETWORK ? 8 : 0;
    return objective_toll(space->objective, link, space->adjacency.rank);
}

static uint32_t count_breaches(const struct path_search *search, const struct link *link)
{
    const struct domains *domains = &search->space->domains;

    return policy_count_breaches(search->problem, search->flow, link) +
           (domains->of_node && !domains_allow_link(domains, search->flow, link));
}

static bool policy_allows(const struct path_search *search, uint32_t link)
{
    const struct domains *domains = &search->space->domains;

    return (!domains->of_node ||
            domains_allow_link(domains, search->flow, &search->problem->links.at[link])) &&
           (!flow_label_count(search->flow) ||
            !policy_judge_link(search->problem, search->flow, link).rule);
}

static bool fits_tree(const struct path_search *search, uint32_t link, const struct tree_node *node)
{
    const struct tree_guide *guide = search->query->guide;

    return node->routes > 0 ? node->link == link
                            : !guide->sides || (guide->sides[link] & guide->side);
}

/* The usual case needs nothing of the link itself, which on a large network is not in the cache. */
double search_arc_cost(const struct path_search *search, const struct arc *arc)
{
    const struct link_marks *marks = &search->space->links[arc->link];
    const struct link *link = &search->problem->links.at[arc->link];
    const struct link_weights *weights = &search->weights;

    if (marks->down || marks->ban == search->space->ban ||
        (search->skip_direct && is_direct(search, arc)) ||
        (search->policed && !policy_allows(search, arc->link)) ||
        !has_room(search, arc->link, arc->rate, search->least.rate))
        return INFINITY;

    double cost = search_least_cost(search, arc->transit);

    if (search->tree) {
        if (!fits_tree(search, arc->link, &search->tree[link->to]))
            return INFINITY;
        if (weights->branch > 0 && search->tree[link->to].routes > 0)
            return cost;
        cost += weights->branch;
    }
    if (weights->toll > 0)
        cost += weights->toll * toll_of(search->space, arc->link);
    if (search->waived && isinf(weights->limit))
        cost += HOPS_A_BREACH * weights->hop * count_breaches(search, link);
    if (weights->risk > 0)
        cost += weights->risk * risk_of(link->reliability);
    if (weights->load > 0)
        cost += weights->load * load_cost(search, arc);
    else if (weights->time > 0)
        cost += weights->time * (double)least_queue(search, arc->link, &search->least);
    return search->query->noise && weights->load > 0 ? cost * distortion(search, link) : cost;
}

double search_link_cost(const struct path_search *search, uint32_t link)
{
    struct arc arc = adjacency_arc(search->problem, link, FORWARD);

    return search_arc_cost(search, &arc);
}

static struct obstacle judge_reliability(const struct path_search *search, const struct path *path)
{
    const struct link *links = search->problem->links.at;
    double reliability = path_reliability(search->problem, path);
    uint32_t worst = NO_INDEX;

    if (reliability_meets(reliability, search->flow->reliability))
        return NO_OBSTACLE;
    for (uint32_t i = 0; i < path->hop_count; i++)
        if (worst == NO_INDEX || links[path->links[i]].reliability < links[worst].reliability)
            worst = path->links[i];
    return obstacle_at(OBSTACLE_UNRELIABLE, worst, reliability);
}

/* `amount` is the path's least latency, even when nothing is in the way. */
static struct obstacle judge_window(const struct path_search *search, const struct path *path,
                                    const struct wire_traffic *traffic)
{
    ns_t latency = 0, worst_time = -1, longest = path_longest(search->problem, path);
    uint32_t worst = NO_INDEX, overlong = NO_INDEX;

    for (uint32_t i = 0; i < path->hop_count; i++) {
        const struct link *link = &search->problem->links.at[path->links[i]];
        ns_t time =
            link_transit(search->problem, link) + least_queue(search, path->links[i], traffic);

        if (time - link->delay > GLBF_MAX_DWELL_NS)
            overlong = path->links[i];
        if (time > worst_time) {
            worst_time = time;
            worst = path->links[i];
        }
        latency += time;
    }
    if (latency > search->range.latest)
        return obstacle_at(OBSTACLE_SLOW, worst, (double)latency);
    if (overlong != NO_INDEX)
        return obstacle_at(OBSTACLE_LONG_DWELL, overlong, (double)latency);
    if (longest < search->range.earliest)
        return obstacle_at(OBSTACLE_EARLY, NO_INDEX, (double)longest);
    return obstacle_at(OBSTACLE_NONE, NO_INDEX, (double)latency);
}

struct obstacle search_judge(const struct path_search *search, const struct path *path)
{
    struct wire_traffic traffic = wire_traffic(search->flow, path->hop_count);
    struct obstacle obstacle = NO_OBSTACLE;

    search->space->loads->work += 4 * path->hop_count;
    if (path->hop_count > flow_max_hops(search->flow))
        return obstacle_at(OBSTACLE_TOO_MANY_HOPS, NO_INDEX, 0);
    if (search->policed) {
        struct policy_breach breach = policy_judge_path(search->problem, search->flow, path);

        if (breach.rule)
            return obstacle_at(OBSTACLE_POLICY, breach.link, 0);
    }
    for (uint32_t i = 0; i < path->hop_count; i++)
        if (!has_room(search, path->links[i],
                      link_flow_rate(&search->problem->links.at[path->links[i]]), traffic.rate))
            return obstacle_at(OBSTACLE_FULL, path->links[i], traffic.rate);
    if (search->query->rules & RULE_RELIABILITY)
        obstacle = judge_reliability(search, path);
    if (!obstacle.kind && (search->query->rules & RULE_WINDOW))
        obstacle = judge_window(search, path, &traffic);
    return obstacle;
}

static struct obstacle book(const struct path_search *search, const struct path_set *paths)
{
    const struct path_query *query = search->query;
    struct loads *loads = search->space->loads;
    size_t mark = loads->journal.count;
    bool limited = query->rules & RULE_MEMORY;
    struct obstacle obstacle =
        limited ? node_memory_check_ends(&loads->memory, query->flow, paths->count) : NO_OBSTACLE;

    if (!obstacle.kind)
        obstacle =
            admit_flow(loads, query->position, query->flow, search->range, paths, query->kept);
    if (!obstacle.kind && limited)
        obstacle = admit_fit_memory(loads, loads->bookings.at[query->position]);
    if (obstacle_is_memory(obstacle)) {
        search->space->met_full_memory = true;
        loads_undo(loads, mark);
    }
    return obstacle;
}

static struct obstacle accept_all(const struct path_search *search, const struct path_set *paths)
{
    double slowest = 0, longest = INFINITY;

    for (uint32_t i = 0; i < paths->count; i++) {
        struct obstacle obstacle = search_judge(search, &paths->at[i]);

        if (obstacle.kind)
            return obstacle;
        for (uint32_t j = 0; j < i; j++)
            if (search_risk_shared(search, &paths->at[j], &paths->at[i]))
                return obstacle_at(OBSTACLE_SHARED_RISK, NO_INDEX, 0);
        slowest = MAX(slowest, obstacle.amount);
        longest = MIN(longest, (double)path_longest(search->problem, &paths->at[i]));
    }
    /* The quickest replica must be able to wait for the slowest. */
    if (slowest > longest)
        return obstacle_at(OBSTACLE_EARLY, NO_INDEX, longest);
    if (search->query->guide)
        return search->query->guide->accept ? search->query->guide->accept(search, paths)
                                            : NO_OBSTACLE;
    return search->query->rules & RULE_QUEUES ? book(search, paths) : NO_OBSTACLE;
}

struct obstacle search_accept(const struct path_search *search, const struct path_set *paths)
{
    const struct path_query *query = search->query;
    const struct path *found = paths->at;
    struct path_set all;

    if (!query->kept)
        return accept_all(search, paths);
    all.count = query->kept_count;
    for (uint32_t i = 0; i < all.count; i++) {
        if (query->kept[i])
            path_from_route(query->kept[i], &all.at[i]);
        else
            all.at[i] = *found++;
    }
    return accept_all(search, &all);
}
