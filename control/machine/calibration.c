// SPDX-License-Identifier: BSD-2-Clause
#include "control/machine/calibration.h"

#include <linux/if_ether.h>
#include <sys/param.h>

#include "control/machine/link_wiring.h"
#include "glbf/limits.h"
#include "lib/text/units.h"
#include "lib/time/samples.h"
#include "proto/message.h"

#define MIN_SAMPLES 5
/* Other frames and late timers only ever add to a round trip, and the least is one lucky sample. */
#define UNHINDERED_FRACTION 0.1
#define DELAY_STEP 100
/* An echo is the shortest Ethernet frame. */
#define ECHO_WIRE_BYTES (ETH_ZLEN - ETH_HLEN + GLBF_FRAMING_BYTES)

/* What is known of a node of the problem while cables are added. */
struct cabled_node {
    uint32_t node; /* among the calibration's */
    uint32_t ends;
};

static int add_cable(struct calibration *calibration, uint32_t link, struct cabled_node *cabled,
                     struct error *err)
{
    const struct problem *problem = calibration->problem;
    uint32_t from = problem->links.at[link].from, to = problem->links.at[link].to;
    struct calibration_cable cable = {
        .link = link,
        .reverse = link_wiring_way_back(problem, link),
        .ends = {{cabled[from].node, link_wiring_near_interface(problem, link)},
                 {cabled[to].node, link_wiring_far_interface(problem, link)}},
    };

    if (cable.reverse < link || link_has_host(problem, &problem->links.at[link]))
        return 0;
    if (!cable.ends[0].interface || !cable.ends[1].interface)
        return error_input(err,
                           "the link from '%s' to '%s' names no interfaces; add them, as in "
                           "'interfaces: [eth1, eth2]'",
                           problem->nodes.at[from].name, problem->nodes.at[to].name);
    if (link_wiring_is_routed(problem, link) || link_wiring_is_routed(problem, cable.reverse)) {
        cable.verdict = CABLE_ROUTED;
    } else {
        cable.ends[0].position = cabled[from].ends++;
        cable.ends[1].position = cabled[to].ends++;
    }
    vec_push(&calibration->cables, cable);
    return 0;
}

int calibration_plan(const struct problem *problem, struct calibration *out, struct error *err)
{
    if (!problem->nodes.count)
        return error_input(err, "there is no network to calibrate; give its topology file");
    if (link_wiring_check_agents(problem, err))
        return -EINVAL;

    AUTO_FREE struct cabled_node *cabled = xcalloc(problem->nodes.count, sizeof(*cabled));
    struct calibration calibration = {problem};
    int code = 0;

    for (uint32_t node = 0; node < problem->nodes.count; node++) {
        cabled[node].node = calibration.nodes.count;
        if (!problem->nodes.at[node].is_host)
            vec_push(&calibration.nodes, (struct calibration_node){node});
    }
    for (uint32_t link = 0; !code && link < problem->links.count; link++)
        code = add_cable(&calibration, link, cabled, err);
    if (code)
        calibration_free(&calibration);
    else
        *out = calibration;
    return code;
}

void calibration_free(struct calibration *calibration)
{
    vec_each (node, &calibration->nodes)
        free(node->failure);
    vec_each (cable, &calibration->cables)
        free(cable->detail);
    vec_free(&calibration->cables);
    vec_free(&calibration->nodes);
}

Glbf__Control__CalibrateAll *calibration_request(const struct calibration *calibration,
                                                 ns_t duration, uint32_t session,
                                                 struct arena *arena)
{
    const struct problem *problem = calibration->problem;
    Glbf__Control__CalibrateAll *request = MESSAGE_NEW(arena, glbf__control__calibrate_all);
    AUTO_FREE size_t *end_counts = xcalloc(problem->nodes.count, sizeof(*end_counts));

    vec_each (cable, &calibration->cables)
        for (int side = 0; side < 2 && cable->verdict != CABLE_ROUTED; side++)
            end_counts[cable->ends[side].node]++;

    MESSAGE_LIST(arena, request, visits, calibration->nodes.count, glbf__control__visit);
    for (size_t i = 0; i < calibration->nodes.count; i++) {
        const struct node *node = &problem->nodes.at[calibration->nodes.at[i].position];
        Glbf__Control__Visit *visit = request->visits[i];

        visit->node = node->name;
        visit->agent = node->agent;
        visit->calibrate = MESSAGE_NEW(arena, glbf__calibrate);
        visit->calibrate->duration_ns = duration;
        visit->calibrate->session = session;
        MESSAGE_LIST(arena, visit->calibrate, ends, end_counts[i], glbf__cable_end);
    }
    vec_each (cable, &calibration->cables) {
        for (int side = 0; side < 2 && cable->verdict != CABLE_ROUTED; side++) {
            const struct calibration_end *at = &cable->ends[side];
            Glbf__CableEnd *end = request->visits[at->node]->calibrate->ends[at->position];

            end->interface = (char *)at->interface;
            end->cable = cable - calibration->cables.at + 1;
            end->asks = side == 0;
        }
    }
    return request;
}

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
    return calibration_node_name(calibration, end->node);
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
    return ECHO_WIRE_BYTES * 8 * NS_PER_S / link_wiring_line_rate(link);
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
    if (!result || result->n_visits != calibration->nodes.count)
        return error_host(err, "the controller's answer does not fit the request");
    for (size_t i = 0; i < result->n_visits; i++)
        evaluate_node(&calibration->nodes.at[i], result->visits[i], allowance);
    vec_each (cable, &calibration->cables) {
        if (cable->verdict == CABLE_ROUTED)
            cable->detail = xstrdup("it crosses plain routers, so its delay stays as stated");
        else
            evaluate_cable(calibration, cable, result);
    }
    return 0;
}

void calibration_set_delays(const struct calibration *calibration, struct problem *problem)
{
    vec_each (cable, &calibration->cables) {
        if (cable->verdict != CABLE_MEASURED)
            continue;

        struct link *there = &problem->links.at[cable->link];
        struct link *back = cable->reverse == NO_INDEX ? there : &problem->links.at[cable->reverse];
        /* A round trip cannot see how the directions differ, so the input is believed in that. */
        ns_t skew = (there->delay - back->delay) / 2;

        if (llabs(skew) > cable->delay)
            skew = 0;
        there->delay = cable->delay + skew;
        back->delay = cable->delay - skew;
    }
}

void calibration_set_processing(const struct calibration *calibration, struct problem *problem)
{
    vec_each (node, &calibration->nodes)
        if (!node->failure)
            problem->nodes.at[node->position].processing = node->processing;
}
