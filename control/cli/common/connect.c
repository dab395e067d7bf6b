// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/common/connect.h"

#include <errno.h>
#include <string.h>

#include "control/lab/deploy.h"

struct option_spec connect_flags_group(struct controller_target *target)
{
    const struct option_spec specs[] = {
        {"controller", OPTION_TEXT, &target->address, "ADDRESS",
         "unix:PATH or HOST:PORT ($GLBF_CONTROLLER, or this host's)"},
        {"credentials", OPTION_TEXT, &target->credentials, "DIR",
         "an operator's folder from glbf pki, for TCP ($GLBF_CREDENTIALS)"},
        {"lab", OPTION_FLAG, &target->lab, NULL, "talk to a lab's controller"},
        {"name", OPTION_TEXT, &target->lab_name, "NAME", "which lab (" LAB_DEFAULT_NAME ")"},
        {0},
    };
    static struct option_spec table[ARRAY_SIZE(specs)];

    return (struct option_spec){NULL, OPTION_GROUP, memcpy(table, specs, sizeof(specs))};
}

static const char *from_environment(const char *name)
{
    const char *value = getenv(name);

    return value && *value ? value : NULL;
}

int controller_connect(const struct controller_target *target, struct client **out,
                       struct error *err)
{
    if ((target->lab || target->lab_name) && target->address)
        return error_input(err, "give either --controller or --lab, not both");
    if (target->lab || target->lab_name)
        return lab_connect(target->lab_name, out, err);

    const char *address = target->address ?: from_environment("GLBF_CONTROLLER");
    int result =
        client_connect(address ?: CONTROLLER_DEFAULT_ADDRESS,
                       target->credentials ?: from_environment("GLBF_CREDENTIALS"), out, err);

    if (result == -ENOENT && !address)
        return error_host(err, "no controller runs at " CONTROLLER_DEFAULT_ADDRESS
                               "; start glbf-controller, or give --controller ADDRESS or --lab");
    if (result == -EACCES && !address)
        return error_errno(err, result,
                           "cannot open " CONTROLLER_DEFAULT_ADDRESS ", which needs root");
    return result;
}
