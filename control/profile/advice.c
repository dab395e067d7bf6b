// SPDX-License-Identifier: BSD-2-Clause
#include "control/profile/advice.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "control/formats/syntax/limits.h"
#include "lib/arena.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

#define PS_PER_NS 1000.0
#define ROUNDING_ERROR 1e-12
#define LEAST_PACKETS 20
/* A stream that is over within this time shows no rate. */
#define BRIEF (10 * NS_PER_MS)
/* A stream comes in spells if at its mean rate it needs a burst that is both so large and so long.
 */
#define SPELL_PACKETS 16
#define SPELL_TIME NS_PER_S
#define MOST_SPELL_FACTOR 100
#define SPELL_STEP 1.01
/* A burst has grown if it is so many times what the start of the stream needed, and so many more.
 */
#define GROWTH_FACTOR 1.5
#define GROWTH_PACKETS 4

/* Rates in this file are in wire bytes a ns, which is how the token bucket fills. */

static double full_packet(const struct stream_summary *stream)
{
    return stream_summary_wire_bytes(stream, stream->largest);
}

static double packets_needed(const struct stream_summary *stream, const curve_hull *hull,
                             double rate)
{
    return curve_hull_depth(hull, rate) / full_packet(stream);
}

/* To three digits, and at least 1. */
static double round_up(double value)
{
    double step = pow(10, fmax(floor(log10(value)) - 2, 0));

    return ceil(value / step * (1 - ROUNDING_ERROR)) * step;
}

/* The rate that the first node will apply: a full packet in a whole number of picoseconds. */
static double applied_rate(const struct stream_summary *stream, double bits_per_second)
{
    double period_ps = ceil(8.0 * stream->largest * NS_PER_S * PS_PER_NS / bits_per_second);

    return full_packet(stream) * PS_PER_NS / period_ps;
}

static struct rate_and_burst cover(const struct stream_summary *stream, double rate,
                                   double headroom)
{
    double bits_per_second =
        round_up(8.0 * stream->largest * NS_PER_S * rate / full_packet(stream));
    double needed =
        packets_needed(stream, &stream->curve.all, applied_rate(stream, bits_per_second));

    return (struct rate_and_burst){
        bits_per_second,
        (uint32_t)fmin(ceil(needed * (1 + headroom) * (1 - ROUNDING_ERROR)), MAX_BURST)};
}

static bool is_brief(const struct stream_summary *stream)
{
    return stream->duration == 0 || (stream->duration < BRIEF && stream->packets < LEAST_PACKETS);
}

/* A brief stream is taken to come again each second. */
static double mean_rate(const struct stream_summary *stream)
{
    return is_brief(stream) ? curve_hull_depth(&stream->curve.all, 0) / NS_PER_S
                            : stream->spaced_bytes / stream->duration;
}

static bool comes_in_spells(const struct stream_summary *stream, double rate)
{
    double depth = curve_hull_depth(&stream->curve.all, rate);

    return depth > SPELL_PACKETS * full_packet(stream) && depth > rate * SPELL_TIME;
}

/* Up to the rate within a spell, more rate buys a larger share off the burst than it costs. */
static double spell_rate(const struct stream_summary *stream, double mean)
{
    double best = mean, least = INFINITY;

    for (int step = 0; pow(SPELL_STEP, step) < MOST_SPELL_FACTOR; step++) {
        double rate = mean * pow(SPELL_STEP, step);
        double product = rate * curve_hull_depth(&stream->curve.all, rate);

        if (product < least) {
            least = product;
            best = rate;
        }
    }
    return best;
}

/* Leaves out a higher rate that saves nothing, unless it is the chosen one or the next. */
static void add_trade(struct advice *advice, struct rate_and_burst trade)
{
    const struct rate_and_burst *last =
        advice->trade_count ? &advice->trades[advice->trade_count - 1] : NULL;

    if (!last || (trade.rate > last->rate &&
                  (trade.burst < last->burst || trade.rate == advice->chosen.rate ||
                   last->rate == advice->chosen.rate)))
        advice->trades[advice->trade_count++] = trade;
}

