# SPDX-License-Identifier: BSD-2-Clause
"""Labels, risks, domains, cost, power and best_effort_frame, in every format that has them."""

import json

import pytest

from support.inputs import read, refusal, save
from support.programs import glbf

NETWORK = """\
format: 1
nodes:
  a: {processing: 100us, labels: [trusted, old], risks: [cabinet-3], domain: north, power: 1.5kW}
  b: {processing: 100us}
links:
  - {between: [a, b], delay: 1ms, rate: 1Gbit/s, best_effort_frame: 300B, labels: [encrypted], \
risks: ["duct 7", "12"], cost: 0, power: 0.5W}
"""
FLOWS = """\
flows:
  f: {from: a, to: b, packet: 64B, burst: 1, rate: 1Mbit/s, deadline: 9ms, require: [encrypted], \
require_nodes: [trusted, old], exclude: [public], max_domains: 2}
"""
NODE = {"labels": ["trusted", "old"], "risks": "cabinet-3", "domain": "north", "power_kW": 1.5}
EDGE = {"best_effort_frame": "300 B", "labels": ["encrypted"], "risks": ["duct 7", 12], "cost": 0,
        "power": "500 mW"}
GML = """graph [
  node [ id 0 label "a" labels "trusted" labels "old" risks "cabinet-3" domain "north"
         power_w 1500 ]
  node [ id 1 label "b" labels "[]" ]
  edge [ source 0 target 1 bestEffortFrame "300B" labels "_networkx_list_start" labels "encrypted"
         risks "duct 7; 12" cost 0.0 power "0.5W" ] ]
"""
GRAPHML = """<graphml><key id="l" attr.name="labels"/><key id="p" attr.name="power (W)"/>
<key id="c" for="edge" attr.name="cost"><default>0</default></key>
<graph edgedefault="undirected"><node id="a"><data key="l">['trusted', 'old']</data>
<data key="risks">cabinet-3</data><data key="domain">north</data><data key="p">1500</data></node>
<node id="b"/><edge source="a" target="b"><data key="best_effort_frame">300B</data>
<data key="l">encrypted</data><data key="risks">duct 7,12</data><data key="p">0.5</data></edge>
</graph></graphml>
"""
TABLES = {
    "nodes.csv": "name,Labels,risks,domain,Power (kW)\n"
                 "a,trusted; old,cabinet-3,north,1.5\nb,,-,,\n",
    "links.csv": "between,best_effort_frame (B),labels,risks,cost,power_w\n"
                 'a b,300,encrypted,"duct 7, 12",0,0.5\n',
    "flows.csv": "id,from,to,packet,rate,deadline,require,Require nodes,exclude,Max domains\n"
                 'f,a,b,64B,1Mbit/s,9ms,encrypted,"[trusted, old]",public,2\n',
}


def node_link(node, edge):
    return json.dumps({"directed": False, "nodes": [{"id": "a", **node}, {"id": "b"}],
                       "links": [{"source": "a", "target": "b", **edge}]})


@pytest.mark.parametrize("to", ["yaml", "json"])
def test_every_key_comes_back_as_it_was_written(to):
    converted = glbf("convert", "-", "--to", to, stdin=NETWORK + FLOWS).stdout
    assert glbf("convert", "-", stdin=converted).stdout == NETWORK + FLOWS


def test_tables_give_the_same_problem(tmp_path):
    done = glbf("convert", *(save(tmp_path, *table) for table in TABLES.items()))
    assert done.stdout == NETWORK + FLOWS and "warning" not in done.stderr


@pytest.mark.parametrize("graph", [GML, GRAPHML, node_link(NODE, EDGE)], ids=["gml", "xml", "json"])
def test_graphs_give_the_same_network(graph):
    done = glbf("convert", "-", stdin=graph)
    assert done.stdout == NETWORK and "warning" not in done.stderr
    assert "taking 'risks' as shared risks" in done.stderr


