// SPDX-License-Identifier: BSD-2-Clause
/* Joins a flow's missed packets to the places and causes that the network's counters point to. */
#pragma once

#include "control/measure/diagnosis/misses.h"

/* Accounts for each packet that was late, early, lost or duplicated, exactly once. */
void diagnosis_explain(const struct diagnosis_input *input, miss_list *out);
