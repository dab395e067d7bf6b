// SPDX-License-Identifier: BSD-2-Clause
/* The links and candidate paths of a draft. */
#include "control/formats/readers/draft_problem.h"
#include "control/formats/syntax/limits.h"
#include "lib/text/units.h"

static const char *name_of(const struct draft_problem *draft, uint32_t node)
{
    return node & FORWARD_NODE ? draft->forward.at[node & ~FORWARD_NODE].name
                               : draft->problem->nodes.at[node].name;
}

void draft_add_resolved_link(struct draft_problem *draft, const struct link *link,
                             struct place place)
{
    struct problem *problem = draft->problem;
    uint32_t position = problem_add_link(problem, *link),
             parallel = problem->links.at[position].parallel;

    if (link_has_host(problem, link))
        place_error(place, "link: '%.200s' is a host, whose one cable is given by its 'at'",
                    name_of(draft, problem->nodes.at[link->from].is_host ? link->from : link->to));
    if (draft->link_source != place.source) {
        draft->link_source = place.source;
        draft->link_source_start = position;
    }
    if (parallel && draft_check_room(parallel, MAX_PARALLEL_LINKS, "parallel links", place) &&
        problem_find_link(problem, link->from, link->to) < draft->link_source_start)
        place_warn(place,
                   "another file also links '%.200s' to '%.200s'; keeping both, as parallel links",
                   problem->nodes.at[link->from].name, problem->nodes.at[link->to].name);
}

bool path_is_sound(const struct draft_problem *draft, const uint32_t *nodes, size_t length,
                   struct error *why)
{
    const struct problem *problem = draft->problem;
    const struct node *named = problem->nodes.at;

    if (length < 2 && why)
        error_input(why, "it has fewer than two nodes");
    for (size_t i = 1; i < length; i++) {
        if (!draft->options.finds_links &&
            problem_find_link(problem, nodes[i - 1], nodes[i]) == NO_INDEX) {
            if (why)
                error_input(why, "there is no link from '%.200s' to '%.200s'",
                            named[nodes[i - 1]].name, named[nodes[i]].name);
            return false;
        }
        for (size_t earlier = 0; earlier < i; earlier++) {
            if (nodes[earlier] == nodes[i]) {
                if (why)
                    error_input(why, "it passes '%.200s' twice", named[nodes[i]].name);
                return false;
            }
        }
    }
    return length >= 2;
}

static void add_direction(struct draft_problem *draft, struct link *link, struct place place)
{
    if (!draft_check_room(draft->problem->links.count + draft->links.count, MAX_LINKS, "links",
                          place))
        link_free(link);
    else if (draft->links.count || (link->from | link->to) & FORWARD_NODE)
        vec_push(&draft->links, (struct waiting_link){*link, place});
    else
        draft_add_resolved_link(draft, link, place);
}

void draft_add_link(struct draft_problem *draft, struct link link, bool both_ways,
                    struct wiring *back, struct place place)
{
    double rate = link.rate == NOT_GIVEN ? draft->options.default_rate : link.rate;

    if (link.best_effort > rate)
        place_error(place, "link: best_effort: got %s, expected at most the link's rate of %s",
                    units_rate(link.best_effort).text, units_rate(rate).text);
    if (draft_failed(draft) || link.from == link.to) {
        if (!draft_failed(draft))
            place_note(place, "dropped a self-loop at '%.200s'", name_of(draft, link.from));
        link_free(&link);
        wiring_free(back);
        return;
    }
    if (link.rate == NOT_GIVEN && draft->options.finds_links)
        link.rate = 0;
    else
        draft->assumed_rates += TAKE(link.rate, rate) == NOT_GIVEN;
    if (link.delay == NOT_GIVEN) {
        link.delay = draft->options.default_delay;
        draft->assumed_delays++;
    }
    if (!both_ways) {
        add_direction(draft, &link, place);
        return;
    }

    struct link reverse = link;

    reverse.from = link.to;
    reverse.to = link.from;
    reverse.wiring = back;
    reverse.labels = name_list_copy(&link.labels);
    reverse.risks = name_list_copy(&link.risks);
    add_direction(draft, &link, place);
    add_direction(draft, &reverse, place);
}

void draft_add_candidate(struct draft_problem *draft, const uint32_t *nodes, size_t length,
                         struct place place)
{
    if (draft_failed(draft) || !draft_check_path_length(length, place) ||
        !draft_check_room(draft->problem->candidates.count + draft->candidates.count,
                          MAX_CANDIDATES, "candidates", place))
        return;
    /* With no links to look for, nothing would show that a node is still unknown. */
    if (!draft->candidates.count && !draft->options.finds_links &&
        path_is_sound(draft, nodes, length, NULL)) {
        problem_add_candidate(draft->problem, nodes, length);
        return;
    }
    vec_push(&draft->candidates,
             (struct waiting_candidate){draft->candidate_nodes.count, length, place});
    for (size_t i = 0; i < length; i++)
        vec_push(&draft->candidate_nodes, nodes[i]);
}
