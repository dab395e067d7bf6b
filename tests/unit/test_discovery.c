// SPDX-License-Identifier: BSD-2-Clause
/* Cards and networks that namespaces cannot imitate. tests/e2e/test_discover.py has the others. */
#include <string.h>

#include "control/discovery/discovery_output.h"
#include "control/discovery/found_links.h"
#include "control/formats/read.h"
#include "control/formats/write.h"
#include "proto/message.h"
#include "tests/unit/unit.h"

#define NODES "nodes: {a: {agent: 'a:1'}, b: {agent: 'b:1'}, c: {agent: 'c:1'}}\n"
#define MOST 8
#define ROUNDS 20

enum {
    A,
    B,
    C
};

static struct fixture {
    struct problem problem;
    struct discovery discovery;
    struct arena arena;
    Glbf__Control__Discoveries *answer;
    char *written;
} f;

struct port {
    uint32_t node, position;
    Glbf__Attachment *said;
};

static void begin(const char *text)
{
    struct error err;

    assert_int_equal(read_inputs(&(struct input){"net.yaml", text, strlen(text)}, 1,
                                 &(struct read_options){.quiet = true, .finds_links = true},
                                 &f.problem, &err),
                     0);
    f.answer = MESSAGE_NEW(&f.arena, glbf__control__discoveries);
    MESSAGE_LIST(&f.arena, f.answer, visits, 3, glbf__control__visit_result);
    for (int i = A; i <= C; i++) {
        Glbf__Surroundings *around = MESSAGE_NEW(&f.arena, glbf__surroundings);

        around->rounds = ROUNDS;
        around->attachments = message_list(&f.arena, &glbf__attachment__descriptor, MOST);
        f.answer->visits[i]->surroundings = around;
    }
}

static int end(void **state __attribute__((unused)))
{
    discovery_free(&f.discovery);
    problem_free(&f.problem);
    arena_free(&f.arena);
    free(f.written);
    f = (struct fixture){0};
    return 0;
}

/* The name of a VLAN has a dot. */
static struct port port(uint32_t node, const char *name, uint64_t megabits)
{
    Glbf__Surroundings *around = f.answer->visits[node]->surroundings;
    Glbf__Attachment *said = around->attachments[around->n_attachments];

    said->interface = (char *)name;
    said->speed_bps = megabits * 1000000;
    said->heard = message_list(&f.arena, &glbf__heard__descriptor, MOST);
    if (strchr(name, '.'))
        said->lowest = arena_text_part(&f.arena, name, strcspn(name, "."));
    return (struct port){node, around->n_attachments++, said};
}

static void carry(struct port from, struct port to)
{
    Glbf__Heard *heard = to.said->heard[to.said->n_heard++];

    heard->node = from.node;
    heard->attachment = from.position;
    heard->rounds = ROUNDS;
    heard->direct = true;
}

static void cable(struct port one, struct port other)
{
    carry(one, other);
    carry(other, one);
}

/* Also checks that what is written can be read. */
static void evaluate(size_t differences, size_t links)
{
    CLEANUP(problem_free) struct problem again = {0};
    struct error err;
    size_t size;

    assert_int_equal(hearing_evaluate(&f.problem, f.answer, &f.discovery.hearing, &err), 0);
    discovery_compare(&f.discovery);
    found_links_write(&f.discovery, (struct link_defaults){5e8, NS_PER_MS}, &f.problem);

    json_auto_t *json = discovery_json(&f.discovery);
    FILE *out = memory_stream(&f.written, &size);

    write_native_as_given(&f.problem, out);
    memory_stream_close(out);
    assert_int_equal(read_inputs(&(struct input){"out.yaml", f.written, size}, 1,
                                 &(struct read_options){.quiet = true}, &again, &err),
                     0);
    assert_int_equal(json_array_size(json_object_get(json, "differences")), differences);
    assert_int_equal(again.links.count, links);
}

