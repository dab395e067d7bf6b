// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/deploy.h"

#include "control/lab/instance/enter.h"
#include "control/lab/instance/lab_json.h"
#include "control/lab/network/cabling.h"
#include "control/lab/network/delay_check.h"
#include "control/lab/network/routes.h"

int lab_create(const char *name, struct lab_topology *topology, const struct lab_options *options,
               struct lab **out, struct error *err)
{
    struct lab *lab;
    int code = lab_claim(name, topology, &lab, err);

    if (code)
        return code;
    code = cabling_create(lab, err) ?: routes_create(lab, err);
    code = code ?: daemons_start_delay_line(lab, options, err) ?: delay_check_run(lab, err);
    if (!code && !options->plain)
        code = daemons_start_control(lab, options, err);
    code = code ?: enter_write_hosts(lab, err) ?: lab_json_save(lab->name, &lab->topology, err);
    if (code)
        return lab_destroy(lab, code, err);
    *out = lab;
    return 0;
}

int lab_connect(const char *name, struct client **out, struct error *err)
{
    if (lab_check_name(name, err) < 0)
        return -EINVAL;

    AUTO_FREE char *address = lab_controller_address(name);
    int result = client_connect(address, NULL, out, err);

    if (result == -ENOENT)
        return error_host(err, "the lab '%s' is not up, or has no controller; see glbf lab up",
                          name ?: LAB_DEFAULT_NAME);
    return result == -EACCES ? lab_folder_cannot_open(name, result, err) : result;
}

/*
 * A conversation needs addresses of one family at both ends. The controller knows of one address
 * for each, which is the lab's IPv4 one unless the input gives another.
 */
static void wire_conversation(const struct lab_topology *topology, struct problem *problem,
                              struct flow *flow)
{
    const struct prefix *made = topology->nodes.at[flow->from].address;
    struct prefix *source = &problem->nodes.at[flow->from].address;
    struct match *match = &flow->match;

    if (match_is_ethernet(match) || match->src.family)
        return;
    if (match->dst.family && match->dst.family != (source->family ?: AF_INET)) {
        match->src = made[match->dst.family == AF_INET ? LAB_IPV4 : LAB_IPV6];
        problem->flows.at[problem_find_flow(problem, flow->partner)].match = match_mirror(match);
    } else if (!match->dst.family && !source->family &&
               problem->nodes.at[flow->to].address.family == AF_INET6) {
        *source = made[LAB_IPV6];
    }
}

static void wire_node(const struct lab *lab, uint32_t position, struct node *node)
{
    const struct lab_node *made = &lab->topology.nodes.at[position];

    if (!node->address.family)
        node->address = made->address[LAB_IPV4];
    if (node->is_host) {
        node->mac = topology_mac(&lab->topology, made->ends.at[0]);
        return;
    }
    free(node->agent);
    node->agent = lab_agent_address(lab->name, position);
    /* Nothing is on a lab's edges. The addresses there are the node's own, and so are the flows. */
    name_list_free(&node->edges);
}

static void wire_link(const struct lab_topology *topology, struct link *link)
{
    uint32_t end = topology_end_of(topology, link);

    if (!link->wiring)
        link->wiring = xcalloc(1, sizeof(*link->wiring));
    free(link->wiring->interface);
    free(link->wiring->peer_interface);
    *link->wiring = (struct wiring){
        .interface = xstrdup(topology->ends.at[end].interface),
        .peer_interface = xstrdup(topology->ends.at[far_end(end)].interface),
    };
}

int lab_deploy(const struct lab *lab, struct problem *problem, const struct change_options *options,
               struct error *err)
{
    struct client *client;
    int code = lab_connect(lab->name, &client, err);

    if (code)
        return code;
    vec_each (flow, &problem->flows)
        if (flow->partner)
            wire_conversation(&lab->topology, problem, flow);
    for (uint32_t node = 0; node < problem->nodes.count; node++)
        wire_node(lab, node, &problem->nodes.at[node]);
    vec_each (link, &problem->links)
        wire_link(&lab->topology, link);
    code = client_deploy(client, problem, options, err);
    client_close(client);
    return code;
}

int lab_status(const struct lab *lab, unsigned flags, struct network_status *out, struct error *err)
{
    struct client *client;
    int code = lab_connect(lab->name, &client, err);

    if (code)
        return code;
    code = client_status(client, flags, out, err);
    client_close(client);
    return code;
}
