// SPDX-License-Identifier: BSD-2-Clause
/* A capture, replayed at its own times through the flows that `glbf profile` prints for it. */
#include "tests/bpf/chain.h"

#include <math.h>
#include <string.h>

#include "control/formats/read.h"
#include "control/profile/advice_write.h"
#include "tests/bpf/groups.h"

#define NETWORK "nodes: [a, b]\nlinks: [{between: [a, b]}]\n"

/* It is part of the program, which then runs from any folder. */
__asm__(".pushsection .rodata\n"
        "recording: .incbin \"tests/captures/ffmpeg-rtp.pcap\"\n"
        "recording_end:\n"
        ".popsection");
extern const char recording[] __attribute__((visibility("hidden")));
extern const char recording_end[] __attribute__((visibility("hidden")));

static FILE *open_recording(void)
{
    return fmemopen((void *)recording, (uintptr_t)recording_end - (uintptr_t)recording, "r");
}

/* As a user's file would bring them. */
static void read_profiled_flows(double headroom, struct problem *problem)
{
    CLEANUP(profile_free) struct profile profile = {{.hops = PROFILE_DEFAULT_HOPS}};
    struct error err;
    AUTO_FREE char *text = NULL;
    size_t size;

    assert_int_equal(profile_read(&profile, open_recording(), NULL, &err), 0);

    struct advice_page page = {&profile,
                               headroom,
                               {"a", {(const char *[]){"b"}, 1}, .deadline = "1s"},
                               advice_for(&profile, headroom)};
    FILE *out = memory_stream(&text, &size);

    advice_write_yaml(&page, out);
    memory_stream_close(out);
    vec_free(&page.flows);

    struct input inputs[] = {{"net", NETWORK, strlen(NETWORK)}, {"flows", text, size}};

    assert_int_equal(read_inputs(inputs, 2, &(struct read_options){.quiet = true}, problem, &err),
                     0);
}

static void send_frame(void *context, const struct captured *captured)
{
    struct frame frame = {.size = captured->wire_size};

    memcpy(frame.data, captured->data, captured->size);
    rig_set_clock(first, captured->time);
    RUN(first, intake, &frame);
    ++*(uint64_t *)context;
}

/* Returns how many packets were shaped. */
static uint64_t replay(double headroom, unsigned hops, uint32_t less_burst)
{
    CLEANUP(problem_free) struct problem problem = {0};
    uint64_t sent = 0, carried = 0, shaped = 0;
    struct error err;

    read_profiled_flows(headroom, &problem);
    for (uint32_t i = 0; i < problem.flows.count; i++) {
        const struct flow *flow = &problem.flows.at[i];

        ADD_FLOW(first, .id = i + 1, .src = prefix_format(&flow->match.src).text,
                 .dst = prefix_format(&flow->match.dst).text, .protocol = flow->match.protocol,
                 .src_port = flow->match.src_port, .dst_port = flow->match.dst_port,
                 .packet = (uint32_t)flow->packet, .burst = flow->burst - (i ? 0 : less_burst),
                 .period = (ns_t)ceil(8 * flow->packet * NS_PER_S / flow->rate), .hops = {hops});
    }
    assert_int_equal(capture_read(open_recording(), NULL, send_frame, &sent, &err), 0);
    for (uint32_t i = 0; i < problem.flows.count; i++) {
        carried += rig_ingress_state(first, i + 1).packets;
        shaped += rig_ingress_state(first, i + 1).shaped;
    }
    assert_true(sent > 400);
    assert_int_equal(carried, sent);
    return shaped;
}

TEST(nothing_of_ffmpeg_s_rtp_is_shaped)
{
    assert_int_equal(replay(ADVICE_DEFAULT_HEADROOM, 1, 0), 0);
}

TEST(nor_with_no_headroom_on_the_longest_route)
{
    assert_int_equal(replay(0, PROFILE_DEFAULT_HOPS, 0), 0);
}

TEST(but_then_the_video_needs_all_of_its_burst)
{
    assert_true(replay(0, PROFILE_DEFAULT_HOPS, 1) > 0);
}

int run_profiled_tests(void)
{
    const struct CMUnitTest tests[] = {
        CHAIN_TEST(nothing_of_ffmpeg_s_rtp_is_shaped),
        CHAIN_TEST(nor_with_no_headroom_on_the_longest_route),
        CHAIN_TEST(but_then_the_video_needs_all_of_its_burst),
    };

    return cmocka_run_group_tests_name("profiled", tests, NULL, NULL);
}