static void writes(const char *text)
{
    if (!strstr(f.written, text))
        fail_msg("no '%s' in\n%s", text, f.written);
}

static void says(enum remark_kind kind, const char *text)
{
    vec_each (remark, &f.discovery.remarks)
        if (remark->kind == kind && strstr(remark->text, text))
            return;
    vec_each (remark, &f.discovery.remarks)
        print_error("%s\n", remark->text);
    fail_msg("no remark has '%s'", text);
}

TEST(a_link_gets_the_slower_speed_or_an_assumed_one)
{
    begin(NODES);
    cable(port(A, "e1", 1000), port(B, "e1", 100));
    cable(port(A, "e2", 0), port(C, "e1", 2500));
    cable(port(B, "e2", 0), port(C, "e2", 0));
    evaluate(0, 6);
    writes("rate: 100Mbit/s, interfaces: [e1, e1]");
    writes("rate: 2.5Gbit/s, interfaces: [e2, e1]");
    writes("rate: 500Mbit/s, interfaces: [e2, e2]");

    AUTO_FREE char *assumptions = discovery_assumptions(&f.discovery);

    assert_non_null(strstr(assumptions, "a speed of 500 Mbit/s for 1 link whose"));
}

TEST(stated_links_keep_their_values_and_get_what_they_lack)
{
    begin(NODES "links: [{between: [b, a], delay: 3us, rate: 10Mbit/s, risks: [duct]},"
                "{between: [a, b], delay: 4us, interfaces: [null, e1]},"
                "{between: [b, c], rate: 50Mbit/s, line_rate: 1Gbit/s, interfaces: [e3, e1]}]");
    cable(port(A, "e1", 100), port(B, "e1", 100));
    cable(port(A, "e2", 100), port(B, "e4", 100));
    cable(port(B, "e3", 100), port(C, "e1", 100));
    evaluate(1, 6);
    writes("[b, a], delay: 3us, rate: 10Mbit/s, risks: [duct], interfaces: [e4, e2]}");
    writes("[a, b], delay: 4us, rate: 100Mbit/s, interfaces: [e1, e1]}");
    writes("rate: 50Mbit/s, interfaces: [e3, e1], line_rate: 100Mbit/s}");
    says(REMARK_SLOWER, "runs at 100 Mbit/s, not 1 Gbit/s");
}

TEST(vlans_do_not_multiply_a_cable_or_its_speed)
{
    begin(NODES);
    cable(port(A, "e1.5", 1000), port(B, "e1.5", 1000));
    cable(port(A, "e1", 1000), port(B, "e1", 1000));
    cable(port(C, "e1.6", 1000), port(A, "e2", 1000));
    cable(port(C, "e1.7", 1000), port(B, "e2", 1000));
    evaluate(0, 6);
    writes("rate: 1Gbit/s, interfaces: [e1, e1]}");
    writes("rate: 500Mbit/s, interfaces: [e2, e1.6], line_rate: 1Gbit/s}");
    says(REMARK_NOTE, "e1.5 on 'b' is left out: it is a second way over the cable of e1 on 'a'");
    says(REMARK_WARNING, "is one of 2 links on one card");
}

TEST(a_doubtful_cable_is_kept_with_a_warning)
{
    begin(NODES);

    struct port bond = port(A, "bond0", 2000), half = port(B, "e1", 10);

    cable(bond, half);
    bond.said->driver = "bonding";
    half.said->half_duplex = true;
    bond.said->heard[0]->direct = half.said->heard[0]->direct = false;
    evaluate(0, 2);
    says(REMARK_WARNING, "ends at a bond");
    says(REMARK_WARNING, "is half duplex");
    says(REMARK_WARNING, "passes a switch");
    says(REMARK_WARNING, "node 'c' has no cable");
}

