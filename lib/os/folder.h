// SPDX-License-Identifier: BSD-2-Clause
/* Folders in the file system. */
#pragma once

#include <sys/types.h>

#include "lib/error.h"

/* Makes a folder and any missing ones above it. Those that exist keep their mode. */
int folder_make(const char *path, mode_t mode, struct error *err);
/* The same, for the folder that a file is to be in. */
int folder_make_parent(const char *file, mode_t mode, struct error *err);

/* Removes a folder, if it is there, with all in it. Follows no link, and enters no other mount. */
int folder_remove(const char *path, struct error *err);
