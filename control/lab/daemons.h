// SPDX-License-Identifier: BSD-2-Clause
/* The processes of a lab. Each runs in one of its namespaces, with no tie to the caller's streams.
 */
#pragma once

#include "control/lab/instance/lab.h"

/* What each program of a lab is started with. */
struct lab_options {
    const char *hold;   /* the agents' --hold */
    uint32_t max_flows; /* their --max-flows; 0 for the default */
    ns_t link_check; /* the controller's --link-check; negative for one that suits the lab's size */
    bool clock_offsets; /* set the agents' clocks hours apart */
    bool no_standby;    /* for the agents */
    bool plain;         /* start no agents and no controller */
    bool transient;     /* the lab's processes end with this one */
    /* Each node's timers are late by up to this percentage of its `processing` in the problem. */
    uint64_t late_timers;
    const struct problem *problem;
};

/*
 * Fails unless glbf-agent and glbf-controller are beside this program or on the PATH, and the host
 * has the memory for this many agents.
 */
int daemons_check(size_t nodes, struct error *err);
/* Appends the paths of this program and of those two. */
int daemons_programs(name_list *paths, struct error *err);

/* Each returns once what it has started is ready. The delay line starts only if a cable needs it.
 */
int daemons_start_delay_line(const struct lab *lab, const struct lab_options *options,
                             struct error *err);
int daemons_start_control(const struct lab *lab, const struct lab_options *options,
                          struct error *err);
