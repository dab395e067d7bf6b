// SPDX-License-Identifier: BSD-2-Clause
/* The multicast groups that are joined on this host's interfaces. A zeroed one knows of none. */
#pragma once

#include "lib/net/prefix.h"
#include "lib/vec.h"

struct membership {
    int ifindex;
    struct prefix group;
};

typedef VEC(struct membership) membership_list;

struct own_membership {
    struct membership what;
    int socket;
    bool wanted;
};

struct memberships {
    membership_list joined;         /* by anyone, as last read */
    VEC(struct own_membership) own; /* by the agent */
};

/* Returns whether they have changed. */
bool memberships_read(struct memberships *memberships);

/* Whether any group in the prefix is joined on that interface. */
bool memberships_has(const struct memberships *memberships, int ifindex,
                     const struct prefix *groups);

/* Joins a group, unless the agent has already. Returns whether that worked. */
bool memberships_join(struct memberships *memberships, int ifindex, const struct prefix *group);
/* Leaves the groups that memberships_join() was not asked for since the last such call. */
void memberships_leave_unwanted(struct memberships *memberships);

void memberships_free(struct memberships *memberships);
