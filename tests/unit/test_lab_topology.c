// SPDX-License-Identifier: BSD-2-Clause
/* The pure parts of the lab: its topology, addresses, best-effort paths and schedule. */
#include "tests/unit/unit.h"

#include <string.h>
#include <sys/param.h>

#include "control/lab/cuts.h"
#include "control/lab/emulation/cables.h"
#include "control/lab/emulation/delay_line.h"
#include "control/lab/topology/from_problem.h"
#include "control/lab/topology/paths.h"

static struct problem problem;
static struct lab_topology topology;
static struct error err;

static int clear(void **state __attribute__((unused)))
{
    problem_free(&problem);
    problem = (struct problem){0};
    topology_free(&topology);
    return 0;
}

static void add_nodes(const char *const *names)
{
    for (; *names; names++)
        problem_add_node(&problem, (struct node){.name = xstrdup(*names)});
}

#define NODES(...) add_nodes((const char *const[]){__VA_ARGS__, NULL})

static void one_way(uint32_t from, uint32_t to, ns_t delay, double rate)
{
    problem_add_link(&problem, (struct link){.from = from, .to = to, .delay = delay, .rate = rate});
}

static void cable(uint32_t a, uint32_t b)
{
    one_way(a, b, NS_PER_MS, 1e9);
    one_way(b, a, NS_PER_MS, 1e9);
}

static void add_flow(uint32_t from, uint32_t to, const char *src, const char *dst)
{
    struct flow flow = {.id = xasprintf("f%zu", problem.flows.count), .from = from, .to = to};

    prefix_parse(src, &flow.match.src);
    prefix_parse(dst, &flow.match.dst);
    problem_add_flow(&problem, flow);
}

static void lay_out(void)
{
    assert_int_equal(topology_from_problem(&problem, EMULATION_DELAY_LINE, 0, &topology, &err), 0);
}

#define assert_address(prefix, expected)                                                           \
    assert_string_equal(prefix_format(&(prefix)).text, expected)

TEST(nodes_are_numbered_in_order)
{
    for (int i = 0; i < 300; i++)
        problem_add_node(&problem, (struct node){.name = xasprintf("n%d", i)});
    lay_out();
    assert_address(topology.nodes.at[2].address[LAB_IPV4], "198.18.0.3");
    assert_address(topology.nodes.at[2].address[LAB_IPV6], "2001:2::3");
    assert_address(topology.nodes.at[299].address[LAB_IPV4], "198.18.1.44");
}

TEST(a_match_takes_an_address_from_the_node_that_would_have_it)
{
    NODES("a", "b", "c");
    add_flow(0, 1, "", "198.18.0.3");
    add_flow(0, 1, "", "198.18.0.2");
    lay_out();
    assert_int_equal(topology.aliases.count, 1);
    assert_int_equal(topology.aliases.at[0].node, 1);
    assert_address(topology.nodes.at[1].address[LAB_IPV4], "198.18.0.2");
    assert_address(topology.nodes.at[2].address[LAB_IPV4], "198.18.0.4");
}

TEST(a_prefix_gives_its_node_one_address)
{
    NODES("a", "b");
    add_flow(0, 1, "198.18.0.0/16", "10.1.2.0/24");
    add_flow(0, 1, "0.0.0.0/0", "10.1.2.0/24");
    add_flow(0, 1, "", "239.1.1.1");
    lay_out();
    assert_int_equal(topology.aliases.count, 1);
    assert_address(topology.aliases.at[0].address, "10.1.2.1");
}

TEST(a_destination_that_is_also_at_the_source_is_refused)
{
    NODES("a", "b");
    add_flow(0, 1, "", "10.0.0.1");
    add_flow(1, 0, "", "10.0.0.1");
    assert_true(topology_from_problem(&problem, EMULATION_DELAY_LINE, 0, &topology, &err) < 0);
    assert_int_equal(err.status, STATUS_INPUT);
    assert_non_null(strstr(err.text, "10.0.0.1"));
}

TEST(interfaces_are_short_and_unique)
{
    NODES("hub", "robot", "New York", "thirteen-char");
    cable(0, 1);
    cable(0, 1);
    cable(0, 2);
    cable(3, 0);
    lay_out();

    const char *expected[] = {"to-robot", "port2", "port3", "port4"};

    for (size_t i = 0; i < ARRAY_SIZE(expected); i++)
        assert_string_equal(topology.ends.at[topology.nodes.at[0].ends.at[i]].interface,
                            expected[i]);
}

