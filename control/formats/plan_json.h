// SPDX-License-Identifier: BSD-2-Clause
/*
 * A plan as JSON; docs/input.md lists the keys. "flows" and "nodes" are in the problem's order.
 * "links" is too, and has every link, or in a network of over PLAN_JSON_ALL_LINKS the loaded ones.
 */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "control/formats/syntax/input.h"
#include "control/model/plan.h"

#define PLAN_JSON_FORMAT 1
#define PLAN_JSON_ALL_LINKS 20000

/* Hosts and their links count as neither nodes nor links. */
struct network_size {
    size_t nodes, links, hosts;
};

struct network_size network_size(const struct problem *problem);

/* Each returns a new reference, for the caller to extend. */
json_t *plan_json(const struct problem *problem, const struct plan *plan);
json_t *plan_json_flow(const struct problem *problem, enum calculus calculus,
                       const struct flow *flow, const struct placement *placement);
/* An entry of "links". The load is in bit/s on the wire. */
json_t *plan_json_link(const struct problem *problem, const struct link *link, double load);
/* The fields that are given, under the keys of the native format. */
json_t *match_json(const struct match *match);

/* Writes what plan_json() would hold, a flow a line, in constant memory. */
void plan_json_write(const struct problem *problem, const struct plan *plan, FILE *out);
/* Writes any object in the same layout, with a final newline. */
void json_print(const json_t *object, FILE *out);

/*
 * Reads a plan of `problem`, with an entry for each of its flows. Fails on what is not a plan at
 * all. What is well formed but does not fit the problem (a flow that is unknown, missing or listed
 * twice, a hop with no link, a wrong number of dwells) is appended to `faults` as "id: sentence",
 * and that flow is left not admitted, with REFUSAL_NONE.
 */
int plan_json_read(const struct input *input, const struct problem *problem, struct plan *out,
                   name_list *faults, struct error *err);
