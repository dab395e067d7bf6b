// SPDX-License-Identifier: BSD-2-Clause
#include "control/discovery/discovery.h"

#include <sys/param.h>

#include "control/machine/link_wiring.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

/* What has become of an end while the cables are sorted out. */
struct claim {
    bool sends, receives; /* for a cable that is kept */
    bool mentioned;       /* in a difference */
};

struct comparison {
    struct discovery *discovery;
    struct hearing *hearing;
    struct claim *claims;
    VEC(struct found_cable) spare; /* fit to be links, but not stated with these interfaces */
    bool states_cables;
};

void discovery_free(struct discovery *discovery)
{
    hearing_free(&discovery->hearing);
    vec_free(&discovery->cables);
    vec_free(&discovery->remarks);
}

void discovery_remark(struct discovery *discovery, enum remark_kind kind,
                      const struct found_cable *cable, const char *text)
{
    vec_push(&discovery->remarks,
             (struct remark){kind, text, cable ? *cable : (struct found_cable){0}});
    discovery->differences += kind > REMARK_WARNING;
}

static const char *side_name(struct hearing *hearing, const struct found_cable *cable, int side)
{
    const char *interface = cable->interfaces[side];

    return hearing_text(hearing, "%s%s'%s'", interface ?: "", interface ? " on " : "",
                        hearing->problem->nodes.at[cable->nodes[side]].name);
}

const char *discovery_cable_name(struct discovery *discovery, const struct found_cable *cable)
{
    struct hearing *hearing = &discovery->hearing;

    return hearing_text(hearing, "the cable between %s and %s", side_name(hearing, cable, 0),
                        side_name(hearing, cable, 1));
}

static void remark(struct comparison *comparison, enum remark_kind kind,
                   const struct found_cable *cable, const char *predicate)
{
    struct discovery *discovery = comparison->discovery;

    discovery_remark(discovery, kind, cable,
                     hearing_text(comparison->hearing, "%s %s",
                                  discovery_cable_name(discovery, cable), predicate));
}

static struct claim *claim_of(const struct comparison *comparison, const struct end *end)
{
    return &comparison->claims[end - comparison->hearing->ends.at];
}

static const struct end *end_at(const struct hearing *hearing, uint32_t position)
{
    return position == NO_INDEX ? NULL : &hearing->ends.at[position];
}

static const struct end *stated_end(const struct hearing *hearing, const struct found_cable *cable,
                                    int side)
{
    return hearing_find(hearing, cable->nodes[side], cable->interfaces[side]);
}

static void set_ends(struct found_cable *cable, const struct end *near, const struct end *far)
{
    double speeds[] = {(double)near->said->speed_bps, (double)far->said->speed_bps};

    for (int side = 0; side < 2; side++) {
        cable->ends[side] = side ? far : near;
        cable->nodes[side] = cable->ends[side]->node;
        cable->interfaces[side] = cable->ends[side]->said->interface;
    }
    cable->speed =
        MIN(speeds[0], speeds[1]) > 0 ? MIN(speeds[0], speeds[1]) : speeds[0] + speeds[1];
    cable->switched = !far->direct && !(near->state == END_CABLE && near->direct);
}

static struct found_cable cable_between(const struct end *near, const struct end *far)
{
    struct found_cable cable = {FOUND_NEW, NO_INDEX, NO_INDEX};

    set_ends(&cable, near, far);
    return cable;
}

/* Leaves the cable missing unless frames cross it in each of its directions. */
static void confirm(struct comparison *comparison, struct found_cable *cable)
{
    const struct hearing *hearing = comparison->hearing;
    const struct end *near = stated_end(hearing, cable, 0), *far = stated_end(hearing, cable, 1);
    bool both_ways = cable->reverse != NO_INDEX;

    if (far && !cable->interfaces[0])
        near = end_at(hearing, far->source);
    if (near && !cable->interfaces[1])
        far = end_at(hearing, near->target);
    if (!near || !far || near->node != cable->nodes[0] || far->node != cable->nodes[1] ||
        end_at(hearing, near->target) != far || claim_of(comparison, near)->sends ||
        (both_ways && (near->state != END_CABLE || claim_of(comparison, far)->sends)))
        return;
    cable->state = FOUND_CONFIRMED;
    set_ends(cable, near, far);
    claim_of(comparison, near)->sends = claim_of(comparison, far)->receives = true;
    claim_of(comparison, far)->sends |= both_ways;
    claim_of(comparison, near)->receives |= both_ways;
}

static struct found_cable stated_cable(struct hearing *hearing, uint32_t link)
{
    const struct problem *problem = hearing->problem;
    struct found_cable cable = {
        FOUND_MISSING,
        link,
        link_wiring_way_back(problem, link),
        {problem->links.at[link].from, problem->links.at[link].to},
        {link_wiring_near_interface(problem, link), link_wiring_far_interface(problem, link)}};

