// SPDX-License-Identifier: BSD-2-Clause
/* The subcommands of `glbf lab`. */
#pragma once

#include "control/cli/common/dispatch.h"
#include "control/lab/instance/lab.h"

int command_lab_run(int argc, char **argv);
int command_lab_up(int argc, char **argv);
int command_lab_down(int argc, char **argv);
int command_lab_exec(int argc, char **argv);
int command_lab_cut(int argc, char **argv);
int command_lab_mend(int argc, char **argv);
int command_lab_show(int argc, char **argv);
int command_lab_wire(int argc, char **argv);

#define LAB_NAME_OPTION(name)                                                                      \
    {                                                                                              \
        "name", OPTION_TEXT, (name), "NAME",                                                       \
            "which lab, where there are several (default: default)"                                \
    }
