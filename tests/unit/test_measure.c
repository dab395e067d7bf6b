// SPDX-License-Identifier: BSD-2-Clause
/* The engine on the loopback device of a new namespace, which stands for both ends of each flow. */
#include "tests/unit/unit.h"

#include <errno.h>
#include <netinet/in.h>
#include <string.h>

#include "control/measure/measure.h"
#include "lib/net/netdev.h"
#include "lib/net/netns.h"

#define LOOPBACK_INDEX 1

struct bench {
    struct problem problem;
    struct plan plan;
    int netns;
    struct rtnl *rtnl;
    json_t *root;
};

static int set_up(void **state)
{
    struct bench *bench = *state = xcalloc(1, sizeof(*bench));
    struct error err;

    problem_add_node(&bench->problem, (struct node){.name = xstrdup("a")});
    bench->root = json_pack("{s[]}", "flows");
    bench->netns = netns_create();
    if (bench->netns < 0)
        return 0;
    return netns_rtnl(bench->netns, &bench->rtnl, &err)
               ?: netdev_set_up(bench->rtnl, LOOPBACK_INDEX, true);
}

static int tear_down(void **state)
{
    struct bench *bench = *state;

    problem_free(&bench->problem);
    plan_free(&bench->plan);
    json_decref(bench->root);
    if (bench->rtnl)
        rtnl_close(bench->rtnl);
    close_descriptor(&bench->netns);
    free(bench);
    return 0;
}

/* Ten packets of 100 bytes in a run. */
static struct flow *add_flow(struct bench *bench, const char *dst, struct match match)
{
    struct flow flow = {.id = xasprintf("f%zu", bench->plan.flows.count),
                        .packet = 100,
                        .burst = 2,
                        .rate = 80000,
                        .latency = NS_PER_S,
                        .deadline = true,
                        .match = match};

    assert_true(prefix_parse(dst, &flow.match.dst));
    vec_push(&bench->plan.flows, (struct placement){.admitted = true});
    json_array_append_new(json_object_get(bench->root, "flows"), json_object());

    uint32_t position = problem_add_flow(&bench->problem, flow);

    return &bench->problem.flows.at[position];
}

static int run(struct bench *bench, struct measure_options options)
{
    struct traffic_network network = {&bench->problem, &bench->plan, &bench->netns};
    struct measurement *measurement;
    struct error err;

    if (bench->netns < 0)
        skip();
    options.duration = 100 * NS_PER_MS;

    int code = measure_run(&network, &options, &measurement, &err);

    if (code)
        return code;
    measure_diagnose(measurement, NULL, NULL);
    measure_add_json(measurement, bench->root);
    measure_free(measurement);
    return 0;
}

static json_t *measured(const struct bench *bench, size_t flow, const char *key)
{
    json_t *entry = json_array_get(json_object_get(bench->root, "flows"), flow);

    return json_object_get(json_object_get(entry, "measured"), key);
}

static void assert_all_met(const struct bench *bench)
{
    for (size_t flow = 0; flow < bench->plan.flows.count; flow++) {
        assert_string_equal(json_string_value(measured(bench, flow, "verdict")), "met");
        assert_int_equal(json_integer_value(measured(bench, flow, "sent")), 10);
        assert_int_equal(json_integer_value(measured(bench, flow, "in_window")), 10);
    }
}

static void every_kind_of_match_is_sent(void **state)
{
    add_flow(*state, "127.0.0.1", (struct match){.protocol = IPPROTO_UDP, .dst_port = 5000});
    add_flow(*state, "::1", (struct match){.dst_port = 5000, .has_dscp = true, .dscp = 46});
    add_flow(*state, "127.0.0.0/8", (struct match){0});
    add_flow(*state, "127.9.0.0/16", (struct match){0});
    add_flow(*state, "127.0.0.1", (struct match){.protocol = IPPROTO_TCP});
    add_flow(*state, "127.0.0.1", (struct match){.protocol = IPPROTO_TCP, .has_dscp = true});
    add_flow(*state, "::1", (struct match){.protocol = IPPROTO_TCP});
    add_flow(*state, "127.0.0.1", (struct match){.protocol = IPPROTO_ICMP});
    add_flow(*state, "::1", (struct match){.protocol = IPPROTO_ICMPV6});
    assert_int_equal(run(*state, (struct measure_options){0}), 0);
    assert_all_met(*state);
}

static void flows_may_share_ports(void **state)
{
    add_flow(*state, "127.0.0.1", (struct match){.src_port = 7000, .dst_port = 7001});
    add_flow(*state, "127.0.0.1", (struct match){.src_port = 7001, .dst_port = 7000});
    add_flow(*state, "127.0.0.1", (struct match){.src_port = 7002, .dst_port = 7000});
    assert_int_equal(run(*state, (struct measure_options){.pattern = PATTERN_BURST}), 0);
    assert_all_met(*state);
}

static void what_cannot_be_sent_is_reported(void **state)
{
    static const char *const reasons[] = {"has 36 to", "cannot receive at 192.0.2.1"};

    add_flow(*state, "127.0.0.1", (struct match){0})->packet = 35;
    add_flow(*state, "192.0.2.1", (struct match){0});
    assert_int_equal(run(*state, (struct measure_options){0}), 0);
    for (size_t flow = 0; flow < ARRAY_SIZE(reasons); flow++) {
        assert_string_equal(json_string_value(measured(*state, flow, "verdict")), "unmeasured");
        assert_non_null(strstr(json_string_value(measured(*state, flow, "detail")), reasons[flow]));
    }
}

static void a_thousand_flows_get_short_series(void **state)
{
    struct bench *bench = *state;

    for (uint16_t flow = 0; flow < 1000; flow++)
        add_flow(bench, "127.0.0.1", (struct match){.dst_port = 10000 + flow})->rate = 8000;
    assert_int_equal(run(bench, (struct measure_options){0}), 0);
    for (size_t flow = 0; flow < 1000; flow++) {
        assert_string_equal(json_string_value(measured(bench, flow, "verdict")), "met");
        assert_in_range(json_array_size(json_object_get(measured(bench, flow, "series"), "lost")),
                        1, 80);
    }
}

static bool stop(void *context __attribute__((unused)),
                 const struct measure_progress *progress __attribute__((unused)))
{
    return false;
}

static void a_run_can_be_stopped(void **state)
{
    add_flow(*state, "127.0.0.1", (struct match){0});
    assert_int_equal(run(*state, (struct measure_options){.progress = stop}), -EINTR);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(every_kind_of_match_is_sent, set_up, tear_down),
        cmocka_unit_test_setup_teardown(flows_may_share_ports, set_up, tear_down),
        cmocka_unit_test_setup_teardown(what_cannot_be_sent_is_reported, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_thousand_flows_get_short_series, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_run_can_be_stopped, set_up, tear_down),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
