/* The HTML report: one self-contained page, drawn from the JSON of a plan, a status or a run. */
#ifndef REPORT_REPORT_H
#define REPORT_REPORT_H

#include <jansson.h>

#include "lib/error.h"

/* Fails if a report could not be written there. Call it before a long run. Creates nothing. */
int report_check_path(const char *path, struct error *err);

/* Writes the whole page, or leaves the file as it was. "-" is standard output. */
int report_write_file(const char *path, const json_t *result, struct error *err);

#endif
