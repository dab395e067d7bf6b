/* Quantities with units, as people write and read them. */
#ifndef LIB_UNITS_H
#define LIB_UNITS_H

#include "lib/error.h"
#include "lib/nstime.h"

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

#endif
