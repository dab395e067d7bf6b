// SPDX-License-Identifier: BSD-2-Clause
/*
 * The hold in the agent, for kernels without fq. BPF copies each packet into a ring, and wakes the
 * main thread only if it would otherwise sleep past that packet. A standby covers for its stalls.
 */
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>

#include "dataplane/hold/held_packets.h"
#include "dataplane/hold/hold.h"
#include "lib/log.h"
#include "lib/time/standby.h"

#define SPIN_PERCENT 15
#define MAX_SEND_TIME (50 * NS_PER_US)
/* Past a burst, wake-ups are kept this far apart, and packets share them. */
#define WAKE_INTERVAL (50 * NS_PER_US)
/* Sending, and a wake-up after it. The standby does not step in for what falls due meanwhile. */
#define BUSY_TIME (300 * NS_PER_US)
#define UNREAD_RING_GRACE (200 * NS_PER_US)

struct keeper {
    struct standby *standby;
    pthread_t thread;
    bool busy_poll;
    atomic_bool stopping;

    /* Only for use during a turn. */
    struct held_packets held;
    _Atomic ns_t send_time; /* from a turn's start to the release stage; a delivery's head start */

    /* Written by the main thread alone. */
    struct pacer pacer;
    ns_t next_delivery, next_transit; /* as of its last turn */
    atomic_bool spins;                /* it has the time to spin for the next delivery */
};

static ns_t delivery_time(const struct keeper *keeper)
{
    ns_t next = time_queue_next(&keeper->held.deliveries);

    return next == NS_NEVER ? next : next - keeper->send_time;
}

/* Packets in transit may swap, as their last node puts them in order again. */
static bool may_deliver(struct keeper *keeper, ns_t now)
{
    bool on_their_way = held_packets_on_their_way(&keeper->held, now, STANDBY_LONGEST_BACKLOG);

    return standby_may_send(keeper->standby, now) &&
           (!on_their_way || standby_sent_last(keeper->standby));
}

/* With `barred`, the other thread must make the deliveries, and so must see them as overdue. */
static void say_what_is_next(struct keeper *keeper, ns_t now, bool sending, bool barred)
{
    ns_t delivery = delivery_time(keeper), transit = time_queue_next(&keeper->held.transit);
    ns_t free_at = now + (sending ? BUSY_TIME : 0);
    /* The next damper absorbs that much, and the standby wakes less often. */
    ns_t overdue = transit == NS_NEVER ? transit : transit + keeper->held.least_dwell / 2;

    if (barred || (keeper->spins && delivery > free_at))
        standby_expect(keeper->standby, delivery, MAX(overdue, free_at));
    else
        standby_expect(keeper->standby, NS_NEVER, MAX(MIN(delivery, overdue), free_at));
    if (standby_has_turn(keeper->standby))
        return;
    keeper->next_delivery = barred ? MAX(delivery, now + PACER_MAX_LEAD + WAKE_INTERVAL) : delivery;
    keeper->next_transit = transit;
}

static void deliver(struct keeper *keeper, const struct held_batch *batch, ns_t start)
{
    held_packets_send(&keeper->held, batch);
    standby_note_send(keeper->standby, start, ns_now(), batch->count);

    ns_t took = (ns_t)__atomic_load_n(&keeper->held.node->last_delivery, __ATOMIC_RELAXED) - start;

    /* A low percentile, because it is better for a packet to be late than early. */
    if (batch->count == 1 && took > 0 && !standby_has_turn(keeper->standby))
        keeper->send_time = MIN(MAX_SEND_TIME, pacer_track(keeper->send_time, took, 25));
}

static bool take_turn(void *context)
{
    struct keeper *keeper = context;
    struct held_batch deliveries, transit;
    ns_t now = ns_now();
    /* Once it is stopping, new packets wait in the ring for the next agent. */
    bool more = !keeper->stopping && held_packets_take(&keeper->held, now);
    bool barred = !may_deliver(keeper, now);

    held_packets_pop(&keeper->held.deliveries, barred ? 0 : now + keeper->send_time, &deliveries);
    held_packets_pop(&keeper->held.transit, now, &transit);
    say_what_is_next(keeper, now, deliveries.count || transit.count, barred);
    if (deliveries.count)
        deliver(keeper, &deliveries, now);
    held_packets_send(&keeper->held, &transit);
    return more || deliveries.count == HELD_BATCH || transit.count == HELD_BATCH;
}