TEST(routers_hosts_and_edges_stay_as_stated_and_make_no_links)
{
    begin("hosts: {plc: {at: a, interface: e3, rate: 1Gbit/s}, lost: {at: b, interface: e3},"
          "  bridged: {at: a, interface: e4}}\n"
          "nodes: {a: {agent: 'a:1', edges: [e2]}, b: {agent: 'b:1'}, c: {agent: 'c:1'}}\n"
          "links: [{between: [a, b], interfaces: [e1, e1], via: ['fd00::1', 'fd01::1']}]");
    cable(port(A, "e1", 1000), port(C, "e1", 1000));
    port(B, "e1", 1000);
    cable(port(A, "e2", 1000), port(B, "e2", 1000));
    port(A, "e3", 100);
    cable(port(B, "e3", 1000), port(C, "e3", 1000));

    Glbf__Attachment *member = port(A, "e4", 1000).said;

    member->state = GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_MEMBER;
    member->master_kind = "bridge";
    evaluate(2, 2 + 3 * 2);
    writes("fd01::1");
    writes("plc: {at: a, rate: 1Gbit/s, interface: e3}");
    says(REMARK_SLOWER, "e3 on 'a' and 'plc' runs at 100 Mbit/s");
    says(REMARK_MISSING, "'lost' is missing: e3 on 'b' leads to e3 on 'c'");
    says(REMARK_NOTE, "an end of it is an edge");
    says(REMARK_NOTE, "an end of it leads to routers");
}

TEST(only_the_stated_directions_must_work)
{
    begin(NODES "links: [{from: a, to: b, interfaces: [e1, e1]},"
                "{between: [b, c], interfaces: [e2, e1]}, {from: a, to: b, interfaces: [e1, e1]}]");
    carry(port(A, "e1", 100), port(B, "e1", 100));
    carry(port(C, "e1", 100), port(B, "e2", 100));
    evaluate(2, 1);
    says(REMARK_ONE_WAY, "e2 on 'b' and e1 on 'c' carries frames only from e1 on 'c'");
    says(REMARK_MISSING, "is stated twice");
}

TEST(a_stated_link_over_a_shared_network_is_missing)
{
    begin(NODES "links: [{between: [a, b], interfaces: [e1, e1]}]");

    struct port middle = port(B, "e1", 100);

    cable(port(A, "e1", 100), middle);
    carry(port(C, "e1", 100), middle);
    evaluate(1, 0);
    says(REMARK_MISSING, "e1 on 'a' is on a shared network");
}

TEST(an_old_agent_is_named_and_odd_answers_make_no_links)
{
    begin(NODES "links: [{between: [a, c], interfaces: [e1, e1]}]");

    struct port near = port(A, "e1", 100);

    carry(port(C, "e1", 100), near);
    carry((struct port){7, 0}, near);
    carry((struct port){B, 7}, near);
    carry(near, near);
    cable(port(A, "e\xff", 100), port(B, "e1", 100));
    f.answer->visits[C]->surroundings = NULL;
    f.answer->visits[C]->failure = MESSAGE_NEW(&f.arena, glbf__failure);
    f.answer->visits[C]->failure->text = "this agent does not know that kind of request";
    evaluate(0, 2);
    assert_int_equal(f.discovery.cables.at[0].state, FOUND_UNCHECKED);
    assert_non_null(strstr(f.discovery.hearing.failures[C], "upgrade it"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_link_gets_the_slower_speed_or_an_assumed_one, end),
        cmocka_unit_test_teardown(stated_links_keep_their_values_and_get_what_they_lack, end),
        cmocka_unit_test_teardown(vlans_do_not_multiply_a_cable_or_its_speed, end),
        cmocka_unit_test_teardown(a_doubtful_cable_is_kept_with_a_warning, end),
        cmocka_unit_test_teardown(routers_hosts_and_edges_stay_as_stated_and_make_no_links, end),
        cmocka_unit_test_teardown(only_the_stated_directions_must_work, end),
        cmocka_unit_test_teardown(a_stated_link_over_a_shared_network_is_missing, end),
        cmocka_unit_test_teardown(an_old_agent_is_named_and_odd_answers_make_no_links, end),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
