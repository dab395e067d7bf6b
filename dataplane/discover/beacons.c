// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/discover/beacons.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <netinet/in.h>
#include <string.h>

#include "glbf/agent_frame.h"
#include "lib/index.h"
#include "proto/message.h"

/* Enough to tell a shared network from a cable, and to name some who are on it. */
#define MAX_SENDERS 32
/* So that a flood cannot keep the agent from its other work. */
#define FRAMES_PER_TURN 256
#define SOCKET_BYTES (4 << 20)

static const uint8_t broadcast[ETH_ALEN] = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff};
/* IEEE 802.1Q's "nearest bridge" group. */
static const uint8_t nearest[ETH_ALEN] = {0x01, 0x80, 0xc2, 0x00, 0x00, 0x0e};

/* Big-endian. */
struct __attribute__((packed)) beacon {
    struct ethhdr ethernet;
    uint16_t round;
    uint64_t session;
    uint32_t node, attachment;
    uint8_t padding[24];
    uint32_t mark;
};
_Static_assert(sizeof(struct beacon) == ETH_ZLEN, "a beacon is the shortest frame");
_Static_assert(offsetof(struct beacon, mark) == GLBF_AGENT_MARK_OFFSET, "BPF looks there");
_Static_assert(BEACON_ROUNDS <= 32, "a round is a bit");

struct beacon_end {
    struct netdev device;
    uint32_t position;            /* of its attachment */
    uint32_t rounds[MAX_SENDERS]; /* a bit for each that has arrived, as a loop repeats frames */
};

struct beacons {
    int socket;
    uint64_t session;
    uint32_t node;
    VEC(struct beacon_end) ends;
    struct index by_device;
    Glbf__Surroundings *surroundings;
    struct arena *memory;
};

static void add_end(struct beacons *beacons, const struct netdev *device, uint32_t position)
{
    struct packet_mreq group = {device->index, PACKET_MR_MULTICAST, ETH_ALEN};

    /* Without this a card may filter the second beacon, and its cable then looks switched. */
    memcpy(group.mr_address, nearest, ETH_ALEN);
    setsockopt(beacons->socket, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &group, sizeof(group));
    beacons->surroundings->attachments[position]->heard =
        arena_array(beacons->memory, MAX_SENDERS, sizeof(Glbf__Heard *));
    index_put(&beacons->by_device, device->index, beacons->ends.count);
    vec_push(&beacons->ends, (struct beacon_end){*device, position});
}

int beacons_open(const Glbf__Discover *request, Glbf__Surroundings *surroundings,
                 const netdev_vec *devices, struct arena *memory, struct beacons **out,
                 struct error *err)
{
    int fd =
        socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, htons(GLBF_AGENT_ETHERTYPE));
    struct beacons beacons = {fd, request->session, request->node, .surroundings = surroundings,
                              .memory = memory};

    if (fd < 0)
        return error_errno(err, errno, "cannot open a packet socket");
    setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &(int){SOCKET_BYTES}, sizeof(int));
    setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &(int){SOCKET_BYTES}, sizeof(int));
    for (uint32_t i = 0; i < devices->count; i++)
        if (surroundings->attachments[i]->state == GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_IN_USE)
            add_end(&beacons, &devices->at[i], i);
    *out = xmemdup(&beacons, sizeof(beacons));
    return 0;
}

void beacons_close(struct beacons *beacons)
{
    if (!beacons)
        return;
    close(beacons->socket);
    vec_free(&beacons->ends);
    index_free(&beacons->by_device);
    free(beacons);
}

/* A frame that cannot be sent counts as lost. */
static void send_beacon(const struct beacons *beacons, const struct beacon_end *end,
                        const uint8_t *destination)
{
    struct sockaddr_ll to = {AF_PACKET, htons(GLBF_AGENT_ETHERTYPE), end->device.index};
    struct beacon frame = {.ethernet.h_proto = to.sll_protocol,
                           .round = htons(beacons->surroundings->rounds),
                           .session = htobe64(beacons->session),
                           .node = htonl(beacons->node),
                           .attachment = htonl(end->position),
                           .mark = htonl(GLBF_AGENT_MARK)};

    memcpy(frame.ethernet.h_dest, destination, ETH_ALEN);
    memcpy(frame.ethernet.h_source, end->device.mac, ETH_ALEN);
    sendto(beacons->socket, &frame, sizeof(frame), 0, (struct sockaddr *)&to, sizeof(to));
}

void beacons_send(struct beacons *beacons)
{
    vec_each (end, &beacons->ends) {
        send_beacon(beacons, end, broadcast);
        send_beacon(beacons, end, nearest);
    }
    beacons->surroundings->rounds++;
}

int beacons_fd(const struct beacons *beacons)
{
    return beacons->socket;
}

static void note_beacon(struct beacons *beacons, struct beacon_end *end, const struct beacon *frame)
{
    Glbf__Attachment *own = beacons->surroundings->attachments[end->position];
    uint32_t node = ntohl(frame->node), attachment = ntohl(frame->attachment);
    size_t i = 0;

    while (i < own->n_heard &&
           (own->heard[i]->node != node || own->heard[i]->attachment != attachment))
        i++;
    if (i == MAX_SENDERS)
        return;
    if (i == own->n_heard)
        own->heard[own->n_heard++] = MESSAGE_NEW(beacons->memory, glbf__heard);
    end->rounds[i] |= UINT32_C(1) << ntohs(frame->round);
    own->heard[i]->node = node;
    own->heard[i]->attachment = attachment;
    own->heard[i]->rounds = __builtin_popcount(end->rounds[i]);
    own->heard[i]->direct |= memcmp(frame->ethernet.h_dest, nearest, ETH_ALEN) == 0;
}

bool beacons_receive(struct beacons *beacons)
{
    for (int i = 0; i < FRAMES_PER_TURN; i++) {
        struct sockaddr_ll from = {0};
        struct beacon frame;
        ssize_t size = recvfrom(beacons->socket, &frame, sizeof(frame), 0, (struct sockaddr *)&from,
                                &(socklen_t){sizeof(from)});
        uint32_t end = index_get(&beacons->by_device, from.sll_ifindex);

        if (size < 0)
            return false;
        /* The kernel gives a frame of a VLAN that it lacks to the plain interface, as another's. */
        if (size == sizeof(frame) && end != NO_INDEX && from.sll_pkttype != PACKET_OTHERHOST &&
            be64toh(frame.session) == beacons->session && ntohs(frame.round) < BEACON_ROUNDS)
            note_beacon(beacons, &beacons->ends.at[end], &frame);
    }
    return true;
}
