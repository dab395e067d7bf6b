// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/deploy.h"

#include "control/lab/lab_folder.h"

static void wire_node(const struct lab *lab, uint32_t position, struct node *node)
{
    free(node->agent);
    node->agent = lab_agent_address(lab, position);
    if (!node->address.family)
        node->address = lab->layout.nodes.at[position].address[LAB_IPV4];
    /* A lab has no attached hosts. Their addresses are the node's own, and so are their flows. */
    vec_each (edge, &node->edges)
        free(*edge);
    vec_free(&node->edges);
}

static void wire_link(const struct layout *layout, struct link *link)
{
    uint32_t end = layout_end_of(layout, link);

    if (!link->wiring)
        link->wiring = xcalloc(1, sizeof(*link->wiring));
    free(link->wiring->interface);
    free(link->wiring->peer_interface);
    *link->wiring = (struct wiring){
        .interface = xstrdup(layout->ends.at[end].interface),
        .peer_interface = xstrdup(layout->ends.at[far_end(end)].interface),
    };
}

static int connect_to(const struct lab *lab, struct client **out, struct error *err)
{
    AUTO_FREE char *address = lab_controller_address(lab->name);

    return client_connect(address, NULL, out, err);
}

int lab_deploy(const struct lab *lab, struct problem *problem, const struct change_options *options,
               struct error *err)
{
    struct client *client;
    int code = connect_to(lab, &client, err);

    if (code)
        return code;
    for (uint32_t node = 0; node < problem->nodes.count; node++)
        wire_node(lab, node, &problem->nodes.at[node]);
    vec_each (link, &problem->links)
        wire_link(&lab->layout, link);
    code = client_deploy(client, problem, options, err);
    client_close(client);
    return code;
}

int lab_status(const struct lab *lab, unsigned flags, struct network_status *out, struct error *err)
{
    struct client *client;
    int code = connect_to(lab, &client, err);

    if (code)
        return code;
    code = client_status(client, flags, out, err);
    client_close(client);
    return code;
}
