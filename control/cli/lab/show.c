// SPDX-License-Identifier: BSD-2-Clause
#include <inttypes.h>

#include "control/cli/lab/subcommands.h"
#include "control/formats/plan_json.h"
#include "control/lab/instance/lab_json.h"
#include "control/lab/network/emulation_stats.h"
#include "control/model/mac.h"
#include "lib/text/table.h"
#include "lib/text/units.h"

static void print_json(const struct lab *lab)
{
    json_auto_t *root = lab_json(lab->name, &lab->topology);
    json_t *link;
    size_t end;

    json_array_foreach (json_object_get(root, "links"), end, link) {
        json_object_set_new(link, "cut", json_boolean(cable_is_cut(&lab->cables->directions[end])));
        emulation_stats_add_json(lab, end, link);
    }
    json_object_set_new(root, "emulation_overruns", json_integer(lab->cables->overruns));
    json_print(root, stdout);
}

static void address_cells(struct table *table, const struct lab_node *node)
{
    table_text(table, node->name);
    table_text(table, prefix_format(&node->address[LAB_IPV4]).text);
    table_text(table, prefix_format(&node->address[LAB_IPV6]).text);
}

static void print_nodes(const struct lab *lab)
{
    struct table *table = table_new("node|address|IPv6 address|agent's log");

    for (uint32_t position = 0; position < lab->topology.nodes.count; position++) {
        const struct lab_node *node = &lab->topology.nodes.at[position];
        AUTO_FREE char *log = lab_node_path(lab->name, position, "log");

        if (node->is_host)
            continue;
        address_cells(table, node);
        table_text(table, log);
    }
    table_finish(table, stdout);
}

static void print_hosts(const struct lab_topology *topology)
{
    struct table *table = table_new("host|address|IPv6 address|MAC address|at");

    vec_each (host, &topology->nodes) {
        if (!host->is_host)
            continue;
        address_cells(table, host);
        table_text(table, mac_format(&host->mac).text);
        table_text(table, topology_name_at(topology, far_end(host->ends.at[0])));
    }
    if (topology_count_hosts(topology))
        putchar('\n');
    table_finish(table, stdout);
}

static void print_links(const struct lab *lab)
{
    const struct lab_topology *topology = &lab->topology;
    struct table *table =
        table_new("from|to|interface|state|>rate|>delay|>measured|by|>error p99|>drops");

    for (uint32_t position = 0; position < topology->ends.count; position++) {
        const struct lab_end *end = &topology->ends.at[position];
        const struct cable_direction *direction = &lab->cables->directions[position];
        bool timed = end->emulation == EMULATION_DELAY_LINE && direction->stats.frames;

        table_text(table, topology->nodes.at[end->node].name);
        table_text(table, topology_name_at(topology, far_end(position)));
        table_text(table, end->interface);
        table_text(table, cable_is_cut(direction) ? "cut" : (end->spare ? "spare" : "up"));
        table_text(table, units_rate(end->rate).text);
        table_text(table, units_time(end->delay).text);
        table_text(table, units_time(end->measured_delay).text);
        table_text(table, emulation_name(end->emulation));
        table_text(table, timed ? units_time(cable_lateness(&direction->stats, 0.99)).text : "-");
        table_cell(table, "%" PRIu64, emulation_stats_drops(lab, position));
    }
    table_finish(table, stdout);
}

int command_lab_show(int argc, char **argv)
{
    const char *name = NULL;
    bool json = false;
    const struct option_spec options[] = {
        LAB_NAME_OPTION(&name), {"json", OPTION_FLAG, &json, NULL, "print JSON"}, {0}};
    const struct usage usage = {
        "glbf lab show [OPTION...]",
        "Lists a lab's nodes, hosts and links, with their addresses and interfaces, and how\n"
        "exactly each link has been emulated. For its flows, see 'glbf status --lab'.",
        options};
    struct error err;
    struct lab *lab = NULL;
    int code = command_parse(&usage, argc, argv, 0, &err);

    code = code ?: lab_open(name, &lab, &err) ?: emulation_stats_refresh(lab, &err);
    if (!code && json) {
        print_json(lab);
    } else if (!code) {
        print_nodes(lab);
        print_hosts(&lab->topology);
        putchar('\n');
        print_links(lab);
        fflush(stdout);
        emulation_stats_warn(lab);
    }
    lab_close(lab);
    return code ? error_report(&err) : STATUS_OK;
}
