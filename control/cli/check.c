// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/check.h"

#include "control/cli/commands.h"
#include "control/cli/common/planning.h"
#include "control/formats/plan_json.h"
#include "control/formats/read.h"
#include "lib/log.h"
#include "lib/os/malloc_tuning.h"
#include "lib/text/text.h"

static void print_json(const struct problem *problem, const struct plan *plan,
                       const violation_list *faults)
{
    json_t *list = json_array();

    vec_each (fault, faults)
        json_array_append_new(
            list, json_pack("{s:s, s:s*, s:s}", "rule", check_rule_name(fault->rule), "flow",
                            fault->flow == NO_INDEX ? NULL : problem->flows.at[fault->flow].id,
                            "detail", fault->text));

    json_auto_t *root =
        json_pack("{s:i, s:b, s:I, s:I, s:o}", "format", 1, "valid", faults->count == 0, "flows",
                  (json_int_t)plan->flows.count, "admitted",
                  (json_int_t)planning_count_admitted(plan), "faults", list);

    json_print(root, stdout);
}

static void print_text(const struct problem *problem, const struct plan *plan,
                       const violation_list *faults)
{
    vec_each (fault, faults) {
        const char *rule = check_rule_name(fault->rule);
        AUTO_FREE char *line = fault->flow == NO_INDEX
                                   ? xasprintf("%s: %s", rule, fault->text)
                                   : xasprintf("%s: flow %s: %s", rule,
                                               problem->flows.at[fault->flow].id, fault->text);

        text_make_harmless(line);
        puts(line);
    }
    printf("The plan is %s: %zu of %zu flow%s admitted, %zu rule%s broken.\n",
           faults->count ? "not valid" : "valid", planning_count_admitted(plan), plan->flows.count,
           text_plural(plan->flows.count), faults->count, text_plural(faults->count));
}

/* What the reader finds amiss goes into `faults`. */
static int read_plan(char *path, const struct problem *problem, struct plan *plan,
                     violation_list *faults, struct error *err)
{
    input_list inputs CLEANUP(inputs_free) = {0};
    name_list misfits = {0};
    int code = inputs_load(&path, 1, &inputs, err);

    if (!code)
        code = plan_json_read(inputs.at, problem, plan, &misfits, err);
    vec_each (text, &misfits)
        vec_push(faults, (struct violation){.rule = CHECK_INPUT, .flow = NO_INDEX, .text = *text});
    vec_free(&misfits);
    if (!code && plan->calculus != CALCULUS_WIRE)
        return error_input(err, "%s: only a plan made with --calculus wire can be checked",
                           inputs.at->name);
    return code;
}

int command_check(int argc, char **argv)
{
    struct read_options read = {0};
    bool json = false;
    const struct option_spec options[] = {
        {"json", OPTION_FLAG, &json, NULL, "print JSON"},
        READ_OPTIONS(&read),
        {0},
    };
    const struct usage usage = {
        "glbf check PLAN.json FILE... [OPTION...]",
        "Verifies a plan against its input files, and lists each rule that it breaks. Exits with "
        "1\n"
        "if there is any. A refused flow breaks no rule. '-' is standard input.",
        options};
    struct problem problem CLEANUP(problem_free) = {0};
    struct plan plan CLEANUP(plan_free) = {0};
    violation_list faults CLEANUP(violation_list_free) = {0};
    struct error err;
    int count = options_parse(&usage, argc, argv, &err);

    malloc_tuning_apply();
    if (count == 0 || count == 1)
        count = error_input(&err, "give a plan and its input files; see 'glbf check --help'");
    if (count < 0 || read_files(argv + 1, count - 1, &read, &problem, &err) ||
        read_plan(argv[0], &problem, &plan, &faults, &err))
        return error_report(&err);
    if (plan.ignore)
        log_warning("the plan was made with --ignore, and what it ignored is not checked");
    check_plan(&problem, &plan, &faults);
    (json ? print_json : print_text)(&problem, &plan, &faults);
    return faults.count ? STATUS_UNMET : STATUS_OK;
}
