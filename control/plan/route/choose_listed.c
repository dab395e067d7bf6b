// SPDX-License-Identifier: BSD-2-Clause
/* Chooses a flow's routes among its listed paths. */
#include <string.h>

#include "control/model/listed_paths.h"
#include "control/plan/route/methods.h"

/* A list of nodes stands for several paths where links are parallel. */
#define MAX_VARIANT_STEPS 1024
#define MAX_STEPS 200000
#define MAX_OFFERS 6
#define MAX_THOROUGH_OFFERS 64

struct path_option {
    double cost;
    uint32_t first, hop_count; /* in search_space.option_links */
    enum {
        UNJUDGED,
        GOOD,
        BAD
    } verdict;
};

/* A branch-and-bound search for the disjoint options that are cheapest in sum. */
struct option_choice {
    const struct path_search *search;
    struct path_set *paths;
    uint32_t taken[GLBF_MAX_REPLICAS], best[GLBF_MAX_REPLICAS];
    double best_cost;
    int steps_left;
};

/* The paths that are being made into options. */
struct option_listing {
    const struct path_search *search;
    struct listed_paths listed;
    struct path path;
    int room;       /* for variants of the present list of nodes */
    bool shortlist; /* leave out what is dearer than an option before it */
    double limit;   /* of an option's cost */
};

static void add_option(struct option_listing *listing, uint32_t hops, double cost)
{
    struct search_space *space = listing->search->space;

    vec_push(&space->options, (struct path_option){cost, space->option_links.count, hops});
    for (uint32_t i = 0; i < hops; i++)
        vec_push(&space->option_links, listing->path.links[i]);
    if (listing->shortlist)
        listing->limit = cost;
}

/* The least that the hops from this one on can cost, without looking up their links. */
static double least_cost(const struct option_listing *listing, uint32_t hop)
{
    const struct path_search *search = listing->search;
    double cost = 0;

    for (uint32_t i = hop; i + 1 < listing->listed.length; i++)
        cost += search_least_cost(
            search, (double)search->problem->nodes.at[listing->listed.nodes[i]].processing);
    return cost;
}

/* Adds each way to continue the path along the nodes. */
static void add_variants(struct option_listing *listing, uint32_t hop, double cost)
{
    const struct path_search *search = listing->search;
    const uint32_t *nodes = listing->listed.nodes;

    if (cost + least_cost(listing, hop) > listing->limit || isinf(cost))
        return;
    if (hop + 1 == listing->listed.length) {
        add_option(listing, hop, cost);
        return;
    }
    if (search_node_banned(search, nodes[hop + 1]))
        return;
    search->space->loads->work += 8;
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
    const struct search_space *space = context;

    if (a->cost != b->cost)
        return a->cost < b->cost ? -1 : 1;
    for (uint32_t i = 0; i < MIN(a->hop_count, b->hop_count); i++) {
        const struct link *x = &space->problem->links.at[space->option_links.at[a->first + i]];
        const struct link *y = &space->problem->links.at[space->option_links.at[b->first + i]];

        if (x->to != y->to)
            return space->adjacency.rank[x->to] < space->adjacency.rank[y->to] ? -1 : 1;
        if (x != y)
            return x < y ? -1 : 1;
    }
    return 0;
}

static void list_options(const struct path_search *search, bool shortlist)
{
    struct search_space *space = search->space;
    struct option_listing listing = {.search = search, .shortlist = shortlist, .limit = INFINITY};

    space->options.count = space->option_links.count = 0;
    listed_paths_start(&listing.listed, search->problem, search->flow, space->ignore);
    while (listed_paths_next(&listing.listed)) {
        listing.room = MAX_VARIANT_STEPS;
        add_variants(&listing, 0, 0);
    }
    if (space->options.count > 1)
        qsort_r(space->options.at, space->options.count, sizeof(struct path_option),
                compare_options, space);
}

static void copy_option(const struct search_space *space, const struct path_option *option,
                        struct path *out)
{
    out->hop_count = option->hop_count;
    memcpy(out->links, space->option_links.at + option->first,
           option->hop_count * sizeof(*out->links));
}

static bool can_take(const struct option_choice *choice, uint32_t replica,
                     struct path_option *option)
{
    const struct path_search *search = choice->search;
    struct path *paths = choice->paths->at;

    copy_option(search->space, option, &paths[replica]);
    if (option->verdict == UNJUDGED)
        option->verdict = search_judge(search, &paths[replica]).kind ? BAD : GOOD;
    if (option->verdict == BAD)
        return false;
    for (uint32_t i = 0; i < replica; i++)
        if (paths_meet(search->problem, search->flow, &paths[i], search->flow, &paths[replica]) ||
            search_risk_shared(search, &paths[i], &paths[replica]))
            return false;
    return true;
}

static void choose(struct option_choice *choice, uint32_t replica, uint32_t first, double cost)
{
    struct search_space *space = choice->search->space;
    uint32_t missing = choice->paths->count - replica;

    if (missing == 0) {
        choice->best_cost = cost;
        memcpy(choice->best, choice->taken, sizeof(choice->best));
        return;
    }
    for (uint32_t i = first; i + missing <= space->options.count; i++) {
        struct path_option *option = &space->options.at[i];

        if (cost + missing * option->cost >= choice->best_cost || choice->steps_left-- <= 0)
            return;
        space->loads->work += 4;
        choice->taken[replica] = i;
        if (can_take(choice, replica, option))
            choose(choice, replica + 1, i + 1, cost + option->cost);
    }
}

/* The chosen option that has the link, or else the cheapest. */
static struct path_option *option_at_fault(const struct option_choice *choice, uint32_t link)
{
    struct path_option *options = choice->search->space->options.at;

    for (uint32_t i = 0; i < choice->paths->count; i++)
        for (uint32_t hop = 0; hop < choice->paths->at[i].hop_count; hop++)
            if (choice->paths->at[i].links[hop] == link)
                return &options[choice->best[i]];
    return &options[choice->best[0]];
}

static bool offer_options(const struct path_search *search, int offers, struct path_set *out)
{
    struct option_choice choice = {.search = search, .paths = out, .steps_left = MAX_STEPS};

    out->count = search->flow->replicas;
    for (; offers > 0; offers--) {
        choice.best_cost = INFINITY;
        choose(&choice, 0, 0, 0);
        if (isinf(choice.best_cost))
            break;
        for (uint32_t i = 0; i < out->count; i++)
            copy_option(search->space, &search->space->options.at[choice.best[i]], &out->at[i]);

        struct obstacle obstacle = search_accept(search, out);

        if (!obstacle.kind)
            return true;
        option_at_fault(&choice, obstacle.link)->verdict = BAD;
    }
    return false;
}

bool choose_listed_paths(const struct path_search *search, struct path_set *out)
{
    /* The cheapest path usually fits, and finding it takes a look at only a few of the links. */
    if (search->flow->replicas == 1) {
        list_options(search, true);
        if (search->space->options.count == 0)
            return false;
        if (offer_options(search, 1, out))
            return true;
    }
    list_options(search, false);
    return offer_options(search, search->query->thorough ? MAX_THOROUGH_OFFERS : MAX_OFFERS, out);
}
