// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/admit/tree_times.h"

#include <sys/param.h>

/* Far beyond any window. Sums of a few do not overflow. */
#define ENDLESS_NS (INT64_C(1) << 60)

static struct tree_hop *root_of(const struct timed_tree *tree)
{
    return &tree->hops[tree->hop_count];
}

static struct tree_hop new_hop(const struct problem *problem, const struct flow *flow,
                               const struct route *route, uint32_t position)
{
    const struct link *link = &problem->links.at[route->hops[position].link];
    struct tree_hop hop = {.link = route->hops[position].link,
                           .wire_bytes = route_hop_bytes(route, position),
                           .parent = NO_INDEX,
                           .delay = link->delay,
                           .fixed_time = problem->nodes.at[link->from].processing};

    if (link_has_host(problem, link)) {
        hop.kind = problem->nodes.at[link->to].is_host ? TREE_TO_HOST : TREE_FROM_HOST;
        hop.fixed_time = flow_host_time(flow, link);
    }
    return hop;
}

/* Finds the distinct hops. */
static void list_hops(struct timed_tree *tree, const struct problem *problem,
                      const struct flow *flow)
{
    CLEANUP(index_free) struct index known = {0};
    uint32_t *hop_of = tree->hop_of;

    for (uint32_t i = 0; i < tree->routes.route_count; i++) {
        const struct route *route = &tree->routes.routes[i];

        for (uint32_t position = 0; position < route->hop_count; position++, hop_of++) {
            const struct hop *given = &route->hops[position];
            uint32_t replica = flow_is_tree(flow) ? route->replica : i;
            bool shared = link_has_host(problem, &problem->links.at[given->link]);
            uint64_t key = index_pair(shared ? 0 : replica, given->link);

            if ((*hop_of = index_get(&known, key)) == NO_INDEX) {
                *hop_of = tree->hop_count++;
                index_put(&known, key, *hop_of);
                tree->hops[*hop_of] = new_hop(problem, flow, route, position);
            }

            struct tree_hop *hop = &tree->hops[*hop_of];

            if (given->dwell > 0) {
                hop->dwell = hop->dwell ? MIN(hop->dwell, given->dwell) : given->dwell;
                hop->priority = given->priority;
            }
        }
    }
}

static void join_hops(struct timed_tree *tree, const struct problem *problem,
                      const struct flow *flow)
{
    const uint32_t *hop_of = tree->hop_of;

    *root_of(tree) = (struct tree_hop){0};
    for (uint32_t i = 0; i < tree->routes.route_count; i++) {
        const struct route *route = &tree->routes.routes[i];
        uint32_t listener = route_listener(problem, flow, route);
        struct tree_end end = {tree->hop_count, NO_INDEX, listener,
                               flow_host_lead(problem, flow, listener),
                               flow_last_margin(problem, flow, listener)};

        for (uint32_t position = 0; position < route->hop_count; position++, hop_of++) {
            struct tree_hop *hop = &tree->hops[*hop_of];

            if (hop->kind == TREE_FROM_HOST) {
                tree->from_host = *hop_of;
            } else if (hop->kind == TREE_TO_HOST) {
                end.to_host = *hop_of;
            } else {
                tree->hops[end.last].goes_on = true;
                hop->parent = TAKE(end.last, *hop_of);
            }
        }
        tree->hops[end.last].delivers = true;
        tree->hops[end.last].lead = MAX(tree->hops[end.last].lead, end.lead);
        tree->depth = MAX(tree->depth, route->hop_count);
        tree->ends[i] = end;
    }
}

struct timed_tree *tree_new(const struct problem *problem, const struct flow *flow,
                            struct latency_range range, struct placement *routes)
{
    struct timed_tree *tree = xmalloc(sizeof(*tree));
    size_t hops = 0;

    for (uint32_t i = 0; i < routes->route_count; i++)
        hops += routes->routes[i].hop_count;
    *tree = (struct timed_tree){
        .hop_of = xreallocarray(NULL, hops + 1, sizeof(*tree->hop_of)),
        .hops = xreallocarray(NULL, hops + 1, sizeof(*tree->hops)),
        .from_host = NO_INDEX,
        .ends = xcalloc(routes->route_count, sizeof(*tree->ends)),
        .gain = flow->deliver_early ? 0 : flow_most_host_gain(problem, flow),
        .early = flow->deliver_early,
        .least_latency = flow->least_latency,
    };
    tree->routes = TAKE(*routes, (struct placement){0});
    list_hops(tree, problem, flow);
    tree->hops = xreallocarray(tree->hops, tree->hop_count + 1, sizeof(*tree->hops));
    join_hops(tree, problem, flow);
    tree_set_range(tree, flow, range);
    return tree;
}

