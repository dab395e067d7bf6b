// SPDX-License-Identifier: BSD-2-Clause
/* Command lines. One table drives the parsing, the ranges and --help. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "lib/error.h"
#include "lib/vec.h"

typedef VEC(const char *) option_list;

/* The comments name the type that an option's target points to. */
enum option_kind {
    OPTION_FLAG,   /* bool */
    OPTION_TEXT,   /* const char * */
    OPTION_LIST,   /* option_list, one item for each use; the caller frees it */
    OPTION_CHOICE, /* int: the position of the word in a value such as "wire|paper" */
    OPTION_COUNT,  /* uint64_t, from min to max */
    OPTION_NUMBER, /* double, from min to max */
    OPTION_TIME,   /* ns_t */
    OPTION_RATE,   /* double, in bit/s */
    OPTION_SIZE,   /* double, in bytes */
    OPTION_GROUP,  /* const struct option_spec[]: a table that several commands share */
};

/* A table ends with a zeroed entry. A target keeps its value unless the option is given. */
struct option_spec {
    const char *name; /* without the dashes */
    enum option_kind kind;
    void *target;
    const char *value; /* what --help calls the value */
    const char *help;
    double min, max; /* a max of 0 sets no upper limit */
    bool *given;     /* if not NULL, set when a value is given */
};

struct usage {
    const char *synopsis; /* "glbf plan FILE... [OPTION...]" */
    const char *about;
    const struct option_spec *options;
};

/*
 * Parses argv[1..]. Options and operands may mix, and "--" ends the options. The operands are moved
 * to argv[0..], followed by NULL. Returns how many there are, or a negative errno. --help prints
 * the usage and exits.
 */
int options_parse(const struct usage *usage, int argc, char **argv, struct error *err);
