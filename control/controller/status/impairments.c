// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/impairments.h"

#include <stdarg.h>

#include "control/controller/rollout/compile.h"
#include "control/controller/state/node_info.h"
#include "control/model/routes.h"

/* Takes a sentence with no full stop. The first cause of each kind is kept. */
PRINTF(3) static void blame(struct impairments *out, const char **cause, const char *format, ...)
{
    va_list values;

    if (*cause)
        return;
    va_start(values, format);

    AUTO_FREE char *text = xvasprintf(format, values);

    va_end(values);
    *cause = arena_text(&out->arena, text);
}

/* Where blame() keeps the cause for this key. Use it at once. */
static const char **cause_slot(struct impairments *out, struct index *table, uint32_t flow,
                               uint32_t key)
{
    if (index_get(table, index_pair(flow, key)) == NO_INDEX) {
        index_put(table, index_pair(flow, key), out->causes.count);
        vec_push(&out->causes, NULL);
    }
    return &out->causes.at[index_get(table, index_pair(flow, key))];
}

static const char *find_cause(const struct impairments *impairments, const struct index *table,
                              uint32_t flow, uint32_t key)
{
    uint32_t at = index_get(table, index_pair(flow, key));

    return at == NO_INDEX ? NULL : impairments->causes.at[at];
}

/* What is wrong with a flow at a last node harms only the listeners there. */
static const char **flow_slot(struct impairments *out, uint32_t position, uint32_t node)
{
    const struct problem *problem = &out->state->wanted.problem;
    const struct flow *flow = &problem->flows.at[position];

    for (uint32_t i = 0; i < flow_listener_count(flow); i++)
        if (problem_agent_node(problem, flow_listener(flow, i)) == node &&
            problem_agent_node(problem, flow->from) != node)
            return cause_slot(out, &out->last_nodes, position, node);
    return &out->flows[position];
}

/* From here, a host that is rebooting looks the same as one that only cannot be reached. */
static void check_agent(struct impairments *out, const struct reconciler *reconciler,
                        const struct stats_poll *poll, uint32_t node,
                        const struct remote_agent *agent)
{
    const char *failure = stats_poll_find(poll, STATS_FAILURE, agent->node, 0);
    const char *refusal = progress_node_refusal(reconciler->rollout, agent->node);

    if (agent->presence != AGENT_PRESENT || stats_poll_find(poll, STATS_MISSED, agent->node, 0))
        blame(out, &out->nodes[node].text[HARM_ROUTE],
              "node '%s' is unreachable, and may be down or rebooting: its agent at %s: %s",
              agent->name, agent->address, agent->trouble ?: "it does not answer");
    else if (refusal)
        blame(out, &out->nodes[node].text[HARM_ROUTE],
              "the agent of node '%s' refuses its configuration: %s", agent->name, refusal);
    else if (agent_is_blank(agent) && !progress_node_configured(reconciler->rollout, agent->node))
        blame(out, &out->nodes[node].text[HARM_ROUTE],
              "node '%s' has restarted, and is being configured", agent->name);
    else if (failure)
        blame(out, &out->nodes[node].text[HARM_ROUTE], "the agent of node '%s' fails: %s",
              agent->name, failure);
}

static void impair_port(struct impairments *out, uint32_t node, const char *name,
                        const Glbf__Problem *problem)
{
    ports_each (port, &out->state->ports, node) {
        const uint32_t links[] = {port->out_link, port->in_link};

        for (size_t i = 0; port->number == problem->port && i < ARRAY_SIZE(links); i++)
            if (links[i] != NO_INDEX)
                blame(out, &out->links[links[i]].text[HARM_FLOW], "node '%s': %s", name,
                      problem->text);
    }
}

