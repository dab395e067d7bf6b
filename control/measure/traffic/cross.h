// SPDX-License-Identifier: BSD-2-Clause
/*
 * Best-effort traffic that makes the ports on the flows' routes queue. Each port is given bursts of
 * full frames at random times, nine tenths of its rate in all. Where the host could not carry
 * that, the fastest ports get fewer bursts, each as long as before. A host has no priorities,
 * so its link is given single frames, far enough apart that a flow's packet meets only one.
 */
#pragma once

#include "control/measure/traffic/network.h"

struct cross_load {
    uint32_t link;
    double rate; /* bit/s on the wire that the port was offered */
};

typedef VEC(struct cross_load) cross_loads;

struct cross;

int cross_start(const struct traffic_network *network, struct cross **out, struct error *err);
/* Appends each port's load. */
void cross_stop(struct cross *cross, cross_loads *loads);

/* The greatest limit on each of some demands that keeps their sum within a budget. */
double cross_fair_share(const double *demands, size_t count, double budget);
