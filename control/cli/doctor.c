// SPDX-License-Identifier: BSD-2-Clause
#include <sys/utsname.h>

#include "control/cli/commands.h"
#include "control/formats/plan_json.h"
#include "control/machine/examine.h"
#include "control/machine/findings_output.h"
#include "lib/text/options.h"
#include "lib/text/units.h"

static void print_json(const struct features *features, const struct timer_lateness *lateness,
                       const finding_list *list)
{
    struct utsname host;

    uname(&host);

    json_auto_t *root = json_pack(
        "{s:i, s:b, s:s, s:s?, s:o, s:I, s:o}", "format", 1, "ok",
        !findings_count(list, GRADE_FAIL), "kernel", host.release, "hold", examine_hold(features),
        "lateness_ns", lateness_json(lateness), "processing_ns",
        (json_int_t)timer_lateness_allowance(lateness->p999), "findings", findings_json(list));

    json_print(root, stdout);
}

static void print_text(const finding_list *list)
{
    findings_print(list, stdout);
    if (findings_count(list, GRADE_FAIL))
        puts("\nAn agent cannot run here until what failed is mended.");
    else if (findings_count(list, GRADE_WARNING))
        puts("\nAn agent can run here, and will do better once the warnings are mended.");
    else
        puts("\nAn agent can run here.");
}

int command_doctor(int argc, char **argv)
{
    ns_t duration = NS_PER_S;
    bool json = false;
    const struct option_spec options[] = {
        {"duration", OPTION_TIME, &duration, "TIME", "how long to watch the timers (default 1s)"},
        {"json", OPTION_FLAG, &json, NULL, "print JSON"},
        {0},
    };
    const struct usage usage = {
        "glbf doctor [INTERFACE...] [OPTION...]",
        "Checks this host's kernel and timers, and the interfaces that are to be ports or edges,\n"
        "and says how to mend each finding. It changes nothing. Exits with 3 if\n"
        "an agent cannot run here.",
        options};
    struct features features;
    CLEANUP(findings_free) finding_list list = {0};
    struct error err;
    int count = options_parse(&usage, argc, argv, &err);

    if (count < 0 || timer_lateness_check_duration(duration, &err))
        return error_report(&err);
    features_probe(&features);
    examine_features(&features, &list);
    for (int i = 0; i < count; i++)
        if (examine_interface(argv[i], &list, &err))
            return error_report(&err);

    struct slew_sample start = slew_sample();
    struct timer_lateness lateness = timer_lateness_measure(duration, NULL, NULL);

    examine_timers(&lateness, &list);
    examine_slew(start, &list);
    if (json)
        print_json(&features, &lateness, &list);
    else
        print_text(&list);

    return findings_count(&list, GRADE_FAIL) ? STATUS_HOST : STATUS_OK;
}
