// SPDX-License-Identifier: BSD-2-Clause
/* The subcommands of `glbf lab`, and what `up` and `run` have in common. */
#pragma once

#include "control/cli/planning.h"
#include "control/client/client.h"
#include "control/lab/lab.h"

int command_lab_run(int argc, char **argv);
int command_lab_up(int argc, char **argv);
int command_lab_down(int argc, char **argv);
int command_lab_exec(int argc, char **argv);
int command_lab_cut(int argc, char **argv);
int command_lab_mend(int argc, char **argv);
int command_lab_show(int argc, char **argv);
int command_lab_wire(int argc, char **argv);

/* As options_parse(), for a command with exactly this many operands. Returns 0 on success. */
int lab_parse(const struct usage *usage, int argc, char **argv, int operands, struct error *err);

#define LAB_NAME_OPTION(name)                                                                      \
    {                                                                                              \
        "name", OPTION_TEXT, (name), "NAME",                                                       \
            "which lab, where there are several (default: default)"                                \
    }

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
    struct layout layout; /* for checking the command line against */
};

/* The table is static, so a program has one at a time. */
struct option_spec *lab_setup_options(struct lab_setup *setup);

/* Reads the files and lays the lab out. Touches nothing on the host. */
int lab_setup_read(struct lab_setup *setup, char *const *paths, size_t count, struct error *err);

/*
 * Checks the host, builds a lab and deploys to it. From its first call on, signals are deferred.
 * After a failure nothing is left.
 */
int lab_setup_start(struct lab_setup *setup, struct lab **out, struct network_status *status,
                    struct error *err);
void lab_setup_free(struct lab_setup *setup);

/* Removes a lab after a step that may have failed. Returns the first failure. */
int lab_finish(struct lab *lab, int code, struct error *err);

/* The exit status for a failure. After Ctrl-C it does not return. */
int lab_failure(const struct error *err);

bool lab_all_admitted(const struct plan *plan);
