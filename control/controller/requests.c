// SPDX-License-Identifier: BSD-2-Clause
/* Admits clients' requests, and hands each to the part that serves it. */
#include "control/controller/calibration_relay.h"
#include "control/controller/change/changes.h"
#include "control/controller/status/status_json.h"

void controller_reply(struct controller *controller, struct caller caller,
                      Glbf__Control__Reply *reply)
{
    struct error err;

    reply->version = PROTO_VERSION;
    reply->id = caller.request;
    /* While the controller stops, calls to agents end, but there is nobody left to tell. */
    if (!controller->clients)
        return;
    if (protobuf_c_message_get_packed_size(&reply->base) <= FRAME_MAX_BYTES) {
        server_send(controller->clients, caller.peer, &reply->base);
        return;
    }
    error_host(&err, "the request was carried out, but its answer is over the limit of %u MiB",
               FRAME_MAX_BYTES >> 20);
    controller_fail(controller, caller, &err);
}

void controller_fail(struct controller *controller, struct caller caller, const struct error *err)
{
    Glbf__Control__Reply reply = GLBF__CONTROL__REPLY__INIT;
    Glbf__Failure failure = GLBF__FAILURE__INIT;

    failure.status = err->status;
    failure.text = (char *)err->text;
    reply.body_case = GLBF__CONTROL__REPLY__BODY_FAILURE;
    reply.failure = &failure;
    controller_reply(controller, caller, &reply);
}

static void send_status(struct controller *controller, struct caller caller,
                        const Glbf__Control__GetStatus *request, const struct census *census)
{
    AUTO_ARENA arena = {0};
    const struct deployment *wanted = &controller->state->wanted;
    Glbf__Control__Reply *reply = MESSAGE_NEW(&arena, glbf__control__reply);
    Glbf__Control__Status *status = MESSAGE_NEW(&arena, glbf__control__status);

    status->json = json_take_bytes(status_json(controller, census), &arena);
    if (request->deployment) {
        status->deployment = deployment_encode(wanted, &arena);
        MESSAGE_LIST(&arena, status, stats, wanted->node_ids.count, glbf__control__node_report);
        for (size_t i = 0; i < status->n_stats; i++)
            status->stats[i]->stats =
                (Glbf__NodeStats *)census_node(census, wanted->node_ids.at[i]);
    }
    reply->body_case = GLBF__CONTROL__REPLY__BODY_STATUS;
    reply->status = status;
    controller_reply(controller, caller, reply);
}

static int dispatch(struct controller *controller, struct caller caller, struct identity who,
                    const Glbf__Control__Request *request, struct error *err)
{
    if (who.role != ROLE_LOCAL && who.role != ROLE_OPERATOR)
        return error_host(err, "a controller serves operators, and this certificate is a %s's",
                          role_name(who.role));
    if (request->version != PROTO_VERSION)
        return error_input(err,
                           "the request is of protocol version %u, and this controller speaks %d",
                           request->version, PROTO_VERSION);
    switch (request->body_case) {
    case GLBF__CONTROL__REQUEST__BODY_APPLY:
    case GLBF__CONTROL__REQUEST__BODY_ADD:
    case GLBF__CONTROL__REQUEST__BODY_REMOVE:
        changes_submit(controller, caller, request);
        return 0;
    case GLBF__CONTROL__REQUEST__BODY_GET_STATUS:
        if (!census_take(controller, caller, request->get_status, send_status))
            return error_host(err, "this client awaits too many statuses already");
        return 0;
    case GLBF__CONTROL__REQUEST__BODY_CALIBRATE:
        return relay_start(controller, caller, request->calibrate, err);
    default:
        return error_input(err, "this controller does not know that kind of request");
    }
}

static void on_request(void *controller, uint64_t peer, struct identity who,
                       const ProtobufCMessage *message)
{
    const Glbf__Control__Request *request = (const Glbf__Control__Request *)message;
    struct caller caller = {peer, request->id};
    struct error err;

    if (dispatch(controller, caller, who, request, &err) < 0)
        controller_fail(controller, caller, &err);
}

static void on_closed(void *controller, uint64_t peer)
{
    relay_forget(controller, peer);
}

struct server *requests_server(struct controller *controller)
{
    return server_new(&(struct server_handlers){.request_type = &glbf__control__request__descriptor,
                                                .request = on_request,
                                                .closed = on_closed,
                                                .context = controller});
}
