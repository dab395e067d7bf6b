// SPDX-License-Identifier: BSD-2-Clause
/* The difference between two wanted states. */
#pragma once

#include "control/api/deployment.h"

enum subject {
    SUBJECT_SETTINGS,
    SUBJECT_NODE,
    SUBJECT_LINK,
    SUBJECT_FLOW,
};

enum difference {
    DIFFERENCE_NONE,
    DIFFERENCE_ADDED,
    DIFFERENCE_REMOVED,
    DIFFERENCE_CHANGED, /* what is asked for; the rest are flows that are asked for as before */
    DIFFERENCE_ADMITTED,
    DIFFERENCE_REFUSED,
    DIFFERENCE_MOVED,
    DIFFERENCE_RESPLIT,
};

struct delta_item {
    enum subject subject;
    enum difference difference;
    char *name;
    uint32_t id;         /* of a flow, on the wire */
    position_list nodes; /* the ids of its first node, and of its last ones */
};

/* A zeroed one is empty. A flow may be in it more than once. */
struct delta {
    VEC(struct delta_item) items;
    bool network; /* it has more than flows */
};

const char *delta_subject_name(enum subject subject);
const char *delta_difference_name(enum difference difference);

/* The queue bounds and the wording of a refusal do not count. */
enum difference delta_of_placement(const struct placement *before, const struct placement *after);

/* The flow's position in `old` if it has the same id on the wire there, or else NO_INDEX. */
uint32_t delta_earlier_flow(const struct deployment *old, const struct deployment *new,
                            uint32_t flow);
/* A copy of a placement for another problem's links. Routes that it lacks are left out. */
struct placement delta_translate_placement(const struct placement *placement,
                                           const struct problem *from, const struct problem *to);

void delta_add_flow(struct delta *delta, const struct deployment *deployment, uint32_t flow,
                    enum difference difference);
/* Compares what is asked for, and with `placements` also where it is placed. */
struct delta delta_between(const struct deployment *old, const struct deployment *new,
                           bool placements);
/* Follows new placements in either state, and flows that are no longer to be added. */
void delta_renew_placements(struct delta *delta, const struct deployment *old,
                            const struct deployment *new);
/* Whether they are alike in all but their listeners and the paths to them. */
bool delta_same_but_listeners(const struct deployment *old, uint32_t old_flow,
                              const struct deployment *new, uint32_t new_flow);
bool delta_same_request(const struct deployment *old, uint32_t old_flow,
                        const struct deployment *new, uint32_t new_flow);

void delta_free(struct delta *delta);
