// SPDX-License-Identifier: BSD-2-Clause
/* Reading into a problem that already holds a network, as the controller does. */
#include "tests/unit/unit.h"

#include <string.h>

#include "control/formats/plan_json.h"
#include "control/formats/read.h"
#include "control/formats/readers/draft_problem.h"
#include "control/formats/syntax/limits.h"
#include "control/formats/write.h"
#include "control/plan/planner.h"

static const char network[] = "node(a,1). node(b,1). link(a,b,1,9,1). candidate(p,a,b,[a,b]).\n"
                              "flow(old,a,b). dataReqs(old,0.008,1,1,20,5).\n";

static int read_text(const char *text, struct problem *problem, read_notes *notes,
                     struct error *err)
{
    return read_inputs_noting(&(struct input){"text", text, strlen(text)}, 1,
                              &(struct read_options){0}, problem, notes, err);
}

TEST(a_failure_takes_back_everything)
{
    CLEANUP(problem_free) struct problem problem = {0};
    struct error err;

    assert_int_equal(read_text(network, &problem, NULL, &err), 0);
    assert_int_not_equal(
        read_text("node(c,1). link(b,a,1,9,1). link(a,b,1,9,1). candidate(q,a,b,[a,b]).\n"
                  "flow(new,a,c). flow(old,a,b).",
                  &problem, NULL, &err),
        0);
    assert_string_equal(err.text, "text:2: flow 'old' exists already");
    assert_memory_equal(&(struct problem_mark[]){problem_mark(&problem)},
                        (&(struct problem_mark){2, 1, 1, 1}), sizeof(struct problem_mark));
    assert_int_equal(problem_find_node(&problem, "c"), NO_INDEX);
    assert_int_equal(problem_find_flow(&problem, "new"), NO_INDEX);
    assert_int_equal(problem_find_link(&problem, 1, 0), NO_INDEX);
    assert_int_equal(problem.links.at->reverse, NO_INDEX);
    assert_int_equal(problem.links.at->next_parallel, NO_INDEX);
    assert_int_equal(problem.candidates.at->next, NO_INDEX);
}

TEST(an_added_flow_may_avoid_one_that_is_to_come)
{
    CLEANUP(problem_free) struct problem problem = {0};
    CLEANUP(problem_free) struct problem restored = {0};
    CLEANUP(read_notes_free) read_notes notes = {0};
    struct error err;

    assert_int_equal(read_text(network, &problem, NULL, &err), 0);
    assert_int_equal(read_text("id,from,to,packet,rate,deadline,avoid\nnew,a,b,64B,1Mbps,9ms,next",
                               &problem, &notes, &err),
                     0);
    assert_int_equal(notes.count, 1);
    assert_string_equal(notes.at->text, "text:2: flow 'new' avoids the unknown flow 'next'");

    AUTO_FREE char *flow = native_flow_text(&problem, &problem.flows.at[1]);
    AUTO_FREE char *stored = native_network_text(&problem);
    struct input inputs[] = {{"flow", flow, strlen(flow)}, {"network", stored, strlen(stored)}};

    assert_int_equal(read_inputs(inputs, 2, &(struct read_options){.quiet = true}, &restored, &err),
                     0);
    assert_string_equal(restored.flows.at->avoid.at[0], "next");
}

TEST(the_directions_of_a_conversation_are_stored_apart)
{
    CLEANUP(problem_free) struct problem problem = {0};
    CLEANUP(problem_free) struct problem restored = {0};
    struct error err;

    assert_int_equal(read_text("nodes: [a, b]\nflows: {f: {between: [a, b], packet: 64B, "
                               "period: 1ms, latency: min, match: {dst_port: 7-9}}}",
                               &problem, NULL, &err),
                     0);

    AUTO_FREE char *nodes = native_network_text(&problem);
    AUTO_FREE char *forth = native_flow_text(&problem, &problem.flows.at[0]);
    AUTO_FREE char *back = native_flow_text(&problem, &problem.flows.at[1]);
    struct input inputs[] = {{"nodes", nodes, strlen(nodes)},
                             {"back", back, strlen(back)},
                             {"forth", forth, strlen(forth)}};

    assert_int_equal(
        read_inputs_noting(inputs, 3, &(struct read_options){0}, &restored, NULL, &err), -EINVAL);
    assert_int_equal(read_inputs_noting(inputs, 3, &(struct read_options){.stored = true},
                                        &restored, NULL, &err),
                     0);
    assert_int_equal(restored.flows.count, 2);
    assert_true(restored.flows.at[0].is_return && !restored.flows.at[1].is_return);
    assert_string_equal(restored.flows.at[0].partner, "f");
    assert_string_equal(restored.flows.at[1].partner, "f.return");
    assert_int_equal(restored.flows.at[0].from, 1);
    assert_int_equal(restored.flows.at[0].match.last_src_port, 9);
}

