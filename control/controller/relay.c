// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/relay.h"

#include <errno.h>
#include <sys/param.h>

#include "lib/doctor/timer_lateness.h"
#include "proto/message.h"

/* For connecting and answering, on top of the measuring. */
#define GRACE (10 * NS_PER_S)
#define MAX_VISITS 4096

struct visit {
    char *address;
    struct channel *channel; /* NULL once the result is known */
    bool awaited;            /* it owes an answer */
    size_t slot;             /* in the latest poll list */
    Glbf__Control__VisitResult *result;
};

struct relay {
    struct caller caller;
    ns_t deadline;
    VEC(struct visit) visits;
    size_t waiting;
    struct arena arena;
    Glbf__Control__VisitResult **results;
    bool discovers;
    Glbf__Discover discover; /* the step that is being taken */
};

static void end_wait(struct relay *relay, struct visit *visit, bool for_good)
{
    if (for_good)
        channel_close(TAKE(visit->channel, NULL));
    relay->waiting -= TAKE(visit->awaited, false);
}

static void fail(struct relay *relay, struct visit *visit, struct error *err)
{
    error_wrap(err, 0, "the agent at %s", visit->address);
    visit->result->failure = MESSAGE_NEW(&relay->arena, glbf__failure);
    visit->result->failure->status = err->status;
    visit->result->failure->text = arena_text(&relay->arena, err->text);
    end_wait(relay, visit, true);
}

static void ask(struct relay *relay, struct visit *visit, Glbf__AgentRequest request)
{
    struct error err;

    request.version = PROTO_VERSION;
    request.id = 1;
    visit->awaited = true;
    relay->waiting++;
    if (channel_send(visit->channel, &request.base, &err))
        fail(relay, visit, &err);
}

/* Returns NULL, unless it has begun to connect to every agent. */
static struct relay *relay_new(struct controller *controller, struct caller caller,
                               Glbf__Control__Visit *const *wanted, size_t count, struct error *err)
{
    if (controller->relay) {
        error_host(err, "another %s is running",
                   controller->relay->discovers ? "discovery" : "calibration");
        return NULL;
    }
    if (count > MAX_VISITS) {
        error_input(err, "got %zu nodes, expected at most %d", count, MAX_VISITS);
        return NULL;
    }

    struct relay *relay = controller->relay = xcalloc(1, sizeof(*relay));

    relay->caller = caller;
    relay->results = message_list(&relay->arena, &glbf__control__visit_result__descriptor, count);
    for (size_t i = 0; i < count; i++) {
        struct identity node = {ROLE_NODE, arena_text(&relay->arena, wanted[i]->node)};
        struct visit visit = {.address = arena_text(&relay->arena, wanted[i]->agent),
                              .result = relay->results[i]};
        struct error why;

        if (channel_connect(visit.address, controller->reconciler.credentials, node, &visit.channel,
                            &why))
            fail(relay, &visit, &why);
        vec_push(&relay->visits, visit);
    }
    return relay;
}

int relay_calibrate(struct controller *controller, struct caller caller,
                    const Glbf__Control__CalibrateAll *request, struct error *err)
{
    Glbf__AgentRequest each = GLBF__AGENT_REQUEST__INIT;
    ns_t longest = 0;

    for (size_t i = 0; i < request->n_visits; i++) {
        const Glbf__Calibrate *calibrate = request->visits[i]->calibrate;
        ns_t duration = calibrate ? (ns_t)calibrate->duration_ns : 0;

        if (timer_lateness_check_duration(duration, err))
            return -EINVAL;
        longest = MAX(longest, duration);
    }

    struct relay *relay = relay_new(controller, caller, request->visits, request->n_visits, err);

    if (!relay)
        return -EINVAL;
    relay->deadline = ns_now() + longest + GRACE;
    each.body_case = GLBF__AGENT_REQUEST__BODY_CALIBRATE;
    vec_each (visit, &relay->visits) {
        each.calibrate = request->visits[visit - relay->visits.at]->calibrate;
        if (visit->channel)
            ask(relay, visit, each);
    }
    return 0;
}

static void take_step(struct relay *relay, Glbf__DiscoverStep step)
{
    Glbf__AgentRequest each = GLBF__AGENT_REQUEST__INIT;
    Glbf__Discover *discover = &relay->discover;

    discover->step = step;
    relay->deadline = ns_now() + GRACE;
    if (step == GLBF__DISCOVER_STEP__DISCOVER_STEP_SEND)
        relay->deadline += (ns_t)discover->duration_ns;
    each.body_case = GLBF__AGENT_REQUEST__BODY_DISCOVER;
    each.discover = discover;
    vec_each (visit, &relay->visits) {
        discover->node = visit - relay->visits.at;
        if (visit->channel)
            ask(relay, visit, each);
    }
}

