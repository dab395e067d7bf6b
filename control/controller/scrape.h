/* Answers Prometheus's GET /metrics. */
#ifndef CONTROLLER_SCRAPE_H
#define CONTROLLER_SCRAPE_H

#include "control/controller/controller.h"

/* It speaks plain HTTP on a Unix socket or on loopback, and mutual TLS anywhere else. */
struct server *scrape_server(struct controller *controller);

#endif
