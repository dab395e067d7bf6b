// SPDX-License-Identifier: BSD-2-Clause
/* Reads any mix of input files into one problem. docs/input.md describes the formats. */
#pragma once

#include "control/formats/syntax/input.h"
#include "control/formats/syntax/notes.h"
#include "control/model/problem.h"
#include "lib/text/options.h"

#define DEFAULT_RATE 1e9
#define DEFAULT_DELAY NS_PER_MS
#define DEFAULT_PROCESSING (100 * NS_PER_US)

/* How the edges of a graph file are taken. */
enum link_direction {
    DIRECTION_AUTO, /* as the file says, but two-way if no edge of a directed file has a reverse */
    DIRECTION_FILE, /* as the file says */
    DIRECTION_BOTH  /* two-way, whatever the file says */
};

/* Plain data. Zeroed options are the defaults. */
struct read_options {
    bool quiet;                                /* print no notes or warnings */
    bool measures_delays, measures_processing; /* so their defaults need no note */
    bool stored; /* names that look alike stay apart, as an earlier glbf may have left them */
    double default_rate; /* bit/s; 0 for DEFAULT_RATE */
    bool has_default_delay, has_default_processing;
    ns_t default_delay, default_processing;
    int direction; /* an enum link_direction */
    /* What a bare number stands for in a graph or a table, in bit/s and ns; 0 if not known. */
    double rate_unit;
    ns_t time_unit;
};

/* The entry of a command's option table that fills a struct read_options. */
#define READ_OPTIONS(options)                                                                      \
    {                                                                                              \
        .kind = OPTION_GROUP, .target = read_option_table(options)                                 \
    }
/* The table is static, so a program has one at a time. */
struct option_spec *read_option_table(struct read_options *options);

/*
 * Each adds to `problem`, which may already hold a network for the inputs to refer to, at a cost
 * that depends on the inputs alone. What the problem holds is never changed: to define a node or a
 * flow of it again is an error. After a failure the problem is as it was. "-" is standard input.
 */
int read_files(char *const *paths, size_t count, const struct read_options *options,
               struct problem *problem, struct error *err);
int read_inputs(const struct input *inputs, size_t count, const struct read_options *options,
                struct problem *problem, struct error *err);
/* Appends the notes and warnings to `notes` and prints nothing. */
int read_inputs_noting(const struct input *inputs, size_t count, const struct read_options *options,
                       struct problem *problem, read_notes *notes, struct error *err);
