// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/probe_result.h"

#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

#include "control/measure/stats/summary.h"
#include "lib/log.h"

void probe_result_init(struct probe_result *out, const struct flow *flow, bool has_window,
                       ns_t duration)
{
    *out = (struct probe_result){
        .flow = flow,
        .has_window = has_window,
        .started = ns_clock(CLOCK_REALTIME),
        .duration = duration,
        .stats = {.earliest = has_window ? flow_earliest(flow) : -NS_NEVER,
                  .latest = has_window ? flow_latest(flow) : NS_NEVER,
                  .interval = summary_interval(duration, 1)},
    };
}

void probe_results_free(struct probe_results *results)
{
    vec_each (result, &results->answered) {
        flow_stats_free(&result->stats);
        distribution_free(&result->spread);
        distribution_free(&result->round_trip);
    }
    vec_free(&results->answered);
    vec_free(&results->silent);
}

void probe_csv_begin(FILE *csv, const struct flow *flow)
{
    fprintf(csv,
            "sequence,replies,reordered,sent_ns,arrived_ns,turnaround_ns,returned_ns,"
            "one_way_ns,error_ns,spread_ns,round_trip_ns%s\n",
            probe_reaches_several(&flow->match) ? ",listener" : "");
}

static void write_cell(FILE *csv, bool known, ns_t time)
{
    fputc(',', csv);
    if (known)
        fprintf(csv, "%" PRId64, time);
}

static void write_row(FILE *csv, const struct probe_result *result,
                      const struct sent_packet *packet, const struct one_way *one_way)
{
    const ns_t stamps[] = {packet->sent, packet->arrived, packet->turnaround, packet->returned};
    ns_t round_trip;
    bool returned = series_round_trip(packet, &round_trip);

    fprintf(csv, "%" PRIu32 ",%" PRIu32 ",%d", packet->sequence, packet->copies, packet->reordered);
    for (size_t i = 0; i < ARRAY_SIZE(stamps); i++)
        write_cell(csv, stamps[i], stamps[i]);
    write_cell(csv, one_way->error != NS_NEVER, one_way->latency);
    write_cell(csv, one_way->error != NS_NEVER, one_way->error);
    write_cell(csv, packet->arrived, one_way->spread);
    write_cell(csv, returned, round_trip);
    if (probe_reaches_several(&result->flow->match))
        fprintf(csv, ",%s", prefix_format(&result->address).text);
    fputc('\n', csv);
}

static void compare_with_window(struct probe_result *result, const struct one_way *one_way)
{
    ns_t least = MAX(one_way->latency - one_way->error, 0),
         most = one_way->latency + one_way->error;

    result->surely_in += least >= result->stats.earliest && most <= result->stats.latest;
    result->surely_outside += most < result->stats.earliest || least > result->stats.latest;
    result->error = MAX(result->error, one_way->error);
}

void probe_result_add(struct probe_result *result, const struct sent_packet *packet,
                      struct clocks *clocks, FILE *csv)
{
    struct one_way one_way = {.error = NS_NEVER};
    ns_t round_trip;

    result->stood_in += packet->stood_in;
    if (packet->arrived) {
        one_way = clocks_read(clocks, packet->sent, packet->arrived - packet->sent);
        distribution_add(&result->spread, one_way.spread);
    }
    if (one_way.error != NS_NEVER)
        compare_with_window(result, &one_way);
    flow_stats_add(&result->stats, packet, one_way.error == NS_NEVER ? NULL : &one_way.latency);
    if (series_round_trip(packet, &round_trip))
        distribution_add(&result->round_trip, round_trip);
    if (csv)
        write_row(csv, result, packet, &one_way);
}

static enum verdict judge(const struct probe_result *result)
{
    const struct flow_stats *stats = &result->stats;
    const struct distribution *spread = &result->spread;
    uint32_t timed = stats->latency.count;

