// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/calibration_relay.h"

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
    size_t slot;             /* in the latest poll list */
    Glbf__Control__VisitResult *result;
};

struct relay {
    struct caller caller;
    ns_t deadline;
    VEC(struct visit) visits;
    size_t waiting;
    struct arena arena;
    Glbf__Control__Calibrations *results;
};

static void end_visit(struct relay *relay, struct visit *visit)
{
    channel_close(TAKE(visit->channel, NULL));
    relay->waiting--;
}

static void fail(struct relay *relay, struct visit *visit, struct error *err)
{
    error_wrap(err, 0, "the agent at %s", visit->address);
    visit->result->failure = MESSAGE_NEW(&relay->arena, glbf__failure);
    visit->result->failure->status = err->status;
    visit->result->failure->text = arena_text(&relay->arena, err->text);
    end_visit(relay, visit);
}

static void begin_visit(struct relay *relay, const Glbf__Control__Visit *wanted,
                        struct credentials *credentials)
{
    Glbf__AgentRequest request = GLBF__AGENT_REQUEST__INIT;
    struct identity node = {ROLE_NODE, arena_text(&relay->arena, wanted->node)};
    struct visit visit = {.address = arena_text(&relay->arena, wanted->agent),
                          .result = relay->results->visits[relay->visits.count]};
    struct error err;

    request.version = PROTO_VERSION;
    request.id = 1;
    request.body_case = GLBF__AGENT_REQUEST__BODY_CALIBRATE;
    request.calibrate = wanted->calibrate;
    relay->waiting++;
    if (channel_connect(visit.address, credentials, node, &visit.channel, &err) ||
        channel_send(visit.channel, &request.base, &err))
        fail(relay, &visit, &err);
    vec_push(&relay->visits, visit);
}

static int check(const Glbf__Control__CalibrateAll *request, ns_t *longest, struct error *err)
{
    if (request->n_visits > MAX_VISITS)
        return error_input(err, "got %zu nodes to calibrate, expected at most %d",
                           request->n_visits, MAX_VISITS);
    for (size_t i = 0; i < request->n_visits; i++) {
        const Glbf__Calibrate *calibrate = request->visits[i]->calibrate;
        ns_t duration = calibrate ? (ns_t)calibrate->duration_ns : 0;

        if (timer_lateness_check_duration(duration, err))
            return -EINVAL;
        *longest = MAX(*longest, duration);
    }
    return 0;
}

int calibration_relay_start(struct controller *controller, struct caller caller,
                            const Glbf__Control__CalibrateAll *request, struct error *err)
{
    ns_t longest = 0;

    if (controller->relay)
        return error_host(err, "another calibration is running");
    if (check(request, &longest, err))
        return -EINVAL;

    struct relay *relay = controller->relay = xcalloc(1, sizeof(*relay));

    relay->caller = caller;
    relay->deadline = ns_now() + longest + GRACE;
    relay->results = MESSAGE_NEW(&relay->arena, glbf__control__calibrations);
    MESSAGE_LIST(&relay->arena, relay->results, visits, request->n_visits,
                 glbf__control__visit_result);
    for (size_t i = 0; i < request->n_visits; i++)
        begin_visit(relay, request->visits[i], controller->reconciler.credentials);
    return 0;
}

void calibration_relay_watch(struct controller *controller, poll_list *polled, ns_t *deadline)
{
    struct relay *relay = controller->relay;

    if (!relay)
        return;
    *deadline = MIN(*deadline, relay->waiting ? relay->deadline : 0);
    vec_each (visit, &relay->visits) {
        visit->slot = polled->count;
        if (visit->channel)
            vec_push(polled,
                     (struct pollfd){channel_fd(visit->channel), channel_events(visit->channel)});
    }
}

static int take_reply(struct visit *visit, const Glbf__AgentReply *reply, struct error *err)
{
    if (reply->body_case == GLBF__AGENT_REPLY__BODY_CALIBRATION) {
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
        code = take_reply(visit, (Glbf__AgentReply *)reply, &err);
    else if (code == 0 && ns_now() >= relay->deadline)
        code = error_host(&err, "it did not answer in time");
    if (code < 0)
        fail(relay, visit, &err);
    else if (reply)
        end_visit(relay, visit);
    message_free(reply);
}

static void relay_free(struct relay *relay)
{
    vec_each (visit, &relay->visits) {
        channel_close(visit->channel);
        message_free(visit->result->calibration);
    }
    vec_free(&relay->visits);
    arena_free(&relay->arena);
    free(relay);
}

void calibration_relay_run(struct controller *controller, const poll_list *polled)
{
    struct relay *relay = controller->relay;
    Glbf__Control__Reply reply = GLBF__CONTROL__REPLY__INIT;

    if (!relay)
        return;
    vec_each (visit, &relay->visits)
        if (visit->channel && (polled->at[visit->slot].revents || ns_now() >= relay->deadline))
            serve(relay, visit);
    if (relay->waiting)
        return;
    /* Detached first, because a reply can end its client, and so call calibration_relay_forget().
     */
    controller->relay = NULL;
    reply.body_case = GLBF__CONTROL__REPLY__BODY_CALIBRATIONS;
    reply.calibrations = relay->results;
    reply_send(relay->caller, &reply);
    relay_free(relay);
}

void calibration_relay_forget(struct controller *controller, uint64_t peer)
{
    if (controller->relay && controller->relay->caller.peer == peer)
        calibration_relay_stop(controller);
}

void calibration_relay_stop(struct controller *controller)
{
    if (controller->relay)
        relay_free(TAKE(controller->relay, NULL));
}
