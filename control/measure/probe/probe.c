// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/probe.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

#include "control/measure/packets/match_socket.h"
#include "control/measure/probe/series.h"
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
    struct probe_result *result;
    struct timebase timebase;
    struct clocks clocks;
    struct probe_series flow, direct;
    struct pacer pacer;
    ns_t patience; /* from sending a packet to giving up on its reply */
};

static int open_flow(struct probe *probe, struct error *err)
{
    const struct flow *flow = probe->options->flow;
    const struct match *match = &flow->match;
    struct sender *sender = &probe->flow.sender;
    size_t headers = ip_header_size(match->dst.family) + UDP_HEADER,
           packet = flow_packet_bytes(flow);

    if (packet < headers + PROBE_MESSAGE_SIZE || packet > UINT16_MAX)
        return error_input(err, "the packet is %zu B, but the probe's must be from %zu to %d B",
                           packet, headers + PROBE_MESSAGE_SIZE, UINT16_MAX);
    sender->size = packet - headers;

    int code = series_open(&probe->flow, match, endpoint_from(&match->dst, match->dst_port));

    if (code)
        return error_errno(err, code, "cannot send to %s", prefix_format(&match->dst).text);
    if (packet > stamp_mtu(&sender->socket, match->dst.family))
        return error_input(err, "the packet is %zu B, but the route to %s carries at most %zu B",
                           packet, prefix_format(&match->dst).text,
                           stamp_mtu(&sender->socket, match->dst.family));

    union endpoint local = stamp_local_end(&sender->socket);
    struct prefix source = endpoint_address(&local);

    code = timebase_open(&probe->timebase, probe->options->timestamps, &source, err);
    timebase_attach(&probe->timebase, &sender->socket);
    return code;
}

static void wait_until(struct probe *probe, ns_t until)
{
    sender_wait(&probe->flow.sender, &probe->pacer, until);
}

/* Asks until the reflector answers. Returns 0, or the errno that best says why it did not. */
static int query(struct probe *probe)
{
    uint32_t answers = probe->flow.answers;
    ns_t deadline = ns_now() + probe->patience + QUERY_INTERVAL, ask_at = 0;
    int code = -ETIMEDOUT;

    while (probe->flow.answers == answers) {
        if (ns_now() > deadline)
            return code;
        if (ns_now() >= ask_at) {
            series_query(&probe->flow);
            ask_at = ns_now() + QUERY_INTERVAL;
        }
        wait_until(probe, ns_now() + NS_PER_MS);
        code = stamp_take_error(&probe->flow.sender.socket) ?: code;
        series_read(&probe->flow);
    }
    return 0;
}

static ns_t kernels_error(const struct probe *probe)
{
    ns_t here = timebase_error(&probe->timebase), there = probe->flow.clock_error;

    return here == NS_NEVER || there == NS_NEVER ? NS_NEVER : here + there;
}

static void choose_basis(struct probe *probe)
{
    uint32_t clock_id = timebase_id(&probe->timebase, probe->flow.session);

    if (clock_id && clock_id == probe->flow.answer.clock_id)
        probe->clocks = (struct clocks){BASIS_SAME_CLOCK, 0};
    else if (probe->options->clock_error != NS_NEVER)
        probe->clocks = (struct clocks){BASIS_STATED, probe->options->clock_error};
    else if (kernels_error(probe) != NS_NEVER)
        probe->clocks = (struct clocks){BASIS_KERNEL, kernels_error(probe)};
    else
        probe->clocks = (struct clocks){BASIS_ROUND_TRIP, NS_NEVER};
}

/* The flow's own round trip includes its holds. Best effort bounds the clocks far more tightly. */
static void start_clock_packets(struct probe *probe, ns_t start)
{
    struct sender *sender = &probe->direct.sender;
    union endpoint peer =
        endpoint_from(&probe->options->flow->match.dst, probe->flow.answer.clock_port);

    if (!probe->options->clock_packets || probe->clocks.basis == BASIS_SAME_CLOCK ||
        series_open(&probe->direct, &(struct match){0}, peer))
        return;
    timebase_attach(&probe->timebase, &sender->socket);
    stamp_restart(&sender->socket, 0);
    sender->envelope = (struct envelope){CLOCK_PERIOD, 1, PATTERN_STEADY, start};
    sender->size = PROBE_MESSAGE_SIZE;
    sender->planned = UINT32_MAX;
}

static void start_flow(struct probe *probe)
{
    struct sender *sender = &probe->flow.sender;
    struct envelope *envelope = &sender->envelope;

    *envelope = envelope_of(probe->options->flow);
    envelope->pattern = probe->options->pattern;
    /* The query has taken from the flow's bucket. */
    envelope->full_at = ns_now() + (ns_t)envelope->period;
    envelope->start = MAX(ns_now(), envelope_due(envelope));
    sender->planned = envelope_count(envelope->period, probe->options->duration);
    stamp_restart(&sender->socket, 0);
    probe->result->stats.start = envelope->start;
}