void tree_free(struct timed_tree *tree)
{
    if (!tree)
        return;
    placement_free(&tree->routes);
    free(tree->hop_of);
    free(tree->hops);
    free(tree->ends);
    free(tree);
}

void tree_set_range(struct timed_tree *tree, const struct flow *flow, struct latency_range range)
{
    tree->range = range;
    tree->promised = false;
    tree->window_end = flow->least_latency ? ENDLESS_NS : flow_latest(flow);
    tree->most_reserve = flow->least_latency && flow->tolerance ? flow->tolerance : ENDLESS_NS;
}

static ns_t least_dwell(const struct tree_hop *hop)
{
    return hop->bound + hop->fixed_time;
}

static ns_t host_wait(const struct timed_tree *tree, uint32_t hop)
{
    return hop == NO_INDEX ? 0 : MAX(tree->hops[hop].bound - tree->hops[hop].fixed_time, 0);
}

/* What passes before a packet is at the first node. */
static ns_t time_to_root(const struct timed_tree *tree)
{
    const struct tree_hop *hop = tree->from_host == NO_INDEX ? NULL : &tree->hops[tree->from_host];

    return hop ? hop->delay + hop->fixed_time : 0;
}

/* Returns the headroom. A listener's last dwell, with all that follows it, is one damper. */
static ns_t measure_spans(struct timed_tree *tree)
{
    struct tree_hop *root = root_of(tree);
    ns_t headroom = GLBF_MAX_DWELL_NS;

    for (struct tree_hop *hop = tree->hops; hop <= root; hop++) {
        hop->after = (struct time_span){hop->lead, ENDLESS_NS};
        hop->slowest = NO_INDEX;
    }
    if (root->delivers)
        root->after.most = tree->hop_count ? GLBF_MAX_DWELL_NS : 0;
    for (uint32_t i = tree->hop_count; i-- > 0;) {
        const struct tree_hop *hop = &tree->hops[i];

        if (hop->kind != TREE_BETWEEN_NODES)
            continue;

        struct tree_hop *parent = &tree->hops[hop->parent];
        ns_t least = least_dwell(hop) + hop->after.least;
        ns_t most = GLBF_MAX_DWELL_NS + (hop->delivers ? 0 : hop->after.most);

        headroom = MIN(headroom, MIN(GLBF_MAX_DWELL_NS - least_dwell(hop), most - least));
        headroom = MIN(headroom, hop->after.most - hop->after.least);
        if (hop->delay + least >= parent->after.least) {
            parent->after.least = hop->delay + least;
            parent->slowest = i;
        }
        parent->after.most = MIN(parent->after.most, hop->delay + most);
    }
    return headroom;
}

struct tree_times tree_measure(struct timed_tree *tree)
{
    struct tree_times times = {.headroom = measure_spans(tree), .reserve = -1};

    times.least = time_to_root(tree) + root_of(tree)->after.least;
    times.longest = time_to_root(tree) + root_of(tree)->after.most;
    for (uint32_t i = 0; i < tree->routes.route_count; i++) {
        ns_t wait = host_wait(tree, tree->from_host) + host_wait(tree, tree->ends[i].to_host);

        if (tree->ends[i].margin + wait > times.reserve) {
            times.reserve = tree->ends[i].margin + wait;
            times.wait = wait;
            times.widest = i;
        }
    }
    times.latest = MIN(MIN(tree->range.latest, times.longest), tree->window_end - times.reserve);
    times.slack = MIN(times.latest - MAX(times.least, tree->range.earliest),
                      MIN(tree->most_reserve - MAX(times.reserve, tree->gain), times.headroom));
    return times;
}

ns_t tree_planned_latency(const struct timed_tree *tree, const struct tree_times *times)
{
    return MAX(MIN(tree->range.aim, times->latest), MAX(times->least, tree->range.earliest));
}

/* Whether the queues of hosts leave no latency inside the window, however fast the routes are. */
static bool tree_is_too_wide(const struct timed_tree *tree, const struct tree_times *times)
{
    return MAX(times->reserve, tree->gain) > tree->most_reserve ||
           (tree->range.earliest > times->least &&
            tree->range.earliest > tree->window_end - times->reserve);
}