static void list_trades(struct advice *advice, double mean, double headroom)
{
    static const double factors[ADVICE_MAX_TRADES - 1] = {1.05, 1.5, 2, 3, 5, 10, 20};

    for (size_t i = 0; i < ARRAY_SIZE(factors); i++) {
        struct rate_and_burst trade = cover(advice->stream, factors[i] * mean, headroom);

        if (trade.rate >= advice->chosen.rate)
            add_trade(advice, advice->chosen);
        add_trade(advice, trade);
    }
    add_trade(advice, advice->chosen);
}

static void find_doubt(struct advice *advice, bool spells)
{
    const struct stream_summary *stream = advice->stream;
    double rate = applied_rate(stream, advice->chosen.rate);
    double early = packets_needed(stream, &stream->early, rate);
    double whole = packets_needed(stream, &stream->curve.all, rate);
    char *text = advice->doubt;
    size_t size = sizeof(advice->doubt);

    if (whole > MAX_BURST)
        snprintf(text, size, "it needs a burst beyond the limit of %d", MAX_BURST);
    else if (stream->packets < LEAST_PACKETS)
        snprintf(text, size, "the capture has only %" PRIu64 " packet%s of it", stream->packets,
                 text_plural(stream->packets));
    else if (stream->duration < BRIEF)
        snprintf(text, size, "it lasts only %s", units_time((ns_t)stream->duration).text);
    else if (spells && advice->cycle < SPELL_TIME)
        snprintf(text, size, "it comes in spells, far above its mean rate");
    else if (!advice->cycle)
        snprintf(text, size, "the gaps between its packets are irregular");
    else if (whole > GROWTH_FACTOR * early + GROWTH_PACKETS)
        snprintf(text, size, "its bursts grew from %.0f packets early in the capture to %.0f",
                 ceil(early), ceil(whole));
}

static struct advice advise(const struct stream_summary *stream, double headroom)
{
    double mean = mean_rate(stream);
    bool spells = comes_in_spells(stream, mean * (1 + ADVICE_DEFAULT_HEADROOM));
    double rate = spells ? spell_rate(stream, mean) : mean;
    struct advice advice = {stream, .chosen = cover(stream, rate * (1 + headroom), headroom),
                            .cycle =
                                stream->packets < LEAST_PACKETS ? 0 : gaps_cycle(&stream->gaps)};

    list_trades(&advice, mean, headroom);
    find_doubt(&advice, spells);
    return advice;
}

/* Such as "udp-5004", "tcp-from-502", "icmp" or "eth-88b8". */
static char *name_of(const struct match *match)
{
    const char *protocol = match_protocol_name(match->protocol);

    if (match_is_ethernet(match))
        return match->ethernet.ethertype ? xasprintf("eth-%04x", match->ethernet.ethertype)
                                         : xstrdup("eth-llc");
    if (!protocol)
        return xasprintf("ip-%u", match->protocol);
    if (match->dst_port)
        return xasprintf("%s-%u", protocol, match->dst_port);
    return match->src_port ? xasprintf("%s-from-%u", protocol, match->src_port) : xstrdup(protocol);
}

static void give_ids(advice_list *list)
{
    CLEANUP(index_free) struct index uses = {0};
    AUTO_ARENA names = {0};

    vec_each (advice, list) {
        AUTO_FREE char *name = name_of(&advice->stream->match);
        uint32_t before = index_get_name(&uses, name, strlen(name));
        uint32_t number = before == NO_INDEX ? 1 : before + 1;

        index_put_name(&uses, arena_text(&names, name), number);
        if (number == 1)
            snprintf(advice->id, sizeof(advice->id), "%s", name);
        else
            snprintf(advice->id, sizeof(advice->id), "%s.%u", name, number);
    }
}

static int by_falling_bytes(const void *a, const void *b)
{
    const struct stream_summary *one = ((const struct advice *)a)->stream;
    const struct stream_summary *other = ((const struct advice *)b)->stream;

    if (one->bytes != other->bytes)
        return one->bytes > other->bytes ? -1 : 1;
    return (one->position > other->position) - (one->position < other->position);
}

advice_list advice_for(const struct profile *profile, double headroom)
{
    advice_list list = {0};

    vec_each (stream, &profile->streams)
        vec_push(&list, advise(*stream, headroom));
    if (list.count)
        qsort(list.at, list.count, sizeof(*list.at), by_falling_bytes);
    give_ids(&list);
    return list;
}
