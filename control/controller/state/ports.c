// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/ports.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

#include "glbf/limits.h"

static int compare_ports(const void *first, const void *second)
{
    const struct node_port *a = first, *b = second;

    return a->node != b->node ? (a->node < b->node ? -1 : 1) : strcmp(a->interface, b->interface);
}

static int list_host(const struct problem *problem, uint32_t out, struct ports *ports,
                     struct error *err)
{
    const struct link *link = &problem->links.at[out];

    if (!link->wiring || !link->wiring->interface)
        return error_input(err,
                           "host '%s' names no interface; give the one of node '%s' that it is "
                           "attached to, as in interface: eth2",
                           problem->nodes.at[link->to].name, problem->nodes.at[link->from].name);
    vec_push(&ports->all, (struct node_port){link->from, 0, link->wiring->interface, out,
                                             link->reverse, .host = true});
    return 0;
}

/* Appends a record for each end of each link, and one for each host. */
static int list_ends(const struct problem *problem, struct ports *ports, struct error *err)
{
    for (uint32_t i = 0; i < problem->links.count; i++) {
        const struct link *link = &problem->links.at[i];
        const struct wiring *wiring = link->wiring;

        if (problem->nodes.at[link->to].is_host && list_host(problem, i, ports, err) < 0)
            return -EINVAL;
        if (link_has_host(problem, link))
            continue;
        if (!wiring || !wiring->interface || !wiring->peer_interface)
            return error_input(err,
                               "the link from '%s' to '%s' names no interfaces; give them as in "
                               "interfaces: [eth1, eth2]",
                               problem->nodes.at[link->from].name,
                               problem->nodes.at[link->to].name);
        vec_push(&ports->all, (struct node_port){link->from, 0, wiring->interface, i, NO_INDEX});
        vec_push(&ports->all, (struct node_port){link->to, 0, wiring->peer_interface, NO_INDEX, i});
    }
    return 0;
}

/* The two directions of a cable share a port. */
static int merge_ends(const struct problem *problem, struct ports *ports, struct error *err)
{
    size_t kept = 0;

    if (ports->all.count > 0)
        qsort(ports->all.at, ports->all.count, sizeof(struct node_port), compare_ports);
    vec_each (end, &ports->all) {
        if (kept == 0 || compare_ports(&ports->all.at[kept - 1], end) != 0) {
            ports->all.at[kept++] = *end;
            continue;
        }

        struct node_port *port = &ports->all.at[kept - 1];
        uint32_t *slot = end->out_link != NO_INDEX ? &port->out_link : &port->in_link;

        if (port->host || end->host)
            return error_input(
                err, "node '%s' uses interface '%s' for host '%s' and for another link",
                problem->nodes.at[end->node].name, end->interface,
                problem->nodes.at[problem->links.at[(port->host ? port : end)->out_link].to].name);
        if (*slot != NO_INDEX)
            return error_input(err, "node '%s' uses interface '%s' for two links",
                               problem->nodes.at[end->node].name, end->interface);
        *slot = MIN(end->out_link, end->in_link);
    }
    ports->all.count = kept;
    return 0;
}

static position_list zeroed_list(size_t count)
{
    return (position_list){xcalloc(count, sizeof(uint32_t)), count, count};
}

static void index_ports(const struct deployment *deployment, struct ports *ports)
{
    const struct problem *problem = &deployment->problem;
    const struct link_ports *wires = deployment->wires.at;

    ports->first = zeroed_list(problem->nodes.count + 1);
    ports->out_of = zeroed_list(problem->links.count);
    ports->into = zeroed_list(problem->links.count);
    for (uint32_t i = 0; i < ports->all.count; i++) {
        struct node_port *port = &ports->all.at[i];

        ports->first.at[port->node + 1]++;
        if (port->out_link != NO_INDEX)
            ports->out_of.at[port->out_link] = i;
        if (port->in_link != NO_INDEX)
            ports->into.at[port->in_link] = i;
        if (port->host)
            ports->into.at[port->out_link] = ports->out_of.at[port->in_link] = i;
        if (wires)
            port->number = port->out_link != NO_INDEX ? wires[port->out_link].port
                                                      : wires[port->in_link].peer_port;
    }
    for (size_t node = 0; node < problem->nodes.count; node++)
        ports->first.at[node + 1] += ports->first.at[node];
}

static int check_edges(const struct problem *problem, const struct ports *ports, struct error *err)
{
    for (uint32_t i = 0; i < problem->nodes.count; i++)
        vec_each (edge, &problem->nodes.at[i].edges)
            if (ports_find(ports, i, *edge))
                return error_input(err, "node '%s' uses interface '%s' for a %s and as an edge",
                                   problem->nodes.at[i].name, *edge,
                                   ports_find(ports, i, *edge)->host ? "host" : "link");
    return 0;
}