void tree_mark_critical(struct timed_tree *tree, const struct tree_times *times)
{
    uint32_t to_host = tree->ends[times->widest].to_host;

    for (struct tree_hop *hop = tree->hops; hop < root_of(tree); hop++)
        hop->critical = times->headroom < 0 && hop->kind == TREE_BETWEEN_NODES;
    if (times->least > MAX(times->latest, tree->range.earliest))
        for (uint32_t i = root_of(tree)->slowest; i != NO_INDEX; i = tree->hops[i].slowest)
            tree->hops[i].critical = true;
    if (to_host != NO_INDEX)
        tree->hops[to_host].critical =
            tree_is_too_wide(tree, times) || times->least > tree->window_end - times->reserve;
}

static uint32_t slowest_route(const struct timed_tree *tree)
{
    uint32_t last = tree->hop_count, route = 0;

    while (tree->hops[last].slowest != NO_INDEX)
        last = tree->hops[last].slowest;
    while (route + 1 < tree->routes.route_count &&
           (tree->ends[route].last != last || tree->ends[route].lead < tree->hops[last].lead))
        route++;
    return route;
}

/* The host's link with the longest wait of the widest route, or NO_INDEX. */
static uint32_t widest_link(const struct timed_tree *tree, const struct tree_times *times)
{
    uint32_t hop = tree->ends[times->widest].to_host;

    if (hop == NO_INDEX || host_wait(tree, tree->from_host) > host_wait(tree, hop))
        hop = tree->from_host;
    return hop == NO_INDEX ? NO_INDEX : tree->hops[hop].link;
}

/* The link that takes longest on the slowest route, or its hosts' link with a longer wait. */
static uint32_t slowest_link(const struct timed_tree *tree, const struct tree_times *times)
{
    uint32_t link = widest_link(tree, times);
    ns_t longest = times->wait;

    for (uint32_t i = root_of(tree)->slowest; i != NO_INDEX; i = tree->hops[i].slowest) {
        if (tree->hops[i].delay + least_dwell(&tree->hops[i]) > longest) {
            longest = tree->hops[i].delay + least_dwell(&tree->hops[i]);
            link = tree->hops[i].link;
        }
    }
    return link;
}

struct obstacle tree_obstacle(const struct timed_tree *tree, const struct tree_times *times)
{
    struct obstacle obstacle = obstacle_at(OBSTACLE_EARLY, NO_INDEX, (double)times->longest);

    obstacle.node = tree->ends[slowest_route(tree)].listener;
    if (tree_is_too_wide(tree, times) && widest_link(tree, times) != NO_INDEX) {
        obstacle = obstacle_at(OBSTACLE_NARROW, widest_link(tree, times),
                               (double)(times->wait + tree->gain));
        obstacle.node = tree->ends[times->widest].listener;
    } else if (MAX(times->least, tree->range.earliest) >
               MIN(tree->range.latest, tree->window_end - times->reserve)) {
        obstacle.kind = OBSTACLE_SLOW;
        obstacle.link = slowest_link(tree, times);
        obstacle.amount = (double)(times->least + times->wait);
    } else if (times->headroom < 0) {
        obstacle.kind = OBSTACLE_LONG_DWELL;
        obstacle.link = slowest_link(tree, times);
    }
    return obstacle;
}

/* A limit is spent by the hops of one route, and the hosts' links of another. */
ns_t tree_growth(const struct timed_tree *tree, const struct tree_times *times, uint32_t hop)
{
    ns_t spare = times->slack;

    /* A latency that is above the least already has room for slower hops. */
    if (tree->hops[hop].kind == TREE_BETWEEN_NODES)
        spare = MIN(spare + MAX(tree->range.earliest - times->least, 0), times->headroom);
    return spare / (tree->depth + 2);
}

/* What the hop and those after it claim of the spare time; 0 if they should have none. */
static uint32_t shares_from(const struct tree_hop *hop)
{
    if (hop->lean && hop->delivers)
        return 0;
    return hop->goes_on ? hop->shares + !hop->lean : LAST_HOP_SHARES;
}

