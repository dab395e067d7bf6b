// SPDX-License-Identifier: BSD-2-Clause
#include "tests/bpf/rig.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <sched.h>
#include <string.h>

#include "dataplane/maps/flows.h"
#include "dataplane/messages/encode.h"
#include "dataplane/messages/validate.h"
#include "lib/log.h"
#include "proto/channel.h"
#include "proto/message.h"

#define RATE_BPS (8 * NS_PER_S / RIG_BYTE_TIME)

static void must(int code, const char *what)
{
    if (!code)
        return;
    log_error("%s: %s", what, strerror(abs(code)));
    abort();
}

static void configure(struct rig *rig, Glbf__Configure *change)
{
    Glbf__AgentRequest request = GLBF__AGENT_REQUEST__INIT;
    struct wanted next;
    struct error err = {0};

    change->base_generation = rig->wanted.generation;
    change->generation = rig->wanted.generation + 1;
    request.version = PROTO_VERSION;
    request.body_case = GLBF__AGENT_REQUEST__BODY_CONFIGURE;
    request.configure = change;
    must(validate_request(&request, &err), err.text);
    must(wanted_next(&rig->wanted, change, rig->datapath.max_flows, &next, &err), err.text);
    must(flows_write(&rig->datapath, &rig->wanted, &next, &err), err.text);
    flows_prune(&rig->datapath, &rig->wanted, &next);
    wanted_free(&rig->wanted);
    rig->wanted = next;
}

static void take(void *context, const void *record, size_t size)
{
    const struct glbf_held *held = record;
    struct frame *frame = context;

    *frame = (struct frame){.size = size - offsetof(struct glbf_held, frame),
                            .tstamp = (ns_t)held->release};
    memcpy(frame->data, held->frame, frame->size);
}

static void add_ports(struct rig *rig)
{
    Glbf__Configure whole = GLBF__CONFIGURE__INIT;
    Glbf__Node node = GLBF__NODE__INIT;
    Glbf__Port ports[RIG_PORTS], *list[RIG_PORTS];
    char *names[RIG_PORTS] = {"one", "two", "three"};

    for (uint32_t i = 0; i < RIG_PORTS; i++) {
        list[i] = &ports[i];
        glbf__port__init(&ports[i]);
        ports[i].number = i + 1;
        ports[i].interface = names[i];
        ports[i].rate_bps = RATE_BPS;
        rig->datapath.ports[i + 1] = (struct glbf_port){
            .ifindex = GLBF_LOOPBACK_IFINDEX,
            .mtu = 2800,
            .macs = {2, 0, 0, 0, 0, 0xb, 2, 0, 0, 0, 0, 0xa},
            .byte_time = encode_byte_time(RATE_BPS),
            .line_byte_time = encode_byte_time(RATE_BPS),
        };
    }
    node.id = rig->id;
    node.ports = list;
    node.n_ports = RIG_PORTS;
    whole.node = &node;
    rig->datapath.node->locator = encode_locator(&node, rig->id);
    configure(rig, &whole);
}

struct rig *rig_new(uint32_t id, uint32_t max_flows)
{
    struct rig *rig = xcalloc(1, sizeof(*rig));
    struct error err = {0};

    /* A program's clones are really sent. Here they go to a device that is down. */
    must(unshare(CLONE_NEWNET) ? errno : 0, "the BPF tests need root");
    must(loader_open(max_flows, 0, &rig->datapath, &err), err.text);
    rig->id = id;
    rig->datapath.node->hold_ifindex = rig->datapath.node->queue_ifindex = GLBF_LOOPBACK_IFINDEX;
    rig->datapath.node->queue_peer_ifindex = GLBF_LOOPBACK_IFINDEX + 1;
    must(ring_open(&rig->ring, rig->datapath.maps.hold_ring, GLBF_HOLD_RING_BYTES,
                   sizeof(struct glbf_held)),
         "cannot open the ring");
    rig_set_clock(rig, RIG_START);
    add_ports(rig);
    return rig;
}

void rig_free(struct rig *rig)
{
    ring_close(&rig->ring);
    wanted_free(&rig->wanted);
    loader_close(&rig->datapath);
    free(rig);
}

void rig_set_clock(struct rig *rig, ns_t time)
{
    rig->datapath.node->clock_frozen = time;
}

static Glbf__Prefix *make_prefix(struct arena *memory, const char *text)
{
    struct prefix prefix;

    if (!text)
        return NULL;
    must(prefix_parse(text, &prefix) ? 0 : EINVAL, text);

    Glbf__Prefix *out = MESSAGE_NEW(memory, glbf__prefix);

    out->address.len = prefix_size(&prefix);
    out->address.data = arena_copy(memory, prefix.bytes, out->address.len);
    out->length = prefix.length;
    return out;
}

static Glbf__Route *make_route(struct arena *memory, const struct rig_flow *flow, unsigned which)
{
    Glbf__Route *route = MESSAGE_NEW(memory, glbf__route);

    route->n_hops = flow->hops[which] ?: 1;
    route->hops = arena_array(memory, route->n_hops, sizeof(void *));
    for (size_t i = 0; i < route->n_hops; i++) {
        Glbf__Hop *hop = route->hops[i] = MESSAGE_NEW(memory, glbf__hop);

        hop->port = i ? 1 : which + 1;
        hop->priority = flow->priority;
        hop->dwell_ns = flow->dwell ?: 5 * NS_PER_MS;
        hop->next_node = flow->next_node ?: i + 2;
    }
    return route;
}

