// SPDX-License-Identifier: BSD-2-Clause
/* The status in Prometheus's text format. */
#pragma once

#include <jansson.h>

/* Takes the object of `glbf status --json`. The caller frees the text. */
char *metrics_text(const json_t *status);
