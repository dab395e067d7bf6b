/* Reads any mix of input files into one problem. */
#ifndef FORMATS_READ_H
#define FORMATS_READ_H

#include "control/model/problem.h"
#include "lib/error.h"

/* Zeroed options are the defaults. */
struct read_options {
    bool quiet; /* print no notes or warnings */
};

/* A file's bytes, and the name that messages call it by. */
struct input {
    const char *name;
    const char *data;
    size_t size;
};

/*
 * Each adds to `problem`, which may already hold a network for the inputs to refer to. After a
 * failure the problem is as it was. "-" is standard input.
 */
int read_files(char *const *paths, size_t count, const struct read_options *options,
               struct problem *problem, struct error *err);
int read_inputs(const struct input *inputs, size_t count, const struct read_options *options,
                struct problem *problem, struct error *err);

#endif
