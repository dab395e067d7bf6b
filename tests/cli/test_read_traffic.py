# SPDX-License-Identifier: BSD-2-Clause
"""Hosts, listeners, conversations and Ethernet matches, in the native format and in tables."""

import csv
import json

import pytest
import yaml

from support.inputs import read, refusal, save
from support.programs import glbf, glbf_json

NETWORK = """\
format: 1
nodes:
  a: {processing: 20us}
  b: {processing: 20us}
  "Washington, DC": {processing: 20us}
hosts:
  h: {at: a, rate: 100Mbit/s, delay: 1us, interface: e3, address: "10.0.0.5/24", \
mac: "02:00:5e:10:00:01"}
  i: {at: b, rate: 1Gbit/s}
  j: {at: b, rate: 1Gbit/s}
links:
  - {between: [a, b], delay: 50us, rate: 1Gbit/s, interfaces: [e1, e2]}
  - {between: [b, "Washington, DC"], delay: 50us, rate: 1Gbit/s}
"""
FLOWS = """\
flows:
  trip: {from: h, to: [i, j], packet: 200B, burst: 1, rate: 1.6Mbit/s, deadline: 3ms, match: \
{ethertype: 0x88b8, src_mac: "02:00:5e:10:00:01", dst_mac: "01:0c:cd:01:00:01", vlan: 0, pcp: 0}}
  poll: {between: [a, b], packet: 300B, burst: 1, rate: 240kbit/s, latency: min, deliver: early, \
match: {protocol: tcp, dst: "10.0.0.9", dst_port: 502-503}}
  soon: {from: h, to: "Washington, DC", packet: 64B, burst: 1, rate: 1Mbit/s, latency: min, \
tolerance: 200us}
"""
TABLE = """\
id,from,to,between,packet,period,rate,latency,tolerance,deadline,deliver,protocol,dst,dst_port,\
EtherType,Src MAC,dst_mac,VLAN,pcp
trip,h,"i, j",,200B,1ms,,,,3ms,,,,,0x88B8,0200.5e10.0001,01-0C-CD-01-00-01,0,0.0
poll,,,a; b,300B,10ms,,min,,,early,tcp,10.0.0.9,502 – 503,,,,,
soon,h,"Washington, DC",,64B,,1Mbit/s,MIN,200us,,,,,,,,,,
"""
HOSTS = """\
Host;At;Rate (Mbit/s);Delay;Interface;Address;MAC
;;-;;;;
h;a;100;1 us;e3;10.0.0.5/24;2:0:5e:10:0:1
i;b;1000;;-;;-
j;b;1000;;;;
"""
SIZE = "packet: 200B, period: 1ms"
SENDS = f"{SIZE}, deadline: 9ms"


def flow(keys):
    return f"{NETWORK}flows:\n  f: {{{keys}}}\n"


@pytest.mark.parametrize("to", ["yaml", "json"])
def test_every_key_comes_back_as_it_was_written(to):
    converted = glbf("convert", "-", "--to", to, stdin=NETWORK + FLOWS)
    assert converted.stderr == ""
    assert yaml.safe_load(converted.stdout) == yaml.safe_load(NETWORK + FLOWS)
    assert glbf("convert", "-", stdin=converted.stdout).stdout == NETWORK + FLOWS


def test_tables_in_any_order_give_the_same_problem(tmp_path):
    lines = NETWORK.splitlines(keepends=True)
    files = [save(tmp_path, "flows.csv", TABLE), save(tmp_path, "hosts.csv", HOSTS),
             save(tmp_path, "net.yaml", "".join(lines[:5] + lines[9:]))]
    for order in files, files[::-1]:
        done = glbf("convert", *order)
        assert (done.stdout, done.stderr) == (NETWORK + FLOWS, "")


@pytest.mark.parametrize("cell, listeners", [
    ('"a, i"', ["a", "i"]), ("a; i", ["a", "i"]), ("a i", ["a", "i"]), ("[i]", "i"),
    ('"i,"', "i"), ("\"'Washington, DC', a\"", ["Washington, DC", "a"]),
])
def test_a_cell_lists_listeners(tmp_path, cell, listeners):
    table = f"id,from,to,packet,period,deadline\nf,h,{cell},64B,1ms,9ms\n"
    problem = read(save(tmp_path, "net.yaml", NETWORK), "-", stdin=table)[0]
    assert problem["flows"]["f"]["to"] == listeners


@pytest.mark.parametrize("written, meant", [
    ("dst_mac: 01:0C:cd:01:00:01", {"dst_mac": "01:0c:cd:01:00:01"}),
    ("src_mac: 10:20:30:40:50:59", {"src_mac": "10:20:30:40:50:59"}),
    ("ethertype: 35000, vlan: 0xfff", {"ethertype": 0x88b8, "vlan": 4095}),
    ("src_port: 7-7, dst_port: 1..65535", {"src_port": 7, "dst_port": "1-65535"}),
])
def test_spellings_in_a_match(written, meant):
    problem = read("-", stdin=flow(f"from: a, to: b, {SENDS}, match: {{{written}}}"))[0]
    assert problem["flows"]["f"]["match"] == meant


