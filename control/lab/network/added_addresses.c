// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/network/added_addresses.h"

#include "control/lab/instance/lab_json.h"
#include "control/lab/network/cabling.h"
#include "control/lab/network/routes.h"
#include "control/lab/topology/addresses.h"
#include "lib/log.h"

static void claim(struct lab_topology *topology, const json_t *flow, const char *end,
                  const char *field)
{
    const char *name = json_string_value(json_object_get(flow, end));
    const char *text = json_string_value(json_object_get(json_object_get(flow, "match"), field));
    struct prefix prefix;
    struct error ignored;
    uint32_t node;

    if (!name || !text || !prefix_parse(text, &prefix) ||
        topology_find_node(topology, name, &node, &ignored) < 0)
        return;

    uint32_t holder = addresses_claim(topology, node, &prefix);

    if (holder != node)
        log_warning("flow '%s' takes %s for an address of '%s', but in this lab it is that of '%s'",
                    json_string_value(json_object_get(flow, "id")), text, name,
                    topology->nodes.at[holder].name);
}

int added_addresses_assign(const char *name, const json_t *flows, struct error *err)
{
    AUTO_CLOSE int lock = lab_lock(name, err);
    struct lab *lab = NULL;
    int code = lock < 0 ? lock : lab_open(name, &lab, err);

    if (code)
        return code;

    size_t known = lab->topology.aliases.count, i;
    const json_t *flow;

    json_array_foreach (flows, i, flow) {
        claim(&lab->topology, flow, "from", "src");
        claim(&lab->topology, flow, "to", "dst");
    }
    for (i = known; i < lab->topology.aliases.count && !code; i++)
        code = cabling_add_alias(lab, &lab->topology.aliases.at[i], err);
    if (!code && lab->topology.aliases.count > known)
        code = routes_extend(lab, known, err) ?: lab_json_save(lab->name, &lab->topology, err);
    lab_close(lab);
    return code;
}
