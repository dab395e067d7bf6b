// SPDX-License-Identifier: BSD-2-Clause
/*
 * Reads JSON that nobody has checked. The first fault is kept, with its place, as in
 * "flows[2].latency_ns: got a string, expected a number"; after it, reading goes on harmlessly.
 * Every getter takes an absent or null value as "not given".
 */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "lib/error.h"

/* Larger than any time, rate or count, and small enough to add up and to fit an ns_t. */
#define FIELD_MAX 1e18

struct field_faults {
    int code; /* 0 until the first fault */
    struct error *err;
};

/* A value and the way to it. It must not outlive its parent. */
struct field {
    const json_t *value; /* NULL if not given */
    struct field_faults *faults;
    const struct field *parent;
    const char *key; /* NULL for an item of an array */
    size_t index;
};

struct field field_at(const struct field *object, const char *key);
struct field field_item(const struct field *array, size_t index);
/* As field_at(), but a value that is not given is a fault. */
struct field field_needed(const struct field *object, const char *key);

/* How many items an array has; 0 if not given. */
size_t field_count(const struct field *array);
/* NAN if not given. */
double field_between(struct field field, double min, double max);
/* From 0 to FIELD_MAX. */
double field_number(const struct field *object, const char *key);
/* NULL if not given. */
const char *field_text(struct field field);
/* A name that is not given is a fault, and reads as empty. */
const char *field_needed_text(struct field field);
bool field_flag(struct field field, bool fallback);

/* Records that the value is not the `expected` one. */
void field_refuse(const struct field *field, const char *expected);
