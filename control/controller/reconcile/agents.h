// SPDX-License-Identifier: BSD-2-Clause
/* Keeps a channel open to each node's agent, and matches replies to requests. Nothing blocks. */
#pragma once

#include <poll.h>

#include "control/model/problem.h"
#include "proto/agent.pb-c.h"
#include "proto/channel.h"

struct agents;

enum presence {
    AGENT_EXPECTED, /* an attempt to reach it is under way, and worth waiting for */
    AGENT_PRESENT,
    AGENT_ABSENT,
};

struct remote_agent {
    uint32_t node; /* its id */
    char *name, *address;
    name_list interfaces; /* those that it is asked to describe */
    enum presence presence;
    Glbf__NodeInfo *info; /* its latest greeting, or NULL */
    char *trouble;        /* why it is not present, or NULL */
};

/* Any of these may be NULL. They may make calls, but not add or drop agents. */
struct agent_handlers {
    void (*greeted)(void *context, const struct remote_agent *agent); /* again every few seconds */
    void (*presence)(void *context, const struct remote_agent *agent);
    /* When it fails for a new reason, and with NULL when it is back. */
    void (*trouble)(void *context, const struct remote_agent *agent, const char *trouble);
    void (*port_event)(void *context, const struct remote_agent *agent,
                       const Glbf__PortEvent *event);
    void *context;
    bool examine; /* greetings ask for all that the agent finds of its interfaces */
};

/* The credentials are borrowed, and may be NULL. */
struct agents *agents_new(struct credentials *credentials, const struct agent_handlers *handlers);
void agents_free(struct agents *agents);

/* Adds an agent, or connects anew if one of these has changed. Takes over the list. */
void agents_put(struct agents *agents, uint32_t node, const char *name, const char *address,
                name_list interfaces);
void agents_drop(struct agents *agents, uint32_t node);

/* NULL for an unknown node. */
const struct remote_agent *agents_find(const struct agents *agents, uint32_t node);
bool agent_is_at(const struct remote_agent *agent, const char *address,
                 const name_list *interfaces);
bool agents_any_expected(const struct agents *agents);
/* Whether the first attempt to reach an agent is still under way. */
bool agents_any_unheard(const struct agents *agents);
/* Whether, at its latest greeting, it had a new data plane with nothing in it. */
bool agent_is_blank(const struct remote_agent *agent);

/* Tries the absent agents again now, and expects them for a moment. */
void agents_hurry(struct agents *agents);

/* The reply is NULL if none came in time, or the channel was lost. It is freed afterwards. */
typedef void agent_answer(void *context, uint32_t node, const Glbf__AgentReply *reply);

/* Returns false unless the agent is present. Otherwise any `answer` is called once, later. */
bool agents_call(struct agents *agents, uint32_t node, Glbf__AgentRequest *request, ns_t timeout,
                 agent_answer *answer, void *context);

typedef VEC(struct pollfd) poll_list;

/* Appends what to poll, and lowers the deadline. Follow the poll with agents_run(). */
void agents_watch(struct agents *agents, poll_list *polled, ns_t *deadline);
void agents_run(struct agents *agents, const poll_list *polled);
