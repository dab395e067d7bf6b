# SPDX-License-Identifier: BSD-2-Clause
"""A sender and a receiver that know nothing of glbf, for `glbf lab exec`.

    plain_udp.py receive PORT COUNT               prints "ready", then [[number, latency_ns], ...]
    plain_udp.py send ADDRESS PORT COUNT PAYLOAD_BYTES PERIOD_NS
"""

import contextlib
import json
import os
import socket
import struct
import sys
import time

SO_TIMESTAMPNS = 35
SO_RCVBUFFORCE = 33


def receive(port: int, count: int) -> None:
    receiver = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
    receiver.bind(("::", port))
    print("ready", flush=True)
    packets: list[tuple[int, int]] = []
    try:
        while True:
            # After the last one it waits a little longer, for any duplicate.
            receiver.settimeout(30 if len(packets) < count else 0.2)
            data, control, _, _ = receiver.recvmsg(16, 64)
            number, sent = struct.unpack("qq", data)
            seconds, nanoseconds = struct.unpack("qq", control[0][2])
            packets.append((number, seconds * 10**9 + nanoseconds - sent))
    except TimeoutError:
        print(json.dumps(packets))


def send(address: str, port: int, count: int, size: int, period: int) -> None:
    sender = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM)
    # On a busy host it could otherwise be put aside between reading the clock and sending.
    with contextlib.suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(10))
    due = time.monotonic_ns()
    for number in range(count):
        time.sleep(max(0, due - time.monotonic_ns()) / 1e9)
        sender.sendto(struct.pack("qq", number, time.time_ns()).ljust(size), (address, port))
        # After a stall it makes up one packet at most, and so stays within a burst of two.
        due = max(due + period, time.monotonic_ns())


if __name__ == "__main__":
    if sys.argv[1] == "receive":
        receive(*map(int, sys.argv[2:]))
    else:
        send(sys.argv[2], *map(int, sys.argv[3:]))
