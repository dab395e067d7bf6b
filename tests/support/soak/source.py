# SPDX-License-Identifier: BSD-2-Clause
"""A sender that uses all of an envelope that changes, and knows when it sent each packet."""

import contextlib
import random
import socket
import struct
import threading
import time
from typing import Any, Iterator, Optional

from support.lab import Lab
from support.lab_streams import open_socket
from support.soak.verdict import Promise, Sent
from support.timing import SECOND
from support.traffic import UDP_HEADERS

NUMBER, STAMP = struct.Struct("q"), struct.Struct("2q")
LEAST_SIZE = UDP_HEADERS[6] + NUMBER.size


class Source:
    """Sends from the start. Its bucket takes each packet for a full one, sent as late as may be.

    Unless the flow is `fresh`, another source may just have used up its burst.
    """

    def __init__(self, lab: Lab, flow: Any, promise: Promise, seed: int, fresh: bool) -> None:
        match = flow["match"]
        version, family = (6, socket.AF_INET6) if ":" in match["dst"] else (4, socket.AF_INET)
        self.sent: list[Sent] = []
        self._headers, self._to = UDP_HEADERS[version], (match["dst"], match["dst_port"])
        self._sender = open_socket(lab, flow["from"], family)
        self._receiver = open_socket(lab, flow["to"], family)
        self._sender.bind((match["src"], match.get("src_port", 0)))
        option = ((socket.IPPROTO_IP, socket.IP_TOS) if version == 4
                  else (socket.IPPROTO_IPV6, socket.IPV6_TCLASS))
        self._sender.setsockopt(*option, match.get("dscp", 0) << 2)
        self._receiver.bind(self._to)
        self._chance = random.Random(seed)
        self._promise: Optional[Promise] = promise
        self._empty_at = 0 if fresh else time.time_ns()
        self._full_at = self._empty_at + promise.burst * promise.period
        self._turn = threading.Condition()
        self._ended = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _send(self, promise: Promise, conforming: bool = True) -> None:
        small = self._chance.random() < 0.1
        size = self._chance.randint(LEAST_SIZE, promise.size) if small else promise.size
        payload = NUMBER.pack(len(self.sent)).ljust(size - self._headers)
        before = time.time_ns()
        try:
            self._sender.sendto(payload, socket.MSG_DONTWAIT, self._to)
        except OSError:
            pass  # and so it is lost, for which there must be an excuse
        after = time.time_ns()
        self.sent.append(Sent(before, after, promise, conforming))
        self._full_at = max(self._full_at, after) + promise.period

    def _run(self) -> None:
        saving = False
        with self._turn:
            while not self._ended:
                promise = self._promise
                if not promise:
                    self._turn.wait()
                    continue
                credit = 0 if saving else (promise.burst - 1) * promise.period
                wait = self._full_at - credit - time.time_ns()
                if wait > 0:
                    self._turn.wait(wait / SECOND)
                else:
                    self._send(promise)
                    saving = self._chance.random() < 0.5 / promise.burst

    def keep_to(self, promise: Optional[Promise]) -> None:
        """Its packets so far count against the new envelope, up to a burst. None is a pause."""
        with self._turn:
            self._promise = promise
            if promise:
                full_at = self._empty_at + promise.burst * promise.period
                for packet in self.sent:
                    share = max(packet.promise.size / promise.size, 1)
                    full_at = max(full_at, packet.after) + int(share * promise.period)
                self._full_at = min(full_at, time.time_ns() + promise.burst * promise.period)
            self._turn.notify()

    def overrun(self, count: int) -> None:
        """Sends a burst and this many more at once, and returns when it has paid for them."""
        with self._turn:
            promise = self._promise
            assert promise
            for _ in range(promise.burst + count):
                self._send(promise, conforming=False)
            owed = self._full_at - promise.burst * promise.period - time.time_ns()
        time.sleep(max(owed, 0) / SECOND)

    def stop(self) -> None:
        with self._turn:
            self._ended = True
            self._turn.notify()
        self._thread.join()

    def arrivals(self) -> Iterator[tuple[int, int]]:
        """The number and the time of day of each packet that has come. Closes the sockets."""
        with self._sender, self._receiver, contextlib.suppress(BlockingIOError):
            while True:
                data, [(_, _, stamp)], _, _ = self._receiver.recvmsg(
                    NUMBER.size, socket.CMSG_SPACE(STAMP.size), socket.MSG_DONTWAIT)
                seconds, nanoseconds = STAMP.unpack(stamp)
                yield NUMBER.unpack(data)[0], seconds * SECOND + nanoseconds
