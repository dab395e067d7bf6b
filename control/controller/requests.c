// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/requests.h"

#include "control/controller/relay.h"

static void send_status(struct caller caller, const Glbf__Control__GetStatus *request, json_t *json,
                        const struct deployment *wanted, const struct stats_poll *poll)
{
    AUTO_ARENA arena = {0};
    Glbf__Control__Reply *reply = MESSAGE_NEW(&arena, glbf__control__reply);
    Glbf__Control__Status *status = MESSAGE_NEW(&arena, glbf__control__status);

    status->json = reply_take_json(json, &arena);
    status->reset = request->reset && !request->no_counters;
    if (request->deployment) {
        status->deployment = deployment_encode(wanted, &arena);
        MESSAGE_LIST(&arena, status, stats, wanted->node_ids.count, glbf__control__node_report);
        for (size_t i = 0; i < status->n_stats; i++)
            if (!wanted->problem.nodes.at[i].is_host)
                status->stats[i]->stats =
                    (Glbf__NodeStats *)stats_poll_find(poll, STATS_NODE, wanted->node_ids.at[i], 0);
    }
    reply->body_case = GLBF__CONTROL__REPLY__BODY_STATUS;
    reply->status = status;
    reply_send(caller, reply);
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
        changes_submit(&controller->changes, caller, request);
        return 0;
    case GLBF__CONTROL__REQUEST__BODY_GET_STATUS:
        if (!monitor_ask(&controller->monitor, caller, request->get_status, send_status))
            return error_host(err, "this client awaits too many statuses already");
        return 0;
    case GLBF__CONTROL__REQUEST__BODY_CALIBRATE:
        return relay_calibrate(controller, caller, request->calibrate, err);
    case GLBF__CONTROL__REQUEST__BODY_DISCOVER:
        return relay_discover(controller, caller, request->discover, err);
    default:
        return error_input(err, "this controller does not know that kind of request");
    }
}

static void on_request(void *context, uint64_t peer, struct identity who,
                       const ProtobufCMessage *message)
{
    const Glbf__Control__Request *request = (const Glbf__Control__Request *)message;
    struct controller *controller = context;
    struct caller caller = {controller->clients, peer, request->id};
    struct error err;

    if (dispatch(controller, caller, who, request, &err) < 0)
        reply_fail(caller, &err);
}

static void on_closed(void *controller, uint64_t peer)
{
    changes_forget(&((struct controller *)controller)->changes, peer);
    relay_forget(controller, peer);
}

struct server *requests_server(struct controller *controller)
{
    return server_new(&(struct server_handlers){.request_type = &glbf__control__request__descriptor,
                                                .request = on_request,
                                                .closed = on_closed,
                                                .context = controller});
}
