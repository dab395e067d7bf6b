// SPDX-License-Identifier: BSD-2-Clause
/* The arithmetic behind the report's figures: ticks, wording and the layout of graphs. */
#include <math.h>
#include <string.h>

#include "control/report/page/axis.h"
#include "control/report/page/graph_layout.h"
#include "lib/alloc.h"
#include "lib/rng.h"
#include "tests/unit/unit.h"

static void assert_ticks(struct axis axis, const char *expected)
{
    struct phrase all = phrase("%s:", axis.unit ? axis.unit : "");

    for (size_t i = 0; i < axis.tick_count; i++)
        all = phrase("%s %s", all.text, axis.ticks[i].label);
    assert_string_equal(all.text, expected);
}

TEST(ticks_are_round_and_have_a_unit)
{
    assert_ticks(axis_time(6.9e6, 9.1e6, 6), "ms: 6.5 7.0 7.5 8.0 8.5 9.0 9.5");
    assert_ticks(axis_time(7.999e6, 8.031e6, 4), "ms: 7.99 8.00 8.01 8.02 8.03 8.04");
    assert_ticks(axis_time(-3e3, 950e3, 2), "µs: −500 0 500 1000");
    assert_ticks(axis_time(0, 10e9, 5), "s: 0 2 4 6 8 10");
    assert_ticks(axis_time(5, 5, 5), "ns: 5 6");
    assert_ticks(axis_decades(2e4, 1e6, phrase_time), ": 1 ms 100 µs 10 µs");
}

TEST(any_range_is_covered)
{
    struct rng rng = {1};

    for (int i = 0; i < 10000; i++) {
        double min = floor(pow(10, 18 * rng_unit(&rng)));
        double max = min + floor(pow(10, 18 * rng_unit(&rng))) - 1;
        struct axis axis = axis_time(min, max, 6);

        assert_true(axis.min <= min * (1 + 1e-12) && axis.max >= max * (1 - 1e-12));
        assert_in_range(axis.tick_count, 2, 8);
        for (size_t tick = 1; tick < axis.tick_count; tick++)
            assert_string_not_equal(axis.ticks[tick].label, axis.ticks[tick - 1].label);
    }
}

TEST(wording)
{
    assert_string_equal(phrase_count(1234567).text, "1,234,567");
    assert_string_equal(phrase_percent(1).text, "100%");
    assert_string_equal(phrase_percent(0.999).text, "99.9%");
    assert_string_equal(phrase_percent(0.99996).text, "99.996%");
    assert_string_equal(phrase_percent(0.9999999).text, "99.99999%");
    assert_string_equal(phrase_percent(1e-7).text, "< 0.01%");
    assert_string_equal(phrase_time(-1500).text, "−1.5 µs");
    assert_string_equal(phrase_short("ééééééééé", 9).text, "ééééééééé");
    assert_string_equal(phrase_short("éééééééééz", 9).text, "ééééé…ééz");
}

static double distance(struct point a, struct point b)
{
    return hypot(a.x - b.x, a.y - b.y);
}

TEST(a_grid_is_drawn_as_a_grid)
{
    enum {
        WIDE = 8,
        HIGH = 3,
        NODES = WIDE * HIGH
    };
    struct edge edges[2 * NODES];
    struct point at[NODES];
    size_t count = 0;

    for (uint32_t node = 0; node < NODES; node++) {
        if (node % WIDE)
            edges[count++] = (struct edge){node - 1, node};
        if (node >= WIDE)
            edges[count++] = (struct edge){node - WIDE, node};
    }

    struct point size = graph_layout(NODES, edges, count, at);

    assert_true(size.x > 2.5 * size.y);
    for (size_t i = 0; i < count; i++) {
        struct point a = at[edges[i].a], b = at[edges[i].b];

        if (edges[i].b == edges[i].a + 1)
            assert_true(b.x - a.x > 0.9 && fabs(b.y - a.y) < 0.3);
        else
            assert_true(fabs(b.y - a.y) > 0.9 && fabs(b.x - a.x) < 0.3);
    }
}

TEST(separate_parts_do_not_touch)
{
    const struct edge edges[] = {{0, 1}, {1, 2}, {2, 0}, {2, 0}, {3, 4}, {5, 5}};
    struct point at[12];
    struct point size = graph_layout(ARRAY_SIZE(at), edges, ARRAY_SIZE(edges), at);

    for (size_t a = 0; a < ARRAY_SIZE(at); a++) {
        assert_true(at[a].x >= 0 && at[a].x <= size.x && at[a].y >= 0 && at[a].y <= size.y);
        for (size_t b = 0; b < a; b++)
            assert_true(distance(at[a], at[b]) > 0.9);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ticks_are_round_and_have_a_unit),
        cmocka_unit_test(any_range_is_covered),
        cmocka_unit_test(wording),
        cmocka_unit_test(a_grid_is_drawn_as_a_grid),
        cmocka_unit_test(separate_parts_do_not_touch),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
