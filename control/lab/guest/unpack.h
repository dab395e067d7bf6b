// SPDX-License-Identifier: BSD-2-Clause
/* Unpacks a kernel and its modules on the host, as the guest would take many seconds for it. */
#pragma once

#include "lib/alloc.h"

struct contents {
    char *data;
    size_t size;
};

static inline void contents_free(struct contents *contents)
{
    free(contents->data);
}

/* A file, unpacked if xz, zstd or gzip has packed it. The caller frees `out` in any case. */
int unpack_file(const char *path, struct contents *out, struct error *err);

/* The same for the ELF kernel inside a bzImage. If QEMU could not boot that, the file as it is. */
int unpack_kernel(const char *path, struct contents *out, struct error *err);
