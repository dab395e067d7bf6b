// SPDX-License-Identifier: BSD-2-Clause
/* Writes the flows for a capture's streams in the native format, with what is known of each. */
#pragma once

#include "control/profile/advice.h"
#include "lib/text/options.h"

/* The keys of a flow that no capture shows, as they are to be written. Any may be absent. */
struct given_keys {
    const char *from;
    option_list to;
    const char *latency, *tolerance, *deadline;
};

struct advice_page {
    const struct profile *profile;
    double headroom;
    struct given_keys given;
    advice_list flows;
};

/* What is not a flow's key goes into comments, or in JSON under the key "x-profile". */
void advice_write_yaml(const struct advice_page *page, FILE *out);
void advice_write_json(const struct advice_page *page, FILE *out);
