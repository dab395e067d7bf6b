// SPDX-License-Identifier: BSD-2-Clause
/* Quantities with units, as people write and read them. */
#pragma once

#include "lib/error.h"
#include "lib/text/number.h"
#include "lib/time/nstime.h"

enum quantity {
    QUANTITY_TIME, /* in nanoseconds */
    QUANTITY_RATE, /* in bit/s */
    QUANTITY_SIZE, /* in bytes */
    QUANTITY_POWER /* in watts */
};

/* A unit is factor * 10^exponent of its quantity's own. A factor of 0 means "no unit". */
struct unit {
    double factor;
    int exponent;
};

/* The longest time that is read, about 11 days. Sums of many such times fit an ns_t. */
#define UNITS_MAX_TIME (1000000 * NS_PER_S)
#define UNITS_MAX_RATE 1e18

/* Reads the name of a unit in any usual spelling. Refuses one that could mean bits or bytes. */
int units_parse_unit(enum quantity quantity, const char *name, struct unit *out, struct error *err);

/* Reads a quantity. A bare number is taken in the unit `implied`, if there is one. */
int units_parse(enum quantity quantity, const char *text, struct unit implied,
                enum decimal_mark mark, double *out, struct error *err);

/* Each refuses a negative or unitless quantity, quoting it and showing how to write it. */
int units_parse_time(const char *text, ns_t *out, struct error *err);
int units_parse_rate(const char *text, double *bits_per_second, struct error *err);
int units_parse_size(const char *text, double *bytes, struct error *err);

/* Returned by value, for use in a printf: units_time(delay).text */
struct units_text {
    char text[40];
};

/* Rounded for reading, such as "1.25 ms", "100 Mbit/s" and "200 B". */
struct units_text units_time(ns_t time);
struct units_text units_rate(double bits_per_second);
struct units_text units_size(double bytes);
struct units_text units_power(double watts);

/* For files, such as "1.25ms": reading it gives exactly the same value. */
struct units_text units_exact(enum quantity quantity, double value);
