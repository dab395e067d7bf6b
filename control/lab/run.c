// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/run.h"

#include <inttypes.h>

#include "control/lab/deploy.h"
#include "control/lab/emulation/emulation_stats.h"
#include "lib/log.h"
#include "lib/os/interrupt.h"

struct session {
    struct lab *lab;
    const struct problem *problem;
    bool no_damper;
};

static int act(void *context, const struct measure_action *action, struct error *err)
{
    struct session *session = context;
    uint32_t end = layout_end_of(&session->lab->layout, &session->problem->links.at[action->link]);

    return lab_set_cut(session->lab, end, !action->mend, err);
}

static bool show_progress(void *context, const struct measure_progress *progress)
{
    const struct session *session = context;

    log_progress("measuring%s: %.1f of %.1f s, %" PRIu64 " sent, %" PRIu64 " received",
                 session->no_damper ? " without dampers" : "", (double)progress->elapsed / NS_PER_S,
                 (double)progress->duration / NS_PER_S, progress->sent, progress->received);
    return !interrupt_pending();
}

static void diagnose(struct trial *trial, const struct lab *lab, const struct network_status *end)
{
    const struct deployment *deployment = &trial->start.deployment;
    size_t count = deployment->problem.links.count;
    AUTO_FREE uint32_t *ports = xcalloc(count, sizeof(*ports));
    AUTO_FREE struct link_evidence *links = xcalloc(count, sizeof(*links));

    for (size_t link = 0; link < count; link++) {
        uint32_t at = layout_end_of(&lab->layout, &deployment->problem.links.at[link]);

        ports[link] = deployment->wires.at[link].port;
        links[link] = (struct link_evidence){
            .max_lateness = lab->cables->directions[at].figures.max_lateness,
            .drops = figures_drops(lab, at),
        };
    }

    struct evidence evidence = {
        .nodes = end->stats,
        .flow_ids = deployment->flow_ids.at,
        .ports = ports,
        .links = links,
    };

    measure_diagnose(trial->measurement, NULL, &evidence);
}

static void copy_key(json_t *to, const json_t *from, const char *key)
{
    if (json_object_get(from, key))
        json_object_set(to, key, json_object_get(from, key));
}

/* The controller may have moved a flow after a cut. Then its routes' counts are of other routes. */
static void update_flow(json_t *flow, const json_t *later)
{
    json_t *route;
    size_t i;

    copy_key(flow, later, "state");
    copy_key(flow, later, "detail");
    copy_key(flow, later, "counters");
    json_array_foreach (json_object_get(flow, "routes"), i, route) {
        const json_t *now = json_array_get(json_object_get(later, "routes"), i);

        if (json_equal(json_object_get(route, "path"), json_object_get(now, "path"))) {
            copy_key(route, now, "up");
            copy_key(route, now, "packets");
        } else {
            json_object_del(route, "packets");
            json_object_set(flow, "final_routes", json_object_get(later, "routes"));
        }
    }
}

static uint32_t end_of_entry(const struct lab *lab, const struct problem *problem,
                             const json_t *entry)
{
    struct link link = {
        .from = problem_find_node(problem, json_string_value(json_object_get(entry, "from"))),
        .to = problem_find_node(problem, json_string_value(json_object_get(entry, "to"))),
        .parallel = json_integer_value(json_object_get(entry, "parallel")),
    };

    return layout_end_of(&lab->layout, &link);
}

static void update_links(json_t *root, const json_t *later, const struct lab *lab,
                         const struct problem *problem)
{
    AUTO_FREE json_t **final = xcalloc(lab->layout.ends.count, sizeof(*final));
    json_t *link;
    size_t i;

    json_array_foreach (json_object_get(later, "links"), i, link)
        final[end_of_entry(lab, problem, link)] = link;
    json_array_foreach (json_object_get(root, "links"), i, link) {
        uint32_t end = end_of_entry(lab, problem, link);

        copy_key(final[end], link, "load_bps");
        copy_key(final[end], link, "queue_bound_ns");
        json_object_update(link, final[end]);
        json_object_set_new(link, "measured_delay_ns",
                            json_integer(lab->layout.ends.at[end].measured_delay));
        figures_add_json(lab, end, link);
    }
}

static void update_json(struct trial *trial, const struct lab *lab, const json_t *later)
{
    json_t *root = trial->start.json, *flow;
    size_t i;

    copy_key(root, later, "nodes");
    update_links(root, later, lab, &trial->start.deployment.problem);
    json_array_foreach (json_object_get(root, "flows"), i, flow)
        update_flow(flow, json_array_get(json_object_get(later, "flows"), i));
}

int trial_run(struct trial *trial, struct lab *lab, struct measure_options options,
              struct error *err)
{
    const struct deployment *deployment = &trial->start.deployment;
    const struct problem *problem = &deployment->problem;
    struct session session = {lab, problem, options.no_damper};
    struct network_status end;

    trial->interfaces = xcalloc(problem->links.count, sizeof(*trial->interfaces));
    for (size_t link = 0; link < problem->links.count; link++)
        trial->interfaces[link] = problem->links.at[link].wiring->interface;
    trial->network =
        (struct measure_network){problem, &deployment->plan, lab->netns, trial->interfaces};
    options.act = act;
    options.progress = show_progress;
    options.context = &session;
    figures_reset(lab);

    int code = measure_run(&trial->network, &options, &trial->measurement, err);

    log_progress_end();
    code = code ?: figures_refresh(lab, err) ?: lab_status(lab, STATUS_DEPLOYMENT, &end, err);
    if (code)
        return code;
    figures_warn(lab);
    diagnose(trial, lab, &end);
    update_json(trial, lab, end.json);
    network_status_free(&end);
    return 0;
}

void trial_free(struct trial *trial)
{
    if (trial->measurement)
        measure_free(trial->measurement);
    free(trial->interfaces);
    network_status_free(&trial->start);
}