int ports_gather(const struct deployment *deployment, struct ports *out, struct error *err)
{
    const struct problem *problem = &deployment->problem;
    struct ports ports = {0};
    int result = list_ends(problem, &ports, err) ?: merge_ends(problem, &ports, err);

    if (result == 0) {
        /* Even an empty list has an address, for ports_each(). */
        vec_reserve(&ports.all, 1);
        index_ports(deployment, &ports);
        result = check_edges(problem, &ports, err);
    }
    if (result < 0)
        ports_free(&ports);
    else
        *out = ports;
    return result;
}

void ports_free(struct ports *ports)
{
    vec_free(&ports->all);
    vec_free(&ports->first);
    vec_free(&ports->out_of);
    vec_free(&ports->into);
}

struct node_port *ports_find(const struct ports *ports, uint32_t node, const char *interface)
{
    uint32_t first = ports->first.at[node];

    return bsearch(&(struct node_port){.node = node, .interface = interface}, ports->all.at + first,
                   ports->first.at[node + 1] - first, sizeof(struct node_port), compare_ports);
}

/* A number that has just been given up is the last choice: old packets may still name it. */
static bool number_node(struct ports *ports, uint32_t node, const struct ports *old_ports,
                        uint32_t old_node)
{
    enum {
        FREE,
        GIVEN_UP,
        TAKEN
    } use[GLBF_MAX_PORT + 1] = {TAKEN};

    if (old_node != NO_INDEX)
        ports_each (old, old_ports, old_node) {
            struct node_port *same = ports_find(ports, node, old->interface);

            use[MIN(old->number, GLBF_MAX_PORT)] = same ? TAKEN : GIVEN_UP;
            if (same)
                same->number = old->number;
        }
    ports_each (port, ports, node) {
        for (unsigned wanted = FREE; wanted < TAKEN; wanted++)
            for (uint32_t number = 1; !port->number && number <= GLBF_MAX_PORT; number++)
                if (use[number] == wanted)
                    use[port->number = number] = TAKEN;
        if (!port->number)
            return false;
    }
    return true;
}

int ports_number(struct ports *ports, struct deployment *deployment, const struct ports *old_ports,
                 const struct deployment *old, struct error *err)
{
    const struct problem *problem = &deployment->problem;

    for (uint32_t i = 0; i < problem->nodes.count; i++) {
        const char *name = problem->nodes.at[i].name;

        if (!number_node(ports, i, old_ports, problem_find_node(&old->problem, name)))
            return error_input(err, "node '%s' has over %d ports", name, GLBF_MAX_PORT);
    }
    for (uint32_t i = 0; i < problem->links.count; i++) {
        const struct node_port *into = &ports->all.at[ports->into.at[i]];
        uint32_t old_node = problem_find_node(&old->problem, problem->nodes.at[into->node].name);
        const struct node_port *before =
            old_node == NO_INDEX ? NULL : ports_find(old_ports, old_node, into->interface);
        struct link_ports wire = {ports->all.at[ports->out_of.at[i]].number, into->number};

        if (before && before->in_link != NO_INDEX && !into->host)
            memcpy(wire.peer_mac, old->wires.at[before->in_link].peer_mac, ETH_ALEN);
        vec_push(&deployment->wires, wire);
    }
    return 0;
}

name_list ports_interfaces(const struct ports *ports, const struct problem *problem, uint32_t node)
{
    name_list names = {0};

    ports_each (port, ports, node)
        vec_push(&names, xstrdup(port->interface));
    vec_each (edge, &problem->nodes.at[node].edges)
        vec_push(&names, xstrdup(*edge));
    return names;
}

static const struct node_port *only_neighbour(const struct ports *ports,
                                              const struct node_port *port)
{
    uint32_t ahead = port->out_link == NO_INDEX ? NO_INDEX : ports->into.at[port->out_link];
    uint32_t behind = port->in_link == NO_INDEX ? ahead : ports->out_of.at[port->in_link];

    return ahead == NO_INDEX || ahead == behind ? &ports->all.at[behind] : NULL;
}

const struct node_port *ports_far_end(const struct ports *ports, const struct node_port *port)
{
    const struct node_port *far = port->host ? NULL : only_neighbour(ports, port);

    return far && only_neighbour(ports, far) ? far : NULL;
}

bool ports_link_up(const struct ports *ports, uint32_t link)
{
    return !ports->all.at[ports->out_of.at[link]].down && !ports->all.at[ports->into.at[link]].down;
}

bool ports_link_silent(const struct ports *ports, uint32_t link)
{
    const struct node_port *out = &ports->all.at[ports->out_of.at[link]];
    const struct node_port *in = &ports->all.at[ports->into.at[link]];

    return (out->silent || in->silent) && out->down == out->silent && in->down == in->silent;
}

uint32_t ports_link_mtu(const struct ports *ports, uint32_t link)
{
    uint32_t out = ports->all.at[ports->out_of.at[link]].mtu ?: GLBF_MAX_MTU;
    uint32_t in = ports->all.at[ports->into.at[link]].mtu ?: GLBF_MAX_MTU;

    return MIN(MIN(out, in), GLBF_MAX_MTU);
}
