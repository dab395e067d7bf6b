// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/reconcile/nodes.h"

#include <string.h>

#include "control/controller/reconcile/link_checks.h"
#include "control/controller/reconcile/restarts.h"
#include "control/controller/rollout/compile.h"
#include "control/controller/state/node_info.h"
#include "lib/log.h"
#include "proto/message.h"

const char *nodes_name(const struct reconciler *reconciler, uint32_t id)
{
    const struct remote_agent *agent = agents_find(reconciler->agents, id);

    return agent ? agent->name : "a removed node";
}

bool nodes_is_known(const struct reconciler *reconciler, const struct state *state, uint32_t node)
{
    const struct deployment *wanted = &state->wanted;
    name_list interfaces = ports_interfaces(&state->ports, &wanted->problem, node);
    bool known = agent_is_at(agents_find(reconciler->agents, wanted->node_ids.at[node]),
                             wanted->problem.nodes.at[node].agent, &interfaces);

    name_list_free(&interfaces);
    return known;
}

static void want_config(struct reconciler *reconciler, uint32_t node)
{
    AUTO_ARENA arena = {0};
    const struct state *state = reconciler->state;
    const struct remote_agent *agent = reconciler_agent(reconciler, node);

    rollout_want_node(reconciler->rollout, compile_node(state, node, agent->info, &arena));
    rollout_set_abilities(reconciler->rollout, agent->node,
                          state->wanted.problem.nodes.at[node].limits.max_flows,
                          agent->info && !agent->info->carries_trees);
}

static void log_links(const struct state *state, uint32_t node, const Glbf__NodeInfo *info)
{
    ports_each (port, &state->ports, node) {
        const Glbf__Interface *seen = node_info_interface(info, port->interface);
        bool silent = node_info_is_silent(state, port, seen);

        if (port->down != (!seen || !seen->up || silent))
            log_note("interface %s of node '%s' is %s", port->interface,
                     state->wanted.problem.nodes.at[node].name,
                     port->down ? "up"
                     : silent   ? "down: nothing comes from its neighbour"
                     : seen     ? "down"
                                : "missing");
    }
}

static void observe(struct reconciler *reconciler, const struct remote_agent *agent)
{
    struct state *state = reconciler->state;
    uint32_t node = index_get(&state->node_positions, agent->node);

    if (node == NO_INDEX)
        return;
    log_links(state, node, agent->info);

    unsigned news = node_info_observe(state, node, agent->info);

    want_config(reconciler, node);
    ports_each (port, &state->ports, node)
        link_checks_update(reconciler, port);
    if (news & NEWS_MISSING)
        rollout_reset_node(reconciler->rollout, agent->node);
    if (news & NEWS_LINKS) {
        reconciler->handlers.disturbed(reconciler->handlers.context, agent->node);
        reconciler->retry_wanted = true;
        reconciler->repair_at = 0;
    }
    if (news & NEWS_LIMITS) {
        reconciler->retry_wanted = reconciler->network_unsaved = true;
        reconciler->repair_at = 0;
    }
    if (!(news & NEWS_MAC))
        return;
    reconciler->network_unsaved = true;
    ports_each (port, &state->ports, node)
        if (port->in_link != NO_INDEX && !port->host)
            want_config(reconciler, state->wanted.problem.links.at[port->in_link].from);
}

static void on_greeted(void *context, const struct remote_agent *agent)
{
    struct reconciler *reconciler = context;

    if (agent_is_blank(agent))
        restarts_record(reconciler, agent->node);
    rollout_greeted(reconciler->rollout, agent->node, agent->info->generation, ns_now());
    observe(reconciler, agent);
}

static void on_port_event(void *context, const struct remote_agent *agent,
                          const Glbf__PortEvent *event)
{
    struct reconciler *reconciler = context;
    uint32_t node = index_get(&reconciler->state->node_positions, agent->node);

    if (node == NO_INDEX)
        return;
    ports_each (port, &reconciler->state->ports, node) {
        Glbf__Interface *seen = port->number == event->number
                                    ? node_info_interface(agent->info, port->interface)
                                    : NULL;

        if (!seen)
            continue;
        message_free(TAKE(seen->check, message_copy(event->check)));
        /* Each port of a large node reports its check's progress, which is rarely news. */
        if (TAKE(seen->up, event->up) == event->up &&
            node_info_is_silent(reconciler->state, port, seen) == port->silent) {
            link_checks_update(reconciler, port);
            return;
        }
    }
    observe(reconciler, agent);
}

