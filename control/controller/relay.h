// SPDX-License-Identifier: BSD-2-Clause
/*
 * Passes an operator's CalibrateAll or DiscoverAll on to the agents, which take requests from the
 * controller alone. It has channels of its own, so it reaches the agents of any network and delays
 * no change. One runs at a time. Nothing blocks.
 */
#pragma once

#include "control/controller/controller.h"

/* Unless it fails, the caller is answered once every agent has answered or run out of time. */
int relay_calibrate(struct controller *controller, struct caller caller,
                    const Glbf__Control__CalibrateAll *request, struct error *err);
int relay_discover(struct controller *controller, struct caller caller,
                   const Glbf__Control__DiscoverAll *request, struct error *err);

/* Appends what to poll, and lowers the deadline. Follow the poll with relay_run(). */
void relay_watch(struct controller *controller, poll_list *polled, ns_t *deadline);
void relay_run(struct controller *controller, const poll_list *polled);

/* Both end it unanswered, which stops the agents too: if it is this client's, or in any case. */
void relay_forget(struct controller *controller, uint64_t peer);
void relay_stop(struct controller *controller);
