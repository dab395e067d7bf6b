// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/emulation/delay_line.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <linux/net_tstamp.h>
#include <net/ethernet.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>

#include "control/measure/packets/stamp.h"
#include "lib/index.h"
#include "lib/time/pacer.h"
#include "lib/time/time_queue.h"

/* The ring bridges the time that the delay line is asleep or stalled. */
#define RING_BYTES (16 << 20)
#define BLOCK_BYTES (128 << 10)
#define MAX_IN_FLIGHT_BYTES (512 << 20)
#define SPIN_PERCENT 35
/* The longest sleep, and the longest batch of frames, without a look at the ring. */
#define MAX_BLIND (2 * NS_PER_MS)
#define MAX_BATCH 64
#define MIN_SPIN_SLICE (20 * NS_PER_US)

struct carried_direction {
    struct delay_line_direction direction;
    struct cable_direction *shared;
    ns_t busy_until; /* when the last bit of the latest frame has left */
};

struct delay_line {
    int socket;
    uint8_t *ring;
    uint32_t slot_bytes, slots_per_block, slot_count, next_slot;
    VEC(struct carried_direction) carried;
    struct index by_interface;
    struct cables *cables;
    ns_t min_delay;
    ns_t emptied_at; /* every frame that came before this has been taken from the ring */
    struct time_queue in_flight;
    struct pacer pacer;
};

static int set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof(value));
}

/* One socket serves all interfaces. TPACKET_V3 would show frames only a block at a time. */
static int open_ring(struct delay_line *line, uint32_t mtu)
{
    line->slot_bytes = roundup(TPACKET2_HDRLEN + 32 + ETH_HLEN + mtu, 64);
    line->slots_per_block = BLOCK_BYTES / line->slot_bytes;
    line->slot_count = line->slots_per_block * (RING_BYTES / BLOCK_BYTES);

    struct tpacket_req ring = {BLOCK_BYTES, RING_BYTES / BLOCK_BYTES, line->slot_bytes,
                               line->slot_count};
    struct sockaddr_ll all = {.sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL)};
    struct sock_txtime due_times = {CLOCK_MONOTONIC};
    int fd = line->socket = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);

    /* SO_TIMESTAMP makes the kernel note the time as the sender hands a frame over. */
    if (fd < 0 || set_option(fd, SOL_PACKET, PACKET_VERSION, TPACKET_V2) ||
        set_option(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1) ||
        set_option(fd, SOL_PACKET, PACKET_QDISC_BYPASS, 1) ||
        set_option(fd, SOL_SOCKET, SO_TIMESTAMP, 1) ||
        set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, MAX_IN_FLIGHT_BYTES) ||
        setsockopt(fd, SOL_SOCKET, SO_TXTIME, &due_times, sizeof(due_times)) ||
        setsockopt(fd, SOL_PACKET, PACKET_RX_RING, &ring, sizeof(ring)) ||
        bind(fd, (struct sockaddr *)&all, sizeof(all)))
        return -errno;
    line->ring = mmap(NULL, RING_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    return line->ring == MAP_FAILED ? -errno : 0;
}

int delay_line_open(const struct delay_line_direction *directions, size_t count, uint32_t mtu,
                    struct cables *cables, struct delay_line **out, struct error *err)
{
    struct delay_line line = {
        .cables = cables,
        .min_delay = NS_NEVER,
        .emptied_at = ns_now(),
        .in_flight.limit = MAX_IN_FLIGHT_BYTES,
        .pacer.spin_percent = SPIN_PERCENT,
    };
    int code = open_ring(&line, mtu);

    if (code) {
        close_descriptor(&line.socket);
        return error_errno(err, code, "cannot open the delay line's packet ring");
    }
    for (size_t i = 0; i < count; i++) {
        vec_push(&line.carried, (struct carried_direction){
                                    directions[i], &cables->directions[directions[i].shared]});
        index_put(&line.by_interface, directions[i].in, i);
        line.min_delay = MIN(line.min_delay, directions[i].delay);
    }
    *out = xmemdup(&line, sizeof(line));
    return 0;
}

/* The kernel takes a frame's outer VLAN tag off. A slot has room in front to put it back. */
static void restore_tag(struct tpacket2_hdr *slot)
{
    const uint16_t tag[] = {htons(slot->tp_vlan_tpid), htons(slot->tp_vlan_tci)};
    const size_t addresses = offsetof(struct ether_header, ether_type);
    uint8_t *frame = (uint8_t *)slot + slot->tp_mac - sizeof(tag);

    memmove(frame, frame + sizeof(tag), addresses);
    memcpy(frame + addresses, tag, sizeof(tag));
    slot->tp_mac -= sizeof(tag);
    slot->tp_len += sizeof(tag);
    slot->tp_snaplen += sizeof(tag);
}

static void admit(struct delay_line *line, const struct tpacket2_hdr *slot, ns_t arrival)
{
    const struct sockaddr_ll *from = (const void *)slot + TPACKET_ALIGN(sizeof(*slot));
    uint32_t position = index_get(&line->by_interface, from->sll_ifindex);

    if (position == NO_INDEX)
        return;

    struct carried_direction *way = &line->carried.at[position];
    struct cable_stats *stats = &way->shared->stats;
    ns_t start = MAX(arrival, way->busy_until);
    ns_t end = start + delay_line_serialization(slot->tp_len, way->direction.rate);

    if (slot->tp_snaplen < slot->tp_len) {
        stats->failed++;
    } else if (start - arrival > DELAY_LINE_MAX_BACKLOG ||
               !time_queue_push(&line->in_flight, end + way->direction.delay, position,
                                (const void *)slot + slot->tp_mac, slot->tp_len)) {
        stats->overflow++;
    } else {
        way->busy_until = end;
        stats->max_backlog = MAX(stats->max_backlog, start - arrival);
    }
}

