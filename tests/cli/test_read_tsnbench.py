# SPDX-License-Identifier: BSD-2-Clause
"""The networks and streams of the TSN Scheduler Benchmarking scenarios."""

import json

import pytest

from support.inputs import read, refusal, save
from support.programs import glbf, glbf_json
from support.shared import shared

TOPOLOGY = {
    "directed": True, "multigraph": True, "graph": {},
    "nodes": [{"id": name, "is_switch": name == "s", "processing_delay_ns": 2500,
               "fwd_header_b": None} for name in "sxyz"],
    "links": [{"key": a + b, "source": a, "target": b, "propagation_delay_ns": 200,
               "link_speed_mbps": 100} for end in "xyz" for a, b in (("s", end), (end, "s"))],
}
STREAM = {"sources": ["x"], "destinations": ["y", "z"], "cycle_time_ns": 1_000_000,
          "frame_size_b": 143, "max_latency_ns": 900_000, "deadline_ns": None, "redundancy": 1}


@pytest.fixture
def top(tmp_path):
    return save(tmp_path, "star.top", json.dumps(TOPOLOGY))


def streams(**changes):
    return json.dumps({"one": {**STREAM, **changes}})


def test_a_multicast_stream_is_read_and_placed(top):
    problem, notes = read("-", top, stdin=streams())
    assert "warning" not in notes and "assumed" not in notes
    assert problem["nodes"]["s"] == {"processing": "2.5us"}
    assert problem["links"][0] == {"between": ["s", "x"], "delay": "200ns", "rate": "100Mbit/s"}
    assert problem["flows"]["one"] == {"from": "x", "to": ["y", "z"], "packet": "125B", "burst": 1,
                                       "rate": "1Mbit/s", "deadline": "900us"}
    routes = glbf_json("plan", top, "-", stdin=streams())["flows"][0]["routes"]
    assert [route["path"] for route in routes] == [["x", "s", "y"], ["x", "s", "z"]]


@pytest.mark.parametrize("changes, key, value", [
    ({"redundancy": 2}, "replicas", 2),
    ({"destinations": ["y"]}, "to", "y"),
    ({"deadline_ns": 500_000}, "deadline", "500us"),
    ({"deadline_ns": 950_000}, "deadline", "900us"),
    ({"max_latency_ns": None, "deadline_ns": 950_000}, "deadline", "950us"),
    ({"max_latency_ns": None}, "deadline", "1s"),
    ({"sources": ["x", "s"]}, "unsupported",
     "the stream has several sources, but a flow has only one"),
])
def test_the_keys_of_a_stream(top, changes, key, value):
    assert read(top, "-", stdin=streams(**changes))[0]["flows"]["one"][key] == value


@pytest.mark.parametrize("changes, message", [
    ({"frame_size_b": 18}, "flow 'one': frame_size_b: got '18', expected a number from 19"),
    ({"cycle_time_ns": 0}, "cycle_time_ns: got '0', expected more than zero"),
    ({"cycle_time_ns": None}, "'cycle_time_ns' is missing"),
    ({"sources": []}, "sources: the list is empty"),
    ({"destinations": ["w"]}, "unknown node 'w'"),
])
def test_bad_streams(top, changes, message):
    assert message in refusal(top, "-", stdin=streams(**changes))


@pytest.mark.parametrize("name, counts", [("ring8", (16, 32, 45, 0)),
                                          ("fattree16", (36, 96, 54, 28))])
def test_real_files(name, counts):
    files = [shared(f"data/tsnbench/{name}.{ending}") for ending in ("pat", "top")]
    plan = glbf_json("plan", *files, status=None)
    trees = sum(isinstance(flow["to"], list) for flow in plan["flows"])
    assert (*plan["network"].values(), len(plan["flows"]), trees) == counts
    assert {node["processing_ns"] for node in plan["nodes"]} == {4000}
    assert "unsupported" not in {flow.get("reason") for flow in plan["flows"]}
    glbf("check", "-", *files, stdin=json.dumps(plan))
