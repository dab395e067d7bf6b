// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/symptoms.h"

#include <string.h>
#include <sys/param.h>

#include "control/controller/status/arrivals.h"
#include "control/controller/status/link_plans.h"
#include "glbf/limits.h"
#include "lib/log.h"
#include "lib/text/text.h"

/* A poll costs time for each flow, so a large network has fewer. */
#define POLL_INTERVAL (2 * NS_PER_S)
#define INTERVAL_PER_FLOW NS_PER_MS

/* These drops are the sender's doing, or of no flow's packets, or of a copy that came too late. */
#define HARMLESS_DROPS "edge_header|malformed|too_big|excess|backlog|paused|no_route|stale"
/* These can be traced to a port or a flow. */
#define TRACED_DROPS "queue_full|late|port_queue|port_send|port_receive"

/* The times are the controller's, and 0 stands for never. */
struct node_symptoms {
    Glbf__NodeStats *stats;
    ns_t taken_at;
    bool excused; /* the next statistics are only a new start */
    char *drop_name;
    ns_t dropped_at;
    VEC(ns_t) port_dropped_at;       /* by number, and then by enum port_loss */
    VEC(struct recurrence) overruns; /* of the queues to hosts, by port number */
};

struct symptoms {
    VEC(struct node_symptoms) nodes;
    struct arrivals arrivals;
    struct index node_index, flow_index;
    ns_t interval;
};

struct symptoms *symptoms_new(void)
{
    struct symptoms *symptoms = xcalloc(1, sizeof(*symptoms));

    symptoms->interval = POLL_INTERVAL;
    return symptoms;
}

static void free_records(struct symptoms *symptoms)
{
    vec_each (node, &symptoms->nodes) {
        message_free(node->stats);
        free(node->drop_name);
        vec_free(&node->port_dropped_at);
        vec_free(&node->overruns);
    }
    vec_free(&symptoms->nodes);
    arrivals_free(&symptoms->arrivals);
    index_free(&symptoms->node_index);
    index_free(&symptoms->flow_index);
}

void symptoms_free(struct symptoms *symptoms)
{
    if (symptoms)
        free_records(symptoms);
    free(symptoms);
}

static struct node_symptoms *find_node(const struct symptoms *symptoms, uint32_t node)
{
    uint32_t at = index_get(&symptoms->node_index, node);

    return at == NO_INDEX ? NULL : &symptoms->nodes.at[at];
}

/* What was seen counts until two more polls have had their say. */
static ns_t recent_time(const struct symptoms *symptoms)
{
    return symptoms->interval * 5 / 2;
}

static bool is_recent(const struct symptoms *symptoms, ns_t time)
{
    return time && ns_now() - time < recent_time(symptoms);
}

ns_t symptoms_set_interval(struct symptoms *symptoms, size_t flows)
{
    return symptoms->interval = MAX(POLL_INTERVAL, (ns_t)flows * INTERVAL_PER_FLOW);
}

/* Gives the records the order of the wanted nodes, and drops those of all others. */
static void follow_state(struct symptoms *symptoms, const struct deployment *wanted)
{
    struct symptoms next = {.interval = symptoms->interval, .arrivals = symptoms->arrivals};

    symptoms->arrivals = (struct arrivals){0};
    for (size_t i = 0; i < wanted->node_ids.count; i++) {
        uint32_t id = wanted->node_ids.at[i];
        struct node_symptoms none = {0}, *known = &none;

        if (!wanted->problem.nodes.at[i].is_host) {
            known = find_node(symptoms, id) ?: &none;
            index_put(&next.node_index, id, i);
        }
        vec_push(&next.nodes, TAKE(*known, (struct node_symptoms){0}));
    }
    for (size_t i = 0; i < wanted->flow_ids.count; i++)
        index_put(&next.flow_index, wanted->flow_ids.at[i], i);
    free_records(symptoms);
    *symptoms = next;
}

static bool reports(const Glbf__NodeStats *stats, const Glbf__Problem *problem)
{
    for (size_t i = 0; stats && i < stats->n_problems; i++)
        if (strcmp(stats->problems[i]->kind, problem->kind) == 0 &&
            stats->problems[i]->port == problem->port && stats->problems[i]->flow == problem->flow)
            return true;
    return false;
}

static void log_problems(const char *node, const Glbf__NodeStats *old, const Glbf__NodeStats *new)
{
    for (size_t i = 0; i < new->n_problems; i++)
        if (!reports(old, new->problems[i]))
            log_warning("node '%s': %s", node, new->problems[i]->text);
    if (old && old->n_problems > 0 && new->n_problems == 0)
        log_note("node '%s' has no problems any more", node);
}