static Glbf__IngressFlow *make_flow(struct arena *memory, const struct rig_flow *flow)
{
    Glbf__IngressFlow *out = MESSAGE_NEW(memory, glbf__ingress_flow);

    out->id = flow->id;
    out->match = MESSAGE_NEW(memory, glbf__match);
    out->match->src = make_prefix(memory, flow->src);
    out->match->dst = make_prefix(memory, flow->dst ?: "10.0.0.2");
    out->match->protocol = flow->protocol;
    out->match->src_port = flow->src_port;
    out->match->dst_port = flow->dst_port;
    out->match->has_dscp = flow->dscp != 0;
    out->match->dscp = flow->dscp;
    out->packet_bytes = flow->packet ?: 200;
    out->burst = flow->burst ?: 1000;
    out->period_ps = 1000 * (flow->period ?: NS_PER_MS);
    out->excess = flow->excess;
    out->late = flow->late;
    out->routes = arena_array(memory, ARRAY_SIZE(flow->hops), sizeof(void *));
    do
        out->routes[out->n_routes] = make_route(memory, flow, out->n_routes);
    while (++out->n_routes < ARRAY_SIZE(flow->hops) && flow->hops[out->n_routes]);
    return out;
}

void rig_add_ingress(struct rig *rig, const struct rig_flow *flows, size_t count)
{
    Glbf__Configure change = GLBF__CONFIGURE__INIT;
    AUTO_ARENA memory = {0};

    change.ingress = arena_array(&memory, count, sizeof(void *));
    for (; change.n_ingress < count; change.n_ingress++)
        change.ingress[change.n_ingress] = make_flow(&memory, &flows[change.n_ingress]);
    configure(rig, &change);
}

void rig_add_egress(struct rig *rig, uint32_t first_id, size_t count, uint32_t replicas,
                    ns_t margin)
{
    Glbf__Configure change = GLBF__CONFIGURE__INIT;
    AUTO_ARENA memory = {0};

    change.egress = arena_array(&memory, count, sizeof(void *));
    while (change.n_egress < count) {
        Glbf__EgressFlow *flow = MESSAGE_NEW(&memory, glbf__egress_flow);

        flow->id = first_id + change.n_egress;
        flow->replicas = replicas;
        flow->margin_ns = margin;
        change.egress[change.n_egress++] = flow;
    }
    configure(rig, &change);
}

void rig_remove(struct rig *rig, uint32_t id)
{
    Glbf__Configure change = GLBF__CONFIGURE__INIT;

    change.remove_ingress = change.remove_egress = &id;
    change.n_remove_ingress = change.n_remove_egress = 1;
    configure(rig, &change);
}

uint32_t rig_repeat(int program, struct frame *frame, int repeat)
{
    struct __sk_buff context = {.tstamp = frame->tstamp,
                                .hwtstamp = frame->card_stamp,
                                .ingress_ifindex = frame->came_in_on,
                                .cb = {frame->cb, frame->ticket}};
    LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame->data, .data_size_in = frame->size,
                .data_out = frame->data, .data_size_out = sizeof(frame->data), .ctx_in = &context,
                .ctx_size_in = sizeof(context), .ctx_out = &context,
                .ctx_size_out = sizeof(context), .repeat = repeat);

    must(bpf_prog_test_run_opts(program, &run), "cannot run a program");
    frame->size = run.data_size_out;
    frame->action = (int)run.retval;
    frame->priority = context.priority;
    frame->cb = context.cb[0];
    frame->ticket = context.cb[1];
    frame->tstamp = (ns_t)context.tstamp;
    return run.duration;
}

int rig_run(int program, struct frame *frame)
{
    rig_repeat(program, frame, 1);
    return frame->action;
}

bool rig_take_held(struct rig *rig, struct frame *out)
{
    return ring_read(&rig->ring, 1, take, out);
}

struct glbf_counters rig_counters(const struct rig *rig)
{
    struct glbf_counters counters;

    must(loader_read_counters(&rig->datapath, &counters), "cannot read the counters");
    return counters;
}

uint64_t rig_all_drops(const struct rig *rig)
{
    struct glbf_counters counters = rig_counters(rig);
    uint64_t sum = 0;

    for (int i = 0; i < GLBF_DROP_COUNT; i++)
        sum += counters.drops[i];
    return sum;
}

struct glbf_ingress_state rig_ingress_state(const struct rig *rig, uint32_t id)
{
    struct glbf_ingress_state state;

    must(bpf_map_lookup_elem(rig->datapath.maps.in_state, &id, &state), "no such flow");
    return state;
}

struct glbf_egress_state rig_egress_state(const struct rig *rig, uint32_t id)
{
    struct glbf_egress_state state;

    must(bpf_map_lookup_elem(rig->datapath.maps.out_state, &id, &state), "no such flow");
    return state;
}
