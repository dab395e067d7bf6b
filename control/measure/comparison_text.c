// SPDX-License-Identifier: BSD-2-Clause
/* A comparison as a table for a terminal, with what its figures mean and what they add up to. */
#include <inttypes.h>

#include "control/measure/comparison.h"
#include "control/measure/stats/summary.h"
#include "lib/text/table.h"
#include "lib/text/text.h"

#define MAX_NOTES 20
#define FIGURES 7

/* What the flows' scores add up to. */
struct tally {
    size_t verdicts[NETWORKS][VERDICT_UNMEASURED + 1];
    size_t wins_99[NETWORKS], wins_999[NETWORKS]; /* flows whose window was narrowest there */
};

static void time_cell(struct table *table, ns_t time)
{
    table_text(table, time == NS_NEVER ? "none" : time < 0 ? "-" : summary_time(time).text);
}

static void score_cells(struct table *table, enum compared_network network,
                        const struct outcome *outcome, struct score score)
{
    const struct distribution *latency = &outcome->stats->latency;

    if (score.verdict == VERDICT_UNMEASURED) {
        for (int i = 0; i < FIGURES; i++)
            table_text(table, "-");
    } else {
        time_cell(table, latency->count ? distribution_quantile(latency, 0.5) : -1);
        time_cell(table, score.spread);
        table_cell(table, "%" PRIu64, score.lost);
        time_cell(table, score.window_99);
        time_cell(table, score.window_999);
        time_cell(table, network == NETWORK_GLBF ? -1 : score.extra_delay);
        table_text(table, summary_share(score.in_window, score.sent).text);
    }
    table_text(table, measure_verdict_word(score.verdict));
}

static void listener_rows(struct table *table, const struct problem *problem,
                          enum compared_network network, const struct measured_flow *result)
{
    const position_list *listeners = &result->stream->flow->listeners;

    for (uint32_t i = 0; i < listeners->count && !result->stream->unmeasured; i++) {
        table_text(table, "");
        table_cell(table, "  to %s", problem->nodes.at[listeners->at[i]].name);
        score_cells(table, network, &result->listeners[i],
                    comparison_score_listener(network, result, i));
    }
}

/* A width is negative where the flow was not measured. A tie has no winner, nor has a lone run. */
static void count_win(const ns_t widths[NETWORKS], size_t wins[NETWORKS])
{
    for (enum compared_network network = 0; network < NETWORKS; network++) {
        size_t measured = 0, wider = 0;

        for (enum compared_network other = 0; other < NETWORKS; other++) {
            measured += widths[other] >= 0;
            wider += widths[other] > widths[network];
        }
        wins[network] += widths[network] >= 0 && wider && wider == measured - 1;
    }
}

static void flow_rows(struct table *table, const struct comparison *comparison, uint32_t flow,
                      struct tally *tally)
{
    const struct problem *problem = comparison->runs[NETWORK_GLBF]->problem;
    ns_t widths_99[NETWORKS] = {-1, -1, -1}, widths_999[NETWORKS] = {-1, -1, -1};

    for (enum compared_network network = 0; network < NETWORKS; network++) {
        const struct measured_flow *result = comparison_find(comparison, network, flow);

        if (!result)
            continue;

        struct score score = comparison_score(network, result);

        table_text(table, network ? "" : problem->flows.at[flow].id);
        table_text(table, comparison_networks[network].name);
        score_cells(table, network, &result->all, score);
        listener_rows(table, problem, network, result);
        tally->verdicts[network][score.verdict]++;
        if (score.verdict != VERDICT_UNMEASURED) {
            widths_99[network] = score.window_99;
            widths_999[network] = score.window_999;
        }
    }
    count_win(widths_99, tally->wins_99);
    count_win(widths_999, tally->wins_999);
}

static void print_networks(FILE *out)
{
    fputs("The same traffic ran on three networks:\n", out);
    for (enum compared_network network = 0; network < NETWORKS; network++)
        fprintf(out, "  %-12s %s\n", comparison_networks[network].name,
                comparison_networks[network].description);
    fputc('\n', out);
}

