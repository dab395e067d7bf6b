# SPDX-License-Identifier: BSD-2-Clause
"""`glbf plan` and `glbf check` against an independent checker, on the project's own problems."""

import copy
import itertools
import json
from collections import Counter

import pytest

from support.plan_rules import amount, broken_rules, hold_needs
from support.programs import glbf
from support.random_problems import bottleneck, random_problem, with_alternative
from support.small_problems import plan_of, rules_that_check_names


def line(*processing, **flow):
    names = "abcd"[: len(processing)]
    return {
        "nodes": {name: {"processing": time} for name, time in zip(names, processing)},
        "links": [{"between": list(ends), "delay": "100us", "rate": "100Mbit/s"}
                  for ends in itertools.pairwise(names)],
        "flows": {"f": {"from": "a", "to": names[-1], "packet": "882B", "rate": "1Mbit/s", **flow}},
    }


QUEUE_NS = (1000 + 1538) * 80  # of that flow alone


@pytest.mark.parametrize("order, seeds", [("file", range(12)), ("best", range(20, 23))])
def test_random_problems_keep_every_rule(tmp_path, order, seeds):
    outcomes = Counter()
    for seed in seeds:
        problem = random_problem(seed, flows=60 if order == "file" else 30)
        plan = plan_of(problem, "--order", order)
        assert broken_rules(problem, plan) == [], seed
        assert rules_that_check_names(tmp_path, problem, plan) == set(), seed
        needs = hold_needs(problem, plan)
        for node in plan["nodes"]:
            assert node["hold_need_bytes"] == pytest.approx(needs[node["name"]], abs=200)
        outcomes.update(flow.get("reason") for flow in plan["flows"])
        assert not any("reached its bound" in flow.get("detail", "") for flow in plan["flows"])
    assert outcomes[None] > outcomes.total() / 3 and outcomes["latency"] and outcomes["memory"]


@pytest.mark.parametrize("seed", range(3))
def test_every_alternative_is_admitted_with_time_for_its_last_node(seed):
    problem = random_problem(seed, flows=30)
    offers = [(position, flow["id"], offer)
              for position, flow in enumerate(plan_of(problem, "--order=file")["flows"])
              for offer in flow.get("alternatives", [])]
    assert len(offers) > 5
    for position, name, offer in offers:
        changed = copy.deepcopy(problem)
        changed["flows"][name] = with_alternative(problem["flows"][name], offer)
        plan = plan_of(changed, "--order=file")
        flow = plan["flows"][position]
        assert flow["admitted"] and broken_rules(changed, plan) == [], (name, offer)
        late_by = amount(problem["nodes"][flow["to"]]["processing"])
        assert flow["latency_ns"] + late_by <= flow["window_ns"]["max"], (name, offer)


def test_a_bottleneck_takes_as_many_flows_as_can_fit():
    problem = bottleneck(seed=1, flows=250, mbps=200)
    wire_rates = sorted(amount(x["rate"]) * 1000 / 866 for x in problem["flows"].values())
    most = sum(total <= 200e6 for total in itertools.accumulate(wire_rates))
    plan = plan_of(problem)
    assert broken_rules(problem, plan) == []
    assert 100 < sum(flow["admitted"] for flow in plan["flows"]) == most < 200


def test_a_hop_is_charged_for_the_node_that_it_leaves():
    [flow] = plan_of(line("50us", "5ms", "20us", deadline="6ms"))["flows"]
    assert flow["routes"][0]["dwell_ns"] == [QUEUE_NS + 50_000, QUEUE_NS + 5_000_000]


def test_a_deadline_leaves_the_last_node_its_processing_time():
    least = 2 * (QUEUE_NS + 100_000 + 200_000)
    fits, misses = (plan_of(line(*["200us"] * 3, deadline=f"{least + spare}ns"))["flows"][0]
                    for spare in (200_000, 199_999))
    assert fits["latency_ns"] == least
    assert (misses["reason"], misses["alternatives"]) == ("latency", [{"deadline_ns": 1_210_000}])