static void check_problem(struct impairments *out, const struct index *flows, uint32_t node,
                          const Glbf__Problem *problem)
{
    const char *name = out->state->wanted.problem.nodes.at[node].name;
    const uint32_t *ids = problem->flow ? &problem->flow : problem->flows;
    size_t count = problem->flow ? 1 : problem->n_flows;

    if (!problem->impairs)
        return;
    for (size_t i = 0; i < count; i++)
        if (index_get(flows, ids[i]) != NO_INDEX)
            blame(out, flow_slot(out, index_get(flows, ids[i]), node), "node '%s': %s", name,
                  problem->text);
    if (count == 0 && problem->port)
        impair_port(out, node, name, problem);
    else if (count == 0)
        blame(out, &out->nodes[node].text[HARM_FLOW], "node '%s': %s", name, problem->text);
}

/* A port's counter also has the excess that a flow may send beside best effort. */
static bool *links_with_excess(struct impairments *out)
{
    const struct deployment *wanted = &out->state->wanted;
    bool *excess = arena_array(&out->arena, wanted->problem.links.count, sizeof(*excess));

    for (size_t flow = 0; flow < wanted->plan.flows.count; flow++) {
        const struct placement *placement = &wanted->plan.flows.at[flow];

        if (wanted->problem.flows.at[flow].excess != EXCESS_DOWNGRADE)
            continue;
        for (uint32_t r = 0; r < placement->route_count; r++)
            if (compile_replica_number(wanted, flow, r) == 0)
                for (uint32_t h = 0; h < placement->routes[r].hop_count; h++)
                    excess[placement->routes[r].hops[h].link] = true;
    }
    return excess;
}

static void check_drops(struct impairments *out, const struct symptoms *symptoms, uint32_t node,
                        const struct remote_agent *agent, const bool *excess)
{
    const char *counter = symptoms_node_drops(symptoms, agent->node);

    if (counter)
        blame(out, &out->nodes[node].text[HARM_ROUTE],
              "node '%s' is dropping packets of flows, as '%s'", agent->name, counter);
    ports_each (port, &out->state->ports, node)
        for (enum port_loss loss = 0; loss < PORT_LOSSES; loss++) {
            uint32_t link = loss == LOSS_RECEIVING ? port->in_link : port->out_link;

            if (link != NO_INDEX && !(loss == LOSS_IN_QUEUE && excess[link]) &&
                symptoms_port_drops(symptoms, agent->node, port->number, loss))
                blame(out, &out->links[link].text[HARM_ROUTE],
                      "node '%s' is dropping packets that %s by interface %s", agent->name,
                      loss == LOSS_RECEIVING ? "come in" : "leave", port->interface);
        }
}

/* No damper follows such a queue. */
static void check_host_queues(struct impairments *out, const struct symptoms *symptoms,
                              uint32_t node, const struct remote_agent *agent)
{
    const struct problem *problem = &out->state->wanted.problem;

    ports_each (port, &out->state->ports, node)
        if (port->host && symptoms_queue_overruns(symptoms, agent->node, port->number))
            blame(out, &out->links[port->out_link].text[HARM_FLOW],
                  "packets for host '%s' keep waiting at node '%s' for longer than their queue's "
                  "bound; check the host's rate, and the node's processing time",
                  problem->nodes.at[problem->links.at[port->out_link].to].name, agent->name);
}

/* An agent is not told of an edge that it lacks, so it cannot say which flows came by that one. */
static void check_edges(struct impairments *out, const struct reconciler *reconciler, uint32_t flow,
                        uint32_t position, const struct prefix *host)
{
    const struct node *node = &out->state->wanted.problem.nodes.at[position];
    const struct remote_agent *agent = reconciler_agent(reconciler, position);

    if (!agent->info ||
        (host->family && prefix_is_host(host) && prefix_contains(host, &node->address)))
        return;
    vec_each (edge, &node->edges)
        if (!node_info_interface(agent->info, *edge))
            blame(out, flow_slot(out, flow, position), "the edge %s of node '%s' has vanished",
                  *edge, node->name);
}

