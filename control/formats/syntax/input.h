// SPDX-License-Identifier: BSD-2-Clause
/* The bytes of input files. */
#pragma once

#include <stdbool.h>

#include "lib/error.h"
#include "lib/vec.h"

/* A file's bytes, and the name that messages call it by. */
struct input {
    const char *name;
    const char *data;
    size_t size;
    bool terminated; /* a NUL follows the data, which saves the readers a copy */
};
typedef VEC(struct input) input_list;

/* "-" is standard input. Refuses a file past the size limit. */
int input_load(const char *path, struct input *out, struct error *err);
void input_free(struct input *input);
/* Refuses a size past the limit. */
int input_check_size(const char *name, size_t size, struct error *err);

/* Appends each file. Refuses an empty list of paths. The caller frees the list in any case. */
int inputs_load(char *const *paths, size_t count, input_list *out, struct error *err);
void inputs_free(input_list *inputs);
