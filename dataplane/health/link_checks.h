// SPDX-License-Identifier: BSD-2-Clause
/* Runs each port's link check: reads what BPF has noted, and sends what liveness.h asks for. */
#pragma once

#include "dataplane/maps/loader.h"
#include "lib/net/netdev.h"
#include "lib/time/nstime.h"
#include "proto/agent.pb-c.h"

struct link_checks;

/* Called when a port is new, or its check's settings or state have changed. */
typedef void link_check_changed(void *context, uint32_t port);

int link_checks_open(const struct datapath *datapath, link_check_changed *changed, void *context,
                     struct link_checks **out, struct error *err);
void link_checks_close(struct link_checks *checks);

/* Forgets the ports that the node lacks, and all of them if its id has changed. */
void link_checks_prune(struct link_checks *checks, const Glbf__Node *node);
/* Tells it of a port. `ifindex` is 0 unless the interface is there, up and has a carrier. */
void link_checks_follow(struct link_checks *checks, const Glbf__Port *wanted, int ifindex);

/* Takes a validated request. */
void link_checks_set(struct link_checks *checks, const Glbf__SetChecks *request);

/* When link_checks_run() has work, or NS_NEVER. */
ns_t link_checks_due(const struct link_checks *checks);
void link_checks_run(struct link_checks *checks);

/* A port's settings and state until the next call, or NULL if there is no such port. */
Glbf__LinkCheck *link_checks_of_port(const struct link_checks *checks, uint32_t port);
Glbf__LinkCheck *link_checks_of_interface(const struct link_checks *checks, const char *name);
uint64_t link_checks_failures(const struct link_checks *checks, uint32_t port);
