// SPDX-License-Identifier: BSD-2-Clause
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "control/cli/commands.h"
#include "control/cli/common/probe_flow.h"
#include "control/formats/plan_json.h"
#include "control/measure/probe/probe.h"
#include "control/measure/probe/reflector.h"
#include "lib/log.h"
#include "lib/os/interrupt.h"

#define MAX_DURATION (365 * 86400 * NS_PER_S)

/* What both ends take. */
struct probe_end {
    struct flow_flags flags;
    ns_t duration;
    int timestamps;
    struct probe_target target;
};

static void probe_end_free(struct probe_end *end)
{
    probe_target_free(&end->target);
}

static int parse_end(struct usage usage, struct probe_end *end, int argc, char **argv,
                     struct error *err)
{
    struct flow_flags *flags = &end->flags;
    const struct option_spec options[] = {
        {"flow", OPTION_TEXT, &flags->id, "ID", "a flow of the files, or else of the controller"},
        {"address", OPTION_TEXT, &flags->address, "HOST", "the destination, if not the flow's"},
        {"port", OPTION_COUNT, &flags->port, "PORT", "its UDP port (default: the flow's, or 5862)",
         1, UINT16_MAX},
        {"interface", OPTION_TEXT, &flags->interface, "NAME", "for a group, or for frames"},
        {.kind = OPTION_GROUP, .target = (void *)usage.options},
        {"timestamps", OPTION_CHOICE, &end->timestamps, TIMESTAMPS_WORDS,
         "the NIC's where it has them, or the kernel's (default auto)"},
        connect_flags_group(&flags->controller),
        READ_OPTIONS(&flags->read),
        {0},
    };

    usage.options = options;

    int count = options_parse(&usage, argc, argv, err);

    if (count < 0)
        return count;
    if (!end->duration || (end->duration != NS_NEVER && end->duration > MAX_DURATION))
        return error_input(err, "--duration must be more than zero, and at most a year");

    int code = probe_flow(flags, argv, count, &end->target, err);

    if (!code && end->timestamps == TIMESTAMPS_HARDWARE &&
        match_is_ethernet(&end->target.flow.match))
        return error_input(err, "the frames of an Ethernet flow get only software timestamps");
    return code;
}

static int close_csv(FILE *csv, const char *path, struct error *err)
{
    bool failed = ferror(csv);

    if (csv == stdout || !(fclose(csv) || failed))
        return 0;
    return error_errno(err, errno ?: EIO, "cannot write %s", path);
}

static int send_and_print(struct probe_options *options, const char *csv_path, bool json)
{
    struct probe_results results;
    struct error err;

    if (csv_path)
        options->csv = strcmp(csv_path, "-") == 0 ? stdout : fopen(csv_path, "we");
    if (csv_path && !options->csv) {
        error_input(&err, "cannot write %s: %s", csv_path, strerror(errno));
        return error_report(&err);
    }
    interrupt_defer();
    if (probe_run(options, &results, &err)) {
        if (options->csv && options->csv != stdout)
            fclose(options->csv);
        return error_report(&err);
    }

    FILE *out = options->csv == stdout ? stderr : stdout;
    int status = probe_results_verdict(&results) == VERDICT_MISSED ? STATUS_UNMET : STATUS_OK;

    if (json) {
        json_auto_t *root = probe_results_json(&results);

        json_print(root, out);
    } else {
        probe_results_print(&results, out);
    }
    probe_results_free(&results);
    return options->csv && close_csv(options->csv, csv_path, &err) ? error_report(&err) : status;
}

static int check_sending(const struct probe_target *target, uint64_t listeners, struct error *err)
{
    const struct flow *flow = &target->flow;

    if (listeners && !probe_reaches_several(&flow->match))
        return error_input(err, "--listeners is only for a multicast group or Ethernet frames");
    if (match_is_ethernet(&flow->match) && !target->source.family)
        return error_input(err,
                           "replies to the frames of flow '%s' come over IP; give an address of "
                           "this host as --source",
                           flow->id);
    if (flow->least_latency && flow->latency == NOT_GIVEN)
        log_warning("only the controller knows the window of a flow with 'latency: min', so none "
                    "is checked; leave out the files, or give --deadline");
    return 0;
}

