"""Steady streams over a lab's flows, for tests that disturb the network meanwhile."""

import contextlib
import socket
from typing import Any, Iterator

from support.lab import Lab
from support.traffic import BUFFER_BYTES, SO_RCVBUFFORCE, Sending, Stream
from support.wired import SO_TIMESTAMPNS

PAYLOAD = 64


@contextlib.contextmanager
def streaming(lab: Lab, *flows: Any, lossy: bool = False) -> Iterator[list[Stream]]:
    """Sends flows of a plan at half of their packet rates. Fills in the streams at the end."""
    with contextlib.ExitStack() as stack:
        def open_socket(node: str) -> socket.socket:
            with lab.inside(node):
                return stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))

        streams = []
        for flow in flows:
            sender, receiver = open_socket(flow["from"]), open_socket(flow["to"])
            receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES)
            receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
            receiver.bind((flow["match"]["dst"], flow["match"]["dst_port"]))
            period = int(8e9 * flow["packet_bytes"] / flow["rate_bps"])
            streams.append(
                Stream(sender, receiver, PAYLOAD, flow["latency_ns"], 2 * period, lossy=lossy))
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
