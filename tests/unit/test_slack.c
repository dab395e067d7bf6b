// SPDX-License-Identifier: BSD-2-Clause
#include "tests/unit/unit.h"

#include "dataplane/messages/slack.h"
#include "glbf/limits.h"

#define GBIT UINT64_C(1000000000)

static struct slack_shares shares_of(uint64_t rate, ns_t slack, uint32_t frame)
{
    return slack_share(
        &(Glbf__Port){.rate_bps = rate, .slack_ns = slack, .best_effort_frame = frame});
}

TEST(best_effort_never_takes_more_than_the_slack_and_one_frame)
{
    static const uint32_t frames[] = {128, 1500, 9000, GLBF_MOST_BEST_EFFORT_FRAME};

    for (uint64_t rate = 1000; rate <= 1000 * GBIT; rate = rate * 3 / 2)
        for (ns_t slack = 20000; slack <= 250000; slack += 5000)
            for (size_t i = 0; i < sizeof(frames) / sizeof(*frames); i++) {
                struct slack_shares shares = shares_of(rate, slack, frames[i]);
                double beyond = (double)shares.whole_bytes - frames[i] - GLBF_FRAMING_BYTES;

                assert_true(shares.bucket + beyond * 8e9 / rate <= slack);
                assert_in_range(shares.bucket, slack / 2, slack);
                assert_true(shares.shortcut_time <= slack / 8);
                assert_true(shares.whole_bytes * 8.0 / rate <= 1e-3);
            }
}

TEST(a_full_offloaded_packet_passes_where_the_slack_or_the_frame_has_room)
{
    assert_int_equal(shares_of(10 * GBIT, 25000, 1500).whole_bytes, 1538);
    assert_int_equal(shares_of(10 * GBIT, 25000, 0).whole_bytes, 1538);
    assert_int_equal(shares_of(10 * GBIT, 125000, 1500).whole_bytes, 72038);
    assert_int_equal(shares_of(GBIT, 250000, 1500).whole_bytes, 1538);
    assert_int_equal(shares_of(GBIT, 25000, 72000).whole_bytes, 72038);
    assert_int_equal(shares_of(GBIT, 25000, 72000).bucket, 25000);
}

TEST(a_slow_port_has_no_shortcut)
{
    assert_int_equal(shares_of(GBIT / 10, 25000, 0).shortcut_time, 0);
    assert_int_equal(shares_of(GBIT, 25000, 0).shortcut_time, 3125);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(best_effort_never_takes_more_than_the_slack_and_one_frame),
        cmocka_unit_test(a_full_offloaded_packet_passes_where_the_slack_or_the_frame_has_room),
        cmocka_unit_test(a_slow_port_has_no_shortcut),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
