// SPDX-License-Identifier: BSD-2-Clause
/* The test packets of one flow between two namespaces: their sockets, contents and fate. */
#pragma once

#include "control/measure/packets/sender.h"
#include "control/measure/stats/flow_stats.h"
#include "control/model/problem.h"
#include "lib/error.h"

/* What every test packet carries after its transport header. It never leaves the host. */
struct stream_label {
    uint32_t tag; /* which stream, of which run */
    uint32_t sequence;
};

/* Begin with stream_init(). */
struct flow_stream {
    const struct flow *flow;
    uint32_t tag;
    char *unmeasured; /* why the flow cannot be sent, or NULL */

    uint8_t protocol;
    struct prefix destination;
    uint16_t port;
    struct sender sender;
    struct stamp_socket receiver;

    uint32_t receiver_drops;
    struct flow_stats stats;
};

void stream_init(struct flow_stream *stream, const struct flow *flow, uint32_t tag);
void stream_free(struct flow_stream *stream);

/*
 * Each opens one end in its node's namespace. Open the receivers of all streams first, so that no
 * sender is given a port that one needs. A match that cannot be sent is no failure: it sets
 * `unmeasured`.
 */
int stream_open_receiver(struct flow_stream *stream, int netns, struct error *err);
int stream_open_sender(struct flow_stream *stream, int netns, struct error *err);
/* Closes both, and settles every packet. */
void stream_close(struct flow_stream *stream);

void stream_send(struct flow_stream *stream);

/* Reads the label of a packet that came to one of this stream's sockets. */
bool stream_read_label(const struct flow_stream *stream, const struct datagram *datagram,
                       struct stream_label *out);

/* Counts the packets that were overdue at a time up to which all arrivals have been entered. */
void stream_settle(struct flow_stream *stream, ns_t read_until);
