# SPDX-License-Identifier: BSD-2-Clause
"""The native format and dgLBF facts, alone and mixed, and the messages for bad input."""

import itertools
import json

import pytest
import yaml

from support.inputs import NETWORK, read, refusal, save
from support.programs import ROOT, glbf, glbf_json
from support.shared import shared

FLOW = "from: plc, to: robot, packet: 200B, rate: 2Mbit/s, latency: 8ms, tolerance: 1ms"
EVERY_KEY = """\
format: 1
nodes:
  a: {processing: 500us, agent: "10.0.0.1:7000", address: "198.18.0.1", edges: [eth0, eth9]}
  b: {processing: 0ns}
  c: {processing: 1.000001ms}
links:
  - {between: [a, b], delay: 1ms, rate: 1Gbit/s, reliability: 0.999, interfaces: [e1, e2], \
via: ["fd00::1", null], line_rate: 10Gbit/s}
  - {between: [a, b], delay: 2ms, rate: 333.3333333333333Mbit/s}
  - {from: b, to: c, delay: 7ns, rate: 1.5kbit/s, via: "fd00::2"}
candidates:
  - [a, b, c]
flows:
  f: {from: a, to: c, packet: 200.5B, burst: 2, rate: 1bit/s, deadline: 9s, path: [a, b, c]}
  g: {from: a, to: b, packet: 64B, burst: 1, rate: 2Mbit/s, latency: 8ms, tolerance: 1ms, \
replicas: 2, reliability: 0.9, avoid: [f], weight: 2.5, priority: 0, paths: [[a, b], [a, b]], \
match: {protocol: tcp, src: "10.0.0.0/8", dst: "10.1.2.3", src_port: 1, dst_port: 80, dscp: 0}, \
excess: drop, late: drop}
"""
FACTS = """\
% Facts may come before what they refer to.
:- discontiguous link/5.
flowReqs(f, 0.008, 3, 5, 50, 10). reliabilityReqs(f, 0.9, 1).
candidate(p0, a, 'B''s', [a, 'B\\'s']).
candidate(p1, 'B''s', a, ['B''s', a]).
link(a, /* one way */ 'B''s',
     1.5, 100, 0.99).
flow(f, a, 'B''s').
node(a, 1). node('B''s', 2.5e-1).
"""


def with_flow(flow):
    return f"{NETWORK}flows:\n  motion: {{{flow}}}\n"


def test_every_key_comes_back_as_it_was_written():
    assert glbf("convert", "-", stdin=EVERY_KEY).stdout == EVERY_KEY
    as_json, notes = read("-", stdin=EVERY_KEY)
    assert as_json == yaml.safe_load(EVERY_KEY) and notes == ""
    assert glbf("convert", "-", stdin=json.dumps(as_json, indent="\t")).stdout == EVERY_KEY


def test_a_period_is_one_packet_and_missing_values_are_counted():
    text = "nodes: [a, b]\nlinks: [{between: [a, b]}]\nflows:\n"
    text += "- {id: f, from: a, to: b, packet: 250B, period: 1ms, deadline: 9ms}"
    problem, notes = read("-", "--default-delay", "0s", "--default-rate", "5Mbps", stdin=text)
    assert problem["flows"]["f"]["rate"] == "2Mbit/s"
    assert problem["links"] == [{"between": ["a", "b"], "delay": "0ns", "rate": "5Mbit/s"}]
    assert problem["nodes"]["a"] == {"processing": "100us"}
    assert notes.count("\n") == 1 and "assumed 4 values" in notes


def test_yaml_that_has_the_words_of_a_header_is_no_table():
    text = "---\n# from, to, rate\nnodes: [src, dst]\nlinks:\n- between: [src, dst]\n"
    text += "- from: src\n  to: dst\n"
    assert len(read("-", stdin=text)[0]["links"]) == 2


def test_anchors_merges_and_several_documents():
    text = f"usual: &u {{{FLOW}}}\nflows: {{f: *u, g: {{<<: *u, packet: 1kB}}}}\n---\n{NETWORK}"
    flows = read("-", stdin=text)[0]["flows"]
    assert flows["f"]["packet"] == "200B" and flows["g"] == {**flows["f"], "packet": "1000B"}


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("robot", "robto", "unknown node 'robto'; did you mean 'robot'?"),
        ("8ms", "8", "latency: '8' has no unit; write it like 8ms"),
        ("2Mbit/s", "-2Mbit/s", "rate: '-2Mbit/s' is negative"),
        ("2Mbit/s", "0Mbit/s", "expected more than zero"),
        ("200B", "2mb", "may mean bits or bytes"),
        ("200B", "'1,000 B'", "'1,000 B' is ambiguous"),
        ("200B", "1,000B", "stands alone after a comma"),
        ("latency", "latnecy", "unknown key 'latnecy'; did you mean 'latency'?"),
        ("rate", "bandwidth", "did you mean 'rate'?"),
        ("packet: 200B", "burst: 1", "'packet' is missing"),
        ("1ms", "1ms, deadline: 9ms", "either 'deadline' or 'latency'"),
        ("1ms", "1ms, rate: 1Mbit/s", "rate: the key is repeated"),
        ("1ms", "1ms, burst: 1.5", "expected a whole number"),
        ("1ms", "1ms, reliability: 99", "from 0 to 1, or a percentage"),
        ("1ms", "1ms, replicas: 0", "from 1 to 32"),
        ("1ms", "1ms, avoid: [motoin]", "unknown flow 'motoin'; did you mean 'motion'?"),
        ("1ms", "1ms, path: [plc, robot]", "no link from 'plc' to 'robot'"),
        ("1ms", "1ms, late: never", "one of downgrade|drop"),
        ("1ms", "1ms, match: {dst: 1.2.3}", "an IPv4 or IPv6 address"),
        ("1ms", "1ms, match: {protocol: icmp, dst_port: 1}", "only udp, tcp and sctp have ports"),
        ("1ms", "[1ms", "invalid YAML"),
    ],
)
def test_bad_input_names_the_file_the_line_and_the_cause(tmp_path, old, new, words):
    message = refusal(save(tmp_path, "bad.yaml", with_flow(FLOW.replace(old, new))))
    assert "bad.yaml:9: " in message and words in message


