// SPDX-License-Identifier: BSD-2-Clause
/* A controller's answer to a client's request. */
#pragma once

#include <jansson.h>

#include "proto/control.pb-c.h"
#include "proto/message.h"
#include "proto/server.h"

/* Whom to answer. An answer to a client that has gone is dropped. */
struct caller {
    struct server *server;
    uint64_t peer, request;
};

void reply_send(struct caller caller, Glbf__Control__Reply *reply);
void reply_fail(struct caller caller, const struct error *err);

/* Frees the object, and returns its text. */
ProtobufCBinaryData reply_take_json(json_t *object, struct arena *arena);