    /* The links will be replaced. */
    for (int side = 0; side < 2; side++)
        if (cable.interfaces[side])
            cable.interfaces[side] = hearing_text(hearing, "%s", cable.interfaces[side]);
    return cable;
}

/* The findings for its stated interfaces, or only for those that matter. NULL if there are none. */
static const char *describe_ends(struct comparison *comparison, const struct found_cable *cable,
                                 bool (*matters)(const struct end *))
{
    struct hearing *hearing = comparison->hearing;
    const char *text = NULL;

    for (int side = 0; side < 2; side++) {
        const struct end *end = stated_end(hearing, cable, side);

        if (!cable->interfaces[side] || hearing->failures[cable->nodes[side]] ||
            (end && matters && !matters(end)))
            continue;
        if (end)
            claim_of(comparison, end)->mentioned = true;
        text = hearing_text(hearing, "%s%s%s %s", text ?: "", text ? "; " : "",
                            side_name(hearing, cable, side), end ? end->finding : HEARING_ABSENT);
    }
    return text;
}

static bool cannot_send(const struct end *end)
{
    return end->state < END_SILENT;
}

static bool is_not_silent(const struct end *end)
{
    return end->state != END_SILENT;
}

static bool rules_out_a_host(const struct end *end)
{
    /* A host's interface may be in a bridge. */
    return end->state != END_SILENT && !text_equal(end->said->master_kind, "bridge");
}

static void check_host(struct comparison *comparison, const struct found_cable *cable)
{
    struct hearing *hearing = comparison->hearing;
    const struct end *end = stated_end(hearing, cable, 0);
    const char *fault = describe_ends(comparison, cable, rules_out_a_host);
    double rate = hearing->problem->links.at[cable->link].rate;

    if (fault)
        remark(comparison, REMARK_MISSING, cable, hearing_text(hearing, "is missing: %s", fault));
    else if (!cable->interfaces[0])
        remark(comparison, REMARK_WARNING, cable,
               "cannot be found, as a host runs no agent; give the host its 'interface'");
    else if (end && end->said->speed_bps && (double)end->said->speed_bps < rate)
        remark(comparison, REMARK_SLOWER, cable,
               hearing_text(hearing, "runs at %s, not %s",
                            units_rate((double)end->said->speed_bps).text, units_rate(rate).text));
}

static void check_routed(struct comparison *comparison, struct found_cable *cable)
{
    const char *fault = describe_ends(comparison, cable, cannot_send);

    cable->state = FOUND_UNCHECKED;
    if (fault)
        remark(comparison, REMARK_MISSING, cable,
               hearing_text(comparison->hearing, "cannot reach its routers: %s", fault));
    else
        remark(comparison, REMARK_NOTE, cable, "crosses routers, so it stays as stated");
}

static void list_stated(struct comparison *comparison)
{
    struct hearing *hearing = comparison->hearing;
    const struct problem *problem = hearing->problem;

    for (uint32_t link = 0; link < problem->links.count; link++) {
        struct found_cable cable = stated_cable(hearing, link);

        if (problem->nodes.at[cable.nodes[1]].is_host)
            check_host(comparison, &cable);
        if (cable.reverse < link || link_has_host(problem, &problem->links.at[link]))
            continue;
        if (link_wiring_is_routed(problem, link) || link_wiring_is_routed(problem, cable.reverse)) {
            check_routed(comparison, &cable);
        } else {
            comparison->states_cables = true;
            confirm(comparison, &cable);
        }
        vec_push(&comparison->discovery->cables, cable);
    }
}

static bool is_claimed(const struct comparison *comparison, const struct end *end)
{
    return claim_of(comparison, end)->sends || claim_of(comparison, end)->receives;
}

/* A cable that is kept, and that joins the same two cards as this one. */
static const struct end *same_cards(const struct comparison *comparison,
                                    const struct found_cable *cable)
{
    hearing_each (other, comparison->hearing, cable->nodes[0])
        if (other->state == END_CABLE && is_claimed(comparison, other) &&
            end_shares_card(other, cable->ends[0]) &&
            end_shares_card(end_at(comparison->hearing, other->target), cable->ends[1]))
            return other;
    return NULL;
}

/* Why two ends that hear each other make no link, or NULL. */
static const char *objection(const struct comparison *comparison, const struct found_cable *cable)
{
    static const char *const uses[] = {[USE_ROUTERS] = "an end of it leads to routers",
                                       [USE_HOST] = "an end of it is a host's interface",
                                       [USE_EDGE] = "an end of it is an edge"};
    const char *use = uses[MAX(cable->ends[0]->use, cable->ends[1]->use)];
    const struct end *same = same_cards(comparison, cable);

    if (use)
        return use;
    if (cable->switched && (cable->ends[0]->said->manages || cable->ends[1]->said->manages))
        return "it passes a switch and leads to an agent's address, as a management network does";
    return same ? hearing_text(comparison->hearing, "it is a second way over the cable of %s",
                               hearing_name(comparison->hearing, same))
                : NULL;
}

