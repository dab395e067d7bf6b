// SPDX-License-Identifier: BSD-2-Clause
/* The reader of captures. Whatever flows it prints, the readers of problems must accept. */
#include "control/profile/advice_write.h"
#include "tests/fuzz/reading.h"

#define NETWORK "{\"nodes\": [\"a\", \"b\"]}"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    CLEANUP(profile_free) struct profile profile = {{.hops = PROFILE_DEFAULT_HOPS}};
    CLEANUP(problem_free) struct problem problem = {0};
    bool json = size % 16; /* which is much quicker to read */
    struct error err;

    if (!size || profile_read(&profile, fmemopen((void *)data, size, "r"), NULL, &err) < 0)
        return 0;

    struct advice_page page = {&profile,
                               ADVICE_DEFAULT_HEADROOM,
                               {"a", {(const char *[]){"b"}, 1}, .deadline = "1s"},
                               advice_for(&profile, ADVICE_DEFAULT_HEADROOM)};
    AUTO_FREE char *text = NULL;
    FILE *out = memory_stream(&text, &size);

    (json ? advice_write_json : advice_write_yaml)(&page, out);
    memory_stream_close(out);
    vec_free(&page.flows);

    struct input inputs[] = {{"net", NETWORK, sizeof(NETWORK) - 1}, {"flows", text, size}};

    insist(!read_inputs(inputs, 2, &(struct read_options){.quiet = true}, &problem, &err),
           err.text);
    insist(problem.flows.count == profile.streams.count, "a stream has no flow");
    return 0;
}
