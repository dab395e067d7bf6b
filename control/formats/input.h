/* The bytes of input files. */
#ifndef FORMATS_INPUT_H
#define FORMATS_INPUT_H

#include "lib/error.h"
#include "lib/vec.h"

/* A file's bytes, and the name that messages call it by. */
struct input {
    const char *name;
    const char *data;
    size_t size;
};
typedef VEC(struct input) input_list;

/* "-" is standard input. Refuses a file past the size limit. A NUL follows the data. */
int input_load(const char *path, struct input *out, struct error *err);
void input_free(struct input *input);

/* Appends each file. Refuses an empty list of paths. The caller frees the list in any case. */
int inputs_load(char *const *paths, size_t count, input_list *out, struct error *err);
void inputs_free(input_list *inputs);

#endif
