# SPDX-License-Identifier: BSD-2-Clause
"""What glbf plan and glbf convert print."""

import csv
import json
import re

import pytest
import yaml

from support.inputs import NETWORK, read, refusal
from support.programs import glbf, glbf_json

PROBLEM = f"""{NETWORK}flows:
  motion: {{from: plc, to: robot, packet: 200B, rate: 2Mbit/s, latency: 8ms, tolerance: 1ms}}
  東京: {{from: robot, to: plc, packet: 200B, rate: 2Mbit/s, latency: 20ms, tolerance: 1ms}}
  video: {{from: plc, to: robot, packet: 1400B, rate: 200Mbit/s, deadline: 50ms}}
"""
FORMULAS = ["=1+1", "+a", "-b", "@c", "\t=d", "e;=f"]
NAMES = [*FORMULAS, "no", "null", "007", "a: b #c", "'\"\\", "\x1b[2J\n\u202e\ufeff", "é" * 2000]


def awkward_problem():
    flow = {"packet": "64B", "rate": "1Mbit/s", "latency": "50ms", "tolerance": "1ms"}
    pairs = list(zip(NAMES, NAMES[1:]))
    flows = {a: {"from": a, "to": b, **flow} for a, b in pairs}
    return json.dumps({"nodes": NAMES, "links": [{"between": p} for p in pairs], "flows": flows})


def test_the_table_aligns_wide_characters_and_explains_refusals():
    lines = glbf("plan", "-", stdin=PROBLEM, status=1).stdout.splitlines()
    assert lines[:3] == [
        "flow    latency  window          reliability  route",
        "motion     8 ms  8 ms +/- 1 ms   0.999        plc > Zürich 1 > robot",
        "東京      20 ms  20 ms +/- 1 ms  0.999        robot > Zürich 1 > plc",
    ]
    assert lines[5].startswith("video    bandwidth  ")
    assert lines[-1] == "2 of 3 flows admitted, on 3 nodes and 4 directed links."


def test_json_and_csv_tell_the_same_plan():
    plan = glbf_json("plan", "-", stdin=PROBLEM, status=1)
    text = glbf("plan", "-", "--csv", stdin=PROBLEM, status=1).stdout
    rows = list(csv.DictReader(text.splitlines()))
    motion, _, video = plan["flows"]
    route = motion["routes"][0]
    assert (plan["format"], plan["calculus"], route["wire_bytes"]) == (1, "wire", 318)
    assert sum(route["dwell_ns"] + route["delay_ns"]) == motion["latency_ns"] == 8_000_000
    assert plan["links"][0]["load_bps"] == 2e6 * 318 / 200
    assert rows[0]["paths"] == " > ".join(route["path"]) and rows[0]["latency_ns"] == "8000000"
    assert rows[0]["dwell_ns"].split() == [str(dwell) for dwell in route["dwell_ns"]]
    assert [rows[2][key] for key in ("reason", "detail")] == ["bandwidth", video["detail"]]


def test_options_reach_the_planner():
    options = ["--calculus", "paper", "--ignore", "candidates,reliability", "--order", "file"]
    plan = glbf_json("plan", "-", *options, stdin=NETWORK)
    assert (plan["calculus"], plan["ignore"]) == ("paper", ["reliability", "candidates"])
    assert "--ignore: got 'latency'" in refusal("-", "--ignore", "latency")
    assert "either --json or --csv" in refusal("-", "--json", "--csv")
    assert "--default-rate: got '0bps'" in refusal("-", "--default-rate", "0bps")


@pytest.mark.parametrize("to", ["yaml", "json", "facts"])
def test_awkward_names_survive_conversion(to):
    plan = glbf_json("plan", "-", stdin=awkward_problem())
    converted = glbf("convert", "-", "--to", to, stdin=awkward_problem()).stdout
    assert [node["name"] for node in plan["nodes"]] == NAMES
    assert glbf_json("plan", "-", stdin=converted) == plan
    assert to != "yaml" or list(yaml.safe_load(converted)["nodes"]) == NAMES


@pytest.mark.parametrize("command", [["plan"], ["plan", "--csv"], ["convert", "--to", "dot"]])
def test_names_cannot_command_a_terminal(command):
    assert not re.search("[\x1b\u202e\t]", glbf(*command, "-", stdin=awkward_problem()).stdout)


@pytest.mark.parametrize("separator", ",;")
def test_names_cannot_start_a_formula(separator):
    text = glbf("plan", "-", "--csv", stdin=awkward_problem()).stdout
    cells = [cell for row in csv.reader(text.splitlines(), delimiter=separator) for cell in row]
    assert "'=1+1" in text and not [cell for cell in cells if re.match(r"\s*[-=+@]", cell)]


def test_facts_say_what_they_cannot_hold():
    done = glbf("convert", "-", "--to", "facts", stdin=PROBLEM)
    assert "link(plc, 'Zürich 1', 1, 1000, 0.999).\n" in done.stdout
    assert "facts have no deadlines" in done.stderr
    video = read("-", stdin=done.stdout)[0]["flows"]["video"]
    assert (video["packet"], video["latency"], video["tolerance"]) == ("1400B", "25ms", "25ms")


def test_dot_draws_a_cable_once():
    dot = glbf("convert", "-", "--to", "dot", stdin=NETWORK).stdout
    assert dot.startswith("graph ") and dot.count(" -- ") == 2
    assert '"plc" -- "Zürich 1" [label="1 Gbit/s\\n1 ms"];' in dot
    dot = glbf("convert", "-", "--to", "dot", stdin=NETWORK + "  - {from: plc, to: robot}").stdout
    assert dot.startswith("digraph ") and (dot.count(" -> "), dot.count("dir=both")) == (3, 2)
