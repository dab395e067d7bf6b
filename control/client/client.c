// SPDX-License-Identifier: BSD-2-Clause
#include "control/client/client.h"

#include <errno.h>
#include <string.h>

#include "control/formats/write.h"
#include "lib/json_members.h"
#include "lib/log.h"
#include "proto/channel.h"
#include "proto/message.h"

/* On top of the wait for agents. A controller of version 0.1.0 says nothing while it plans. */
#define PLANNING_TIME (300 * NS_PER_S)
#define WAIT_FOR_A_NODE NS_PER_S
#define STATUS_TIME (60 * NS_PER_S)
#define ATTENTION_TIME (50 * NS_PER_MS)

struct client {
    char *address;
    struct credentials *credentials;
    struct channel *channel;
    uint64_t last_id;
    bool (*attend)(void *context);
    void *context;
};

int client_connect(const char *address, const char *credentials, struct client **out,
                   struct error *err)
{
    struct client *client = xcalloc(1, sizeof(*client));
    int result = credentials ? credentials_load(credentials, &client->credentials, err) : 0;

    client->address = xstrdup(address);
    if (result == 0)
        result = channel_connect(address, client->credentials, (struct identity){ROLE_CONTROLLER},
                                 &client->channel, err);
    if (result < 0) {
        client_close(client);
        return error_wrap(err, result, "the controller at %s", address);
    }
    *out = client;
    return 0;
}

void client_close(struct client *client)
{
    if (!client)
        return;
    channel_close(client->channel);
    credentials_free(client->credentials);
    free(client->address);
    free(client);
}

void client_while_waiting(struct client *client, bool (*attend)(void *context), void *context)
{
    client->attend = attend;
    client->context = context;
}

static int await_message(struct client *client, ns_t timeout, ProtobufCMessage **out,
                         struct error *err)
{
    ns_t start = ns_now();
    int result;

    do {
        result = channel_wait(client->channel, &glbf__control__reply__descriptor,
                              client->attend ? ATTENTION_TIME : timeout, out, err);
    } while (result == -ETIMEDOUT && client->attend && ns_now() - start < timeout &&
             client->attend(client->context));
    if (result == -ETIMEDOUT && client->attend)
        error_host(err, "no answer within %.3g s", (double)(ns_now() - start) / NS_PER_S);
    return result;
}

/* The timeout starts again whenever the controller tells of its progress. */
static int await_reply(struct client *client, ns_t timeout, ProtobufCMessage **out,
                       struct error *err)
{
    for (;;) {
        int result = await_message(client, timeout, out, err);
        const Glbf__Control__Reply *reply = (const Glbf__Control__Reply *)*out;

        if (!reply || reply->body_case != GLBF__CONTROL__REPLY__BODY_PROGRESS) {
            log_progress_end();
            return result;
        }
        if (reply->progress->ahead > 0)
            log_progress("waiting for earlier changes: %u", reply->progress->ahead);
        else
            log_progress("the controller is planning the change");
        message_free(TAKE(*out, NULL));
    }
}

int client_call(struct client *client, Glbf__Control__Request *request, ns_t timeout,
                Glbf__Control__Reply **out, struct error *err)
{
    ProtobufCMessage *message = NULL;

    request->version = PROTO_VERSION;
    request->id = ++client->last_id;

    int result = channel_send(client->channel, &request->base, err)
                     ?: await_reply(client, timeout, &message, err);

    if (!message)
        return error_wrap(err, result, "the controller at %s", client->address);

    Glbf__Control__Reply *reply = (Glbf__Control__Reply *)message;

    if (reply->id != request->id) {
        result = error_host(err, "%s does not answer as a controller", client->address);
    } else if (reply->body_case == GLBF__CONTROL__REPLY__BODY_FAILURE) {
        result = error_host(err, "%s", reply->failure->text);
        if (reply->failure->status == STATUS_UNMET || reply->failure->status == STATUS_INPUT)
            err->status = reply->failure->status;
    }
    if (result < 0)
        message_free(reply);
    else
        *out = reply;
    return result;
}

static int parse_json(const struct client *client, const ProtobufCBinaryData *text, json_t **out,
                      struct error *err)
{
    json_t *object = text ? json_loadb((const char *)text->data, text->len, 0, NULL) : NULL;

    if (!object)
        return error_host(err, "%s does not answer as a controller", client->address);
    *out = object;
    return 0;
}

static int change(struct client *client, Glbf__Control__Request *request,
                  const struct change_options *options, json_t **out, struct error *err)
{
    Glbf__Control__Reply *reply = NULL;
    ns_t wait = options->wait ?: CONTROLLER_DEFAULT_WAIT;
    int result = client_call(client, request, wait + PLANNING_TIME, &reply, err);

    if (result == -ECONNRESET || result == -ETIMEDOUT)
        return error_wrap(err, result, "the change may or may not be stored (see glbf status)");
    if (!reply)
        return result;

    const Glbf__Control__Outcome *answer =
        reply->body_case == GLBF__CONTROL__REPLY__BODY_OUTCOME ? reply->outcome : NULL;
    read_notes notes = {0};

    for (size_t i = 0; answer && !options->read.quiet && i < answer->n_notes; i++)
        vec_push(&notes, (struct read_note){answer->notes[i]->warning, answer->notes[i]->text});
    read_notes_print(&notes);
    vec_free(&notes);
    result = parse_json(client, answer ? &answer->json : NULL, out, err);
    message_free(reply);
    return result;
}

static Glbf__Control__ChangeOptions *encode_options(const struct change_options *options,
                                                    struct arena *arena)
{
    Glbf__Control__ChangeOptions *message = MESSAGE_NEW(arena, glbf__control__change_options);

