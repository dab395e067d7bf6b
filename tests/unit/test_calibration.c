// SPDX-License-Identifier: BSD-2-Clause
#include <string.h>

#include "control/formats/read.h"
#include "control/machine/calibration.h"
#include "proto/message.h"
#include "tests/unit/unit.h"

#define NODES "nodes: {a: {agent: 'a:1'}, b: {agent: 'b:1'}, c: {agent: 'c:1'}}\n"
#define QUESTIONS 100

/* A calibration, and the answers of agents that heard nothing. */
struct fixture {
    struct problem problem;
    struct calibration calibration;
    struct arena arena;
    Glbf__Control__CalibrateAll *request;
    Glbf__Control__Calibrations *result;
    struct error err;
};

static int begin(struct fixture *f, const char *text)
{
    *f = (struct fixture){0};
    assert_int_equal(read_inputs(&(struct input){"net.yaml", text, strlen(text)}, 1,
                                 &(struct read_options){.quiet = true}, &f->problem, &f->err),
                     0);
    if (calibration_plan(&f->problem, &f->calibration, &f->err))
        return -1;
    f->request = calibration_request(&f->calibration, NS_PER_S, 7, &f->arena);
    f->result = MESSAGE_NEW(&f->arena, glbf__control__calibrations);
    MESSAGE_LIST(&f->arena, f->result, visits, f->request->n_visits, glbf__control__visit_result);
    for (size_t i = 0; i < f->request->n_visits; i++) {
        Glbf__Calibration *answer = MESSAGE_NEW(&f->arena, glbf__calibration);

        MESSAGE_LIST(&f->arena, answer, ends, f->request->visits[i]->calibrate->n_ends,
                     glbf__cable_times);
        f->result->visits[i]->calibration = answer;
    }
    return 0;
}

static Glbf__CableTimes *times(struct fixture *f, int cable, int side)
{
    const struct calibration_end *end = &f->calibration.cables.at[cable].ends[side];

    return f->result->visits[end->node]->calibration->ends[end->position];
}

/* The answering end takes its time, some answers are lost, and most are hindered on the way. */
static void answer(struct fixture *f, int cable, ns_t round_trip)
{
    Glbf__CableTimes *asker = times(f, cable, 0), *answerer = times(f, cable, 1);

    asker->n_elapsed_ns = answerer->n_elapsed_ns = QUESTIONS;
    asker->elapsed_ns = arena_array(&f->arena, QUESTIONS, sizeof(uint64_t));
    answerer->elapsed_ns = arena_array(&f->arena, QUESTIONS, sizeof(uint64_t));
    for (int i = 0; i < QUESTIONS; i++) {
        answerer->elapsed_ns[i] = 1000 + i * 9973;
        if (i % 10 != 9)
            asker->elapsed_ns[i] = answerer->elapsed_ns[i] + round_trip + i % 4 * NS_PER_MS;
    }
}

static void evaluate(struct fixture *f, enum allowance allowance)
{
    assert_int_equal(calibration_evaluate(&f->calibration, f->result, allowance, &f->err), 0);
    calibration_set_delays(&f->calibration, &f->problem);
    calibration_set_processing(&f->calibration, &f->problem);
}

static void end(struct fixture *f)
{
    calibration_free(&f->calibration);
    problem_free(&f->problem);
    arena_free(&f->arena);
}

TEST(serialization_and_hindrance_are_taken_out)
{
    struct fixture f;

    begin(&f,
          NODES "links:\n"
                "- {between: [a, b], interfaces: [e1, e1], rate: 1Mbit/s}\n"
                "- {between: [a, b], interfaces: [e2, e2], rate: 1Mbit/s, line_rate: 1Gbit/s}\n");
    assert_int_equal(f.calibration.cables.count, 2);
    /* An echo is 672 bits on the wire. */
    answer(&f, 0, 2 * (300000 + 672000));
    answer(&f, 1, 2 * (5000 + 672));
    evaluate(&f, ALLOW_P999);
    assert_int_equal(f.calibration.cables.at[0].samples, 90);
    assert_int_equal(f.problem.links.at[0].delay, 300000);
    assert_int_equal(f.problem.links.at[1].delay, 300000);
    assert_int_equal(f.problem.links.at[2].delay, 5000);
    assert_null(f.calibration.cables.at[1].detail);
    end(&f);
}

