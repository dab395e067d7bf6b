// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/commands.h"
#include "control/cli/common/planning.h"
#include "control/formats/plan_json.h"
#include "control/formats/plan_text.h"
#include "control/formats/read.h"
#include "control/plan/warnings.h"
#include "lib/log.h"
#include "lib/os/malloc_tuning.h"

static const char about[] =
    "Places flows on a network, and prints each one's routes and latency, or why it is refused.\n"
    "The files make one problem, in any order: YAML, JSON, dgLBF facts, GML, GraphML, node-link\n"
    "JSON, CSV or TSV. '-' is standard input. The exit status is 1 if a flow is refused.";

static void warn(const struct problem *problem, const struct plan *plan)
{
    name_list warnings = plan_warnings(problem, plan, NULL, 0, plan->flows.count);

    if (plan->gave_up)
        log_warning(
            "the search reached its bound and gave up, so a plan for every flow may still exist");
    vec_each (text, &warnings)
        log_warning("%s", *text);
    name_list_free(&warnings);
}

int command_plan(int argc, char **argv)
{
    struct read_options reading = {0};
    struct planning_flags flags = {0};
    bool json = false, csv = false;
    int calculus = CALCULUS_WIRE;
    const struct option_spec specs[] = {
        {"json", OPTION_FLAG, &json, NULL, "print the plan as JSON"},
        {"csv", OPTION_FLAG, &csv, NULL, "print the plan as CSV, a row for each flow"},
        {"calculus", OPTION_CHOICE, &calculus, CALCULUS_WORDS,
         "'paper' is the dgLBF paper's arithmetic (wire)"},
        planning_flags_group(&flags),
        READ_OPTIONS(&reading),
        {0},
    };
    /* These last until the process ends, which frees them far sooner than we could. */
    static struct problem problem;
    static struct plan plan;
    struct plan_options options;
    struct error err;
    int count = options_parse(&(struct usage){"glbf plan FILE... [OPTION...]", about, specs}, argc,
                              argv, &err);

    malloc_tuning_apply();
    if (count >= 0 && json && csv)
        count = error_input(&err, "give either --json or --csv, not both");
    if (count >= 0 && flags.minimise && calculus == CALCULUS_PAPER)
        count = error_input(&err, "--minimise needs the wire calculus; the paper's search takes "
                                  "the first plan that it finds");
    if (count < 0 || planning_options(&flags, &options, &err) ||
        read_files(argv, count, &reading, &problem, &err))
        return error_report(&err);

    options.calculus = calculus;
    options.rehearse = true;
    plan_problem(&problem, &options, &plan);
    log_progress_end();
    warn(&problem, &plan);
    /* A large plan takes fewer system calls. */
    static char buffer[1 << 16];

    setvbuf(stdout, buffer, _IOFBF, sizeof(buffer));
    (json ? plan_json_write : csv ? plan_write_csv : plan_write_table)(&problem, &plan, stdout);
    return planning_status(&plan);
}
