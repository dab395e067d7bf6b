// SPDX-License-Identifier: BSD-2-Clause
#include <string.h>

#include "control/cli/lab/setup.h"
#include "control/cli/lab/subcommands.h"
#include "control/cli/lab/virtual_time.h"
#include "control/formats/plan_json.h"
#include "control/formats/plan_text.h"
#include "control/lab/cuts.h"
#include "control/lab/run.h"
#include "control/measure/comparison.h"
#include "control/report/report.h"
#include "lib/log.h"
#include "lib/os/interrupt.h"
#include "lib/text/text.h"

#define DEFAULT_DURATION (10 * NS_PER_S)
#define SHELL_SAFE "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=.,:/@%"

struct run_command {
    struct lab_setup setup;
    ns_t duration;
    int pattern;
    bool cross_traffic, compare;
    const char *report;
    option_list cuts, mends;
    cut_schedule schedule;
    char *command;
    bool virtual_time;
    name_list words;                       /* of the command, for the guest */
    struct lab_run first, undamped, plain; /* the last two only with --compare */
    struct comparison comparison;
};

/* As it could be typed again. */
static char *command_line(int argc, char **argv)
{
    char *text = NULL;
    size_t size;
    FILE *out = memory_stream(&text, &size);

    fputs("glbf lab", out);
    for (int i = 0; i < argc; i++) {
        const char *quote = *argv[i] && !argv[i][strspn(argv[i], SHELL_SAFE)] ? "" : "'";

        fprintf(out, " %s", quote);
        for (const char *c = argv[i]; *c; c++)
            *c == '\'' ? fputs("'\\''", out) : fputc(*c, out);
        fputs(quote, out);
    }
    memory_stream_close(out);
    text_make_harmless(text);
    return text;
}

static int check_request(struct run_command *run, struct error *err)
{
    struct lab_setup *setup = &run->setup;
    int code = 0;

    if (run->duration <= 0)
        return error_input(err, "--duration must be more than 0");
    if (run->compare && setup->change.no_damper)
        return error_input(err, "--compare includes a run without dampers; leave out --no-damper");
    if (run->report && strcmp(run->report, "-") == 0)
        return error_input(err, "--report needs a file, because the results go to standard output");
    vec_each (text, &run->cuts)
        if ((code = cuts_schedule(&run->schedule, *text, false, run->duration, &setup->problem,
                                  &setup->topology, err)))
            return error_wrap(err, code, "--cut");
    vec_each (text, &run->mends)
        if ((code = cuts_schedule(&run->schedule, *text, true, run->duration, &setup->problem,
                                  &setup->topology, err)))
            return error_wrap(err, code, "--mend");
    return run->report && !inside_guest() ? report_check_path(run->report, err) : 0;
}

/* Each run has a lab of its own, so that it starts as the first did. */
static int run_in_new_lab(struct run_command *run, struct lab_run *pass, struct error *err)
{
    struct measure_options options = {
        .duration = run->duration,
        .pattern = run->pattern,
        .cross_traffic = run->cross_traffic,
        .no_damper = run->setup.change.no_damper,
        .actions = run->schedule.at,
        .action_count = run->schedule.count,
    };
    struct lab *lab;
    bool plain = run->setup.lab.plain;
    int code = plain ? lab_setup_build(&run->setup, &lab, err)
                     : lab_setup_start(&run->setup, &lab, &pass->start, err);

    if (code)
        return code;
    if (!run->setup.json && pass == &run->first) {
        plan_write_table(&pass->start.deployment.problem, &pass->start.deployment.plan, stdout);
        putchar('\n');
        fflush(stdout);
    }
    code = plain ? lab_run_plain(pass, lab, &run->first, options, err)
                 : lab_run_measure(pass, lab, options, err);
    return lab_destroy(lab, code, err) ?: interrupt_check(err);
}

static int run_baselines(struct run_command *run, struct error *err)
{
    run->setup.change.no_damper = true;

    int code = run_in_new_lab(run, &run->undamped, err);

    run->setup.lab.plain = true;
    code = code ?: run_in_new_lab(run, &run->plain, err);
    run->comparison = (struct comparison){{[NETWORK_PLAIN] = run->plain.measurement,
                                           [NETWORK_PRIORITIES] = run->undamped.measurement,
                                           [NETWORK_GLBF] = run->first.measurement}};
    return code;
}