@pytest.mark.parametrize("window, offer", [
    ({"deadline": "500us"}, {"deadline_ns": 4_000_000}),
    ({"latency": "200us", "tolerance": "50us"}, {"latency_ns": 354_000, "tolerance_ns": 2_000_000}),
])
def test_an_alternative_has_a_window_that_a_slow_last_node_can_keep(window, offer):
    assert plan_of(line("50us", "2ms", **window))["flows"][0]["alternatives"] == [offer]


def test_a_lower_priority_waits_for_what_the_higher_gathers_while_the_node_is_late():
    problem = line("1ms", "1us", deadline="50ms", priority=1)
    problem["flows"]["half"] = problem["flows"]["f"] | {"priority": 0, "rate": "44.1Mbit/s"}
    [route] = plan_of(problem)["flows"][0]["routes"]
    assert route["queue_bound_ns"] == [(2000 + 1538) * 160]
    assert route["dwell_ns"] == [route["queue_bound_ns"][0] + 2_000_000]


def spoil_route(**changes):
    return lambda problem, flow: flow["routes"][0].update(changes)


def spoil_input(part, key, **changes):
    return lambda problem, flow: problem[part][key].update(changes)


@pytest.mark.parametrize("rule, spoil", [
    ("input", spoil_route(path=["a", "d", "a", "d"], dwell_ns=[1] * 3, priority=[0] * 3)),
    ("size", spoil_route(wire_bytes=999)),
    ("dwell", spoil_input("nodes", "a", processing="9ms")),
    ("latency", spoil_input("flows", "f", latency="19.05ms")),
    ("latency", spoil_input("links", 0, delay="101us")),
    ("bandwidth", spoil_input("flows", "f", rate="90Mbit/s")),
    ("bandwidth", spoil_input("links", 0, best_effort="99Mbit/s")),
    ("priority", spoil_input("flows", "f", priority=0)),
    ("reliability", spoil_input("links", 0, reliability=0.5)),
    ("protection", spoil_input("flows", "f", replicas=3)),
    ("anti-affinity", spoil_input("flows", "f", avoid=["g"])),
    ("candidates", lambda problem, flow: problem.update(candidates=[["a", "b", "d"]])),
    ("memory", spoil_input("nodes", "d", hold_memory="64kB")),
])
def test_both_checkers_name_a_broken_rule(tmp_path, rule, spoil):
    window = {"packet": "882B", "rate": "10Mbit/s", "latency": "20ms", "tolerance": "1ms"}
    problem = {
        "nodes": {name: {"processing": "100us"} for name in "abcd"},
        "links": [{"between": list(ends), "delay": "100us", "rate": "100Mbit/s"}
                  for ends in ("ab", "bd", "ac", "cd")],
        "flows": {"f": {"from": "a", "to": "d", "replicas": 2, **window},
                  "g": {"from": "b", "to": "d", **window}},
    }
    plan = plan_of(problem)
    assert broken_rules(problem, plan) == []
    spoil(problem, plan["flows"][0])
    assert {fault.split(":")[0] for fault in broken_rules(problem, plan)} == {rule}
    assert rules_that_check_names(tmp_path, problem, plan) == {rule}


def warnings_of(problem):
    return glbf("plan", "-", stdin=json.dumps(problem)).stderr


@pytest.mark.parametrize("narrow, wide, remedy", [
    ({"latency": "9ms", "tolerance": "999us"}, {"latency": "9ms", "tolerance": "1ms"},
     "tolerance of at least 1 ms"),
    ({"deadline": "1.9ms"}, {"deadline": "2ms"}, "deadline of at least 2 ms"),
])
def test_a_window_that_the_last_node_can_miss_earns_a_warning(narrow, wide, remedy):
    warning = warnings_of(line("50us", "1ms", **narrow))
    assert "flow 'f' can miss its window: its last node 'b'" in warning and remedy in warning
    assert warnings_of(line("50us", "1ms", **wide)) == ""


