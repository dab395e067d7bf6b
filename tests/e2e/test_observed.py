# SPDX-License-Identifier: BSD-2-Clause
"""A flow's `observed`, against the kernel's timestamps of the same packets at both ends."""

import contextlib
import json
import math
import re
import socket
import struct
import time

import pytest

from support.controller import by
from support.lab import Lab
from support.lab_streams import stream_of
from support.raw import ETH_P_ALL
from support.report import draw, rows
from support.timing import LEEWAY, MS, SECOND, US, VIRTUAL_TIME, until
from support.traffic import BUFFER_BYTES, PRECISION, SO_RCVBUFFORCE, Sending
from support.wired import SO_TIMESTAMPNS

FLOW = {"from": "a", "to": "c", "packet": "200B", "burst": 2, "period": "5ms", "latency": "30ms",
        "tolerance": "8ms"}
PROBLEM = {
    "nodes": {name: {"processing": "2ms"} for name in "abc"},
    "links": [{"between": list(cable), "delay": "500us", "rate": "100Mbit/s"}
              for cable in ("ab", "bc")],
    "flows": {"bursty": FLOW, "fast": FLOW},
}


def tap(lab, node):
    """A packet socket on glbf0, where a flow's packets leave a node's stack and enter it."""
    with lab.inside(node):
        made = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
    made.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES)
    made.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    made.bind(("glbf0", ETH_P_ALL))
    made.setblocking(False)
    return made


def times(tapped, port):
    """When each UDP packet to the port passed, by its payload."""
    found = {}
    with contextlib.suppress(BlockingIOError):
        while True:
            packet, [(_, _, stamp)], _, _ = tapped.recvmsg(2048, 64)
            if packet[0] == 0x45 and packet[22:24] == port.to_bytes(2, "big"):
                seconds, nanoseconds = struct.unpack("qq", stamp)
                found[packet[28:]] = seconds * SECOND + nanoseconds
    return found


def assert_agrees(seen, latencies, planned):
    assert seen["packets"] == len(latencies) > 0
    for key, share in dict(min=0, p50=0.5, p99=0.99, p999=0.999, max=1).items():
        true = latencies[max(math.ceil(share * len(latencies)), 1) - 1]
        bucket = 0 if key in ("min", "max") else abs(true - planned) / 16
        assert abs(seen["latency_ns"][key] - true) <= PRECISION + bucket + LEEWAY, (key, true, seen)
    if VIRTUAL_TIME:
        assert seen["in_window"] == sum(latency <= planned + 8 * MS for latency in latencies)


@pytest.mark.timed
def test_shaped_packets_are_timed_and_blamed_and_the_advice_cures_them():
    def flows():
        return by("id", lab.status()["flows"])

    def streams(stack):
        return [stream_of(lab, lab.flow(name), stack, payload=172, lossy=True, **pace)
                for name, pace in (
                    ("bursty", dict(burst=9, interval=200 * MS, count=45)),
                    ("fast", dict(interval=2500 * US, count=400)))]

    def blamed():
        found.update(flows())
        return all("the sender" in x.get("detail", "") for x in found.values())

    found = {}
    with Lab("-", stdin=json.dumps(PROBLEM)) as lab:
        with contextlib.ExitStack() as stack:
            taps = [stack.enter_context(tap(lab, node)) for node in "ac"]
            with Sending(*streams(stack), endless=True):
                until(blamed, "the misses to go on", timeout=60)
            sent, arrived = (times(x, lab.flow("bursty")["match"]["dst_port"]) for x in taps)
        status = lab.status()
        seen = by("id", status["flows"])["bursty"]["observed"]
        assert_agrees(seen, sorted(arrived[x] - sent[x] for x in arrived), 30 * MS)
        assert seen["latency_ns"]["max"] > 55 * MS and seen["in_window"] < seen["packets"]
        assert {row[0] for row in rows(draw(status), "observed")} == {"bursty", "fast"}
        if not VIRTUAL_TIME:
            return  # a sender that stalls catches up, and then needs a larger envelope
        assert found["bursty"]["detail"] == "the sender exceeds its burst; about 9 would do"
        period = re.search(r"its rate; .* a period of (2\.\d ms)", found["fast"]["detail"])[1]
        until(lambda: {x["state"] for x in flows().values()} == {"running"}, "the recovery")
        lab.glbf("flow", "add", "-", "--replace", stdin=json.dumps({"flows": {
            "bursty": FLOW | {"burst": 9}, "fast": FLOW | {"period": period}}}))
        time.sleep(1)
        lab.glbf("status", "--reset")
        with contextlib.ExitStack() as stack, Sending(*streams(stack)):
            pass
        for cured in flows().values():
            assert cured["counters"]["shaped"] == cured["counters"]["dropped"] == 0
            assert cured["observed"]["in_window"] == cured["counters"]["sent"] > 0
