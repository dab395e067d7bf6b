// SPDX-License-Identifier: BSD-2-Clause
/* The test packets of one flow: their contents, and their fate at each listener. */
#pragma once

#include <netinet/tcp.h>

#include "control/measure/packets/sender.h"
#include "control/measure/stats/flow_stats.h"
#include "control/model/window.h"

/* What every test packet carries after its headers. It never leaves the machine. */
struct stream_label {
    uint32_t tag; /* which stream, of which run */
    uint32_t sequence;
};

struct stream_listener {
    struct stamp_socket socket;
    struct sent_packets packets; /* in step with the sender's, with what has arrived here */
    uint32_t drops;              /* of its socket */
    struct flow_stats stats;
};

/* Begin with stream_init(), and open it with the calls of stream_sockets.h. */
struct flow_stream {
    const struct flow *flow;
    uint32_t tag;
    char *unmeasured; /* why the flow cannot be sent, or NULL */

    struct match match; /* the flow's, with a protocol, and one port in place of a range */
    struct prefix destination;
    uint16_t port;
    uint8_t header[sizeof(struct tcphdr)]; /* what its socket is given in front of the label */
    size_t header_size;
    size_t label_offset; /* in what a listener reads */
    bool gets_copies;    /* each socket that could take one of its packets gets a copy */
    struct sender sender;

    struct stream_listener *listeners;
    uint32_t listener_count;
    struct flow_stats pooled; /* of a tree: all its listeners' packets together */
};

void stream_init(struct flow_stream *stream, const struct flow *flow, struct window window,
                 uint32_t tag);
void stream_free(struct flow_stream *stream);

/* Sets when the run starts, and the interval of its series. */
void stream_set_times(struct flow_stream *stream, ns_t start, ns_t interval);

/* Of all its listeners together. */
static inline const struct flow_stats *stream_stats(const struct flow_stream *stream)
{
    return stream->listener_count > 1 ? &stream->pooled : &stream->listeners->stats;
}

/* Sets `unmeasured`, which takes over the reason, and closes the sockets. */
void stream_give_up(struct flow_stream *stream, char *reason);
/* Settles every packet, and closes the sockets. */
void stream_close(struct flow_stream *stream);

void stream_send(struct flow_stream *stream);

/* Reads the label of a packet that came to one of this stream's sockets. */
bool stream_read_label(const struct flow_stream *stream, const struct datagram *datagram,
                       struct stream_label *out);

/* Counts the packets that were overdue at a time up to which all arrivals have been entered. */
void stream_settle(struct flow_stream *stream, ns_t read_until);
/* Whether a listener still lacks a packet that is not settled. */
bool stream_awaits(const struct flow_stream *stream);

/* The greatest of the listeners' medians less the least, or -1 if no packet was timed. */
ns_t stream_skew(const struct flow_stream *stream);
