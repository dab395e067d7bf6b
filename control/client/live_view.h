// SPDX-License-Identifier: BSD-2-Clause
/* `glbf status --watch`: asks a controller again and again, and shows what it says. */
#pragma once

#include "control/client/client.h"

struct live_view_options {
    int (*connect)(const void *target, struct client **out, struct error *err);
    const void *target;
    unsigned first_flags; /* of client_status(), for the first request alone */
    ns_t interval;
    bool json; /* print each status on one line, in place of the view */
};

/* Returns when the user quits, or ends the program by a signal. Only the first request can fail. */
int live_view_run(const struct live_view_options *options, struct error *err);
