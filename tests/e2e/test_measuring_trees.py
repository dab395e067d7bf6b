# SPDX-License-Identifier: BSD-2-Clause
"""What `lab run` measures of trees, frames, hosts and conversations, and of a risk that fails."""

import contextlib
import json
import re

import pytest

from support.lab import Lab
from support.lab_streams import open_socket, subscribe
from support.programs import ROOT, glbf, glbf_json
from support.timing import LEEWAY, MS, US, VIRTUAL_TIME
from support.traffic import Stream, send
from support.trees import overheard

SUBSTATION = ROOT / "examples/substation.yaml"
COUNTS = "planned sent received lost lost_to_cuts duplicates in_window early late".split()
FLOW = {"packet": "200B", "burst": 20, "period": "10ms", "latency": "100ms", "tolerance": "50ms"}
# a ─ b ─ c, each with a host
LINE = {
    "nodes": {name: {} for name in "abc"},
    "hosts": {f"h{name}": {"at": name, "rate": "10Mbit/s"} for name in "abc"},
    "links": [{"between": list(x), "delay": "1ms", "rate": "100Mbit/s"} for x in ("ab", "bc")],
}


def problem(network, **flows):
    return json.dumps({**network, "flows": {name: {**FLOW, **x} for name, x in flows.items()}})


def assert_carried(flow):
    """Each listener got each packet once, as a packet of this flow."""
    measured = flow["measured"]
    listeners = measured.get("listeners", [measured])
    assert ("listeners" in measured) == ("skew_ns" in measured) == isinstance(flow["to"], list)
    for one in listeners:
        assert one["received"] == one["sent"] == flow["counters"]["sent"] > 0, flow["id"]
        assert one["duplicates"] == one["early"] == 0, flow["id"]
        assert one["latency_ns"]["p50"] < flow["latency_ns"] + MS + LEEWAY
        assert not VIRTUAL_TIME or one["in_window"] == one["sent"], flow["id"]
    if "listeners" in measured:
        assert [one["to"] for one in listeners] == flow["to"]
        for key in COUNTS:
            assert measured[key] == sum(one[key] for one in listeners)
        medians = [one["latency_ns"]["p50"] for one in listeners]
        assert measured["skew_ns"] == max(medians) - min(medians)
        assert measured["latency_ns"]["max"] == max(one["latency_ns"]["max"] for one in listeners)


@pytest.mark.timed
def test_the_substation_loses_nothing_when_a_trench_is_dug_up(tmp_path):
    result = glbf_json("lab", "run", SUBSTATION, "--duration", "800ms", "--cross-traffic", "--cut",
                       "north-trench@400ms", "--report", tmp_path / "run.html",
                       status=0 if VIRTUAL_TIME else None)
    assert [flow["id"] for flow in result["flows"]] == [
        "trip", "samples", "phasors", "poll", "poll.return"]
    for flow in result["flows"]:
        assert_carried(flow)
    assert [set(cut["link"]) for cut in result["run"]["cuts"]] == [{"control", "bay-1"}]
    loaded = {(x["from"], x["to"]) for x in result["run"]["cross_traffic_links"] if x["rate_bps"]}
    assert {("relay", "control"), ("bay-2", "meter")} <= loaded
    assert result["run"]["hold"] in ("user", "edt")
    assert "breaker-2" in (tmp_path / "run.html").read_text()


def test_every_kind_of_flow_is_sent_as_itself():
    everyone = ["ha", "b", "hb", "hc"]
    flows = {
        "group": {"from": "a", "to": everyone},
        "group6": {"from": "a", "to": everyone, "match": {"dst": "ff15::1"}},
        "link6": {"from": "ha", "to": ["b", "hc"], "match": {"dst": "ff02::77", "dst_port": 7000}},
        "shared": {"from": "c", "to": ["b", "hb"], "match": {"dst": "239.9.9.9", "dst_port": 7}},
        "shared too": {"from": "b", "to": "hb", "match": {"dst": "239.9.9.9", "dst_port": 7}},
        "pings": {"from": "ha", "to": ["b", "hc"],
                  "match": {"protocol": "icmp", "dst": "239.8.8.8"}},
        "frames": {"from": "a", "to": everyone, "match": {"ethertype": 0x8892}},
        "tagged": {"from": "a", "to": "c", "packet": "4B", "match": {"vlan": 9, "pcp": 6}},
        "untagged": {"from": "hb", "to": "hc", "match": {"ethertype": 0x88b6}},
        "both ways": {"between": ["hc", "a"], "match": {"src_mac": "02:00:00:00:00:0c"}},
        "range": {"between": ["ha", "c"], "match": {"protocol": "udp", "dst_port": "7100-7102"}},
        "talk6": {"between": ["a", "hc"], "match": {"protocol": "udp", "dst": "2001:db8::6"}},
        "in range": {"from": "ha", "to": "c", "match": {"protocol": "udp", "dst_port": 7102}},
        "tcp6": {"from": "ha", "to": "hb",
                 "match": {"protocol": "tcp", "dst": "2001:db8::1", "dst_port": 80}},
        "jumbo": {"from": "hc", "to": "hb", "packet": "2000B", "burst": 2, "period": "100ms"},
        "early": {"from": "a", "to": ["b", "c"], "deliver": "early"},
        "least": {"from": "b", "to": "c", "latency": "min"},
    }
    result = glbf_json("lab", "run", "-", "--duration", "200ms", "--cross-traffic",
                       stdin=problem(LINE, **flows), status=None)
    assert len(result["flows"]) == len(flows) + 3
    for flow in result["flows"]:
        assert_carried(flow)


