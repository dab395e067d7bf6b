// SPDX-License-Identifier: BSD-2-Clause
/* What `glbf doctor` found, for people and for scripts. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "lib/doctor/findings.h"
#include "lib/doctor/timer_lateness.h"

void findings_print(const finding_list *list, FILE *out);
json_t *findings_json(const finding_list *list);

json_t *lateness_json(const struct timer_lateness *lateness);
