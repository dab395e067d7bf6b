// SPDX-License-Identifier: BSD-2-Clause
/* The subcommands of glbf, one file each. */
#pragma once

#include "control/cli/common/dispatch.h"

#define COMMAND(name, summary) int command_##name(int argc, char **argv);
#include "control/cli/commands.def"
#undef COMMAND
