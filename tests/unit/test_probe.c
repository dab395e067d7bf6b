// SPDX-License-Identifier: BSD-2-Clause
/* The probe's reasoning about two clocks, against a simulation that knows the true delays. */
#include "control/measure/packets/sender.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <time.h>

#include <linux/errqueue.h>

#include "control/measure/packets/stamp.h"
#include "control/measure/probe/clocks.h"
#include "control/measure/probe/probe_message.h"
#include "lib/alloc.h"
#include "lib/rng.h"

#define MS NS_PER_MS
#define US NS_PER_US
#define PERIOD (10 * MS)
#define PACKETS 4000
/* Packets are read this many after they are observed, as SENT_PACKETS_PATIENCE has it. */
#define LAG 150

struct world {
    ns_t offset;  /* of the reflector's clock at time 0 */
    double drift; /* of that clock */
    double creep; /* of the flow's true latency */
    bool direct;  /* best-effort packets go out too */
};

struct worst_errors {
    ns_t error, spread; /* the greatest that were read */
};

/* The flow takes 20 ms and up to 30 us more. Best effort takes 200 us and often far more. */
static struct worst_errors simulate(struct world world, struct clocks *clocks)
{
    static ns_t truth[PACKETS], apparent[PACKETS];
    struct worst_errors worst = {0};
    struct rng rng = {3};

    for (int i = 0; i < PACKETS + LAG; i++) {
        ns_t at = i * PERIOD, ahead = world.offset + (ns_t)(world.drift * at);

        if (i < PACKETS) {
            truth[i] = 20 * MS + (ns_t)(world.creep * at) + rng_below(&rng, 30 * US);
            apparent[i] = truth[i] + ahead;
            clocks_observe(clocks, LEG_FLOW, at, apparent[i]);
            clocks_observe(clocks, LEG_BACK, at,
                           200 * US + (ns_t)(5e6 * pow(rng_unit(&rng), 6)) - ahead);
        }
        if (i < PACKETS && world.direct && i % 5 == 0)
            clocks_observe(clocks, LEG_DIRECT, at, 200 * US + rng_below(&rng, 20 * US) + ahead);
        if (i < LAG)
            continue;

        struct one_way read = clocks_read(clocks, at - LAG * PERIOD, apparent[i - LAG]);

        assert_in_range(llabs(read.latency - truth[i - LAG]), 0, read.error);
        worst =
            (struct worst_errors){fmax(worst.error, read.error), fmax(worst.spread, read.spread)};
    }
    return worst;
}

TEST(spread_is_free_of_offset_and_drift)
{
    struct clocks clocks = {BASIS_ROUND_TRIP, NS_NEVER};
    struct worst_errors worst = simulate((struct world){-7200 * NS_PER_S, 80e-6}, &clocks);

    assert_in_range(worst.spread, 29 * US, 40 * US);
    assert_in_range(worst.error, 10 * MS, 10 * MS + 120 * US);
    assert_float_equal(clocks.drift * 1e6, 80, 0.5);
}

TEST(best_effort_tightens_the_bound)
{
    struct clocks clocks = {BASIS_KERNEL, 50 * MS};
    struct worst_errors worst = simulate((struct world){3 * MS, -25e-6, .direct = true}, &clocks);

    assert_in_range(worst.error, 190 * US, 210 * US);
    assert_int_equal(clocks.basis, BASIS_ROUND_TRIP);
    assert_false(clocks.disproved);
}

TEST(a_latency_that_creeps_is_not_taken_for_drift)
{
    struct clocks clocks = {BASIS_ROUND_TRIP, NS_NEVER};

    assert_true(simulate((struct world){NS_PER_S, .creep = 100e-6}, &clocks).spread > MS);
    assert_float_equal(clocks.drift * 1e6, 0, 0.5);
}

TEST(a_stated_bound_stands_until_it_is_disproved)
{
    struct clocks kept = {BASIS_STATED, 5 * US}, broken = kept;

    assert_int_equal(simulate((struct world){4 * US, .direct = true}, &kept).error, 5 * US);
    assert_int_equal(kept.basis, BASIS_STATED);
    simulate((struct world){MS, .direct = true}, &broken);
    assert_int_equal(broken.basis, BASIS_ROUND_TRIP);
    assert_true(broken.disproved);
}

