// SPDX-License-Identifier: BSD-2-Clause
#include "control/machine/calibration_output.h"

#include "control/machine/findings_output.h"
#include "lib/log.h"
#include "lib/text/table.h"
#include "lib/text/units.h"

static const char *name_at(const struct calibration *calibration,
                           const struct calibration_cable *cable, int side)
{
    return calibration_node_name(calibration, cable->ends[side].node);
}

static void time_cells(struct table *table, const ns_t *times, size_t count)
{
    for (size_t i = 0; i < count; i++)
        table_text(table, units_time(times[i]).text);
}

void calibration_print(const struct calibration *calibration, FILE *out)
{
    struct table *nodes = table_new("node|>late p50|>p99|>p99.9|>max|>processing");
    struct table *cables = table_new("from|to|>round trips|>p50|>p99|>delay");

    for (size_t i = 0; i < calibration->nodes.count; i++) {
        const struct calibration_node *node = &calibration->nodes.at[i];
        const ns_t times[] = {node->lateness.p50, node->lateness.p99, node->lateness.p999,
                              node->lateness.max, node->processing};

        if (node->failure)
            continue;
        table_text(nodes, calibration_node_name(calibration, i));
        time_cells(nodes, times, ARRAY_SIZE(times));
    }
    vec_each (cable, &calibration->cables) {
        const ns_t times[] = {cable->p50, cable->p99, cable->delay};

        if (cable->verdict != CABLE_MEASURED)
            continue;
        for (int side = 0; side < 2; side++)
            table_cell(cables, "%s (%s)", name_at(calibration, cable, side),
                       cable->ends[side].interface);
        table_cell(cables, "%zu", cable->samples);
        time_cells(cables, times, ARRAY_SIZE(times));
    }
    table_finish(nodes, out);
    fputc('\n', out);
    table_finish(cables, out);
}

static json_t *node_json(const char *name, const struct calibration_node *node)
{
    if (node->failure)
        return json_pack("{s:s, s:b, s:s}", "name", name, "measured", false, "detail",
                         node->failure);
    return json_pack("{s:s, s:b, s:b, s:o, s:I}", "name", name, "measured", true, "realtime",
                     node->lateness.realtime, "lateness_ns", lateness_json(&node->lateness),
                     "processing_ns", (json_int_t)node->processing);
}

static json_t *cable_json(const struct calibration *calibration,
                          const struct calibration_cable *cable)
{
    json_t *object =
        json_pack("{s:[ss], s:[ss], s:b, s:I, s:s*}", "between", name_at(calibration, cable, 0),
                  name_at(calibration, cable, 1), "interfaces", cable->ends[0].interface,
                  cable->ends[1].interface, "measured", cable->verdict == CABLE_MEASURED, "samples",
                  (json_int_t)cable->samples, "detail", cable->detail);

    if (cable->verdict == CABLE_MEASURED)
        json_object_update_new(
            object, json_pack("{s:I, s:I, s:I}", "delay_ns", (json_int_t)cable->delay, "p50_ns",
                              (json_int_t)cable->p50, "p99_ns", (json_int_t)cable->p99));
    return object;
}

json_t *calibration_json(const struct calibration *calibration)
{
    json_t *nodes = json_array(), *links = json_array();

    for (size_t i = 0; i < calibration->nodes.count; i++)
        json_array_append_new(
            nodes, node_json(calibration_node_name(calibration, i), &calibration->nodes.at[i]));
    vec_each (cable, &calibration->cables)
        json_array_append_new(links, cable_json(calibration, cable));
    return json_pack("{s:i, s:o, s:o}", "format", 1, "nodes", nodes, "links", links);
}

enum status calibration_complain(const struct calibration *calibration)
{
    bool refused = false, failed = false;

    for (size_t i = 0; i < calibration->nodes.count; i++) {
        const struct calibration_node *node = &calibration->nodes.at[i];
        const char *name = calibration_node_name(calibration, i);

        if (node->failure)
            log_error("node '%s': %s", name, node->failure);
        else if (!node->lateness.realtime)
            log_warning("node '%s' was refused real-time scheduling; run 'glbf doctor' there",
                        name);
        refused |= node->refused;
        failed |= node->failure != NULL;
    }
    vec_each (cable, &calibration->cables) {
        if (cable->detail)
            (cable->verdict == CABLE_FAILED ? log_error : log_warning)(
                "the link between '%s' and '%s': %s", name_at(calibration, cable, 0),
                name_at(calibration, cable, 1), cable->detail);
        failed |= cable->verdict == CABLE_FAILED;
    }
    if (calibration->nodes.count < calibration->problem->nodes.count)
        log_note("hosts run no agent, so their links keep their stated delays");
    return refused ? STATUS_INPUT : failed ? STATUS_HOST : STATUS_OK;
}
