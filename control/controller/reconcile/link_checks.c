// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/reconcile/link_checks.h"

#include <math.h>
#include <sys/param.h>

#include "control/controller/state/node_info.h"
#include "glbf/link_check.h"

/* An idle port sends four notices in each timeout. They may take a twentieth of a slow link. */
#define FRAMES_IN_LEAST_TIMEOUT 80

/* NULL until its agent has the interface as this port. */
static const Glbf__LinkCheck *running_check(const struct reconciler *reconciler,
                                            const struct node_port *port)
{
    const struct remote_agent *agent = reconciler_agent(reconciler, port->node);
    const Glbf__Interface *seen =
        agent && agent->info ? node_info_interface(agent->info, port->interface) : NULL;

    return seen && seen->check && seen->check->port == port->number ? seen->check : NULL;
}

static double frame_time(const struct link *link, double wire_bytes)
{
    return 8 * wire_bytes / link->rate * NS_PER_S;
}

/* The way back along a one-way link is taken to be like the link. */
static void time_cable(const struct reconciler *reconciler, const struct node_port *port,
                       Glbf__LinkCheck *check)
{
    const struct state *state = reconciler->state;
    const uint32_t links[] = {port->out_link, port->in_link};
    double timeout = reconciler->link_check, round_trip = 0;

    for (size_t i = 0; i < ARRAY_SIZE(links); i++) {
        const struct link *link =
            &state->wanted.problem.links.at[links[i] == NO_INDEX ? links[!i] : links[i]];
        double largest =
            MAX(MIN(port->mtu, GLBF_MAX_MTU) + GLBF_FRAMING_BYTES, GLBF_BEST_EFFORT_BYTES);

        round_trip += link->delay + frame_time(link, largest + GLBF_CHECK_WIRE_BYTES);
        timeout = fmax(timeout, FRAMES_IN_LEAST_TIMEOUT * frame_time(link, GLBF_CHECK_WIRE_BYTES));
    }
    check->timeout_ns = fmin(timeout, GLBF_CHECK_LONGEST_NS);
    check->round_trip_ns = fmin(round_trip, GLBF_CHECK_LONGEST_NS);
}

static void update_end(struct reconciler *reconciler, const struct node_port *port)
{
    const struct node_port *far = ports_far_end(&reconciler->state->ports, port);
    const struct remote_agent *peer = far ? reconciler_agent(reconciler, far->node) : NULL;
    const Glbf__LinkCheck *running = running_check(reconciler, port);
    Glbf__LinkCheck wanted = GLBF__LINK_CHECK__INIT;

    if (!running)
        return;
    wanted.port = port->number;
    /* An agent of the first release would count each check as a malformed packet. */
    if (reconciler->link_check && peer && (!peer->info || peer->info->checks_links)) {
        /* Nothing changes while the neighbour is away, or has yet to be configured. */
        if (!running_check(reconciler, far) && running->peer != peer->node)
            return;
        wanted.peer = peer->node;
        time_cable(reconciler, port, &wanted);
    }
    if (running->state && running->peer == wanted.peer &&
        running->timeout_ns == wanted.timeout_ns && running->round_trip_ns == wanted.round_trip_ns)
        return;

    Glbf__AgentRequest request = GLBF__AGENT_REQUEST__INIT;
    Glbf__SetChecks set = GLBF__SET_CHECKS__INIT;

    set.n_checks = 1;
    set.checks = (Glbf__LinkCheck *[]){&wanted};
    request.body_case = GLBF__AGENT_REQUEST__BODY_SET_CHECKS;
    request.set_checks = &set;
    /* The agent reports the change as an event. Without one, its next greeting brings us back. */
    agents_call(reconciler->agents, reconciler_agent(reconciler, port->node)->node, &request,
                NS_PER_S, NULL, NULL);
}

void link_checks_update(struct reconciler *reconciler, const struct node_port *port)
{
    const struct node_port *far = ports_far_end(&reconciler->state->ports, port);

    update_end(reconciler, port);
    if (far)
        update_end(reconciler, far);
}

const char *link_checks_word(const struct reconciler *reconciler, uint32_t link)
{
    const struct ports *ports = &reconciler->state->ports;
    const Glbf__LinkCheck *check = running_check(reconciler, &ports->all.at[ports->into.at[link]]);

    if (ports_link_silent(ports, link))
        return "silent";
    if (!check || !check->peer)
        return "off";
    return check->state == GLBF__CHECK_STATE__CHECK_STATE_HEARD ? "ok" : "waiting";
}

static bool is_away(const struct reconciler *reconciler, uint32_t node)
{
    const struct remote_agent *agent = reconciler_agent(reconciler, node);

    return agent->presence != AGENT_PRESENT ||
           (agent_is_blank(agent) && !progress_node_configured(reconciler->rollout, agent->node));
}

bool link_checks_blame_an_end(const struct reconciler *reconciler, uint32_t link, uint32_t source,
                              uint32_t listener)
{
    return link != NO_INDEX && ports_link_silent(&reconciler->state->ports, link) &&
           (is_away(reconciler, source) || is_away(reconciler, listener));
}
