// SPDX-License-Identifier: BSD-2-Clause
/* The agent's pure parts: what it refuses, and how a change makes the next state. */
#include "tests/unit/unit.h"

#include <errno.h>
#include <string.h>

#include "dataplane/messages/copies.h"
#include "dataplane/messages/validate.h"
#include "dataplane/messages/wanted.h"
#include "proto/channel.h"

#define MAX_FLOWS 100

/* A valid whole state with one port and one flow, for a test to spoil. */
struct sample {
    Glbf__AgentRequest request;
    Glbf__Configure configure;
    Glbf__Node node;
    Glbf__Port port, *ports[2];
    Glbf__IngressFlow flow, *flows[2];
    Glbf__Match match;
    Glbf__Prefix dst;
    Glbf__Route route, *routes[1];
    Glbf__Hop hop, *hops[1];
    uint8_t address[16];
};

static void fill(struct sample *s)
{
    *s = (struct sample){
        .request = {PROTOBUF_C_MESSAGE_INIT(&glbf__agent_request__descriptor), PROTO_VERSION, 1,
                    GLBF__AGENT_REQUEST__BODY_CONFIGURE, .configure = &s->configure},
        .configure = {PROTOBUF_C_MESSAGE_INIT(&glbf__configure__descriptor), .generation = 1,
                      .node = &s->node, .n_ingress = 1, .ingress = s->flows},
        .node = {PROTOBUF_C_MESSAGE_INIT(&glbf__node__descriptor), .id = 1, .n_ports = 1,
                 .ports = s->ports},
        .port = {PROTOBUF_C_MESSAGE_INIT(&glbf__port__descriptor), 1, "eth1", 1000000},
        .ports = {&s->port, &s->port},
        .flow = {PROTOBUF_C_MESSAGE_INIT(&glbf__ingress_flow__descriptor), 7, &s->match, 200, 2,
                 1000000000, .n_routes = 1, .routes = s->routes},
        .flows = {&s->flow, &s->flow},
        .match = {PROTOBUF_C_MESSAGE_INIT(&glbf__match__descriptor), .dst = &s->dst},
        .dst = {PROTOBUF_C_MESSAGE_INIT(&glbf__prefix__descriptor), {4, s->address}, 32},
        .route = {PROTOBUF_C_MESSAGE_INIT(&glbf__route__descriptor), 1, s->hops},
        .routes = {&s->route},
        .hop = {PROTOBUF_C_MESSAGE_INIT(&glbf__hop__descriptor), 1, 0, 1000, 2},
        .hops = {&s->hop},
        .address = {10, 0, 0, 2},
    };
}

static int step(struct wanted *state, const struct sample *s, struct error *err)
{
    struct wanted next;
    int code = validate_request(&s->request, err)
                   ?: wanted_next(state, &s->configure, MAX_FLOWS, &next, err);

    if (!code) {
        wanted_free(state);
        *state = next;
    }
    return code;
}

static void expect_refusal(struct wanted *state, const struct sample *s, const char *words)
{
    uint64_t generation = state->generation;
    struct error err;

    assert_int_equal(step(state, s, &err), -EINVAL);
    if (!strstr(err.text, words))
        fail_msg("'%s' does not say '%s'", err.text, words);
    assert_int_equal(state->generation, generation);
}

#define REFUSED(change, words) (fill(&s), (change), expect_refusal(&empty, &s, words))

TEST(each_fault_is_refused_by_name)
{
    struct wanted empty = {0};
    struct sample s;

    REFUSED(s.request.version = 2, "protocol version 2");
    REFUSED(s.request.body_case = 0, "kind of request");
    REFUSED(s.configure.generation = 0, "generation is 0");
    REFUSED(s.configure.base_generation = 5, "generation 5, and the agent has 0");
    REFUSED(s.configure.node = NULL, "must describe the node");
    REFUSED(s.configure.n_ingress = 2, "flow 7 is given twice");
    REFUSED(s.node.id = 0, "the node's id is 0");
    REFUSED(s.node.n_ports = 2, "port 1 is given twice");
    REFUSED((s.node.edges = &s.port.interface, s.node.n_edges = 1), "eth1 is given twice");
    REFUSED(s.port.number = GLBF_MAX_PORT + 1, "expected 1 to 1023");
    REFUSED(s.port.interface = "sixteen-letters!", "interface's name is 16");
    REFUSED(s.port.peer_mac = s.dst.address, "peer_mac has 4 bytes");
    REFUSED(s.port.line_rate_bps = 999, "line_rate_bps is 999");
    REFUSED(s.port.rate_bps = 0, "no link leaves by");
    REFUSED(s.flow.match = NULL, "flow 7: its match has no dst");
    REFUSED(s.flow.packet_bytes = GLBF_MAX_MTU, "packet_bytes is 9216");
    REFUSED(s.flow.burst = 0, "burst is 0");
    REFUSED(s.flow.excess = 3, "excess is 3");
    REFUSED(s.flow.n_routes = GLBF_MAX_REPLICAS + 1, "number of routes is 33");
    REFUSED((s.flow.n_routes = 0, s.flow.packet_bytes = 0), "packet_bytes is 0");
    REFUSED(s.dst.length = 33, "prefix length is 33");
    REFUSED(s.dst.address.len = 5, "dst has 5 bytes");
    REFUSED(s.match.dscp = 64, "dscp is 64");
    REFUSED(s.route.n_hops = 0, "number of hops is 0");
    REFUSED(s.hop.priority = GLBF_PRIORITIES, "priority is 6");
    REFUSED(s.hop.dwell_ns = GLBF_MAX_DWELL_NS + 1U, "dwell_ns is 2000000001");
    REFUSED(s.hop.port = 2, "starts on port 2");
    REFUSED(s.port.host = true, "starts on port 1");
    REFUSED(s.port.best_effort_frame = 127, "best_effort_frame is 127");
    REFUSED(s.match.host_port = 1, "a host on port 1, which leads to none");
    REFUSED((s.match.dst_port = 9, s.match.last_dst_port = 8), "range of ports is 8");
    REFUSED(s.match.ethernet = &(Glbf__EthernetMatch)GLBF__ETHERNET_MATCH__INIT, "mixes Ethernet");
    REFUSED(s.route.final_ns = GLBF_MAX_DWELL_NS, "final_ns is 2000000000");
}