TEST(without_a_way_back_nothing_is_bounded)
{
    struct clocks clocks = {BASIS_ROUND_TRIP, NS_NEVER};

    clocks_observe(&clocks, LEG_FLOW, 0, 5 * MS);
    assert_int_equal(clocks_read(&clocks, 0, 5 * MS).error, NS_NEVER);
}

TEST(a_message_is_checked)
{
    struct probe_message reply = {.reply = true, .clock_error = NS_NEVER, .arrived = NS_NEVER},
                         read;
    uint8_t bytes[PROBE_MESSAGE_SIZE];

    probe_message_encode(&reply, bytes);
    assert_true(probe_message_decode(bytes, sizeof(bytes), &read));
    assert_int_equal(read.clock_error, NS_NEVER);
    assert_int_equal(read.arrived, 0);
    assert_false(probe_message_decode(bytes, sizeof(bytes) - 1, &read));
    bytes[2]++;
    assert_false(probe_message_decode(bytes, sizeof(bytes), &read));
}

/* No virtual device has a clock of its own, so this is what a NIC's driver would send. */
TEST(hardware_timestamps_are_read_from_their_own_field)
{
    struct {
        struct cmsghdr first;
        struct scm_timestamping times;
        struct cmsghdr second;
        struct sock_extended_err notice;
    } control = {
        {CMSG_LEN(sizeof(control.times)), SOL_SOCKET, SCM_TIMESTAMPING},
        {{{1, 2}, {0}, {3, 4}}},
        {CMSG_LEN(sizeof(control.notice)), SOL_IPV6, IPV6_RECVERR},
        {.ee_origin = SO_EE_ORIGIN_TIMESTAMPING, .ee_data = 5},
    };
    struct msghdr message = {.msg_control = &control, .msg_controllen = sizeof(control)};
    struct stamp_socket kernel = {0}, nic = {.hardware = true, .first_key = 100};
    struct datagram datagram;

    assert_int_equal(stamp_parse_departure(&kernel, &message).time, 1000000002);
    assert_int_equal(stamp_parse_departure(&nic, &message).time, 3000000004);
    assert_int_equal(stamp_parse_departure(&nic, &message).key, 105);
    stamp_parse_arrival(&nic, &message, &datagram);
    assert_int_equal(datagram.time, 3000000004);
    control.notice.ee_origin = SO_EE_ORIGIN_ICMP6;
    assert_int_equal(stamp_parse_departure(&nic, &message).time, 0);
}

/* Loopback skips every hardware timestamp. CLOCK_MONOTONIC plays its clock. */
TEST(the_kernel_stands_in_for_a_nic_that_skips_packets)
{
    struct sender sender = {.envelope = {NS_PER_MS, 4}, .planned = 4, .size = 8};
    struct prefix loopback;

    assert_true(prefix_parse("127.0.0.1", &loopback));
    assert_int_equal(stamp_open(&sender.socket, AF_INET, IPPROTO_UDP), 0);
    assert_int_equal(stamp_bind(&sender.socket, &loopback, 0), 0);

    union endpoint self = stamp_local_end(&sender.socket);

    assert_int_equal(connect(sender.socket.fd, &self.any, sizeof(self.v4)), 0);
    sender.socket.hardware = true;
    sender.socket.nic_clock = CLOCK_MONOTONIC;
    assert_int_equal(stamp_restart(&sender.socket, 0), 0);
    for (uint32_t i = 0; i < sender.planned; i++) {
        sender_send(&sender, "packet", 6);

        const struct sent_packet *packet = sent_packets_find(&sender.packets, i);

        assert_true(packet->stood_in);
        assert_in_range(packet->sent, packet->handed - NS_PER_S, ns_now() + NS_PER_S);
    }
    sender_free(&sender);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(spread_is_free_of_offset_and_drift),
        cmocka_unit_test(best_effort_tightens_the_bound),
        cmocka_unit_test(a_latency_that_creeps_is_not_taken_for_drift),
        cmocka_unit_test(a_stated_bound_stands_until_it_is_disproved),
        cmocka_unit_test(without_a_way_back_nothing_is_bounded),
        cmocka_unit_test(a_message_is_checked),
        cmocka_unit_test(hardware_timestamps_are_read_from_their_own_field),
        cmocka_unit_test(the_kernel_stands_in_for_a_nic_that_skips_packets),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
