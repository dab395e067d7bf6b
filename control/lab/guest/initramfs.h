// SPDX-License-Identifier: BSD-2-Clause
/*
 * All of a guest's files, as one archive that its kernel unpacks into memory. So the guest never
 * waits for the host, during which its clock would leap.
 */
#pragma once

#include "control/lab/guest/unpack.h"
#include "control/model/problem.h"

struct guest_files {
    name_list programs; /* paths on the host; their libraries go with them */
    name_list modules;  /* paths on the host, in the order to load them in */
    struct contents command, input;
};

void guest_files_free(struct guest_files *files);

/* Returns a memory file, or a negative errno. */
int initramfs_make(const struct guest_files *files, struct error *err);
