// SPDX-License-Identifier: BSD-2-Clause
/* The reader of each format. Each adds what its source holds to the draft, or fails. */
#pragma once

#include "control/formats/readers/draft_problem.h"

#define TWO_WAY_WARNING                                                                            \
    "the links are directed, but none is listed in both directions; taking each as two-way "       \
    "(--direction file keeps them one-way)"

typedef void format_reader(struct draft_problem *draft, struct source *source);

format_reader read_native_yaml, read_native_json, read_facts, read_sheet, read_tsnbench;

/* Applies the facts that came before their flows. Call it once, after the last source. */
void finish_facts(struct draft_problem *draft);
