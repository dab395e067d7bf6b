# SPDX-License-Identifier: BSD-2-Clause
"""Puts crafted packets on a cable, and listens to one."""

import contextlib
import mmap
import socket
import struct
import time

from support.hosts import Host
from support.packets import ETHERTYPE, Header, read_glbf
from support.traffic import BUFFER_BYTES, SO_RCVBUFFORCE, SO_SNDBUFFORCE

ETH_P_ALL, ETH_P_8021Q = 3, 0x8100
SO_TXTIME = 61
SOL_PACKET, PACKET_TX_RING, PACKET_IGNORE_OUTGOING = 263, 13, 23
RING_FRAME_BYTES, TP_STATUS_SEND_REQUEST, TPACKET_DATA_OFFSET = 4096, 1, 32


def _open(host: Host, neighbour: Host, kind: int, protocol: int) -> socket.socket:
    raw = host.socket(socket.AF_PACKET, kind)
    # Frames count against their socket for as long as any node holds them.
    raw.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, BUFFER_BYTES)
    raw.bind((host.towards[neighbour.name].name, protocol))
    return raw


def _frame(host: Host, neighbour: Host, packet: bytes, version: int, tag: bytes = b"") -> bytes:
    macs = neighbour.towards[host.name].mac + host.towards[neighbour.name].mac
    return macs + tag + ETHERTYPE[version or packet[0] >> 4].to_bytes(2, "big") + packet


def inject(host: Host, neighbour: Host, *ip_packets: bytes, version: int = 0) -> None:
    """The Ethernet type follows each packet's own version, unless one is given."""
    raw = _open(host, neighbour, socket.SOCK_RAW, 0)
    for packet in ip_packets:
        raw.send(_frame(host, neighbour, packet, version))


def inject_overdue(host: Host, neighbour: Host, packet: bytes, lateness: int) -> None:
    """With the time at which it should have arrived, as the delay line sends it."""
    raw = _open(host, neighbour, socket.SOCK_RAW, 0)
    raw.setsockopt(socket.SOL_SOCKET, SO_TXTIME, struct.pack("iI", time.CLOCK_MONOTONIC, 0))
    due = struct.pack("q", time.monotonic_ns() - lateness)
    raw.sendmsg([_frame(host, neighbour, packet, 0)], [(socket.SOL_SOCKET, SO_TXTIME, due)])


def inject_tagged(host: Host, neighbour: Host, packet: bytes, vlan: int) -> None:
    """With an 802.1Q tag of priority 5."""
    tag = struct.pack("!HH", ETH_P_8021Q, 5 << 13 | vlan)
    _open(host, neighbour, socket.SOCK_RAW, 0).send(_frame(host, neighbour, packet, 0, tag))


def inject_paged(host: Host, neighbour: Host, packet: bytes) -> None:
    """Sends from a packet ring, which leaves only the Ethernet header in the linear area."""
    frame = _frame(host, neighbour, packet, 0)
    raw = _open(host, neighbour, socket.SOCK_RAW, 0)
    request = struct.pack("4I", RING_FRAME_BYTES, 1, RING_FRAME_BYTES, 1)
    raw.setsockopt(SOL_PACKET, PACKET_TX_RING, request)
    with mmap.mmap(raw.fileno(), RING_FRAME_BYTES) as ring:
        ring[TPACKET_DATA_OFFSET : TPACKET_DATA_OFFSET + len(frame)] = frame
        struct.pack_into("LI", ring, 0, TP_STATUS_SEND_REQUEST, len(frame))
        assert raw.send(b"") == len(frame)


def pending(receiver: socket.socket) -> list[bytes]:
    """All that a socket has received so far."""
    found, timeout = [], receiver.gettimeout()
    receiver.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        while True:
            found.append(receiver.recv(65536))
    receiver.settimeout(timeout)
    return found


class Tap:
    """Records the packets that a host receives from a neighbour."""

    def __init__(self, host: Host, neighbour: Host) -> None:
        self._socket = _open(host, neighbour, socket.SOCK_DGRAM, ETH_P_ALL)
        self._socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES)
        self._socket.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
        self._packets: list[bytes] = []

    def packets(self) -> list[bytes]:
        self._packets += pending(self._socket)
        return self._packets

    def headers(self) -> list[Header]:
        return [header for header in map(read_glbf, self.packets()) if header]
