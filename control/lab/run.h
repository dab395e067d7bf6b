// SPDX-License-Identifier: BSD-2-Clause
/* One measured run on a lab whose flows are deployed. Its results outlive the lab. */
#pragma once

#include "control/client/client.h"
#include "control/lab/plain.h"
#include "control/measure/measure.h"

/* Zero it, then fill in `start` with lab_status() and STATUS_DEPLOYMENT. */
struct lab_run {
    /* Afterwards its JSON has the plan as it began, with the counters as they ended. */
    struct network_status start;
    struct measurement *measurement;
    struct plain_network plain; /* in place of `start`, in a lab with no agents */
};

/* The callbacks of `options` are the run's to set. */
int lab_run_measure(struct lab_run *run, struct lab *lab, struct measure_options options,
                    struct error *err);
/* Sends the flows of an earlier run, which must outlive this one, over a lab with no agents. */
int lab_run_plain(struct lab_run *run, struct lab *lab, const struct lab_run *earlier,
                  struct measure_options options, struct error *err);
void lab_run_free(struct lab_run *run);