/* Turns the sample into a change that adds a flow. */
static void add_flow(struct sample *s, const struct wanted *state, uint32_t id)
{
    s->configure.base_generation = state->generation;
    s->configure.generation = state->generation + 1;
    s->configure.node = state->generation ? NULL : &s->node;
    s->flow.id = id;
}

TEST(a_change_shares_what_it_does_not_touch)
{
    struct wanted wanted = {0};
    struct sample s;
    struct error err;

    fill(&s);
    assert_int_equal(step(&wanted, &s, &err), 0);

    const struct wanted_item *seven = wanted_flow(&wanted.ingress, 7);

    add_flow(&s, &wanted, 8);
    expect_refusal(&wanted, &s, "flows 8 and 7 have the same match");
    s.match.dst_port = 5000;
    assert_int_equal(step(&wanted, &s, &err), 0);
    assert_ptr_equal(wanted_flow(&wanted.ingress, 7), seven);
    assert_int_equal(wanted.shapes.count, 2);
    assert_int_equal(wanted.shapes.at[0].mask.dst_port, UINT16_MAX);

    /* A new flow takes over the match of one that goes in the same change. */
    add_flow(&s, &wanted, 9);
    s.configure.remove_ingress = &(uint32_t){8};
    s.configure.n_remove_ingress = 1;
    assert_int_equal(step(&wanted, &s, &err), 0);
    assert_null(wanted_flow(&wanted.ingress, 8));

    fill(&s);
    assert_int_equal(step(&wanted, &s, &err), 0);
    assert_int_equal(wanted.ingress.items.count, 1);
    assert_ptr_equal(wanted_flow(&wanted.ingress, 7), seven);
    wanted_free(&wanted);
}

TEST(flows_and_shapes_stop_at_their_limits)
{
    struct wanted wanted = {0};
    struct sample s;
    struct error err;

    fill(&s);
    s.dst.address.len = 16;
    for (uint32_t id = 1; id <= MAX_FLOWS; id++) {
        add_flow(&s, &wanted, id);
        s.match.dst_port = id;
        s.dst.length = id;
        if (id > GLBF_MAX_SHAPES) {
            expect_refusal(&wanted, &s, "at most 64 combinations");
            s.dst.length = 1;
        }
        assert_int_equal(step(&wanted, &s, &err), 0);
    }
    add_flow(&s, &wanted, MAX_FLOWS + 1);
    expect_refusal(&wanted, &s, "--max-flows");
    wanted_free(&wanted);
}

static uint32_t mtu_of(const struct sample *s, const struct glbf_port *ports)
{
    AUTO_COPIES copies = copies_of(&s->node, &s->flow);

    return encode_mtu(&s->flow, &copies, ports);
}

TEST(a_flows_mtu_is_the_most_that_harms_nobody)
{
    struct glbf_port ports[2] = {[1].mtu = 9000};
    struct sample s;

    fill(&s);
    assert_int_equal(mtu_of(&s, ports), 2 * 318 - 118); /* its bucket */
    s.flow.burst = 100;
    assert_int_equal(mtu_of(&s, ports), 1500 - 80); /* a best-effort frame */
    ports[1].mtu = 1000;
    assert_int_equal(mtu_of(&s, ports), 1000 - 80);
    ports[1].mtu = 9000;
    s.flow.packet_bytes = 4000;
    assert_int_equal(mtu_of(&s, ports), 4000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_fault_is_refused_by_name),
        cmocka_unit_test(a_change_shares_what_it_does_not_touch),
        cmocka_unit_test(flows_and_shapes_stop_at_their_limits),
        cmocka_unit_test(a_flows_mtu_is_the_most_that_harms_nobody),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
