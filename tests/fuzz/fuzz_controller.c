// SPDX-License-Identifier: BSD-2-Clause
/*
 * The controller's checks: a stream of requests edits a state, which must always read back from its
 * stored messages.
 */
#include "control/controller/rollout/compile.h"
#include "control/controller/state/edit.h"
#include "proto/frame.h"
#include "tests/fuzz/reading.h"

static struct state *load(Glbf__Control__Deployment *deployment)
{
    struct state *state;
    struct error err;

    insist(state_decode(deployment, (struct state_counters){0}, &state, &err) == 0, err.text);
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

static void serve(struct state **state, const Glbf__Control__Request *request)
{
    CLEANUP(edit_free) struct edit edit = {0};
    struct error err;

    if (request->body_case < GLBF__CONTROL__REQUEST__BODY_APPLY ||
        request->body_case > GLBF__CONTROL__REQUEST__BODY_REMOVE ||
        edit_begin(*state, request, &edit, &err) < 0)
        return;
    if (edit.next && edit_finish(*state, request, &edit, &err) == 0 && edit.delta.items.count > 0)
        edit.next = TAKE(*state, edit.next);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    CLEANUP(byte_queue_free) struct byte_queue stream = {0};
    struct state *state = load(NULL);
    ProtobufCMessage *request;
    struct error err;

    byte_queue_append(&stream, data, size);
    while (frame_read(&stream, &glbf__control__request__descriptor, &request, &err) > 0) {
        serve(&state, (const Glbf__Control__Request *)request);
        message_free(request);
    }
    check(state);
    state_free(state);
    return 0;
}
