# SPDX-License-Identifier: BSD-2-Clause
"""Admission against the data plane's holds, queues, maps and memory of sequence numbers."""

import itertools
import json

import pytest

from support.controller import by, paths
from support.inputs import read, refusal, save
from support.plan_rules import broken_rules
from support.programs import glbf, glbf_json
from support.random_problems import with_alternative


def network(cables, flows, **hold_memory):
    ends = [cable.split("-") for cable in cables.split()]
    problem = {
        "nodes": {name: {"processing": "1ms"} for pair in ends for name in pair},
        "links": [{"between": pair, "delay": "10us", "rate": "10Gbit/s"} for pair in ends],
        "flows": flows,
    }
    for name, size in hold_memory.items():
        problem["nodes"][name]["hold_memory"] = size
    return problem


def flow(source, destination, **changes):
    """10,000 packets a second, each of which counts for 2,048 bytes."""
    return {"from": source, "to": destination, "packet": "500B", "rate": "40Mbit/s",
            "latency": "500ms", "tolerance": "10ms", "excess": "drop", **changes}


def plan_of(problem, *options):
    plan = glbf_json("plan", "-", *options, stdin=json.dumps(problem), status=None)
    assert broken_rules(problem, plan) == []
    return by("id", plan["flows"]), by("name", plan["nodes"])


def assert_alternatives_work(problem, name, *keys):
    refused = plan_of(problem)[0][name]
    assert refused["reason"] == "memory"
    assert [key for offer in refused["alternatives"] for key in offer] == list(keys)
    for offer in refused["alternatives"]:
        flows = problem["flows"] | {name: with_alternative(problem["flows"][name], offer)}
        assert all(x["admitted"] for x in plan_of(problem | {"flows": flows})[0].values()), offer
    return refused["detail"]


def test_a_flow_that_would_overfill_a_hold_is_refused_alone():
    flows = {"big": flow("a", "b"), "small": flow("a", "b", latency="20ms")}
    problem = network("a-b", flows, b="8MB")
    detail = assert_alternatives_work(problem, "big", "latency_ns", "rate_bps")
    assert "the hold of node b would need 10.69 MB, and its hold_memory allows 8 MB" in detail


def test_the_need_that_a_plan_shows_is_just_enough():
    problem = network("a-b b-c", {"f": flow("a", "c", excess="shape")})
    nodes = plan_of(problem)[1]
    for name, node in nodes.items():
        problem["nodes"][name]["hold_memory"] = f"{node['hold_need_bytes']}B"
    assert plan_of(problem)[0]["f"]["admitted"]
    problem["nodes"]["a"]["hold_memory"] = f"{nodes['a']['hold_need_bytes'] - 1}B"
    assert "with 'excess: drop' this flow would need none" in plan_of(problem)[0]["f"]["detail"]


def test_each_back_end_is_counted_with_the_smallest_packets():
    # 9,000 B on the wire is 65.2 of the smallest packets, and 1,000 come each second.
    nodes = plan_of(network("a-b", {"f": flow("a", "b", packet="8882B", rate="71.056Mbit/s")}))[1]
    smallest = (1 + 500.99) * 9000 / 138
    assert nodes["b"]["hold_need_bytes"] == pytest.approx(smallest * 154, abs=1)
    assert nodes["b"]["edt_hold_need_bytes"] == pytest.approx(smallest * 2048, abs=1)
    assert nodes["a"]["hold_need_bytes"] == 0


def test_each_replica_is_shaped_and_only_one_is_held_at_the_end():
    flows = [{"f": flow("a", "d", excess="shape", replicas=n)} for n in (1, 2)]
    one, two = (plan_of(network("a-b b-d a-c c-d", x))[1] for x in flows)
    assert two["a"]["hold_need_bytes"] == 2 * one["a"]["hold_need_bytes"] > 4e6
    assert two["d"]["hold_need_bytes"] == one["d"]["hold_need_bytes"]


@pytest.mark.parametrize("small", ["b", "c"])
def test_the_slack_goes_to_the_nodes_that_have_room(small):
    flows, nodes = plan_of(network("a-b b-c", {"f": flow("a", "c")}, **{small: "100kB"}))
    assert flows["f"]["latency_ns"] == 500e6 and nodes[small]["hold_need_bytes"] < 100e3


def test_a_route_goes_around_a_full_hold():
    problem = network("a-b b-d a-c c-e e-d", {"f": flow("a", "d", burst=100)}, b="100kB")
    assert paths(plan_of(problem)[0]["f"]) == ["a c e d"]


def test_a_flow_is_refused_if_it_would_lengthen_another_beyond_a_hold():
    first = {"from": "a", "to": "c", "packet": "500B", "rate": "400Mbit/s", "deadline": "1s",
             "priority": 5, "excess": "drop"}
    second = first | {"to": "b", "burst": 2000, "rate": "1Mbit/s", "priority": 0}
    problem = network("a-b b-c", {"first": first, "second": second})
    need = plan_of(problem)[1]["b"]["hold_need_bytes"]
    problem["nodes"]["b"]["hold_memory"] = f"{need - 1}B"
    flows = plan_of(problem, "--order=file")[0]
    assert flows["first"]["admitted"] and flows["second"]["reason"] == "memory"


