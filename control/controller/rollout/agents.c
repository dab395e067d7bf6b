// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/agents.h"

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

struct call {
    uint64_t id;
    ns_t deadline;
    agent_answer *answer;
    void *context;
};

struct session {
    struct agent agent;
    struct channel *channel;
    VEC(struct call) calls;
    uint64_t greeting; /* the id of the unanswered Hello, or 0 */
    ns_t due;          /* of the next attempt, the next Hello, or its answer */
    ns_t retry, expected_until;
    bool broken; /* a send has failed, and agent.trouble says why */
    size_t slot; /* in the poll list, or SIZE_MAX */
};

struct agents {
    struct credentials *credentials;
    struct agent_handlers handlers;
    VEC(struct session *) sessions;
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
    while (agents->sessions.count > 0)
        agents_drop(agents, agents->sessions.at[0]->agent.node);
    vec_free(&agents->sessions);
    index_free(&agents->index);
    free(agents);
}

static struct session *find_session(const struct agents *agents, uint32_t node)
{
    uint32_t at = index_get(&agents->index, node);

    return at == NO_INDEX ? NULL : agents->sessions.at[at];
}

const struct agent *agents_find(const struct agents *agents, uint32_t node)
{
    const struct session *session = find_session(agents, node);

    return session ? &session->agent : NULL;
}

static void set_presence(struct agents *agents, struct session *session, enum presence presence)
{
    if (TAKE(session->agent.presence, presence) != presence && agents->handlers.presence)
        agents->handlers.presence(agents->handlers.context, &session->agent);
}

static void finish_call(struct session *session, size_t at, const Glbf__AgentReply *reply)
{
    struct call call = session->calls.at[at];

    session->calls.at[at] = session->calls.at[--session->calls.count];
    call.answer(call.context, session->agent.node, reply);
}

/* The presence must no longer be AGENT_PRESENT, so that an answer cannot make a new call. */
static void hang_up(struct session *session)
{
    channel_close(TAKE(session->channel, NULL));
    session->greeting = 0;
    session->broken = false;
    session->slot = SIZE_MAX;
    while (session->calls.count > 0)
        finish_call(session, 0, NULL);
}

void agents_drop(struct agents *agents, uint32_t node)
{
    uint32_t at = index_get(&agents->index, node);

    if (at == NO_INDEX)
        return;

    struct session *session = agents->sessions.at[at];

    session->agent.presence = AGENT_ABSENT;
    hang_up(session);
    agents->sessions.at[at] = agents->sessions.at[--agents->sessions.count];
    index_put(&agents->index, agents->sessions.at[at]->agent.node, at);
    index_remove(&agents->index, node);
    vec_free(&session->calls);
    name_list_free(&session->agent.interfaces);
    message_free(session->agent.info);
    free(session->agent.name);
    free(session->agent.address);
    free(session->agent.trouble);
    free(session);
}

bool agent_is_at(const struct agent *agent, const char *address, const name_list *interfaces)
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

    struct session *session = xcalloc(1, sizeof(*session));

    *session =
        (struct session){.agent = {node, xstrdup(name), xstrdup(address), interfaces, AGENT_ABSENT},
                         .expected_until = NS_NEVER,
                         .slot = SIZE_MAX};
    index_put(&agents->index, node, agents->sessions.count);
    vec_push(&agents->sessions, session);
    set_presence(agents, session, AGENT_EXPECTED);
}

bool agents_any_expected(const struct agents *agents)
{
    vec_each (session, &agents->sessions)
        if ((*session)->agent.presence == AGENT_EXPECTED)
            return true;
    return false;
}

bool agents_any_unheard(const struct agents *agents)
{
    vec_each (session, &agents->sessions)
        if (!(*session)->agent.info && !(*session)->agent.trouble)
            return true;
    return false;
}

bool agent_is_blank(const struct agent *agent)
{
    return agent->info && !agent->info->generation && !agent->info->adopted;
}

void agents_hurry(struct agents *agents)
{
    vec_each (at, &agents->sessions) {
        struct session *session = *at;

        if (session->agent.presence != AGENT_ABSENT)
            continue;
        if (!session->channel)
            session->due = 0;
        session->expected_until = ns_now() + HURRY_GRACE;
        set_presence(agents, session, AGENT_EXPECTED);
    }
}

static void set_trouble(struct agents *agents, struct agent *agent, const char *trouble)
{
    if (agents->handlers.trouble && !text_equal(agent->trouble, trouble))
        agents->handlers.trouble(agents->handlers.context, agent, trouble);
    free(TAKE(agent->trouble, xstrdup(trouble)));
}

static void break_session(struct agents *agents, struct session *session, const char *why)
{
    if (!TAKE(session->broken, true))
        set_trouble(agents, &session->agent, why);
}

static uint64_t send_request(struct agents *agents, struct session *session,
                             Glbf__AgentRequest *request)
{
    struct error err;

    request->version = PROTO_VERSION;
    request->id = ++agents->last_id;
    if (!session->broken && channel_send(session->channel, &request->base, &err) < 0)
        break_session(agents, session, err.text);
    return request->id;
}

bool agents_call(struct agents *agents, uint32_t node, Glbf__AgentRequest *request, ns_t timeout,
                 agent_answer *answer, void *context)
{
    struct session *session = find_session(agents, node);

    if (!session || session->agent.presence != AGENT_PRESENT)
        return false;
    vec_push(&session->calls,
             (struct call){send_request(agents, session, request),
                           timeout == NS_NEVER ? NS_NEVER : ns_now() + timeout, answer, context});
    return true;
}

