// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/status_json.h"

#include <string.h>
#include <sys/param.h>

#include "control/controller/reconcile/link_checks.h"
#include "control/controller/status/flow_status.h"
#include "control/controller/status/json_setters.h"
#include "control/controller/status/link_plans.h"
#include "control/formats/plan_json.h"
#include "control/model/mac.h"
#include "control/model/sizes.h"
#include "glbf/limits.h"
#include "lib/json_members.h"

static void set_histogram(json_t *object, const char *key, const Glbf__Histogram *histogram)
{
    if (!histogram)
        return;

    json_t *out = set_child(object, key, json_object());
    json_t *buckets = set_child(out, "buckets", json_array());

    for (size_t i = 0; i < histogram->n_buckets; i++)
        json_array_append_new(buckets, json_integer(MIN(histogram->buckets[i], INT64_MAX)));
    set_count(out, "max_ns", histogram->max_ns);
}

void status_json_add_progress(json_t *node, const struct remote_agent *agent,
                              const struct pending_nodes *pending)
{
    const char *reason = pending_nodes_reason(pending, agent->node);

    set_flag(node, "reachable", agent->presence == AGENT_PRESENT);
    set_flag(node, "configured", !reason);
    if (reason || agent->trouble)
        set_text(node, "detail", reason ?: agent->trouble);
}

static void add_repairs(json_t *json, const Glbf__NodeStats *stats)
{
    json_t *repairs = stats->n_repairs ? set_child(json, "repairs", json_object()) : NULL;

    for (size_t i = 0; i < stats->n_repairs; i++)
        set_count(repairs, stats->repairs[i]->name, stats->repairs[i]->value);
    if (!*stats->last_repair)
        return;

    json_t *last = set_child(json, "last_repair", json_object());

    set_text(last, "text", stats->last_repair);
    set_count(last, "age_ns", stats->last_repair_age_ns);
}

static void add_node_counters(json_t *json, const Glbf__NodeStats *stats)
{
    json_t *drops = set_child(json, "drops", json_object());

    for (size_t i = 0; i < stats->n_drops; i++)
        set_count(drops, stats->drops[i]->name, stats->drops[i]->value);
    add_repairs(json, stats);
    set_histogram(json, "transit_lateness", stats->transit_lateness);
    set_histogram(json, "delivery_lateness", stats->delivery_lateness);
    set_count(json, "late_packet_count", stats->late_packet_count);

    json_t *list = set_child(json, "late_packets", json_array());

    for (size_t i = 0; i < stats->n_late_packets; i++) {
        const Glbf__LatePacket *late = stats->late_packets[i];
        json_t *packet = append_object(list);

        set_count(packet, "wire_id", late->flow);
        set_count(packet, "sequence", late->sequence);
        set_count(packet, "port", late->port);
        set_count(packet, "late_ns", late->late_ns);
        set_count(packet, "hold_lateness_ns", late->hold_lateness_ns);
        set_count(packet, "queue_wait_ns", late->queue_wait_ns);
        set_count(packet, "age_ns", stats->clock_ns - MIN(late->clock_ns, stats->clock_ns));
    }
}

static void add_problems(json_t *json, const Glbf__NodeStats *stats)
{
    json_t *list = set_child(json, "problems", json_array());

    for (size_t i = 0; stats && i < stats->n_problems; i++) {
        json_t *problem = append_object(list);

        set_text(problem, "kind", stats->problems[i]->kind);
        set_text(problem, "text", stats->problems[i]->text);
        set_flag(problem, "impairs", stats->problems[i]->impairs);
        if (stats->problems[i]->port)
            set_count(problem, "port", stats->problems[i]->port);
    }
}

static void add_node(json_t *json, const struct node *node, const struct remote_agent *agent,
                     const struct stats_poll *poll, const struct pending_nodes *pending)
{
    const Glbf__NodeStats *stats = stats_poll_find(poll, STATS_NODE, agent->node, 0);
    const char *missed = stats_poll_find(poll, STATS_MISSED, agent->node, 0);

    set_count(json, "id", agent->node);
    set_text(json, "agent", node->agent);
    if (node->address.family)
        set_text(json, "address", prefix_format(&node->address).text);
    status_json_add_progress(json, agent, pending);
    if (missed && agent->presence == AGENT_PRESENT) {
        set_flag(json, "reachable", false);
        set_text(json, "detail", missed);
    }
    if (agent->info) {
        set_text(json, "software", agent->info->software);
        set_text(json, "kernel", agent->info->kernel);
        set_text(json, "hold", agent->info->hold);
        set_flag(json, "adopted", agent->info->adopted);
    }
    if (stats)
        add_node_counters(json, stats);
}

static void add_host(json_t *json, const struct state *state, uint32_t position)
{
    const struct node *host = &state->wanted.problem.nodes.at[position];
    uint32_t link = host_link_out(&state->wanted.problem, position);

    if (host->address.family)
        set_text(json, "address", prefix_format(&host->address).text);
    if (host->mac.given)
        set_text(json, "mac", mac_format(&host->mac).text);
    set_text(json, "interface", state->wanted.problem.links.at[link].wiring->interface);
    set_flag(json, "up", ports_link_up(&state->ports, link));
}

