# SPDX-License-Identifier: BSD-2-Clause
"""What a link's best_effort_frame does to a plan."""

import json
import random

import pytest

from support.plan_rules import broken_rules
from support.programs import GLBF, run


def line(nodes, frames, flows):
    return {
        "nodes": {node: {"processing": "0ns"} for node in nodes},
        "links": [
            {"between": [a, b], "delay": "0ns", "rate": "1Gbit/s", "best_effort_frame": f"{size}B"}
            for a, b, size in zip(nodes, nodes[1:], frames)
        ],
        "flows": flows,
    }


def plan(tmp_path, problem):
    path = tmp_path / "problem.json"
    path.write_text(json.dumps(problem))
    result = run(GLBF, "plan", path, "--json", status=None)
    assert result.returncode in (0, 1), result.stderr
    return json.loads(result.stdout), result.stderr


@pytest.mark.parametrize("frame, deadline, admitted", [
    (1500, "50us", 4), (128, "50us", 6), (1500, "2ms", 125),
])
def test_the_manuals_example_of_a_tight_deadline(tmp_path, frame, deadline, admitted):
    flow = {"from": "a", "to": "b", "packet": "882B", "period": "1ms", "deadline": deadline}
    placed, _ = plan(tmp_path, line("ab", [frame], {f"f{i}": flow for i in range(admitted + 2)}))
    assert sum(x["admitted"] for x in placed["flows"]) == admitted


@pytest.mark.parametrize("seed", range(4))
def test_plans_keep_the_rules_with_any_frames_and_policies(tmp_path, seed):
    rng = random.Random(seed)
    flows = {}
    for i in range(24):
        a, b = rng.sample("abcd", 2)
        flows[f"f{i}"] = {
            "from": a, "to": b, "packet": f"{rng.randint(60, 1600)}B", "rate": "2Mbit/s",
            "deadline": f"{rng.randint(20, 150)}us", "late": rng.choice(["drop", "downgrade"]),
            "excess": rng.choice(["shape", "drop", "downgrade"]),
        }
    problem = line("abcd", [128, 400, 3000], flows)
    placed, _ = plan(tmp_path, problem)
    assert sum(x["admitted"] for x in placed["flows"]) > 8
    assert broken_rules(problem, placed) == []


@pytest.mark.parametrize("frames, mtu", [([1500, 1500], None), ([1500, 600], 520)])
def test_a_flows_mtu_follows_the_least_frame_on_its_route(tmp_path, frames, mtu):
    flow = {"from": "a", "to": "c", "packet": "200B", "burst": 8, "rate": "1Mbit/s",
            "deadline": "5ms", "match": {"dst": "2001:db8::1", "protocol": "tcp"}}
    _, warnings = plan(tmp_path, line("abc", frames, {"f": flow}))
    if mtu:
        assert f"the flow's MTU is {mtu} B" in warnings
        assert "or burst" not in warnings
    else:
        assert "MTU" not in warnings
