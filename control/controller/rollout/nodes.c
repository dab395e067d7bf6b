// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/nodes.h"

#include <string.h>

#include "control/controller/change/reconcile.h"
#include "control/controller/rollout/compile.h"
#include "control/controller/rollout/link_checks.h"
#include "control/controller/rollout/restarts.h"
#include "control/controller/state/link_state.h"
#include "control/controller/status/symptoms.h"
#include "lib/log.h"
#include "proto/message.h"

const char *nodes_name(const struct controller *controller, uint32_t id)
{
    const struct agent *agent = agents_find(controller->agents, id);

    return agent ? agent->name : "a removed node";
}

bool nodes_is_known(const struct controller *controller, const struct state *state, uint32_t node)
{
    const struct deployment *wanted = &state->wanted;
    name_list interfaces = ports_interfaces(&state->ports, &wanted->problem, node);
    bool known = agent_is_at(agents_find(controller->agents, wanted->node_ids.at[node]),
                             wanted->problem.nodes.at[node].agent, &interfaces);

    name_list_free(&interfaces);
    return known;
}

static void want_layout(struct controller *controller, uint32_t node)
{
    AUTO_ARENA arena = {0};
    const struct state *state = controller->state;
    const struct agent *agent = agents_find(controller->agents, state->wanted.node_ids.at[node]);

    rollout_want_node(controller->rollout, compile_node(state, node, agent->info, &arena));
    rollout_set_max_flows(controller->rollout, agent->node,
                          state->wanted.problem.nodes.at[node].limits.max_flows);
}

static void log_links(const struct state *state, uint32_t node, const Glbf__NodeInfo *info)
{
    ports_each (port, &state->ports, node) {
        const Glbf__Interface *seen = info_interface(info, port->interface);
        bool silent = health_is_silent(state, port, seen);

        if (port->down != (!seen || !seen->up || silent))
            log_note("interface %s of node '%s' is %s", port->interface,
                     state->wanted.problem.nodes.at[node].name,
                     port->down ? "up"
                     : silent   ? "down: nothing comes from its neighbour"
                     : seen     ? "down"
                                : "missing");
    }
}

static void observe(struct controller *controller, const struct agent *agent)
{
    struct state *state = controller->state;
    uint32_t node = index_get(&state->node_positions, agent->node);

    if (node == NO_INDEX)
        return;
    log_links(state, node, agent->info);

    unsigned news = health_observe(state, node, agent->info);

    want_layout(controller, node);
    ports_each (port, &state->ports, node)
        link_checks_update(controller, port);
    if (news & NEWS_MISSING)
        rollout_reset_node(controller->rollout, agent->node);
    if (news & NEWS_LINKS) {
        symptoms_excuse(controller->symptoms, agent->node);
        controller->retry_wanted = true;
        reconcile_want_repair(controller);
    }
    if (news & NEWS_LIMITS) {
        controller->retry_wanted = controller->macs_unsaved = true;
        reconcile_want_repair(controller);
    }
    if (!(news & NEWS_MAC))
        return;
    controller->macs_unsaved = true;
    ports_each (port, &state->ports, node)
        if (port->in_link != NO_INDEX)
            want_layout(controller, state->wanted.problem.links.at[port->in_link].from);
}

static void on_greeted(void *context, const struct agent *agent)
{
    struct controller *controller = context;

    if (agent_is_blank(agent))
        restarts_record(controller, agent->node);
    rollout_greeted(controller->rollout, agent->node, agent->info->generation, ns_now());
    observe(controller, agent);
}

