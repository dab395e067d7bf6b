// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/common/probe_flow.h"

#include <netdb.h>

#include "control/measure/packets/match_socket.h"
#include "control/model/window.h"
#include "glbf/node_maps.h"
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

static struct prefix address_of(const struct problem *problem, uint32_t node)
{
    const struct prefix *address = &problem->nodes.at[node].address;

    return address->family ? prefix_from_bytes(address->family, address->bytes) : *address;
}

/* Leaves a plain `latency` and `tolerance`, or a deadline. Without a plan, `min` gives neither. */
static void restate_window(const struct problem *problem, const struct placement *placement,
                           struct flow *flow)
{
    bool known = placement || !flow->least_latency;
    struct window window = flow_window(problem, flow, placement ?: &(struct placement){0});

    flow->deadline = !window.earliest;
    flow->tolerance = flow->deadline ? 0 : (window.latest - window.earliest) / 2;
    flow->latency = known ? window.latest - flow->tolerance : NOT_GIVEN;
    flow->least_latency = !known;
}

/* The plan may be NULL. */
static int copy_named(const struct problem *problem, const struct plan *plan, const char *id,
                      struct probe_target *out, struct error *err)
{
    uint32_t position = problem_find_flow(problem, id);
    struct suggestion suggestion = {.typed = id};

    if (position == NO_INDEX) {
        vec_each (flow, &problem->flows)
            suggestion_consider(&suggestion, flow->id);
        return error_input(err, "there is no flow '%s'%s", id, suggestion_text(&suggestion).text);
    }
    if (plan && !plan->flows.at[position].admitted)
        return error_input(err, "flow '%s' is not admitted; see 'glbf status'", id);
    out->flow = flow_copy(&problem->flows.at[position]);
    out->source = address_of(problem, out->flow.from);
    for (uint32_t i = 0; i < flow_listener_count(&out->flow); i++) {
        uint32_t node = flow_listener(&out->flow, i);

        vec_push(&out->listeners, (struct known_listener){xstrdup(problem->nodes.at[node].name),
                                                          address_of(problem, node)});
    }
    restate_window(problem, plan ? &plan->flows.at[position] : NULL, &out->flow);
    return 0;
}

static int flow_from_files(const struct flow_flags *flags, char *const *paths, size_t count,
                           struct probe_target *out, struct error *err)
{
    CLEANUP(problem_free) struct problem problem = {0};

    return read_files(paths, count, &flags->read, &problem, err)
               ?: copy_named(&problem, NULL, flags->id, out, err);
}

static int flow_from_controller(const struct flow_flags *flags, struct probe_target *out,
                                struct error *err)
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
    code = copy_named(&status.deployment.problem, &status.deployment.plan, flags->id, out, err);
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

static int set_match(const struct flow_flags *flags, const char *address,
                     struct probe_target *target, struct error *err)
{
    struct match *match = &target->flow.match;
    int code = address ? resolve(address, &match->dst, err) : 0;

    if (code)
        return code;
    if (flags->source)
        match->src = target->source;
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
    match->last_dst_port = match->last_src_port = 0;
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

static int set_frames(const struct flow_flags *flags, struct error *err)
{
    if (flags->address || flags->port || flags->source_port || flags->dscp != NOT_GIVEN)
        return error_input(err,
                           "flow '%s' is of Ethernet frames, so --address, --port, --source-port "
                           "and --dscp do not apply",
                           flags->id);
    return 0;
}

/* On a node that is the agent's device, and on a host its only Ethernet. */
static int choose_device(struct rtnl *rtnl, struct netdev *out, struct error *err)
{
    netdev_vec all = {0};
    size_t count = 0;

    if (!netdev_get(rtnl, GLBF_LOCAL_DEVICE, out))
        return 0;
    netdev_list(rtnl, &all);
    vec_each (device, &all)
        if (device->ethernet && device->up) {
            *out = *device;
            count++;
        }
    vec_free(&all);
    return count == 1 ? 0
                      : error_input(err,
                                    "this host has %zu Ethernet interfaces that are up; name the "
                                    "one for the frames with --interface",
                                    count);
}

static int set_device(const struct flow_flags *flags, struct probe_target *target,
                      struct error *err)
{
    const struct match *match = &target->flow.match;
    struct rtnl *rtnl;

    if (!flags->interface && !match_is_ethernet(match))
        return 0;
    if (!probe_reaches_several(match))
        return error_input(err, "--interface is only for a multicast group or Ethernet frames");

    int code = rtnl_open(&rtnl, err);

    if (code)
        return code;
    if (!flags->interface)
        code = choose_device(rtnl, &target->device, err);
    else if (netdev_get(rtnl, flags->interface, &target->device))
        code = error_input(err, "this host has no interface '%s'", flags->interface);
    rtnl_close(rtnl);
    return code;
}

static struct port_range ports_of(const struct match *match)
{
    if (!match->dst.family || prefix_is_multicast(&match->dst) ||
        (match->src_port && !match->last_src_port))
        return (struct port_range){0};
    if (!match->dst_port)
        return (struct port_range){1, UINT16_MAX};
    return (struct port_range){match->dst_port, match->last_dst_port ?: match->dst_port};
}

void probe_target_free(struct probe_target *target)
{
    flow_free(&target->flow);
    known_listeners_free(&target->listeners);
}

int probe_flow(const struct flow_flags *flags, char *const *operands, size_t count,
               struct probe_target *out, struct error *err)
{
    const char *address = !flags->id && count ? operands[0] : flags->address;
    struct flow *flow = &out->flow;
    int code = 0;

    *out = (struct probe_target){{.packet = DEFAULT_PACKET, .burst = 1, .latency = NOT_GIVEN}};
    if (!flags->id && count + !!flags->address > 1)
        return error_input(err, "give one address, or name a flow of the files with --flow");
    if (flags->id)
        code = count ? flow_from_files(flags, operands, count, out, err)
                     : flow_from_controller(flags, out, err);
    if (!code && flags->source)
        code = resolve(flags->source, &out->source, err);
    if (code)
        return code;
    out->ports = ports_of(&flow->match);
    return (match_is_ethernet(&flow->match) ? set_frames(flags, err)
                                            : set_match(flags, address, out, err))
               ?: set_envelope(flags, flow, err)
               ?: set_window(flags, flow, err)
               ?: set_device(flags, out, err);
}
