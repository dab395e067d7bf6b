// SPDX-License-Identifier: BSD-2-Clause
#include "control/machine/findings_output.h"

static const char *const grade_names[] = {
    [GRADE_OK] = "ok",           [GRADE_NOTE] = "note", [GRADE_SKIPPED] = "skipped",
    [GRADE_WARNING] = "warning", [GRADE_FAIL] = "fail",
};

void findings_print(const finding_list *list, FILE *out)
{
    vec_each (finding, list) {
        fprintf(out, "%-8s %-15s ", grade_names[finding->grade], finding->check);
        if (finding->interface)
            fprintf(out, "%s: ", finding->interface);
        fprintf(out, "%s\n", finding->detail);
        if (finding->mend)
            fprintf(out, "%-24s To mend: %s\n", "", finding->mend);
    }
}

json_t *findings_json(const finding_list *list)
{
    json_t *array = json_array();

    vec_each (finding, list)
        json_array_append_new(array, json_pack("{s:s, s:s*, s:s, s:s, s:s*}", "check",
                                               finding->check, "interface", finding->interface,
                                               "grade", grade_names[finding->grade], "detail",
                                               finding->detail, "mend", finding->mend));
    return array;
}

json_t *lateness_json(const struct timer_lateness *lateness)
{
    return json_pack("{s:I, s:I, s:I, s:I}", "p50", (json_int_t)lateness->p50, "p99",
                     (json_int_t)lateness->p99, "p999", (json_int_t)lateness->p999, "max",
                     (json_int_t)lateness->max);
}