static void count_shares(struct timed_tree *tree)
{
    for (struct tree_hop *hop = tree->hops; hop <= root_of(tree); hop++) {
        hop->shares = NO_INDEX;
        hop->leads_to_published = false;
    }
    for (uint32_t i = tree->hop_count; i-- > 0;) {
        const struct tree_hop *hop = &tree->hops[i];

        if (hop->kind != TREE_BETWEEN_NODES)
            continue;

        struct tree_hop *parent = &tree->hops[hop->parent];
        uint32_t shares = shares_from(hop);

        if (parent->shares == NO_INDEX || shares == 0)
            parent->shares = shares;
        else if (parent->shares > 0)
            parent->shares = MAX(parent->shares, shares);
        parent->leads_to_published |= hop->dwell > 0;
    }
}

/* `left` is the time from the start of its dwell to the planned latency, without its delay. */
static ns_t choose_dwell(const struct timed_tree *tree, const struct tree_hop *hop, ns_t left)
{
    ns_t most = left - hop->after.least, dwell = least_dwell(hop);

    if (!hop->goes_on)
        return most;
    if (hop->leads_to_published && !tree->resplit)
        dwell = MAX(dwell, hop->dwell);
    else if (!hop->lean && (!tree->early || hop->shares == 0))
        dwell += (most - dwell) / (hop->shares + 1);
    return MAX(MIN(dwell, MIN(most, GLBF_MAX_DWELL_NS)), left - hop->after.most);
}

static void write_dwells(struct timed_tree *tree)
{
    const uint32_t *hop_of = tree->hop_of;

    for (uint32_t i = 0; i < tree->routes.route_count; i++) {
        struct route *route = &tree->routes.routes[i];
        /* With no hop between nodes, the first hop stands for the hold of the only node. */
        uint32_t holding = 0;

        for (uint32_t position = 0; position < route->hop_count; position++, hop_of++) {
            route->hops[position].dwell = tree->hops[*hop_of].next_dwell;
            if (*hop_of == tree->ends[i].last)
                holding = position;
        }
        if (route->hop_count > 0)
            route->hops[holding].dwell += tree->hops[tree->ends[i].last].left - tree->ends[i].lead;
    }
}

void tree_split(struct timed_tree *tree, ns_t latency)
{
    count_shares(tree);
    root_of(tree)->left = latency - time_to_root(tree);
    for (struct tree_hop *hop = tree->hops; hop < root_of(tree); hop++) {
        hop->next_dwell = hop->fixed_time;
        if (hop->kind != TREE_BETWEEN_NODES)
            continue;
        hop->left = tree->hops[hop->parent].left - hop->delay;
        hop->next_dwell = choose_dwell(tree, hop, hop->left);
        hop->left -= hop->next_dwell;
    }
    write_dwells(tree);
}

void tree_settle(struct timed_tree *tree, ns_t latency)
{
    tree_split(tree, latency);
    for (struct tree_hop *hop = tree->hops; hop < root_of(tree); hop++)
        hop->dwell = hop->next_dwell;
    tree->range.earliest = tree->range.aim = latency;
    tree->resplit = false;
}

bool tree_dwells_suffice(const struct timed_tree *tree)
{
    for (const struct tree_hop *hop = tree->hops; hop < root_of(tree); hop++)
        if (hop->kind == TREE_BETWEEN_NODES && hop->dwell < least_dwell(hop))
            return false;
    return true;
}

void tree_promise(struct timed_tree *tree, ns_t latency, ns_t reserve)
{
    tree->range = (struct latency_range){latency, latency, latency};
    tree->window_end = ENDLESS_NS;
    tree->most_reserve = reserve;
    tree->gain = MIN(tree->gain, reserve);
    tree->promised = true;
}

ns_t tree_trail(const struct timed_tree *tree, uint32_t *listener)
{
    const uint32_t *hop_of = tree->hop_of;
    /* How long before its delivery a copy arrives at the last node. */
    ns_t earliest = 0, latest = ENDLESS_NS, most = -1;

    for (uint32_t i = 0; i < tree->routes.route_count; i++) {
        const struct route *route = &tree->routes.routes[i];
        const struct tree_end *end = &tree->ends[i];
        bool first = i == 0 || end[-1].listener != end->listener;

        for (uint32_t position = 0; position < route->hop_count; position++, hop_of++) {
            ns_t dwell = route->hops[position].dwell;

            if (*hop_of != end->last)
                continue;
            earliest = MAX(first ? 0 : earliest, dwell);
            latest = MIN(first ? ENDLESS_NS : latest, dwell - least_dwell(&tree->hops[end->last]));
            if (!first && earliest - latest > most) {
                most = earliest - latest;
                *listener = end->listener;
            }
        }
    }
    return most;
}