static void print_key(const struct comparison *comparison, FILE *out)
{
    size_t overloaded = comparison_overloaded_links(comparison);

    fputs("\nThe spread runs from the fastest packet to the 99th percentile. A 99% window is the "
          "narrowest that holds\n99% of the packets sent, and is \"none\" if too many were lost. "
          "The last two columns judge a baseline\nafter the fixed extra delay that suits each "
          "listener best, so arriving early does not count against it.\n",
          out);
    if (overloaded)
        fprintf(
            out,
            "With the cross traffic, plain Linux was offered more than the rate of %zu link%s.\n",
            overloaded, text_plural(overloaded));
}

/* Flows that a network did not carry, and the skews that the extra delays would hide. */
static void print_notes(const struct comparison *comparison, FILE *out)
{
    const struct measurement *ours = comparison->runs[NETWORK_GLBF];
    struct table *table = table_new("flow|network|note");
    size_t notes = 0;

    for (size_t i = 0; i < ours->count; i++) {
        for (enum compared_network network = 0; network < NETWORKS; network++) {
            const struct measured_flow *result =
                comparison_find(comparison, network, ours->results[i].flow);
            bool unmeasured = result && result->all.verdict == VERDICT_UNMEASURED;
            ns_t skew =
                result && flow_is_tree(result->stream->flow) ? stream_skew(result->stream) : -1;

            if ((!unmeasured && skew < 0) || notes++ >= MAX_NOTES)
                continue;
            table_text(table, result->stream->flow->id);
            table_text(table, comparison_networks[network].name);
            if (unmeasured)
                table_cell(table, "not measured: %s", measure_why_unmeasured(result));
            else
                table_cell(table, "with no extra delay, its listeners' medians were %s apart",
                           summary_time(skew).text);
        }
    }
    if (notes)
        fputc('\n', out);
    table_finish(table, out);
    if (notes > MAX_NOTES)
        fprintf(out, "and %zu more, which --json lists\n", notes - MAX_NOTES);
}

static void print_wins(const char *share, const size_t wins[NETWORKS], FILE *out)
{
    size_t listed = 0;

    for (enum compared_network network = 0; network < NETWORKS; network++) {
        if (!wins[network])
            continue;
        if (!listed++)
            fprintf(out, "The %s window was narrowest", share);
        fprintf(out, "%s with %s for %zu flow%s", listed > 1 ? ", and" : "",
                comparison_networks[network].name, wins[network], text_plural(wins[network]));
    }
    if (listed)
        fputs(".\n", out);
}

static void print_tally(const struct comparison *comparison, const struct tally *tally, FILE *out)
{
    fputc('\n', out);
    for (enum compared_network network = 0; network < NETWORKS; network++) {
        fprintf(out, "With %s%s, ", comparison_networks[network].name,
                network == NETWORK_GLBF ? "" : " and the best extra delay");
        measure_print_verdicts(comparison->runs[network], tally->verdicts[network], out);
    }
    print_wins("99%", tally->wins_99, out);
    print_wins("99.9%", tally->wins_999, out);
    fputs("The runs followed each other, so any stall counts against only one of them.\n", out);
}

void comparison_print(const struct comparison *comparison, FILE *out)
{
    const struct measurement *ours = comparison->runs[NETWORK_GLBF];
    struct tally tally = {0};

    if (!ours->count)
        return;

    struct table *table = table_new("flow|network|>median|>spread|>lost|>99% window|>99.9% window|"
                                    ">extra delay|>in window|verdict");

    fputc('\n', out);
    print_networks(out);
    for (size_t i = 0; i < ours->count; i++)
        flow_rows(table, comparison, ours->results[i].flow, &tally);
    table_finish(table, out);
    print_key(comparison, out);
    print_notes(comparison, out);
    print_tally(comparison, &tally, out);
}
