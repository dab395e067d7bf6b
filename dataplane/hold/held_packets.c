// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/hold/held_packets.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <stddef.h>
#include <sys/param.h>
#include <sys/socket.h>

/* Records to take from the ring before looking at the clock again. A due packet waits for them. */
#define TAKE_AT_ONCE 32
/* Frames count against the socket until their receiver has them. The queues set the real limits. */
#define SEND_BUFFER_BYTES (1 << 29)

int held_packets_bind(const struct held_packets *held)
{
    struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_ifindex = held->node->hold_ifindex};

    return bind(held->socket, (struct sockaddr *)&address, sizeof(address)) ? -errno : 0;
}

int held_packets_open(struct held_packets *held, const struct datapath *datapath, size_t memory)
{
    *held = (struct held_packets){
        .node = datapath->node,
        .transit.pool = &held->pool,
        .deliveries.pool = &held->pool,
        .memory = memory,
        .deliveries_sent = datapath->node->deliveries,
    };
    block_pool_open(&held->pool, memory);

    int fd = held->socket = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);

    if (fd < 0 || setsockopt(fd, SOL_PACKET, PACKET_QDISC_BYPASS, &(int){1}, sizeof(int)) < 0 ||
        setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &(int){SEND_BUFFER_BYTES}, sizeof(int)) < 0)
        return -errno;
    return held_packets_bind(held)
               ?: ring_open(&held->ring, datapath->maps.hold_ring, GLBF_HOLD_RING_BYTES,
                            sizeof(struct glbf_held));
}

void held_packets_close(struct held_packets *held)
{
    ring_close(&held->ring);
    close_descriptor(&held->socket);
    time_queue_free(&held->transit);
    time_queue_free(&held->deliveries);
    block_pool_close(&held->pool);
}

static void note_dwell(struct held_packets *held, const struct glbf_held *record)
{
    if (record->dwell > held->least_dwell && held->now <= held->least_dwell_until)
        return;
    held->least_dwell = record->dwell;
    held->least_dwell_until = (ns_t)record->release;
}

static void take(void *context, const void *data, size_t size)
{
    struct held_packets *held = context;
    const struct glbf_held *record = data;
    struct time_queue *queue = record->delivery ? &held->deliveries : &held->transit;
    const struct time_queue *other = record->delivery ? &held->transit : &held->deliveries;
    /* Left in the ring while no agent ran, and later than a damper can say. */
    bool abandoned = held->now - (ns_t)record->release > GLBF_MAX_DWELL_NS;

    if (!record->delivery)
        note_dwell(held, record);
    queue->limit = held->memory - other->bytes;
    if (abandoned || !time_queue_push(queue, record->release, 0, record->frame,
                                      size - offsetof(struct glbf_held, frame)))
        held->node->hold_drops++;
}

bool held_packets_take(struct held_packets *held, ns_t now)
{
    held->now = now;
    return ring_read(&held->ring, TAKE_AT_ONCE, take, held) == TAKE_AT_ONCE;
}

void held_packets_pop(struct time_queue *queue, ns_t due_by, struct held_batch *batch)
{
    batch->queue = queue;
    for (batch->count = 0; batch->count < HELD_BATCH; batch->count++) {
        batch->frames[batch->count] = time_queue_pop(queue, due_by);
        if (!batch->frames[batch->count])
            break;
    }
}

void held_packets_send(struct held_packets *held, const struct held_batch *batch)
{
    struct iovec parts[HELD_BATCH];
    struct mmsghdr messages[HELD_BATCH];

    for (unsigned i = 0; i < batch->count; i++) {
        parts[i] = (struct iovec){batch->frames[i]->data, batch->frames[i]->size};
        messages[i].msg_hdr = (struct msghdr){.msg_iov = &parts[i], .msg_iovlen = 1};
    }
    for (unsigned done = 0; done < batch->count;) {
        int sent = sendmmsg(held->socket, messages + done, batch->count - done, MSG_DONTWAIT);

        /* The device counts what it refuses itself. */
        if (sent < 1 && errno != ENOBUFS)
            held->node->hold_drops++;
        if (sent > 0 && batch->queue == &held->deliveries)
            held->deliveries_sent += sent;
        done += MAX(sent, 1);
    }
    for (unsigned i = 0; i < batch->count; i++)
        time_queue_done(batch->queue, batch->frames[i]);
}

bool held_packets_on_their_way(struct held_packets *held, ns_t now, ns_t patience)
{
    uint64_t arrived = __atomic_load_n(&held->node->deliveries, __ATOMIC_RELAXED);

    if (arrived < held->deliveries_sent && now - held->all_arrived_at <= patience)
        return true;
    held->deliveries_sent = arrived;
    held->all_arrived_at = now;
    return false;
}
