// SPDX-License-Identifier: BSD-2-Clause
/* Writes a problem. The caller checks the stream for errors. */
#pragma once

#include <stdio.h>

#include "control/model/problem.h"

/* The native format, as YAML or JSON. Reading it gives the same values at the same positions. */
void write_native(const struct problem *problem, FILE *out);
void write_native_json(const struct problem *problem, FILE *out);
/* For a file that replaces the user's own: a flow that was given a period keeps it. */
void write_native_as_given(const struct problem *problem, FILE *out);
/* Only the nodes, links and candidates. The caller frees the text. */
char *native_network_text(const struct problem *problem);
/* One flow, as a whole file to be read after or beside its network. The caller frees the text. */
char *native_flow_text(const struct problem *problem, const struct flow *flow);

/* dgLBF facts. Warns of what they cannot express. */
void write_facts(const struct problem *problem, FILE *out);
/* The network, for Graphviz. */
void write_dot(const struct problem *problem, FILE *out);