def test_a_cut_costs_only_the_listeners_beyond_it():
    text = problem(LINE, f={"from": "ha", "to": ["hb", "hc"]})
    options = ["--duration", "1s", "--cut", "b:c@0s"]
    [flow] = glbf_json("lab", "run", "-", *options, stdin=text, status=None)["flows"]
    near, far = flow["measured"]["listeners"]
    assert near["lost"] == 0 < far["lost"] == far["lost_to_cuts"] == flow["measured"]["lost"]
    for measured in far, flow["measured"]:
        [miss] = [miss for miss in measured["misses"] if miss["kind"] == "lost"]
        assert (miss["cause"], miss["node"], miss["to"]) == ("cut", "b", "c")
    assert flow["measured"]["verdict"] == ("missed" if flow["measured"]["late"] else "cut")

    table = glbf("lab", "run", "-", "--duration", "50ms", stdin=text, status=None).stdout
    assert re.search(r"verdict +skew\nf .* 10 +0 .* ms\n  to hb .* 5 +0 .*\n  to hc ", table)


def test_a_protected_flow_loses_nothing_when_a_whole_risk_fails():
    """The two shortest routes share a duct, which also has the cabinet of one of them."""
    cables = {"ab": ["duct"], "bz": [], "ac": [], "cz": [], "ad": [], "dz": []}
    network = {
        "nodes": {name: {"risks": ["duct"]} if name == "c" else {} for name in "abcdz"},
        "links": [{"between": list(ends), "delay": "9ms" if "d" in ends else "1ms",
                   "rate": "100Mbit/s", "risks": risks} for ends, risks in cables.items()],
    }
    text = problem(network, safe={"from": "a", "to": "z", "replicas": 2},
                   exposed={"from": "a", "to": "z", "paths": [list("abz")]})
    result = glbf_json("lab", "run", "-", "--duration", "1500ms", "--cut", "duct@200ms", "--mend",
                       "duct@1400ms", stdin=text, status=None)
    safe, exposed = result["flows"]
    assert_carried(safe)
    cuts = result["run"]["cuts"]
    assert sorted("".join(cut["link"]) for cut in cuts) == ["ab", "ac", "cz"]
    assert len({(cut["at_ns"], cut["mended_ns"]) for cut in cuts}) == 1
    assert exposed["measured"]["lost"] == exposed["measured"]["lost_to_cuts"] > 0
    assert [(miss["node"], miss["to"]) for miss in exposed["measured"]["misses"]
            if miss["kind"] == "lost"] == [("a", "b")]


def chain(stagger=0):
    """s - a - b - c. Each link is `stagger` ns slower than its whole milliseconds."""
    links = [{"between": list(ends), "delay": f"{delay * MS + stagger}ns", "rate": "100Mbit/s"}
             for ends, delay in (("sa", 1), ("ab", 2), ("bc", 4))]
    tree = {"from": "s", "to": list("abc"), "burst": 2, "latency": "15ms", "tolerance": "1ms"}
    return problem({"nodes": {name: {} for name in "sabc"}, "links": links}, tree=tree)


@pytest.mark.only_if(VIRTUAL_TIME)
@pytest.mark.timed
@pytest.mark.parametrize("hold", ["edt", "user"])
def test_listeners_one_to_three_hops_away_get_a_packet_at_the_same_instant(hold):
    """The guest's one CPU would serve them in turn. So the cables are slower than the controller
    is told, by a known time that no damper sees, and each listener has the CPU to itself."""
    stagger = 300 * US
    with Lab("-", "--hold", hold, "--clock-offsets", stdin=chain(stagger)) as lab, \
            contextlib.ExitStack() as stack:
        lab.glbf("apply", "-", stdin=chain())
        [flow] = lab.status()["flows"]
        group = flow["match"]["dst"], flow["match"]["dst_port"]
        first, *others = (stack.enter_context(subscribe(lab, node, *group)) for node in "abc")
        sender = stack.enter_context(open_socket(lab, "s"))
        sender.connect(group)
        sent = send(Stream(sender, first, 172, flow["latency_ns"] + 3 * stagger, 20 * MS))
        heard = [sent] + [overheard(sent, other) for other in others]
    for stream in heard:
        stream.assert_whole()
    errors = [x.median - flow["latency_ns"] - hops * stagger for hops, x in enumerate(heard, 1)]
    print(f"{hold}: the medians are {errors} ns after the plan")
    assert max(errors) - min(errors) <= 20 * US, errors
