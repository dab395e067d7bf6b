// SPDX-License-Identifier: BSD-2-Clause
/* The copies that a first node makes of a tree's routes, and the trees that it refuses. */
#include "tests/unit/unit.h"

#include <arpa/inet.h>
#include <errno.h>
#include <string.h>

#include "dataplane/messages/copies.h"
#include "proto/message.h"

#define DWELL 1000
#define LATENCY 10000

static struct arena memory;

static Glbf__IngressFlow *new_tree(void)
{
    arena_free(&memory);

    Glbf__IngressFlow *flow = MESSAGE_NEW(&memory, glbf__ingress_flow);

    flow->tree = true;
    flow->packet_bytes = 200;
    flow->match = MESSAGE_NEW(&memory, glbf__match);
    flow->routes = arena_array(&memory, 600, sizeof(void *));
    return flow;
}

/* The ports end with a 0. */
static Glbf__Route *add_route(Glbf__IngressFlow *flow, const uint32_t *ports)
{
    Glbf__Route *route = flow->routes[flow->n_routes++] = MESSAGE_NEW(&memory, glbf__route);
    size_t count = 0;

    while (ports[count])
        count++;
    MESSAGE_LIST(&memory, route, hops, count, glbf__hop);
    for (size_t i = 0; i < count; i++) {
        route->hops[i]->port = route->hops[i]->next_node = ports[i];
        route->hops[i]->dwell_ns = DWELL;
    }
    route->final_ns = LATENCY - count * DWELL;
    return route;
}

#define ROUTE(flow, ...) add_route(flow, (uint32_t[]){__VA_ARGS__, 0})

static copy_list copies(const Glbf__IngressFlow *flow)
{
    assert_int_equal(copies_check(flow, &(struct error){0}), 0);
    return copies_of(&(Glbf__Node)GLBF__NODE__INIT, flow);
}

static void expect_refusal(const Glbf__IngressFlow *flow, const char *words)
{
    struct error err;

    assert_int_equal(copies_check(flow, &err), -EINVAL);
    assert_non_null(strstr(err.text, words));
}

TEST(each_first_hop_gets_its_own_subtree_in_depth_first_order)
{
    Glbf__IngressFlow *flow = new_tree();
    const struct glbf_tree_entry expected[] = {
        {0, 0, 0, htonl(LATENCY - DWELL)},
        {htons(3), 0, 2, htonl(DWELL)},
        {htons(5), 0, 0, htonl(LATENCY - 2 * DWELL)},
        {htons(6), 0, 0, htonl(LATENCY - 2 * DWELL)},
        {htons(4), 0, 0, htonl(LATENCY - DWELL)},
    };

    ROUTE(flow, 1, 4);
    ROUTE(flow, 2);
    ROUTE(flow, 1, 3, 6);
    ROUTE(flow, 0);
    ROUTE(flow, 1);
    ROUTE(flow, 1, 3, 5);

    AUTO_COPIES made = copies(flow);

    assert_int_equal(made.count, 3);
    assert_int_equal(made.at[0].port, 0);
    assert_int_equal(made.at[0].dwell, LATENCY);
    assert_int_equal(made.at[1].dwell, DWELL);
    assert_int_equal(made.at[1].header_bytes, GLBF_TREE_BYTES(5));
    assert_memory_equal(made.at[1].header + GLBF_TREE_BYTES(0), expected, sizeof(expected));
    assert_int_equal(made.at[2].dwell, LATENCY);
    assert_int_equal(made.at[2].header_bytes, GLBF_TREE_BYTES(0));
}

TEST(the_copies_of_a_frame_only_grow)
{
    Glbf__IngressFlow *flow = new_tree();

    flow->match->ethernet = MESSAGE_NEW(&memory, glbf__ethernet_match);
    ROUTE(flow, 1, 2, 3);
    ROUTE(flow, 4);
    ROUTE(flow, 5, 6);

    AUTO_COPIES made = copies(flow);

    for (size_t i = 0; i < 3; i++)
        assert_int_equal(made.at[i].header_bytes, GLBF_TREE_BYTES(i));
}

TEST(routes_that_make_no_tree_are_refused)
{
    Glbf__IngressFlow *flow = new_tree();
    Glbf__Route *near = ROUTE(flow, 1), *far = ROUTE(flow, 1, 2);

    near->hops[0]->priority = 1;
    expect_refusal(flow, "differ on a hop");
    near->hops[0]->priority = near->final_ns = 0;
    far->hops[0]->dwell_ns++;
    expect_refusal(flow, "differ on a hop");
    flow = new_tree();
    ROUTE(flow, 1, 2);
    ROUTE(flow, 1, 2);
    expect_refusal(flow, "are the same");
    flow->routes[1]->replica = 1;
    assert_int_equal(copies_check(flow, &(struct error){0}), 0);
}

TEST(a_tree_is_taken_up_to_the_limits_and_no_further)
{
    Glbf__IngressFlow *flow = new_tree();

    for (uint32_t port = 1; port <= GLBF_MAX_TREE_ENTRIES; port++)
        ROUTE(flow, 1, port);

    AUTO_COPIES made = copies(flow);

    assert_int_equal(made.at[0].header_bytes, GLBF_MAX_ENCAP_BYTES);
    ROUTE(flow, 1, 999);
    expect_refusal(flow, "more than the 238 entries");
    flow = new_tree();
    for (uint32_t port = 1; port <= GLBF_MAX_COPIES; port++)
        ROUTE(flow, port);
    assert_int_equal(copies_check(flow, &(struct error){0}), 0);
    ROUTE(flow, 999);
    expect_refusal(flow, "more than 255 copies");
    arena_free(&memory);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_first_hop_gets_its_own_subtree_in_depth_first_order),
        cmocka_unit_test(the_copies_of_a_frame_only_grow),
        cmocka_unit_test(routes_that_make_no_tree_are_refused),
        cmocka_unit_test(a_tree_is_taken_up_to_the_limits_and_no_further),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
