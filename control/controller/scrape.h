// SPDX-License-Identifier: BSD-2-Clause
/* Answers Prometheus's GET /metrics. */
#pragma once

#include "control/controller/controller.h"

/* It speaks plain HTTP on a Unix socket or on loopback, and mutual TLS anywhere else. */
struct server *scrape_server(struct controller *controller);
