// SPDX-License-Identifier: BSD-2-Clause
/* What `glbf lab up` and `glbf lab run` have in common. */
#pragma once

#include "control/cli/common/planning.h"
#include "control/lab/deploy.h"

/* A lab as the command line asks for it. Zeroed, it has the defaults. */
struct lab_setup {
    const char *name;
    int hold, links;
    uint64_t mtu;
    bool json;
    struct planning_flags planning;
    struct lab_options lab;
    struct change_options change;
    struct problem problem;
    struct lab_topology topology; /* for checking the command line against */
};

/* The table is static, so a program has one at a time. */
struct option_spec *lab_setup_options(struct lab_setup *setup);

/* Reads the files and lays the lab out. Touches nothing on the host. */
int lab_setup_read(struct lab_setup *setup, char *const *paths, size_t count, struct error *err);

/*
 * Checks the host, and builds a lab. From its first call on, signals are deferred.
 * After a failure nothing is left.
 */
int lab_setup_build(struct lab_setup *setup, struct lab **out, struct error *err);
/* The same, and deploys to it. */
int lab_setup_start(struct lab_setup *setup, struct lab **out, struct network_status *status,
                    struct error *err);
void lab_setup_free(struct lab_setup *setup);

/* The exit status for a failure. After Ctrl-C it does not return. */
int lab_failure(const struct error *err);
