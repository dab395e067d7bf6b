// SPDX-License-Identifier: BSD-2-Clause
#include "tests/unit/unit.h"

#include <math.h>
#include <string.h>

#include "lib/alloc.h"
#include "lib/rng.h"
#include "lib/text/units.h"

static int parse(enum quantity quantity, const char *text, double *value, struct error *err)
{
    return units_parse(quantity, text, (struct unit){0}, DECIMAL_POINT, value, err);
}

TEST(reads_the_usual_spellings)
{
    static const struct {
        enum quantity quantity;
        const char *text;
        double value;
    } cases[] = {
        {QUANTITY_TIME, " 10 ms ", 1e7},       {QUANTITY_TIME, "1.5e3us", 1.5e6},
        {QUANTITY_TIME, "2\u00b5s", 2e3},      {QUANTITY_TIME, "2\u00a0\u03bcs", 2e3},
        {QUANTITY_TIME, "0,5 SEC", 5e8},       {QUANTITY_TIME, "2 minutes", 1.2e11},
        {QUANTITY_TIME, "1 000 ns", 1e3},      {QUANTITY_TIME, "1,000,000ns", 1e6},
        {QUANTITY_TIME, "1.000,5us", 1000500}, {QUANTITY_RATE, "10Mbps", 1e7},
        {QUANTITY_RATE, "10 mbps", 1e7},       {QUANTITY_RATE, "2.5 Gb/s", 2.5e9},
        {QUANTITY_RATE, "100mbit", 1e8},       {QUANTITY_RATE, "1 MB/s", 8e6},
        {QUANTITY_RATE, "64 kbit / s", 64e3},  {QUANTITY_SIZE, "200 bytes", 200},
        {QUANTITY_SIZE, "1KiB", 1024},         {QUANTITY_SIZE, "0.008Mb", 1000},
        {QUANTITY_POWER, "1,5 kW", 1500},      {QUANTITY_POWER, "500mW", 0.5},
        {QUANTITY_POWER, "40 Watts", 40},
    };
    struct error err;
    double value;

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
        if (parse(cases[i].quantity, cases[i].text, &value, &err) || value != cases[i].value)
            fail_msg("misread '%s'", cases[i].text);
}

TEST(names_the_cause_of_a_refusal)
{
    static const struct {
        enum quantity quantity;
        const char *text, *cause;
    } cases[] = {
        {QUANTITY_TIME, "8", "no unit"},
        {QUANTITY_TIME, "-1ms", "negative"},
        {QUANTITY_TIME, "1e99s", "too large"},
        {QUANTITY_TIME, "1Mbps", "not a unit of time"},
        {QUANTITY_TIME, "1,000ms", "ambiguous"},
        {QUANTITY_TIME, "1.2.3ms", "not a unit"},
        {QUANTITY_RATE, "5mb", "bits or bytes"},
        {QUANTITY_RATE, "5 mb/s", "bits or bytes"},
        {QUANTITY_RATE, "5MB", "not a unit of rate"},
        {QUANTITY_SIZE, "200b", "bits or bytes"},
        {QUANTITY_SIZE, "nan", "expected a size"},
        {QUANTITY_POWER, "40", "no unit"},
        {QUANTITY_POWER, "1MW", "not a unit of power"},
    };
    struct error err;
    double value;

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
        if (!parse(cases[i].quantity, cases[i].text, &value, &err) ||
            !strstr(err.text, cases[i].cause))
            fail_msg("'%s' was not refused as %s", cases[i].text, cases[i].cause);
}

TEST(exact_text_reads_back_as_the_same_double)
{
    struct rng rng = {1};
    struct error err;

    for (int i = 0; i < 100000; i++) {
        double value = rng_unit(&rng) * pow(10, (int)rng_below(&rng, 24) - 8), again;

        assert_true(strtod(number_exact(value).text, NULL) == value);
        assert_int_equal(parse(QUANTITY_RATE, units_exact(QUANTITY_RATE, value).text, &again, &err),
                         0);
        assert_true(again == value);
    }
    assert_string_equal(number_exact(0.999).text, "0.999");
    assert_string_equal(number_exact(0.1 + 0.2).text, "0.30000000000000004");
    assert_string_equal(number_exact(-1e-30).text, "-1.0e-30");
}

TEST(rounds_for_people)
{
    assert_string_equal(units_time(1250000).text, "1.25 ms");
    assert_string_equal(units_time(999999).text, "1 ms");
    assert_string_equal(units_time(-42).text, "-42 ns");
    assert_string_equal(units_rate(123456789).text, "123.5 Mbit/s");
    assert_string_equal(units_size(1500).text, "1500 B");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_the_usual_spellings),
        cmocka_unit_test(names_the_cause_of_a_refusal),
        cmocka_unit_test(exact_text_reads_back_as_the_same_double),
        cmocka_unit_test(rounds_for_people),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
