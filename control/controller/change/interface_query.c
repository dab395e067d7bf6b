// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/change/interface_query.h"

#include <string.h>

#include "control/controller/reconcile/nodes.h"
#include "control/controller/reconcile/reconcile.h"
#include "control/controller/state/node_info.h"
#include "proto/address.h"

/* Every port of a large network may have the same note. Warnings are all given. */
#define MAX_NOTES 8

int interface_query_begin(const struct reconciler *reconciler, const struct state *state, bool all,
                          struct agents **out, struct error *err)
{
    const struct problem *problem = &state->wanted.problem;
    struct address address;

    vec_each (node, &problem->nodes)
        if (!reconciler->credentials && !node->is_host &&
            address_parse(node->agent, &address, err) == 0 && address.tcp)
            return error_input(err,
                               "the agent of node '%s' is at %s, and TCP is always mutual TLS: "
                               "start the controller with --credentials (see glbf pki)",
                               node->name, node->agent);
    *out = agents_new(reconciler->credentials, &(struct agent_handlers){.examine = true});
    for (uint32_t node = 0; node < problem->nodes.count; node++)
        if (!problem->nodes.at[node].is_host &&
            (!nodes_is_known(reconciler, state, node) ||
             (all && agents_find(reconciler->agents, state->wanted.node_ids.at[node])->presence ==
                         AGENT_PRESENT)))
            agents_put(*out, state->wanted.node_ids.at[node], problem->nodes.at[node].name,
                       problem->nodes.at[node].agent,
                       ports_interfaces(&state->ports, problem, node));
    return 0;
}

static bool names_interface(const struct state *state, uint32_t id, const char *interface)
{
    uint32_t node = index_get(&state->node_positions, id);

    if (node == NO_INDEX)
        return false;
    vec_each (edge, &state->wanted.problem.nodes.at[node].edges)
        if (strcmp(*edge, interface) == 0)
            return true;
    return ports_find(&state->ports, node, interface);
}

/* Frames to and from a host are taken at its own port, before a bridge sees them. */
static bool is_bridged_host(const struct node_port *port, const Glbf__Interface *seen)
{
    return port && port->host && strcmp(seen->master_kind, "bridge") == 0;
}

static int check_interfaces(const struct state *old, const struct state *new,
                            const struct agents *queried, struct error *err)
{
    vec_each (id, &new->wanted.node_ids) {
        const struct remote_agent *agent = agents_find(queried, *id);

        if (!agent || !agent->info)
            continue;
        vec_each (name, &agent->interfaces) {
            const Glbf__Interface *seen = node_info_interface(agent->info, *name);

            if (!seen && !names_interface(old, *id, *name))
                return error_input(err, "node '%s' has no interface '%s'", agent->name, *name);
            if (seen && *seen->master &&
                !is_bridged_host(
                    ports_find(&new->ports, index_get(&new->node_positions, *id), *name), seen))
                return error_input(err,
                                   "interface '%s' of node '%s' is a member of the %s '%s', so "
                                   "packets would bypass their flows; name '%s' in its place, or "
                                   "run 'ip link set dev %s nomaster' there",
                                   *name, agent->name, seen->master_kind, seen->master,
                                   seen->master, *name);
        }
    }
    return 0;
}

/* Counts the notes, beyond the limit too. */
static void note_findings(const struct remote_agent *agent, const char *name,
                          const struct node_port *port, read_notes *notes, size_t *count)
{
    const Glbf__Interface *seen = node_info_interface(agent->info, name);

    if (!seen)
        vec_push(notes, (struct read_note){true, xasprintf("node '%s' has lost its interface '%s'",
                                                           agent->name, name)});
    for (size_t i = 0; seen && i < seen->n_findings; i++) {
        const Glbf__Finding *finding = seen->findings[i];
        /* An edge or a host needs no room for the header. */
        bool moot =
            ((!port || port->host) && !finding->warning && strcmp(finding->check, "mtu") == 0) ||
            (is_bridged_host(port, seen) && strcmp(finding->check, "link") == 0);

        if (!moot && (finding->warning || (*count)++ < MAX_NOTES))
            vec_push(notes,
                     (struct read_note){finding->warning,
                                        xasprintf("node '%s', interface %s: %s: %s. To mend: %s",
                                                  agent->name, name, finding->check,
                                                  finding->detail, finding->mend)});
    }
}

/* Also drops the agents that the reconciler knows anyway, and has later news of. */
static void take_notes(const struct reconciler *reconciler, const struct state *state,
                       struct agents *queried, read_notes *notes)
{
    size_t count = 0;

    for (uint32_t node = 0; node < state->wanted.node_ids.count; node++) {
        const struct remote_agent *agent = agents_find(queried, state->wanted.node_ids.at[node]);

        if (state->wanted.problem.nodes.at[node].is_host)
            continue;
        if (agent && agent->info)
            vec_each (name, &agent->interfaces)
                note_findings(agent, *name, ports_find(&state->ports, node, *name), notes, &count);
        for (size_t i = 0; agent && agent->info && i < agent->info->n_problems; i++)
            vec_push(notes, (struct read_note){true, xasprintf("node '%s': %s", agent->name,
                                                               agent->info->problems[i]->text)});
        if (agent && nodes_is_known(reconciler, state, node))
            agents_drop(queried, agent->node);
    }
    if (count > MAX_NOTES)
        vec_push(notes,
                 (struct read_note){false, xasprintf("'glbf doctor' on the nodes has %zu more "
                                                     "such notes",
                                                     count - MAX_NOTES)});
}

int interface_query_finish(struct reconciler *reconciler, struct state *state,
                           struct agents *queried, read_notes *notes, struct error *err)
{
    int result = check_interfaces(reconciler->state, state, queried, err);

    if (result == 0) {
        take_notes(reconciler, state, queried, notes);
        reconcile_observe(reconciler, state, queried);
    }
    agents_free(queried);
    return result;
}
