// SPDX-License-Identifier: BSD-2-Clause
/* Tuning of the C library's heap. */
#pragma once

/*
 * For a short process that may fill megabytes: keeps freed memory for reuse, and asks for the start
 * of the heap in huge pages. Page faults are otherwise a third of such a process's time.
 */
void heap_prepare(void);
