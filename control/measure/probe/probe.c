// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/probe.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

#include "control/measure/packets/match_socket.h"
#include "lib/log.h"
#include "lib/os/interrupt.h"

#define UDP_HEADER 8
#define QUERY_INTERVAL (250 * NS_PER_MS)
#define READ_INTERVAL (20 * NS_PER_MS)
#define PROGRESS_INTERVAL (100 * NS_PER_MS)
#define CLOCK_PERIOD (50 * NS_PER_MS)
#define SPIN_PERCENT 25

struct probe {
    const struct probe_options *options;
    struct timebase timebase;
    struct probe_requests requests;
    struct probe_listeners listeners;
    struct pacer pacer;
    size_t expected; /* listeners; 0 if not known */
    ns_t patience;   /* from sending a packet to giving up on its reply */
};

static int open_frames(struct probe *probe, struct error *err)
{
    const struct probe_options *options = probe->options;
    const struct netdev *device = options->device;
    size_t payload = MAX(flow_packet_bytes(options->flow), GLBF_LEAST_PAYLOAD_BYTES);

    if (payload > device->mtu)
        return error_input(err, "the payload is %zu B, but %s carries at most %" PRIu32 " B",
                           payload, device->name, device->mtu);

    int code = requests_open_frames(&probe->requests, &options->flow->match.ethernet, device,
                                    &options->reply_to);

    if (code == -EADDRNOTAVAIL)
        return error_input(err,
                           "replies cannot come to %s, which is not this host's; give one of its "
                           "addresses as --source",
                           prefix_format(&options->reply_to).text);
    probe->requests.sender.size = probe->requests.header_size + payload;
    return code ? error_errno(err, code, "cannot send frames on %s", device->name) : 0;
}

static int open_udp(struct probe *probe, struct error *err)
{
    const struct flow *flow = probe->options->flow;
    const struct match *match = &flow->match;
    struct sender *sender = &probe->requests.sender;
    size_t headers = ip_header_size(match->dst.family) + UDP_HEADER,
           packet = flow_packet_bytes(flow);

    if (packet < headers + PROBE_MESSAGE_SIZE || packet > UINT16_MAX)
        return error_input(err, "the packet is %zu B, but the probe's must be from %zu to %d B",
                           packet, headers + PROBE_MESSAGE_SIZE, UINT16_MAX);
    sender->size = packet - headers;

    int device = probe->options->device->index;
    int code = requests_open_udp(&probe->requests, match,
                                 endpoint_from(&match->dst, match->dst_port), device);

    if (code)
        return error_errno(err, code, "cannot send to %s%s", prefix_format(&match->dst).text,
                           prefix_is_multicast(&match->dst) && !device ? " without --interface"
                                                                       : "");
    if (packet > stamp_mtu(&sender->socket, match->dst.family))
        return error_input(err, "the packet is %zu B, but the route to %s carries at most %zu B",
                           packet, prefix_format(&match->dst).text,
                           stamp_mtu(&sender->socket, match->dst.family));

    union endpoint local = stamp_local_end(&sender->socket);
    struct prefix source = endpoint_address(&local);

    code = timebase_open(&probe->timebase, probe->options->timestamps, &source, err);
    timebase_attach(&probe->timebase, &sender->socket);
    timebase_attach(&probe->timebase, requests_reply_socket(&probe->requests));
    return code ?: stamp_restart(requests_reply_socket(&probe->requests), 0);
}

static void wait_until(struct probe *probe, ns_t until)
{
    sender_wait(&probe->requests.sender, &probe->pacer, until);
}

static size_t count_answers(const struct probe *probe)
{
    size_t count = 0;

    vec_each (listener, &probe->listeners.all)
        count += series_is_answered(&(*listener)->flow);
    return count;
}

/*
 * Asks until so many reflectors have answered, or for so long. Returns 0, or the errno that best
 * says why they did not.
 */
static int query(struct probe *probe, size_t wanted, ns_t time)
{
    ns_t deadline = ns_now() + time + QUERY_INTERVAL, ask_at = 0;
    int code = -ETIMEDOUT;

    while (count_answers(probe) < wanted) {
        if (ns_now() > deadline)
            return code;
        if (ns_now() >= ask_at) {
            requests_query(&probe->requests);
            ask_at = ns_now() + QUERY_INTERVAL;
        }
        wait_until(probe, ns_now() + NS_PER_MS);
        code = stamp_take_error(&probe->requests.sender.socket) ?: code;
        listeners_read(&probe->listeners);
    }
    return 0;
}

