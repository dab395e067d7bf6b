// SPDX-License-Identifier: BSD-2-Clause
#include "tests/unit/unit.h"

#include <string.h>
#include <sys/eventfd.h>

#include "lib/rng.h"
#include "lib/time/pacer.h"
#include "lib/time/time_queue.h"

TEST(frames_leave_by_time_and_then_by_arrival)
{
    struct time_queue queue = {.limit = 1 << 20};
    struct rng rng = {2};
    struct timed_frame *frame;
    ns_t last_time = -1;
    uint32_t last_tag = 0, count = 0;

    for (uint32_t tag = 0; tag < 2000; tag++)
        assert_true(time_queue_push(&queue, rng_below(&rng, 50), tag, &tag, sizeof(tag)));
    assert_null(time_queue_pop(&queue, -1));
    for (; (frame = time_queue_pop(&queue, 50)); count++) {
        assert_true(frame->time > last_time || (frame->time == last_time && frame->tag > last_tag));
        assert_memory_equal(frame->data, &frame->tag, sizeof(frame->tag));
        last_time = frame->time;
        last_tag = frame->tag;
        free(frame);
    }
    assert_int_equal(count, 2000);
    assert_int_equal(time_queue_next(&queue), NS_NEVER);
    assert_int_equal(queue.bytes, 0);
    time_queue_free(&queue);
}

TEST(a_full_queue_refuses_until_a_frame_leaves)
{
    struct time_queue queue = {.limit = 2500};
    char data[1000] = "";

    assert_true(time_queue_push(&queue, 1, 0, data, sizeof(data)));
    assert_true(time_queue_push(&queue, 2, 0, data, sizeof(data)));
    assert_false(time_queue_push(&queue, 3, 0, data, sizeof(data)));
    free(time_queue_pop(&queue, 1));
    assert_true(time_queue_push(&queue, 3, 0, data, sizeof(data)));
    time_queue_free(&queue);
}

TEST(a_pool_reuses_its_blocks_and_overflows_to_malloc)
{
    static struct block_pool pool;
    struct time_queue queue = {.limit = 1 << 20, .pool = &pool};
    uint8_t data[1000];

    block_pool_open(&pool, 4096);
    for (int round = 0; round < 3; round++) {
        for (uint32_t tag = 0; tag < 10; tag++)
            assert_true(time_queue_push(&queue, tag, tag, memset(data, (int)tag, sizeof(data)),
                                        sizeof(data) - tag));
        for (uint32_t tag = 0; tag < 10; tag++) {
            struct timed_frame *frame = time_queue_pop(&queue, NS_NEVER);

            assert_int_equal((uintptr_t)frame - (uintptr_t)pool.start < pool.size, tag < 4);
            assert_memory_equal(frame->data, memset(data, (int)tag, sizeof(data)), frame->size);
            time_queue_done(&queue, frame);
        }
    }
    time_queue_free(&queue);
    block_pool_close(&pool);
}

TEST(wake_ups_are_rationed_past_a_burst)
{
    struct pacer pacer = {0};
    int burst = 0;

    while (pacer_may_wake(&pacer, NS_PER_S, NS_PER_US))
        burst++;
    assert_int_equal(burst, 64);
    assert_true(pacer_may_wake(&pacer, NS_PER_S + NS_PER_US, NS_PER_US));
    assert_false(pacer_may_wake(&pacer, NS_PER_S + NS_PER_US, NS_PER_US));
}

TEST(the_estimate_settles_near_its_percentile_despite_stalls)
{
    struct rng rng = {3};
    ns_t estimate = 0, sum = 0;

    for (int i = 0; i < 3000; i++) {
        ns_t sample = i % 200 ? rng_below(&rng, 100000) : 5 * NS_PER_MS;

        estimate = pacer_track(estimate, sample, 90);
        sum += i >= 1000 ? estimate : 0;
    }
    assert_in_range(sum / 2000, 80000, 100000);
}

TEST(spinning_stops_when_its_ration_is_used)
{
    struct pacer pacer = {.spin_percent = 10, .lead = 100};

    assert_int_equal(pacer_wake_time(&pacer, 1000), 900);
    pacer.debt = NS_PER_S;
    assert_int_equal(pacer_wake_time(&pacer, 1000), 1000);
}

TEST(caution_is_the_first_thing_to_go)
{
    struct pacer pacer = {.spin_percent = 10, .cautious = true, .lead = 100};

    assert_int_equal(pacer_wake_time(&pacer, 1000), 800);
    pacer.debt = 3 * NS_PER_MS / 2;
    assert_int_equal(pacer_wake_time(&pacer, 1000), 900);
    pacer = (struct pacer){.spin_percent = 10, .cautious = true, .lead = PACER_MAX_LEAD};
    assert_int_equal(pacer_head_start(&pacer), PACER_MAX_LEAD);
}

TEST(a_sleep_that_reaches_its_time_is_learned_from_even_if_a_descriptor_is_ready)
{
    AUTO_CLOSE int fd = eventfd(1, 0);
    struct pollfd ready = {fd, POLLIN};
    struct pacer pacer = {0};

    assert_true(pacer_sleep(&pacer, &ready, 1, ns_now() + 3600 * NS_PER_S));
    assert_int_equal(pacer.lead, 0);
    /* Some of these end during the system call. */
    for (ns_t wait = 0; wait < 100 * NS_PER_US && !pacer.lead; wait += 5)
        assert_true(pacer_sleep(&pacer, &ready, 1, ns_now() + wait));
    assert_true(pacer.lead > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(frames_leave_by_time_and_then_by_arrival),
        cmocka_unit_test(a_full_queue_refuses_until_a_frame_leaves),
        cmocka_unit_test(a_pool_reuses_its_blocks_and_overflows_to_malloc),
        cmocka_unit_test(wake_ups_are_rationed_past_a_burst),
        cmocka_unit_test(the_estimate_settles_near_its_percentile_despite_stalls),
        cmocka_unit_test(spinning_stops_when_its_ration_is_used),
        cmocka_unit_test(caution_is_the_first_thing_to_go),
        cmocka_unit_test(
            a_sleep_that_reaches_its_time_is_learned_from_even_if_a_descriptor_is_ready),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
