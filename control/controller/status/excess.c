// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/excess.h"

#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "control/controller/status/error_counts.h"
#include "lib/rng.h"
#include "lib/text/units.h"
#include "proto/message.h"

#define MOST_SAMPLES 8
/* A sender at just its rate seems to be over it by as much as one reading's time is off. */
#define OVERLOAD 1.002
/* With no rate to spare, a backlog would never drain. */
#define RATE_HEADROOM 1.1

/* One for each second in which harm was seen. */
struct excess_sample {
    uint64_t clock, packets, bytes, dropped;
    uint64_t timely; /* delivered, and not made to miss by the shaping */
    /* These two are of the time around it. */
    ns_t longest_shaping;
    uint64_t new_drops;
};

static uint64_t digest(const struct flow *flow)
{
    uint64_t sum = rng_mix(index_pair(flow->burst, flow->excess)) + (uint64_t)flow->rate;

    return rng_mix(rng_mix(rng_mix(sum) + (uint64_t)flow->packet) + flow_latest(flow)) | 1;
}

static double period_of(const struct flow *flow)
{
    return 8 * flow->packet / flow->rate * NS_PER_S;
}

/* A packet that would wait for longer is dropped. */
static ns_t longest_backlog(const struct flow *flow)
{
    return (ns_t)fmin(
        fmax(GLBF_SHAPED_BURSTS * flow->burst * period_of(flow), GLBF_LEAST_SHAPING_NS),
        GLBF_MOST_SHAPING_NS);
}

/* The agent's peak may be of long ago, and the latest errors include lateness. Each is a bound. */
static ns_t longest_shaping(const Glbf__Observed *now, const Glbf__Observed *before, ns_t earliness)
{
    struct error_counts latest;

    error_counts_since(now, before, &latest);

    uint64_t bound = MAX(latest.most + earliness, 0);

    return (ns_t)MIN(now->has_extremes ? MIN(now->most_shaping_ns, bound) : bound,
                     GLBF_MOST_SHAPING_NS);
}

static void note_harm(struct excess *excess, const struct excess_reading *reading,
                      struct excess_sample sample)
{
    unsigned before = excess->harm.seconds;
    bool is_new = reading->now - excess->harm.latest > reading->longest_pause || !before;

    recurrence_note(&excess->harm, reading->now, reading->longest_pause);
    if (is_new)
        excess->samples.count = 0;
    if (!is_new && excess->harm.seconds == before) {
        struct excess_sample *last = &excess->samples.at[excess->samples.count - 1];

        last->longest_shaping = MAX(last->longest_shaping, sample.longest_shaping);
        last->new_drops += sample.new_drops;
        return;
    }
    if (excess->samples.count == MOST_SAMPLES)
        memmove(excess->samples.at, excess->samples.at + 1,
                --excess->samples.count * sizeof(sample));
    vec_push(&excess->samples, sample);
}

static bool went_back(const struct excess *excess, const struct excess_reading *reading)
{
    const struct excess_sample *last =
        excess->samples.count ? &excess->samples.at[excess->samples.count - 1] : NULL;

    return reading->in->dropped < excess->dropped ||
           error_counts_went_back(reading->out->observed, excess->observed) ||
           (last && (reading->in->packets < last->packets || reading->clock < last->clock));
}