static int probe_send(int argc, char **argv)
{
    CLEANUP(probe_end_free) struct probe_end end = {flow_flags_none(), 10 * NS_PER_S};
    struct flow_flags *flags = &end.flags;
    const struct probe_target *target = &end.target;
    uint64_t listeners = 0;
    ns_t clock_error = NS_NEVER;
    int pattern = PATTERN_STEADY;
    bool json = false, no_clock_packets = false;
    const char *csv = NULL;
    const struct option_spec options[] = {
        {"source", OPTION_TEXT, &flags->source, "ADDRESS",
         "the address to send from, and for replies to come to"},
        {"source-port", OPTION_COUNT, &flags->source_port, "PORT", "the port to send from", 1,
         UINT16_MAX},
        {"dscp", OPTION_COUNT, &flags->dscp, "N", "the packets' DSCP", 0, 63},
        {"packet", OPTION_SIZE, &flags->packet, "SIZE", "of each IP packet (default 200B)"},
        {"rate", OPTION_RATE, &flags->rate, "RATE", "of IP packets"},
        {"period", OPTION_TIME, &flags->period, "TIME", "in place of a rate (default 10ms)"},
        {"burst", OPTION_COUNT, &flags->burst, "N", "packets in a burst (default 1)", 1, 1000000},
        {"latency", OPTION_TIME, &flags->latency, "TIME", "the centre of the window"},
        {"tolerance", OPTION_TIME, &flags->tolerance, "TIME", "how far it reaches to each side"},
        {"deadline", OPTION_TIME, &flags->deadline, "TIME", "in place of those two"},
        {"listeners", OPTION_COUNT, &listeners, "N",
         "reflectors to wait for (default: one for each of the flow's listeners)", 1,
         GLBF_MAX_LISTENERS},
        {"duration", OPTION_TIME, &end.duration, "TIME", "how long to send (default 10s)"},
        {"pattern", OPTION_CHOICE, &pattern, PATTERN_WORDS,
         "a packet each period, or whole bursts (default steady)"},
        {"clock-error", OPTION_TIME, &clock_error, "TIME",
         "the most that the two hosts' clocks differ by"},
        {"no-clock-packets", OPTION_FLAG, &no_clock_packets, NULL,
         "send no best effort to compare the clocks"},
        {"csv", OPTION_TEXT, &csv, "FILE", "write a row for each packet; - for standard output"},
        {"json", OPTION_FLAG, &json, NULL, "print JSON"},
        {0},
    };
    const struct usage usage = {
        "glbf probe send HOST [OPTION...]\n"
        "       glbf probe send --flow ID [FILE...] [OPTION...]",
        "Sends a flow to 'glbf probe reflect' on its destination, and prints its latency, spread,\n"
        "round trip, loss, duplicates and reordering. One-way figures come with the bound on the\n"
        "error of the two clocks. A multicast group, or a flow of Ethernet frames, has a result "
        "for\n"
        "each listener. Ctrl-C ends it early. Exits with 1 if the flow missed.",
        options};
    struct error err;

    if (parse_end(usage, &end, argc, argv, &err) || check_sending(target, listeners, &err))
        return error_report(&err);

    struct probe_options probe = {
        .flow = &target->flow,
        .has_window = target->flow.latency != NOT_GIVEN,
        .known = &target->listeners,
        .listeners = listeners ?: target->listeners.count,
        .device = &target->device,
        .reply_to = target->source,
        .duration = end.duration,
        .pattern = pattern,
        .timestamps = end.timestamps,
        .clock_error = clock_error > MAX_DURATION ? NS_NEVER : clock_error,
        .clock_packets = !no_clock_packets,
        .flow_ports = target->ports,
    };

    return send_and_print(&probe, csv, json);
}

static int open_reflector(const struct probe_end *end, struct reflector **out, struct error *err)
{
    const struct probe_target *target = &end->target;
    const struct match *match = &target->flow.match;
    struct reflector_options options = {match, &target->device, .timestamps = end->timestamps};
    uint32_t listener = known_listeners_find_local(&target->listeners);

    if (listener != NO_INDEX && probe_reaches_several(match)) {
        options.listener = listener + 1;
        options.address = target->listeners.at[listener].address;
    }

    int code = reflector_open(&options, out, err);

    if (code)
        return code;
    if (match_is_ethernet(match))
        log_note("reflecting on %s frames of type 0x%04x, with software timestamps",
                 target->device.name, frame_ethertype(&match->ethernet));
    else
        log_note("reflecting on %s port %u, with %s timestamps", prefix_format(&match->dst).text,
                 match->dst_port, reflector_uses_hardware(*out) ? "hardware" : "software");
    return 0;
}

static int probe_reflect(int argc, char **argv)
{
    CLEANUP(probe_end_free) struct probe_end end = {flow_flags_none(), NS_NEVER};
    const struct option_spec options[] = {
        {"duration", OPTION_TIME, &end.duration, "TIME", "how long to run (default: until Ctrl-C)"},
        {0},
    };
    const struct usage usage = {
        "glbf probe reflect ADDRESS [OPTION...]\n"
        "       glbf probe reflect --flow ID [FILE...] [OPTION...]",
        "Answers 'glbf probe send' on one address of this host, or with 0.0.0.0 or :: on all.\n"
        "It joins a multicast group, and takes an Ethernet flow's frames from one interface.\n"
        "It answers anyone who can reach it, with no more bytes than they sent.",
        options};
    struct reflector *reflector;
    struct error err;

    if (parse_end(usage, &end, argc, argv, &err))
        return error_report(&err);
    interrupt_defer();
    if (open_reflector(&end, &reflector, &err))
        return error_report(&err);
    reflector_serve(reflector, end.duration == NS_NEVER ? NS_NEVER : ns_now() + end.duration);

    struct reflector_counts counts = reflector_close(reflector);

    log_note("answered %" PRIu64 " packets, and ignored %" PRIu64 " that were not a probe's",
             counts.packets, counts.ignored);
    if (counts.unanswered)
        log_warning("%" PRIu64 " replies could not be sent; check the route back to the sender",
                    counts.unanswered);
    if (counts.dropped)
        log_warning("%" PRIu64
                    " packets overflowed the reflector's socket, and their senders count "
                    "them as lost; raise net.core.rmem_max",
                    counts.dropped);
    return STATUS_OK;
}

int command_probe(int argc, char **argv)
{
    static const struct command commands[] = {
        {"send", "Send a flow to a reflector, and say what became of it", probe_send},
        {"reflect", "Answer probes at a flow's destination", probe_reflect},
    };

    return command_dispatch("glbf probe",
                            "Measures a flow between hosts, from the kernel's or the NIC's "
                            "timestamps.",
                            commands, ARRAY_SIZE(commands), argc, argv);
}
