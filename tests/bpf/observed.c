// SPDX-License-Identifier: BSD-2-Clause
/* The last node's histogram of each packet's latency. */
#include "tests/bpf/chain.h"

#include <bpf/bpf.h>

#include "glbf/observed.h"
#include "tests/bpf/groups.h"

static struct glbf_observed observed;

/* Delivers a packet that was shaped for so long, and that is so much later than its damper says. */
static void deliver(uint32_t sequence, ns_t shaping, ns_t lateness, uint8_t flags)
{
    struct frame frame = frame_for_delivery(2, 1, sequence, flags, 50 * MS);
    ns_t start = RIG_START + sequence * NS_PER_S;

    frame_outer(&frame)->srh_tag = htons(glbf_time_to_code(shaping, GLBF_SHAPING_BITS));
    rig_set_clock(second, start);
    RUN(second, core, &frame);
    rig_set_clock(second, start + 50 * MS + lateness);
    if (rig_take_held(second, &frame))
        assert_int_equal(RUN(second, release, &frame), TC_ACT_REDIRECT);
    assert_int_equal(bpf_map_lookup_elem(second->datapath.maps.observed, &(uint32_t){1}, &observed),
                     0);
}

static uint64_t count_at(ns_t error)
{
    uint32_t bucket = 0;

    while (glbf_error_bucket_start(bucket + 1) <= error)
        bucket++;
    return observed.buckets[bucket];
}

TEST(a_time_keeps_its_precision_as_a_code)
{
    for (int bits = GLBF_ERROR_BITS; bits <= GLBF_SHAPING_BITS; bits += 8)
        for (uint64_t time = 1; time < 4 * NS_PER_S; time += time / 7 + 1) {
            uint32_t code = glbf_time_to_code(time, bits);

            assert_in_range(time, glbf_time_from_code(code, bits),
                            glbf_time_from_code(code + 1, bits) - 1);
            assert_in_range(time - glbf_time_from_code(code, bits), 0, 255 + (time >> bits));
        }
    assert_int_equal(glbf_time_to_code(UINT64_MAX, GLBF_ERROR_BITS), GLBF_ERROR_CODES - 1);
}

TEST(shaping_and_lateness_add_up_to_the_error)
{
    rig_add_egress(second, 1, 1, 1, MS);
    deliver(0, 0, 3 * US, 0);
    deliver(1, 100 * MS, 3 * US, 0);
    deliver(2, 600 * US, 600 * US, 0);
    deliver(3, 0, 2 * MS, 0);
    deliver(4, 0, -45 * MS, GLBF_DELIVER_EARLY);
    deliver(5, 0, 0, GLBF_EXCESS);

    const ns_t errors[] = {3 * US, 100 * MS, 1200 * US, 2 * MS, -45 * MS};

    for (size_t i = 0; i < ARRAY_SIZE(errors); i++)
        assert_int_equal(count_at(errors[i]), 1);
    assert_int_equal(observed.untimed, 1);
    assert_int_equal(observed.missed, 3);
    assert_int_equal(observed.missed_by_shaping, 2);
    assert_int_equal(observed.least_error, -45 * MS);
    assert_in_range(observed.most_error, 100 * MS - 25 * US, 100 * MS + 3 * US);
    assert_int_equal(observed.most_shaping, observed.most_error - 3 * US);
}

TEST(the_extremes_start_anew_and_the_counts_go_on)
{
    rig_add_egress(second, 1, 1, 1, MS);
    deliver(0, 9 * MS, 0, 0);
    second->datapath.node->resets++;
    deliver(1, 0, 7 * US, 0);

    assert_int_equal(observed.least_error, 7 * US);
    assert_int_equal(observed.most_error, 7 * US);
    assert_int_equal(observed.most_shaping, 0);
    assert_int_equal(observed.missed, 1);
}

int run_observed_tests(void)
{
    const struct CMUnitTest tests[] = {
        CHAIN_TEST(a_time_keeps_its_precision_as_a_code),
        CHAIN_TEST(shaping_and_lateness_add_up_to_the_error),
        CHAIN_TEST(the_extremes_start_anew_and_the_counts_go_on),
    };

    return cmocka_run_group_tests_name("observed", tests, NULL, NULL);
}
