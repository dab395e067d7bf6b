// SPDX-License-Identifier: BSD-2-Clause
#include "tests/unit/unit.h"

#include <math.h>

#include "control/measure/stats/distribution.h"
#include "lib/alloc.h"
#include "lib/rng.h"

static int ascending(const void *a, const void *b)
{
    return (*(const ns_t *)a > *(const ns_t *)b) - (*(const ns_t *)a < *(const ns_t *)b);
}

TEST(an_empty_one_gives_zeros)
{
    struct distribution empty = {0};

    assert_int_equal(distribution_quantile(&empty, 0.5), 0);
    assert_int_equal(distribution_mean(&empty), 0);
}

TEST(a_few_samples_are_kept_exactly)
{
    struct distribution few = {0};

    for (int i = 0; i < 10; i++)
        distribution_add(&few, 1000003 * (i * 7 % 10 + 1));
    assert_int_equal(distribution_quantile(&few, 0), 1000003);
    assert_int_equal(distribution_quantile(&few, 0.5), 5000015);
    assert_int_equal(distribution_quantile(&few, 0.51), 6000018);
    assert_int_equal(distribution_quantile(&few, 0.999), 10000030);
    distribution_free(&few);
}

/* A narrow peak at 50 ms with long tails on both sides, whose first sample is an outlier. */
TEST(quantiles_agree_with_sorting)
{
    static const int thousandths[] = {1, 10, 100, 250, 500, 750, 900, 990, 999};
    const ns_t peak = 50 * NS_PER_MS;
    struct rng rng = {1};

    for (size_t count = 32; count <= 100000; count *= 5) {
        AUTO_FREE ns_t *samples = xcalloc(count, sizeof(*samples));
        struct distribution distribution = {0};

        for (size_t i = 0; i < count; i++) {
            samples[i] = i ? peak + (ns_t)(5000 * tan(M_PI * (rng_unit(&rng) - 0.5))) : NS_PER_S;
            distribution_add(&distribution, samples[i]);
        }
        qsort(samples, count, sizeof(*samples), ascending);
        assert_int_equal(distribution_quantile(&distribution, 0), samples[0]);
        assert_int_equal(distribution_quantile(&distribution, 1), samples[count - 1]);
        for (size_t i = 0; i < ARRAY_SIZE(thousandths); i++) {
            ns_t exact = samples[(count * thousandths[i] + 999) / 1000 - 1];
            ns_t error = distribution_quantile(&distribution, thousandths[i] / 1000.0) - exact;

            assert_in_range(llabs(error), 0, 150 + llabs(exact - peak) / 250);
        }
        distribution_free(&distribution);
    }
}

TEST(the_extremes_fit)
{
    struct distribution wide = {0};

    for (int i = 0; i < 100; i++)
        distribution_add(&wide, i < 40 ? 1 - DISTRIBUTION_LIMIT : DISTRIBUTION_LIMIT - 1);
    assert_true(distribution_quantile(&wide, 0.2) < -DISTRIBUTION_LIMIT + 256);
    assert_true(distribution_quantile(&wide, 0.7) > DISTRIBUTION_LIMIT / 100 * 99);
    distribution_free(&wide);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_empty_one_gives_zeros),
        cmocka_unit_test(a_few_samples_are_kept_exactly),
        cmocka_unit_test(quantiles_agree_with_sorting),
        cmocka_unit_test(the_extremes_fit),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
