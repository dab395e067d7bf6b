// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/instance/lab_json.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "control/lab/instance/lab_folder.h"
#include "control/model/mac.h"
#include "lib/os/file.h"

#define FORMAT 1
#define FILE_NAME "lab.json"

static const char *const emulations[] = {
    [EMULATION_NONE] = "none", [EMULATION_NETEM] = "netem", [EMULATION_DELAY_LINE] = "line"};

const char *emulation_name(enum emulation emulation)
{
    return emulations[emulation];
}

/* NULL if there are none. */
static json_t *risks_json(const name_list *risks)
{
    json_t *list = risks->count ? json_array() : NULL;

    vec_each (risk, risks)
        json_array_append_new(list, json_string(*risk));
    return list;
}

static json_t *agent_json(const char *name, uint32_t position)
{
    AUTO_FREE char *log = lab_node_path(name, position, "log");
    AUTO_FREE char *socket = lab_agent_address(name, position);

    return json_pack("{ss ss}", "socket", socket, "log", log);
}

static json_t *host_json(const struct lab_topology *topology, const struct lab_node *host)
{
    uint32_t end = host->ends.at[0];
    struct mac mac = topology_mac(topology, end);

    return json_pack("{sb ss ss si}", "host", true, "at", topology_name_at(topology, far_end(end)),
                     "mac", mac_format(&mac).text, "mtu", (int)host->mtu);
}

static json_t *node_json(const char *name, const struct lab_topology *topology, uint32_t position)
{
    const struct lab_node *node = &topology->nodes.at[position];
    AUTO_FREE char *netns = lab_node_path(name, position, "net");
    json_t *aliases = json_array();

    vec_each (alias, &topology->aliases)
        if (alias->node == position)
            json_array_append_new(aliases, json_string(prefix_format(&alias->address).text));

    json_t *entry = json_pack("{ss ss ss so ss so*}", "name", node->name, "address",
                              prefix_format(&node->address[LAB_IPV4]).text, "address6",
                              prefix_format(&node->address[LAB_IPV6]).text, "aliases", aliases,
                              "netns", netns, "risks", risks_json(&node->risks));

    json_object_update_new(entry,
                           node->is_host ? host_json(topology, node) : agent_json(name, position));
    return entry;
}

static json_t *end_json(const struct lab_topology *topology, uint32_t position)
{
    const struct lab_end *end = &topology->ends.at[position];

    return json_pack("{ss ss ss sb ss sI sf sI so*}", "from", topology->nodes.at[end->node].name,
                     "to", topology_name_at(topology, far_end(position)), "interface",
                     end->interface, "spare", end->spare, "emulation", emulations[end->emulation],
                     "delay_ns", (json_int_t)end->delay, "rate_bps", end->rate, "measured_delay_ns",
                     (json_int_t)end->measured_delay, "risks", risks_json(&end->risks));
}

json_t *lab_json(const char *name, const struct lab_topology *topology)
{
    AUTO_FREE char *wire = lab_node_path(name, LAB_WIRE, "net");
    AUTO_FREE char *socket = lab_controller_address(name);
    AUTO_FREE char *log = lab_path(name, "controller.log");
    json_t *nodes = json_array(), *links = json_array();

    for (uint32_t node = 0; node < topology->nodes.count; node++)
        json_array_append_new(nodes, node_json(name, topology, node));
    for (uint32_t end = 0; end < topology->ends.count; end++)
        json_array_append_new(links, end_json(topology, end));

    json_t *root = json_pack("{si ss si s{ss ss ss} so so}", "format", FORMAT, "name", name, "mtu",
                             (int)topology->mtu, "controller", "netns", wire, "socket", socket,
                             "log", log, "nodes", nodes, "links", links);

    if (!root)
        out_of_memory();
    return root;
}

int lab_json_save(const char *name, const struct lab_topology *topology, struct error *err)
{
    AUTO_FREE char *path = lab_path(name, FILE_NAME);
    json_auto_t *root = lab_json(name, topology);
    AUTO_FREE char *text = json_dumps(root, JSON_INDENT(1));

    if (!text)
        return error_host(err, "cannot encode %s", path);
    return file_replace(path, text, strlen(text), err);
}

