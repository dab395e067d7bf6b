// SPDX-License-Identifier: BSD-2-Clause
/* What the two halves of the diagnosis share: one for lateness, and one for loss. */
#pragma once

#include "control/measure/diagnosis/diagnosis.h"

/* Packets of one kind that are still to be explained. */
struct blame {
    const struct inquiry *inquiry;
    const struct flow *flow;
    enum miss_kind kind;
    uint64_t left;
    miss_list *out;
};

struct place {
    uint32_t node, to;
};

#define NOWHERE ((struct place){NO_INDEX, NO_INDEX})

static inline struct place at_node(uint32_t node)
{
    return (struct place){node, NO_INDEX};
}

struct place at_link(const struct blame *blame, uint32_t link);

/* Explains up to so many of the packets that are left. The sentence is about the place. */
PRINTF(5)
void blame_on(struct blame *blame, uint64_t packets, enum cause cause, struct place place,
              const char *format, ...);

/* Each hop of the flow's routes in turn. Start with *position = 0. Returns NULL after the last. */
const struct hop *blame_next_hop(const struct blame *blame, uint32_t *position);

void blame_lateness(struct blame *blame);
void blame_loss(struct blame *blame);