static ns_t greeting_timeout(const struct session *session)
{
    vec_each (call, &session->calls)
        if (call->deadline == NS_NEVER)
            return BUSY_GREETING_TIMEOUT;
    return GREETING_TIMEOUT;
}

static void greet(struct agents *agents, struct session *session, ns_t now)
{
    const struct agent *agent = &session->agent;
    Glbf__AgentRequest request = GLBF__AGENT_REQUEST__INIT;
    Glbf__Hello hello = GLBF__HELLO__INIT;
    struct error err;

    session->due = now + greeting_timeout(session);
    if (!session->channel &&
        channel_connect(agent->address, agents->credentials,
                        (struct identity){ROLE_NODE, agent->name}, &session->channel, &err) < 0) {
        break_session(agents, session, err.text);
        return;
    }
    hello.interfaces = agent->interfaces.at;
    hello.examine = agents->handlers.examine;
    hello.n_interfaces = agent->interfaces.count;
    request.body_case = GLBF__AGENT_REQUEST__BODY_HELLO;
    request.hello = &hello;
    session->greeting = send_request(agents, session, &request);
}

static void take_greeting(struct agents *agents, struct session *session,
                          const Glbf__AgentReply *reply)
{
    struct agent *agent = &session->agent;

    if (reply->body_case != GLBF__AGENT_REPLY__BODY_INFO) {
        break_session(agents, session,
                      reply->body_case == GLBF__AGENT_REPLY__BODY_FAILURE
                          ? reply->failure->text
                          : "it does not answer as an agent");
        return;
    }
    message_free(TAKE(agent->info, message_copy(reply->info)));
    session->greeting = 0;
    session->due = ns_now() + GREETING_INTERVAL;
    set_presence(agents, session, AGENT_PRESENT);
    set_trouble(agents, agent, NULL);
    if (agents->handlers.greeted)
        agents->handlers.greeted(agents->handlers.context, agent);
}

static void take_reply(struct agents *agents, struct session *session,
                       const Glbf__AgentReply *reply)
{
    if (reply->body_case == GLBF__AGENT_REPLY__BODY_PORT_EVENT) {
        if (session->agent.presence == AGENT_PRESENT && agents->handlers.port_event)
            agents->handlers.port_event(agents->handlers.context, &session->agent,
                                        reply->port_event);
    } else if (reply->id && reply->id == session->greeting) {
        /* Only an agent that has lasted for a second greeting is quickly tried again. */
        if (session->agent.presence == AGENT_PRESENT)
            session->retry = 0;
        take_greeting(agents, session, reply);
    } else {
        for (size_t i = 0; i < session->calls.count; i++)
            if (session->calls.at[i].id == reply->id) {
                finish_call(session, i, reply);
                break;
            }
    }
}

static void receive(struct agents *agents, struct session *session)
{
    for (int i = 0;
         !session->broken && (i < MESSAGES_PER_TURN || channel_has_message(session->channel));
         i++) {
        ProtobufCMessage *reply;
        struct error err;
        int result =
            channel_receive(session->channel, &glbf__agent_reply__descriptor, &reply, &err);

        if (result < 0)
            break_session(agents, session, err.text);
        if (result <= 0)
            return;
        take_reply(agents, session, (const Glbf__AgentReply *)reply);
        message_free(reply);
    }
}

static ns_t next_due(const struct session *session)
{
    ns_t due = session->broken ? 0 : session->due;

    if (session->agent.presence == AGENT_EXPECTED)
        due = MIN(due, session->expected_until);
    vec_each (call, &session->calls)
        due = MIN(due, call->deadline);
    return due;
}

static void keep_time(struct agents *agents, struct session *session, ns_t now)
{
    for (size_t i = session->calls.count; i-- > 0;)
        if (session->calls.at[i].deadline <= now)
            finish_call(session, i, NULL);
    if (session->due <= now && session->greeting)
        break_session(agents, session, "it does not answer");
    else if (session->due <= now && !session->broken)
        greet(agents, session, now);
    if (session->broken) {
        set_presence(agents, session, AGENT_ABSENT);
        hang_up(session);
        session->retry = MIN(MAX(2 * session->retry, MIN_RETRY), MAX_RETRY);
        session->due = now + session->retry;
    } else if (session->agent.presence == AGENT_EXPECTED && session->expected_until <= now) {
        set_presence(agents, session, AGENT_ABSENT);
    }
}

void agents_watch(struct agents *agents, poll_list *polled, ns_t *deadline)
{
    vec_each (at, &agents->sessions) {
        struct session *session = *at;

        *deadline = MIN(*deadline, next_due(session));
        session->slot = session->channel ? polled->count : SIZE_MAX;
        if (session->channel)
            vec_push(polled, (struct pollfd){channel_fd(session->channel),
                                             channel_events(session->channel)});
    }
}

void agents_run(struct agents *agents, const poll_list *polled)
{
    ns_t now = ns_now();

    vec_each (at, &agents->sessions) {
        struct session *session = *at;
        bool due = next_due(session) <= now;

        /* Reading comes first: the answer may have waited while the controller was busy. */
        if (session->channel &&
            (due || (session->slot < polled->count && polled->at[session->slot].revents)))
            receive(agents, session);
        if (due || session->broken)
            keep_time(agents, session, now);
    }
}
