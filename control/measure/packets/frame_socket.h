// SPDX-License-Identifier: BSD-2-Clause
/* Packet sockets for the test frames of an Ethernet flow, in the calling thread's namespace. */
#pragma once

#include <linux/if_ether.h>

#include "control/measure/packets/stamp.h"
#include "control/model/match.h"
#include "glbf/limits.h"

/* That of a test frame: the match's, or else one for local experiments. */
static inline uint16_t frame_ethertype(const struct ethernet_match *match)
{
    return match->ethertype ?: ETH_P_802_EX1;
}

/*
 * Writes a header that fits the match, with a tag if it tests one, and returns its size. `source`
 * stands in where it gives no source, and broadcast where it gives no destination.
 */
size_t frame_header(const struct ethernet_match *match, const uint8_t source[ETH_ALEN],
                    uint8_t out[GLBF_CARRIED_FRAME_BYTES]);

/* Each takes a device's index, and returns 0 or a negative errno. Close the socket either way. */

/* It is given whole frames, and receives none. */
int frame_socket_open_sender(struct stamp_socket *out, int device);
/* It receives the payloads of the match's EtherType, whatever their address and tag. */
int frame_socket_open_receiver(struct stamp_socket *out, int device,
                               const struct ethernet_match *match);
