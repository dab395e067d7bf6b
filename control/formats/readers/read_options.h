// SPDX-License-Identifier: BSD-2-Clause
/* How input files are read, and what applies where they give no value. */
#pragma once

#include "control/model/problem.h"

#define DEFAULT_RATE 1e9
#define DEFAULT_DELAY NS_PER_MS
#define DEFAULT_PROCESSING (100 * NS_PER_US)

/* How the edges of a graph file are taken. */
enum link_direction {
    DIRECTION_AUTO, /* as the file says, but two-way if no edge of a directed file has a reverse */
    DIRECTION_FILE, /* as the file says */
    DIRECTION_BOTH  /* two-way, whatever the file says */
};

/* Plain data. Zeroed options are the defaults. */
struct read_options {
    bool quiet;                                /* print no notes or warnings */
    bool measures_delays, measures_processing; /* so their defaults need no note */
    /* The caller will find the links: paths need none yet, and a rate not given is left 0. */
    bool finds_links;
    bool stored; /* names that look alike stay apart, as an earlier glbf may have left them */
    double default_rate; /* bit/s; 0 for DEFAULT_RATE */
    bool has_default_delay, has_default_processing;
    ns_t default_delay, default_processing;
    int direction; /* an enum link_direction */
    /* What a bare number stands for in a graph or a table, in bit/s and ns; 0 if not known. */
    double rate_unit;
    ns_t time_unit;
    /* Or NULL. The caller will add its flows, except those that the inputs define again. */
    const struct problem *earlier;
};
