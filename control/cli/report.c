// SPDX-License-Identifier: BSD-2-Clause
#include <string.h>
#include <sys/stat.h>

#include "control/cli/commands.h"
#include "control/formats/read.h"
#include "control/report/input/complete.h"
#include "control/report/report.h"

struct report_flags {
    const char *output;
    struct report_options report;
    struct read_options read;
};

static bool same_file(const char *one, const char *other)
{
    struct stat a, b;

    return stat(one, &a) == 0 && stat(other, &b) == 0 && S_ISREG(a.st_mode) &&
           a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

static int check_output(const char *output, char **files, int count, struct error *err)
{
    if (count == 0)
        return error_input(err, "expected a file that 'plan', 'status' or 'lab run' wrote with "
                                "--json; see --help");
    for (int i = 0; i < count; i++) {
        const char *dot = strrchr(files[i], '.');

        if (dot && strcasecmp(dot, ".html") == 0)
            return error_input(err, "to write the report to %s, put --output before it", files[i]);
        if (output && same_file(output, files[i]))
            return error_input(err, "the report would replace its input, %s", files[i]);
    }
    if (!output && isatty(STDOUT_FILENO))
        return error_input(err, "the report is a web page: give --output OUT.html");
    return output ? report_check_path(output, err) : 0;
}

static int complete(json_t *root, const struct input *saved, char **files, int count,
                    const struct read_options *options, struct error *err)
{
    CLEANUP(problem_free) struct problem problem = {0};
    int code = read_files(files, count, options, &problem, err);

    return code ? code : report_complete(root, saved, &problem, err);
}

static int draw(struct report_flags *flags, char **files, int count, struct error *err)
{
    CLEANUP(input_free) struct input saved = {0};
    json_error_t fault;
    int code = input_load(files[0], &saved, err);

    if (code)
        return code;

    json_auto_t *root = json_loadb(saved.data, saved.size, JSON_REJECT_DUPLICATES, &fault);

    if (!root)
        return error_input(err, "%s:%d: expected the JSON of a plan, a status or a run: %s",
                           saved.name, fault.line, fault.text);
    if (count > 1 && (code = complete(root, &saved, files + 1, count - 1, &flags->read, err)))
        return code;
    flags->report.source = saved.name;
    return report_write(flags->output ? flags->output : "-", root, &flags->report, err);
}

int command_report(int argc, char **argv)
{
    struct report_flags flags = {.report.details = UINT64_MAX};
    const struct option_spec options[] = {
        {"output", OPTION_TEXT, &flags.output, "OUT.html",
         "write the page here (default: standard output)"},
        {"figures", OPTION_TEXT, &flags.report.figures, "FOLDER",
         "also write each figure there, as an SVG file"},
        {"flow", OPTION_LIST, &flags.report.flows, "ID",
         "draw this flow's own figures; may be repeated"},
        {"details", OPTION_COUNT, &flags.report.details, "N",
         "draw those of N more flows, worst first (default: 24, or 0 with --flow)", .max = 1e6},
        READ_OPTIONS(&flags.read),
        {0},
    };
    const struct usage usage = {
        "glbf report RESULT.json [FILE...] [OPTION...]",
        "Draws what 'glbf plan', 'glbf status' or 'glbf lab run' printed with --json, as one web\n"
        "page that opens offline. Input files are needed only for JSON that leaves out the\n"
        "network or the flows' windows.",
        options};
    struct error err;
    int count = options_parse(&usage, argc, argv, &err);
    int code = count < 0 ? count : check_output(flags.output, argv, count, &err);

    if (flags.report.details == UINT64_MAX)
        flags.report.details = flags.report.flows.count ? 0 : REPORT_DEFAULT_DETAILS;
    if (!code)
        code = draw(&flags, argv, count, &err);
    vec_free(&flags.report.flows);
    return code ? error_report(&err) : STATUS_OK;
}
