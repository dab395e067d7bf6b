// SPDX-License-Identifier: BSD-2-Clause
/* Answers controllers, and tells them when a link goes down or comes back. */
#pragma once

#include "dataplane/node/agent.h"
#include "proto/channel.h"

struct service;

int service_open(struct agent *agent, const option_list *addresses, struct credentials *credentials,
                 struct service **out, struct error *err);
/* Begins to watch the kernel's state, once the hold has started. */
int service_start(struct service *service, struct error *err);
void service_close(struct service *service);

/* Serves until `stop_fd` is readable. */
void service_run(struct service *service, int stop_fd);
