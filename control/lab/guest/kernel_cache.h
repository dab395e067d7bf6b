// SPDX-License-Identifier: BSD-2-Clause
/* Gets a stock kernel from Debian's packages into a cache, without root and without installing. */
#pragma once

#include "control/lab/guest/kernel.h"

/* It always depends on the current build of the distribution's own series. */
#define KERNEL_PACKAGE "linux-image-amd64"

/* NULL if this user has no home. The caller frees it. */
char *kernel_cache_folder(void);

/*
 * The cached kernel of a series such as "6.1", or with NULL of the oldest series. If there is none,
 * says so and downloads the one that this package depends on. A failure leaves no part of it.
 */
int kernel_cache_get(const char *package, const char *series, struct kernel *out,
                     struct error *err);
