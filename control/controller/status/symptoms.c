// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/symptoms.h"

#include <string.h>
#include <sys/param.h>

#include "glbf/limits.h"
#include "lib/log.h"
#include "lib/rng.h"
#include "lib/text/text.h"

/* A poll costs time for each flow, so a large network has fewer. */
#define POLL_INTERVAL (2 * NS_PER_S)
#define INTERVAL_PER_FLOW NS_PER_MS
/* A flow is late if it is seen to be in so many seconds, with no longer pause between them. */
#define LATE_SECONDS 3
/* Beyond its latency, a packet may wait for its envelope. */
#define LONGEST_SHAPING NS_PER_S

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
    VEC(ns_t) port_dropped_at; /* by number, and then by enum port_loss */
};

struct flow_symptoms {
    uint64_t sent, delivered;
    ns_t sent_at;       /* when `sent` was last seen to grow */
    ns_t awaited_since; /* when it first did so after the latest delivery */
    bool counted, lost;
    unsigned late_seconds;
    ns_t late_at, late_second_at;
    struct losses losses;
    uint64_t placement; /* the digest of the one that `losses` is of */
};

struct symptoms {
    VEC(struct node_symptoms) nodes;
    VEC(struct flow_symptoms) flows;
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
    }
    vec_free(&symptoms->nodes);
    vec_free(&symptoms->flows);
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

static struct flow_symptoms *find_flow(const struct symptoms *symptoms, uint32_t flow)
{
    uint32_t at = index_get(&symptoms->flow_index, flow);

    return at == NO_INDEX ? NULL : &symptoms->flows.at[at];
}

/* What was seen counts until two more polls have had their say. */
static bool is_recent(const struct symptoms *symptoms, ns_t time)
{
    return time && ns_now() - time < symptoms->interval * 5 / 2;
}

ns_t symptoms_set_interval(struct symptoms *symptoms, size_t flows)
{
    return symptoms->interval = MAX(POLL_INTERVAL, (ns_t)flows * INTERVAL_PER_FLOW);
}