@pytest.mark.parametrize("key, value", [
    ("power", 3), ("power", "-3 dBm"), ("power", [1, 2]), ("cost", "cheap"), ("cost", -1),
    ("cost", 1e300), ("cost", {"eur": 5}), ("risks", 0.3), ("risks", "High"), ("risks", True),
    ("risks", [[1]]), ("labels", {"en": "x"}), ("labels", ["x" * 5000]), ("domain", [0, 1]),
    ("best_effort_frame", 300), ("best_effort_frame", "64B"),
], ids=lambda value: str(value)[:20])
def test_an_unrelated_attribute_changes_nothing(key, value):
    problem, notes = read("-", stdin=node_link({key: value}, {key: value}))
    assert problem == read("-", stdin=node_link({}, {}))[0]
    assert notes.count(f"ignoring '{key}'") == 1


def test_attributes_of_the_other_kind_or_with_other_units_are_passed_over():
    graph = node_link({"cost": 3, "power (dBm)": 3}, {"domain": "x", "cost_km": 2})
    assert read("-", stdin=graph) == read("-", stdin=node_link({}, {}))


def test_a_table_of_links_keeps_its_own_columns():
    table = "between,rate,cost,power,risks,label,exclude\na b,1Gbit/s,$100,PoE,low,uplink,x\n"
    problem, notes = read("-", stdin=table)
    assert problem["links"] == [{"between": ["a", "b"], "delay": "1ms", "rate": "1Gbit/s"}]
    assert "ignoring '$100'" in notes and "did you mean 'labels'?" in notes


def test_a_file_adds_to_the_labels_and_risks_of_a_graph(tmp_path):
    added = "nodes: {a: {labels: new, risks: [hall], domain: old}}"
    node = read(save(tmp_path, "net.gml", GML), "-", stdin=added)[0]["nodes"]["a"]
    assert node == {"processing": "100us", "labels": ["new", "trusted"], "domain": "old",
                    "risks": ["hall", "cabinet-3"], "power": "1.5kW"}


def test_spellings_of_a_label_are_one_label():
    node = read("-", stdin="nodes: {a: {labels: 'Zu\u0308rich, Zürich, x  y'}}")[0]["nodes"]["a"]
    assert node["labels"] == ["Zürich", "x y"]


def test_the_directions_of_a_link_keep_their_own_keys():
    text = "nodes: [a, b]\nlinks: [{from: a, to: b, labels: [x]}, {from: b, to: a, cost: 1}]"
    links = read("-", stdin=text)[0]["links"]
    assert [(x.get("labels"), x.get("cost")) for x in links] == [(["x"], None), (None, 1)]


@pytest.mark.parametrize("old, new, message", [
    ("1.5kW", "40", ":3: node 'a': power: '40' has no unit; write it like 40W"),
    ("0.5W", "-2W", "is negative"),
    ("0.5W", "2V", "'V' is not a unit of power"),
    ("300B", "127B", "best_effort_frame: got '127B', expected whole bytes from 128B to 72000B"),
    ("300B", "72001B", "from 128B to 72000B"),
    ("300B", "0B", "from 128B to 72000B"),
    ("300B", "300", "has no unit"),
    ("cost: 0", "cost: -1", "cost: got '-1', expected a number from 0"),
    ("north", "[north, south]", "domain: got a list"),
    ("[cabinet-3]", "{a: b}", "risks: got a mapping"),
    ("[cabinet-3]", "[[a]]", "risks: got a list"),
    ("[public]", "[' ']", "a name is empty"),
    ("[public]", str(list(range(1001))), "than the limit of 1000"),
    ("max_domains: 2", "max_domains: 0", "max_domains: got '0'"),
], ids=lambda value: value[:20])
def test_bad_values(old, new, message):
    assert message in refusal("-", stdin=(NETWORK + FLOWS).replace(old, new))


def test_dot_shows_the_keys_and_facts_say_that_they_cannot():
    dot = glbf("convert", "-", "--to", "dot", stdin=NETWORK.replace("old", "'\"'")).stdout
    assert r'"a" [label="\N\ndomain: north\ntrusted, \"\nrisks: cabinet-3\n1.5 kW"];' in dot
    assert r'1 ms\nencrypted\nrisks: duct 7, 12\n0.5 W\ncost 0"];' in dot
    notes = glbf("convert", "-", "--to", "facts", stdin=NETWORK).stderr
    for lost in "labels, risks, domains", "cost or power", "best_effort_frame":
        assert f"facts have no {lost}" in notes
