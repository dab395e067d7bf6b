// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/reconcile/agents.h"

#include <string.h>
#include <sys/param.h>

#include "lib/text/text.h"
#include "proto/message.h"

#define GREETING_TIMEOUT (10 * NS_PER_S)
/* Behind a Configure, which is slow when many agents of a lab share one kernel's locks. */
#define BUSY_GREETING_TIMEOUT (90 * NS_PER_S)
#define GREETING_INTERVAL (3 * NS_PER_S)
#define MIN_RETRY (10 * NS_PER_MS)
#define MAX_RETRY NS_PER_S
#define HURRY_GRACE (500 * NS_PER_MS)
#define MESSAGES_PER_TURN 64

struct agent_call {
    uint64_t id;
    ns_t deadline;
    agent_answer *answer;
    void *context;
};

struct agent_connection {
    struct remote_agent agent;
    struct channel *channel;
    VEC(struct agent_call) calls;
    uint64_t greeting; /* the id of the unanswered Hello, or 0 */
    ns_t due;          /* of the next attempt, the next Hello, or its answer */
    ns_t retry, expected_until;
    bool broken; /* a send has failed, and agent.trouble says why */
    size_t slot; /* in the poll list, or SIZE_MAX */
};

struct agents {
    struct credentials *credentials;
    struct agent_handlers handlers;
    VEC(struct agent_connection *) connections;
    struct index index;
    uint64_t last_id;
};

struct agents *agents_new(struct credentials *credentials, const struct agent_handlers *handlers)
{
    struct agents *agents = xcalloc(1, sizeof(*agents));

    agents->credentials = credentials;
    agents->handlers = *handlers;
    return agents;
}

void agents_free(struct agents *agents)
{
    if (!agents)
        return;
    while (agents->connections.count > 0)
        agents_drop(agents, agents->connections.at[0]->agent.node);
    vec_free(&agents->connections);
    index_free(&agents->index);
    free(agents);
}

static struct agent_connection *find_connection(const struct agents *agents, uint32_t node)
{
    uint32_t at = index_get(&agents->index, node);

    return at == NO_INDEX ? NULL : agents->connections.at[at];
}

const struct remote_agent *agents_find(const struct agents *agents, uint32_t node)
{
    const struct agent_connection *connection = find_connection(agents, node);

    return connection ? &connection->agent : NULL;
}

static void set_presence(struct agents *agents, struct agent_connection *connection,
                         enum presence presence)
{
    if (TAKE(connection->agent.presence, presence) != presence && agents->handlers.presence)
        agents->handlers.presence(agents->handlers.context, &connection->agent);
}

static void finish_call(struct agent_connection *connection, size_t at,
                        const Glbf__AgentReply *reply)
{
    struct agent_call call = connection->calls.at[at];

    connection->calls.at[at] = connection->calls.at[--connection->calls.count];
    if (call.answer)
        call.answer(call.context, connection->agent.node, reply);
}

/* The presence must no longer be AGENT_PRESENT, so that an answer cannot make a new call. */
static void hang_up(struct agent_connection *connection)
{
    channel_close(TAKE(connection->channel, NULL));
    connection->greeting = 0;
    connection->broken = false;
    connection->slot = SIZE_MAX;
    while (connection->calls.count > 0)
        finish_call(connection, 0, NULL);
}

void agents_drop(struct agents *agents, uint32_t node)
{
    uint32_t at = index_get(&agents->index, node);

    if (at == NO_INDEX)
        return;

    struct agent_connection *connection = agents->connections.at[at];

    connection->agent.presence = AGENT_ABSENT;
    hang_up(connection);
    agents->connections.at[at] = agents->connections.at[--agents->connections.count];
    index_put(&agents->index, agents->connections.at[at]->agent.node, at);
    index_remove(&agents->index, node);
    vec_free(&connection->calls);
    name_list_free(&connection->agent.interfaces);
    message_free(connection->agent.info);
    free(connection->agent.name);
    free(connection->agent.address);
    free(connection->agent.trouble);
    free(connection);
}

bool agent_is_at(const struct remote_agent *agent, const char *address, const name_list *interfaces)
{
    if (!agent || strcmp(agent->address, address) != 0 ||
        agent->interfaces.count != interfaces->count)
        return false;
    for (size_t i = 0; i < interfaces->count; i++)
        if (strcmp(agent->interfaces.at[i], interfaces->at[i]) != 0)
            return false;
    return true;
}

