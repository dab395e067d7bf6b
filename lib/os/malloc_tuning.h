// SPDX-License-Identifier: BSD-2-Clause
/* Tuning of the C library's heap. */
#pragma once

/*
 * For a short process that may fill megabytes: keeps freed memory for reuse, and asks for the start
 * of the heap in huge pages. Page faults otherwise double the time to plan 2,000 flows, which
 * then misses its target in tests/bench/bench_plan_speed.py.
 */
void malloc_tuning_apply(void);