@pytest.mark.parametrize("words, odd, plain", [
    ("is the broadcast address", ["255.255.255.255"], "0.0.0.0/0"),
    ("is link-local", ["169.254.1.2", "fe80::1", "febf::/64"], "fd00::1"),
    ("is loopback", ["127.1.2.3", "::1"], "7f00::1"),
])
def test_a_destination_that_is_not_routable_unicast_earns_a_warning(words, odd, plain):
    def warning(dst):
        match = {"protocol": "udp", "dst": dst}
        return warnings_of(line("1ms", "1ms", deadline="9ms", match=match))

    for dst in odd:
        assert f"flow 'f' matches the dst {dst}," in warning(dst) and words in warning(dst)
    assert warning(plain) == ""


@pytest.mark.parametrize("group", ["239.255.0.1", "224.0.0.0/4", "ff05::2"])
def test_a_multicast_group_earns_no_warning(group):
    assert warnings_of(line("1ms", "1ms", deadline="9ms", packet="60B", match={"dst": group})) == ""


def test_warnings_of_one_kind_are_counted_past_the_fifth():
    problem = line("50us", "1ms", latency="20ms", tolerance="1us")
    problem["flows"] = {f"f{i}": problem["flows"]["f"] for i in range(30)}
    lines = warnings_of(problem).splitlines()
    assert len(lines) == 6 and "25 more of the flows" in lines[-1]


@pytest.mark.parametrize("match, edges, floor, burst", [
    ({"protocol": "tcp", "dst": "2001:db8::2"}, [], 1280, 5),
    ({"dst": "2001:db8::2"}, [], 1280, 5),
    ({"protocol": "tcp", "dst": "192.0.2.2"}, ["eth1"], 552, 3),
])
def test_an_mtu_that_stalls_tcp_is_warned_of_with_the_size_that_works(match, edges, floor, burst):
    def warning(**changes):
        keys = {"deadline": "9ms", "packet": "200B", "match": match}
        problem = line("1ms", "1ms", **keys | changes)
        problem["nodes"]["a"]["edges"] = edges
        return warnings_of(problem)

    assert "MTU is 200 B" in warning() and f"packet: {floor}B, or burst: {burst}" in warning()
    assert "will stall" in warning(packet=f"{floor - 1}B") and "stall" in warning(burst=burst - 1)
    assert warning(packet=f"{floor}B") == warning(burst=burst) == ""
    assert warning(match=match | {"protocol": "udp"}) == ""


def test_a_local_ipv4_sender_adapts_to_a_small_mtu():
    match = {"protocol": "tcp", "dst": "192.0.2.2"}
    assert warnings_of(line("1ms", "1ms", deadline="9ms", packet="200B", match=match)) == ""


def test_a_link_that_is_nearly_full_earns_a_warning():
    def warning(wire_mbps):
        rate = f"{wire_mbps * 882:.0f}kbit/s"
        return warnings_of(line("1ms", "1ms", deadline="9ms", rate=rate))

    assert "leave link a -> b only 500 kbit/s of its 100 Mbit/s" in warning(99.5)
    assert warning(99) == ""


def test_best_effort_is_kept_free_of_flows():
    problem = line("1ms", "1ms", deadline="9ms", rate="79.38Mbit/s")  # 90 Mbit/s on the wire
    problem["links"][0]["best_effort"] = "10Mbit/s"
    plan = plan_of(problem)
    assert plan["flows"][0]["admitted"] and plan["links"][0]["best_effort_bps"] == 10e6
    problem["links"][0]["best_effort"] = "10.001Mbit/s"
    [flow] = plan_of(problem)["flows"]
    assert (flow["reason"], flow["alternatives"]) == ("bandwidth", [{"rate_bps": 79e6}])
    assert "beside 10 Mbit/s for best effort" in flow["detail"]