static void settle(struct probe *probe, ns_t before)
{
    const struct sent_packet *packet;

    if (probe->clocks.basis == BASIS_KERNEL)
        probe->clocks.claimed_error = MAX(probe->clocks.claimed_error, kernels_error(probe));
    if (probe->clocks.claimed_error == NS_NEVER)
        probe->clocks.basis = BASIS_ROUND_TRIP;
    while ((packet = sent_packets_settle(&probe->flow.sender.packets, before)))
        probe_result_add(probe->result, packet, &probe->clocks, probe->options->csv);
    while (sent_packets_settle(&probe->direct.sender.packets, before))
        ;
}

static void read_replies(struct probe *probe)
{
    series_read(&probe->flow);
    if (probe->direct.sender.planned)
        series_read(&probe->direct);
}

static void show_progress(const struct probe *probe)
{
    const struct sender *sender = &probe->flow.sender;

    log_progress("sent %" PRIu32 " of %" PRIu32 " packets, %" PRIu32 " answered",
                 sender->packets.next, sender->planned, sender->packets.received);
}

static void send_all(struct probe *probe)
{
    const struct sender *flow = &probe->flow.sender, *direct = &probe->direct.sender;
    const struct envelope *envelope = &flow->envelope;
    ns_t limit = envelope->start + sender_time_limit(probe->options->duration);
    /* Without privileges, the socket has room for only a few hundred replies. */
    ns_t read_interval = MIN(READ_INTERVAL, (ns_t)(STAMP_BATCH * envelope->period));
    /* A packet's turnaround comes with the reply to the next. */
    ns_t settle_after = probe->patience + (ns_t)(envelope->burst * envelope->period);
    ns_t read_at = 0, show_at = 0;

    while (!interrupt_pending() && sender_due(flow) != NS_NEVER && ns_now() <= limit) {
        ns_t until = MIN(MIN(sender_due(flow), sender_due(direct)), read_at);

        if (ns_now() < until)
            wait_until(probe, until);

        ns_t now = ns_now();

        if (now >= sender_due(flow))
            series_send(&probe->flow);
        if (now >= sender_due(direct))
            series_send(&probe->direct);
        if (now >= read_at || flow->packets.next % STAMP_BATCH == 0) {
            read_replies(probe);
            settle(probe, now - settle_after);
            read_at = now + read_interval;
        }
        if (now >= show_at) {
            show_progress(probe);
            show_at = now + PROGRESS_INTERVAL;
        }
    }
}

static void finish(struct probe *probe)
{
    struct sender *sender = &probe->flow.sender;

    if (interrupt_pending())
        sender->planned = sender->packets.next;
    while (sender->packets.awaited && ns_now() < sender->last_left + probe->patience) {
        wait_until(probe, ns_now() + NS_PER_MS);
        read_replies(probe);
    }
    log_progress_end();
    if (query(probe))
        log_warning("the reflector has stopped answering");
    settle(probe, NS_NEVER);
    probe_result_conclude(probe->result, &probe->flow, &probe->clocks);
}

static int run(struct probe *probe, struct error *err)
{
    const struct match *match = &probe->options->flow->match;
    int code = open_flow(probe, err);

    if (code)
        return code;
    code = query(probe);
    if (code)
        return error_errno(err, code,
                           "no answer from %s port %u, which needs 'glbf probe reflect' and a "
                           "route back",
                           prefix_format(&match->dst).text, match->dst_port);

    ns_t wall_offset = stamp_clock_offset();

    probe_result_init(probe->result, probe->options->flow, probe->options->has_window,
                      probe->options->duration, probe->options->csv);
    choose_basis(probe);
    start_flow(probe);
    sender_prepare_thread(NS_PER_S / probe->flow.sender.envelope.period);
    start_clock_packets(probe, ns_now());
    send_all(probe);
    finish(probe);
    stamp_warn_of_step(wall_offset);
    return 0;
}

int probe_run(const struct probe_options *options, struct probe_result *out, struct error *err)
{
    struct probe probe = {
        .options = options,
        .result = out,
        .flow = {{.socket.fd = -1}, &probe.clocks, LEG_FLOW},
        .direct = {{.socket.fd = -1}, &probe.clocks, LEG_DIRECT},
        .pacer.spin_percent = SPIN_PERCENT,
        .patience = (options->has_window ? flow_latest(options->flow) : 0) + SENT_PACKETS_PATIENCE,
    };
    int code = run(&probe, err);

    sender_free(&probe.flow.sender);
    sender_free(&probe.direct.sender);
    timebase_close(&probe.timebase);
    return code;
}
