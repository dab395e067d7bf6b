# SPDX-License-Identifier: BSD-2-Clause
"""Records when gLBF packets come in on an interface, by the kernel's own timestamps."""

import contextlib
import socket
import struct

from support.hosts import Host
from support.packets import read_glbf
from support.raw import ETH_P_ALL, PACKET_IGNORE_OUTGOING, SOL_PACKET
from support.timing import SECOND
from support.traffic import BUFFER_BYTES, SO_RCVBUFFORCE
from support.wired import SO_TIMESTAMPNS


class Capture:
    def __init__(self, host: Host, interface: str) -> None:
        self._socket = host.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES)
        self._socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self._socket.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
        self._socket.bind((interface, ETH_P_ALL))
        self._socket.setblocking(False)

    def glbf_packets(self) -> list[tuple[tuple[int, int], int, int]]:
        """Since the last call, in order: ((flow, sequence), time in ns, IP size)."""
        found = []
        with contextlib.suppress(BlockingIOError):
            while True:
                packet, [(_, _, stamp)], _, _ = self._socket.recvmsg(2048, 64)
                seconds, nanoseconds = struct.unpack("qq", stamp)
                if header := read_glbf(packet):
                    time = seconds * SECOND + nanoseconds
                    found.append(((header.flow, header.sequence), time, len(packet)))
        return found