/* Of the cables that have so many ends which are VLANs or the like. */
static void list_spare(struct comparison *comparison, int stacked)
{
    struct hearing *hearing = comparison->hearing;

    vec_each (near, &hearing->ends) {
        const struct end *far = end_at(hearing, near->target);

        if (near->state != END_CABLE || far < near || is_claimed(comparison, near) ||
            !!*near->said->lowest + !!*far->said->lowest != stacked)
            continue;

        struct found_cable cable = cable_between(near, far);
        const char *why = objection(comparison, &cable);

        if (why) {
            remark(comparison, REMARK_NOTE, &cable, hearing_text(hearing, "is left out: %s", why));
            continue;
        }
        claim_of(comparison, near)->sends = claim_of(comparison, far)->sends = true;
        vec_push(&comparison->spare, cable);
    }
}

/* Gives a stated cable a spare one between its nodes: any, or only on one of its interfaces. */
static void take_spare(struct comparison *comparison, struct found_cable *cable, bool any)
{
    vec_each (spare, &comparison->spare) {
        int near = spare->nodes[0] != cable->nodes[0];

        if (spare->state != FOUND_NEW || spare->nodes[near] != cable->nodes[0] ||
            spare->nodes[!near] != cable->nodes[1] ||
            !(any || text_equal(spare->interfaces[near], cable->interfaces[0]) ||
              text_equal(spare->interfaces[!near], cable->interfaces[1])))
            continue;

        struct found_cable stated = *cable;

        spare->state = cable->state = FOUND_CONFIRMED;
        set_ends(cable, spare->ends[near], spare->ends[!near]);
        if (stated.interfaces[0] || stated.interfaces[1]) {
            cable->state = FOUND_CHANGED;
            remark(comparison, REMARK_MOVED, &stated,
                   hearing_text(comparison->hearing, "is between %s and %s instead",
                                hearing_name(comparison->hearing, cable->ends[0]),
                                hearing_name(comparison->hearing, cable->ends[1])));
        }
        return;
    }
}

static void explain_missing(struct comparison *comparison, struct found_cable *cable)
{
    struct hearing *hearing = comparison->hearing;
    const struct end *near = stated_end(hearing, cable, 0), *far = stated_end(hearing, cable, 1);
    bool unheard = hearing->failures[cable->nodes[0]] || hearing->failures[cable->nodes[1]];
    const char *why = describe_ends(comparison, cable, unheard ? is_not_silent : NULL);
    bool forth = near && far && end_at(hearing, near->target) == far;
    bool back = near && far && end_at(hearing, far->target) == near;

    if (unheard && !why)
        cable->state = FOUND_UNCHECKED;
    else if (forth && is_claimed(comparison, near))
        remark(comparison, REMARK_MISSING, cable, "is stated twice");
    else if (forth || back)
        remark(comparison, REMARK_ONE_WAY, cable,
               hearing_text(hearing, "carries frames only from %s",
                            hearing_name(hearing, forth ? near : far)));
    else
        remark(comparison, REMARK_MISSING, cable,
               hearing_text(hearing, "is missing%s%s", why ? ": " : "", why ?: ""));
}

static void list_one_way(struct comparison *comparison)
{
    struct hearing *hearing = comparison->hearing;

    vec_each (near, &hearing->ends) {
        const struct end *far = end_at(hearing, near->target);

        if (near->state != END_ONE_WAY || !far || claim_of(comparison, near)->sends ||
            claim_of(comparison, near)->mentioned || claim_of(comparison, far)->mentioned)
            continue;

        struct found_cable cable = cable_between(near, far);

        if (!objection(comparison, &cable))
            remark(comparison, REMARK_ONE_WAY, &cable,
                   hearing_text(hearing, "carries frames only from %s, so it is left out",
                                hearing_name(hearing, near)));
    }
}

void discovery_compare(struct discovery *discovery)
{
    AUTO_FREE struct claim *claims = xcalloc(discovery->hearing.ends.count, sizeof(*claims));
    struct comparison comparison = {discovery, &discovery->hearing, claims};

    list_stated(&comparison);
    for (int stacked = 0; stacked <= 2; stacked++)
        list_spare(&comparison, stacked);
    for (int any = 0; any <= 1; any++)
        vec_each (cable, &discovery->cables)
            if (cable->state == FOUND_MISSING)
                take_spare(&comparison, cable, any);
    vec_each (cable, &discovery->cables)
        if (cable->state == FOUND_MISSING)
            explain_missing(&comparison, cable);
    vec_each (spare, &comparison.spare) {
        if (spare->state != FOUND_NEW)
            continue;
        if (comparison.states_cables)
            remark(&comparison, REMARK_UNLISTED, spare, "is not among the stated links");
        vec_push(&discovery->cables, *spare);
    }
    list_one_way(&comparison);
    vec_free(&comparison.spare);
}
