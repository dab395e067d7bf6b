// SPDX-License-Identifier: BSD-2-Clause
/* The test's own thread is the main one, and stalls by taking no turn. It needs two CPUs. */
#include "tests/unit/unit.h"

#include <stdatomic.h>
#include <sys/eventfd.h>

#include "lib/alloc.h"
#include "lib/cpus.h"
#include "lib/time/standby.h"

#define PATIENCE (30 * NS_PER_S)

static struct {
    struct standby *standby;
    int input;
    ns_t due, stall;
    ns_t send_time; /* to note in the next turn, or 0 */
    atomic_int in_turn, overlaps, standby_turns, inputs;
    atomic_bool could_send;
    _Atomic ns_t done_at;
} job;

static bool turn(void *context)
{
    ns_t now = ns_now();

    (void)context;
    job.overlaps += job.in_turn++;
    if (job.due > now)
        standby_expect(job.standby, job.due, NS_NEVER);
    else
        job.due = NS_NEVER;
    if (job.stall)
        ns_sleep_until(now + TAKE(job.stall, 0));
    if (job.send_time)
        standby_note_send(job.standby, now + PATIENCE - TAKE(job.send_time, 0), now + PATIENCE, 1);
    standby_expect(job.standby, job.due, NS_NEVER);
    job.could_send = standby_may_send(job.standby, now);
    job.inputs += eventfd_read(job.input, &(eventfd_t){0}) == 0;
    if (job.due == NS_NEVER)
        job.done_at = now;
    job.in_turn--;
    job.standby_turns += standby_has_turn(job.standby);
    return false;
}

static int set_up(void **state)
{
    (void)state;
    job = (typeof(job)){.input = eventfd(0, EFD_NONBLOCK), .due = NS_NEVER};
    return standby_open(&(struct standby_job){turn, NULL, job.input, NS_PER_MS}, true,
                        &job.standby);
}

static int tear_down(void **state)
{
    (void)state;
    standby_close(job.standby);
    return close(job.input);
}

#define AWAIT(condition)                                                                           \
    for (ns_t give_up = ns_now() + PATIENCE; !(condition); ns_sleep_until(ns_now() + NS_PER_MS))   \
    assert_true(ns_now() < give_up)

TEST(it_does_what_is_due_but_not_early)
{
    ns_t due = job.due = ns_now() + 20 * NS_PER_MS;

    standby_take_turn(job.standby);
    AWAIT(job.done_at);
    assert_true(job.done_at >= due);
}

TEST(it_reads_input_that_is_left_and_wakes_the_main_thread)
{
    ns_t start = ns_now();

    eventfd_write(job.input, 1);
    AWAIT(job.inputs);
    standby_sleep(job.standby, &(struct pacer){0}, false, start + 2 * PATIENCE);
    assert_true(ns_now() < start + 2 * PATIENCE);
}

TEST(it_waits_for_a_main_thread_that_stalls_in_its_turn)
{
    job.due = ns_now() + 10 * NS_PER_MS;
    job.stall = 100 * NS_PER_MS;
    eventfd_write(job.input, 1);
    standby_take_turn(job.standby);
    AWAIT(job.done_at);
    assert_int_equal(job.overlaps, 0);
}

static bool may_send_after(ns_t send_time)
{
    job.send_time = send_time;
    standby_take_turn(job.standby);
    assert_true(job.could_send);
    eventfd_write(job.input, 1);
    AWAIT(job.standby_turns);
    return job.could_send;
}

TEST(it_may_send_after_a_quick_send_of_the_main_thread)
{
    assert_true(may_send_after(20 * NS_PER_US));
}

TEST(it_may_not_send_after_a_slow_one)
{
    assert_false(may_send_after(NS_PER_MS));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(it_does_what_is_due_but_not_early, set_up, tear_down),
        cmocka_unit_test_setup_teardown(it_reads_input_that_is_left_and_wakes_the_main_thread,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(it_waits_for_a_main_thread_that_stalls_in_its_turn, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(it_may_send_after_a_quick_send_of_the_main_thread, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(it_may_not_send_after_a_slow_one, set_up, tear_down),
    };

    return cpus_count() > 1 ? cmocka_run_group_tests(tests, NULL, NULL) : 0;
}