TEST(each_direction_keeps_its_own_delay_whatever_the_order)
{
    NODES("a", "b");
    one_way(0, 1, 10, 1e9);
    one_way(0, 1, 20, 1e9);
    one_way(1, 0, 30, 1e9);
    one_way(0, 1, 40, 1e9);
    one_way(1, 0, 50, 1e9);
    lay_out();
    assert_int_equal(topology.ends.count, 6);
    vec_each (link, &problem.links) {
        const struct lab_end *end = &topology.ends.at[topology_end_of(&topology, link)];

        assert_int_equal(end->delay, link->delay);
        assert_int_equal(end->node, link->from);
        assert_false(end->spare);
    }
    assert_true(topology.ends.at[5].spare);
}

TEST(only_an_instant_cable_is_plain)
{
    NODES("a", "b");
    one_way(0, 1, 0, 10e9);
    one_way(0, 1, 0, 1e9);
    one_way(0, 1, 1, 10e9);
    lay_out();
    assert_int_equal(topology.ends.at[0].emulation, EMULATION_NONE);
    assert_int_equal(topology.ends.at[2].emulation, EMULATION_DELAY_LINE);
    assert_int_equal(topology.ends.at[4].emulation, EMULATION_DELAY_LINE);
}

static uint32_t next_node(const bool *cut, uint32_t from, uint32_t to)
{
    AUTO_FREE uint32_t *table = paths_find(&topology, cut);
    uint32_t end = table[from * topology.nodes.count + to];

    return end == NO_INDEX ? NO_INDEX : topology_far_node(&topology, end);
}

TEST(best_effort_goes_against_a_link_only_where_it_must)
{
    bool cut[6] = {0};

    NODES("a", "b", "c", "island");
    for (uint32_t i = 0; i < 3; i++)
        one_way(i, (i + 1) % 3, 1, 1e9);
    lay_out();
    assert_int_equal(next_node(cut, 0, 1), 1);
    assert_int_equal(next_node(cut, 1, 0), 2);
    assert_int_equal(next_node(cut, 0, 3), NO_INDEX);
    cut[2] = cut[3] = true;
    assert_int_equal(next_node(cut, 1, 0), 0);
    assert_int_equal(next_node(cut, 1, 2), 0);
}

TEST(a_cut_names_its_cables_even_through_odd_names)
{
    cut_schedule actions = {0};

    NODES("a:1", "b@c#2");
    cable(0, 1);
    cable(1, 0);
    lay_out();
    assert_int_equal(
        cuts_schedule(&actions, "a:1:b@c#2@1s", false, 9 * NS_PER_S, &problem, &topology, &err), 0);
    assert_int_equal(actions.count, 2);
    assert_int_equal(
        cuts_schedule(&actions, "b@c#2:a:1#2@2s", true, 9 * NS_PER_S, &problem, &topology, &err),
        0);
    assert_int_equal(actions.count, 3);
    assert_int_equal(actions.at[2].link, actions.at[1].link);
    assert_int_equal(actions.at[2].at, 2 * NS_PER_S);
    vec_free(&actions);
}

static uint32_t add_host(const char *name, uint32_t at, const char *address)
{
    struct node host = {.name = xstrdup(name), .is_host = true, .at = at};

    prefix_parse(address, &host.address);

    uint32_t position = problem_add_node(&problem, host);

    one_way(at, position, 0, 10e9);
    one_way(position, at, 0, 10e9);
    return position;
}

TEST(a_hosts_address_takes_the_place_of_its_number)
{
    NODES("a", "b");
    add_host("plc", 0, "198.18.0.2");
    add_flow(0, add_host("drive", 1, "10.0.0.1/24"), "", "198.18.0.4");
    lay_out();
    assert_address(topology.nodes.at[1].address[LAB_IPV4], "198.18.0.5");
    assert_address(topology.nodes.at[2].address[LAB_IPV4], "198.18.0.2");
    assert_address(topology.nodes.at[3].address[LAB_IPV4], "10.0.0.1");
    assert_address(topology.nodes.at[3].address[LAB_IPV6], "2001:2::4");
    assert_int_equal(topology.aliases.count, 1);
    assert_address(topology.aliases.at[0].address, "198.18.0.4");
}

