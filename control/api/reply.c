// SPDX-License-Identifier: BSD-2-Clause
#include "control/api/reply.h"

#include <string.h>

#include "lib/alloc.h"

void reply_send(struct caller caller, Glbf__Control__Reply *reply)
{
    struct error err;

    reply->version = PROTO_VERSION;
    reply->id = caller.request;
    if (protobuf_c_message_get_packed_size(&reply->base) <= FRAME_MAX_BYTES) {
        server_send(caller.server, caller.peer, &reply->base);
        return;
    }
    error_host(&err, "the request was carried out, but its answer is over the limit of %u MiB",
               FRAME_MAX_BYTES >> 20);
    reply_fail(caller, &err);
}

void reply_fail(struct caller caller, const struct error *err)
{
    Glbf__Control__Reply reply = GLBF__CONTROL__REPLY__INIT;
    Glbf__Failure failure = GLBF__FAILURE__INIT;

    failure.status = err->status;
    failure.text = (char *)err->text;
    reply.body_case = GLBF__CONTROL__REPLY__BODY_FAILURE;
    reply.failure = &failure;
    reply_send(caller, &reply);
}

ProtobufCBinaryData reply_take_json(json_t *object, struct arena *arena)
{
    AUTO_FREE char *text = json_dumps(object, JSON_COMPACT);

    if (!text)
        out_of_memory();
    json_decref(object);
    return (ProtobufCBinaryData){strlen(text), (uint8_t *)arena_text(arena, text)};
}