static name_list read_risks(const json_t *entry)
{
    name_list risks = {0};
    const json_t *risk;
    size_t i;

    json_array_foreach (json_object_get(entry, "risks"), i, risk)
        if (json_is_string(risk))
            vec_push(&risks, xstrdup(json_string_value(risk)));
    return risks;
}

static bool read_host(json_t *json, struct lab_node *node)
{
    const char *mac;
    int mtu;

    if (!json_is_true(json_object_get(json, "host")))
        return true;
    if (json_unpack(json, "{ss si}", "mac", &mac, "mtu", &mtu) < 0)
        return false;
    node->is_host = true;
    node->mtu = mtu;
    return mac_parse(mac, &node->mac);
}

static bool read_node(json_t *json, struct lab_topology *topology, struct index *names)
{
    const char *name, *addresses[LAB_FAMILIES];
    struct lab_node node = {0};
    json_t *aliases, *text;
    size_t i;

    if (json_unpack(json, "{ss ss ss so}", "name", &name, "address", &addresses[LAB_IPV4],
                    "address6", &addresses[LAB_IPV6], "aliases", &aliases) < 0 ||
        !prefix_parse(addresses[LAB_IPV4], &node.address[LAB_IPV4]) ||
        !prefix_parse(addresses[LAB_IPV6], &node.address[LAB_IPV6]) || !read_host(json, &node))
        return false;
    json_array_foreach (aliases, i, text) {
        struct lab_alias alias = {topology->nodes.count};

        if (!json_is_string(text) || !prefix_parse(json_string_value(text), &alias.address))
            return false;
        vec_push(&topology->aliases, alias);
    }
    node.name = xstrdup(name);
    node.risks = read_risks(json);
    index_put_name(names, node.name, topology->nodes.count);
    vec_push(&topology->nodes, node);
    return true;
}

static bool read_end(json_t *json, struct lab_topology *topology, const struct index *names)
{
    const char *from, *interface, *emulation;
    json_int_t delay, measured;
    struct lab_end end = {0};
    int spare;

    if (json_unpack(json, "{ss ss sb ss sI sF sI}", "from", &from, "interface", &interface, "spare",
                    &spare, "emulation", &emulation, "delay_ns", &delay, "rate_bps", &end.rate,
                    "measured_delay_ns", &measured) < 0)
        return false;
    end.node = index_get_name(names, from, strlen(from));
    end.spare = spare;
    end.delay = delay;
    end.measured_delay = measured;
    snprintf(end.interface, sizeof(end.interface), "%s", interface);
    while (end.emulation < ARRAY_SIZE(emulations) &&
           strcmp(emulation, emulations[end.emulation]) != 0)
        end.emulation++;
    if (end.node == NO_INDEX || end.emulation == ARRAY_SIZE(emulations))
        return false;
    end.risks = read_risks(json);
    topology_add_end(topology, end);
    return true;
}

static bool read_topology(json_t *root, struct lab_topology *topology)
{
    struct index names = {0};
    json_t *nodes = NULL, *links = NULL, *item;
    int format = 0, mtu = 0;
    size_t i;
    bool valid = json_unpack(root, "{si si so so}", "format", &format, "mtu", &mtu, "nodes", &nodes,
                             "links", &links) == 0 &&
                 format == FORMAT;

    topology->mtu = mtu;
    json_array_foreach (nodes, i, item)
        valid = valid && read_node(item, topology, &names);
    json_array_foreach (links, i, item)
        valid = valid && read_end(item, topology, &names);
    index_free(&names);
    vec_each (node, &topology->nodes)
        valid = valid && (!node->is_host || node->ends.count == 1);
    return valid && topology->ends.count % 2 == 0;
}

int lab_json_load(const char *name, struct lab_topology *out, struct error *err)
{
    AUTO_FREE char *path = lab_path(name, FILE_NAME);
    struct lab_topology topology = {0};

    if (access(path, R_OK) < 0 && errno == ENOENT)
        return error_host(err, "no lab called '%s' is up; see 'glbf lab up' and 'glbf lab list'",
                          name);
    if (access(path, R_OK) < 0)
        return lab_folder_cannot_open(name, -errno, err);

    json_auto_t *root = json_load_file(path, 0, NULL);

    if (read_topology(root, &topology)) {
        *out = topology;
        return 0;
    }
    topology_free(&topology);
    return error_host(err, "%s is damaged, or of another version; 'glbf lab down' removes the lab",
                      path);
}
