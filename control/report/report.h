// SPDX-License-Identifier: BSD-2-Clause
/* The HTML report: one self-contained page, drawn from the JSON of a plan, a status or a run. */
#pragma once

#include <jansson.h>
#include <stdint.h>

#include "lib/text/options.h"

#define REPORT_DEFAULT_DETAILS 24

struct report_options {
    option_list flows;   /* ids of flows that get a section of their own */
    uint64_t details;    /* how many more do, starting with those that most need attention */
    const char *figures; /* a folder to write each figure to, as an SVG file; or NULL */
    const char *source;  /* what messages call the JSON; or NULL */
};

/* Fails if a report could not be written there. Call it before a long run. Creates nothing. */
int report_check_path(const char *path, struct error *err);

/* Writes the whole page, or leaves the file as it was. "-" is standard output. */
int report_write(const char *path, const json_t *root, const struct report_options *options,
                 struct error *err);
