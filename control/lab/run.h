// SPDX-License-Identifier: BSD-2-Clause
/* One measured run on a lab whose flows are deployed. Its results outlive the lab. */
#pragma once

#include "control/client/client.h"
#include "control/lab/lab.h"
#include "control/measure/measure.h"

/* Zero it, then fill in `start` with lab_status() and STATUS_DEPLOYMENT. */
struct trial {
    /* Afterwards its JSON has the plan as it began, with the counters as they ended. */
    struct network_status start;
    struct measurement *measurement;
    struct measure_network network;
    const char **interfaces;
};

/* The callbacks of `options` are the trial's to set. */
int trial_run(struct trial *trial, struct lab *lab, struct measure_options options,
              struct error *err);
void trial_free(struct trial *trial);