static void add_queues(json_t *json, const struct link_plan *use, const Glbf__PortStats *stats)
{
    json_t *priorities = set_child(json, "priorities", json_array());
    uint64_t worst_peak = 0;
    ns_t worst_bound = 0;

    for (size_t priority = 0; priority < GLBF_PRIORITIES; priority++) {
        uint64_t peak =
            stats && priority < stats->n_peak_wait_ns ? stats->peak_wait_ns[priority] : 0;

        if (!use->bounds[priority])
            continue;

        json_t *entry = append_object(priorities);

        set_count(entry, "priority", priority);
        set_count(entry, "queue_bound_ns", use->bounds[priority]);
        if (stats)
            set_count(entry, "peak_wait_ns", peak);
        worst_peak = MAX(worst_peak, peak);
        worst_bound = MAX(worst_bound, use->bounds[priority]);
    }
    set_count(json, "queue_bound_ns", worst_bound);
    if (stats)
        set_count(json, "peak_wait_ns", worst_peak);
}

static json_t *link_json(const struct reconciler *reconciler, uint32_t position,
                         const struct link_plan *use, const struct stats_poll *poll)
{
    const struct state *state = reconciler->state;
    const struct link *link = &state->wanted.problem.links.at[position];
    const struct node_port *port = &state->ports.all.at[state->ports.out_of.at[position]];
    /* A port counts only what leaves by it. */
    const Glbf__PortStats *stats =
        port->out_link != position
            ? NULL
            : stats_poll_find(poll, STATS_PORT, state->wanted.node_ids.at[link->from],
                              port->number);
    json_t *json = plan_json_link(&state->wanted.problem, link, use->load);

    set_text(json, "interface", port->interface);
    set_count(json, "port", port->number);
    if (port->mtu)
        set_count(json, "mtu", port->mtu);
    set_flag(json, "up", ports_link_up(&state->ports, position));
    set_text(json, "check", link_checks_word(reconciler, position));
    add_queues(json, use, stats);
    if (!stats)
        return json;
    set_count(json, "peak_backlog_bytes", stats->peak_backlog_bytes);
    set_count(json, "packets", stats->packets);
    set_count(json, "wire_bytes", stats->wire_bytes);
    set_count(json, "late", stats->late);
    set_count(json, "queue_drops", stats->queue_drops);
    set_count(json, "best_effort_packets", stats->best_effort_packets);
    set_count(json, "best_effort_wire_bytes", stats->best_effort_wire_bytes);
    set_count(json, "best_effort_drops", stats->best_effort_drops);
    set_count(json, "check_failures", stats->check_failures);
    set_histogram(json, "queue_wait", stats->queue_wait);
    return json;
}

static void add_links(json_t *status, const struct reconciler *reconciler,
                      const struct stats_poll *poll)
{
    const struct state *state = reconciler->state;
    size_t count = state->wanted.problem.links.count;
    AUTO_FREE struct link_plan *uses = link_plans_sum(&state->wanted);
    json_t *links = set_child(status, "links", json_array());

    for (uint32_t i = 0; i < count; i++)
        if (count <= PLAN_JSON_ALL_LINKS || uses[i].load > 0 || !ports_link_up(&state->ports, i))
            json_array_append_new(links, link_json(reconciler, i, &uses[i], poll));
}

json_t *status_json(struct reconciler *reconciler, const struct symptoms *symptoms,
                    const struct stats_poll *poll)
{
    const struct deployment *wanted = &reconciler->state->wanted;
    struct pending_nodes pending = {0};
    struct impairments impairments;
    bool all_reachable = true;
    json_t *entry;
    size_t i;

    state_refresh_bounds(reconciler->state);
    pending_nodes_check_all(&pending, reconciler);
    impairments_gather(reconciler, symptoms, poll, &impairments);

    json_t *status = plan_json(&wanted->problem, &wanted->plan);

    json_array_foreach (json_object_get(status, "flows"), i, entry)
        flow_status_add(entry, reconciler, poll, &impairments, i);
    json_array_foreach (json_object_get(status, "nodes"), i, entry) {
        if (wanted->problem.nodes.at[i].is_host) {
            add_host(entry, reconciler->state, i);
            continue;
        }
        add_node(entry, &wanted->problem.nodes.at[i], reconciler_agent(reconciler, i), poll,
                 &pending);
        if (member_flag(entry, "reachable"))
            add_problems(entry, symptoms_node(symptoms, wanted->node_ids.at[i]));
        all_reachable &= member_flag(entry, "reachable");
    }
    add_links(status, reconciler, poll);
    set_count(status, "revision", reconciler->state->counters.revision);
    set_flag(status, "damper", !wanted->no_damper);
    set_flag(status, "converged", all_reachable && pending.reasons.count == 0);
    if (reconciler->store_trouble)
        set_text(status, "storage_error", reconciler->store_trouble);
    impairments_free(&impairments);
    pending_nodes_free(&pending);
    return status;
}
