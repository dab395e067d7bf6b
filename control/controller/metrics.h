/* The status in Prometheus's text format. */
#ifndef CONTROLLER_METRICS_H
#define CONTROLLER_METRICS_H

#include <jansson.h>

/* Takes the object of `glbf status --json`. The caller frees the text. */
char *metrics_text(const json_t *status);

#endif
