// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/run.h"

#include <inttypes.h>

#include "control/lab/cuts.h"
#include "control/lab/deploy.h"
#include "control/lab/network/emulation_stats.h"
#include "control/lab/run_json.h"
#include "lib/log.h"
#include "lib/os/interrupt.h"

struct run_context {
    struct lab *lab;
    const struct problem *problem;
    const char *label;           /* for the progress line */
    struct plain_network *plain; /* or NULL */
};

static int act(void *context, const struct measure_action *actions, size_t count, struct error *err)
{
    struct run_context *state = context;
    position_list ends = {0};

    for (size_t i = 0; i < count; i++)
        vec_push(&ends, topology_end_of(&state->lab->topology,
                                        &state->problem->links.at[actions[i].link]));

    /* The time that the lab takes to fail a cable must not count against the plain network. */
    int code =
        state->plain && !actions->mend ? plain_reroute(state->plain, state->lab, &ends, err) : 0;

    code = code ?: cuts_set(state->lab, &ends, !actions->mend, err);
    if (!code && state->plain && actions->mend)
        code = plain_reroute(state->plain, state->lab, &(position_list){0}, err);
    vec_free(&ends);
    return code;
}

static bool show_progress(void *context, const struct measure_progress *progress)
{
    const struct run_context *state = context;

    log_progress("measuring%s: %.1f of %.1f s, %" PRIu64 " sent, %" PRIu64 " received",
                 state->label, (double)progress->elapsed / NS_PER_S,
                 (double)progress->duration / NS_PER_S, progress->sent, progress->received);
    return !interrupt_pending();
}

static void diagnose(struct lab_run *run, const struct lab *lab, const struct network_status *end)
{
    const struct deployment *deployment = &run->start.deployment;
    size_t count = deployment->problem.links.count;
    AUTO_FREE uint32_t *ports = xcalloc(count, sizeof(*ports));
    AUTO_FREE struct link_evidence *links = xcalloc(count, sizeof(*links));

    for (size_t link = 0; link < count; link++) {
        uint32_t at = topology_end_of(&lab->topology, &deployment->problem.links.at[link]);

        ports[link] = deployment->wires.at[link].port;
        links[link] = (struct link_evidence){
            .max_lateness = lab->cables->directions[at].stats.max_lateness,
            .max_backlog = lab->cables->directions[at].stats.max_backlog,
            .drops = emulation_stats_drops(lab, at),
        };
    }

    struct evidence evidence = {
        .nodes = end->stats,
        .flow_ids = deployment->flow_ids.at,
        .ports = ports,
        .links = links,
    };

    measure_diagnose(run->measurement, NULL, &evidence);
}

static int measure(struct lab_run *run, struct run_context state, const struct plan *plan,
                   struct measure_options options, struct error *err)
{
    const struct lab *lab = state.lab;
    const struct problem *problem = state.problem;
    AUTO_FREE const char **interfaces = xcalloc(problem->links.count, sizeof(*interfaces));
    struct traffic_network network = {problem, plan, lab->netns, interfaces,
                                      state.plain ? plain_cannot_carry : NULL};

    for (size_t link = 0; link < problem->links.count; link++)
        interfaces[link] =
            lab->topology.ends.at[topology_end_of(&lab->topology, &problem->links.at[link])]
                .interface;
    options.act = act;
    options.progress = show_progress;
    options.context = &state;
    emulation_stats_reset(lab);

    int code = measure_run(&network, &options, &run->measurement, err);

    log_progress_end();
    code = code ?: emulation_stats_refresh(lab, err);
    if (!code)
        emulation_stats_warn(lab);
    return code;
}

int lab_run_measure(struct lab_run *run, struct lab *lab, struct measure_options options,
                    struct error *err)
{
    const struct problem *problem = &run->start.deployment.problem;
    struct run_context state = {lab, problem, options.no_damper ? " without dampers" : ""};
    struct network_status end;
    int code = measure(run, state, &run->start.deployment.plan, options, err)
                   ?: lab_status(lab, STATUS_DEPLOYMENT, &end, err);

    if (code)
        return code;
    diagnose(run, lab, &end);
    run_json_update(run->start.json, end.json, lab, problem);
    network_status_free(&end);
    return 0;
}

int lab_run_plain(struct lab_run *run, struct lab *lab, const struct lab_run *earlier,
                  struct measure_options options, struct error *err)
{
    const struct deployment *deployment = &earlier->start.deployment;
    struct run_context state = {lab, &run->plain.problem, " plain Linux", &run->plain};

    return plain_deploy(&run->plain, lab, &deployment->problem, &deployment->plan, err)
               ?: measure(run, state, &deployment->plan, options, err);
}

void lab_run_free(struct lab_run *run)
{
    measure_free(run->measurement);
    plain_free(&run->plain);
    network_status_free(&run->start);
}
