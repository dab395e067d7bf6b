// SPDX-License-Identifier: BSD-2-Clause
/*
 * The hold in the agent, for kernels without fq. BPF copies each packet into a ring, and wakes this
 * thread only if it would otherwise sleep past that packet. All that is due leaves in one call.
 */
#include <errno.h>
#include <linux/if_packet.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stddef.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <sys/socket.h>

#include "dataplane/hold/hold.h"
#include "dataplane/hold/ring.h"
#include "lib/log.h"
#include "lib/time/pacer.h"
#include "lib/time/time_queue.h"

#define BATCH 64
/* Records to take from the ring before looking at the clock again. A due packet waits for them. */
#define TAKE_AT_ONCE 32
#define SPIN_PERCENT 15
/* Frames count against the socket until their receiver has them. The queues set the real limits. */
#define SEND_BUFFER_BYTES (1 << 29)
#define MAX_SEND_TIME (50 * NS_PER_US)

/* Wake-ups and sends are dear. Past a burst they are kept this far apart, and packets share them.
 */
#define WAKE_INTERVAL (50 * NS_PER_US)
#define WAKE_BURST 64

struct keeper {
    struct glbf_node *node;
    struct ring ring;
    int ring_fd, socket, stop_fd;
    pthread_t thread;
    atomic_bool stopping;
    bool busy_poll;

    /* A later damper absorbs a transit packet's lateness, so only a delivery is worth a spin. */
    struct time_queue transit, deliveries;
    size_t memory;
    struct pacer pacer;
    ns_t send_time; /* from the call until the release stage, which a delivery starts early by */
    ns_t wakes_paid_until;
    ns_t now;

    cpu_set_t allowed_cpus;
    bool pinned;
    uint64_t deliveries_sent; /* to compare with the release stage's count */
};

static void take(void *context, const void *record, size_t size)
{
    struct keeper *keeper = context;
    const struct glbf_held *held = record;
    struct time_queue *queue = held->delivery ? &keeper->deliveries : &keeper->transit;
    const struct time_queue *other = held->delivery ? &keeper->transit : &keeper->deliveries;
    /* Left in the ring while no agent ran, and later than a damper can say. */
    bool abandoned = keeper->now - (ns_t)held->release > GLBF_MAX_DWELL_NS;

    queue->limit = keeper->memory - other->bytes;
    if (abandoned || !time_queue_push(queue, held->release, 0, held->frame,
                                      size - offsetof(struct glbf_held, frame)))
        keeper->node->hold_drops++;
}

static unsigned send_due(struct keeper *keeper, struct time_queue *queue, ns_t due_by)
{
    struct timed_frame *frames[BATCH];
    struct iovec parts[BATCH];
    struct mmsghdr messages[BATCH];
    unsigned count = 0;

    for (; count < BATCH && (frames[count] = time_queue_pop(queue, due_by)); count++) {
        parts[count] = (struct iovec){frames[count]->data, frames[count]->size};
        messages[count].msg_hdr = (struct msghdr){.msg_iov = &parts[count], .msg_iovlen = 1};
    }
    for (unsigned done = 0; done < count;) {
        int sent = sendmmsg(keeper->socket, messages + done, count - done, MSG_DONTWAIT);

        /* The device counts what it refuses itself. */
        if (sent < 1 && errno != ENOBUFS)
            keeper->node->hold_drops++;
        if (sent > 0 && queue == &keeper->deliveries)
            keeper->deliveries_sent += sent;
        done += MAX(sent, 1);
    }
    for (unsigned i = 0; i < count; i++)
        free(frames[i]);
    return count;
}

static ns_t delivery_time(const struct keeper *keeper)
{
    ns_t next = time_queue_next(&keeper->deliveries);

    return next == NS_NEVER ? next : next - keeper->send_time;
}

/*
 * A veth passes a packet to the backlog of the sender's CPU, where it may have to wait for
 * ksoftirqd. Later ones would overtake it from another CPU, so the thread stays until it has gone.
 */
static void stay_behind_backlog(struct keeper *keeper, int cpu)
{
    uint64_t arrived = __atomic_load_n(&keeper->node->deliveries, __ATOMIC_RELAXED);
    bool waiting = arrived < keeper->deliveries_sent;
    cpu_set_t cpus = keeper->allowed_cpus;

    keeper->deliveries_sent = MAX(keeper->deliveries_sent, arrived);
    if (waiting == keeper->pinned || cpu < 0)
        return;
    if (waiting) {
        CPU_ZERO(&cpus);
        CPU_SET(cpu, &cpus);
    }
    if (sched_setaffinity(0, sizeof(cpus), &cpus) == 0)
        keeper->pinned = waiting;
}

/* Returns whether more may be due than one batch could take. */
static bool release_due(struct keeper *keeper)
{
    ns_t now = ns_now(), deadline = delivery_time(keeper);

    if (now < deadline && now >= pacer_wake_time(&keeper->pacer, deadline))
        now = pacer_spin(&keeper->pacer, MIN(deadline, time_queue_next(&keeper->transit)));

    int cpu = sched_getcpu();
    unsigned delivered = send_due(keeper, &keeper->deliveries, now + keeper->send_time);

    if (delivered) {
        ns_t took = (ns_t)__atomic_load_n(&keeper->node->last_delivery, __ATOMIC_RELAXED) - now;

        stay_behind_backlog(keeper, cpu);
        /* A low percentile, because it is better for a packet to be late than early. */
        if (delivered == 1 && took > 0)
            keeper->send_time = MIN(MAX_SEND_TIME, pacer_track(keeper->send_time, took, 25));
    }
    return send_due(keeper, &keeper->transit, now) == BATCH || delivered == BATCH;
}

