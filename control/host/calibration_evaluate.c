// SPDX-License-Identifier: BSD-2-Clause
/* From the agents' answers to delays, processing times and reasons for silence. */
#include "control/host/calibration.h"

#include <linux/if_ether.h>
#include <sys/param.h>

#include "glbf/limits.h"
#include "lib/text/units.h"
#include "lib/time/samples.h"

#define MIN_SAMPLES 5
/* Other frames and late timers only ever add to a round trip, and the least is one lucky sample. */
#define UNHINDERED_FRACTION 0.1
#define DELAY_STEP 100
/* An echo is the shortest Ethernet frame. */
#define ECHO_WIRE_BYTES (ETH_ZLEN - ETH_HLEN + GLBF_FRAMING_BYTES)

static void evaluate_node(struct calibration_node *node, const Glbf__Control__VisitResult *visit,
                          enum allowance allowance)
{
    const Glbf__Calibration *answer = visit->calibration;

    if (!answer) {
        node->failure = xstrdup(visit->failure ? visit->failure->text : "it gave no answer");
        node->refused = visit->failure && visit->failure->status == STATUS_INPUT;
        return;
    }
    node->lateness = (struct timer_lateness){
        .realtime = answer->realtime,
        .p50 = MIN(answer->lateness_p50_ns, INT32_MAX),
        .p99 = MIN(answer->lateness_p99_ns, INT32_MAX),
        .p999 = MIN(answer->lateness_p999_ns, INT32_MAX),
        .max = MIN(answer->lateness_max_ns, INT32_MAX),
    };
    node->processing = timer_lateness_allowance(allowance == ALLOW_MAX   ? node->lateness.max
                                                : allowance == ALLOW_P99 ? node->lateness.p99
                                                                         : node->lateness.p999);
}

/* NULL if that end's agent failed. */
static const Glbf__CableTimes *times_at(const struct calibration_end *end,
                                        const Glbf__Control__Calibrations *result)
{
    const Glbf__Calibration *answer = result->visits[end->node]->calibration;

    return answer && end->position < answer->n_ends ? answer->ends[end->position] : NULL;
}

static const char *node_name(const struct calibration *calibration,
                             const struct calibration_end *end)
{
    return calibration->problem->nodes.at[end->node].name;
}

/* Where the frames of a cable's asking end came out, if that was not at its other end. */
static const struct calibration_end *stray_arrival(const struct calibration *calibration,
                                                   const struct calibration_cable *cable,
                                                   const Glbf__Control__Calibrations *result)
{
    vec_each (other, &calibration->cables) {
        for (int side = 0; side < 2 && other->verdict != CABLE_ROUTED; side++) {
            const Glbf__CableTimes *times = times_at(&other->ends[side], result);

            if (times && times->other_cable == cable - calibration->cables.at + 1)
                return &other->ends[side];
        }
    }
    return NULL;
}

static char *explain_silence(const struct calibration *calibration,
                             const struct calibration_cable *cable,
                             const Glbf__Control__Calibrations *result)
{
    for (const struct calibration_end *end = cable->ends; end < cable->ends + 2; end++) {
        const Glbf__CableTimes *times = times_at(end, result);

        if (!times)
            return xasprintf("the agent of '%s' did not take part", node_name(calibration, end));
        if (times->down)
            return xasprintf("%s on '%s' is down, or has no carrier", end->interface,
                             node_name(calibration, end));
    }
    if (cable->samples)
        return xasprintf("only %zu round trips came back; try a longer --duration", cable->samples);

    const struct calibration_end *stray = stray_arrival(calibration, cable, result);

    if (stray)
        return xasprintf("frames from %s on '%s' arrive at %s on '%s' instead; check the cabling",
                         cable->ends[0].interface, node_name(calibration, cable->ends),
                         stray->interface, node_name(calibration, stray));
    return xstrdup("no round trip came back; check the cabling and the interfaces' names");
}

static ns_t serialization(const struct link *link)
{
    double rate = link->wiring && link->wiring->line_rate ? link->wiring->line_rate : link->rate;

    return ECHO_WIRE_BYTES * 8 * NS_PER_S / rate;
}

static void take_delays(const struct problem *problem, struct calibration_cable *cable,
                        const sample_list *halves)
{
    uint32_t back = cable->reverse == NO_INDEX ? cable->link : cable->reverse;
    ns_t on_wire =
        (serialization(&problem->links.at[cable->link]) + serialization(&problem->links.at[back])) /
        2;
    ns_t unhindered = samples_quantile(halves, UNHINDERED_FRACTION);

    cable->delay = (MAX(0, unhindered - on_wire) + DELAY_STEP / 2) / DELAY_STEP * DELAY_STEP;
    cable->p50 = MAX(0, samples_quantile(halves, 0.5) - on_wire);
    cable->p99 = MAX(0, samples_quantile(halves, 0.99) - on_wire);
    if (unhindered + NS_PER_US < on_wire)
        cable->detail = xasprintf("a frame crossed in %s, but takes %s to send at the stated rate; "
                                  "give the interface's own speed as 'line_rate'",
                                  units_time(unhindered).text, units_time(on_wire).text);
}

static void evaluate_cable(const struct calibration *calibration, struct calibration_cable *cable,
                           const Glbf__Control__Calibrations *result)
{
    const Glbf__CableTimes *asker = times_at(&cable->ends[0], result);
    const Glbf__CableTimes *answerer = times_at(&cable->ends[1], result);
    size_t count = asker && answerer ? MIN(asker->n_elapsed_ns, answerer->n_elapsed_ns) : 0;
    sample_list halves = {0};

    for (size_t i = 0; i < count; i++)
        if (answerer->elapsed_ns[i] && asker->elapsed_ns[i] > answerer->elapsed_ns[i])
            vec_push(&halves, (uint32_t)MIN((asker->elapsed_ns[i] - answerer->elapsed_ns[i]) / 2,
                                            UINT32_MAX));
    samples_sort(&halves);
    cable->samples = halves.count;
    if (halves.count >= MIN_SAMPLES) {
        take_delays(calibration->problem, cable, &halves);
    } else {
        cable->verdict = CABLE_FAILED;
        cable->detail = explain_silence(calibration, cable, result);
    }
    vec_free(&halves);
}

int calibration_evaluate(struct calibration *calibration, const Glbf__Control__Calibrations *result,
                         enum allowance allowance, struct error *err)
{
    if (!result || result->n_visits != calibration->problem->nodes.count)
        return error_host(err, "the controller's answer does not fit the request");
    for (size_t i = 0; i < result->n_visits; i++)
        evaluate_node(&calibration->nodes[i], result->visits[i], allowance);
    vec_each (cable, &calibration->cables) {
        if (cable->verdict == CABLE_ROUTED)
            cable->detail = xstrdup("it crosses plain routers, so its delay stays as stated");
        else
            evaluate_cable(calibration, cable, result);
    }
    return 0;
}