void agents_put(struct agents *agents, uint32_t node, const char *name, const char *address,
                name_list interfaces)
{
    if (agent_is_at(agents_find(agents, node), address, &interfaces)) {
        name_list_free(&interfaces);
        return;
    }
    agents_drop(agents, node);

    struct agent_connection *connection = xcalloc(1, sizeof(*connection));

    *connection = (struct agent_connection){
        .agent = {node, xstrdup(name), xstrdup(address), interfaces, AGENT_ABSENT},
        .expected_until = NS_NEVER,
        .slot = SIZE_MAX};
    index_put(&agents->index, node, agents->connections.count);
    vec_push(&agents->connections, connection);
    set_presence(agents, connection, AGENT_EXPECTED);
}

bool agents_any_expected(const struct agents *agents)
{
    vec_each (connection, &agents->connections)
        if ((*connection)->agent.presence == AGENT_EXPECTED)
            return true;
    return false;
}

bool agents_any_unheard(const struct agents *agents)
{
    vec_each (connection, &agents->connections)
        if (!(*connection)->agent.info && !(*connection)->agent.trouble)
            return true;
    return false;
}

bool agent_is_blank(const struct remote_agent *agent)
{
    return agent->info && !agent->info->generation && !agent->info->adopted;
}

void agents_hurry(struct agents *agents)
{
    vec_each (at, &agents->connections) {
        struct agent_connection *connection = *at;

        if (connection->agent.presence != AGENT_ABSENT)
            continue;
        if (!connection->channel)
            connection->due = 0;
        connection->expected_until = ns_now() + HURRY_GRACE;
        set_presence(agents, connection, AGENT_EXPECTED);
    }
}

static void set_trouble(struct agents *agents, struct remote_agent *agent, const char *trouble)
{
    if (agents->handlers.trouble && !text_equal(agent->trouble, trouble))
        agents->handlers.trouble(agents->handlers.context, agent, trouble);
    free(TAKE(agent->trouble, xstrdup(trouble)));
}

static void break_connection(struct agents *agents, struct agent_connection *connection,
                             const char *why)
{
    if (!TAKE(connection->broken, true))
        set_trouble(agents, &connection->agent, why);
}

static uint64_t send_request(struct agents *agents, struct agent_connection *connection,
                             Glbf__AgentRequest *request)
{
    struct error err;

    request->version = PROTO_VERSION;
    request->id = ++agents->last_id;
    if (!connection->broken && channel_send(connection->channel, &request->base, &err) < 0)
        break_connection(agents, connection, err.text);
    return request->id;
}

bool agents_call(struct agents *agents, uint32_t node, Glbf__AgentRequest *request, ns_t timeout,
                 agent_answer *answer, void *context)
{
    struct agent_connection *connection = find_connection(agents, node);

    if (!connection || connection->agent.presence != AGENT_PRESENT)
        return false;
    vec_push(&connection->calls,
             (struct agent_call){send_request(agents, connection, request),
                                 timeout == NS_NEVER ? NS_NEVER : ns_now() + timeout, answer,
                                 context});
    return true;
}

static ns_t greeting_timeout(const struct agent_connection *connection)
{
    vec_each (call, &connection->calls)
        if (call->deadline == NS_NEVER)
            return BUSY_GREETING_TIMEOUT;
    return GREETING_TIMEOUT;
}

static void greet(struct agents *agents, struct agent_connection *connection, ns_t now)
{
    const struct remote_agent *agent = &connection->agent;
    Glbf__AgentRequest request = GLBF__AGENT_REQUEST__INIT;
    Glbf__Hello hello = GLBF__HELLO__INIT;
    struct error err;

    connection->due = now + greeting_timeout(connection);
    if (!connection->channel && channel_connect(agent->address, agents->credentials,
                                                (struct identity){ROLE_NODE, agent->name},
                                                &connection->channel, &err) < 0) {
        break_connection(agents, connection, err.text);
        return;
    }
    hello.interfaces = agent->interfaces.at;
    hello.examine = agents->handlers.examine;
    hello.n_interfaces = agent->interfaces.count;
    request.body_case = GLBF__AGENT_REQUEST__BODY_HELLO;
    request.hello = &hello;
    connection->greeting = send_request(agents, connection, &request);
}

