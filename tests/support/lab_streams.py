# SPDX-License-Identifier: BSD-2-Clause
"""Steady streams over a lab's flows, for tests that disturb the network meanwhile."""

import contextlib
import math
import socket
from typing import Any, Iterator

from support.lab import Lab
from support.traffic import BUFFER_BYTES, SO_RCVBUFFORCE, SO_SNDBUFFORCE, Sending, Stream
from support.wired import SO_TIMESTAMPNS

PAYLOAD = 64


def open_socket(lab: Lab, node: str, family: int = socket.AF_INET) -> socket.socket:
    """A UDP socket on a node, which stamps what it receives and has room for all of it."""
    with lab.inside(node):
        made = socket.socket(family, socket.SOCK_DGRAM)
    made.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES)
    made.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    return made


def subscribe(lab: Lab, node: str, group: str, port: int) -> socket.socket:
    """Such a socket that has joined a group, on the interface of the kernel's choice."""
    family, level, option = (
        (socket.AF_INET6, socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP) if ":" in group
        else (socket.AF_INET, socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP))
    made = open_socket(lab, node, family)
    made.bind(("", port))
    made.setsockopt(level, option, socket.inet_pton(family, group) + bytes(4))
    made.settimeout(20)
    return made


def period_of(flow: Any) -> int:
    """The nanoseconds for each packet of a plan's flow."""
    return math.ceil(8e9 * int(flow["packet_bytes"]) / float(flow["rate_bps"]))


def stream_of(lab: Lab, flow: Any, stack: contextlib.ExitStack, **fields: Any) -> Stream:
    """A stream over a plan's flow, whose sockets the stack closes."""
    sender, receiver = (stack.enter_context(open_socket(lab, flow[end])) for end in ("from", "to"))
    sender.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, BUFFER_BYTES)
    receiver.bind((flow["match"]["dst"], flow["match"]["dst_port"]))
    return Stream(sender, receiver, planned=flow["latency_ns"], **fields)


@contextlib.contextmanager
def streaming(lab: Lab, *flows: Any, lossy: bool = False) -> Iterator[list[Stream]]:
    """Sends flows of a plan at half of their packet rates. Fills in the streams at the end."""
    with contextlib.ExitStack() as stack:
        streams = [stream_of(lab, flow, stack, payload=PAYLOAD, interval=2 * period_of(flow),
                             lossy=lossy) for flow in flows]
        with Sending(*streams, endless=True):
            yield streams


def gaps(stream: Stream) -> list[tuple[int, float, float]]:
    """For each run of lost packets: how many, and between which times of day they were sent."""
    sent_at = {
        number: (arrival - latency) / 1e9
        for number, arrival, latency in zip(stream.sequences, stream.arrivals, stream.latencies)
    }
    known = sorted({-1: float("-inf"), **sent_at, stream.sent: float("inf")}.items())
    return [
        (later - earlier - 1, start, end)
        for (earlier, start), (later, end) in zip(known, known[1:]) if later > earlier + 1
    ]
