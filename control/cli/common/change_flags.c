// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/common/change_flags.h"

#include <string.h>

#include "control/client/status_text.h"
#include "control/formats/plan_json.h"
#include "control/lab/network/added_addresses.h"
#include "lib/log.h"

struct option_spec change_flags_group(struct change_flags *flags)
{
    const struct option_spec specs[] = {
        {"dry-run", OPTION_FLAG, &flags->options.dry_run, NULL,
         "show the difference, and change nothing"},
        {"json", OPTION_FLAG, &flags->json, NULL, "print the outcome as JSON"},
        {"wait", OPTION_TIME, &flags->options.wait, "TIME", "how long to wait for agents (30s)"},
        connect_flags_group(&flags->target),
        {0},
    };
    static struct option_spec table[ARRAY_SIZE(specs)];

    return (struct option_spec){NULL, OPTION_GROUP, memcpy(table, specs, sizeof(specs))};
}

int change_finish(json_t *reply, const struct change_flags *flags)
{
    int status = STATUS_OK;
    const json_t *flow;
    struct error err;
    size_t i;

    (flags->json ? json_print : status_text_print_change)(reply, stdout);
    fflush(stdout);
    json_array_foreach (json_object_get(reply, "flows"), i, flow)
        if (!json_is_true(json_object_get(flow, "admitted")))
            status = STATUS_UNMET;
    if (client_check_nodes(reply, &err) < 0)
        status = error_report(&err);
    json_decref(reply);
    return status;
}

int change_with_files(change_call *call, char *const *paths, size_t count,
                      const struct change_flags *flags)
{
    CLEANUP(inputs_free) input_list inputs = {0};
    struct client *client = NULL;
    json_t *reply = NULL;
    struct error err;
    int result = inputs_load(paths, count, &inputs, &err)
                     ?: controller_connect(&flags->target, &client, &err)
                     ?: call(client, inputs.at, inputs.count, &flags->options, &reply, &err);

    client_close(client);
    if (result >= 0 && (flags->target.lab || flags->target.lab_name) && !flags->options.dry_run &&
        added_addresses_assign(flags->target.lab_name, json_object_get(reply, "flows"), &err) < 0)
        log_warning("%s", err.text);
    return result < 0 ? error_report(&err) : change_finish(reply, flags);
}
