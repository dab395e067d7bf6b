// SPDX-License-Identifier: BSD-2-Clause
/* The agent's checks: a stream of requests, of which those that pass must be safe to encode. */
#include "dataplane/messages/copies.h"
#include "dataplane/messages/validate.h"
#include "dataplane/messages/wanted.h"
#include "proto/frame.h"
#include "proto/message.h"
#include "tests/fuzz/reading.h"

#define MAX_FLOWS 4

static void encode_all(const struct wanted *wanted)
{
    insist(wanted->node && wanted->ingress.items.count <= MAX_FLOWS, "a bad state was accepted");
    vec_each (item, &wanted->ingress.items) {
        insist(wanted_match(wanted, &(*item)->key) == *item, "a match finds another flow");

        AUTO_COPIES copies = copies_of(wanted_node(wanted), (*item)->ingress);

        insist(copies.count <= GLBF_MAX_COPIES, "a flow has too many copies");
    }
    vec_each (item, &wanted->egress.items)
        encode_listeners((*item)->egress);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    CLEANUP(byte_queue_free) struct byte_queue stream = {0};
    CLEANUP(wanted_free) struct wanted wanted = {0};
    ProtobufCMessage *message;
    struct error err;

    byte_queue_append(&stream, data, size);
    while (frame_read(&stream, &glbf__agent_request__descriptor, &message, &err) > 0) {
        const Glbf__AgentRequest *request = (const Glbf__AgentRequest *)message;
        struct wanted next;

        if (validate_request(request, &err) == 0 &&
            request->body_case == GLBF__AGENT_REQUEST__BODY_CONFIGURE &&
            wanted_next(&wanted, request->configure, MAX_FLOWS, &next, &err) == 0) {
            wanted_free(&wanted);
            wanted = next;
            encode_all(&wanted);
        }
        message_free(message);
    }
    return 0;
}
