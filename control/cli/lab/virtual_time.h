// SPDX-License-Identifier: BSD-2-Clause
/*
 * `glbf lab run --virtual-time`. The host reads the files and checks the request. Then a guest runs
 * the same command on the problem that was read, and the host writes the report.
 */
#pragma once

#include <jansson.h>

#include "control/lab/guest/inside.h"
#include "control/model/problem.h"

/* The words of the command from "run" on, as options_parse() has not yet moved them. */
name_list virtual_time_words(int argc, char *const *argv);

/* On the host. `report` may be NULL. Returns the run's exit status, or a negative errno. */
int virtual_time_run(const name_list *words, const struct problem *problem, const char *report,
                     struct error *err);

/* In the guest, in place of reading the files. */
int virtual_time_read(struct problem *problem, struct error *err);
/* Adds to a run's JSON that it is in virtual time, and what that leaves out. */
void virtual_time_add_json(json_t *root);
/* Prints the same as a paragraph. */
void virtual_time_print(FILE *out);
/* In the guest, in place of writing the report. */
int virtual_time_send(const json_t *root, struct error *err);
