// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/lab/virtual_time.h"

#include <string.h>

#include "control/formats/read.h"
#include "control/formats/write.h"
#include "control/lab/daemons.h"
#include "control/lab/guest/guest.h"
#include "control/report/report.h"

/* Generous, as the host gives the guest only those pages that it touches. */
#define BASE_MEMORY ((size_t)2 << 30)
#define NODE_MEMORY ((size_t)16 << 20)

static const char caveat[] =
    "These results are in virtual time: one emulated CPU ran all nodes, links and senders, at one\n"
    "instruction a nanosecond. That leaves out caches, device interrupts, real network cards,\n"
    "races between CPUs and other load, so real hosts will be noisier. Work that falls on the\n"
    "same instant is done in turn, which shows as latency.";

name_list virtual_time_words(int argc, char *const *argv)
{
    name_list words = {0};

    for (int i = 0; i < argc; i++)
        vec_push(&words, xstrdup(argv[i]));
    return words;
}

static void describe(const name_list *words, const struct problem *problem, struct guest_job *job)
{
    FILE *out = memory_stream(&job->files.command.data, &job->files.command.size);

    fprintf(out, "lab%c", '\0');
    vec_each (word, words)
        fprintf(out, "%s%c", *word, '\0');
    memory_stream_close(out);
    out = memory_stream(&job->files.input.data, &job->files.input.size);
    write_native_json(problem, out);
    memory_stream_close(out);
    job->memory = BASE_MEMORY + problem->nodes.count * NODE_MEMORY;
}

static int write_report(const char *path, const struct contents *result, struct error *err)
{
    const struct report_options options = {.details = REPORT_DEFAULT_DETAILS};
    json_t *root = json_loadb(result->data, result->size, 0, NULL);
    int code = root ? report_write(path, root, &options, err)
                    : error_host(err, "the guest's results for %s are cut off", path);

    if (!code)
        log_note("the report is in %s", path);
    json_decref(root);
    return code;
}

int virtual_time_run(const name_list *words, const struct problem *problem, const char *report,
                     struct error *err)
{
    CLEANUP(guest_job_free) struct guest_job job = {0};
    size_t agents = 0;

    for (uint32_t node = 0; node < problem->nodes.count; node++)
        agents += problem_agent_node(problem, node) == node;

    int code = daemons_check(agents, err) ?: daemons_programs(&job.files.programs, err);

    describe(words, problem, &job);
    code = code ?: guest_run(&job, err);
    if (!code && report && job.status <= STATUS_UNMET)
        code = write_report(report, &job.result, err);
    return code ?: job.status;
}

int virtual_time_read(struct problem *problem, struct error *err)
{
    const struct read_options options = {.quiet = true, .stored = true};

    return read_files((char *[]){GUEST_INPUT}, 1, &options, problem, err);
}

void virtual_time_add_json(json_t *root)
{
    json_t *run = json_object_get(root, "run");
    AUTO_FREE char *line = xstrdup(caveat);

    for (char *end = line; (end = strchr(end, '\n'));)
        *end = ' ';
    json_object_set_new(run, "virtual_time", json_true());
    json_object_set_new(run, "virtual_time_note", json_string(line));
}

void virtual_time_print(FILE *out)
{
    fprintf(out, "\n%s\n", caveat);
}

int virtual_time_send(const json_t *root, struct error *err)
{
    FILE *out = fdopen(inside_open_port(GUEST_RESULT), "w");
    bool sent = out && json_dumpf(root, out, JSON_COMPACT) == 0;

    if ((out && fclose(out) != 0) || !sent)
        return error_errno(err, errno, "cannot pass the results to the host");
    return 0;
}
