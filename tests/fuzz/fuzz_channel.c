// SPDX-License-Identifier: BSD-2-Clause
/* The channel's framing: any bytes, in pieces of any size, arrive on a socket. */
#include <sys/param.h>
#include <sys/socket.h>

#include "proto/channel.h"
#include "proto/control.pb-c.h"
#include "proto/message.h"
#include "tests/fuzz/reading.h"

#define TYPE (&glbf__agent_reply__descriptor)

/* The same bytes in one piece must give the same messages, and the same end. */
static int compare_next(struct channel *channel, struct byte_queue *whole)
{
    ProtobufCMessage *received, *expected;
    struct error err;
    int result = channel_receive(channel, TYPE, &received, &err);

    if (result == 0)
        return 0;
    insist(frame_read(whole, TYPE, &expected, &err) == result, "the pieces changed the verdict");
    if (result < 0)
        return result;
    insist(message_equal(received, expected), "the pieces changed a message");
    message_free(received);
    message_free(expected);
    return result;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    CLEANUP(byte_queue_free) struct byte_queue whole = {0};
    int ends[2], result = 0;

    insist(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0, "no socket pair");

    struct channel *channel = channel_accept(ends[0], NULL);

    byte_queue_append(&whole, data, size);
    for (size_t at = 0, piece; at < size && result == 0; at += piece) {
        piece = MIN(1 + (data[at] ^ at) % 64, size - at);
        insist(write(ends[1], data + at, piece) == (ssize_t)piece, "the socket is full");
        do
            result = compare_next(channel, &whole);
        while (result > 0);
    }
    insist(result < 0 || !frame_ready(&whole), "a message was left unread");
    channel_close(channel);
    close(ends[1]);
    return 0;
}
