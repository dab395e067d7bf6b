/* One measured run on a lab whose flows are deployed. Its results outlive the lab. */
#ifndef LAB_TRIAL_H
#define LAB_TRIAL_H

#include "control/controller/client.h"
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

#endif