static void on_presence(void *context, const struct remote_agent *agent)
{
    struct reconciler *reconciler = context;

    if (agent->presence == AGENT_PRESENT)

        reconciler->handlers.disturbed(reconciler->handlers.context, agent->node);
    rollout_set_presence(reconciler->rollout, agent->node, agent->presence == AGENT_PRESENT,
                         agent->presence == AGENT_ABSENT);
    if (agent->presence == AGENT_PRESENT ||
        (agent->presence == AGENT_ABSENT && reconciler->retry_wanted))
        reconciler->repair_at = 0;
}

static void on_trouble(void *context, const struct remote_agent *agent, const char *trouble)
{
    (void)context;
    if (trouble)
        log_warning("the agent of node '%s' at %s: %s", agent->name, agent->address, trouble);
    else
        log_note("the agent of node '%s' is back", agent->name);
}

static void want_all(struct reconciler *reconciler)
{
    const struct state *state = reconciler->state;
    const struct problem *problem = &state->wanted.problem;

    for (uint32_t node = 0; node < problem->nodes.count; node++) {
        if (problem->nodes.at[node].is_host)
            continue;
        agents_put(reconciler->agents, state->wanted.node_ids.at[node],
                   problem->nodes.at[node].name, problem->nodes.at[node].agent,
                   ports_interfaces(&state->ports, problem, node));
        want_config(reconciler, node);
    }
}

void nodes_start(struct reconciler *reconciler)
{
    reconciler->agents =
        agents_new(reconciler->credentials, &(struct agent_handlers){.greeted = on_greeted,
                                                                     .presence = on_presence,
                                                                     .trouble = on_trouble,
                                                                     .port_event = on_port_event,
                                                                     .context = reconciler});
    want_all(reconciler);
}

static void forget(struct reconciler *reconciler, uint32_t id)
{
    agents_drop(reconciler->agents, id);
    rollout_forget_node(reconciler->rollout, id);
}

void nodes_follow_state(struct reconciler *reconciler, const struct state *old)
{
    const struct state *state = reconciler->state;
    position_list removed = TAKE(reconciler->retiring, (position_list){0});
    struct index addresses = {0};

    vec_each (node, &state->wanted.problem.nodes)
        if (!node->is_host)
            index_put_name(&addresses, node->agent, 0);
    for (size_t node = 0; node < old->wanted.node_ids.count; node++)
        if (!old->wanted.problem.nodes.at[node].is_host)
            vec_push(&removed, old->wanted.node_ids.at[node]);
    vec_each (id, &removed) {
        const struct remote_agent *agent = agents_find(reconciler->agents, *id);
        Glbf__Node empty = GLBF__NODE__INIT;

        if (index_get(&state->node_positions, *id) != NO_INDEX)
            continue;
        /* A renamed node keeps its agent, whose whole state the new node will replace. */
        if (index_get_name(&addresses, agent->address, strlen(agent->address)) != NO_INDEX) {
            forget(reconciler, *id);
            continue;
        }
        empty.id = *id;
        rollout_want_node(reconciler->rollout, &empty);
        vec_push(&reconciler->retiring, *id);
    }
    index_free(&addresses);
    vec_free(&removed);
    want_all(reconciler);
}

bool nodes_finish_retiring(struct reconciler *reconciler)
{
    size_t kept = 0;

    vec_each (id, &reconciler->retiring) {
        const struct remote_agent *agent = agents_find(reconciler->agents, *id);
        bool empty = progress_node_settled(reconciler->rollout, *id);

        if (!empty && agent->presence != AGENT_ABSENT &&
            progress_of_node(reconciler->rollout, *id) != PROGRESS_HELD) {
            reconciler->retiring.at[kept++] = *id;
            continue;
        }
        if (!empty)
            log_warning("node '%s' is removed, but its agent could not be emptied", agent->name);
        forget(reconciler, *id);
    }
    return TAKE(reconciler->retiring.count, kept) != kept;
}
