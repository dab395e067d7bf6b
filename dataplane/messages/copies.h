// SPDX-License-Identifier: BSD-2-Clause
/*
 * Turns a flow's routes into the copies that its first node sends, each with its header: one for
 * each route, or in a tree one for each replica and first hop. Pure.
 */
#pragma once

#include "dataplane/messages/encode.h"
#include "lib/error.h"

#define AUTO_COPIES CLEANUP(copies_free) copy_list

/* Fails if the routes, each of them valid, make no tree or one that the header cannot hold. */
int copies_check(const Glbf__IngressFlow *flow, struct error *err);

/* For a flow that has passed that check. */
copy_list copies_of(const Glbf__Node *node, const Glbf__IngressFlow *flow);

void copies_free(copy_list *copies);
