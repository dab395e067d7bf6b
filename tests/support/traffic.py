# SPDX-License-Identifier: BSD-2-Clause
"""Sends UDP streams through a hand-wired network, and judges their one-way latencies."""

import os
import signal
import socket
import struct
import subprocess
import tempfile
import threading
import time
from dataclasses import dataclass, field
from typing import Any, Optional

from support.hosts import FAMILY, Host
from support.programs import BUILD
from support.timing import LEEWAY, MS, US, VIRTUAL_TIME
from support.wired import SO_TIMESTAMPNS, Flow

SO_SNDBUFFORCE, SO_RCVBUFFORCE = 32, 33
BUFFER_BYTES = 64 << 20
UDP_HEADERS = {4: 28, 6: 48}
# struct stream and struct arrival of tests/tools/traffic.c
STREAM, ARRIVAL = struct.Struct("11q"), struct.Struct("4q")

PRECISION = 100 * US  # of every packet, in virtual time
# The guest's only CPU stops for longer than that when it unloads a process or changes a device.
DISTURBED_PRECISION = MS

# With the test of each, to show how near the guest came to its limit.
worst_errors: list[tuple[int, str]] = []


@dataclass
class Stream:
    """What to send. After the run it also holds what arrived, in the order of arrival."""

    sender: socket.socket
    receiver: socket.socket
    payload: int
    planned: int
    interval: int  # between bursts
    count: int = 40
    burst: int = 1
    offset: int = 0
    txtime: int = 0
    lossy: bool = False
    replicated: bool = False
    sent: int = 0
    sequences: list[int] = field(default_factory=list, repr=False)
    latencies: list[int] = field(default_factory=list, repr=False)
    arrivals: list[int] = field(default_factory=list, repr=False)  # in CLOCK_REALTIME

    @property
    def median(self) -> int:
        return sorted(self.latencies)[len(self.latencies) // 2]

    @property
    def spread(self) -> int:
        return max(self.latencies) - min(self.latencies)

    @property
    def awaited(self) -> int:
        """How long after the last packet is sent another, or a copy, may still be on its way."""
        return self.planned + LEEWAY * (self.lossy or self.replicated)

    def assert_in_order(self, strictly: bool = VIRTUAL_TIME) -> None:
        """No packet came twice or was overtaken.

        A packet that a stall has made late queues below the others. So unless `strictly`, one that
        was late may have been overtaken.
        """
        assert len(set(self.sequences)) == len(self.sequences), "a packet came twice"
        newest, overtaken = -1, []
        for number, latency in zip(self.sequences, self.latencies):
            if number < newest and (strictly or latency <= self.planned + PRECISION):
                overtaken.append((number, latency - self.planned))
            newest = max(newest, number)
        assert not overtaken, f"{len(overtaken)} overtaken, with errors in ns: {overtaken[:20]}"

    def assert_whole(self) -> None:
        """Every packet arrived once, and in order."""
        assert self.sent > 0
        assert sorted(self.sequences) == list(range(self.sent)), (
            f"sent {self.sent}, lost {sorted(set(range(self.sent)) - set(self.sequences))[:20]}, "
            f"received {len(self.sequences)}: {self.sequences[:60]}"
        )
        self.assert_in_order()

    def assert_punctual(self, precision: int = PRECISION) -> None:
        """What arrived took the planned time, as exactly as this clock can tell."""
        errors = sorted(latency - self.planned for latency in self.latencies)
        assert errors, "nothing arrived"
        median = errors[len(errors) // 2]
        summary = (
            f"errors in ns: least {errors[0]}, median {median}, greatest {errors[-5:]}; "
            f"the worst is arrival {self.latencies.index(max(self.latencies))} of {len(errors)}"
        )
        if VIRTUAL_TIME:
            worst_errors.append((errors[-1], os.environ.get("PYTEST_CURRENT_TEST", "")))
            assert -PRECISION <= errors[0] and median <= PRECISION, summary
            assert errors[-1] <= precision, summary
        else:
            assert -MS <= errors[0] and median <= LEEWAY, summary

    def assert_on_time(self, precision: int = PRECISION) -> None:
        self.assert_whole()
        self.assert_punctual(precision)

    def assert_not_held(self) -> None:
        """It arrived as ordinary traffic would, long before the flow's planned latency."""
        assert sorted(self.sequences) == list(range(self.sent))
        assert self.median < self.planned // 2 + LEEWAY


def sender(flow: Flow, port: int = 0) -> socket.socket:
    made = flow.source.socket(FAMILY[flow.version], socket.SOCK_DGRAM)
    made.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, BUFFER_BYTES)
    made.bind((flow.source.address[flow.version], port))
    return made


def receiver(flow: Flow, port: Optional[int] = None) -> socket.socket:
    made = flow.sink.socket(FAMILY[flow.version], socket.SOCK_DGRAM)
    made.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES)
    made.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    made.bind((flow.destination[0], flow.port if port is None else port))
    return made


