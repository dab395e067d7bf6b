// SPDX-License-Identifier: BSD-2-Clause
/* What `glbf apply`, `flow add` and `flow del` have in common. */
#pragma once

#include "control/cli/connect.h"

/* Starts zeroed. */
struct change_flags {
    struct controller_target target;
    struct change_options options;
    bool json;
};

/* The entry of a command's option table that fills a struct change_flags. */
#define CHANGE_OPTIONS(flags)                                                                      \
    {                                                                                              \
        .kind = OPTION_GROUP, .target = change_option_table(flags)                                 \
    }
/* The table is static, so a program has one at a time. */
struct option_spec *change_option_table(struct change_flags *flags);

/* client_apply() or client_add(). */
typedef int change_call(struct client *client, const struct input *inputs, size_t count,
                        const struct change_options *options, json_t **outcome, struct error *err);

/* Each prints the outcome and returns the exit status. The second also frees the outcome. */
int change_with_files(change_call *call, char *const *paths, size_t count,
                      const struct change_flags *flags);
int change_finish(json_t *outcome, const struct change_flags *flags);
