// SPDX-License-Identifier: BSD-2-Clause
/* Gives a running lab's nodes the addresses that flows added later name in their matches. */
#pragma once

#include <jansson.h>

#include "lib/error.h"

/*
 * `flows` is the array of that name in a controller's JSON. Warns of a flow that names an address
 * of another node.
 */
int added_addresses_assign(const char *name, const json_t *flows, struct error *err);
