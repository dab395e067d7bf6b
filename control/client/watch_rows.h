// SPDX-License-Identifier: BSD-2-Clause
/* The flows and links of the live view: their rates between two statuses, and the worst first. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "lib/time/nstime.h"
#include "lib/vec.h"

/* The rates are for each second, and NAN if they are not known. */
struct watch_row {
    const json_t *json;
    double packets, bits;
    double misses, drops;
    double other_bits; /* of a link's best effort */
    double load;       /* the share of a link's rate that is in use */
    bool alarming;
    double badness[4]; /* the first that differs gives the order */
    size_t position;
};

typedef VEC(struct watch_row) watch_row_list;

/* A zeroed one is empty. */
struct watch_rows {
    json_t *status;
    ns_t asked_at;
    watch_row_list flows, links;
};

/* Follows the earlier status with this one, which it takes a reference to. */
void watch_rows_update(struct watch_rows *rows, json_t *status, ns_t asked_at);
void watch_rows_free(struct watch_rows *rows);
