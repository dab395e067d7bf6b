// SPDX-License-Identifier: BSD-2-Clause
/* What `glbf apply`, `flow add` and `flow del` have in common. */
#pragma once

#include "control/cli/common/connect.h"

/* Starts zeroed. */
struct change_flags {
    struct controller_target target;
    struct change_options options;
    bool json;
};

/* An entry for a command's option table. Its group is static, so a program has one at a time. */
struct option_spec change_flags_group(struct change_flags *flags);

/* client_apply() or client_add(). */
typedef int change_call(struct client *client, const struct input *inputs, size_t count,
                        const struct change_options *options, json_t **reply, struct error *err);

/* Each prints the reply and returns the exit status. The second also frees the reply. */
int change_with_files(change_call *call, char *const *paths, size_t count,
                      const struct change_flags *flags);
int change_finish(json_t *reply, const struct change_flags *flags);
