// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/baseline.h"

#include <string.h>
#include <sys/param.h>

#include "control/controller/reconcile/restarts.h"
#include "control/controller/status/error_counts.h"

/* Goes through one node's counters, each beside what it was at the reset. */
struct walk {
    const struct stats_poll *poll;
    uint32_t node;
    bool subtract; /* or else it only mends the baseline */
    bool mended;
    bool restarted; /* the counters that it is at all began again, as one of them shows */
};

static void visit(struct walk *walk, uint64_t *now, uint64_t *then)
{
    if (walk->subtract) {
        *now = count_growth(*now, *then);
    } else if (*then && (walk->restarted || *now < *then)) {
        *then = 0;
        walk->mended = true;
    }
}

#define VISIT(member) visit(walk, &now->member, &then->member)

static void visit_histogram(struct walk *walk, Glbf__Histogram *now, Glbf__Histogram *then)
{
    for (size_t i = 0; now && then && i < MIN(now->n_buckets, then->n_buckets); i++)
        VISIT(buckets[i]);
}

static void visit_named(struct walk *walk, Glbf__Counter **now, size_t count, Glbf__Counter *then)
{
    uint64_t none = 0, *value = &none;

    for (size_t i = 0; i < count; i++)
        if (strcmp(now[i]->name, then->name) == 0)
            value = &now[i]->value;
    visit(walk, value, &then->value);
}

/* What the agent no longer has reads as `none`. */
static void *find_entry(const struct walk *walk, enum stats_kind kind, uint32_t id, void *none)
{
    return (void *)stats_poll_find(walk->poll, kind, walk->node, id) ?: none;
}

static void visit_port(struct walk *walk, Glbf__PortStats *then)
{
    Glbf__PortStats none = {0}, *now = find_entry(walk, STATS_PORT, then->number, &none);

    walk->restarted = now->packets < then->packets;
    VISIT(packets);
    VISIT(wire_bytes);
    VISIT(best_effort_packets);
    VISIT(best_effort_wire_bytes);
    VISIT(late);
    VISIT(queue_drops);
    VISIT(best_effort_drops);
    VISIT(check_failures);
    visit_histogram(walk, now->queue_wait, then->queue_wait);
}

static void visit_ingress(struct walk *walk, Glbf__IngressStats *then)
{
    Glbf__IngressStats none = {0}, *now = find_entry(walk, STATS_INGRESS, then->id, &none);

    walk->restarted = now->packets < then->packets;
    VISIT(packets);
    VISIT(bytes);
    VISIT(shaped);
    VISIT(downgraded);
    VISIT(dropped);
    VISIT(too_big);
}

static void visit_egress(struct walk *walk, Glbf__EgressStats *then)
{
    Glbf__EgressStats none = {0}, *now = find_entry(walk, STATS_EGRESS, then->id, &none);

    walk->restarted = now->delivered < then->delivered;
    VISIT(delivered);
    VISIT(eliminated);
    VISIT(downgraded);
    VISIT(late);
    for (size_t i = 0; i < MIN(now->n_route_packets, then->n_route_packets); i++)
        VISIT(route_packets[i]);
}

static void visit_node(struct walk *walk, Glbf__NodeStats *then)
{
    Glbf__NodeStats *now = find_entry(walk, STATS_NODE, 0, NULL);

    if (!now || !then)
        return;
    for (size_t i = 0; i < then->n_drops; i++)
        visit_named(walk, now->drops, now->n_drops, then->drops[i]);
    for (size_t i = 0; i < then->n_repairs; i++)
        visit_named(walk, now->repairs, now->n_repairs, then->repairs[i]);
    visit_histogram(walk, now->transit_lateness, then->transit_lateness);
    visit_histogram(walk, now->delivery_lateness, then->delivery_lateness);
    VISIT(late_packet_count);
    if (walk->subtract && now->n_late_packets > now->late_packet_count) {
        now->late_packets += now->n_late_packets - now->late_packet_count;
        now->n_late_packets = now->late_packet_count;
    }
    if (walk->subtract && now->last_repair_age_ns > count_growth(now->clock_ns, then->clock_ns))
        now->last_repair = "";
    for (size_t i = 0; i < then->n_ports; i++)
        visit_port(walk, then->ports[i]);
    for (size_t i = 0; i < then->n_ingress; i++)
        visit_ingress(walk, then->ingress[i]);
    for (size_t i = 0; i < then->n_egress; i++)
        visit_egress(walk, then->egress[i]);
}

static Glbf__NodeStats *copy_counters(const Glbf__NodeStats *stats)
{
    Glbf__NodeStats counters = *stats;

    counters.n_late_packets = counters.n_problems = 0;

    Glbf__NodeStats *copy = message_copy(&counters);

    for (size_t i = 0; i < copy->n_egress; i++)
        message_free(TAKE(copy->egress[i]->observed, NULL));
    return copy;
}

void baseline_take(struct baseline *baseline, const struct reconciler *reconciler,
                   const struct stats_poll *poll)
{
    static const Glbf__NodeStats nothing = GLBF__NODE_STATS__INIT;

    if (poll->asked_at < baseline->asked_at)
        return;
    baseline->asked_at = poll->asked_at;
    vec_each (at, &baseline->nodes) {
        Glbf__Control__NodeMark *mark = *at;
        const Glbf__NodeStats *stats = stats_poll_find(poll, STATS_NODE, mark->node, 0);
        int64_t restart_time = restarts_time(reconciler, mark->node);
        struct walk walk = {poll, mark->node};

        if (stats && (!mark->stats || mark->restart_time != restart_time)) {
            message_free(TAKE(mark->stats, copy_counters(mark->stats ? &nothing : stats)));
            mark->restart_time = restart_time;
            baseline->unsaved = true;
        }
        visit_node(&walk, mark->stats);
        baseline->unsaved |= walk.mended;
    }
}

struct baseline baseline_new(const struct reconciler *reconciler, const struct stats_poll *poll)
{
    const struct deployment *wanted = &reconciler->state->wanted;
    struct baseline baseline = {ns_clock(CLOCK_REALTIME), .unsaved = true};
    Glbf__Control__NodeMark mark = GLBF__CONTROL__NODE_MARK__INIT;

    for (size_t i = 0; i < wanted->node_ids.count; i++) {
        mark.node = wanted->node_ids.at[i];
        if (!wanted->problem.nodes.at[i].is_host)
            vec_push(&baseline.nodes, message_copy(&mark));
    }
    baseline_take(&baseline, reconciler, poll);
    return baseline;
}

void baseline_subtract(const struct baseline *baseline, struct stats_poll *poll)
{
    vec_each (mark, &baseline->nodes)
        visit_node(&(struct walk){poll, (*mark)->node, .subtract = true}, (*mark)->stats);
}

void baseline_encode(const struct baseline *baseline, Glbf__Control__Marks *marks)
{
    marks->reset_time_ns = baseline->time;
    marks->nodes = baseline->nodes.at;
    marks->n_nodes = baseline->nodes.count;
}

void baseline_decode(struct baseline *baseline, const Glbf__Control__Marks *marks)
{
    baseline->time = marks->reset_time_ns;
    for (size_t i = 0; i < marks->n_nodes; i++)
        vec_push(&baseline->nodes, message_copy(marks->nodes[i]));
}

void baseline_free(struct baseline *baseline)
{
    vec_each (mark, &baseline->nodes)
        message_free(*mark);
    vec_free(&baseline->nodes);
}
