// SPDX-License-Identifier: BSD-2-Clause
/*
 * A problem while its files are being read. Files come in any order, so a name may be used before
 * it is defined: what uses it waits here until resolve_all(). Errors go to the place's source.
 */
#pragma once

#include "control/formats/readers/read_options.h"
#include "control/formats/syntax/prolog.h"
#include "lib/arena.h"

/* In place of a processing time, delay or rate that the file does not give. */
#define NOT_GIVEN (-1)

/* Marks a reference to a node that is not defined yet. The other bits index draft.forward. */
#define FORWARD_NODE (UINT32_C(1) << 31)

#define SECOND_SPELLING_WARNING                                                                    \
    "taking '%.200s' as the earlier node that differs only in how its accents, spaces or quotes "  \
    "are saved"

struct node_origin {
    struct place place;
    bool from_graph; /* so one other file may add to it */
};

struct flow_origin {
    struct place place;
    bool lacks_data, lacks_reliability; /* these come in facts of their own */
    bool may_avoid_absent;
    const char *to; /* a text that may be one name or a list, until all names are known; or NULL */
};

struct forward_node {
    const char *name;
    struct place first_use;
    uint32_t node;
};

struct waiting_link {
    struct link link;
    struct place place;
};

struct waiting_host {
    struct node node; /* `at` is a reference */
    ns_t delay;
    double rate;
    char *interface;
    struct place place;
};

struct waiting_candidate {
    uint32_t first, length;
    struct place place;
};

/* A fact about a flow that is not defined yet. */
struct waiting_fact {
    struct source *source;
    struct clause clause; /* its terms are in draft.names */
};

struct draft_problem {
    struct problem *problem;
    struct read_options options; /* with the defaults filled in */
    struct messages *messages;
    struct problem_mark before;

    VEC(struct node_origin) nodes; /* of the nodes and flows since `before` */
    VEC(struct flow_origin) flows;

    VEC(struct forward_node) forward;
    struct index forward_index;
    struct index short_names; /* of nodes, each packed into a number */
    struct names node_ids;    /* other names of nodes */
    struct arena names;
    VEC(struct waiting_link) links;
    VEC(struct waiting_host) hosts;
    VEC(struct waiting_candidate) candidates;
    position_list candidate_nodes;
    VEC(struct waiting_fact) facts;

    struct source *link_source; /* the file of the latest link, and the first link from it */
    uint32_t link_source_start;
    size_t assumed_rates, assumed_delays;
    bool lists_nodes; /* a native file does, even if the list is empty */
};

struct draft_problem draft_start(struct problem *problem, const struct read_options *options,
                                 struct messages *messages);
/* After a failure, also takes back what was added to the problem. */
void draft_end(struct draft_problem *draft);

/* A reference to a node, for the functions below. */
uint32_t draft_node(struct draft_problem *draft, const char *name, size_t length,
                    struct place place);

/* Each takes over what its argument points to, also on failure. */

/* Returns the node's position, or NO_INDEX. */
uint32_t draft_add_node(struct draft_problem *draft, struct node node, struct node_origin origin);
/* A host waits until the end, so that hosts follow the nodes, and their links the other links. */
void draft_add_host(struct draft_problem *draft, struct waiting_host host);
/* `back` is the other direction's wiring, of a link that goes both ways. */
void draft_add_link(struct draft_problem *draft, struct link link, bool both_ways,
                    struct wiring *back, struct place place);
void draft_add_flow(struct draft_problem *draft, struct flow flow, struct flow_origin origin);

/* Copies the nodes. */
void draft_add_candidate(struct draft_problem *draft, const uint32_t *nodes, size_t length,
                         struct place place);
/* Lets flows use `id` for a node, where no node has that name. */
void draft_add_node_id(struct draft_problem *draft, const char *id, uint32_t node);

/* Adds one direction, whose ends are positions. Takes over what it points to. */
void draft_add_resolved_link(struct draft_problem *draft, const struct link *link,
                             struct place place);

/* A label, risk or domain, in the spelling that all which look alike share. The caller frees it. */
char *draft_label(const char *text, struct place place);
/* Appends that spelling, unless the list has it. */
void draft_add_label(name_list *labels, const char *text, struct place place);

static inline bool is_best_effort_frame(double bytes)
{
    return bytes >= GLBF_LEAST_BEST_EFFORT_FRAME && bytes <= GLBF_MOST_BEST_EFFORT_FRAME &&
           bytes == (uint32_t)bytes;
}

/* Whether links join the nodes into a path with no loop. If not, says why in `why`, unless NULL. */
bool path_is_sound(const struct draft_problem *draft, const uint32_t *nodes, size_t length,
                   struct error *why);

/* Each fails if its subject is past the limit. A name must also not be empty. */
bool draft_check_name(const char *name, size_t length, struct place place);
bool draft_check_path_length(size_t nodes, struct place place);
bool draft_check_room(size_t count, size_t limit, const char *what, struct place place);

/* A flow with the values that apply where a file gives none. */
static inline struct flow flow_defaults(void)
{
    return (struct flow){.burst = 1, .replicas = 1, .weight = 1};
}

static inline bool draft_failed(const struct draft_problem *draft)
{
    return draft->messages->failed;
}