def stream(flow: Flow, size: int = 0, **fields: Any) -> Stream:
    """By default, the flow's largest packets at half of its rate. `size` is the IP packet's."""
    fields.setdefault("interval", 2 * flow.period * fields.get("burst", 1))
    fields["sender"] = fields.get("sender") or sender(flow)
    fields["receiver"] = fields.get("receiver") or receiver(flow)
    payload = (size or flow.packet) - UDP_HEADERS[flow.version]
    return Stream(payload=payload, planned=flow.latency, replicated=flow.replicas > 1, **fields)


def best_effort(flow: Flow, size: int = 0, **fields: Any) -> Stream:
    """A stream between the flow's ends that does not match it."""
    return stream(flow, size, receiver=receiver(flow, 0), **fields)


class Sending:
    """Sends during a `with` block. At its end, stops if `endless`, and collects what arrived."""

    def __init__(self, *streams: Stream, endless: bool = False, cpu: Optional[int] = None) -> None:
        self._streams, self._endless, self._cpu = streams, endless, cpu

    def __enter__(self) -> None:
        if VIRTUAL_TIME:
            time.sleep(1)  # costs nothing, and lets the kernel finish what the set-up deferred
        descriptors = {end.fileno() for s in self._streams for end in (s.sender, s.receiver)}
        with tempfile.TemporaryFile() as specification:
            for s in self._streams:
                specification.write(STREAM.pack(
                    s.sender.fileno(), s.receiver.fileno(), s.payload,
                    100_000 if self._endless else s.count, s.burst, s.offset, s.interval,
                    s.txtime, s.awaited, s.lossy, 0,
                ))
            specification.seek(0)
            self._tool = subprocess.Popen(
                [BUILD / "tests/tools/traffic"], stdin=specification, stdout=subprocess.PIPE,
                pass_fds=sorted(descriptors),
                preexec_fn=self._prepare,
            )

    def _prepare(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
        if self._cpu is not None:
            os.sched_setaffinity(0, {self._cpu})

    def __exit__(self, failure: object, *_: object) -> None:
        if self._endless or failure:
            self._tool.terminate()
        output, _errors = self._tool.communicate()
        if failure:
            return
        assert self._tool.returncode == 0, "the traffic tool failed"
        split = STREAM.size * len(self._streams)
        for s, fields in zip(self._streams, STREAM.iter_unpack(output[:split])):
            s.sent, s.sequences, s.latencies, s.arrivals = fields[-1], [], [], []
        for index, sequence, sent_at, latency in ARRIVAL.iter_unpack(output[split:]):
            s = self._streams[index]
            s.sequences.append(sequence)
            s.latencies.append(latency)
            s.arrivals.append(sent_at + latency)


def send(*streams: Stream) -> Stream:
    """Sends the streams side by side. Returns the first."""
    with Sending(*streams):
        pass
    return streams[0]


def transfer(source: Host, sink: Host, data: bytes, version: int = 4) -> None:
    """Over one TCP connection, and checks that it all arrives."""
    server = sink.socket(FAMILY[version], socket.SOCK_STREAM)
    server.bind((sink.address[version], 0))
    server.listen()
    client = source.socket(FAMILY[version], socket.SOCK_STREAM)
    client.bind((source.address[version], 0))
    client.connect(server.getsockname())
    sending = threading.Thread(target=client.sendall, args=(data,))
    sending.start()
    with server.accept()[0] as accepted, accepted.makefile("rb") as received:
        accepted.settimeout(20)
        assert received.read(len(data)) == data
    sending.join()
