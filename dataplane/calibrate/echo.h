// SPDX-License-Identifier: BSD-2-Clause
/*
 * Times round trips over cables, with bare Ethernet frames, so that ports need no address. The
 * kernel stamps each frame as it leaves and arrives, so this thread's own delays count for nothing.
 */
#pragma once

#include "dataplane/kernel/ports.h"

struct echo;

/* Each interface must be allowed, exist and be Ethernet. `node` is what runs, or NULL. */
int echo_open(const Glbf__Calibrate *request, const struct port_policy *policy,
              const Glbf__Node *node, struct echo **out, struct error *err);
void echo_close(struct echo *echo);

/* Answers what has arrived, and asks what is due. Call it every millisecond or so. */
void echo_step(struct echo *echo);

/* Sets the result's ends, which last until echo_close(). */
void echo_report(struct echo *echo, Glbf__Calibration *result);