def test_a_path_may_leave_out_its_hosts():
    problem = read("-", stdin=flow(f"between: [h, i], {SENDS}, path: [a, b]"))[0]
    assert problem["flows"]["f"]["path"] == ["h", "a", "b", "i"]


@pytest.mark.parametrize("keys, message", [
    ("from: h, to: 'i, k'", "unknown node 'k'"),
    ("from: h, to: 'Washington, D.C'", "did you mean 'Washington, DC'?"),
    ("from: a, to: [i, j], path: [a, b]", "from 'a' to 'i' or another listener"),
    ("between: [a, b], from: a", "give either 'between' or 'from'"),
    ("between: [a, b, i]", "got 3 names, expected two"),
    ("between: [a, [i, j]]", "between: got a list"),
    ("between: [a, a]", "got 'a' twice"),
    ("between: [a, b], match: {dst: 'ff15::1'}", "'ff15::1' is a group"),
    ("between: [a, b], match: {dst_mac: ff-ff-ff-ff-ff-ff}", "'ff:ff:ff:ff:ff:ff' is a group"),
    ("between: [a, b], avoid: f.return", "is this conversation itself"),
    ("from: a, to: b, partner: g", "unknown key 'partner'"),
    ("from: a, to: b, deliver: soon", "expected one of on-time|early"),
    ("from: a, to: b, latency: min", "give either 'deadline' or 'latency'"),
    ("from: a, to: b, vlan: 3", "'vlan' belongs inside 'match'"),
])
def test_bad_ends(keys, message):
    text = refusal("-", stdin=flow(f"{keys}, {SENDS}"))
    assert "<stdin>:14: " in text and message in text


@pytest.mark.parametrize("match, message", [
    ("vlan: 1, dst_port: 80", "mixes keys of Ethernet"),
    ("dst_mac: 02:00:00:00:00:01, dscp: 0", "mixes keys of Ethernet"),
    ("vlan: 4096", "vlan: got '4096', expected a number from 0 to 4095"),
    ("vlan: -1", "from 0 to 4095"),
    ("vlan: 1.5", "from 0 to 4095"),
    ("pcp: 8", "from 0 to 7"),
    ("ethertype: 88b8", "such as 0x88b8"),
    ("ethertype: 0800", "from 0x0600 to 0xffff"),
    ("ethertype: 0x10000", "from 0x0600 to 0xffff"),
    ("ethertype: 0x8100", "marks a VLAN tag"),
    ("dst_mac: 01:0c:cd:01:00", "expected a MAC address"),
    ("dst_mac: 01:0c:cd:01:00:01:02", "expected a MAC address"),
    ("src_mac: 01:0c:cd:01:00:01", "is a group's address"),
    ("dst_port: 503-502", "is reversed; write 502-503"),
    ("dst_port: 0-5", "a range of them"),
    ("dst_port: 1-65536", "a range of them"),
    ("src_port: 5-", "a range of them"),
    ("protocol: icmp, dst_port: 1-2", "only udp, tcp and sctp have ports"),
])
def test_bad_matches(match, message):
    text = refusal("-", stdin=flow(f"from: a, to: b, {SENDS}, match: {{{match}}}"))
    assert "<stdin>:14: flow 'f'" in text and message in text


@pytest.mark.parametrize("text, message", [
    ("hosts: {k: {at: c}}", "unknown node 'c'"),
    ("hosts: {k: {rate: 1Gbit/s}}", "host 'k': 'at' is missing"),
    ("hosts: {k: {at: h}}", "'h' is a host; expected a node"),
    ("hosts: {k: {at: k}}", "'k' is a host; expected a node"),
    ("hosts: {a: {at: b}}", "host 'a' has the name of the node at "),
    ("hosts: {h: {at: b}}", "host 'h' is repeated"),
    ("hosts: {k: {at: a, interface: e3}}", "'e3' of 'a' already leads to 'h'"),
    ("hosts: {k: {at: b, interface: e2}}", "'e2' of 'b' already leads to 'a'"),
    ("hosts: {k: {at: a, address: 239.1.1.1}}", "not a group's"),
    ("hosts: {k: {at: a, processing: 1ms}}", "unknown key 'processing'"),
    ("nodes: {k: {at: a}}", "list it under 'hosts'"),
    ("links: [{between: [b, h]}]", "'h' is a host, whose one cable"),
    ("between,rate\nb h,1Gbit/s", "neither among the nodes nor in a link"),
    (f"flows: {{f: {{from: a, to: b, {SIZE}, deadline: min}}}}", "'latency: min' asks"),
])
def test_bad_hosts_and_windows(tmp_path, text, message):
    assert message in refusal(save(tmp_path, "net.yaml", NETWORK), "-", stdin=text)


