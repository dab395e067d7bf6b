// SPDX-License-Identifier: BSD-2-Clause
/* Choosing a CPU for work that should stay on one. */
#pragma once

/* How many the calling thread may use. */
unsigned cpus_count(void);

/*
 * The first, second (1) or a later choice among those. The nodes of a lab share a host, so each
 * network namespace starts at another.
 */
int cpus_choose(unsigned choice);

/* Keeps the calling thread there, if it can. */
void cpus_pin(int cpu);
