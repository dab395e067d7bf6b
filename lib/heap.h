/* Tuning of the C library's heap. */
#ifndef LIB_HEAP_H
#define LIB_HEAP_H

/*
 * For a short process that may fill megabytes: keeps freed memory for reuse, and asks for the start
 * of the heap in huge pages. Page faults are otherwise a third of such a process's time.
 */
void heap_prepare(void);

#endif
