// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/common/probe_flow.h"

#include <netdb.h>

#include "control/measure/packets/match_socket.h"
#include "lib/text/text.h"

#define DEFAULT_PACKET 200
#define DEFAULT_PERIOD (10 * NS_PER_MS)
/* Of a window, a period or a burst. It keeps the arithmetic on times far from overflow. */
#define LONGEST (3600 * NS_PER_S)

struct flow_flags flow_flags_none(void)
{
    return (struct flow_flags){.dscp = NOT_GIVEN,
                               .packet = -1,
                               .rate = -1,
                               .period = NOT_GIVEN,
                               .latency = NOT_GIVEN,
                               .tolerance = NOT_GIVEN,
                               .deadline = NOT_GIVEN,
                               .read.quiet = true};
}

static int copy_named(const struct problem *problem, const char *id, struct flow *out,
                      struct error *err)
{
    uint32_t position = problem_find_flow(problem, id);
    struct suggestion suggestion = {.typed = id};

    if (position == NO_INDEX) {
        vec_each (flow, &problem->flows)
            suggestion_consider(&suggestion, flow->id);
        return error_input(err, "there is no flow '%s'%s", id, suggestion_text(&suggestion).text);
    }
    *out = flow_copy(&problem->flows.at[position]);
    return 0;
}

static int flow_from_files(const struct flow_flags *flags, char *const *paths, size_t count,
                           struct flow *out, struct error *err)
{
    CLEANUP(problem_free) struct problem problem = {0};

    return read_files(paths, count, &flags->read, &problem, err)
               ?: copy_named(&problem, flags->id, out, err);
}

static int flow_from_controller(const struct flow_flags *flags, struct flow *out, struct error *err)
{
    struct network_status status;
    struct client *client;
    int code = controller_connect(&flags->controller, &client, err);

    if (code)
        return code;
    code = client_status(client, STATUS_DEPLOYMENT | STATUS_NO_COUNTERS, &status, err);
    client_close(client);
    if (code)
        return code;

    const struct deployment *deployment = &status.deployment;
    uint32_t position = problem_find_flow(&deployment->problem, flags->id);

    if (position != NO_INDEX && !deployment->plan.flows.at[position].admitted)
        code = error_input(err, "flow '%s' is not admitted; see 'glbf status'", flags->id);
    else
        code = copy_named(&deployment->problem, flags->id, out, err);
    network_status_free(&status);
    return code;
}

static int resolve(const char *name, struct prefix *out, struct error *err)
{
    struct addrinfo hints = {.ai_socktype = SOCK_DGRAM}, *found;

    if (prefix_parse(name, out))
        return prefix_is_host(out) ? 0 : error_input(err, "got '%s', expected one address", name);

    int code = getaddrinfo(name, NULL, &hints, &found);

    if (code)
        return error_input(err, "cannot find the host '%s': %s", name, gai_strerror(code));
    *out = endpoint_address((const union endpoint *)found->ai_addr);
    freeaddrinfo(found);
    return 0;
}

static int set_match(const struct flow_flags *flags, const char *address, struct match *match,
                     struct error *err)
{
    int code = address ? resolve(address, &match->dst, err) : 0;

    if (!code && flags->source)
        code = resolve(flags->source, &match->src, err);
    if (code)
        return code;
    if (!match->dst.family && flags->id)
        return error_input(err,
                           "flow '%s' has no match; leave out the files to ask the controller "
                           "for it, or give --address and --port",
                           flags->id);
    if (!match->dst.family)
        return error_input(err, "give an address, or a flow with --flow; see --help");
    if (!prefix_is_host(&match->dst))
        return error_input(err, "flow '%s' matches all of %s; choose one with --address", flags->id,
                           prefix_format(&match->dst).text);
    if (match->src.family && match->src.family != match->dst.family)
        return error_input(err, "the source %s and the destination %s are of different IP versions",
                           prefix_format(&match->src).text, prefix_format(&match->dst).text);
    if (match->protocol && match->protocol != IPPROTO_UDP)
        return error_input(err, "flow '%s' does not match UDP, which is all that the probe sends",
                           flags->id);
    match->protocol = IPPROTO_UDP;
    match->dst_port = flags->port ?: match->dst_port ?: PROBE_DEFAULT_PORT;
    match->src_port = flags->source_port ?: match->src_port;
    if (flags->dscp != NOT_GIVEN) {
        match->has_dscp = true;
        match->dscp = flags->dscp;
    }
    return 0;
}

static int set_envelope(const struct flow_flags *flags, struct flow *flow, struct error *err)
{
    if (flags->rate >= 0 && flags->period != NOT_GIVEN)
        return error_input(err, "give either --rate or --period, not both");
    if (flags->packet == 0 || flags->rate == 0 || flags->period == 0)
        return error_input(err, "--packet, --rate and --period must be more than zero");
    flow->burst = flags->burst ?: flow->burst;
    if (flags->packet > 0)
        flow->packet = flags->packet;
    if (flow->packet > UINT16_MAX)
        return error_input(err, "the packet is %.0f B, but IP allows at most %d B", flow->packet,
                           UINT16_MAX);
    if (flags->rate > 0)
        flow->rate = flags->rate;
    else if (flags->period != NOT_GIVEN || !flags->id)
        flow->rate = 8e9 * flow->packet /
                     (double)(flags->period == NOT_GIVEN ? DEFAULT_PERIOD : flags->period);
    if (8e9 * flow->packet * flow->burst / flow->rate > LONGEST)
        return error_input(err, "the flow is too slow: a burst may take at most an hour");
    return 0;
}

static int set_window(const struct flow_flags *flags, struct flow *flow, struct error *err)
{
    bool centre = flags->latency != NOT_GIVEN, width = flags->tolerance != NOT_GIVEN;

    if (centre != width || (centre && flags->deadline != NOT_GIVEN))
        return error_input(err, "give a window as --latency and --tolerance, or as --deadline");
    if (centre || flags->deadline != NOT_GIVEN) {
        flow->deadline = !centre;
        flow->latency = centre ? flags->latency : flags->deadline;
        flow->tolerance = centre ? flags->tolerance : 0;
    }
    if (flow->latency != NOT_GIVEN && flow->latency > LONGEST - flow->tolerance)
        return error_input(err, "the window must end within an hour");
    return 0;
}

int probe_flow(const struct flow_flags *flags, char *const *operands, size_t count,
               struct flow *out, bool *any_port, struct error *err)
{
    struct flow flow = {.packet = DEFAULT_PACKET, .burst = 1, .latency = NOT_GIVEN};
    const char *address = !flags->id && count ? operands[0] : flags->address;
    int code = 0;

    if (!flags->id && count + !!flags->address > 1)
        return error_input(err, "give one address, or name a flow of the files with --flow");
    if (flags->id)
        code = count ? flow_from_files(flags, operands, count, &flow, err)
                     : flow_from_controller(flags, &flow, err);
    *any_port = flags->id && flow.match.dst.family && !flow.match.dst_port;
    code = code ?: set_match(flags, address, &flow.match, err);
    code = code ?: set_envelope(flags, &flow, err);
    code = code ?: set_window(flags, &flow, err);
    if (code)
        flow_free(&flow);
    else
        *out = flow;
    return code;
}