static int find_listeners(struct probe *probe, struct error *err)
{
    const struct match *match = &probe->options->flow->match;
    int code = query(probe, probe->expected ?: 1, probe->patience);

    if (!probe->listeners.all.count && match_is_ethernet(match))
        return error_errno(err, code,
                           "no answer to frames on %s, whose listeners need 'glbf probe reflect' "
                           "and a route back to %s",
                           probe->options->device->name,
                           prefix_format(&probe->options->reply_to).text);
    if (!probe->listeners.all.count)
        return error_errno(err, code,
                           "no answer from %s port %u, which needs 'glbf probe reflect' and a "
                           "route back",
                           prefix_format(&match->dst).text, match->dst_port);
    if (!probe->expected)
        query(probe, SIZE_MAX, probe->patience - SENT_PACKETS_PATIENCE + QUERY_INTERVAL);
    else if (code)
        log_warning("only %zu of %zu listeners answer; each needs 'glbf probe reflect' and a route "
                    "back, and --listeners says how many have one",
                    probe->listeners.all.count, probe->expected);
    listeners_close(&probe->listeners);
    return 0;
}

static ns_t kernels_error(const struct probe *probe, const struct probe_listener *listener)
{
    ns_t here = timebase_error(&probe->timebase), there = listener->flow.clock_error;

    return here == NS_NEVER || there == NS_NEVER ? NS_NEVER : here + there;
}

static struct clocks choose_basis(const struct probe *probe, const struct probe_listener *listener)
{
    uint32_t clock_id = timebase_id(&probe->timebase, probe->requests.session);

    if (clock_id && clock_id == listener->flow.answer.clock_id)
        return (struct clocks){BASIS_SAME_CLOCK, 0};
    if (probe->options->clock_error != NS_NEVER)
        return (struct clocks){BASIS_STATED, probe->options->clock_error};
    if (kernels_error(probe, listener) != NS_NEVER)
        return (struct clocks){BASIS_KERNEL, kernels_error(probe, listener)};
    return (struct clocks){BASIS_ROUND_TRIP, NS_NEVER};
}

/* The flow's own round trip includes its holds. Best effort bounds the clocks far more tightly. */
static void start_clock_packets(struct probe *probe, struct probe_listener *listener, ns_t start)
{
    struct sender *sender = &listener->clock_packets.sender;
    struct port_range taken = probe->options->flow_ports;
    uint16_t port = listener->flow.answer.clock_port;
    union endpoint peer = listener->from;

    peer.v4.sin_port = htons(port);
    /* In the flow, they would take it beyond its envelope. */
    if (!probe->options->clock_packets || (port >= taken.first && port <= taken.last) ||
        listener->clocks.basis == BASIS_SAME_CLOCK ||
        requests_open_udp(&listener->clock_packets, &(struct match){0}, peer, 0))
        return;
    timebase_attach(&probe->timebase, &sender->socket);
    stamp_restart(&sender->socket, 0);
    sender->envelope = (struct envelope){CLOCK_PERIOD, 1, PATTERN_STEADY, start};
    sender->size = PROBE_MESSAGE_SIZE;
    sender->planned = UINT32_MAX;
}

static void start_flow(struct probe *probe)
{
    struct sender *sender = &probe->requests.sender;
    struct envelope *envelope = &sender->envelope;

    *envelope = envelope_of(probe->options->flow);
    envelope->pattern = probe->options->pattern;
    /* The query has taken from the flow's bucket. */
    envelope->full_at = ns_now() + (ns_t)envelope->period;
    envelope->start = MAX(ns_now(), envelope_due(envelope));
    sender->planned = envelope_count(envelope->period, probe->options->duration);
    stamp_restart(&sender->socket, 0);
}

static void start_listeners(struct probe *probe)
{
    const struct probe_options *options = probe->options;
    size_t count = probe->listeners.all.count;

    for (size_t i = 0; i < count; i++) {
        struct probe_listener *listener = probe->listeners.all.at[i];

        probe_result_init(&listener->result, options->flow, options->has_window, options->duration);
        listener->result.address = endpoint_address(&listener->from);
        listener->result.stats.start = probe->requests.sender.envelope.start;
        listener->clocks = choose_basis(probe, listener);
        start_clock_packets(probe, listener, ns_now() + (ns_t)(CLOCK_PERIOD * i / count));
    }
    if (options->csv)
        probe_csv_begin(options->csv, options->flow);
}

static void settle(struct probe *probe, ns_t before)
{
    const struct sent_packet *packet;

    vec_each (each, &probe->listeners.all) {
        struct probe_listener *listener = *each;
        struct clocks *clocks = &listener->clocks;

        if (clocks->basis == BASIS_KERNEL)
            clocks->claimed_error = MAX(clocks->claimed_error, kernels_error(probe, listener));
        if (clocks->claimed_error == NS_NEVER)
            clocks->basis = BASIS_ROUND_TRIP;
        while ((packet = sent_packets_settle(&listener->clock_packets.sender.packets, before)))
            series_settle(&listener->direct, packet);
    }
    while ((packet = sent_packets_settle(&probe->requests.sender.packets, before))) {
        vec_each (listener, &probe->listeners.all)
            probe_result_add(&(*listener)->result, series_settle(&(*listener)->flow, packet),
                             &(*listener)->clocks, probe->options->csv);
    }
}

