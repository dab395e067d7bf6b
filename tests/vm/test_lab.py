# SPDX-License-Identifier: BSD-2-Clause
r"""The whole product on a stock kernel: planner, controller, agents, netem links and probe.

    plc --- top ----- robot      the upper path is 3 ms the shorter, and is cut halfway
       \            /
        '-- low ---'
"""

from support.programs import glbf_json
from support.timing import MS
from support.traffic import PRECISION
from support.wired import HOLD

PROBLEM = """
nodes: {plc: {}, top: {}, low: {}, robot: {}}
links:
  - {between: [plc, top], delay: 1ms, rate: 10Mbit/s}
  - {between: [top, robot], delay: 500us, rate: 10Mbit/s}
  - {between: [plc, low], delay: 2ms, rate: 10Mbit/s}
  - {between: [low, robot], delay: 2500us, rate: 10Mbit/s}
flows:
  motion: {from: plc, to: robot, packet: 200B, burst: 1, period: 4ms, replicas: 2,
           latency: 14.7ms, tolerance: 1ms}
"""


def run_lab(*options):
    # With no --hold, the agents must pick edt by themselves.
    hold = [] if HOLD == "edt" else ["--hold", HOLD]
    return glbf_json("lab", "run", "-", "--duration", "600ms", *hold, *options, stdin=PROBLEM)


def test_every_packet_is_on_time_over_netem_under_cross_traffic_and_a_cut():
    result = run_lab("--cross-traffic", "--clock-offsets", "--cut", "plc:top@301ms")
    assert {node["hold"] for node in result["nodes"]} == {HOLD}
    assert not any("emulation_error_ns" in link for link in result["links"]), "expected netem"
    assert max(link["peak_wait_ns"] for link in result["links"]) > MS, "expected a queue"

    [flow] = result["flows"]
    measured = flow["measured"]
    assert measured["sent"] == measured["received"] == measured["in_window"] >= 140
    assert measured["duplicates"] == measured["reordered"] == 0
    errors = [measured["latency_ns"][end] - flow["latency_ns"] for end in ("min", "max")]
    assert -PRECISION <= errors[0] and errors[1] <= PRECISION, errors