static void sleep_until_due(struct keeper *keeper, bool listening)
{
    struct pollfd fds[] = {{keeper->ring_fd, POLLIN}, {keeper->stop_fd, POLLIN}};
    ns_t until = MIN(pacer_wake_time(&keeper->pacer, delivery_time(keeper)),
                     time_queue_next(&keeper->transit));
    ns_t now = ns_now();

    keeper->wakes_paid_until =
        MAX(keeper->wakes_paid_until, now - WAKE_BURST * WAKE_INTERVAL) + WAKE_INTERVAL;
    if (keeper->wakes_paid_until > now) {
        keeper->wakes_paid_until = now;
        pacer_sleep(&keeper->pacer, NULL, 0, now + WAKE_INTERVAL);
        return;
    }
    if (until <= now)
        return;

    /* The poll looks at the ring after this store, so no record can slip between the two. */
    ns_t head_start = until == NS_NEVER ? 0 : pacer_head_start(&keeper->pacer) + keeper->send_time;

    __atomic_store_n(&keeper->node->wake_before, until + head_start, __ATOMIC_SEQ_CST);
    pacer_sleep(&keeper->pacer, fds, listening ? ARRAY_SIZE(fds) : 0, until);
    __atomic_store_n(&keeper->node->wake_before, 0, __ATOMIC_RELAXED);
}

static void *run(void *context)
{
    struct keeper *keeper = context;

    sched_getaffinity(0, sizeof(keeper->allowed_cpus), &keeper->allowed_cpus);
    /* A thread that never sleeps would be throttled if it were real-time. */
    if (!keeper->busy_poll && pacer_make_realtime() < 0)
        log_warning("real-time scheduling was refused, so packets will be released less precisely");
    while (!keeper->stopping) {
        keeper->now = ns_now();

        unsigned taken = ring_read(&keeper->ring, TAKE_AT_ONCE, take, keeper);
        bool more = release_due(keeper);

        if (!keeper->busy_poll && taken < TAKE_AT_ONCE && !more)
            sleep_until_due(keeper, true);
    }
    /* New packets wait in the ring for the next agent. */
    for (bool more = false; keeper->transit.bytes || keeper->deliveries.bytes;) {
        if (!more)
            sleep_until_due(keeper, false);
        more = release_due(keeper);
    }
    return NULL;
}

static int bind_to(int fd, int ifindex)
{
    struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_ifindex = ifindex};

    return bind(fd, (struct sockaddr *)&address, sizeof(address));
}

static int open_socket(int ifindex)
{
    AUTO_CLOSE int fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);

    if (fd < 0 || bind_to(fd, ifindex) < 0 ||
        setsockopt(fd, SOL_PACKET, PACKET_QDISC_BYPASS, &(int){1}, sizeof(int)) < 0 ||
        setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &(int){SEND_BUFFER_BYTES}, sizeof(int)) < 0)
        return -errno;
    return TAKE(fd, -1);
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
    ring_close(&keeper->ring);
    close_descriptor(&keeper->socket);
    close_descriptor(&keeper->stop_fd);
    time_queue_free(&keeper->transit);
    time_queue_free(&keeper->deliveries);
    free(keeper);
}

static int start(struct hold *hold, const struct hold_options *options, struct error *err)
{
    const struct datapath *datapath = hold->datapath;
    struct keeper *keeper = xmalloc(sizeof(*keeper));

    *keeper = (struct keeper){
        .node = datapath->node,
        .deliveries_sent = datapath->node->deliveries,
        .ring_fd = datapath->maps.hold_ring,
        .socket = open_socket(datapath->node->hold_ifindex),
        .stop_fd = eventfd(0, EFD_CLOEXEC),
        .busy_poll = options->busy_poll_cpu != NO_BUSY_POLL,
        .memory = options->memory,
        .pacer = {.spin_percent = SPIN_PERCENT, .cautious = true},
    };
    datapath->node->wake_before = 0;

    int code = keeper->socket < 0 ? keeper->socket : keeper->stop_fd < 0 ? -EMFILE : 0;

    code = code ?: ring_open(&keeper->ring, keeper->ring_fd, GLBF_HOLD_RING_BYTES, sizeof(struct glbf_held))
                ?: start_thread(keeper, options->busy_poll_cpu);
    if (code) {
        bool pinned = keeper->busy_poll && code == -EINVAL;

        free_keeper(keeper);
        if (pinned)
            return error_input(err, "--busy-poll names a CPU that this process cannot use");
        return error_errno(err, code, "cannot start the hold");
    }
    hold->own = keeper;
    return 0;
}

static int restore(struct hold *hold, const struct hold_options *options, struct error *err)
{
    const struct keeper *keeper = hold->own;

    (void)options;
    if (bind_to(keeper->socket, keeper->node->hold_ifindex) < 0)
        return error_errno(err, errno, "cannot bind the hold to its device");
    return 0;
}

static void stop(struct hold *hold)
{
    struct keeper *keeper = hold->own;

    keeper->stopping = true;
    eventfd_write(keeper->stop_fd, 1);
    pthread_join(keeper->thread, NULL);
    free_keeper(keeper);
}

static uint64_t drops(const struct hold *hold)
{
    return __atomic_load_n(&hold->datapath->node->hold_drops, __ATOMIC_RELAXED);
}

const struct hold_ops hold_user = {"user", GLBF_HOLD_USER, start, restore, stop, drops};
