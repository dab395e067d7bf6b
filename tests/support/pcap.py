# SPDX-License-Identifier: BSD-2-Clause
"""Writes captures, from the descriptions of the pcap and pcapng formats."""

import struct
from typing import Iterable

from support.packets import packed

ETHERNET, RAW, COOKED, COOKED_2 = 1, 101, 113, 276
START = 1_700_000_000 * 10**9
SENDER, GROUP = bytes.fromhex("020000000001"), bytes.fromhex("010ccd010001")
Frames = Iterable[tuple[int, bytes]]  # each with its time in ns


def pcap(frames: Frames, link: int = ETHERNET, snap: int = 262144, order: str = "<") -> bytes:
    record = struct.Struct(order + "IIII")
    return struct.pack(order + "IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, snap, link) + b"".join(
        record.pack(*divmod(START + time, 10**9), min(len(frame), snap), len(frame)) + frame[:snap]
        for time, frame in frames)


def _block(kind: int, body: bytes) -> bytes:
    body += bytes(-len(body) % 4)
    return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)


def pcapng(frames: Frames) -> bytes:
    """With timestamps in microseconds."""
    return (_block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
            + _block(1, struct.pack("<HHI", ETHERNET, 0, 0))
            + b"".join(_block(6, struct.pack("<5I", 0, *divmod((START + time) // 1000, 2**32),
                                             len(frame), len(frame)) + frame)
                       for time, frame in frames))


def ethertype_of(packet: bytes) -> int:
    return 0x0800 if packet[0] >> 4 == 4 else 0x86DD


def frame(payload: bytes, ethertype: int = 0, vlans: Iterable[int] = ()) -> bytes:
    tags = b"".join(struct.pack("!HH", 0x8100, 0x8000 | vlan) for vlan in vlans)
    return GROUP + SENDER + tags + struct.pack("!H", ethertype or ethertype_of(payload)) + payload


def cooked(payload: bytes, ethertype: int = 0, outgoing: bool = False) -> bytes:
    kind = ethertype or ethertype_of(payload)
    return struct.pack("!HHH8sH", 4 * outgoing, 1, 6, SENDER, kind) + payload


def cooked_2(payload: bytes, interface: int = 2) -> bytes:
    return struct.pack("!HHIHBB8s", ethertype_of(payload), 0, interface, 1, 0, 6, SENDER) + payload


def ip(size: int, ports: tuple[int, int] = (40000, 5004), src: str = "10.0.0.1",
       dst: str = "10.0.0.2", protocol: int = 17) -> bytes:
    """A packet of this size, with no checksums. Read as TCP, its header has 20 bytes."""
    if ":" in dst:
        header = struct.pack("!IHBB", 6 << 28, size - 40, protocol, 64)
    else:
        header = struct.pack("!BxH4xBB2x", 0x45, size if size < 65536 else 0, 64, protocol)
    return (header + packed(src) + packed(dst) + struct.pack("!HH8xB", *ports, 0x50)).ljust(
        size, b"\0")[:size]
