// SPDX-License-Identifier: BSD-2-Clause
/* How well a running lab has emulated its links. */
#pragma once

#include <jansson.h>

#include "control/lab/instance/lab.h"

/*
 * Brings lab->cables up to date for the cables that netem emulates. It has counts, but cannot say
 * how late it was.
 */
int emulation_stats_refresh(const struct lab *lab, struct error *err);

/* Forgets the delay line's counts so far. For a moment when nothing is in flight. */
void emulation_stats_reset(const struct lab *lab);

/* Frames that an end's direction lost although it was not cut. */
uint64_t emulation_stats_drops(const struct lab *lab, uint32_t end);

/* Adds "emulation_error_ns" and "emulation_drops" to a link's entry, as far as they are known. */
void emulation_stats_add_json(const struct lab *lab, uint32_t end, json_t *link);

/* Warns if the emulation itself lost frames, or ran without real-time scheduling. */
void emulation_stats_warn(const struct lab *lab);
