// SPDX-License-Identifier: BSD-2-Clause
/*
 * Every reader of problems, through format detection. What is refused must leave the problem as it
 * was, and what is accepted must come back the same from the native format.
 */
#include <string.h>

#include "control/formats/write.h"
#include "tests/fuzz/reading.h"

typedef void writer(const struct problem *problem, FILE *out);

static char *written(writer *write, const struct problem *problem)
{
    char *text;
    size_t size;
    FILE *out = memory_stream(&text, &size);

    write(problem, out);
    memory_stream_close(out);
    return text;
}

static void check_round_trip(writer *write, const struct problem *problem)
{
    CLEANUP(problem_free) struct problem again = {0};
    AUTO_FREE char *text = written(write, problem);
    struct input input = {"written", text, strlen(text)};
    struct error err;

    insist(!read_inputs(&input, 1, &(struct read_options){.quiet = true}, &again, &err), err.text);

    AUTO_FREE char *text_again = written(write, &again);

    insist(strcmp(text, text_again) == 0, text);
}

static void read_into(struct problem *problem, const struct input *input)
{
    CLEANUP(read_notes_free) read_notes notes = {0};
    AUTO_FREE char *before = written(write_native, problem);
    struct error err;

    if (read_inputs_noting(input, 1, &(struct read_options){0}, problem, &notes, &err)) {
        AUTO_FREE char *after = written(write_native, problem);

        insist(err.status == STATUS_INPUT && strncmp(err.text, "input:", 6) == 0, err.text);
        insist(strcmp(before, after) == 0, "a failure changed the problem");
    } else {
        check_round_trip(write_native, problem);
        check_round_trip(write_native_json, problem);
        free(written(write_dot, problem));
    }
    problem_free(problem);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct input input = {"input", (const char *)data, size};
    struct problem problem = {0};

    read_into(&problem, &input);
    read_triangle(&problem);
    read_into(&problem, &input);
    return 0;
}
