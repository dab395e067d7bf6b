// SPDX-License-Identifier: BSD-2-Clause
#include <string.h>

#include "control/cli/lab/setup.h"
#include "control/cli/lab/subcommands.h"
#include "control/client/status_text.h"
#include "control/formats/plan_json.h"
#include "lib/log.h"
#include "lib/os/interrupt.h"
#include "lib/text/text.h"

static void say_what_next(const struct lab *lab)
{
    bool named = strcmp(lab->name, LAB_DEFAULT_NAME) != 0;
    AUTO_FREE char *option = named ? xasprintf(" --name %s", lab->name) : xstrdup("");
    size_t hosts = topology_count_hosts(&lab->topology);
    AUTO_FREE char *more =
        hosts ? xasprintf(" and %zu host%s", hosts, text_plural(hosts)) : xstrdup("");

    log_note("%zu nodes%s are up; 'glbf lab show%s' lists them, 'glbf lab down%s' removes them",
             lab->topology.nodes.count - hosts, more, option, option);
}

static int bring_up(struct lab_setup *setup, struct error *err)
{
    struct network_status status;
    struct lab *lab;
    int code = lab_setup_start(setup, &lab, &status, err);

    if (code)
        return code;
    code = interrupt_check(err) ?: lab_folder_keep(lab->name, err);
    if (code) {
        code = lab_destroy(lab, code, err);
    } else {
        if (setup->json)
            json_print(status.json, stdout);
        else
            status_text_print_flows(status.json, stdout);
        fflush(stdout);
        say_what_next(lab);
        lab_close(lab);
        code = planning_status(&status.deployment.plan);
    }
    network_status_free(&status);
    return code;
}

int command_lab_up(int argc, char **argv)
{
    struct lab_setup setup = {.name = LAB_DEFAULT_NAME};
    const struct option_spec options[] = {
        LAB_NAME_OPTION(&setup.name),
        {.kind = OPTION_GROUP, .target = lab_setup_options(&setup)},
        {0},
    };
    const struct usage usage = {
        "glbf lab up FILE... [OPTION...]",
        "Builds the network in namespaces, deploys its flows and leaves it running, also when a\n"
        "flow is refused (exit status 1). Use it with 'glbf lab exec', 'glbf lab cut' and\n"
        "'glbf status --lab', and remove it with 'glbf lab down'. Needs root.",
        options};
    struct error err;
    int files = options_parse(&usage, argc, argv, &err);
    int result = files < 0 ? files : lab_setup_read(&setup, argv, files, &err) ?: bring_up(&setup, &err);

    lab_setup_free(&setup);
    return result < 0 ? lab_failure(&err) : result;
}
