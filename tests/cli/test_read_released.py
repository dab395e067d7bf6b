# SPDX-License-Identifier: BSD-2-Clause
"""Inputs that release 0.1.0 read are still read whole, though their words now mean more."""

import json

import pytest

from support.inputs import read, refusal, save
from support.programs import glbf, glbf_json

NETWORK = "nodes: [a, b, c]\nlinks: [{between: [a, b]}, {between: [b, c]}]\n"
SENDS = "packet: 200B, period: 1ms, deadline: 9ms"
NODES = "name,processing", "a,1ms", "b,2ms"
LINKS = "from,to,rate", "a,b,1Gbit/s", "b,c,10Mbit/s"
FLOWS = "id,from,to,packet,period,deadline,dst_port", "f,a,b,64B,1ms,9ms,7", "g,a,c,64B,1ms,9ms,8"
STREAMS = "stream,src,dst,size,period,deadline", "0,a,[b],64,1000000,9000000"


@pytest.mark.parametrize("keys, cause", [
    ("to: [b, c, b]", "its listener 'b' is listed twice"),
    ("to: [a, b]", "its source 'a' is among its listeners"),
    ("to: [b, c], match: {dst: 10.0.0.9}", "a multicast group such as 239.1.1.1, not 10.0.0.9"),
    ("to: [b, c], match: {protocol: tcp}", "tcp has one receiver"),
    ("to: [b, c], match: {protocol: sctp}, path: [a, b]", "sctp has one receiver"),
])
def test_a_faulty_multicast_flow_is_refused_by_itself(keys, cause):
    text = NETWORK + f"flows: {{f: {{from: a, {keys}, {SENDS}}}, g: {{from: a, to: c, {SENDS}}}}}"
    converted = glbf("convert", "-", stdin=text)
    assert "<stdin>:3: flow 'f' cannot be admitted" in converted.stderr
    for form in text, converted.stdout:
        faulty, other = glbf_json("plan", "-", stdin=form, status=1)["flows"]
        assert faulty["reason"] == "unsupported" and cause in faulty["detail"]
        assert other["admitted"]


OWN_COLUMNS = [
    (NODES, "power", "40", "write it like 40W"),
    (NODES, "power", "230 V", "'V' is not a unit of power"),
    (NODES, "Power (dBm)", "3", "ignoring the column 'Power (dBm)'"),
    (NODES, "hold_memory", "64", "ignoring 'hold_memory'"),
    (NODES, "hold_memory", "4kB", "expected 64 kB to 64 GB"),
    (NODES, "hold_memory2", "4", "did you mean 'hold_memory'?"),
    (NODES, "domain", "x" * 5000, "ignoring 'domain'"),
    (NODES, "labels", ";".join(map(str, range(1001))), "ignoring 'labels'"),
    (NODES, "power,Power (kW)", ",1", "an earlier one gives the key 'power'"),
    (("name,address", "a,10.0.0.1", "b,10.0.0.2"), "at", "Room 3", "unknown column 'at'"),
    (LINKS, "cost", "-1", "expected a number from 0"),
    (LINKS, "cost,power", '"1,000",40', "ignoring 'power'"),
    (LINKS, "best_effort", "yes", "ignoring 'best_effort'"),
    (LINKS, "best_effort", "2Gbit/s", "at most the link's rate"),
    (LINKS, "best_effort_frame", "64B", "from 128B to 72000B"),
    (FLOWS, "src_mac,dst_mac,vlan", "02:00:00:00:00:01,02:00:00:00:00:02,5", "ignoring 'vlan'"),
    (FLOWS, "EtherType", "IPv4", "such as 0x88b8"),
    (FLOWS, "deliver,max_domains", "by May,0", "on-time|early"),
    (FLOWS, "require", "yes", "ignoring 'yes'"),
    (FLOWS, "between", "9 and 5", "unknown column 'between'"),
    (("id,src,dst,packet,period,deadline", "f,a,b,64B,1ms,9ms"), "between", "halls", "0.1.0"),
    (STREAMS, "between", "halls", "unknown column 'between'"),
]


@pytest.mark.parametrize("table, header, cell, warning", OWN_COLUMNS, ids=lambda x: str(x)[:16])
def test_a_column_of_the_user_s_own_changes_nothing(tmp_path, table, header, cell, warning):
    network = [save(tmp_path, "net.yaml", NETWORK)] if "period" in table[0] else []
    wider = [f"{table[0]},{header}", *(f"{row},{cell}" for row in table[1:])]
    problem, notes = read(*network, "-", stdin="\n".join(wider))
    assert problem == read(*network, "-", stdin="\n".join(table))[0]
    assert warning in notes and len(set(notes.splitlines())) == len(notes.splitlines())


def test_only_the_cells_that_do_not_fit_are_ignored(tmp_path):
    nodes = read("-", stdin="name,power,labels\na,40,public\nb,40W,\n")[0]["nodes"]
    assert (nodes["a"]["labels"], nodes["b"]["power"]) == (["public"], "40W")
    table = ("id,from,to,packet,period,deadline,dst_port,dst_mac\n"
             "f,a,b,64B,1ms,9ms,7,02:00:00:00:00:01\ng,a,b,64B,1ms,9ms,,01:0c:cd:01:00:01\n")
    flows = read(save(tmp_path, "net.yaml", NETWORK), "-", stdin=table)[0]["flows"]
    assert [x["match"] for x in flows.values()] == [
        {"dst_port": 7}, {"dst_mac": "01:0c:cd:01:00:01"}]


def test_a_real_error_beside_such_a_cell_is_still_one():
    assert "processing: '3' has no unit" in refusal("-", stdin="name,power,processing\na,40,3\n")


OWN_WORDS = [
    ("Node labels\nname,processing\na,1ms\n", "name,processing\na,1ms\n"),
    ("name,processing,power\n,ms,dBm\na,1,3\n", "name,processing\na,1ms\n"),
    ("from;to;delay (ms);cost\na;b;1,125;0.5\n", "from,to,delay,cost\na,b,1.125ms,0.5\n"),
    ("hosts: {fast: &fast {processing: 1ms}}\nnodes: {a: *fast}\n", "name,processing\na,1ms\n"),
    *((json.dumps({"directed": False, "nodes": [{"id": "a", **node}, {"id": "b"}],
                   "links": [{"source": "a", "target": "b", **edge}]}), "from,to\na,b\n")
      for node, edge in [({"hold_memory": 64}, {}), ({}, {"best_effort": "2Gbit/s"}),
                         ({"processing_delay_ms": -1}, {})]),
]


@pytest.mark.parametrize("text, plain", OWN_WORDS, ids=lambda x: x[:16])
def test_other_words_of_the_user_s_own(text, plain):
    assert read("-", stdin=text)[0] == read("-", stdin=plain)[0]


def test_a_flow_may_be_named_like_a_way_back():
    text = NETWORK + (f"flows: {{x: {{from: a, to: b, {SENDS}}}, "
                      f"x.return: {{from: a, to: c, {SENDS}}}}}")
    flows = glbf_json("plan", "-", stdin=glbf("convert", "-", stdin=text).stdout)["flows"]
    assert [(x["id"], x["to"], x.get("partner")) for x in flows] == [
        ("x", "b", None), ("x.return", "c", None)]
