// SPDX-License-Identifier: BSD-2-Clause
/* Reads any mix of input files into one problem. docs/input.md lists the formats. */
#pragma once

#include "control/formats/readers/read_options.h"
#include "control/formats/syntax/input.h"
#include "control/formats/syntax/source.h"
#include "lib/text/options.h"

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

/*
 * One reading puts hosts after nodes, and their links after the other links, which is the order
 * that the native format keeps. This restores it in a problem that several readings have built.
 */
int read_again(struct problem *problem, struct error *err);
