// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/lab/subcommands.h"
#include "control/lab/cuts.h"
#include "lib/os/interrupt.h"

static int set_cut(const char *synopsis, const char *about, bool cut, int argc, char **argv)
{
    const char *name = NULL;
    const struct option_spec options[] = {LAB_NAME_OPTION(&name), {0}};
    position_list ends = {0};
    struct lab *lab = NULL;
    struct error err;
    int code = command_parse(&(struct usage){synopsis, about, options}, argc, argv, 1, &err);

    code = code ?: lab_open(name, &lab, &err);
    code = code ?: topology_find_cables(&lab->topology, argv[0], &ends, &err);
    interrupt_defer();
    code = code ?: cuts_set(lab, &ends, cut, &err);
    vec_free(&ends);
    lab_close(lab);
    return code ? error_report(&err) : STATUS_OK;
}

int command_lab_cut(int argc, char **argv)
{
    return set_cut(
        "glbf lab cut A:B|RISK [OPTION...]",
        "Fails the link between two nodes: both lose their carrier, and what is in flight\n"
        "is lost. Of parallel links it fails all, or with A:B#2 only the second. A risk\n"
        "fails as a whole: the links that have it, and all links of the nodes that have it.",
        true, argc, argv);
}

int command_lab_mend(int argc, char **argv)
{
    return set_cut("glbf lab mend A:B|RISK [OPTION...]",
                   "Restores a link or a risk that 'glbf lab cut' has failed.", false, argc, argv);
}