static void note_port_loss(struct node_symptoms *record, size_t port, enum port_loss loss, ns_t now)
{
    while (record->port_dropped_at.count < (port + 1) * PORT_LOSSES)
        vec_push(&record->port_dropped_at, 0);
    record->port_dropped_at.at[port * PORT_LOSSES + loss] = now;
}

static void take_drops(struct node_symptoms *record, const Glbf__NodeStats *new, ns_t now)
{
    const Glbf__NodeStats *old = record->stats;

    for (size_t i = 0; i < MIN(old->n_drops, new->n_drops); i++) {
        const char *name = new->drops[i]->name;

        if (strcmp(old->drops[i]->name, name) != 0 ||
            new->drops[i]->value <= old->drops[i]->value ||
            words_find(HARMLESS_DROPS "|" TRACED_DROPS, name, strlen(name)) >= 0)
            continue;
        free(TAKE(record->drop_name, xstrdup(name)));
        record->dropped_at = now;
    }
    for (size_t i = 0; i < MIN(old->n_ports, new->n_ports); i++) {
        const Glbf__PortStats *before = old->ports[i], *port = new->ports[i];

        if (before->number != port->number || port->number > GLBF_MAX_PORT)
            continue;
        if (port->queue_drops > before->queue_drops)
            note_port_loss(record, port->number, LOSS_IN_QUEUE, now);
        if (port->card_send_drops > before->card_send_drops)
            note_port_loss(record, port->number, LOSS_SENDING, now);
        if (port->card_receive_drops > before->card_receive_drops)
            note_port_loss(record, port->number, LOSS_RECEIVING, now);
    }
}

/* One that is late at a port may still make up the time, unless its flow has it dropped. */
static void take_late_packets(struct symptoms *symptoms, const struct deployment *wanted,
                              uint32_t node, const Glbf__NodeStats *stats, ns_t now)
{
    const Glbf__NodeStats *old = symptoms->nodes.at[node].stats;
    uint64_t fresh = stats->late_packet_count - (old ? old->late_packet_count : 0);

    for (size_t i = stats->n_late_packets - MIN(fresh, stats->n_late_packets);
         i < stats->n_late_packets; i++) {
        const Glbf__LatePacket *packet = stats->late_packets[i];
        uint32_t position = index_get(&symptoms->flow_index, packet->flow);
        const struct flow *flow = position == NO_INDEX ? NULL : &wanted->problem.flows.at[position];
        uint64_t age = stats->clock_ns - MIN(packet->clock_ns, stats->clock_ns);

        if (!flow || age >= (uint64_t)now || (packet->port && flow->late != LATE_DROP))
            continue;
        for (uint32_t k = 0; k < flow_listener_count(flow); k++) {
            uint32_t last = wanted->node_ids.at[flow_listener(flow, k)];

            if (packet->port || last == wanted->node_ids.at[node])
                recurrence_note(&arrivals_find(&symptoms->arrivals, packet->flow, last)->late,
                                now - (ns_t)age, 2 * symptoms->interval);
        }
    }
}

static const Glbf__PortStats *find_port(const Glbf__NodeStats *stats, uint32_t number)
{
    for (size_t i = 0; stats && i < stats->n_ports; i++)
        if (stats->ports[i]->number == number)
            return stats->ports[i];
    return NULL;
}

/* The plan allows for the node's own lateness beside the bound. */
static void take_host_queues(struct symptoms *symptoms, const struct state *state, uint32_t node,
                             const Glbf__NodeStats *stats, const struct link_plan *plans, ns_t now)
{
    struct node_symptoms *record = &symptoms->nodes.at[node];

    ports_each (port, &state->ports, node) {
        const Glbf__PortStats *before = port->host ? find_port(record->stats, port->number) : NULL;
        const Glbf__PortStats *after = before ? find_port(stats, port->number) : NULL;

        if (!after ||
            !link_plan_is_overrun(&plans[port->out_link],
                                  state->wanted.problem.nodes.at[node].processing, before, after))
            continue;
        while (record->overruns.count <= port->number)
            vec_push(&record->overruns, (struct recurrence){0});
        recurrence_note(&record->overruns.at[port->number], now, 2 * symptoms->interval);
    }
}