def test_the_text_shows_the_need_and_warns_beyond_an_agents_default():
    problem = network("a-b", {"f": flow("a", "b", rate="400Mbit/s")})
    done = glbf("plan", "-", stdin=json.dumps(problem))
    assert "b 102.6 MB 459.5 MB not given" in " ".join(done.stdout.split())
    assert "node 'b' needs 102.6 MB, over an agent's default of 64 MB" in done.stderr
    done = glbf("plan", "-", stdin=json.dumps(network("a-b", {"f": flow("a", "b")}, b="20MB")))
    assert "if the hold of node 'b' is edt, it needs 45.96 MB" in done.stderr


def test_a_burst_that_no_queue_holds_is_refused():
    problem = network("a-b", {"f": flow("a", "b", burst=8000)})
    assert "has room for 32767" in assert_alternatives_work(problem, "f", "burst")


def test_bursts_that_one_queue_cannot_hold_take_several():
    flows = plan_of(network("a-b", {name: flow("a", "b", burst=5000) for name in "fgh"}))[0]
    assert len({x["routes"][0]["priority"][0] for x in flows.values()}) == 3


def test_a_replica_may_not_trail_by_more_than_the_last_node_remembers():
    problem = network("a-b b-d a-c c-d", {"f": flow("a", "d", replicas=2)})
    problem["links"][2]["delay"] = "300ms"
    assert plan_of(problem)[0]["f"]["admitted"]  # since the first route can wait at b
    problem["links"][2]["delay"], problem["links"][3]["delay"] = "10us", "300ms"
    problem["flows"]["f"]["paths"] = [["a", "d"], ["a", "c", "d"]]
    problem["links"].append({"between": ["a", "d"], "delay": "10us", "rate": "10Gbit/s"})
    assert "remember only 8128" in assert_alternatives_work(problem, "f", "rate_bps", "replicas")


def test_a_match_of_a_65th_shape_is_refused():
    shapes = list(itertools.product(range(24, 33), repeat=2))[:65]
    flows = {f"f{i}": flow("a", "b", rate="1Mbit/s",
                           match={"src": f"10.0.0.0/{s}", "dst": f"10.1.0.0/{d}"})
             for i, (s, d) in enumerate(shapes)}
    flows["again"] = flows["f0"] | {"match": {"src": "10.2.0.0/24", "dst": "10.3.0.0/24"}}
    planned = plan_of(network("a-b", flows), "--order=file")[0]
    assert {name: x["reason"] for name, x in planned.items() if "reason" in x} == {"f64": "memory"}


GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="m" for="node" attr.name="hold_memory"/><key id="e" for="edge" attr.name="best_effort"/>
<graph edgedefault="undirected"><node id="a"><data key="m">256MB</data></node><node id="b"/>
<edge source="a" target="b"><data key="e">10 Mbit/s</data></edge></graph></graphml>"""


@pytest.mark.parametrize("files", [
    {"n.yaml": "nodes: {a: {hold_memory: 256MB}, b: {}}\n"
               "links: [{between: [a, b], best_effort: 10Mbit/s}]"},
    {"nodes.csv": "id,Hold memory (MB)\na,256\nb,\n",
     "links.csv": "between;Best-effort [Mbit/s]\n[a, b];10\n"},
    {"n.gml": 'graph [ node [ id 0 label "a" hold_memory "256MB" ] node [ id 1 label "b" ]\n'
              "edge [ source 0 target 1 best_effort 10000000 ] ]"},
    {"n.graphml": GRAPHML},
    {"n.json": '{"nodes": [{"id": "a", "hold_memory_MB": 256}, {"id": "b"}],\n'
               '"links": [{"source": "a", "target": "b", "best_effort_mbps": 10}]}',
     "more.yaml": "nodes: {a: {processing: 1ms}}"},
], ids=lambda files: next(iter(files)))
def test_every_reader_has_both_keys_and_convert_keeps_them(tmp_path, files):
    problem, _ = read(*(save(tmp_path, name, text) for name, text in files.items()))
    assert problem["nodes"]["a"]["hold_memory"] == "256MB"
    assert "hold_memory" not in problem["nodes"]["b"]
    assert [link["best_effort"] for link in problem["links"]] == ["10Mbit/s"]
    assert read("-", stdin=json.dumps(problem))[0] == problem
    facts = glbf("convert", "-", "--to=facts", stdin=json.dumps(problem))
    assert "facts have no hold_memory or best_effort" in facts.stderr


@pytest.mark.parametrize("node, link, words", [
    ("hold_memory: 256", "", "has no unit"),
    ("hold_memory: 63kB", "", "got 63 kB, expected 64 kB to 64 GB"),
    ("", "best_effort: 2Gbit/s", "expected at most the link's rate of 1 Gbit/s"),
    ("", "best_effort: 10", "Mbit/s"),
])
def test_a_bad_value_is_an_input_error(node, link, words):
    text = f"nodes: {{a: {{{node}}}, b: }}\nlinks: [{{between: [a, b], {link}}}]"
    message = refusal("-", stdin=text)
    assert words in message and (node + link).split(":")[0] in message
