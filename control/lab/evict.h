/* Empties network namespaces of their processes. */
#ifndef LAB_EVICT_H
#define LAB_EVICT_H

#include "lib/error.h"

/*
 * Ends every other process that is in a namespace mounted in the folder, and waits for them. Each
 * gets SIGTERM and a moment to finish what it is writing, then SIGKILL.
 */
int evict_processes(const char *folder, struct error *err);

#endif
