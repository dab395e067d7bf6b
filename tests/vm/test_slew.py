# SPDX-License-Identifier: BSD-2-Clause
"""The guest's clock is slewed as chrony would do it. No other clock may be."""

import contextlib

from support.lab import Lab
from support.programs import glbf_json, run
from support.timing import VIRTUAL_TIME, until

NOMINAL_TICK_US = 10_000
NETWORK = """
nodes: {a: {}, b: {}}
links: [{between: [a, b], delay: 0ms, rate: 1Gbit/s}]
flows: {f: {from: a, to: b, packet: 200B, period: 1ms, latency: 20ms, tolerance: 1ms}}
"""


@contextlib.contextmanager
def slewed(percent):
    assert VIRTUAL_TIME
    run("/run/busybox", "adjtimex", "-t", NOMINAL_TICK_US * (100 + percent) // 100)
    try:
        yield
    finally:
        run("/run/busybox", "adjtimex", "-t", NOMINAL_TICK_US)


def test_a_slewed_clock_impairs_flows_until_a_while_after_it_ends():
    def flow():
        return lab.status()["flows"][0]

    with Lab("-", stdin=NETWORK) as lab:
        assert flow()["state"] == "running"
        with slewed(8):
            findings = glbf_json("doctor", "--duration", "100ms", status=None)["findings"]
            until(lambda: "8.00% fast" in flow().get("detail", ""), "the agents to notice")
        assert flow()["state"] == "impaired"
        until(lambda: flow()["state"] == "running", "the flow to run again")
    assert ["8.00% fast" in x["detail"] for x in findings if x["check"] == "slew"] == [True]
