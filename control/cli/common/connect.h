// SPDX-License-Identifier: BSD-2-Clause
/* The options of every command that talks to a controller. */
#pragma once

#include "control/client/client.h"
#include "lib/text/options.h"

/* Starts zeroed. */
struct controller_target {
    const char *address, *credentials, *lab_name;
    bool lab;
};

/* An entry for a command's option table. Its group is static, so a program has one at a time. */
struct option_spec connect_flags_group(struct controller_target *target);

/* What the options leave open comes from GLBF_CONTROLLER and GLBF_CREDENTIALS. */
int controller_connect(const struct controller_target *target, struct client **out,
                       struct error *err);
