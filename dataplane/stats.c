// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/stats.h"

#include <bpf/bpf.h>
#include <string.h>
#include <sys/param.h>

#include "dataplane/health/bound_sockets.h"
#include "dataplane/health/interfaces.h"
#include "dataplane/kernel/devices.h"
#include "dataplane/kernel/host_neighbours.h"
#include "dataplane/kernel/queues.h"
#include "dataplane/messages/problems.h"
#include "glbf/observed.h"

#define DROP_NAME(id, name) name,
static char *const drop_names[] = {GLBF_DROPS(DROP_NAME) GLBF_CARD_DROPS(DROP_NAME)};

static Glbf__Histogram *histogram(struct arena *memory, const __u64 *buckets, uint64_t max)
{
    Glbf__Histogram *out = MESSAGE_NEW(memory, glbf__histogram);

    out->n_buckets = GLBF_HISTOGRAM_BUCKETS;
    out->buckets = arena_copy(memory, buckets, GLBF_HISTOGRAM_BUCKETS * sizeof(*buckets));
    out->max_ns = max;
    return out;
}

static Glbf__PortStats *port_stats(struct arena *memory, const struct glbf_port *port,
                                   const struct queue_drops *drops)
{
    Glbf__PortStats *out = MESSAGE_NEW(memory, glbf__port_stats);
    uint64_t longest = 0;

    out->packets = port->packets;
    out->wire_bytes = port->wire_bytes;
    out->best_effort_packets = port->best_effort_packets;
    out->best_effort_wire_bytes = port->best_effort_wire_bytes;
    out->late = port->late;
    out->n_peak_wait_ns = GLBF_PRIORITIES;
    out->peak_wait_ns = arena_copy(memory, port->peak_wait, sizeof(port->peak_wait));
    for (size_t i = 0; i < GLBF_PRIORITIES; i++)
        longest = MAX(longest, out->peak_wait_ns[i]);
    out->queue_wait = histogram(memory, port->wait, longest);
    if (port->byte_time)
        out->peak_backlog_bytes =
            ((port->peak_backlog << GLBF_BYTE_TIME_SHIFT) + port->byte_time / 2) / port->byte_time;
    out->queue_drops = drops->flows;
    out->best_effort_drops = drops->best_effort;
    return out;
}

static Glbf__IngressStats *ingress_stats(struct arena *memory, const struct datapath *datapath,
                                         uint32_t id)
{
    Glbf__IngressStats *out = MESSAGE_NEW(memory, glbf__ingress_stats);
    struct glbf_ingress_state state = {0};
    struct glbf_ingress flow = {0};

    bpf_map_lookup_elem(datapath->maps.in_state, &id, &state);
    bpf_map_lookup_elem(datapath->maps.ingress, &id, &flow);
    out->id = id;
    out->packets = state.packets;
    out->bytes = state.bytes;
    out->shaped = state.shaped;
    out->downgraded = state.downgraded;
    out->dropped = state.dropped;
    out->too_big = state.too_big;
    out->mtu = flow.mtu;
    return out;
}

static Glbf__Observed *observed_stats(struct arena *memory, const struct datapath *datapath,
                                      uint32_t id)
{
    Glbf__Observed *out = MESSAGE_NEW(memory, glbf__observed);
    struct glbf_observed observed;
    uint32_t buckets[GLBF_ERROR_BUCKETS];
    size_t used = 0;

    if (bpf_map_lookup_elem(datapath->maps.observed, &id, &observed))
        return out;
    for (uint32_t bucket = 0; bucket < GLBF_ERROR_BUCKETS; bucket++)
        if (observed.buckets[bucket]) {
            observed.buckets[used] = observed.buckets[bucket];
            buckets[used++] = bucket;
        }
    out->n_buckets = out->n_counts = used;
    out->buckets = arena_copy(memory, buckets, used * sizeof(*out->buckets));
    out->counts = arena_copy(memory, observed.buckets, used * sizeof(*out->counts));
    out->untimed = observed.untimed;
    out->missed = observed.missed;
    out->missed_by_shaping = observed.missed_by_shaping;
    out->has_extremes = observed.era == datapath->node->resets + 1;
    if (out->has_extremes) {
        out->least_error_ns = observed.least_error;
        out->most_error_ns = observed.most_error;
        out->most_shaping_ns = observed.most_shaping;
    }
    return out;
}

