// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/clocks.h"

#include <math.h>
#include <sys/param.h>

#include "lib/time/samples.h"

/* Quartz is within this, and so is the rate at which a time daemon slews a clock. */
#define MAX_DRIFT 1e-3
/* Slopes are sorted as whole numbers of this unit. */
#define SLOPE_UNIT 1e-12
/* Fewer blocks than this give a slope that is mostly noise. */
#define LEAST_BLOCKS 4
/* For the error of the drift, over the blocks. */
#define CAUSAL_TOLERANCE (20 * NS_PER_US)

const char *clock_basis_name(enum clock_basis basis)
{
    static const char *const names[] = {"same_clock", "stated", "kernel", "round_trip"};

    return names[basis];
}

static double leg_drift(const struct clocks *clocks, enum leg leg)
{
    return leg == LEG_BACK ? -clocks->drift : clocks->drift;
}

/* What the same true delay would look like at another time. */
static ns_t carry(struct low low, double drift, ns_t at)
{
    return low.delay + llround(drift * (double)(at - low.at));
}

/* The median slope between pairs of blocks (Theil and Sen), which congested ones do not move. */
static double fit_slope(const struct floor *floor)
{
    uint32_t count = MIN(floor->blocks, FLOOR_BLOCKS);
    sample_list slopes = {0};

    for (uint32_t i = 0; count >= LEAST_BLOCKS && i < count; i++)
        for (uint32_t k = 0; k < i; k++) {
            struct low a = floor->lows[i], b = floor->lows[k];
            double slope = a.at == b.at ? 0 : (double)(a.delay - b.delay) / (double)(a.at - b.at);

            vec_push(&slopes, llround(fmax(fmin(slope, MAX_DRIFT), -MAX_DRIFT) / SLOPE_UNIT));
        }
    samples_sort(&slopes);

    double median = (double)samples_quantile(&slopes, 0.5) * SLOPE_UNIT;

    vec_free(&slopes);
    return median;
}

/* Drift lengthens one direction as much as it shortens the other. A change of one alone is real. */
static void fit_drift(struct clocks *clocks)
{
    const struct floor *direct = &clocks->floors[LEG_DIRECT];
    double out = direct->blocks >= LEAST_BLOCKS ? direct->slope : clocks->floors[LEG_FLOW].slope;
    double back = -clocks->floors[LEG_BACK].slope;

    clocks->drift = out * back <= 0 ? 0 : fabs(out) < fabs(back) ? out : back;
}

void clocks_observe(struct clocks *clocks, enum leg leg, ns_t at, ns_t apparent_delay)
{
    struct floor *floor = &clocks->floors[leg];
    bool fresh = !floor->blocks || at >= floor->block_end;

    if (fresh && clocks->basis != BASIS_SAME_CLOCK) {
        floor->slope = fit_slope(floor);
        fit_drift(clocks);
    }
    if (fresh) {
        floor->blocks++;
        floor->block_end = at + FLOOR_BLOCK_TIME;
    }

    struct low *low = &floor->lows[(floor->blocks - 1) % FLOOR_BLOCKS];

    if (fresh || apparent_delay < carry(*low, leg_drift(clocks, leg), at)) {
        *low = (struct low){at, apparent_delay};
        clocks->stale = true;
    }
}

static void find_least(struct clocks *clocks)
{
    for (enum leg leg = 0; leg < LEG_COUNT; leg++) {
        struct floor *floor = &clocks->floors[leg];

        floor->least = floor->lows[0];
        for (uint32_t i = 1; i < MIN(floor->blocks, FLOOR_BLOCKS); i++)
            if (floor->lows[i].delay <
                carry(floor->least, leg_drift(clocks, leg), floor->lows[i].at))
                floor->least = floor->lows[i];
    }
    clocks->stale = false;
}

static ns_t least_at(const struct clocks *clocks, enum leg leg, ns_t at)
{
    const struct floor *floor = &clocks->floors[leg];

    return floor->blocks ? carry(floor->least, leg_drift(clocks, leg), at) : NS_NEVER;
}

/* The reflector's clock is ahead by at most `out`, and behind by at most `back`. */
static void weigh_claim(struct clocks *clocks, ns_t out, ns_t back)
{
    if (clocks->basis == BASIS_ROUND_TRIP)
        return;
    clocks->disproved = MIN(out, back) + CAUSAL_TOLERANCE < -clocks->claimed_error;

    /* Only once, so that a run's figures do not jump from one basis to another and back. */
    bool looser = !clocks->decided && back != NS_NEVER && clocks->claimed_error > (out + back) / 2;

    if (clocks->disproved || (looser && clocks->basis != BASIS_SAME_CLOCK))
        clocks->basis = BASIS_ROUND_TRIP;
    clocks->decided = true;
}

struct one_way clocks_read(struct clocks *clocks, ns_t at, ns_t apparent_delay)
{
    if (clocks->stale)
        find_least(clocks);

    ns_t flow = MIN(least_at(clocks, LEG_FLOW, at), apparent_delay);
    ns_t out = MIN(least_at(clocks, LEG_DIRECT, at), flow), back = least_at(clocks, LEG_BACK, at);
    ns_t spread = apparent_delay - flow;

    weigh_claim(clocks, out, back);
    if (clocks->basis != BASIS_ROUND_TRIP)
        return (struct one_way){spread, apparent_delay, clocks->claimed_error};
    /* A clock that was set between the two directions' packets can make the round trip negative. */
    if (back == NS_NEVER || out + back < -CAUSAL_TOLERANCE)
        return (struct one_way){spread, 0, NS_NEVER};

    ns_t half = (MAX(out + back, 0) + 1) / 2;

    return (struct one_way){spread, apparent_delay - out + half, half};
}
