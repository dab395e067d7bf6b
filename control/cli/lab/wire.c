// SPDX-License-Identifier: BSD-2-Clause
#include <errno.h>
#include <fcntl.h>
#include <linux/nsfs.h>
#include <sched.h>
#include <string.h>
#include <sys/ioctl.h>

#include "control/cli/lab/subcommands.h"
#include "control/formats/read.h"
#include "control/lab/network/standalone_cable.h"
#include "control/machine/features.h"
#include "glbf/limits.h"
#include "lib/text/units.h"

#define MIN_MTU 68

/* Reads NETNS:INTERFACE. */
static int open_end(char *text, struct standalone_cable_end *end, struct error *err)
{
    char *colon = strrchr(text, ':');

    if (!colon || !colon[1] || strlen(colon + 1) >= NETDEV_NAME_SIZE)
        return error_input(err, "got '%s', expected NETNS:INTERFACE with a name of 1 to %d bytes",
                           text, NETDEV_NAME_SIZE - 1);
    if (end->delay > LAB_MAX_DELAY || end->rate < 1)
        return error_input(err, "expected a delay of at most %s, and a rate above 0",
                           units_time(LAB_MAX_DELAY).text);
    *colon = '\0';
    end->interface = colon + 1;

    AUTO_FREE char *path = xasprintf("%s%s", strchr(text, '/') ? "" : "/run/netns/", text);

    end->netns = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (end->netns < 0)
        return error_input(err, "cannot open %s: %s", path, strerror(errno));
    if (ioctl(end->netns, NS_GET_NSTYPE) != CLONE_NEWNET)
        return error_input(err, "%s is not a network namespace", path);
    return 0;
}

int command_lab_wire(int argc, char **argv)
{
    struct standalone_cable_end ends[2] = {{.rate = DEFAULT_RATE}, {.delay = -1, .rate = -1}};
    uint64_t mtu = ETH_DATA_LEN;
    const struct option_spec options[] = {
        {"delay", OPTION_TIME, &ends[0].delay, "TIME", "one way (default: none)"},
        {"rate", OPTION_RATE, &ends[0].rate, "RATE", "its speed (default: 1Gbit/s)"},
        {"back-delay", OPTION_TIME, &ends[1].delay, "TIME", "towards the first end, if it differs"},
        {"back-rate", OPTION_RATE, &ends[1].rate, "RATE", "towards the first end, if it differs"},
        {"mtu", OPTION_COUNT, &mtu, "BYTES", "of both ends (default: 1500)", MIN_MTU, GLBF_MAX_MTU},
        {0},
    };
    const struct usage usage = {"glbf lab wire NETNS:INTERFACE NETNS:INTERFACE [OPTION...]",
                                "Joins two network namespaces of your own with one of the lab's "
                                "emulated links. NETNS is a\n"
                                "path, or a name of 'ip netns'. It makes both interfaces, prints "
                                "'ready', and runs until a\n"
                                "signal ends it, which removes them.",
                                options};
    struct features features;
    struct delay_line *line = NULL;
    struct error err;

    if (command_parse(&usage, argc, argv, 2, &err) < 0)
        return error_report(&err);
    if (ends[1].delay < 0)
        ends[1].delay = ends[0].delay;
    if (ends[1].rate < 0)
        ends[1].rate = ends[0].rate;
    if (open_end(argv[0], &ends[0], &err) || open_end(argv[1], &ends[1], &err))
        return error_report(&err);
    features_probe(&features);
    if (features_require_lab(&features, &err) ||
        standalone_cable_create(ends, mtu, features_have(&features, FEATURE_NETEM), &line, &err))
        return error_report(&err);
    /* The namespaces are their owners' to end. */
    close(ends[0].netns);
    close(ends[1].netns);
    puts("ready");
    fflush(stdout);
    if (line)
        delay_line_run(line);
    pause();
    return STATUS_OK;
}