TEST(reading_again_puts_hosts_after_later_nodes)
{
    CLEANUP(problem_free) struct problem problem = {0};
    struct error err;

    assert_int_equal(
        read_text("nodes: [a]\nhosts: {h: {at: a, interface: e}}", &problem, NULL, &err), 0);
    assert_int_equal(read_text("hosts: {i: {at: a, interface: e}}", &problem, NULL, &err), -EINVAL);
    assert_int_equal(read_text("nodes: [b]\nlinks: [{between: [h, b]}]", &problem, NULL, &err),
                     -EINVAL);
    assert_int_equal(
        read_text("nodes: [b]\nlinks: [{between: [a, b]}]\nflows: {f: {from: h, to: b, "
                  "packet: 64B, period: 1ms, deadline: 1s}}",
                  &problem, NULL, &err),
        0);
    assert_int_equal(problem.flows.at->from, 1);
    assert_int_equal(read_again(&problem, &err), 0);
    assert_int_equal(problem_find_node(&problem, "h"), 2);
    assert_int_equal(problem.flows.at->from, 2);
    assert_int_equal(problem_find_link(&problem, 0, 2), 2);
}

/* A problem this large takes too long to read in a test, so it only claims to be. */
TEST(flows_and_links_past_their_limits_are_refused)
{
    CLEANUP(problem_free) struct problem problem = {0};
    struct error err;
    struct messages messages = {&err};
    struct place place = {&(struct source){"text", .messages = &messages}, 1};
    struct draft_problem draft = draft_start(&problem, &(struct read_options){0}, &messages);

    problem.flows.count = MAX_FLOWS;
    draft_add_flow(&draft, (struct flow){xstrdup("f")}, (struct flow_origin){place});
    problem.flows.count = 0;
    assert_string_equal(err.text, "text:1: there are more flows than the limit of 4000000");

    messages.failed = false;
    problem.links.count = MAX_LINKS;
    draft_add_link(&draft, (struct link){.to = 1}, true, NULL, place);
    problem.links.count = 0;
    assert_string_equal(err.text, "text:1: there are more links than the limit of 10000000");
    draft_end(&draft);
}

TEST(a_plan_is_the_same_as_text_as_objects_and_read_back)
{
    CLEANUP(problem_free) struct problem problem = {0};
    CLEANUP(plan_free) struct plan plan = {0};
    CLEANUP(plan_free) struct plan again = {0};
    CLEANUP(name_list_free) name_list faults = {0};
    AUTO_FREE char *text = NULL;
    struct error err;
    size_t size;

    assert_int_equal(read_text(network, &problem, NULL, &err), 0);
    plan_problem(&problem, &(struct plan_options){0}, &plan);

    FILE *out = memory_stream(&text, &size);

    plan_json_write(&problem, &plan, out);
    memory_stream_close(out);
    assert_int_equal(
        plan_json_read(&(struct input){"plan", text, size}, &problem, &again, &faults, &err), 0);
    assert_int_equal(faults.count, 0);

    json_auto_t *parsed = json_loads(text, 0, NULL);
    json_auto_t *built = plan_json(&problem, &again);

    assert_true(again.flows.at->admitted && json_equal(parsed, built));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_failure_takes_back_everything),
        cmocka_unit_test(an_added_flow_may_avoid_one_that_is_to_come),
        cmocka_unit_test(the_directions_of_a_conversation_are_stored_apart),
        cmocka_unit_test(reading_again_puts_hosts_after_later_nodes),
        cmocka_unit_test(flows_and_links_past_their_limits_are_refused),
        cmocka_unit_test(a_plan_is_the_same_as_text_as_objects_and_read_back),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
