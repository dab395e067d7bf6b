// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/packets/frame_socket.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <string.h>

#define PCP_SHIFT 13

static uint8_t *put_16(uint8_t *at, uint16_t value)
{
    return mempcpy(at, &(uint16_t){htons(value)}, sizeof(value));
}

size_t frame_header(const struct ethernet_match *match, const uint8_t source[ETH_ALEN],
                    uint8_t out[GLBF_CARRIED_FRAME_BYTES])
{
    static const uint8_t broadcast[ETH_ALEN] = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff};
    uint8_t *at = mempcpy(out, match->dst.given ? match->dst.bytes : broadcast, ETH_ALEN);

    at = mempcpy(at, match->src.given ? match->src.bytes : source, ETH_ALEN);
    if (match->has_vlan || match->has_pcp)
        at = put_16(put_16(at, ETH_P_8021Q), match->pcp << PCP_SHIFT | match->vlan);
    return put_16(at, frame_ethertype(match)) - out;
}

static int open_bound(struct stamp_socket *out, int type, int device, uint16_t ethertype)
{
    struct sockaddr_ll local = {AF_PACKET, htons(ethertype), device};
    int code = stamp_open_as(out, AF_PACKET, type, 0);

    return code ?: bind(out->fd, (struct sockaddr *)&local, sizeof(local)) < 0 ? -errno : 0;
}

int frame_socket_open_sender(struct stamp_socket *out, int device)
{
    return open_bound(out, SOCK_RAW, device, 0);
}

int frame_socket_open_receiver(struct stamp_socket *out, int device,
                               const struct ethernet_match *match)
{
    /* A NIC filters by address and by VLAN. This lasts as long as the socket. */
    struct packet_mreq all = {device, PACKET_MR_PROMISC};
    int code = open_bound(out, SOCK_DGRAM, device, frame_ethertype(match));

    if (!code && setsockopt(out->fd, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &all, sizeof(all)) < 0)
        code = -errno;
    return code;
}
