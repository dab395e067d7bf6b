// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/probe_message.h"

#include <endian.h>
#include <string.h>
#include <sys/param.h>

#include "control/measure/stats/distribution.h"

#define MAGIC "gp"
#define VERSION 1

enum {
    FLAG_REPLY = 1,
    FLAG_QUERY = 2,
    FLAG_HARDWARE = 4,
};

/* Big-endian. */
struct __attribute__((packed)) probe_wire {
    char magic[2];
    uint8_t version, flags;
    uint32_t session, sequence, count;
    union __attribute__((packed)) {
        uint64_t arrived_ns;
        struct __attribute__((packed)) {
            uint32_t clock_id;
            uint16_t clock_port;
        };
    };
    uint32_t earlier, turnaround_ns, clock_error_us;
};

_Static_assert(sizeof(struct probe_wire) == PROBE_MESSAGE_SIZE, "a message has a fixed size");

void probe_message_encode(const struct probe_message *message, uint8_t out[PROBE_MESSAGE_SIZE])
{
    struct probe_wire wire = {
        .magic = MAGIC,
        .version = VERSION,
        .flags = message->reply * FLAG_REPLY | message->query * FLAG_QUERY |
                 message->hardware * FLAG_HARDWARE,
        .session = htobe32(message->session),
        .sequence = htobe32(message->sequence),
        .count = htobe32(message->count),
        .arrived_ns = htobe64(message->arrived),
        .earlier = htobe32(message->earlier),
        .turnaround_ns =
            htobe32(message->turnaround > UINT32_MAX ? 0 : MAX(message->turnaround, 0)),
        .clock_error_us = htobe32(MIN(message->clock_error / NS_PER_US, UINT32_MAX)),
    };

    if (message->query) {
        wire.clock_id = htobe32(message->clock_id);
        wire.clock_port = htobe16(message->clock_port);
    }
    memcpy(out, &wire, sizeof(wire));
}

bool probe_message_decode(const uint8_t *bytes, size_t size, struct probe_message *out)
{
    struct probe_wire wire;

    if (size < sizeof(wire))
        return false;
    memcpy(&wire, bytes, sizeof(wire));
    if (memcmp(wire.magic, MAGIC, sizeof(wire.magic)) != 0 || wire.version != VERSION)
        return false;
    *out = (struct probe_message){
        .reply = wire.flags & FLAG_REPLY,
        .query = wire.flags & FLAG_QUERY,
        .hardware = wire.flags & FLAG_HARDWARE,
        .session = be32toh(wire.session),
        .sequence = be32toh(wire.sequence),
        .count = be32toh(wire.count),
        .clock_error =
            wire.clock_error_us == UINT32_MAX ? NS_NEVER : be32toh(wire.clock_error_us) * NS_PER_US,
        .earlier = be32toh(wire.earlier),
        .turnaround = be32toh(wire.turnaround_ns),
    };
    if (out->query) {
        out->clock_id = be32toh(wire.clock_id);
        out->clock_port = be16toh(wire.clock_port);
    } else if (be64toh(wire.arrived_ns) < DISTRIBUTION_LIMIT) {
        out->arrived = (ns_t)be64toh(wire.arrived_ns);
    }
    return true;
}
