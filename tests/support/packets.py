# SPDX-License-Identifier: BSD-2-Clause
"""Builds and reads packets from docs/wire-format.md and the RFCs, sharing no code with BPF."""

import socket
import struct
from dataclasses import dataclass
from typing import Optional, Sequence

ETHERTYPE = {4: 0x0800, 6: 0x86DD}
SID_BLOCK = 0x5F00
TLV_TYPE, TREE = 252, 253
DROP_IF_LATE, LATE, EXCESS, REPLICATED = 1, 2, 4, 8
TLV = struct.Struct("!BBBBiII")
TREE_ENTRY = struct.Struct("!HBBI")  # port, priority, entries beyond, dwell


def packed(address: str) -> bytes:
    return socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)


def checksum(data: bytes) -> bytes:
    # The sum of a number's 16-bit digits in ones' complement is its remainder by 0xffff.
    total = int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF
    return (0xFFFF - total).to_bytes(2, "big")


def udp(src: str, dst: str, src_port: int, dst_port: int, payload: bytes) -> bytes:
    header = struct.pack("!HHH", src_port, dst_port, 8 + len(payload))
    pseudo_header = packed(src) + packed(dst) + struct.pack("!HH", 17, 8 + len(payload))
    return header + checksum(pseudo_header + header + payload) + payload


def ipv4(
    src: str, dst: str, payload: bytes, protocol: int = 17, options: bytes = b"",
    identity: int = 0, fragment: int = 0,
) -> bytes:
    """`fragment` is the whole field of flags and offset."""
    size = 20 + len(options)
    front = struct.pack(
        "!BBHHHBB", 0x40 | size // 4, 0, size + len(payload), identity, fragment, 64, protocol
    )
    back = packed(src) + packed(dst) + options
    return front + checksum(front + back) + back + payload


def _ipv6(src: bytes, dst: bytes, payload: bytes, next_header: int, hop_limit: int) -> bytes:
    return struct.pack("!IHBB", 6 << 28, len(payload), next_header, hop_limit) + src + dst + payload


def ipv6(src: str, dst: str, payload: bytes, next_header: int = 17) -> bytes:
    return _ipv6(packed(src), packed(dst), payload, next_header, 64)


def udp_packet(src: str, destination: tuple[str, int], payload: bytes) -> bytes:
    dst, port = destination
    datagram = udp(src, dst, 40000, port, payload)
    return ipv6(src, dst, datagram) if ":" in dst else ipv4(src, dst, datagram)


def sid(node: int, port: int = 0, priority: int = 0, dwell: int = 0) -> bytes:
    """Port 0 means "deliver"."""
    return struct.pack("!HIHB3xI", SID_BLOCK, node, port, priority, dwell)


def glbf(
    sids: Sequence[bytes], inner: bytes, flow: int, sequence: int = 0, damper: int = 0,
    flags: int = 0, route: int = 0, epoch: int = 1, hop_limit: int = 255,
) -> bytes:
    """The packet on its way to the first of these SIDs."""
    listed = list(reversed(sids[1:] or sids))
    body = b"".join(listed) + TLV.pack(TLV_TYPE, 14, flags, route, damper, flow, sequence)
    inner_protocol = 4 if inner[0] >> 4 == 4 else 41
    srh = struct.pack("!BBBBBBH", inner_protocol, len(body) // 8, 4, len(sids) - 1,
                      len(listed) - 1, 0, 0)
    source = struct.pack("!HI6xI", SID_BLOCK, 99, epoch)
    return _ipv6(source, sids[0], srh + body + inner, 43, hop_limit)


def tree(
    node: int, entries: Sequence[tuple[int, int, int, int]], inner: bytes, flow: int,
    sequence: int = 0, hop_limit: int = 255,
) -> bytes:
    """A tree's copy on its way to a node."""
    body = TLV.pack(TLV_TYPE, 14, 0, 0, 0, flow, sequence)
    body += b"".join(TREE_ENTRY.pack(*entry) for entry in entries)
    routing = struct.pack("!BBBB4x", 4 if inner[0] >> 4 == 4 else 41, len(body) // 8, TREE,
                          len(entries))
    source = struct.pack("!HI6xI", SID_BLOCK, 99, 1)
    return _ipv6(source, sid(node), routing + body + inner, 43, hop_limit)


def tree_entries(packet: bytes) -> list[tuple[int, ...]]:
    return list(TREE_ENTRY.iter_unpack(packet[64 : 64 + TREE_ENTRY.size * packet[43]]))


def patched(packet: bytes, offset: int, *values: int) -> bytes:
    return packet[:offset] + bytes(values) + packet[offset + len(values) :]


@dataclass(frozen=True)
class Header:
    flags: int
    route: int
    damper: int
    flow: int
    sequence: int
    hop_limit: int


def read_glbf(packet: bytes) -> Optional[Header]:
    """None if the IP packet is not for a SID."""
    if packet[0] >> 4 != 6 or packet[24:26] != SID_BLOCK.to_bytes(2, "big"):
        return None
    tlv = 48 if packet[42] == TREE else 64 + 16 * packet[44]
    flags, route, damper, flow, sequence = TLV.unpack_from(packet, tlv)[2:]
    return Header(flags, route, damper, flow, sequence, packet[7])
