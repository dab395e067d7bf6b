// SPDX-License-Identifier: BSD-2-Clause
#include "tests/unit/unit.h"

#include "lib/index.h"
#include "lib/rng.h"

TEST(agrees_with_an_array_through_puts_and_removals)
{
    enum {
        KEYS = 500
    };
    uint32_t expected[KEYS];
    struct index index = {0};
    struct rng rng = {1};

    for (int key = 0; key < KEYS; key++)
        expected[key] = NO_INDEX;
    for (uint32_t step = 0; step < 50000; step++) {
        uint32_t key = rng_below(&rng, KEYS);

        assert_int_equal(index_get(&index, key), expected[key]);
        expected[key] = rng_below(&rng, 2) ? step : NO_INDEX;
        if (expected[key] == NO_INDEX)
            index_remove(&index, key);
        else
            index_put(&index, key, step);
    }
    index_free(&index);
}

TEST(finds_a_name_inside_a_longer_text)
{
    struct index index = {0};

    index_put_name(&index, "sw1", 7);
    index_put_name(&index, "sw10", 8);
    assert_int_equal(index_get_name(&index, "sw10", 3), 7);
    assert_int_equal(index_get_name(&index, "sw10", 2), NO_INDEX);
    index_remove_name(&index, "sw1");
    assert_int_equal(index_get_name(&index, "sw1", 3), NO_INDEX);
    assert_int_equal(index_get_name(&index, "sw10", 4), 8);
    index_free(&index);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(agrees_with_an_array_through_puts_and_removals),
        cmocka_unit_test(finds_a_name_inside_a_longer_text),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
