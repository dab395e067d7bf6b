// SPDX-License-Identifier: BSD-2-Clause
/* One end of a link check, against a simulated link and neighbour. */
#include "dataplane/health/liveness.h"
#include "lib/alloc.h"
#include "tests/unit/unit.h"

#define TIMEOUT (100 * NS_PER_MS)
#define MOMENT (100 * NS_PER_US)
#define HEARD GLBF__CHECK_STATE__CHECK_STATE_HEARD
#define SILENT GLBF__CHECK_STATE__CHECK_STATE_SILENT

struct world {
    struct liveness link;
    struct sighting seen;
    ns_t round_trip;
    bool cut, no_way_back, neighbour_stalled, stalled, queue_full;
    bool queued;
    ns_t answers[1024]; /* when each is due */
    unsigned asked, answered, frames;
};

static void pass(struct world *world, ns_t time)
{
    struct sighting *seen = &world->seen;

    for (ns_t end = seen->now + time; seen->now < end; seen->now += MOMENT) {
        if (!world->cut && !world->neighbour_stalled && seen->now % (TIMEOUT / 4) == 0)
            seen->heard_at = seen->now;
        while (world->answered < world->asked &&
               world->answers[world->answered % ARRAY_SIZE(world->answers)] <= seen->now) {
            world->answered++;
            if (!world->cut && !world->no_way_back) {
                seen->heard_at = seen->now;
                seen->answered = true;
            }
        }
        if (!world->stalled && seen->now >= world->link.due) {
            enum liveness_action action = liveness_step(&world->link, seen);

            world->frames += action != LIVENESS_NOTHING;
            world->queued |= action >= LIVENESS_QUESTION;
        }
        if (!world->queue_full && TAKE(world->queued, false)) {
            seen->asked_at = seen->now;
            world->answers[world->asked++ % ARRAY_SIZE(world->answers)] =
                seen->now + world->round_trip;
        }
    }
}

static void begin(struct world *world, ns_t round_trip, ns_t phase)
{
    world->link = (struct liveness){TIMEOUT, round_trip, phase};
    world->round_trip = round_trip;
    world->seen.now = 1000 * NS_PER_S;
    liveness_start(&world->link, world->seen.now);
    pass(world, NS_PER_S + round_trip);
}

static ns_t time_until(struct world *world, Glbf__CheckState state)
{
    ns_t started = world->seen.now;

    while (world->link.state != state && world->seen.now - started < 20 * NS_PER_S)
        pass(world, MOMENT);
    return world->seen.now - started;
}

TEST(a_cut_is_seen_within_the_timeout_whenever_it_comes)
{
    for (ns_t phase = 0; phase < TIMEOUT / 4; phase += NS_PER_MS)
        for (ns_t delay = 0; delay <= TIMEOUT / 4; delay += TIMEOUT / 40) {
            struct world world = {0};

            begin(&world, 10 * NS_PER_MS, phase);
            pass(&world, delay + MOMENT);
            world.cut = true;
            assert_in_range(time_until(&world, SILENT), TIMEOUT / 2, TIMEOUT);
        }
}

TEST(a_long_link_takes_its_round_trip_more_and_survives_a_stalled_neighbour)
{
    struct world world = {0};

    begin(&world, 600 * NS_PER_MS, 0);
    world.neighbour_stalled = true;
    pass(&world, 10 * NS_PER_S);
    assert_int_equal(world.link.failures, 0);
    world.cut = true;
    assert_in_range(time_until(&world, SILENT), 1, TIMEOUT + world.round_trip);
}

TEST(a_stall_of_everything_is_no_failure)
{
    for (ns_t before = 0; before < TIMEOUT / 2; before += NS_PER_MS) {
        struct world world = {0};

        begin(&world, NS_PER_MS, 0);
        /* The link stops a little earlier than this host, and resumes a little later. */
        world.cut = true;
        pass(&world, before);
        world.stalled = true;
        pass(&world, 250 * NS_PER_MS);
        world.stalled = false;
        pass(&world, TIMEOUT / 2);
        world.cut = false;
        pass(&world, NS_PER_S);
        assert_int_equal(world.link.failures, 0);
    }
}

TEST(questions_that_cannot_leave_are_not_missed)
{
    struct world world = {0};

    begin(&world, NS_PER_MS, 0);
    world.neighbour_stalled = world.queue_full = true;
    pass(&world, 10 * NS_PER_S);
    assert_int_equal(world.link.state, HEARD);
}

TEST(a_link_that_keeps_failing_must_work_for_ever_longer)
{
    struct world world = {0};

    begin(&world, NS_PER_MS, 0);
    for (int failure = 0; failure < 10; failure++) {
        /* The last comes after a quiet minute. */
        ns_t wait = failure == 9 ? TIMEOUT : TIMEOUT << (failure < 6 ? failure : 6);

        pass(&world, failure == 9 ? 60 * NS_PER_S : 0);
        world.cut = true;
        time_until(&world, SILENT);
        world.cut = false;
        assert_in_range(time_until(&world, HEARD), wait, wait + TIMEOUT);
    }
}

TEST(without_answers_only_a_long_silence_is_a_failure)
{
    struct world simplex = {.no_way_back = true}, dead = {.cut = true};

    begin(&simplex, NS_PER_MS, 0);
    simplex.neighbour_stalled = true;
    assert_in_range(time_until(&simplex, SILENT), 2 * NS_PER_S, 2 * NS_PER_S + TIMEOUT);

    begin(&dead, NS_PER_MS, 0);
    assert_int_equal(dead.link.state, GLBF__CHECK_STATE__CHECK_STATE_WAITING);
    pass(&dead, NS_PER_S + TIMEOUT);
    assert_int_equal(dead.link.state, GLBF__CHECK_STATE__CHECK_STATE_NEVER_HEARD);
}

TEST(an_idle_link_carries_four_frames_in_a_timeout)
{
    struct world world = {0};

    begin(&world, NS_PER_MS, 0);
    world.frames = 0;
    pass(&world, 10 * TIMEOUT);
    assert_int_equal(world.frames, 40);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cut_is_seen_within_the_timeout_whenever_it_comes),
        cmocka_unit_test(a_long_link_takes_its_round_trip_more_and_survives_a_stalled_neighbour),
        cmocka_unit_test(a_stall_of_everything_is_no_failure),
        cmocka_unit_test(questions_that_cannot_leave_are_not_missed),
        cmocka_unit_test(a_link_that_keeps_failing_must_work_for_ever_longer),
        cmocka_unit_test(without_answers_only_a_long_silence_is_a_failure),
        cmocka_unit_test(an_idle_link_carries_four_frames_in_a_timeout),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