    message->dry_run = options->dry_run;
    message->force = options->force;
    message->wait_ns = options->wait;
    message->attended = true;
    return message;
}

int client_apply(struct client *client, const struct input *inputs, size_t count,
                 const struct change_options *options, json_t **answer, struct error *err)
{
    if (options->plan.calculus != CALCULUS_WIRE)
        return error_input(err, "a plan of the paper's calculus is never deployed");

    AUTO_ARENA arena = {0};
    Glbf__Control__Request *request = MESSAGE_NEW(&arena, glbf__control__request);

    request->body_case = GLBF__CONTROL__REQUEST__BODY_APPLY;
    request->apply = MESSAGE_NEW(&arena, glbf__control__apply);
    request->apply->options = encode_options(options, &arena);
    request->apply->inputs = request_encode_inputs(inputs, count, &options->read, &arena);
    request->apply->settings =
        deployment_encode_settings(&options->plan, options->no_damper, &arena);
    request->apply->replan = options->replan;
    return change(client, request, options, answer, err);
}

int client_add(struct client *client, const struct input *inputs, size_t count,
               const struct change_options *options, json_t **answer, struct error *err)
{
    AUTO_ARENA arena = {0};
    Glbf__Control__Request *request = MESSAGE_NEW(&arena, glbf__control__request);

    request->body_case = GLBF__CONTROL__REQUEST__BODY_ADD;
    request->add = MESSAGE_NEW(&arena, glbf__control__add_flows);
    request->add->options = encode_options(options, &arena);
    request->add->inputs = request_encode_inputs(inputs, count, &options->read, &arena);
    request->add->replace = options->replace;
    return change(client, request, options, answer, err);
}

int client_remove(struct client *client, char *const *ids, size_t count,
                  const struct change_options *options, json_t **answer, struct error *err)
{
    AUTO_ARENA arena = {0};
    Glbf__Control__Request *request = MESSAGE_NEW(&arena, glbf__control__request);

    request->body_case = GLBF__CONTROL__REQUEST__BODY_REMOVE;
    request->remove = MESSAGE_NEW(&arena, glbf__control__remove_flows);
    request->remove->options = encode_options(options, &arena);
    request->remove->ids = (char **)ids;
    request->remove->n_ids = count;
    return change(client, request, options, answer, err);
}

int client_check_nodes(const json_t *answer, struct error *err)
{
    const json_t *node, *first = NULL;
    size_t i, lacking = 0;

    json_array_foreach (json_object_get(answer, "nodes"), i, node)
        if (json_is_false(json_object_get(node, "configured")) && lacking++ == 0)
            first = node;
    if (!first)
        return 0;
    return error_host(err, "the change is stored, but %zu node%s not have it yet; '%s': %s",
                      lacking, lacking == 1 ? " does" : "s do", member_text(first, "name"),
                      member_text(first, "detail"));
}

int client_deploy(struct client *client, const struct problem *problem,
                  const struct change_options *options, struct error *err)
{
    AUTO_FREE char *text = NULL;
    size_t size = 0;
    FILE *stream = memory_stream(&text, &size);
    json_t *answer = NULL;

    write_native_json(problem, stream);
    memory_stream_close(stream);

    struct change_options quiet = *options;

    quiet.read = (struct read_options){.quiet = true};
    quiet.wait =
        options->wait ?: CONTROLLER_DEFAULT_WAIT + (ns_t)problem->nodes.count * WAIT_FOR_A_NODE;

    int result =
        client_apply(client, &(struct input){"problem.json", text, size}, 1, &quiet, &answer, err);

    if (result < 0)
        return result;
    result = client_check_nodes(answer, err);
    json_decref(answer);
    return result;
}

int client_status(struct client *client, unsigned flags, struct network_status *out,
                  struct error *err)
{
    Glbf__Control__Request request = GLBF__CONTROL__REQUEST__INIT;
    Glbf__Control__GetStatus body = GLBF__CONTROL__GET_STATUS__INIT;
    struct network_status status = {0};

    request.body_case = GLBF__CONTROL__REQUEST__BODY_GET_STATUS;
    request.get_status = &body;
    body.reset_peaks = !!(flags & STATUS_RESET_PEAKS);
    body.deployment = !!(flags & STATUS_DEPLOYMENT);
    body.no_counters = !!(flags & STATUS_NO_COUNTERS);
    body.reset = !!(flags & STATUS_RESET);
    body.since_reset = !!(flags & STATUS_SINCE_RESET);
    body.histograms = !!(flags & STATUS_HISTOGRAMS);

    int result = client_call(client, &request, STATUS_TIME, &status.reply, err);

    if (!status.reply)
        return result;

    const Glbf__Control__Status *answer =
        status.reply->body_case == GLBF__CONTROL__REPLY__BODY_STATUS ? status.reply->status : NULL;

    if (parse_json(client, answer ? &answer->json : NULL, &status.json, err) < 0 || !answer ||
        deployment_decode(answer->deployment, &status.deployment, err) < 0) {
        network_status_free(&status);
        return -EIO;
    }
    if (body.reset && !answer->reset) {
        network_status_free(&status);
        return error_host(err, "the controller at %s is too old for --reset; upgrade it",
                          client->address);
    }
    status.stats = xcalloc(status.deployment.problem.nodes.count, sizeof(*status.stats));
    for (size_t i = 0; i < answer->n_stats && i < status.deployment.problem.nodes.count; i++)
        status.stats[i] = answer->stats[i]->stats;
    *out = status;
    return 0;
}

void network_status_free(struct network_status *status)
{
    json_decref(status->json);
    deployment_free(&status->deployment);
    free(status->stats);
    message_free(status->reply);
    *status = (struct network_status){0};
}