static json_t *results_json(const struct run_command *run)
{
    json_t *root = run->first.start.json;
    const json_t *node;
    size_t i;

    measure_add_json(run->first.measurement, root);
    if (run->compare)
        comparison_add_json(&run->comparison, root);
    json_object_set_new(json_object_get(root, "run"), "command", json_string(run->command));
    json_array_foreach (json_object_get(root, "nodes"), i, node)
        json_object_set(json_object_get(root, "run"), "hold", json_object_get(node, "hold"));
    if (run->virtual_time)
        virtual_time_add_json(root);
    return root;
}

static int publish(const struct run_command *run, struct error *err)
{
    const struct report_options options = {.details = REPORT_DEFAULT_DETAILS};
    json_t *root = results_json(run);

    if (run->setup.json) {
        json_print(root, stdout);
    } else {
        measure_print(run->first.measurement, stdout);
        if (run->compare)
            comparison_print(&run->comparison, stdout);
    }
    if (run->virtual_time && !run->setup.json)
        virtual_time_print(stdout);
    fflush(stdout);
    if (run->virtual_time && run->report)
        return virtual_time_send(root, err);

    int code = run->report ? report_write(run->report, root, &options, err) : 0;

    if (run->report && !code)
        log_note("the report is in %s", run->report);
    return code;
}

static int perform(struct run_command *run, char *const *paths, size_t count, struct error *err)
{
    int code = lab_setup_read(&run->setup, paths, count, err) ?: check_request(run, err);

    if (!code && run->virtual_time && !inside_guest())
        return virtual_time_run(&run->words, &run->setup.problem, run->report, err);
    code = code ?: run_in_new_lab(run, &run->first, err);
    if (!code && run->compare)
        code = run_baselines(run, err);
    code = code ?: publish(run, err);
    if (code)
        return code;
    return measure_met(run->first.measurement) ? planning_status(&run->first.start.deployment.plan)
                                               : STATUS_UNMET;
}

int command_lab_run(int argc, char **argv)
{
    AUTO_FREE char *private_name = xasprintf("run-%d", getpid());
    struct run_command run = {
        .setup = {.name = private_name, .lab.transient = true},
        .duration = DEFAULT_DURATION,
        .command = command_line(argc, argv),
        .words = virtual_time_words(argc, argv),
    };
    const struct option_spec options[] = {
        {"duration", OPTION_TIME, &run.duration, "TIME", "how long to send (default: 10s)"},
        {"pattern", OPTION_CHOICE, &run.pattern, PATTERN_WORDS,
         "send a packet each period, or the worst-case bursts"},
        {"cross-traffic", OPTION_FLAG, &run.cross_traffic, NULL,
         "load the flows' ports with bursts of best effort"},
        {"cut", OPTION_LIST, &run.cuts, "A:B@TIME",
         "fail a link, or RISK@TIME a whole risk; repeatable"},
        {"mend", OPTION_LIST, &run.mends, "A:B@TIME", "restore what was cut; repeatable"},
        {"compare", OPTION_FLAG, &run.compare, NULL,
         "also run on plain Linux and with priorities but no holding"},
        {"report", OPTION_TEXT, &run.report, "OUT.html", "also write a report with figures"},
        {"virtual-time", OPTION_FLAG, &run.virtual_time, NULL,
         "run in an emulated machine whose clock no load disturbs"},
        {"name", OPTION_TEXT, &run.setup.name, "NAME", "name the lab, to reach it while it runs"},
        {.kind = OPTION_GROUP, .target = lab_setup_options(&run.setup)},
        {0},
    };
    const struct usage usage = {
        "glbf lab run FILE... [OPTION...]",
        "Builds the network in namespaces, deploys its flows, sends each at its full rate, "
        "measures\n"
        "every packet and removes everything. Exits with 1 if a flow is refused or misses its\n"
        "window. Needs root, except with --virtual-time.",
        options};
    struct error err;
    int files = options_parse(&usage, argc, argv, &err);
    int result = files < 0 ? files : perform(&run, argv, files, &err);

    lab_run_free(&run.plain);
    lab_run_free(&run.first);
    lab_run_free(&run.undamped);
    lab_setup_free(&run.setup);
    vec_free(&run.cuts);
    vec_free(&run.mends);
    vec_free(&run.schedule);
    free(run.command);
    name_list_free(&run.words);
    return result < 0 ? lab_failure(&err) : result;
}
