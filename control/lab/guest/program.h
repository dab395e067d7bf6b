// SPDX-License-Identifier: BSD-2-Clause
/* Runs the other programs that a guest takes, with their data in files that exist only in memory.
 */
#pragma once

#include "control/model/problem.h"

struct program {
    const char *const *words; /* they end with NULL */
    const char *folder;       /* to run it in; or NULL */
    int input, output;        /* descriptors; 0 for /dev/null */
    /* If not NULL, called several times a second while it runs. */
    void (*tick)(void *context);
    void *context;
};

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* Fails unless all of these are installed, and names the packages of those that are not. */
int program_require(const char *const *names, struct error *err);

/*
 * Fails, with its last complaint, unless the program exits with 0. After a signal that
 * interrupt_defer() has noted, it ends the program with its children, and fails with -EINTR.
 */
int program_run(const struct program *program, struct error *err);
/* The same, and appends the lines that it prints. */
int program_lines(const char *const *words, name_list *lines, struct error *err);

/* An empty file with no name. Programs inherit it, and can open it as /proc/self/fd/NUMBER. */
int memory_file(void);
/* All of a regular file, followed by a NUL. `size` may be NULL. The caller frees the result. */
NEVER_NULL char *memory_file_read(int fd, size_t *size);
/* A memory file with these contents. */
int memory_file_of(const void *data, size_t size);
