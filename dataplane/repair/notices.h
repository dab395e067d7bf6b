// SPDX-License-Identifier: BSD-2-Clause
/* Which parts of an inventory a notice from the kernel may concern. */
#pragma once

#include "dataplane/repair/inventory.h"

/* A bit for each. */
unsigned notices_parts(struct nlmsghdr *message, const watched_list *interfaces);

/* Whether it is about a sysctl in conf.all. */
bool notices_is_of_host_settings(struct nlmsghdr *message);
