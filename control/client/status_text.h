// SPDX-License-Identifier: BSD-2-Clause
/* The controller's JSON as tables for people. */
#pragma once

#include <jansson.h>
#include <stdio.h>

/* Each takes the object that its command prints with --json. */
void status_text_print_flows(const json_t *status, FILE *out);
/* The flows, then the links in use or down, the nodes, and a summary. */
void status_text_print(const json_t *status, FILE *out);
void status_text_print_change(const json_t *answer, FILE *out);
