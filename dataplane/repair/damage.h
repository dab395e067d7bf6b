// SPDX-License-Identifier: BSD-2-Clause
/* How the kernel's state differs from a record of it, and how each difference is taken away. */
#pragma once

#include "dataplane/repair/inventory.h"

/* It points into two inventories. */
struct damage {
    enum part part;
    const struct item *recorded; /* NULL if the thing was added */
    const struct item *found;    /* NULL if it was removed */
};

typedef VEC(struct damage) damage_list;

static inline const struct item *damage_item(const struct damage *damage)
{
    return damage->recorded ?: damage->found;
}

/* Appends the differences. A port or edge that has gone as a whole is not one. */
void damage_find(enum part part, const struct inventory *recorded, const struct inventory *found,
                 const watched_list *interfaces, damage_list *out);

struct damage_text {
    char text[200];
};

/* As in "the device glbf0 was removed". */
struct damage_text damage_text(const struct damage *damage);

/*
 * Prepares for the agent's set-up calls, which add what is missing but leave much else as they find
 * it. This removes what was added, and gives a device its attributes back. Packets that wait stay.
 */
void damage_undo(struct rtnl *rtnl, const damage_list *list, const watched_list *interfaces);

/* For what those calls could not put right: removes an altered thing, so that they make it anew. */
void damage_discard(struct rtnl *rtnl, const struct damage *damage);