static struct tpacket2_hdr *filled_slot(const struct delay_line *line)
{
    struct tpacket2_hdr *slot =
        (void *)(line->ring + (size_t)(line->next_slot / line->slots_per_block) * BLOCK_BYTES +
                 line->next_slot % line->slots_per_block * line->slot_bytes);

    return __atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE) & TP_STATUS_USER ? slot : NULL;
}

static void count_overruns(struct delay_line *line)
{
    struct tpacket_stats stats;

    if (getsockopt(line->socket, SOL_PACKET, PACKET_STATISTICS, &stats,
                   &(socklen_t){sizeof(stats)}) == 0)
        line->cables->overruns += stats.tp_drops;
}

static void collect(struct delay_line *line)
{
    struct tpacket2_hdr *slot = filled_slot(line);
    ns_t offset = slot ? stamp_clock_offset() : 0, started = ns_now();
    uint32_t taken = 0, statuses = 0;

    for (; slot && taken < line->slot_count; slot = filled_slot(line), taken++) {
        ns_t arrival = slot->tp_sec * NS_PER_S + slot->tp_nsec - offset;

        /* Only a step of the wall clock puts a frame outside these times. */
        if (arrival < line->emptied_at - DELAY_LINE_MAX_BACKLOG || arrival > started)
            arrival = MIN(MAX(arrival, line->emptied_at), ns_now());
        if (slot->tp_status & TP_STATUS_VLAN_VALID)
            restore_tag(slot);
        admit(line, slot, arrival);
        statuses |= slot->tp_status;
        __atomic_store_n(&slot->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
        line->next_slot = (line->next_slot + 1) % line->slot_count;
    }
    if (!slot)
        line->emptied_at = started;
    if (statuses & TP_STATUS_LOSING || taken == line->slot_count)
        count_overruns(line);
}

/* From Linux 6.11 the time that it was due crosses the veth with it (bpf/link/arrival.h). */
static bool send_frame(const struct delay_line *line, const struct timed_frame *frame, int out)
{
    union {
        struct cmsghdr header;
        char space[CMSG_SPACE(sizeof(ns_t))];
    } control = {{CMSG_LEN(sizeof(ns_t)), SOL_SOCKET, SCM_TXTIME}};
    struct msghdr message = {
        .msg_name = &(struct sockaddr_ll){.sll_family = AF_PACKET, .sll_ifindex = out},
        .msg_namelen = sizeof(struct sockaddr_ll),
        .msg_iov = &(struct iovec){(void *)frame->data, frame->size},
        .msg_iovlen = 1,
        .msg_control = &control,
        .msg_controllen = sizeof(control),
    };

    memcpy(CMSG_DATA(&control.header), &frame->time, sizeof(frame->time));
    return sendmsg(line->socket, &message, MSG_DONTWAIT) >= 0;
}

/*
 * One call for each frame, because the receiving node's work runs inside it: only so is the
 * lateness of the frames behind it known.
 */
static void deliver(struct delay_line *line, const struct timed_frame *frame, ns_t now)
{
    struct carried_direction *way = &line->carried.at[frame->tag];
    struct cable_stats *stats = &way->shared->stats;

    if (frame->time - way->direction.delay < way->shared->cut_until)
        stats->cut++;
    else if (!send_frame(line, frame, way->direction.out))
        stats->failed++;
    else
        cable_count_frame(stats, now - frame->time);
}

static void release_due(struct delay_line *line, ns_t now)
{
    struct timed_frame *frame;

    for (int sent = 0; sent < MAX_BATCH && (frame = time_queue_pop(&line->in_flight, now));
         sent++) {
        deliver(line, frame, now);
        free(frame);
        now = ns_now();
    }
}

/*
 * A frame that comes now is not due before the shortest link's delay has passed, and the ring has
 * its time. If the delay line will be awake by then anyway, arrivals need not wake it.
 */
static void sleep_until(struct delay_line *line, ns_t wake)
{
    ns_t blind = MIN(line->min_delay - line->pacer.lead, MAX_BLIND);
    struct pollfd ring = {line->socket, POLLIN};

    pacer_sleep(&line->pacer, &ring, wake - line->emptied_at > blind, wake);
}

void delay_line_run(struct delay_line *line)
{
    ns_t slice = MIN(MAX(line->min_delay, MIN_SPIN_SLICE), PACER_MAX_LEAD);

    line->cables->delay_line_state =
        pacer_make_realtime() == 0 ? DELAY_LINE_REALTIME : DELAY_LINE_ORDINARY;
    for (;;) {
        collect(line);

        ns_t due = time_queue_next(&line->in_flight), now = ns_now();
        ns_t wake = pacer_wake_time(&line->pacer, due);

        if (now < wake)
            sleep_until(line, wake);
        else
            release_due(line, pacer_spin(&line->pacer, MIN(due, now + slice)));
    }
}
