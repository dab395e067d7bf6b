// SPDX-License-Identifier: BSD-2-Clause
/* The checks of a card and a clock, on what no test host has. */
#include "tests/unit/unit.h"

#include <string.h>

#include "dataplane/health/clock_check.h"
#include "lib/doctor/examine_interface.h"

TEST(intels_adaptive_moderation_is_told_from_a_short_wait)
{
    static const struct {
        const char *driver;
        uint32_t usecs, adaptive;
        const char *mend;
    } cases[] = {
        {"e1000e", 3, 0, "run 'ethtool -C eth0 rx-usecs 0'"},
        {"igb", 3, 0, "run 'ethtool -C eth0 rx-usecs 0'"},
        {"igc", 1, 0, "run 'ethtool -C eth0 rx-usecs 0'"},
        {"ixgbe", 1, 0, "run 'ethtool -C eth0 rx-usecs 0'"},
        {"i40e", 2, 1, "run 'ethtool -C eth0 adaptive-rx off rx-usecs 0'"},
        {"tg3", 20, 0, "run 'ethtool -C eth0 rx-usecs 0'"},
        {"ixgbe", 3},
        {"igb", 0},
        {"mlx5_core", 3},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct ethtool_coalesce settings = {.rx_coalesce_usecs = cases[i].usecs,
                                            .use_adaptive_rx_coalesce = cases[i].adaptive};
        finding_list list = {0};

        examine_coalescing("eth0", cases[i].driver, &settings, &list);
        assert_int_equal(findings_count(&list, GRADE_WARNING), cases[i].mend != NULL);
        vec_each (finding, &list)
            assert_string_equal(finding->mend, cases[i].mend);
        findings_free(&list);
    }
}

struct host {
    struct clock_check check;
    struct slew_sample now;
    char said[512];
};

/* Runs the clock for a time, and returns what the agent then reports. */
static const char *run(struct host *host, ns_t time, ns_t ppm)
{
    AUTO_ARENA memory = {0};
    struct problems problems = {&memory};

    host->now.raw += time;
    host->now.monotonic += time + time * ppm / 1000000;
    clock_check_report(&host->check, host->now, &problems);
    snprintf(host->said, sizeof(host->said), "%s",
             problems.list.count ? problems.list.at[0]->text : "");
    vec_free(&problems.list);
    return host->said;
}

TEST(a_slew_is_reported_while_it_lasts_and_for_a_while)
{
    struct host host = {.now = {.monotonic = 77 * NS_PER_S}};

    assert_string_equal(run(&host, NS_PER_S, 0), "");
    assert_string_equal(run(&host, NS_PER_S, -400), "");
    assert_non_null(strstr(run(&host, NS_PER_S, -83300), "8.33% slow"));
    assert_non_null(strstr(run(&host, 9 * NS_PER_S, 0), "8.33% slow"));
    assert_string_equal(run(&host, 2 * NS_PER_S, 0), "");
    assert_non_null(strstr(run(&host, NS_PER_S, 1000), "0.10% fast"));
}

TEST(a_stall_between_two_readings_is_no_slew)
{
    struct host host = {0};

    run(&host, NS_PER_S, 0);
    host.now.error = 5 * NS_PER_MS;
    assert_string_equal(run(&host, NS_PER_S, 5000), "");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(intels_adaptive_moderation_is_told_from_a_short_wait),
        cmocka_unit_test(a_slew_is_reported_while_it_lasts_and_for_a_while),
        cmocka_unit_test(a_stall_between_two_readings_is_no_slew),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
