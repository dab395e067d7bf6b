// SPDX-License-Identifier: BSD-2-Clause
/* The reader of plans. What it accepts must be safe to print. */
#include "control/formats/plan_json.h"
#include "control/formats/plan_text.h"
#include "tests/fuzz/reading.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    CLEANUP(problem_free) struct problem problem = {0};
    CLEANUP(plan_free) struct plan plan = {0};
    CLEANUP(name_list_free) name_list faults = {0};
    struct error err;

    read_triangle(&problem);
    if (plan_json_read(&(struct input){"plan", (const char *)data, size}, &problem, &plan, &faults,
                       &err))
        return 0;

    AUTO_FREE char *text = NULL;
    FILE *out = memory_stream(&text, &size);

    insist(plan.flows.count == problem.flows.count, "the plan lacks an entry for a flow");
    plan_json_write(&problem, &plan, out);
    plan_write_table(&problem, &plan, out);
    plan_write_csv(&problem, &plan, out);
    memory_stream_close(out);
    return 0;
}