static void check_flow(struct impairments *out, const struct reconciler *reconciler, uint32_t flow)
{
    const struct state *state = out->state;
    const struct problem *problem = &state->wanted.problem;
    const struct flow *request = &problem->flows.at[flow];
    struct unfit_link misfit = state_misfit(state, flow, &state->wanted.plan.flows.at[flow]);
    AUTO_FREE char *shortfall = planner_shortfall(state->planner, flow);
    AUTO_FREE char *too_old =
        misfit.feature ? unfit_link_text(problem, &state->ports, request, misfit) : NULL;

    if (shortfall || too_old)
        blame(out, &out->flows[flow], "%s", shortfall ?: too_old);
    if (misfit.link != NO_INDEX)
        blame(out, &out->flows[flow],
              "the MTU of the link from %s to %s has shrunk to %u, below its need",
              LINK_ENDS(problem, &problem->links.at[misfit.link]),
              ports_link_mtu(&state->ports, misfit.link));
    check_edges(out, reconciler, flow, request->from, &request->match.src);
    for (uint32_t i = 0; i < flow_listener_count(request); i++)
        check_edges(out, reconciler, flow, flow_listener(request, i), &request->match.dst);
}

static void blame_empty_route(struct impairments *out, uint32_t flow, uint32_t number)
{
    const struct problem *problem = &out->state->wanted.problem;
    const struct route *route = &out->state->wanted.plan.flows.at[flow].routes[number];
    AUTO_FREE char *path = xstrdup(problem->nodes.at[problem->flows.at[flow].from].name);

    for (uint32_t h = 0; h < route->hop_count; h++) {
        const char *next = problem->nodes.at[problem->links.at[route->hops[h].link].to].name;
        char *longer = xasprintf("%s -> %s", path, next);

        free(TAKE(path, longer));
    }
    blame(out, cause_slot(out, &out->routes, flow, number),
          "its packets are being sent, and none arrives by its route %s", path);
}

static void check_sender(struct impairments *out, const struct symptoms *symptoms, uint32_t flow,
                         uint32_t listener)
{
    const struct deployment *wanted = &out->state->wanted;
    uint32_t last = problem_agent_node(&wanted->problem, listener);
    const struct excess *excess =
        symptoms_flow_excess(symptoms, wanted->flow_ids.at[flow], wanted->node_ids.at[last]);
    AUTO_FREE char *cause =
        excess ? excess_cause(excess, &wanted->problem.flows.at[flow], &wanted->plan.flows.at[flow])
               : NULL;

    if (cause)
        blame(out, &out->flows[flow], "%s", cause);
}

/* These say that something is wrong, but not what, so any other cause comes first. */
static void check_deliveries(struct impairments *out, const struct symptoms *symptoms,
                             uint32_t flow, uint32_t listener)
{
    const struct deployment *wanted = &out->state->wanted;
    const struct problem *problem = &wanted->problem;
    const struct placement *placement = &wanted->plan.flows.at[flow];
    uint32_t last = problem_agent_node(problem, listener), first = 0;
    uint32_t id = wanted->flow_ids.at[flow], node = wanted->node_ids.at[last];
    uint32_t routes =
        placement_routes_to(problem, &problem->flows.at[flow], placement, listener, &first);
    const struct losses *losses = symptoms_flow_losses(symptoms, id, node, placement);

    if (impairments_of_listener(out, flow, listener).sound_routes == 0)
        return;
    if (symptoms_flow_lost(symptoms, id, node))
        blame(out, cause_slot(out, &out->last_nodes, flow, last),
              "its packets are being sent, and none arrives at node '%s'",
              problem->nodes.at[last].name);
    if (losses_go_on(losses))
        blame(out, cause_slot(out, &out->last_nodes, flow, last),
              "some of its packets keep failing to arrive at node '%s'; look for a faulty "
              "cable, or a switch with a smaller MTU than its links",
              problem->nodes.at[last].name);
    for (uint32_t r = first; routes > 1 && r < first + routes; r++)
        if (losses_route_is_empty(losses, compile_replica_number(wanted, flow, r)))
            blame_empty_route(out, flow, r);
    if (symptoms_flow_late(symptoms, id, node))
        blame(out, cause_slot(out, &out->last_nodes, flow, last),
              "its packets keep missing their window; 'glbf calibrate' measures whether its "
              "nodes need more processing time");
}

