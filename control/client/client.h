// SPDX-License-Identifier: BSD-2-Clause
/* Talks to a controller. Every call blocks. docs/controller.md describes the JSON. */
#pragma once

#include <jansson.h>

#include "control/api/deployment.h"
#include "control/api/request.h"

struct client;

/* `credentials` is a folder that `glbf pki` wrote, or NULL for a Unix socket. */
int client_connect(const char *address, const char *credentials, struct client **out,
                   struct error *err);
void client_close(struct client *client);
/* Has `attend` called often while an answer is awaited. If it returns false, that call fails. */
void client_while_waiting(struct client *client, bool (*attend)(void *context), void *context);

/* Zeroed options are the defaults. */
struct change_options {
    bool dry_run;
    bool force; /* go ahead even if a running flow no longer fits */
    ns_t wait;  /* for the agents */
    struct read_options read;
    struct plan_options plan; /* apply only, as are the next two */
    bool no_damper, replan;
    bool replace; /* add only */
};

/*
 * Each returns once the change is stored and every agent that can be reached has it, with the
 * object that `glbf apply --json` prints, for json_decref(). After a failure nothing has changed,
 * unless the error says that the controller was lost.
 */
int client_apply(struct client *client, const struct input *inputs, size_t count,
                 const struct change_options *options, json_t **answer, struct error *err);
int client_add(struct client *client, const struct input *inputs, size_t count,
               const struct change_options *options, json_t **answer, struct error *err);
int client_remove(struct client *client, char *const *ids, size_t count,
                  const struct change_options *options, json_t **answer, struct error *err);

/* Applies a problem, and fails unless every node then has it. Refused flows are no failure. */
int client_deploy(struct client *client, const struct problem *problem,
                  const struct change_options *options, struct error *err);

/* Fails if the answer to a change names a node that does not have the change. */
int client_check_nodes(const json_t *answer, struct error *err);

enum status_flags {
    STATUS_RESET_PEAKS = 1, /* after reading them */
    STATUS_DEPLOYMENT = 2,  /* fill in `deployment` and `stats` */
    STATUS_NO_COUNTERS = 4, /* ask no agent */
    STATUS_RESET = 8,       /* after reading them, start the peaks and the counters anew */
    STATUS_SINCE_RESET = 16,
    STATUS_HISTOGRAMS = 32, /* for metrics_text() */
};

struct network_status {
    json_t *json; /* what `glbf status --json` prints */
    struct deployment deployment;
    const Glbf__NodeStats **stats; /* for each node; NULL if its agent did not answer */
    Glbf__Control__Reply *reply;   /* holds the stats */
};

int client_status(struct client *client, unsigned flags, struct network_status *out,
                  struct error *err);
void network_status_free(struct network_status *status);

/* Sends any request. A Failure becomes the error. The caller frees the reply with message_free().
 */
int client_call(struct client *client, Glbf__Control__Request *request, ns_t timeout,
                Glbf__Control__Reply **out, struct error *err);
