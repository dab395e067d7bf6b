// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/common/ask_agents.h"

#include "control/formats/write.h"
#include "lib/os/file.h"
#include "lib/text/units.h"

/* The controller gives up on a silent agent well within this. */
#define ANSWER_TIME (60 * NS_PER_S)

int ask_agents_open(char *const *paths, size_t count, const struct read_options *options,
                    const struct controller_target *target, struct client **client,
                    struct problem *problem, struct error *err)
{
    struct network_status status;
    int code = (count ? read_files(paths, count, options, problem, err) : 0)
                   ?: controller_connect(target, client, err)
                   ?: client_status(*client, STATUS_DEPLOYMENT | STATUS_NO_COUNTERS, &status, err);

    if (code)
        return code;
    if (count)
        deployment_inherit(&status.deployment.problem, problem);
    else
        *problem = TAKE(status.deployment.problem, (struct problem){0});
    network_status_free(&status);
    return 0;
}

int ask_agents_call(struct client *client, Glbf__Control__Request *request, const char *activity,
                    ns_t duration, Glbf__Control__Reply **out, struct error *err)
{
    log_progress("%s for %s", activity, units_time(duration).text);

    int code = client_call(client, request, duration + ANSWER_TIME, out, err);

    log_progress_end();
    return code;
}

int ask_agents_write(const struct problem *problem, const char *comment, const char *path,
                     struct error *err)
{
    AUTO_FREE char *text = NULL;
    size_t size = 0;
    FILE *stream = path ? memory_stream(&text, &size) : stdout;

    if (comment)
        fprintf(stream, "# %s\n", comment);
    write_native_as_given(problem, stream);
    if (!path)
        return 0;
    memory_stream_close(stream);
    return file_replace(path, text, size, err);
}