/* Gives the records the order of the wanted nodes and flows, and drops those of all others. */
static void follow_state(struct symptoms *symptoms, const struct deployment *wanted)
{
    struct symptoms next = {.interval = symptoms->interval};

    vec_each (id, &wanted->node_ids) {
        struct node_symptoms none = {0}, *known = find_node(symptoms, *id) ?: &none;

        index_put(&next.node_index, *id, next.nodes.count);
        vec_push(&next.nodes, TAKE(*known, (struct node_symptoms){0}));
    }
    vec_each (id, &wanted->flow_ids) {
        const struct flow_symptoms *known = find_flow(symptoms, *id);

        index_put(&next.flow_index, *id, next.flows.count);
        vec_push(&next.flows, known ? *known : (struct flow_symptoms){0});
    }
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
static void take_late_packets(struct symptoms *symptoms, const struct problem *problem,
                              const Glbf__NodeStats *old, const Glbf__NodeStats *stats, ns_t now)
{
    uint64_t fresh = stats->late_packet_count - (old ? old->late_packet_count : 0);

    for (size_t i = stats->n_late_packets - MIN(fresh, stats->n_late_packets);
         i < stats->n_late_packets; i++) {
        const Glbf__LatePacket *packet = stats->late_packets[i];
        uint32_t flow = index_get(&symptoms->flow_index, packet->flow);
        uint64_t age = stats->clock_ns - MIN(packet->clock_ns, stats->clock_ns);

        if (flow == NO_INDEX || age >= (uint64_t)now ||
            (packet->port && problem->flows.at[flow].late != LATE_DROP))
            continue;

        struct flow_symptoms *record = &symptoms->flows.at[flow];
        ns_t time = now - (ns_t)age;

        if (time - record->late_at > 2 * symptoms->interval)
            record->late_seconds = 0;
        if (record->late_seconds == 0 || time - record->late_second_at >= NS_PER_S) {
            record->late_seconds++;
            record->late_second_at = time;
        }
        record->late_at = MAX(record->late_at, time);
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

/* The ends were read at some time between `asked` and `now`. */
static void take_flow(struct flow_symptoms *record, const Glbf__IngressStats *in,
                      const Glbf__EgressStats *out, ns_t flight, ns_t asked, ns_t now)
{
    if (!in || !out) {
        record->counted = record->lost = false;
        return;
    }
    if (!record->counted || out->delivered != record->delivered || in->packets < record->sent) {
        record->awaited_since = 0;
    } else if (in->packets > record->sent) {
        record->sent_at = now;
        record->awaited_since = record->awaited_since ?: now;
    }
    record->lost = record->awaited_since && asked - record->awaited_since > flight;
    record->counted = true;
    record->sent = in->packets;
    record->delivered = out->delivered;
}

static uint64_t digest(const struct placement *placement)
{
    uint64_t sum = rng_mix((uint64_t)placement->latency);

    for (uint32_t r = 0; r < placement->route_count; r++)
        for (uint32_t h = 0; h < placement->routes[r].hop_count; h++)
            sum = rng_mix(sum ^ index_pair(r, placement->routes[r].hops[h].link));
    return sum;
}

void symptoms_take(struct symptoms *symptoms, const struct reconciler *reconciler,
                   const struct stats_poll *poll)
{
    const struct deployment *wanted = &reconciler->state->wanted;
    ns_t now = ns_now();

    follow_state(symptoms, wanted);
    for (size_t i = 0; i < wanted->node_ids.count; i++) {
        const Glbf__NodeStats *stats = stats_poll_find(poll, STATS_NODE, wanted->node_ids.at[i], 0);

        if (!stats)
            continue;
        log_problems(wanted->problem.nodes.at[i].name, symptoms->nodes.at[i].stats, stats);
        take_late_packets(symptoms, &wanted->problem, symptoms->nodes.at[i].stats, stats, now);
        take_node(symptoms, &symptoms->nodes.at[i], stats, now);
    }
    for (size_t i = 0; i < wanted->flow_ids.count; i++) {
        const struct flow *flow = &wanted->problem.flows.at[i];
        uint32_t id = wanted->flow_ids.at[i];
        const Glbf__IngressStats *in =
            stats_poll_find(poll, STATS_INGRESS, wanted->node_ids.at[flow->from], id);
        const Glbf__EgressStats *out =
            stats_poll_find(poll, STATS_EGRESS, wanted->node_ids.at[flow->to], id);
        struct flow_symptoms *record = &symptoms->flows.at[i];
        ns_t flight = wanted->plan.flows.at[i].latency + LONGEST_SHAPING;
        uint64_t placement = digest(&wanted->plan.flows.at[i]);

        take_flow(record, in, out, flight, poll->asked_at, now);
        if (TAKE(record->placement, placement) != placement || !in || !out ||
            progress_of_flow(reconciler->rollout, id).ingress != PROGRESS_DONE)
            record->losses = (struct losses){0};
        else
            losses_take(&record->losses, in, out, flight, poll->asked_at, now);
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
    vec_each (flow, &symptoms->flows) {
        flow->counted = flow->lost = false;
        flow->losses = (struct losses){0};
    }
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

bool symptoms_flow_late(const struct symptoms *symptoms, uint32_t flow)
{
    const struct flow_symptoms *record = find_flow(symptoms, flow);

    return record && record->late_seconds >= LATE_SECONDS && is_recent(symptoms, record->late_at);
}

bool symptoms_flow_lost(const struct symptoms *symptoms, uint32_t flow)
{
    const struct flow_symptoms *record = find_flow(symptoms, flow);

    return record && record->lost && is_recent(symptoms, record->sent_at);
}

const struct losses *symptoms_flow_losses(const struct symptoms *symptoms, uint32_t flow,
                                          const struct placement *placement)
{
    static const struct losses none;
    const struct flow_symptoms *record = find_flow(symptoms, flow);

    return record && record->placement == digest(placement) ? &record->losses : &none;
}
