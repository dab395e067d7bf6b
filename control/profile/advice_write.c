// SPDX-License-Identifier: BSD-2-Clause
#include "control/profile/advice_write.h"

#include <inttypes.h>
#include <math.h>

#include "control/formats/emit_json_yaml.h"
#include "control/formats/readers/fields.h"
#include "control/model/sizes.h"
#include "glbf/limits.h"

static void emit_given(struct emitter *out, const char *key, const char *word)
{
    if (word)
        emit_word(out, key, word);
}

static void emit_flow(struct emitter *out, const char *key, const struct given_keys *given,
                      const struct advice *advice)
{
    emit_map(out, key, ON_ONE_LINE);
    if (given->from)
        emit_text(out, "from", given->from);
    if (given->to.count == 1)
        emit_text(out, "to", given->to.at[0]);
    else
        emit_names(out, "to", &(name_list){(char **)given->to.at, given->to.count});
    emit_word(out, "packet", units_exact(QUANTITY_SIZE, advice->stream->largest).text);
    emit_word(out, "rate", units_exact(QUANTITY_RATE, advice->chosen.rate).text);
    emit_integer(out, "burst", advice->chosen.burst);
    emit_given(out, "latency", given->latency);
    emit_given(out, "tolerance", given->tolerance);
    emit_given(out, "deadline", given->deadline);
    emit_match(out, "match", &advice->stream->match);
    emit_close(out);
}

/* In bit/s, of the bytes that `packet` counts; 0 if the stream took no time. */
static double mean_rate(const struct stream_summary *stream)
{
    if (stream->duration == 0)
        return 0;

    double spaced_share = stream->spaced_bytes / stream->wire_bytes;

    return round(8.0 * (double)stream->bytes * spaced_share * NS_PER_S / stream->duration);
}

/* What else the user should know of a stream, in sentences. */
static name_list remarks_on(const struct stream_summary *stream)
{
    struct flow flow = {.packet = stream->largest, .match = stream->match};
    uint32_t mtu = flow_carried_bytes(&flow) + GLBF_ENCAP_BYTES(1);
    name_list remarks = {0};

    if (stream->offloaded)
        vec_push(&remarks,
                 xasprintf("%" PRIu64 " oversized packet%s counted as pieces of up to %u B; "
                           "see --mtu.",
                           stream->offloaded, stream->offloaded == 1 ? " is" : "s are",
                           stream->largest));
    if (stream->fragmented)
        vec_push(&remarks, xstrdup("Each IP fragment counts as a packet."));
    if (mtu > PROFILE_DEFAULT_MTU)
        vec_push(&remarks,
                 xasprintf("With glbf's header, links need an MTU of %u or more, unless the "
                           "sender makes smaller packets.",
                           mtu));
    return remarks;
}

static void write_comments(const struct advice *advice, FILE *out)
{
    const struct stream_summary *stream = advice->stream;
    CLEANUP(name_list_free) name_list remarks = remarks_on(stream);

    fprintf(out, "\n  # %" PRIu64 " packet%s", stream->packets, text_plural(stream->packets));
    if (stream->duration > 0)
        fprintf(out, " in %s, a mean of %s", units_time((ns_t)fmin(stream->duration, 0x1p62)).text,
                units_rate(mean_rate(stream)).text);
    if (*advice->doubt)
        fprintf(out, ".\n  # Not periodic enough to trust: %s.\n", advice->doubt);
    else
        fprintf(out, ". Periodic, with a cycle of %s.\n", units_time((ns_t)advice->cycle).text);
    vec_each (remark, &remarks)
        fprintf(out, "  # %s\n", *remark);
    fprintf(out, "  # %14s %7s\n", "rate", "burst");
    for (size_t i = 0; i < advice->trade_count; i++)
        fprintf(out, "  # %14s %7u%s\n", units_exact(QUANTITY_RATE, advice->trades[i].rate).text,
                advice->trades[i].burst,
                advice->trades[i].rate == advice->chosen.rate ? "  <- chosen" : "");
}

void advice_write_yaml(const struct advice_page *page, FILE *out)
{
    const struct given_keys *given = &page->given;
    bool has_ends = given->from && given->to.count, has_window = given->latency || given->deadline;

    fprintf(
        out,
        "# Each flow covers its stream on routes of up to %u hop%s, with %g%% of headroom on its\n"
        "# rate and on its burst. Any other row of its table covers the stream too.\n",
        page->profile->options.hops, text_plural(page->profile->options.hops),
        100 * page->headroom);
    if (!has_ends)
        fputs("# Give each flow its 'from' and 'to'.\n", out);
    if (!has_window)
        fputs("# Give each flow a 'deadline', or a 'latency' and a 'tolerance'.\n", out);
    fprintf(out, "format: %d\nflows:", NATIVE_FORMAT);
    vec_each (advice, &page->flows) {
        write_comments(advice, out);
        fprintf(out, "  %s: ", advice->id);
        emit_flow(&(struct emitter){EMIT_YAML, out}, NULL, given, advice);
    }
}

static void emit_stream(struct emitter *out, const struct advice *advice)
{
    const struct stream_summary *stream = advice->stream;
    CLEANUP(name_list_free) name_list remarks = remarks_on(stream);

    emit_map(out, advice->id, ON_LINES);
    emit_integer(out, "packets", (int64_t)stream->packets);
    emit_integer(out, "bytes", (int64_t)stream->bytes);
    emit_number(out, "duration_ns", stream->duration);
    emit_number(out, "mean_rate_bps", mean_rate(stream));
    emit_integer(out, "packet_bytes", stream->largest);
    emit_number(out, "rate_bps", advice->chosen.rate);
    emit_integer(out, "burst", advice->chosen.burst);
    emit_bool(out, "periodic", !*advice->doubt);
    if (*advice->doubt)
        emit_text(out, "detail", advice->doubt);
    else
        emit_number(out, "cycle_ns", round(advice->cycle));
    emit_names(out, "remarks", &remarks);
    emit_list(out, "trade", ON_LINES);
    for (size_t i = 0; i < advice->trade_count; i++) {
        emit_map(out, NULL, ON_ONE_LINE);
        emit_number(out, "rate_bps", advice->trades[i].rate);
        emit_integer(out, "burst", advice->trades[i].burst);
        emit_close(out);
    }
    emit_close(out);
    emit_close(out);
}

void advice_write_json(const struct advice_page *page, FILE *out)
{
    struct emitter json = {EMIT_JSON, out};

    emit_map(&json, NULL, ON_LINES);
    emit_integer(&json, "format", NATIVE_FORMAT);
    emit_map(&json, "flows", ON_LINES);
    vec_each (advice, &page->flows)
        emit_flow(&json, advice->id, &page->given, advice);
    emit_close(&json);

    emit_map(&json, "x-profile", ON_LINES);
    emit_number(&json, "headroom", page->headroom);
    emit_integer(&json, "hops", page->profile->options.hops);
    emit_map(&json, "streams", ON_LINES);
    vec_each (advice, &page->flows)
        emit_stream(&json, advice);
    emit_close(&json);
    emit_close(&json);
    emit_close(&json);
}
