// SPDX-License-Identifier: BSD-2-Clause
/* How well a running lab has emulated its links. */
#pragma once

#include <jansson.h>

#include "control/lab/lab.h"

/*
 * Brings lab->cables up to date for the cables that netem emulates. It has counts, but cannot say
 * how late it was.
 */
int figures_refresh(const struct lab *lab, struct error *err);

/* Forgets the line's figures so far. For a moment when nothing is in flight. */
void figures_reset(const struct lab *lab);

/* Frames that an end's direction lost although it was not cut. */
uint64_t figures_drops(const struct lab *lab, uint32_t end);

/* Adds "emulation_error_ns" and "emulation_drops" to a link's entry, as far as they are known. */
void figures_add_json(const struct lab *lab, uint32_t end, json_t *link);

/* Warns if the emulation itself lost frames, or ran without real-time scheduling. */
void figures_warn(const struct lab *lab);
