// SPDX-License-Identifier: BSD-2-Clause
/* What the controller decodes must be something that it can store, and read back. */
#include <errno.h>
#include <math.h>
#include <string.h>

#include "control/api/placement_codec.h"
#include "control/api/request.h"
#include "glbf/limits.h"
#include "lib/text/units.h"
#include "proto/message.h"
#include "tests/unit/unit.h"

static int read_with_default_rate(double rate, struct problem *problem)
{
    static char text[] = "nodes: [a, b]\nlinks: [{between: [a, b]}]\n";
    AUTO_ARENA arena = {0};
    CLEANUP(read_notes_free) read_notes notes = {0};
    Glbf__Control__Inputs *inputs = MESSAGE_NEW(&arena, glbf__control__inputs);
    struct error err;

    MESSAGE_LIST(&arena, inputs, files, 1, glbf__control__file);
    inputs->files[0]->data = (ProtobufCBinaryData){strlen(text), (uint8_t *)text};
    inputs->default_rate_bps = rate;
    return request_read_inputs(inputs, NULL, problem, &notes, &err);
}

TEST(a_default_rate_is_one_that_a_file_could_state)
{
    static const double wrong[] = {-1, 1e-9, 2 * UNITS_MAX_RATE, INFINITY, NAN};
    CLEANUP(problem_free) struct problem problem = {0};

    for (size_t i = 0; i < ARRAY_SIZE(wrong); i++)
        assert_int_equal(read_with_default_rate(wrong[i], &problem), -EINVAL);
    assert_int_equal(read_with_default_rate(UNITS_MAX_RATE, &problem), 0);
    assert_true(problem.links.at[0].rate == UNITS_MAX_RATE);
}

static bool decodes(struct hop hop, size_t link_count)
{
    AUTO_ARENA arena = {0};
    struct placement given = {
        .admitted = true, .routes = &(struct route){&hop, 1}, .route_count = 1};
    CLEANUP(placement_free) struct placement decoded = {0};

    return placement_decode(placement_encode(&given, &arena), link_count, &decoded);
}

TEST(a_hop_names_a_link_and_a_priority_that_exist)
{
    assert_true(decodes((struct hop){.link = 1, .priority = GLBF_PRIORITIES - 1}, 2));
    assert_false(decodes((struct hop){.link = 2}, 2));
    assert_false(decodes((struct hop){.link = 1, .priority = GLBF_PRIORITIES}, 2));
}

TEST(a_refusal_that_blames_no_flow_comes_back_so)
{
    AUTO_ARENA arena = {0};
    struct placement given = {.reason = REFUSAL_UNREACHABLE, .detail = "no path"};
    CLEANUP(placement_free) struct placement decoded = {0};

    assert_true(placement_decode(placement_encode(&given, &arena), 0, &decoded));
    assert_int_equal(decoded.reason, REFUSAL_UNREACHABLE);
    assert_string_equal(decoded.detail, "no path");
    assert_null(decoded.binding_flow);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_default_rate_is_one_that_a_file_could_state),
        cmocka_unit_test(a_hop_names_a_link_and_a_priority_that_exist),
        cmocka_unit_test(a_refusal_that_blames_no_flow_comes_back_so),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