int relay_discover(struct controller *controller, struct caller caller,
                   const Glbf__Control__DiscoverAll *request, struct error *err)
{
    if (timer_lateness_check_duration((ns_t)request->duration_ns, err))
        return -EINVAL;

    struct relay *relay = relay_new(controller, caller, request->visits, request->n_visits, err);

    if (!relay)
        return -EINVAL;
    relay->discovers = true;
    relay->discover = (Glbf__Discover)GLBF__DISCOVER__INIT;
    relay->discover.duration_ns = request->duration_ns;
    arc4random_buf(&relay->discover.session, sizeof(relay->discover.session));
    take_step(relay, GLBF__DISCOVER_STEP__DISCOVER_STEP_LISTEN);
    return 0;
}

static bool has_steps_left(const struct relay *relay)
{
    return relay->discovers && relay->discover.step != GLBF__DISCOVER_STEP__DISCOVER_STEP_REPORT;
}

void relay_watch(struct controller *controller, poll_list *polled, ns_t *deadline)
{
    struct relay *relay = controller->relay;

    if (!relay)
        return;
    *deadline = MIN(*deadline, relay->waiting ? relay->deadline : 0);
    vec_each (visit, &relay->visits) {
        visit->slot = polled->count;
        if (visit->awaited)
            vec_push(polled,
                     (struct pollfd){channel_fd(visit->channel), channel_events(visit->channel)});
    }
}

static int take_reply(const struct relay *relay, struct visit *visit, const Glbf__AgentReply *reply,
                      struct error *err)
{
    if (relay->discovers && reply->body_case == GLBF__AGENT_REPLY__BODY_SURROUNDINGS) {
        if (!has_steps_left(relay))
            visit->result->surroundings = message_copy(reply->surroundings);
        return 0;
    }
    if (!relay->discovers && reply->body_case == GLBF__AGENT_REPLY__BODY_CALIBRATION) {
        visit->result->calibration = message_copy(reply->calibration);
        return 0;
    }
    if (reply->body_case != GLBF__AGENT_REPLY__BODY_FAILURE)
        return error_host(err, "it does not answer as an agent");
    return (reply->failure->status == STATUS_INPUT ? error_input
                                                   : error_host)(err, "%s", reply->failure->text);
}

static void serve(struct relay *relay, struct visit *visit)
{
    ProtobufCMessage *reply = NULL;
    struct error err;
    int code = channel_receive(visit->channel, &glbf__agent_reply__descriptor, &reply, &err);

    if (code > 0)
        code = take_reply(relay, visit, (Glbf__AgentReply *)reply, &err);
    else if (code == 0 && ns_now() >= relay->deadline)
        code = error_host(&err, "it did not answer in time");
    if (code < 0)
        fail(relay, visit, &err);
    else if (reply)
        end_wait(relay, visit, !has_steps_left(relay));
    message_free(reply);
}

static void relay_free(struct relay *relay)
{
    vec_each (visit, &relay->visits) {
        channel_close(visit->channel);
        message_free(visit->result->calibration);
        message_free(visit->result->surroundings);
    }
    vec_free(&relay->visits);
    arena_free(&relay->arena);
    free(relay);
}

static void answer(const struct relay *relay)
{
    Glbf__Control__Reply reply = GLBF__CONTROL__REPLY__INIT;
    Glbf__Control__Calibrations calibrations = GLBF__CONTROL__CALIBRATIONS__INIT;
    Glbf__Control__Discoveries discoveries = GLBF__CONTROL__DISCOVERIES__INIT;

    calibrations.visits = discoveries.visits = relay->results;
    calibrations.n_visits = discoveries.n_visits = relay->visits.count;
    if (relay->discovers) {
        reply.body_case = GLBF__CONTROL__REPLY__BODY_DISCOVERIES;
        reply.discoveries = &discoveries;
    } else {
        reply.body_case = GLBF__CONTROL__REPLY__BODY_CALIBRATIONS;
        reply.calibrations = &calibrations;
    }
    reply_send(relay->caller, &reply);
}

void relay_run(struct controller *controller, const poll_list *polled)
{
    struct relay *relay = controller->relay;

    if (!relay)
        return;
    vec_each (visit, &relay->visits)
        if (visit->awaited && (polled->at[visit->slot].revents || ns_now() >= relay->deadline))
            serve(relay, visit);
    if (relay->waiting)
        return;
    if (has_steps_left(relay)) {
        take_step(relay, relay->discover.step + 1);
        return;
    }
    /* Detached first, because a reply can end its client, and so call relay_forget(). */
    controller->relay = NULL;
    answer(relay);
    relay_free(relay);
}

void relay_forget(struct controller *controller, uint64_t peer)
{
    if (controller->relay && controller->relay->caller.peer == peer)
        relay_stop(controller);
}

void relay_stop(struct controller *controller)
{
    if (controller->relay)
        relay_free(TAKE(controller->relay, NULL));
}
