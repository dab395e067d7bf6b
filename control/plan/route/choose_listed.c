// SPDX-License-Identifier: BSD-2-Clause
/* Chooses a flow's routes among its listed paths. */
#include <string.h>

#include "control/plan/route/listed.h"
#include "control/plan/route/search.h"

/* A list of nodes stands for several paths where links are parallel. */
#define MAX_VARIANT_STEPS 1024
#define MAX_STEPS 200000
#define MAX_OFFERS 6
#define MAX_THOROUGH_OFFERS 64

struct path_option {
    double cost;
    uint32_t first, hop_count; /* in router.option_links */
    enum {
        UNJUDGED,
        GOOD,
        BAD
    } verdict;
};

/* A branch-and-bound search for the disjoint options that are cheapest in sum. */
struct choice {
    const struct search *search;
    struct path_set *paths;
    uint32_t taken[GLBF_MAX_REPLICAS], best[GLBF_MAX_REPLICAS];
    double best_cost;
    int steps_left;
};

/* The paths that are being made into options. */
struct listing {
    const struct search *search;
    struct listed listed;
    struct path path;
    int room;       /* for variants of the present list of nodes */
    bool shortlist; /* leave out what is dearer than an option before it */
    double limit;   /* of an option's cost */
};

static void add_option(struct listing *listing, uint32_t hops, double cost)
{
    struct router *router = listing->search->router;

    vec_push(&router->options, (struct path_option){cost, router->option_links.count, hops});
    for (uint32_t i = 0; i < hops; i++)
        vec_push(&router->option_links, listing->path.links[i]);
    if (listing->shortlist)
        listing->limit = cost;
}

/* The least that the hops from this one on can cost, without looking up their links. */
static double least_cost(const struct listing *listing, uint32_t hop)
{
    const struct search *search = listing->search;
    double cost = 0;

    for (uint32_t i = hop; i + 1 < listing->listed.length; i++)
        cost += search_least_cost(
            search, (double)search->problem->nodes.at[listing->listed.nodes[i]].processing);
    return cost;
}

/* Adds each way to continue the path along the nodes. */
static void add_variants(struct listing *listing, uint32_t hop, double cost)
{
    const struct search *search = listing->search;
    const uint32_t *nodes = listing->listed.nodes;

    if (cost + least_cost(listing, hop) > listing->limit || isinf(cost))
        return;
    if (hop + 1 == listing->listed.length) {
        add_option(listing, hop, cost);
        return;
    }
    if (search_node_banned(search, nodes[hop + 1]))
        return;
    search->router->loads->work += 8;
    for (uint32_t link = problem_find_link(search->problem, nodes[hop], nodes[hop + 1]);
         link != NO_INDEX && listing->room-- > 0;
         link = search->problem->links.at[link].next_parallel) {
        listing->path.links[hop] = link;
        add_variants(listing, hop + 1, cost + search_link_cost(search, link));
    }
}

static int compare_options(const void *left, const void *right, void *context)
{
    const struct path_option *a = left, *b = right;
    const struct router *router = context;

    if (a->cost != b->cost)
        return a->cost < b->cost ? -1 : 1;
    for (uint32_t i = 0; i < MIN(a->hop_count, b->hop_count); i++) {
        const struct link *x = &router->problem->links.at[router->option_links.at[a->first + i]];
        const struct link *y = &router->problem->links.at[router->option_links.at[b->first + i]];

        if (x->to != y->to)
            return router->graph.rank[x->to] < router->graph.rank[y->to] ? -1 : 1;
        if (x != y)
            return x < y ? -1 : 1;
    }
    return 0;
}

static void list_options(const struct search *search, bool shortlist)
{
    struct router *router = search->router;
    struct listing listing = {.search = search, .shortlist = shortlist, .limit = INFINITY};

    router->options.count = router->option_links.count = 0;
    listed_start(&listing.listed, search->problem, search->flow, router->ignore);
    while (listed_next(&listing.listed)) {
        listing.room = MAX_VARIANT_STEPS;
        add_variants(&listing, 0, 0);
    }
    if (router->options.count > 1)
        qsort_r(router->options.at, router->options.count, sizeof(struct path_option),
                compare_options, router);
}

static void copy_option(const struct router *router, const struct path_option *option,
                        struct path *out)
{
    out->hop_count = option->hop_count;
    memcpy(out->links, router->option_links.at + option->first,
           option->hop_count * sizeof(*out->links));
}

static bool can_take(const struct choice *choice, uint32_t replica, struct path_option *option)
{
    const struct search *search = choice->search;
    struct path *paths = choice->paths->at;

    copy_option(search->router, option, &paths[replica]);
    if (option->verdict == UNJUDGED)
        option->verdict = search_judge(search, &paths[replica]).kind ? BAD : GOOD;
    if (option->verdict == BAD)
        return false;
    for (uint32_t i = 0; i < replica; i++)
        if (paths_share_fate(search->problem, search->flow, &paths[i], search->flow,
                             &paths[replica]))
            return false;
    return true;
}

static void choose(struct choice *choice, uint32_t replica, uint32_t first, double cost)
{
    struct router *router = choice->search->router;
    uint32_t missing = choice->paths->count - replica;

    if (missing == 0) {
        choice->best_cost = cost;
        memcpy(choice->best, choice->taken, sizeof(choice->best));
        return;
    }
    for (uint32_t i = first; i + missing <= router->options.count; i++) {
        struct path_option *option = &router->options.at[i];

        if (cost + missing * option->cost >= choice->best_cost || choice->steps_left-- <= 0)
            return;
        router->loads->work += 4;
        choice->taken[replica] = i;
        if (can_take(choice, replica, option))
            choose(choice, replica + 1, i + 1, cost + option->cost);
    }
}

/* The chosen option that has the link, or else the cheapest. */
static struct path_option *option_at_fault(const struct choice *choice, uint32_t link)
{
    struct path_option *options = choice->search->router->options.at;

    for (uint32_t i = 0; i < choice->paths->count; i++)
        for (uint32_t hop = 0; hop < choice->paths->at[i].hop_count; hop++)
            if (choice->paths->at[i].links[hop] == link)
                return &options[choice->best[i]];
    return &options[choice->best[0]];
}

static bool offer_options(const struct search *search, int offers, struct path_set *out)
{
    struct choice choice = {.search = search, .paths = out, .steps_left = MAX_STEPS};

    out->count = search->flow->replicas;
    for (; offers > 0; offers--) {
        choice.best_cost = INFINITY;
        choose(&choice, 0, 0, 0);
        if (isinf(choice.best_cost))
            break;
        for (uint32_t i = 0; i < out->count; i++)
            copy_option(search->router, &search->router->options.at[choice.best[i]], &out->at[i]);

        struct obstacle obstacle = search_accept(search, out);

        if (!obstacle.kind)
            return true;
        option_at_fault(&choice, obstacle.link)->verdict = BAD;
    }
    return false;
}

bool choose_paths(const struct search *search, struct path_set *out)
{
    /* The cheapest path usually fits, and finding it takes a look at only a few of the links. */
    if (search->flow->replicas == 1) {
        list_options(search, true);
        if (search->router->options.count == 0)
            return false;
        if (offer_options(search, 1, out))
            return true;
    }
    list_options(search, false);
    return offer_options(search, search->query->thorough ? MAX_THOROUGH_OFFERS : MAX_OFFERS, out);
}