static void on_port_event(void *context, const struct agent *agent, const Glbf__PortEvent *event)
{
    struct controller *controller = context;
    uint32_t node = index_get(&controller->state->node_positions, agent->node);

    if (node == NO_INDEX)
        return;
    ports_each (port, &controller->state->ports, node) {
        Glbf__Interface *seen =
            port->number == event->number ? info_interface(agent->info, port->interface) : NULL;

        if (!seen)
            continue;
        message_free(TAKE(seen->check, message_copy(event->check)));
        /* Each port of a large node reports its check's progress, which is rarely news. */
        if (TAKE(seen->up, event->up) == event->up &&
            health_is_silent(controller->state, port, seen) == port->silent) {
            link_checks_update(controller, port);
            return;
        }
    }
    observe(controller, agent);
}

static void on_presence(void *context, const struct agent *agent)
{
    struct controller *controller = context;

    if (agent->presence != AGENT_PRESENT)
        rollout_disconnected(controller->rollout, agent->node);
    else
        symptoms_excuse(controller->symptoms, agent->node);
    rollout_set_absent(controller->rollout, agent->node, agent->presence == AGENT_ABSENT);
    if (agent->presence == AGENT_PRESENT ||
        (agent->presence == AGENT_ABSENT && controller->retry_wanted))
        reconcile_want_repair(controller);
}

static void on_trouble(void *context, const struct agent *agent, const char *trouble)
{
    (void)context;
    if (trouble)
        log_warning("the agent of node '%s' at %s: %s", agent->name, agent->address, trouble);
    else
        log_note("the agent of node '%s' is back", agent->name);
}

static void want_all(struct controller *controller)
{
    const struct state *state = controller->state;
    const struct problem *problem = &state->wanted.problem;

    for (uint32_t node = 0; node < problem->nodes.count; node++) {
        agents_put(controller->agents, state->wanted.node_ids.at[node],
                   problem->nodes.at[node].name, problem->nodes.at[node].agent,
                   ports_interfaces(&state->ports, problem, node));
        want_layout(controller, node);
    }
}

void nodes_start(struct controller *controller)
{
    controller->agents =
        agents_new(controller->credentials, &(struct agent_handlers){.greeted = on_greeted,
                                                                     .presence = on_presence,
                                                                     .trouble = on_trouble,
                                                                     .port_event = on_port_event,
                                                                     .context = controller});
    want_all(controller);
}

static void forget(struct controller *controller, uint32_t id)
{
    agents_drop(controller->agents, id);
    rollout_forget_node(controller->rollout, id);
}

void nodes_follow_state(struct controller *controller, const struct state *old)
{
    const struct state *state = controller->state;
    position_list removed = TAKE(controller->retiring, (position_list){0});
    struct index addresses = {0};

    vec_each (node, &state->wanted.problem.nodes)
        index_put_name(&addresses, node->agent, 0);
    vec_each (id, &old->wanted.node_ids)
        vec_push(&removed, *id);
    vec_each (id, &removed) {
        const struct agent *agent = agents_find(controller->agents, *id);
        Glbf__Node empty = GLBF__NODE__INIT;

        if (index_get(&state->node_positions, *id) != NO_INDEX)
            continue;
        /* A renamed node keeps its agent, whose whole state the new node will replace. */
        if (index_get_name(&addresses, agent->address, strlen(agent->address)) != NO_INDEX) {
            forget(controller, *id);
            continue;
        }
        empty.id = *id;
        rollout_want_node(controller->rollout, &empty);
        vec_push(&controller->retiring, *id);
    }
    index_free(&addresses);
    vec_free(&removed);
    want_all(controller);
}

bool nodes_finish_retiring(struct controller *controller)
{
    size_t kept = 0;

    vec_each (id, &controller->retiring) {
        const struct agent *agent = agents_find(controller->agents, *id);
        bool empty = rollout_node_settled(controller->rollout, *id);

        if (!empty && agent->presence != AGENT_ABSENT &&
            rollout_node_progress(controller->rollout, *id) != PROGRESS_HELD) {
            controller->retiring.at[kept++] = *id;
            continue;
        }
        if (!empty)
            log_warning("node '%s' is removed, but its agent could not be emptied", agent->name);
        forget(controller, *id);
    }
    return TAKE(controller->retiring.count, kept) != kept;
}