static void take_greeting(struct agents *agents, struct agent_connection *connection,
                          const Glbf__AgentReply *reply)
{
    struct remote_agent *agent = &connection->agent;

    if (reply->body_case != GLBF__AGENT_REPLY__BODY_INFO) {
        break_connection(agents, connection,
                         reply->body_case == GLBF__AGENT_REPLY__BODY_FAILURE
                             ? reply->failure->text
                             : "it does not answer as an agent");
        return;
    }
    message_free(TAKE(agent->info, message_copy(reply->info)));
    connection->greeting = 0;
    connection->due = ns_now() + GREETING_INTERVAL;
    set_presence(agents, connection, AGENT_PRESENT);
    set_trouble(agents, agent, NULL);
    if (agents->handlers.greeted)
        agents->handlers.greeted(agents->handlers.context, agent);
}

static void take_reply(struct agents *agents, struct agent_connection *connection,
                       const Glbf__AgentReply *reply)
{
    if (reply->body_case == GLBF__AGENT_REPLY__BODY_PORT_EVENT) {
        if (connection->agent.presence == AGENT_PRESENT && agents->handlers.port_event)
            agents->handlers.port_event(agents->handlers.context, &connection->agent,
                                        reply->port_event);
    } else if (reply->id && reply->id == connection->greeting) {
        /* Only an agent that has lasted for a second greeting is quickly tried again. */
        if (connection->agent.presence == AGENT_PRESENT)
            connection->retry = 0;
        take_greeting(agents, connection, reply);
    } else {
        for (size_t i = 0; i < connection->calls.count; i++)
            if (connection->calls.at[i].id == reply->id) {
                finish_call(connection, i, reply);
                break;
            }
    }
}

static void receive(struct agents *agents, struct agent_connection *connection)
{
    for (int i = 0;
         !connection->broken && (i < MESSAGES_PER_TURN || channel_has_message(connection->channel));
         i++) {
        ProtobufCMessage *reply;
        struct error err;
        int result =
            channel_receive(connection->channel, &glbf__agent_reply__descriptor, &reply, &err);

        if (result < 0)
            break_connection(agents, connection, err.text);
        if (result <= 0)
            return;
        take_reply(agents, connection, (const Glbf__AgentReply *)reply);
        message_free(reply);
    }
}

static ns_t next_due(const struct agent_connection *connection)
{
    ns_t due = connection->broken ? 0 : connection->due;

    if (connection->agent.presence == AGENT_EXPECTED)
        due = MIN(due, connection->expected_until);
    vec_each (call, &connection->calls)
        due = MIN(due, call->deadline);
    return due;
}

static void keep_time(struct agents *agents, struct agent_connection *connection, ns_t now)
{
    for (size_t i = connection->calls.count; i-- > 0;)
        if (connection->calls.at[i].deadline <= now)
            finish_call(connection, i, NULL);
    if (connection->due <= now && connection->greeting)
        break_connection(agents, connection, "it does not answer");
    else if (connection->due <= now && !connection->broken)
        greet(agents, connection, now);
    if (connection->broken) {
        set_presence(agents, connection, AGENT_ABSENT);
        hang_up(connection);
        connection->retry = MIN(MAX(2 * connection->retry, MIN_RETRY), MAX_RETRY);
        connection->due = now + connection->retry;
    } else if (connection->agent.presence == AGENT_EXPECTED && connection->expected_until <= now) {
        set_presence(agents, connection, AGENT_ABSENT);
    }
}

void agents_watch(struct agents *agents, poll_list *polled, ns_t *deadline)
{
    vec_each (at, &agents->connections) {
        struct agent_connection *connection = *at;

        *deadline = MIN(*deadline, next_due(connection));
        connection->slot = connection->channel ? polled->count : SIZE_MAX;
        if (connection->channel)
            vec_push(polled, (struct pollfd){channel_fd(connection->channel),
                                             channel_events(connection->channel)});
    }
}

void agents_run(struct agents *agents, const poll_list *polled)
{
    ns_t now = ns_now();

    vec_each (at, &agents->connections) {
        struct agent_connection *connection = *at;
        bool due = next_due(connection) <= now;

        /* Reading comes first: the answer may have waited while the controller was busy. */
        if (connection->channel &&
            (due || (connection->slot < polled->count && polled->at[connection->slot].revents)))
            receive(agents, connection);
        if (due || connection->broken)
            keep_time(agents, connection, now);
    }
}