static void show_progress(const struct probe *probe)
{
    const struct sender *sender = &probe->requests.sender;
    uint32_t answered = UINT32_MAX;

    vec_each (listener, &probe->listeners.all)
        answered = MIN(answered, (*listener)->flow.packets.received);
    log_progress("sent %" PRIu32 " of %" PRIu32 " packets, %" PRIu32 " answered",
                 sender->packets.next, sender->planned, answered);
}

static ns_t next_due(const struct probe *probe)
{
    ns_t due = sender_due(&probe->requests.sender);

    vec_each (listener, &probe->listeners.all)
        due = MIN(due, sender_due(&(*listener)->clock_packets.sender));
    return due;
}

static void send_due(struct probe *probe, ns_t now)
{
    bool due = now >= sender_due(&probe->requests.sender);

    if (due)
        requests_send(&probe->requests);
    vec_each (listener, &probe->listeners.all) {
        if (due)
            series_add(&(*listener)->flow);
        if (now >= sender_due(&(*listener)->clock_packets.sender)) {
            requests_send(&(*listener)->clock_packets);
            series_add(&(*listener)->direct);
        }
    }
}

static void send_all(struct probe *probe)
{
    const struct sender *flow = &probe->requests.sender;
    const struct envelope *envelope = &flow->envelope;
    ns_t limit = envelope->start + sender_time_limit(probe->options->duration);
    /* Without privileges, the socket has room for only a few hundred replies. */
    uint32_t batch = MAX(STAMP_BATCH / probe->listeners.all.count, 1);
    ns_t read_interval = MIN(READ_INTERVAL, (ns_t)(batch * envelope->period));
    /* A packet's turnaround comes with the reply to the next. */
    ns_t settle_after = probe->patience + (ns_t)(envelope->burst * envelope->period);
    ns_t read_at = 0, show_at = 0;

    while (!interrupt_pending() && sender_due(flow) != NS_NEVER && ns_now() <= limit) {
        ns_t until = MIN(next_due(probe), read_at);

        if (ns_now() < until)
            wait_until(probe, until);

        ns_t now = ns_now();

        send_due(probe, now);
        if (now >= read_at || flow->packets.next % batch == 0) {
            listeners_read(&probe->listeners);
            settle(probe, now - settle_after);
            read_at = now + read_interval;
        }
        if (now >= show_at) {
            show_progress(probe);
            show_at = now + PROGRESS_INTERVAL;
        }
    }
}

static bool is_awaited(const struct probe *probe)
{
    vec_each (listener, &probe->listeners.all)
        if ((*listener)->flow.packets.awaited)
            return true;
    return false;
}

static void finish(struct probe *probe, struct probe_results *out)
{
    struct sender *sender = &probe->requests.sender;

    if (interrupt_pending())
        sender->planned = sender->packets.next;
    while (is_awaited(probe) && ns_now() < sender->last_left + probe->patience) {
        wait_until(probe, ns_now() + NS_PER_MS);
        listeners_read(&probe->listeners);
    }
    log_progress_end();
    query(probe, probe->listeners.all.count, probe->patience);
    settle(probe, NS_NEVER);
    vec_each (listener, &probe->listeners.all)
        probe_result_conclude(&(*listener)->result, &(*listener)->flow, &(*listener)->clocks);
    *out = (struct probe_results){0};
    listeners_take_results(&probe->listeners, probe->expected, out);
    probe_results_warn(out, sender, stamp_drops(requests_reply_socket(&probe->requests)));
}

static int run(struct probe *probe, struct probe_results *out, struct error *err)
{
    bool frames = match_is_ethernet(&probe->options->flow->match);
    int code = (frames ? open_frames : open_udp)(probe, err) ?: find_listeners(probe, err);

    if (code)
        return code;

    ns_t wall_offset = stamp_clock_offset();

    start_flow(probe);
    sender_prepare_thread(NS_PER_S / probe->requests.sender.envelope.period *
                          (double)probe->listeners.all.count);
    start_listeners(probe);
    send_all(probe);
    finish(probe, out);
    stamp_warn_of_step(wall_offset);
    return 0;
}

int probe_run(const struct probe_options *options, struct probe_results *out, struct error *err)
{
    /* In a conversation, the replies travel as the other direction's flow. */
    ns_t way = options->has_window ? flow_latest(options->flow) : 0;
    struct probe probe = {
        .options = options,
        .requests = REQUESTS_CLOSED,
        .listeners = {&probe.requests, options->known},
        .pacer.spin_percent = SPIN_PERCENT,
        .expected = probe_reaches_several(&options->flow->match) ? options->listeners : 1,
        .patience = (options->flow->partner ? 2 * way : way) + SENT_PACKETS_PATIENCE,
    };
    int code = run(&probe, out, err);

    listeners_free(&probe.listeners);
    requests_close(&probe.requests);
    timebase_close(&probe.timebase);
    return code;
}