static void wait_until_due(struct keeper *keeper)
{
    struct pacer *pacer = &keeper->pacer;
    __u64 *wake_before = &keeper->held.node->wake_before;
    ns_t due = MIN(keeper->next_delivery, keeper->next_transit), now = ns_now();
    ns_t until = MIN(pacer_wake_time(pacer, keeper->next_delivery), keeper->next_transit);

    if (now >= until && now < due) {
        pacer_spin(pacer, due);
        return;
    }
    if (keeper->busy_poll && !keeper->stopping)
        return;

    bool may_wake = pacer_may_wake(pacer, now, WAKE_INTERVAL);

    keeper->spins = may_wake && pacer_head_start(pacer);
    if (!may_wake)
        pacer_sleep(pacer, NULL, 0, now + WAKE_INTERVAL);
    if (!may_wake || until <= now)
        return;

    /* The poll looks at the ring after this store, so no record can slip between the two. */
    ns_t head_start = until == NS_NEVER ? 0 : pacer_head_start(pacer) + keeper->send_time;

    __atomic_store_n(wake_before, until + head_start, __ATOMIC_SEQ_CST);
    standby_sleep(keeper->standby, pacer, !keeper->stopping, until);
    __atomic_store_n(wake_before, 0, __ATOMIC_RELAXED);
}

static void *run(void *context)
{
    struct keeper *keeper = context;

    pthread_setname_np(pthread_self(), "glbf-hold");
    /* A thread that never sleeps would be throttled if it were real-time. */
    if (!keeper->busy_poll) {
        standby_become_main(keeper->standby);
        if (pacer_make_realtime() < 0)
            log_warning(
                "real-time scheduling was refused, so packets will be released less precisely");
    }
    for (;;) {
        bool stopping = keeper->stopping;

        if (standby_take_turn(keeper->standby))
            continue;
        if (stopping && keeper->next_delivery == NS_NEVER && keeper->next_transit == NS_NEVER)
            return NULL;
        wait_until_due(keeper);
    }
}

static int start_thread(struct keeper *keeper, uint64_t cpu)
{
    pthread_attr_t attributes;
    cpu_set_t cpus;

    pthread_attr_init(&attributes);
    if (keeper->busy_poll) {
        CPU_ZERO(&cpus);
        CPU_SET(cpu, &cpus);
        pthread_attr_setaffinity_np(&attributes, sizeof(cpus), &cpus);
    }

    int code = pthread_create(&keeper->thread, &attributes, run, keeper);

    pthread_attr_destroy(&attributes);
    return -code;
}

static void free_keeper(struct keeper *keeper)
{
    standby_close(keeper->standby);
    held_packets_close(&keeper->held);
    free(keeper);
}

static int start(struct hold *hold, const struct hold_options *options, struct error *err)
{
    const struct datapath *datapath = hold->datapath;
    struct keeper *keeper = xmalloc(sizeof(*keeper));
    struct standby_job job = {take_turn, keeper, datapath->maps.hold_ring, UNREAD_RING_GRACE};

    *keeper = (struct keeper){
        .busy_poll = options->busy_poll_cpu != NO_BUSY_POLL,
        .pacer = {.spin_percent = SPIN_PERCENT, .cautious = true},
    };
    datapath->node->wake_before = 0;

    int code = held_packets_open(&keeper->held, datapath, options->memory)
                   ?: standby_open(&job, !options->no_standby && !keeper->busy_poll, &keeper->standby)
                   ?: start_thread(keeper, options->busy_poll_cpu);

    if (code) {
        bool pinned = keeper->busy_poll && code == -EINVAL;

        free_keeper(keeper);
        if (pinned)
            return error_input(err, "--busy-poll names a CPU that this process cannot use");
        return error_errno(err, code, "cannot start the hold");
    }
    /* The code, the stacks and the packets' pool are mapped by now. Only what is used counts. */
    if (mlockall(MCL_CURRENT | MCL_ONFAULT))
        log_warning("the hold may be paged out, as its memory cannot be locked: %s",
                    strerror(errno));
    hold->own = keeper;
    return 0;
}

static int restore(struct hold *hold, const struct hold_options *options, struct error *err)
{
    const struct keeper *keeper = hold->own;
    int code = held_packets_bind(&keeper->held);

    (void)options;
    return code ? error_errno(err, code, "cannot bind the hold to its device") : 0;
}

static void stop(struct hold *hold)
{
    struct keeper *keeper = hold->own;

    keeper->stopping = true;
    standby_wake_main(keeper->standby);
    pthread_join(keeper->thread, NULL);
    free_keeper(keeper);
}

static uint64_t drops(const struct hold *hold)
{
    return __atomic_load_n(&hold->datapath->node->hold_drops, __ATOMIC_RELAXED);
}

const struct hold_ops hold_user = {"user", GLBF_HOLD_USER, start, restore, stop, drops};