static void take_node(struct symptoms *symptoms, struct node_symptoms *record,
                      const Glbf__NodeStats *stats, ns_t now)
{
    Glbf__NodeStats kept = *stats;

    /* Drops since a poll of long ago need not be recent ones. */
    if (record->stats && !TAKE(record->excused, false) && is_recent(symptoms, record->taken_at))
        take_drops(record, stats, now);
    kept.n_ingress = kept.n_egress = kept.n_late_packets = 0;
    message_free(TAKE(record->stats, message_copy(&kept)));
    record->taken_at = now;
}

/* NULL if there is no host. */
static struct link_plan *plans_for_hosts(struct state *state)
{
    vec_each (node, &state->wanted.problem.nodes) {
        if (!node->is_host)
            continue;
        state_refresh_bounds(state);
        return link_plans_sum(&state->wanted);
    }
    return NULL;
}

void symptoms_take(struct symptoms *symptoms, const struct reconciler *reconciler,
                   const struct stats_poll *poll)
{
    const struct deployment *wanted = &reconciler->state->wanted;
    AUTO_FREE struct link_plan *plans = plans_for_hosts(reconciler->state);
    ns_t now = ns_now();

    follow_state(symptoms, wanted);
    arrivals_take(&symptoms->arrivals, reconciler, poll, now, recent_time(symptoms));
    for (uint32_t i = 0; i < wanted->node_ids.count; i++) {
        const Glbf__NodeStats *stats = stats_poll_find(poll, STATS_NODE, wanted->node_ids.at[i], 0);

        if (!stats || wanted->problem.nodes.at[i].is_host)
            continue;
        log_problems(wanted->problem.nodes.at[i].name, symptoms->nodes.at[i].stats, stats);
        take_late_packets(symptoms, wanted, i, stats, now);
        if (plans)
            take_host_queues(symptoms, reconciler->state, i, stats, plans, now);
        take_node(symptoms, &symptoms->nodes.at[i], stats, now);
    }
}

void symptoms_excuse(struct symptoms *symptoms, uint32_t node)
{
    struct node_symptoms *record = find_node(symptoms, node);

    if (record) {
        record->excused = true;
        record->dropped_at = 0;
        record->port_dropped_at.count = 0;
    }
    arrivals_excuse(&symptoms->arrivals);
}

const Glbf__NodeStats *symptoms_node(const struct symptoms *symptoms, uint32_t node)
{
    const struct node_symptoms *record = find_node(symptoms, node);

    return record ? record->stats : NULL;
}

const char *symptoms_node_drops(const struct symptoms *symptoms, uint32_t node)
{
    const struct node_symptoms *record = find_node(symptoms, node);

    return record && is_recent(symptoms, record->dropped_at) ? record->drop_name : NULL;
}

bool symptoms_port_drops(const struct symptoms *symptoms, uint32_t node, uint32_t port,
                         enum port_loss loss)
{
    const struct node_symptoms *record = find_node(symptoms, node);
    size_t at = (size_t)port * PORT_LOSSES + loss;

    return record && at < record->port_dropped_at.count &&
           is_recent(symptoms, record->port_dropped_at.at[at]);
}

static bool recurs(const struct symptoms *symptoms, const struct recurrence *recurrence)
{
    return recurrence_goes_on(recurrence) && is_recent(symptoms, recurrence->latest);
}

bool symptoms_queue_overruns(const struct symptoms *symptoms, uint32_t node, uint32_t port)
{
    const struct node_symptoms *record = find_node(symptoms, node);

    return record && port < record->overruns.count && recurs(symptoms, &record->overruns.at[port]);
}

bool symptoms_flow_late(const struct symptoms *symptoms, uint32_t flow, uint32_t node)
{
    const struct flow_arrival *record = arrivals_find(&symptoms->arrivals, flow, node);

    return record && (recurs(symptoms, &record->late) || recurs(symptoms, &record->counted_late));
}

const struct excess *symptoms_flow_excess(const struct symptoms *symptoms, uint32_t flow,
                                          uint32_t node)
{
    const struct flow_arrival *record = arrivals_find(&symptoms->arrivals, flow, node);

    return record && recurs(symptoms, &record->excess.harm) ? &record->excess : NULL;
}

bool symptoms_flow_lost(const struct symptoms *symptoms, uint32_t flow, uint32_t node)
{
    const struct flow_arrival *record = arrivals_find(&symptoms->arrivals, flow, node);

    return record && record->lost && is_recent(symptoms, record->sent_at);
}

const struct losses *symptoms_flow_losses(const struct symptoms *symptoms, uint32_t flow,
                                          uint32_t node, const struct placement *placement)
{
    return arrival_losses(arrivals_find(&symptoms->arrivals, flow, node), placement);
}
