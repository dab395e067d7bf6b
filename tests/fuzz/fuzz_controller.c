// SPDX-License-Identifier: BSD-2-Clause
/*
 * The controller's checks: a stream of requests edits a state, which must always read back from its
 * stored form. The agents are never run, so nothing is connected to.
 */
#include "control/controller/change/edit.h"
#include "control/controller/rollout/compile.h"
#include "tests/fuzz/reading.h"

static struct state *load(Glbf__Control__Deployment *deployment)
{
    struct state *state;
    struct error err;

    insist(state_from_stored(&(struct stored){.deployment = deployment}, &state, &err) == 0,
           err.text);
    return state;
}

static void check(const struct state *state)
{
    AUTO_ARENA arena = {0};
    struct state *copy = load(deployment_encode(&state->wanted, &arena));

    for (uint32_t i = 0; i < state->wanted.node_ids.count; i++)
        insist(message_equal(compile_node(state, i, NULL, &arena),
                             compile_node(copy, i, NULL, &arena)),
               "a node would change with a restart");
    for (uint32_t i = 0; i < state->wanted.flow_ids.count; i++)
        insist(message_equal(compile_flow(&state->wanted, i, &arena),
                             compile_flow(&copy->wanted, i, &arena)),
               "a flow would change with a restart");
    state_free(copy);
}

static void serve(struct controller *controller, const Glbf__Control__Request *request)
{
    CLEANUP(edit_free) struct edit edit = {0};
    struct error err;

    if (request->body_case < GLBF__CONTROL__REQUEST__BODY_APPLY ||
        request->body_case > GLBF__CONTROL__REQUEST__BODY_REMOVE ||
        edit_begin(controller, controller->state, request, &edit, &err) < 0)
        return;
    if (edit.successor && edit_finish(controller, request, &edit, &err) == 0 &&
        edit.delta.items.count > 0)
        edit.successor = TAKE(controller->state, edit.successor);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    CLEANUP(byte_queue_free) struct byte_queue stream = {0};
    struct controller controller = {.state = load(NULL),
                                    .agents = agents_new(NULL, &(struct agent_handlers){0})};
    ProtobufCMessage *request;
    struct error err;

    byte_queue_append(&stream, data, size);
    while (frame_read(&stream, &glbf__control__request__descriptor, &request, &err) > 0) {
        serve(&controller, (const Glbf__Control__Request *)request);
        message_free(request);
    }
    check(controller.state);
    state_free(controller.state);
    agents_free(controller.agents);
    return 0;
}