static Glbf__EgressStats *egress_stats(struct arena *memory, const struct datapath *datapath,
                                       const Glbf__EgressFlow *flow)
{
    Glbf__EgressStats *out = MESSAGE_NEW(memory, glbf__egress_stats);
    struct glbf_egress_state state = {0};

    bpf_map_lookup_elem(datapath->maps.out_state, &flow->id, &state);
    out->id = flow->id;
    out->delivered = state.delivered;
    out->eliminated = state.eliminated;
    out->downgraded = state.downgraded;
    out->late = state.late;
    out->observed = observed_stats(memory, datapath, flow->id);
    out->n_route_packets = MAX(flow->replicas, 1);
    out->route_packets =
        arena_copy(memory, state.route_packets, out->n_route_packets * sizeof(uint64_t));
    return out;
}

static void add_flows(struct arena *memory, const struct agent *agent, Glbf__NodeStats *out)
{
    out->ingress = arena_array(memory, agent->wanted.ingress.items.count, sizeof(void *));
    vec_each (item, &agent->wanted.ingress.items)
        out->ingress[out->n_ingress++] = ingress_stats(memory, &agent->datapath, (*item)->id);
    out->egress = arena_array(memory, agent->wanted.egress.items.count, sizeof(void *));
    vec_each (item, &agent->wanted.egress.items)
        out->egress[out->n_egress++] = egress_stats(memory, &agent->datapath, (*item)->egress);
}

static void add_late_packets(struct arena *memory, const struct glbf_node *node,
                             Glbf__NodeStats *out)
{
    uint64_t count = __atomic_load_n(&node->late_count, __ATOMIC_RELAXED);

    out->late_packet_count = count;
    out->late_packets = arena_array(memory, GLBF_LATE_LOG_SIZE, sizeof(void *));
    for (uint64_t i = count - MIN(count, GLBF_LATE_LOG_SIZE); i < count; i++) {
        const struct glbf_late_packet *logged = &node->late_log[i % GLBF_LATE_LOG_SIZE];
        Glbf__LatePacket *packet = MESSAGE_NEW(memory, glbf__late_packet);

        packet->flow = logged->flow;
        packet->sequence = logged->sequence;
        packet->port = logged->port;
        packet->late_ns = logged->late;
        packet->hold_lateness_ns = logged->hold_lateness;
        packet->queue_wait_ns = logged->queue_wait;
        packet->clock_ns = logged->time;
        out->late_packets[out->n_late_packets++] = packet;
    }
}

static void add_drops(struct arena *memory, const struct glbf_counters *counters,
                      const struct glbf_card *cards, Glbf__NodeStats *out)
{
    MESSAGE_LIST(memory, out, drops, ARRAY_SIZE(drop_names), glbf__counter);
    for (size_t i = 0; i < out->n_drops; i++)
        out->drops[i]->name = drop_names[i];
    for (size_t i = 0; i < GLBF_DROP_COUNT; i++)
        out->drops[i]->value = counters->drops[i];
    for (const struct glbf_card *card = cards; card <= &cards[GLBF_MAX_PORT]; card++)
        for (size_t i = 0; i < GLBF_CARD_DROP_COUNT; i++)
            out->drops[GLBF_DROP_COUNT + i]->value += card->drops[i];
}

