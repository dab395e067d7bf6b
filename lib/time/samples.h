// SPDX-License-Identifier: BSD-2-Clause
/* Exact quantiles of a list of times that is short enough to keep whole. */
#pragma once

#include "lib/time/nstime.h"
#include "lib/vec.h"

typedef VEC(ns_t) sample_list;

void samples_sort(sample_list *samples);

/* The least of the sorted samples that this fraction of them do not exceed; 0 if there are none. */
ns_t samples_quantile(const sample_list *sorted, double fraction);
