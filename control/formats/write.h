// SPDX-License-Identifier: BSD-2-Clause
/* Writes a problem. The caller checks the stream for errors. */
#pragma once

#include <stdio.h>

#include "control/model/problem.h"

/*
 * The native format, as YAML or JSON. Reading it gives the same values, and the same positions if
 * hosts come last and a conversation's second direction follows its first, as after one reading.
 */
void write_native(const struct problem *problem, FILE *out);
void write_native_json(const struct problem *problem, FILE *out);
/* For a file that replaces the user's own: a flow that was given a period keeps it. */
void write_native_as_given(const struct problem *problem, FILE *out);
/* Only the nodes, hosts, links and candidates. The caller frees the text. */
char *native_network_text(const struct problem *problem);
/*
 * One flow, as a whole file to be read after or beside its network. That may be one direction of a
 * conversation, which only a reading with the option `stored` takes. The caller frees the text.
 */
char *native_flow_text(const struct problem *problem, const struct flow *flow);

/* dgLBF facts. Warns of what they cannot express. */
void write_facts(const struct problem *problem, FILE *out);
/* The network, for Graphviz. */
void write_dot(const struct problem *problem, FILE *out);