@pytest.mark.parametrize("step", [1, -1])
def test_the_id_of_the_way_back_must_be_free(step):
    flows = [f"  f: {{between: [a, b], {SENDS}}}\n", f"  f.return: {{from: a, to: b, {SENDS}}}\n"]
    text = refusal("-", stdin=NETWORK + "flows:\n" + "".join(flows[::step]))
    assert ":15: the conversation 'f' needs the id 'f.return'" in text


def test_an_ethertype_that_lacks_its_base_is_doubted():
    notes = read("-", stdin=flow(f"from: a, to: b, {SENDS}, match: {{ethertype: 8892}}"))[1]
    assert "did you mean 0x8892?" in notes


def test_one_listener_twice_is_unicast_as_in_the_first_release():
    problem, notes = read("-", stdin=flow(f"from: a, to: [b, b], {SENDS}"))
    assert problem["flows"]["f"]["to"] == "b" and "'b' is listed twice" in notes


def test_a_table_of_ip_flows_keeps_its_own_columns(tmp_path):
    network = save(tmp_path, "net.yaml", NETWORK)
    table = "id,from,to,packet,period,deadline,vlan,delivery,cost\nf,a,b,64B,1ms,9ms,10,May,3\n"
    problem, notes = read(network, "-", stdin=table)
    assert list(problem["flows"]["f"]) == ["from", "to", "packet", "burst", "rate", "deadline"]
    assert "name it 'match_vlan'" in notes and "did you mean 'deliver'?" in notes
    problem = read(network, "-", stdin=table.replace("vlan", "match_vlan"))[0]
    assert problem["flows"]["f"]["match"] == {"vlan": 10}


def test_a_plan_shows_hosts_trees_and_conversations():
    plan = glbf_json("plan", "-", stdin=NETWORK + FLOWS)
    trip, poll, back, soon = plan["flows"]
    assert plan["network"] == {"nodes": 3, "links": 4, "hosts": 3}
    assert [(x["name"], x["at"]) for x in plan["nodes"] if x.get("host")] == [
        ("h", "a"), ("i", "b"), ("j", "b")]
    assert trip["to"] == ["i", "j"]
    assert [(x["path"], x["replica"]) for x in trip["routes"]] == [
        (["h", "a", "b", "i"], 0), (["h", "a", "b", "j"], 0)]
    assert trip["routes"][0]["hop_wire_bytes"] == [242, 320, 242]
    assert (poll["partner"], back["id"], back["partner"]) == ("poll.return", "poll.return", "poll")
    assert (back["from"], back["to"], back["deliver"]) == ("b", "a", "early")
    assert poll["window_ns"] == {"min": 0, "max": poll["latency_ns"] + 20_000}
    assert soon["window_ns"]["max"] == soon["latency_ns"] + 200_000

    text = glbf("plan", "-", "--csv", stdin=NETWORK + FLOWS).stdout
    rows = list(csv.DictReader(text.splitlines()))
    assert (rows[0]["to"], rows[0]["paths"]) == ("i; j", "h > a > b > i | h > a > b > j")
    assert [int(row["window_max_ns"]) for row in rows] == [
        x["window_ns"]["max"] for x in plan["flows"]]
    lines = glbf("plan", "-", stdin=NETWORK + FLOWS).stdout.splitlines()
    assert lines[2].strip() == "h > a > b > j" and " up to " in lines[3]
    assert lines[-1] == "4 of 4 flows admitted, on 3 nodes and 4 directed links, with 3 hosts."


def test_a_plan_is_read_back_with_its_sizes(tmp_path):
    problem = save(tmp_path, "problem.yaml", NETWORK + FLOWS)
    plan = glbf_json("plan", problem)
    glbf("check", "-", problem, stdin=json.dumps(plan))
    plan["flows"][0]["routes"][0]["hop_wire_bytes"].pop()
    done = glbf("check", "-", problem, stdin=json.dumps(plan), status=1)
    assert "trip: a route needs one entry of hop_wire_bytes for each hop" in done.stdout


def test_facts_and_dot_say_what_became_of_hosts():
    extra = f"  talk: {{between: [a, b], {SENDS}}}\n  f: {{from: a, to: b, {SENDS}, avoid: talk}}\n"
    done = glbf("convert", "-", "--to", "facts", stdin=NETWORK + FLOWS + extra)
    flows = read("-", stdin=done.stdout)[0]["flows"]
    assert list(flows) == ["talk", "talk.return", "f"]
    assert flows["f"]["avoid"] == ["talk", "talk.return"]
    for lost in "multicast", "'latency: min'", "conversations", "hosts":
        assert f"facts have no {lost}" in done.stderr
    assert '"h" [shape=box];' in glbf("convert", "-", "--to", "dot", stdin=NETWORK).stdout
