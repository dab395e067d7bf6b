/* What `glbf doctor` found, for people and for scripts. */
#ifndef HOST_FINDINGS_OUTPUT_H
#define HOST_FINDINGS_OUTPUT_H

#include <jansson.h>
#include <stdio.h>

#include "lib/findings.h"
#include "lib/lateness.h"

void findings_print(const finding_list *list, FILE *out);
json_t *findings_json(const finding_list *list);

json_t *lateness_json(const struct lateness *lateness);

#endif
