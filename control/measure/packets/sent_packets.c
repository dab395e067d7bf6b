// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/packets/sent_packets.h"

#include "lib/alloc.h"

static struct sent_packet *slot(const struct sent_packets *packets, uint32_t sequence)
{
    return &packets->ring[sequence & (packets->capacity - 1)];
}

static void grow(struct sent_packets *packets)
{
    struct sent_packets old = *packets;

    packets->capacity = old.capacity ? 2 * old.capacity : 4;
    packets->ring = xreallocarray(NULL, packets->capacity, sizeof(*packets->ring));
    for (uint32_t sequence = old.oldest; sequence != old.next; sequence++)
        *slot(packets, sequence) = *slot(&old, sequence);
    free(old.ring);
}

struct sent_packet *sent_packets_add(struct sent_packets *packets, ns_t handed)
{
    if (packets->next - packets->oldest == packets->capacity)
        grow(packets);

    struct sent_packet *packet = slot(packets, packets->next);

    *packet = (struct sent_packet){.sequence = packets->next++, .handed = handed};
    packets->awaited++;
    return packet;
}

struct sent_packet *sent_packets_find(const struct sent_packets *packets, uint32_t sequence)
{
    return sequence >= packets->oldest && sequence < packets->next ? slot(packets, sequence) : NULL;
}

struct sent_packet *sent_packets_arrive(struct sent_packets *packets, uint32_t sequence,
                                        ns_t arrived)
{
    struct sent_packet *packet = sent_packets_find(packets, sequence);

    if (!packet || packet->copies++)
        return NULL;
    packet->arrived = arrived;
    packet->reordered = sequence < packets->highest;
    if (!packet->reordered)
        packets->highest = sequence;
    packets->received++;
    packets->awaited--;
    return packet;
}

const struct sent_packet *sent_packets_settle(struct sent_packets *packets, ns_t before)
{
    const struct sent_packet *packet = sent_packets_find(packets, packets->oldest);

    if (!packet || packet->handed >= before)
        return NULL;
    packets->oldest++;
    packets->awaited -= !packet->copies;
    return packet;
}

void sent_packets_free(struct sent_packets *packets)
{
    free(packets->ring);
    *packets = (struct sent_packets){0};
}