@pytest.mark.parametrize(
    "text, words",
    [
        (with_flow(FLOW) + f"  motion: {{{FLOW}}}", ":10: flow 'motion' is repeated"),
        ("nodes:\n  a: {}\n  a: {}", ":3: node 'a' is repeated"),
        ("format: 2\nnodes: {}", ":1: format: got '2'"),
        (NETWORK + "flow: {}", ":8: unknown key 'flow'; did you mean 'flows'?"),
        ("nodes:\n\ta: {}", ":2: this line is indented with a tab"),
        ('{"nodes": {\n"a": {"processing": 1ms}}}', ":2: got '1ms}}}'"),
        ('{"format": 1, "calculus": "wire"}', "this file is a plan"),
        ("node(a, 1).\nnode(b, 1)\nnode(c, 1).", ":2: this fact does not end in a full stop"),
        ("node(a, 1).\nlink(a, b, 1, 2).", ":2: got link with 4 arguments"),
        ("node(a, 1).\nlink(a, a, 1, -5, 1).", ":2: got '-5', expected a rate in Mbit/s"),
        ("node(a, 1).\nlnik(a, a, 1, 5, 1).", "did you mean 'link'?"),
        ("node(a, 1).\nflow(f, a, a).", ":2: flow 'f' has no dataReqs"),
        ("node(a, 1).\ndataReqs(f, 1, 1, 1, 1, 1).", ":2: dataReqs: unknown flow 'f'"),
        ("likes(a, b).", "found no nodes, links or flows"),
        ("# nothing\n", "the file is empty"),
        ("Dear reader", ":1: got 'Dear reader', expected YAML, JSON"),
        ("PK\3\4", "save the sheet as CSV"),
    ],
)
def test_bad_files(text, words):
    assert words in refusal("-", stdin=text)


def test_a_missing_file_is_bad_input(tmp_path):
    assert "absent.yaml: No such file" in refusal(tmp_path / "absent.yaml")
    assert "no input file" in refusal()


def test_facts_are_in_milliseconds_and_megabits():
    problem, notes = read("-", stdin=FACTS)
    assert problem["nodes"] == {"a": {"processing": "1ms"}, "B's": {"processing": "250us"}}
    assert problem["links"] == [
        {"from": "a", "to": "B's", "delay": "1.5ms", "rate": "100Mbit/s", "reliability": 0.99}
    ]
    flow = {"from": "a", "to": "B's", "packet": "1000B", "burst": 3, "rate": "5Mbit/s"}
    assert problem["flows"] == {
        "f": {**flow, "latency": "50ms", "tolerance": "10ms", "reliability": 0.9}
    }
    assert problem["candidates"] == [["a", "B's"]]
    assert ":5: skipped a candidate path: there is no link from 'B's' to 'a'" in notes


def test_any_mix_in_any_order_and_under_any_name_gives_one_plan(tmp_path):
    files = [
        save(tmp_path, "1.txt", 'graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] ]'),
        save(tmp_path, "2.csv", "nodes: {a: {processing: 7us}}\nlinks: [{between: [a, b]}]"),
        save(tmp_path, "3", "id,from,to,packet,rate,deadline\nf,a,b,64B,1Mbps,5ms"),
    ]
    plans = [glbf_json("plan", *order) for order in itertools.permutations(files)]
    assert all(plan == plans[0] for plan in plans)
    assert plans[0]["nodes"][0].items() >= {"name": "a", "processing_ns": 7000}.items()
    assert plans[0]["flows"][0]["admitted"]


def test_a_name_is_found_however_its_accents_and_spaces_were_saved():
    flows = read("-", stdin=with_flow(FLOW.replace("robot", "Zu\u0308rich\u00a01")))[0]["flows"]
    assert flows["motion"]["to"] == "Zürich 1"


def assert_plans_the_same_as(to, *files):
    converted = glbf("convert", *files, "--to", to).stdout
    plan = glbf_json("plan", *files, status=None)
    assert any(flow["admitted"] for flow in plan["flows"])
    assert glbf_json("plan", "-", stdin=converted, status=None) == plan


@pytest.mark.parametrize("to", ["yaml", "json", "facts"])
def test_facts_in_two_files_plan_the_same_after_conversion(tmp_path, to):
    """The factory has replicas, reliabilities and an anti-affinity. Its flows come first."""
    facts = glbf("convert", ROOT / "examples/factory.yaml", "--to", "facts").stdout.splitlines()
    network = [line for line in facts if line.startswith(("node(", "link("))]
    flows = [line for line in facts if line not in network]
    assert_plans_the_same_as(to, save(tmp_path, "flows.pl", "\n".join(flows)),
                             save(tmp_path, "network.pl", "\n".join(network)))


@pytest.mark.parametrize("to", ["yaml", "json", "facts"])
@pytest.mark.parametrize("names", [["sample-data.pl"], ["flows-cev.pl", "infr-cev.pl"]])
def test_the_papers_problems_plan_the_same_after_conversion(names, to):
    assert_plans_the_same_as(to, *(shared(f"data/dglbf/{name}") for name in names))