void excess_take(struct excess *excess, const struct flow *flow, const struct placement *placement,
                 const struct excess_reading *reading)
{
    const Glbf__IngressStats *in = reading->in;

    /* Under the other policies, excess is meant to get no promise. */
    if (!in || !reading->out || flow->excess != EXCESS_SHAPE) {
        excess_free(excess);
        return;
    }

    const Glbf__Observed *observed = reading->out->observed;
    uint64_t missed = observed ? observed->missed_by_shaping : 0;
    bool has_missed = missed > (excess->observed ? excess->observed->missed_by_shaping : 0);
    struct excess_sample sample = {reading->clock,
                                   in->packets,
                                   in->bytes,
                                   in->dropped,
                                   count_growth(reading->out->delivered, missed),
                                   .new_drops = count_growth(in->dropped, excess->dropped)};

    if (excess->request != digest(flow) || went_back(excess, reading)) {
        excess_free(excess);
        *excess = (struct excess){
            .request = digest(flow), in->dropped, missed ? message_copy(observed) : NULL};
        return;
    }
    if (has_missed) {
        sample.longest_shaping = longest_shaping(observed, excess->observed,
                                                 flow->deliver_early ? placement->latency : 0);
        message_free(TAKE(excess->observed, message_copy(observed)));
    }
    excess->dropped = in->dropped;
    if (has_missed || sample.new_drops)
        note_harm(excess, reading, sample);
}

void excess_free(struct excess *excess)
{
    message_free(excess->observed);
    vec_free(&excess->samples);
    *excess = (struct excess){0};
}

/* What the sender offered between two samples, as a share of its rate. That counts wire bytes. */
static double load_between(const struct excess_sample *first, const struct excess_sample *last,
                           const struct flow *flow, const struct placement *placement)
{
    double packets = (double)count_growth(last->packets, first->packets);
    double offered = packets + (double)count_growth(last->dropped, first->dropped);
    double full = flow_carried_bytes(flow), wire = full;

    if (packets == 0 || last->clock <= first->clock)
        return 0;
    for (uint32_t r = 0; r < placement->route_count; r++)
        wire = fmax(wire, placement->routes[r].wire_bytes);

    double size = (double)count_growth(last->bytes, first->bytes) / packets;

    return offered * period_of(flow) * (size + wire - full) / wire /
           (double)(last->clock - first->clock);
}

/* To two digits, by `rounding`. */
static double two_digits(double value, double (*rounding)(double))
{
    double unit = pow(10, floor(log10(value)) - 1);

    return rounding(value / unit) * unit;
}

static char *describe_rate(const struct flow *flow, double load)
{
    double factor = load * RATE_HEADROOM;

    return xasprintf("the sender exceeds its rate; about %s would do, or a period of %s, if it "
                     "sends evenly",
                     units_rate(two_digits(flow->rate * factor, ceil)).text,
                     units_time((ns_t)two_digits(period_of(flow) / factor, floor)).text);
}

/* Each period for which a packet waited is one packet that the bucket was too shallow by. */
static char *describe_burst(const struct excess *excess, const struct flow *flow)
{
    uint64_t drops = 0, previous = 0;
    ns_t shaping = 0;

    /* One burst may lie in two samples. */
    vec_each (sample, &excess->samples) {
        shaping = MAX(shaping, sample->longest_shaping);
        drops = MAX(drops, previous + sample->new_drops);
        previous = sample->new_drops;
    }

    double burst =
        flow->burst + ceil((double)(drops ? longest_backlog(flow) : shaping) / period_of(flow));

    if (!drops)
        return xasprintf("the sender exceeds its burst; about %.0f would do", burst);
    return xasprintf("the sender exceeds its burst, and packets are dropped; it needs at least "
                     "%.0f, and %.0f would do ('glbf profile' finds the least)",
                     burst, two_digits(burst + (double)drops, ceil));
}

char *excess_cause(const struct excess *excess, const struct flow *flow,
                   const struct placement *placement)
{
    if (!recurrence_goes_on(&excess->harm) || excess->request != digest(flow))
        return NULL;

    const struct excess_sample *first = excess->samples.at;
    const struct excess_sample *last = first + excess->samples.count - 1;
    /* The sender may have stopped before the last sample. */
    double load = fmax(load_between(first, last, flow, placement),
                       load_between(first, last - 1, flow, placement));
    /* Over a short time, bursts can seem a high rate. But their backlog drains between them. */
    bool drains = last->dropped == first->dropped && last->timely > first[1].timely;

    return load > OVERLOAD && !drains ? describe_rate(flow, load) : describe_burst(excess, flow);
}
