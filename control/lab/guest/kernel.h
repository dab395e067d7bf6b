// SPDX-License-Identifier: BSD-2-Clause
/* A stock kernel for a guest: its files, and finding one that is installed. */
#pragma once

#include "control/model/problem.h"

struct kernel {
    char *release;
    char *image;
    char *root; /* its modules are in lib/modules/RELEASE under this folder */
};

void kernel_free(struct kernel *kernel);

/* Appends the files of these modules, each after those that it needs. Built-in ones have none. */
int kernel_modules(const struct kernel *kernel, const char *const *names, name_list *files,
                   struct error *err);

/*
 * The newest kernel in `root`/boot that is recent enough, that this user may read, and that has
 * these modules. Returns whether there is one.
 */
bool kernel_find_installed(const char *root, const char *const *modules, struct kernel *out);
