// SPDX-License-Identifier: BSD-2-Clause
/* The controller: an event loop that serves clients, and keeps the agents in step with the store.
 */
#pragma once

#include "control/controller/change/changes.h"
#include "control/controller/status/monitor.h"

struct controller {
    struct reconciler reconciler;
    struct changes changes;
    struct monitor monitor;
    struct server *clients, *scrapers;
    struct relay *relay; /* the calibration or discovery that is running, or NULL */
};
