// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/lab/subcommands.h"
#include "lib/log.h"
#include "lib/os/interrupt.h"

int command_lab_down(int argc, char **argv)
{
    const char *name = LAB_DEFAULT_NAME;
    bool quick = false;
    const struct option_spec options[] = {
        LAB_NAME_OPTION(&name),
        {"quick", OPTION_FLAG, &quick, NULL, "do not wait for init to collect the ended processes"},
        {0},
    };
    const struct usage usage = {
        "glbf lab down [OPTION...]",
        "Removes a lab and ends every process on its nodes. Also clears up after any 'glbf lab "
        "run'\n"
        "or 'glbf lab up' that was killed. It is no error if there is nothing to remove.",
        options};
    struct error err;

    if (command_parse(&usage, argc, argv, 0, &err) < 0 || lab_check_name(name, &err) < 0)
        return error_report(&err);
    interrupt_defer();

    int removed = lab_folder_remove(name, !quick, &err);

    if (!lab_folder_remove_abandoned(!quick) && !removed)
        log_note("no lab called '%s' was up", name);
    return removed < 0 ? error_report(&err) : STATUS_OK;
}