static void add_card_drops(const struct glbf_card *cards, Glbf__NodeStats *out)
{
    for (size_t i = 0; i < out->n_ports; i++) {
        const __u64 *drops = cards[out->ports[i]->number].drops;

        out->ports[i]->card_send_drops = drops[GLBF_DROP_PORT_QUEUE] + drops[GLBF_DROP_PORT_SEND];
        out->ports[i]->card_receive_drops = drops[GLBF_DROP_PORT_RECEIVE];
    }
}

static void examine(struct agent *agent, const Glbf__Node *wanted, struct problems *problems)
{
    if (wanted && ports_examine(agent->rtnl, &agent->datapath, wanted, problems))
        problems_add(problems, "counters", "the counters of the ports cannot be read")->impairs =
            false;
    bound_sockets_report(agent, problems);
    agent_follow_groups(agent, problems);
    host_neighbours_resolve(agent->rtnl, &agent->datapath, &agent->wanted, problems);
}

static void reset_peaks(const struct datapath *datapath)
{
    datapath->node->resets++;
    memset(datapath->node->peak_lateness, 0, sizeof(datapath->node->peak_lateness));
    for (struct glbf_port *port = datapath->ports; port <= &datapath->ports[GLBF_MAX_PORT];
         port++) {
        port->peak_backlog = 0;
        memset(port->peak_wait, 0, sizeof(port->peak_wait));
    }
}

int stats_collect(struct agent *agent, struct watch *watch, const Glbf__GetStats *request,
                  struct arena *memory, Glbf__NodeStats **out, struct error *err)
{
    const struct datapath *datapath = &agent->datapath;
    const struct glbf_node *node = datapath->node;
    const Glbf__Node *wanted = wanted_node(&agent->wanted);
    AUTO_FREE struct queue_drops *queues = xcalloc(GLBF_MAX_PORT + 1, sizeof(*queues));
    struct glbf_counters counters;
    int code = loader_read_counters(datapath, &counters)
                   ?: queues_read_drops(agent->rtnl, node->queue_ifindex, queues);

    if (code)
        return error_errno(err, code, "cannot read the counters");

    Glbf__NodeStats *stats = MESSAGE_NEW(memory, glbf__node_stats);
    struct problems problems = {memory};

    stats->ports = arena_array(memory, wanted ? wanted->n_ports : 0, sizeof(void *));
    for (size_t i = 0; wanted && i < wanted->n_ports; i++) {
        uint32_t number = wanted->ports[i]->number;
        Glbf__PortStats *port = port_stats(memory, &datapath->ports[number], &queues[number]);

        port->number = number;
        port->best_effort_drops += datapath->peers[number].oversize;
        port->up = !watch->down[number];
        port->check_failures = link_checks_failures(watch->checks, number);
        stats->ports[stats->n_ports++] = port;
        counters.drops[GLBF_DROP_QUEUE_FULL] += port->queue_drops;
    }
    counters.drops[GLBF_DROP_HOLD_FULL] += agent->hold.ops->drops(&agent->hold);
    counters.drops[GLBF_DROP_INTERNAL] += devices_drops(agent->rtnl);
    examine(agent, wanted, &problems);
    add_card_drops(datapath->cards, stats);
    add_drops(memory, &counters, datapath->cards, stats);
    stats->unparsed = counters.unparsed;
    stats->transit_lateness = histogram(memory, counters.lateness[0], node->peak_lateness[0]);
    stats->delivery_lateness = histogram(memory, counters.lateness[1], node->peak_lateness[1]);
    stats->clock_ns = ns_now() + node->clock_offset;
    add_late_packets(memory, node, stats);
    if (request->flows)
        add_flows(memory, agent, stats);
    if (request->reset_peaks)
        reset_peaks(datapath);
    restorer_report(watch->restorer, &problems, stats);
    interfaces_report(agent, &problems);
    clock_check_report(&watch->clock_check, slew_sample(), &problems);
    stats->n_problems = problems_finish(&problems, &stats->problems);
    *out = stats;
    return 0;
}
