// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/input/complete.h"

#include "control/formats/plan_json.h"

static void add_missing_to_flow(json_t *flow, json_t *whole)
{
    json_t *route;
    size_t i;

    /* A queue bound is the planner's finding, and cannot be had from the inputs. */
    json_array_foreach (json_object_get(whole, "routes"), i, route) {
        json_object_del(route, "queue_bound_ns");
        json_object_update_missing(json_array_get(json_object_get(flow, "routes"), i), route);
    }
    json_object_update_missing(flow, whole);
}

static void add_missing(json_t *root, const struct problem *problem, const struct plan *plan)
{
    json_t *whole = plan_json(problem, plan), *flow;
    size_t i;

    json_array_foreach (json_object_get(root, "flows"), i, flow) {
        const char *id = json_string_value(json_object_get(flow, "id"));

        add_missing_to_flow(
            flow, json_array_get(json_object_get(whole, "flows"), problem_find_flow(problem, id)));
    }
    json_object_update_missing(root, whole);
    json_decref(whole);
}

int report_complete(json_t *root, const struct input *saved, const struct problem *problem,
                    struct error *err)
{
    CLEANUP(plan_free) struct plan plan = {0};
    name_list faults = {0};
    int code = plan_json_read(saved, problem, &plan, &faults, err);

    if (!code && faults.count)
        code = error_input(err, "%s does not fit the input files: %s", saved->name, faults.at[0]);
    if (!code)
        add_missing(root, problem, &plan);
    name_list_free(&faults);
    return code;
}
