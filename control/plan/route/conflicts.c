// SPDX-License-Identifier: BSD-2-Clause
/*
 * Paths that share no node, cable or risk, by a search over their conflicts. Each replica takes its
 * cheapest path, and pays dearly for what it shares with those before it. If two still share
 * something, one of them must do without it, so both cases are tried. No first path is a trap.
 */
#include "control/plan/route/constrained.h"
#include "control/plan/route/methods.h"

#define MAX_BANS 48
/* What one search may take. The problem is NP-hard. */
#define MAX_WORK 200000
#define MAX_LENGTHY_WORK 5000000
/* Sharing one thing costs as much as so many first paths. */
#define SHARING_PRICE 1000

/* What one replica must do without. */
struct conflict {
    enum {
        NOTHING,
        RISK,
        NODE,
        CABLE
    } kind;
    uint32_t what; /* the risk, the node or one direction of the cable */
    uint32_t replica;
};

struct conflict_search {
    const struct path_search *search;
    struct constrained_search walk;
    struct path_set *paths;
    struct conflict bans[MAX_BANS];
    uint32_t ban_count;
    position_list surcharged; /* links */
    uint64_t work_limit;
};

static void surcharge_link(struct conflict_search *tree, uint32_t link, double price)
{
    tree->walk.surcharges[link] += price;
    vec_push(&tree->surcharged, link);
}

static void surcharge(struct conflict_search *tree, struct conflict conflict, double price)
{
    struct search_space *space = tree->search->space;

    if (conflict.kind == RISK) {
        vec_each (link, &space->risks.links.at[conflict.what])
            surcharge_link(tree, *link, price);
    } else if (conflict.kind == NODE) {
        struct arcs arcs = adjacency_arcs(&space->adjacency, BACKWARD, conflict.what);

        for (uint32_t i = 0; i < arcs.count; i++)
            surcharge_link(tree, arcs.at[i].link, price);
    } else {
        surcharge_link(tree, conflict.what, price);
    }
}

typedef VEC(struct conflict) conflict_list;

static void add_once(conflict_list *list, struct conflict conflict)
{
    vec_each (other, list)
        if (other->kind == conflict.kind && other->what == conflict.what)
            return;
    vec_push(list, conflict);
}

/* Appends what no other replica may share with this one. Risks come first: they rule out most. */
static void list_own(const struct conflict_search *tree, uint32_t replica, conflict_list *list)
{
    const struct path_search *search = tree->search;
    const struct risk_groups *groups = &search->space->risks;
    const struct path *path = &tree->paths->at[replica];
    bool risky = groups->of_link && !(search->query->rules & WAIVE_RISKS);

    for (uint32_t hop = 0; risky && hop < path->hop_count; hop++)
        vec_each (risk, &groups->of_link[path->links[hop]])
            if (!risk_groups_at_end(groups, search->problem, search->flow, *risk))
                add_once(list, (struct conflict){RISK, *risk, replica});
    for (uint32_t hop = 1; hop < path->hop_count; hop++)
        vec_push(list, (struct conflict){NODE, search->problem->links.at[path->links[hop]].from,
                                         replica});
    if (path->hop_count == 1)
        vec_push(list, (struct conflict){CABLE, path->links[0], replica});
}

static bool path_has(const struct conflict_search *tree, const struct path *path,
                     struct conflict conflict)
{
    const struct search_space *space = tree->search->space;

    for (uint32_t hop = 0; hop < path->hop_count; hop++) {
        uint32_t link = path->links[hop];

        if (conflict.kind == RISK
                ? risk_list_has(&space->risks.of_link[link], conflict.what)
                : conflict.what ==
                      (conflict.kind == NODE ? space->problem->links.at[link].to : link))
            return true;
    }
    return false;
}

/* `taken` is what the replicas before it have. Returns the path's cost. */
static double route_replica(struct conflict_search *tree, uint32_t replica,
                            const conflict_list *taken, double price)
{
    vec_each (conflict, taken)
        surcharge(tree, *conflict, price);
    for (uint32_t i = 0; i < tree->ban_count; i++)
        if (tree->bans[i].replica == replica)
            surcharge(tree, tree->bans[i], INFINITY);

    double cost = constrained_path(&tree->walk, &tree->paths->at[replica]);

    vec_each (link, &tree->surcharged)
        tree->walk.surcharges[*link] = 0;
    tree->search->space->loads->work += TAKE(tree->surcharged.count, 0);
    return cost;
}

/*
 * Routes replicas until one shares something with an earlier one, which goes into `conflict`.
 * Returns that replica, their count if there is none, or NO_INDEX if one has no path.
 */
static uint32_t route_replicas(struct conflict_search *tree, struct conflict *conflict)
{
    conflict_list taken = {0};
    double price = 0;
    uint32_t replica;

    for (replica = 0; replica < tree->paths->count; replica++) {
        double cost = route_replica(tree, replica, &taken, price);

        if (isinf(cost)) {
            replica = NO_INDEX;
            break;
        }
        vec_each (owned, &taken)
            if (!conflict->kind && path_has(tree, &tree->paths->at[replica], *owned))
                *conflict = *owned;
        if (conflict->kind)
            break;
        price = price ?: SHARING_PRICE * cost;
        list_own(tree, replica, &taken);
    }
    vec_free(&taken);
    return replica;
}

static bool has_bans(const struct conflict_search *tree, uint32_t replica)
{
    for (uint32_t i = 0; i < tree->ban_count; i++)
        if (tree->bans[i].replica == replica)
            return true;
    return false;
}

static bool resolve_conflicts(struct conflict_search *tree)
{
    struct conflict conflict = {NOTHING};
    uint32_t later = route_replicas(tree, &conflict);

    if (!conflict.kind)
        return later != NO_INDEX;

    /* Replicas with no bans are alike, so for two of them the second case mirrors the first. */
    uint32_t cases = has_bans(tree, conflict.replica) || has_bans(tree, later) ? 2 : 1;
    bool found = false;

    for (; cases > 0 && !found; cases--, conflict.replica = later) {
        if (tree->ban_count == MAX_BANS || tree->search->space->loads->work > tree->work_limit) {
            tree->walk.cut_short = true;
            break;
        }
        tree->bans[tree->ban_count++] = conflict;
        found = resolve_conflicts(tree);
        tree->ban_count--;
    }
    return found;
}

enum obstacle_kind conflict_free_paths(const struct path_search *search, bool thorough,
                                       struct path_set *out)
{
    struct conflict_search tree = {.search = search, .paths = out};

    constrained_init(&tree.walk, search);
    /* However large the network, a few conflicts can be resolved. */
    tree.work_limit = search->space->loads->work + 16 * search->problem->links.count +
                      (thorough ? MAX_LENGTHY_WORK : MAX_WORK);
    out->count = search->flow->replicas;

    bool found = resolve_conflicts(&tree), unsure = tree.walk.cut_short;

    constrained_free(&tree.walk);
    vec_free(&tree.surcharged);
    return found ? OBSTACLE_NONE : unsure ? OBSTACLE_SHARED_RISK : OBSTACLE_NO_PATH;
}