TEST(a_hosts_cable_is_always_emulated_and_fits_its_flows)
{
    NODES("a");
    add_host("plc", 0, "");
    add_flow(0, add_host("camera", 0, ""), "", "");
    problem.flows.at[0].packet = 4000;
    lay_out();
    assert_string_equal(topology.ends.at[0].interface, "to-plc");
    assert_string_equal(topology.ends.at[1].interface, "eth0");
    assert_int_equal(topology.ends.at[1].emulation, EMULATION_DELAY_LINE);
    assert_int_equal(topology_host_of(&topology, 0)->mtu, 1500);
    assert_int_equal(topology_host_of(&topology, 3)->mtu, 4000);
}

TEST(cables_fit_a_full_frame_to_every_node_of_a_chain)
{
    for (uint32_t nodes = 1; nodes <= 150; nodes++) {
        /* Beyond the first link: the other links, and a delivery on each node but the last. */
        uint32_t entries = nodes < 2 ? 0 : MIN(2 * (nodes - 2), GLBF_MAX_TREE_ENTRIES);

        problem_add_node(&problem, (struct node){.name = xasprintf("n%u", nodes)});
        lay_out();
        assert_true(topology.mtu >= 1500 + GLBF_CARRIED_FRAME_BYTES + GLBF_TREE_BYTES(entries));
        topology_free(&topology);
    }
}

TEST(a_risk_names_each_of_its_cables_once)
{
    position_list ends = {0};

    NODES("a", "b", "c", "d");
    for (uint32_t i = 0; i < 4; i++)
        cable(i, (i + 1) % 4);
    vec_push(&problem.nodes.at[1].risks, xstrdup("site:7"));
    vec_push(&problem.links.at[0].risks, xstrdup("site:7"));
    vec_push(&problem.links.at[7].risks, xstrdup("site:7"));
    lay_out();
    assert_int_equal(topology_find_cables(&topology, "site:7", &ends, &err), 0);
    assert_int_equal(ends.count, 3);
    assert_memory_equal(ends.at, ((uint32_t[]){0, 2, 6}), 3 * sizeof(uint32_t));
    assert_true(topology_find_cables(&topology, "site", &ends, &err) < 0);
    assert_int_equal(err.status, STATUS_INPUT);
    vec_free(&ends);
}

TEST(lateness_is_known_to_within_an_eighth)
{
    for (ns_t lateness = 1; lateness < 10 * NS_PER_S; lateness += lateness / 3 + 1) {
        struct cable_stats stats = {0};

        cable_count_frame(&stats, lateness);
        cable_count_frame(&stats, 100 * NS_PER_S);
        assert_in_range(cable_lateness(&stats, 0.5), lateness, lateness + lateness / 8 + 256);
        assert_int_equal(cable_lateness(&stats, 1), 100 * NS_PER_S);
    }
}

TEST(a_full_frame_takes_its_time_with_the_framing)
{
    assert_int_equal(delay_line_serialization(1514, 100e6), 123040);
}

#define CASE(name) cmocka_unit_test_teardown(name, clear)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(nodes_are_numbered_in_order),
        CASE(a_match_takes_an_address_from_the_node_that_would_have_it),
        CASE(a_prefix_gives_its_node_one_address),
        CASE(a_destination_that_is_also_at_the_source_is_refused),
        CASE(interfaces_are_short_and_unique),
        CASE(each_direction_keeps_its_own_delay_whatever_the_order),
        CASE(only_an_instant_cable_is_plain),
        CASE(best_effort_goes_against_a_link_only_where_it_must),
        CASE(a_cut_names_its_cables_even_through_odd_names),
        CASE(a_hosts_address_takes_the_place_of_its_number),
        CASE(a_hosts_cable_is_always_emulated_and_fits_its_flows),
        CASE(cables_fit_a_full_frame_to_every_node_of_a_chain),
        CASE(a_risk_names_each_of_its_cables_once),
        CASE(lateness_is_known_to_within_an_eighth),
        CASE(a_full_frame_takes_its_time_with_the_framing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
