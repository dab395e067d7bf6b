// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/traffic/stream.h"

#include <string.h>
#include <sys/param.h>

#define listeners_each(listener, stream)                                                           \
    for (struct stream_listener * (listener) = (stream)->listeners;                                \
         (listener) < (stream)->listeners + (stream)->listener_count; (listener)++)

void stream_init(struct flow_stream *stream, const struct flow *flow, struct window window,
                 uint32_t tag)
{
    *stream = (struct flow_stream){
        .flow = flow,
        .tag = tag,
        .sender = {.socket.fd = -1, .envelope = envelope_of(flow)},
        .listeners = xcalloc(flow_listener_count(flow), sizeof(*stream->listeners)),
        .listener_count = flow_listener_count(flow),
        .pooled = {.earliest = window.earliest, .latest = window.latest},
    };
    listeners_each (listener, stream)
        *listener = (struct stream_listener){.socket.fd = -1, .stats = stream->pooled};
}

static void close_sockets(struct flow_stream *stream)
{
    stamp_close(&stream->sender.socket);
    listeners_each (listener, stream)
        stamp_close(&listener->socket);
}

void stream_free(struct flow_stream *stream)
{
    close_sockets(stream);
    sender_free(&stream->sender);
    listeners_each (listener, stream) {
        sent_packets_free(&listener->packets);
        flow_stats_free(&listener->stats);
    }
    flow_stats_free(&stream->pooled);
    free(stream->listeners);
    free(stream->unmeasured);
}

void stream_set_times(struct flow_stream *stream, ns_t start, ns_t interval)
{
    stream->pooled.start = start;
    stream->pooled.interval = interval;
    listeners_each (listener, stream) {
        listener->stats.start = start;
        listener->stats.interval = interval;
    }
}

void stream_give_up(struct flow_stream *stream, char *reason)
{
    stream->unmeasured = reason;
    close_sockets(stream);
}

void stream_close(struct flow_stream *stream)
{
    if (stream->unmeasured)
        return;
    sender_read_departures(&stream->sender);
    stream_settle(stream, NS_NEVER);
    /* Jitter is between the packets of one listener. */
    stream->pooled.step_sum = stream->pooled.steps = 0;
    listeners_each (listener, stream) {
        listener->drops = stamp_drops(&listener->socket);
        stream->pooled.step_sum += listener->stats.step_sum;
        stream->pooled.steps += listener->stats.steps;
    }
    close_sockets(stream);
}

void stream_send(struct flow_stream *stream)
{
    uint8_t head[sizeof(stream->header) + sizeof(struct stream_label)];
    struct stream_label label = {stream->tag, stream->sender.packets.next};

    memcpy(mempcpy(head, stream->header, stream->header_size), &label, sizeof(label));
    sender_send(&stream->sender, head, stream->header_size + sizeof(label));

    ns_t handed = sent_packets_find(&stream->sender.packets, label.sequence)->handed;

    listeners_each (listener, stream)
        sent_packets_add(&listener->packets, handed);
}

bool stream_read_label(const struct flow_stream *stream, const struct datagram *datagram,
                       struct stream_label *out)
{
    if (datagram->size < stream->label_offset + sizeof(*out))
        return false;
    memcpy(out, datagram->head + stream->label_offset, sizeof(*out));
    /* Of the UDP sockets that share a port, any one gets a unicast packet. */
    return !stream->gets_copies || out->tag == stream->tag;
}

void stream_settle(struct flow_stream *stream, ns_t read_until)
{
    ns_t overdue = read_until - stream->pooled.latest - SENT_PACKETS_PATIENCE;
    const struct sent_packet *departure;

    while ((departure = sent_packets_settle(&stream->sender.packets, overdue))) {
        listeners_each (listener, stream) {
            const struct sent_packet *packet = sent_packets_settle(&listener->packets, overdue);
            ns_t latency = packet->arrived - departure->sent;
            const ns_t *known = departure->sent && packet->arrived ? &latency : NULL;

            flow_stats_add(&listener->stats, packet, known);
            if (stream->listener_count > 1)
                flow_stats_add(&stream->pooled, packet, known);
        }
    }
}

bool stream_awaits(const struct flow_stream *stream)
{
    listeners_each (listener, stream)
        if (listener->packets.awaited)
            return true;
    return false;
}

ns_t stream_skew(const struct flow_stream *stream)
{
    ns_t least = NS_NEVER, most = -NS_NEVER;

    listeners_each (listener, stream) {
        ns_t median = distribution_quantile(&listener->stats.latency, 0.5);

        if (listener->stats.latency.count) {
            least = MIN(least, median);
            most = MAX(most, median);
        }
    }
    return most < least ? -1 : most - least;
}