    if (stats->received < stats->sent || stats->duplicates)
        return VERDICT_MISSED;
    if (!spread->count)
        return VERDICT_UNMEASURED;
    if (!result->has_window || (timed && nearly_all(result->surely_in, timed)))
        return VERDICT_MET;

    /* No offset of the clocks puts two packets in a window that is narrower than their spread. */
    ns_t width = distribution_quantile(spread, 0.999) - distribution_quantile(spread, 0.002);

    return !nearly_all(timed - result->surely_outside, timed) ||
                   width > stats->latest - stats->earliest
               ? VERDICT_MISSED
               : VERDICT_INCONCLUSIVE;
}

void probe_result_conclude(struct probe_result *result, const struct probe_series *series,
                           const struct clocks *clocks)
{
    struct flow_stats *stats = &result->stats;
    uint64_t answered = stats->received + stats->duplicates;

    if (series->arrivals > answered)
        result->replies_lost = MIN(series->arrivals - answered, stats->sent - stats->received);
    stats->received += result->replies_lost;
    result->sent = sender_summarise(series->sender);
    result->basis = clocks->basis;
    result->drift = clocks->drift;
    result->hardware_here = series->sender->socket.hardware;
    result->hardware_there = series->answer.hardware;
    result->fell_silent = !series_is_answered(series);
    result->clocks_disproved = clocks->disproved;
    result->verdict = judge(result);
}

void probe_results_warn(const struct probe_results *results, const struct sender *sender,
                        uint32_t drops)
{
    const struct probe_result *any = results->answered.at;

    if (sender->refused)
        log_warning("this host refused to send %" PRIu32 " packets, which count as lost: %s",
                    sender->refused, strerror(sender->refusal));
    if (drops)
        log_warning("%" PRIu32 " replies overflowed the probe's socket; raise net.core.rmem_max",
                    drops);
    if (any->stats.sent && any->sent.rate_share < SENDER_FAIR_SHARE)
        log_warning("this host sent only %.0f%% of the flow's rate", 100 * any->sent.rate_share);
    if (any->stood_in)
        log_warning("the NIC skipped the timestamps of %" PRIu32
                    " packets, so the kernel's stand in for them",
                    any->stood_in);
    vec_each (result, &results->answered) {
        if (result->fell_silent)
            log_warning("the reflector has stopped answering at %s",
                        prefix_format(&result->address).text);
        if (result->clocks_disproved)
            log_warning("packets seemed to arrive at %s before they left, so the clocks differ by "
                        "more than was claimed",
                        prefix_format(&result->address).text);
    }
}

static int gravity(enum verdict verdict)
{
    return verdict == VERDICT_MISSED ? 2 : verdict != VERDICT_MET;
}

static bool fared_worse(const struct probe_result *a, const struct probe_result *b)
{
    if (gravity(a->verdict) != gravity(b->verdict))
        return gravity(a->verdict) > gravity(b->verdict);
    return a->stats.in_window < b->stats.in_window;
}

const struct probe_result *probe_results_worst(const struct probe_results *results)
{
    const struct probe_result *worst = results->answered.at;

    for (size_t i = 1; i < results->answered.count; i++)
        if (fared_worse(&results->answered.at[i], worst))
            worst = &results->answered.at[i];
    return worst;
}

enum verdict probe_results_verdict(const struct probe_results *results)
{
    return results->silent.count ? VERDICT_MISSED : probe_results_worst(results)->verdict;
}

bool probe_results_skew(const struct probe_results *results, ns_t *skew, ns_t *error)
{
    ns_t least = NS_NEVER, most = -NS_NEVER, largest = 0, second = 0;
    size_t timed = 0;

    vec_each (result, &results->answered) {
        if (!result->stats.latency.count)
            continue;

        ns_t median = distribution_quantile(&result->stats.latency, 0.5);

        least = MIN(least, median);
        most = MAX(most, median);
        second = MAX(second, MIN(largest, result->error));
        largest = MAX(largest, result->error);
        timed++;
    }
    if (timed < 2)
        return false;
    *skew = most - least;
    *error = largest + second;
    return true;
}
