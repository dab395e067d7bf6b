// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/page/axis.h"

#include <math.h>
#include <stdio.h>

#include "lib/alloc.h"

/* The smallest of 1, 2 and 5 times a power of ten that is at least `least`. */
static double round_step(double least)
{
    double power = pow(10, floor(log10(least))), factor = least / power;

    return power * (factor <= 1.0001 ? 1 : factor <= 2.0001 ? 2 : factor <= 5.0001 ? 5 : 10);
}

static void add_tick(struct axis *axis, double value, const char *label)
{
    if (axis->tick_count == AXIS_MAX_TICKS)
        return;

    struct tick *tick = &axis->ticks[axis->tick_count++];

    tick->value = value;
    snprintf(tick->label, sizeof(tick->label), "%s", label);
}

/* Ticks are whole numbers of at least 1, and are labelled in units of `scale`. */
static struct axis scaled(double min, double max, int ticks, double scale)
{
    /* The last term keeps the ticks of a huge, narrow range apart in a double. */
    double step = round_step(fmax(fmax((max - min) / ticks, 1), fabs(max) * 1e-9));
    double first = floor(min / step), count = fmax(ceil(max / step) - first, 1);
    int decimals = (int)fmax(0, -floor(log10(step / scale) + 1e-9));
    struct axis axis = {.min = first * step, .max = (first + count) * step};

    for (int i = 0; i <= count; i++) {
        double value = (first + i) * step;

        add_tick(&axis, value,
                 phrase("%s%.*f", value < 0 ? "−" : "", decimals, fabs(value) / scale).text);
    }
    return axis;
}

struct axis axis_linear(double min, double max, int ticks)
{
    return scaled(min, max, ticks, 1);
}

struct axis axis_time(double min_ns, double max_ns, int ticks)
{
    static const char *const units[] = {"ns", "µs", "ms", "s"};
    size_t unit = 0;

    while (unit + 1 < ARRAY_SIZE(units) && fmax(-min_ns, max_ns) >= pow(1000, unit + 1))
        unit++;

    struct axis axis = scaled(min_ns, max_ns, ticks, pow(1000, unit));

    axis.unit = units[unit];
    return axis;
}

struct axis axis_decades(double min, double max, struct phrase (*label)(double value))
{
    int first = (int)floor(log10(min) + 1e-9), last = (int)fmax(ceil(log10(max) - 1e-9), first + 1);
    struct axis axis = {.min = pow(10, first), .max = pow(10, last), .logarithmic = true};

    for (int power = last; power >= first; power -= 1 + (last - first) / 8)
        add_tick(&axis, pow(10, power), label(pow(10, power)).text);
    return axis;
}

void axis_stop_at(struct axis *axis, double max)
{
    if (!(max > axis->min))
        return;
    axis->max = max;
    while (axis->tick_count && axis->ticks[axis->tick_count - 1].value > max)
        axis->tick_count--;
}

double axis_position(const struct axis *axis, double value)
{
    value = fmin(fmax(value, axis->min), axis->max);

    double share = axis->logarithmic ? log(value / axis->min) / log(axis->max / axis->min)
                                     : (value - axis->min) / (axis->max - axis->min);

    return axis->from + share * (axis->to - axis->from);
}
