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
    FLAG_REPLY_TO = 8,
    FLAG_REPLY_TO_IPV6 = 16,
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
            uint16_t clock_port, listener;
        };
    };
    uint32_t earlier, turnaround_ns, clock_error_us;
};

/* In a request with FLAG_REPLY_TO, this lies over the fields from `count` on. */
struct __attribute__((packed)) reply_to_wire {
    uint8_t address[16]; /* one of IPv4 takes the first four */
    uint16_t port;
};

#define REPLY_TO_OFFSET offsetof(struct probe_wire, count)

_Static_assert(sizeof(struct probe_wire) == PROBE_MESSAGE_SIZE, "a message has a fixed size");

static void encode_reply_to(const struct probe_message *message, uint8_t *out)
{
    struct reply_to_wire wire = {.port = htobe16(message->reply_port)};

    memcpy(wire.address, message->reply_to.bytes, prefix_size(&message->reply_to));
    memcpy(out + REPLY_TO_OFFSET, &wire, sizeof(wire));
    out[offsetof(struct probe_wire, flags)] |=
        FLAG_REPLY_TO | (message->reply_to.family == AF_INET6) * FLAG_REPLY_TO_IPV6;
}

static void decode_reply_to(const uint8_t *bytes, uint8_t flags, struct probe_message *out)
{
    struct reply_to_wire wire;

    memcpy(&wire, bytes + REPLY_TO_OFFSET, sizeof(wire));
    out->reply_to =
        prefix_from_bytes(flags & FLAG_REPLY_TO_IPV6 ? AF_INET6 : AF_INET, wire.address);
    out->reply_port = be16toh(wire.port);
}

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
        wire.listener = htobe16(message->listener);
    }
    memcpy(out, &wire, sizeof(wire));
    if (message->reply_to.family)
        encode_reply_to(message, out);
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
    if (!out->reply && wire.flags & FLAG_REPLY_TO) {
        decode_reply_to(bytes, wire.flags, out);
    } else if (out->query) {
        out->listener = be16toh(wire.listener);
        out->clock_id = be32toh(wire.clock_id);
        out->clock_port = be16toh(wire.clock_port);
    } else if (be64toh(wire.arrived_ns) < DISTRIBUTION_LIMIT) {
        out->arrived = (ns_t)be64toh(wire.arrived_ns);
    }
    return true;
}
