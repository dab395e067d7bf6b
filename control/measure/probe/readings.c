// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/readings.h"

#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

#include "control/measure/summary.h"
#include "lib/log.h"

void readings_init(struct readings *out, const struct flow *flow, bool has_window, ns_t duration,
                   FILE *csv)
{
    *out = (struct readings){
        .flow = flow,
        .has_window = has_window,
        .started = ns_clock(CLOCK_REALTIME),
        .duration = duration,
        .tally = {.earliest = has_window ? flow_earliest(flow) : -NS_NEVER,
                  .latest = has_window ? flow_latest(flow) : NS_NEVER,
                  .interval = summary_interval(duration, 1)},
    };
    if (csv)
        fputs("sequence,replies,reordered,sent_ns,arrived_ns,turnaround_ns,returned_ns,"
              "one_way_ns,error_ns,spread_ns,round_trip_ns\n",
              csv);
}

void readings_free(struct readings *readings)
{
    tally_free(&readings->tally);
    distribution_free(&readings->spread);
    distribution_free(&readings->round_trip);
}

static void write_cell(FILE *csv, bool known, ns_t time)
{
    fputc(',', csv);
    if (known)
        fprintf(csv, "%" PRId64, time);
}

static void write_row(FILE *csv, const struct record *record, const struct one_way *one_way)
{
    const ns_t stamps[] = {record->sent, record->arrived, record->turnaround, record->returned};
    ns_t round_trip;
    bool returned = record_round_trip(record, &round_trip);

    fprintf(csv, "%" PRIu32 ",%" PRIu32 ",%d", record->sequence, record->copies, record->reordered);
    for (size_t i = 0; i < ARRAY_SIZE(stamps); i++)
        write_cell(csv, stamps[i], stamps[i]);
    write_cell(csv, one_way->error != NS_NEVER, one_way->latency);
    write_cell(csv, one_way->error != NS_NEVER, one_way->error);
    write_cell(csv, record->arrived, one_way->spread);
    write_cell(csv, returned, round_trip);
    fputc('\n', csv);
}

static void compare_with_window(struct readings *readings, const struct one_way *one_way)
{
    ns_t least = MAX(one_way->latency - one_way->error, 0),
         most = one_way->latency + one_way->error;

    readings->surely_in += least >= readings->tally.earliest && most <= readings->tally.latest;
    readings->surely_outside += most < readings->tally.earliest || least > readings->tally.latest;
    readings->error = MAX(readings->error, one_way->error);
}

void readings_add(struct readings *readings, const struct record *record, struct clocks *clocks,
                  FILE *csv)
{
    struct one_way one_way = {.error = NS_NEVER};
    ns_t round_trip;

    readings->stood_in += record->stood_in;
    if (record->arrived) {
        one_way = clocks_read(clocks, record->sent, record->arrived - record->sent);
        distribution_add(&readings->spread, one_way.spread);
    }
    if (one_way.error != NS_NEVER)
        compare_with_window(readings, &one_way);
    tally_add(&readings->tally, record, one_way.error == NS_NEVER ? NULL : &one_way.latency);
    if (record_round_trip(record, &round_trip))
        distribution_add(&readings->round_trip, round_trip);
    if (csv)
        write_row(csv, record, &one_way);
}

static enum verdict judge(const struct readings *readings)
{
    const struct tally *tally = &readings->tally;
    const struct distribution *spread = &readings->spread;
    uint32_t timed = tally->latency.count;

    if (tally->received < tally->sent || tally->duplicates)
        return VERDICT_MISSED;
    if (!spread->count)
        return VERDICT_UNMEASURED;
    if (!readings->has_window || (timed && nearly_all(readings->surely_in, timed)))
        return VERDICT_MET;

    /* No offset of the clocks puts two packets in a window that is narrower than their spread. */
    ns_t width = distribution_quantile(spread, 0.999) - distribution_quantile(spread, 0.002);

    return !nearly_all(timed - readings->surely_outside, timed) ||
                   width > tally->latest - tally->earliest
               ? VERDICT_MISSED
               : VERDICT_INCONCLUSIVE;
}

static void warn(const struct readings *readings, const struct sender *sender,
                 const struct clocks *clocks)
{
    uint32_t drops = stamp_drops(&sender->socket);

    if (sender->refused)
        log_warning("this host refused to send %" PRIu32 " packets, which count as lost: %s",
                    sender->refused, strerror(sender->refusal));
    if (drops)
        log_warning("%" PRIu32 " replies overflowed the probe's socket; raise net.core.rmem_max",
                    drops);
    if (readings->tally.sent && readings->sent.rate_share < SENDER_FAIR_SHARE)
        log_warning("this host sent only %.0f%% of the flow's rate",
                    100 * readings->sent.rate_share);
    if (readings->stood_in)
        log_warning("the NIC skipped the timestamps of %" PRIu32
                    " packets, so the kernel's stand in for them",
                    readings->stood_in);
    if (clocks->disproved)
        log_warning("packets seemed to arrive before they left, so the clocks differ by more than "
                    "was claimed");
}

void readings_conclude(struct readings *readings, const struct exchange *exchange,
                       const struct clocks *clocks)
{
    struct tally *tally = &readings->tally;
    uint64_t answered = tally->received + tally->duplicates;

    if (exchange->arrivals > answered)
        readings->replies_lost = MIN(exchange->arrivals - answered, tally->sent - tally->received);
    tally->received += readings->replies_lost;
    readings->sent = sender_summarise(&exchange->sender);
    readings->basis = clocks->basis;
    readings->drift = clocks->drift;
    readings->hardware_here = exchange->sender.socket.hardware;
    readings->hardware_there = exchange->answer.hardware;
    readings->verdict = judge(readings);
    warn(readings, &exchange->sender, clocks);
}