TEST(a_link_faster_than_its_stated_rate_is_doubted)
{
    struct fixture f;

    begin(&f, NODES "links: [{between: [a, b], interfaces: [e1, e1], rate: 1Mbit/s}]");
    answer(&f, 0, 20000);
    evaluate(&f, ALLOW_P999);
    assert_int_equal(f.problem.links.at[0].delay, 0);
    assert_non_null(strstr(f.calibration.cables.at[0].detail, "line_rate"));
    end(&f);
}

TEST(a_stated_difference_between_directions_is_kept)
{
    struct fixture f;

    begin(&f, NODES "links:\n"
                    "- {from: a, to: b, interfaces: [e1, e2], delay: 1ms, rate: 1Gbit/s}\n"
                    "- {from: b, to: a, interfaces: [e2, e1], delay: 3ms, rate: 1Gbit/s}\n");
    assert_int_equal(f.calibration.cables.count, 1);
    answer(&f, 0, 2 * (2500000 + 672));
    evaluate(&f, ALLOW_P999);
    assert_int_equal(f.problem.links.at[0].delay, 1500000);
    assert_int_equal(f.problem.links.at[1].delay, 3500000);
    end(&f);
}

TEST(a_routed_link_keeps_its_delay)
{
    struct fixture f;

    begin(&f, NODES "links: [{between: [a, b], interfaces: [e1, e1], delay: 7ms,\n"
                    "         via: ['2001:db8::1', '2001:db8:1::1']}]");
    assert_int_equal(f.request->visits[0]->calibrate->n_ends, 0);
    evaluate(&f, ALLOW_P999);
    assert_int_equal(f.calibration.cables.at[0].verdict, CABLE_ROUTED);
    assert_int_equal(f.problem.links.at[0].delay, 7 * NS_PER_MS);
    end(&f);
}

TEST(processing_allows_for_the_chosen_lateness)
{
    const ns_t expected[] = {[ALLOW_P99] = 200000, [ALLOW_P999] = 360000, [ALLOW_MAX] = 1550000};

    for (size_t allowance = 0; allowance < ARRAY_SIZE(expected); allowance++) {
        struct fixture f;

        begin(&f, NODES);
        f.result->visits[0]->calibration->lateness_p99_ns = 100000;
        f.result->visits[0]->calibration->lateness_p999_ns = 201000;
        f.result->visits[0]->calibration->lateness_max_ns = 1000000;
        f.result->visits[1]->calibration = NULL;
        evaluate(&f, allowance);
        assert_int_equal(f.problem.nodes.at[0].processing, expected[allowance]);
        assert_int_equal(f.problem.nodes.at[1].processing, DEFAULT_PROCESSING);
        end(&f);
    }
}

TEST(hosts_and_their_links_are_left_as_they_are)
{
    struct fixture f;

    begin(&f, "hosts: {plc: {at: b, interface: e9, rate: 1Gbit/s, delay: 3us}}\n" NODES
              "links: [{between: [b, c], interfaces: [e1, e1], rate: 1Gbit/s}]");
    assert_int_equal(f.request->n_visits, 3);
    assert_int_equal(f.calibration.cables.count, 1);
    answer(&f, 0, 2 * (5000 + 672));
    evaluate(&f, ALLOW_P999);
    vec_each (link, &f.problem.links)
        assert_int_equal(link->delay, link_has_host(&f.problem, link) ? 3000 : 5000);
    vec_each (node, &f.problem.nodes)
        assert_int_equal(node->processing, node->is_host ? 0 : timer_lateness_allowance(0));
    end(&f);
}

TEST(missing_wiring_is_named)
{
    struct fixture f;

    assert_int_equal(begin(&f, NODES "links: [{between: [a, c]}]"), -1);
    assert_non_null(strstr(f.err.text, "from 'a' to 'c' names no interfaces"));
    end(&f);
    assert_int_equal(begin(&f, "nodes: {lonely: {}}"), -1);
    assert_non_null(strstr(f.err.text, "'lonely' names no agent"));
    end(&f);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(serialization_and_hindrance_are_taken_out),
        cmocka_unit_test(a_link_faster_than_its_stated_rate_is_doubted),
        cmocka_unit_test(a_stated_difference_between_directions_is_kept),
        cmocka_unit_test(a_routed_link_keeps_its_delay),
        cmocka_unit_test(processing_allows_for_the_chosen_lateness),
        cmocka_unit_test(hosts_and_their_links_are_left_as_they_are),
        cmocka_unit_test(missing_wiring_is_named),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