void impairments_gather(const struct reconciler *reconciler, const struct symptoms *symptoms,
                        const struct stats_poll *poll, struct impairments *out)
{
    const struct deployment *wanted = &reconciler->state->wanted;
    CLEANUP(index_free) struct index flows = {0};

    *out = (struct impairments){reconciler->state};
    out->nodes = arena_array(&out->arena, wanted->node_ids.count, sizeof(struct impairment_causes));
    out->links =
        arena_array(&out->arena, wanted->problem.links.count, sizeof(struct impairment_causes));
    out->flows = arena_array(&out->arena, wanted->flow_ids.count, sizeof(*out->flows));
    for (uint32_t flow = 0; flow < wanted->flow_ids.count; flow++)
        index_put(&flows, wanted->flow_ids.at[flow], flow);

    const bool *excess = links_with_excess(out);

    for (uint32_t node = 0; node < wanted->node_ids.count; node++) {
        const struct remote_agent *agent = reconciler_agent(reconciler, node);
        const Glbf__NodeStats *stats = symptoms_node(symptoms, agent->node);

        if (wanted->problem.nodes.at[node].is_host)
            continue;
        check_agent(out, reconciler, poll, node, agent);
        if (agent->presence != AGENT_PRESENT)
            continue;
        for (size_t i = 0; stats && i < stats->n_problems; i++)
            check_problem(out, &flows, node, stats->problems[i]);
        check_drops(out, symptoms, node, agent, excess);
        check_host_queues(out, symptoms, node, agent);
    }
    for (uint32_t flow = 0; flow < wanted->flow_ids.count; flow++) {
        const struct flow *request = &wanted->problem.flows.at[flow];

        check_flow(out, reconciler, flow);
        for (uint32_t i = 0; i < flow_listener_count(request); i++)
            check_sender(out, symptoms, flow, flow_listener(request, i));
        for (uint32_t i = 0; i < flow_listener_count(request); i++)
            check_deliveries(out, symptoms, flow, flow_listener(request, i));
    }
}

void impairments_free(struct impairments *impairments)
{
    arena_free(&impairments->arena);
    index_free(&impairments->last_nodes);
    index_free(&impairments->routes);
    vec_free(&impairments->causes);
}

static const char *route_cause(const struct impairments *impairments, const struct route *route,
                               enum harm harm)
{
    const char *cause = NULL;

    for (uint32_t h = 0; !cause && h < route->hop_count; h++) {
        uint32_t link = route->hops[h].link;

        cause = impairments->links[link].text[harm]
                    ?: impairments->nodes[impairments->state->wanted.problem.links.at[link].to]
                           .text[harm];
    }
    return cause;
}

struct impairment impairments_of_listener(const struct impairments *impairments, uint32_t flow,
                                          uint32_t listener)
{
    const struct problem *problem = &impairments->state->wanted.problem;
    const struct flow *request = &problem->flows.at[flow];
    const struct placement *placement = &impairments->state->wanted.plan.flows.at[flow];
    const struct impairment_causes *source =
        &impairments->nodes[problem_agent_node(problem, request->from)];
    uint32_t last = problem_agent_node(problem, listener), first = 0;
    uint32_t routes = placement_routes_to(problem, request, placement, listener, &first);
    const char *whole = source->text[HARM_ROUTE] ?: impairments->nodes[last].text[HARM_ROUTE];
    struct impairment partly = {0};

    whole = whole ?: source->text[HARM_FLOW] ?: impairments->flows[flow];
    whole = whole ?: find_cause(impairments, &impairments->last_nodes, flow, last);
    for (uint32_t r = first; !whole && r < first + routes; r++) {
        const struct route *route = &placement->routes[r];

        if (state_broken_link(impairments->state, route) != NO_INDEX)
            continue;

        const char *loss = route_cause(impairments, route, HARM_ROUTE)
                               ?: find_cause(impairments, &impairments->routes, flow, r);

        whole = route_cause(impairments, route, HARM_FLOW);
        partly.cause = partly.cause ?: loss;
        partly.sound_routes += !loss;
    }
    return whole ? (struct impairment){whole} : partly;
}
