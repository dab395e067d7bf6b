# SPDX-License-Identifier: BSD-2-Clause
"""Shared risks, labels and domains in `glbf plan` and `glbf check`, case by case."""

import json

import pytest

from support.plan_rules import broken_rules
from support.programs import glbf, glbf_json
from support.random_problems import with_alternative
from support.small_problems import network, plan_of, routes_of, rules_that_check_names

ENCRYPTED = {"labels": ["encrypted"]}


def outcome(problem):
    """Of the first flow. Each alternative of a refusal must be admitted."""
    plan = plan_of(problem, "--order=file")
    assert broken_rules(problem, plan) == []
    for offer in plan["flows"][0].get("alternatives", []):
        flows = problem["flows"] | {"f": with_alternative(problem["flows"]["f"], offer)}
        assert plan_of(problem | {"flows": flows}, "--order=file")["flows"][0]["admitted"], offer
    return plan["flows"][0]


def duct(*numbers):
    return {"risks": [f"duct-{number}" for number in numbers]}


def test_replicas_keep_out_of_one_duct():
    problem = network("ab bz ac cz ad de ez", replicas=2, links={"ab": duct(1), "cz": duct(1)})
    assert "adez" in routes_of(outcome(problem))


def test_the_shortest_route_is_given_up_when_it_has_a_risk_of_every_other():
    problem = network("az ab bz ac cz", replicas=2,
                      links={"az": duct(1, 2), "ab": duct(1), "cz": duct(2)})
    assert routes_of(outcome(problem)) == ["abz", "acz"]


def test_a_trap_in_a_mesh_with_too_many_paths_to_list():
    """Two grids of 6 by 6. Each way through the upper one has a risk of the lower, but for one."""
    cables, links = ["a u00", "a l00", "u55 z", "l55 z"], {}
    for grid, row, column in ((g, r, c) for g in "ul" for r in range(6) for c in range(5)):
        cables += [f"{grid}{row}{column} {grid}{row}{column + 1}",
                   f"{grid}{column}{row} {grid}{column + 1}{row}"]
    for row in range(6):
        links[f"u{row}2 u{row}3"] = duct(1) if row != 3 else {"delay": "9ms"}
    links["l55 z"] = duct(1)
    routes = routes_of(outcome(network(cables, replicas=2, links=links)))
    assert "u32u33" in routes[1]


def test_the_risks_of_the_ends_are_excused_wherever_they_recur():
    problem = network("ab bz ac cz", replicas=2, nodes={"a": duct(1), "b": duct(1), "z": duct(2)},
                      links={"ac": duct(1, 2), "bz": duct(2)})
    assert routes_of(outcome(problem)) == ["abz", "acz"]


@pytest.mark.parametrize("pinned", [{}, {"paths": [list("abz"), list("acz")]}])
def test_a_refusal_names_the_risk_that_every_path_has(pinned):
    problem = network("ab bz ac cz", replicas=2, nodes={"b": duct(7)}, links={"cz": duct(7)},
                      **pinned)
    flow = outcome(problem)
    assert (flow["reason"], flow["alternatives"]) == ("protection", [{"replicas": 1}])
    assert "path has the risk 'duct-7'" in flow["detail"]


def test_a_cable_has_the_risks_of_both_its_directions():
    problem = network("ab bz ac", replicas=2, links={"ab": duct(1)})
    one_way = {"delay": "1ms", "rate": "100Mbit/s"}
    problem["links"] += [{"from": "c", "to": "z", **one_way},
                         {"from": "z", "to": "c", **one_way, **duct(1)}]
    assert outcome(problem)["reason"] == "protection"


def test_flows_that_avoid_each_other_share_no_risk_of_an_end_of_only_one():
    problem = network("az by", nodes={"z": duct(1)}, links={"by": duct(1)})
    problem["flows"]["g"] = problem["flows"]["f"] | {"from": "b", "to": "y", "avoid": ["f"]}
    refused = plan_of(problem, "--order=file")["flows"][1]
    assert (refused["reason"], refused["flow"]) == ("anti-affinity", "f")
    assert "the risk 'duct-1'" in refused["detail"]


def test_a_flow_gives_up_its_shortest_route_for_one_that_avoids_it():
    problem = network("az ab bz xy", links={"az": duct(1), "xy": duct(1), "ab": {"delay": "9ms"}})
    problem["flows"]["g"] = problem["flows"]["f"] | {"from": "x", "to": "y", "avoid": ["f"]}
    assert [routes_of(flow) for flow in plan_of(problem)["flows"]] == [["abz"], ["xy"]]


@pytest.mark.parametrize("policy", [
    {"require": ["encrypted"]}, {"require_nodes": ["trusted"]}, {"exclude": ["public"]},
    {"exclude": ["south"]}, {"max_domains": 1},
])
@pytest.mark.parametrize("listed", [None, "paths", "candidates"])
def test_a_flow_goes_the_long_way_to_keep_its_policy(tmp_path, policy, listed):
    nodes = {name: {"labels": ["trusted"], "domain": "north"} for name in "acd"}
    nodes |= {"b": {"domain": "south"}, "z": {"labels": ["trusted"]}}
    links = dict.fromkeys(["ab", "ac", "cd", "dz"], ENCRYPTED) | {"bz": {"labels": ["public"]}}
    problem = network("ab bz ac cd dz", nodes=nodes, links=links)
    if listed:
        (problem["flows"]["f"] if listed == "paths" else problem)[listed] = [[*"abz"], [*"acdz"]]
    heedless = plan_of(problem)
    assert routes_of(heedless["flows"][0]) == ["abz"]
    problem["flows"]["f"] |= policy
    assert routes_of(outcome(problem)) == ["acdz"]
    assert routes_of(plan_of(problem, "--calculus=paper")["flows"][0]) == ["acdz"]
    assert broken_rules(problem, heedless) == ["policy: flow f"]
    assert rules_that_check_names(tmp_path, problem, heedless) == {"policy"}


def test_both_checkers_find_a_shared_risk(tmp_path):
    problem = network("ab bz ac cz xy", replicas=2)
    problem["flows"]["g"] = network("xy", source="x", to="y", avoid=["f"])["flows"]["f"]
    plan = plan_of(problem)
    for link, rule in ((2, "protection"), (4, "anti-affinity")):
        spoilt = json.loads(json.dumps(problem))
        spoilt["nodes"]["b"] |= duct(1)
        spoilt["links"][link] |= duct(1)
        assert {fault.split(":")[0] for fault in broken_rules(spoilt, plan)} == {rule}
        assert rules_that_check_names(tmp_path, spoilt, plan) == {rule}
        assert "by the risk duct-1" in glbf("check", tmp_path / "plan.json", "-", status=1,
                                            stdin=json.dumps(spoilt)).stdout


def test_a_refusal_names_the_one_gap_in_the_nearest_path():
    links = dict.fromkeys(["ac", "de", "ez"], {"labels": ["encrypted", "owned"]})
    links["cd"] = {"labels": ["owned"]}
    flow = outcome(network("ab bz ac cd de ez", links=links, require=["owned", "encrypted"]))
    assert (flow["reason"], flow["link"]) == ("policy", {"from": "c", "to": "d"})
    assert flow["detail"] == (
        "no working path from a to z keeps its policy: on the nearest, link c -> d lacks the "
        "label 'encrypted', which the flow requires; it fits without 'encrypted' in require")
    assert flow["alternatives"] == [{"require": ["owned"]}]


@pytest.mark.parametrize("node", "abz")
def test_the_ends_must_keep_the_policy_as_the_other_nodes_do(node):
    flow = outcome(network("ab bz", nodes={node: {"labels": ["public"]}}, exclude=["public"]))
    assert flow["reason"] == "policy" and f"node {node} of link" in flow["detail"]
    assert flow["alternatives"] == [{"exclude": []}]


def test_a_flow_that_never_leaves_its_node_keeps_its_policy_too():
    flow = outcome(network("ab", to="a", require=["encrypted"], require_nodes=["trusted"]))
    assert "node a lacks the label 'trusted'" in flow["detail"] and "link" not in flow
    assert flow["alternatives"] == [{"require_nodes": []}]


def test_a_policy_that_leaves_only_a_slow_route_is_the_reason():
    slow = ENCRYPTED | {"delay": "30ms"}
    flow = outcome(network("az ab bz", links={"ab": slow, "bz": slow}, require=["encrypted"]))
    assert (flow["reason"], flow["link"]) == ("policy", {"from": "a", "to": "z"})
    assert "miss its window" in flow["detail"]
    assert [list(offer) for offer in flow["alternatives"]] == [["deadline_ns"], ["require"]]


def test_an_alternative_drops_as_many_labels_as_it_must_and_no_more():
    flow = outcome(network("az", links={"az": {"labels": ["b", "x"]}}, require=["a", "b", "c"],
                           exclude=["x", "y"]))
    assert flow["alternatives"] == [{"require": ["b"], "exclude": ["y"]}]


def test_a_label_that_nothing_has_is_warned_of_where_no_refusal_would_show_it():
    problem = network("az", nodes={"a": {"labels": ["public"]}}, exclude=["pubilc"])
    warning = glbf("plan", "-", stdin=json.dumps(problem)).stderr
    assert "flow 'f' excludes the label 'pubilc', which no node or link has" in warning


def domains(**nodes_by_domain):
    return {node: {"domain": name} for name, nodes in nodes_by_domain.items() for node in nodes}


def test_no_route_comes_back_into_a_domain_that_it_has_left():
    nodes = domains(first="a", north="bdefg", south="c", last="z")
    assert routes_of(outcome(network("ab bc cd dz be ef fg gd", nodes=nodes))) == ["abefgdz"]
    flow = outcome(network("ab bc cd dz", nodes=nodes))
    assert (flow["reason"], flow["link"]) == ("policy", {"from": "c", "to": "d"})
    assert "back into domain 'north'" in flow["detail"] and flow["alternatives"] == []


def test_max_domains_is_raised_as_little_as_will_do():
    nodes = domains(first="a", north="b", south="c", east="def", last="z")
    flow = outcome(network("ab bc cz ad de ef fz", nodes=nodes, max_domains=2))
    assert (flow["reason"], flow["alternatives"]) == ("policy", [{"max_domains": 3}])
    flow = outcome(network("ab bc cz ad de ef fz", nodes=nodes, max_domains=3))
    assert routes_of(flow) == ["adefz"]


def test_each_domain_has_its_share_of_the_latency_and_the_rate():
    problem = network("ab bz ac cz", nodes=domains(north="ab", south="z"), replicas=2)
    flow = outcome(problem)
    shares = {"".join(route["path"]): [tuple(x.values()) for x in route["domains"]]
              for route in flow["routes"]}
    hop = 1_000_000 + 100_000 + (1000 + 1538) * 80
    assert flow["latency_ns"] == 2 * hop
    assert shares == {"abz": [("north", 2 * hop, 1e6), ("south", 0, 1e6)],
                      "acz": [("north", hop, 1e6), (None, hop, 1e6), ("south", 0, 1e6)]}
    assert {x["domain"]: (x["latency_ns"], x["rate_bps"]) for x in flow["domains"]} == {
        "north": (2 * hop, 2e6), "south": (0, 2e6), None: (hop, 1e6)}
    table = " ".join(glbf("plan", "-", stdin=json.dumps(problem)).stdout.split())
    assert "share of domain latency rate f north 2.606 ms 2 Mbit/s south 0" in table


def test_a_plan_with_no_rules_has_none_of_their_keys():
    plan = glbf_json("plan", "-", stdin=json.dumps(network("az")))
    assert not {"cost", "power_w", "idle", "minimise"} & set(plan)
    assert "domains" not in json.dumps(plan)


def on_hosts(problem, **hosts):
    problem["hosts"] = {name: {"at": at, "rate": "100Mbit/s"} for name, at in hosts.items()}
    return problem


def test_hosts_need_no_labels_and_are_in_the_domains_of_their_nodes():
    nodes = {name: {"labels": ["trusted"], "domain": "north", **duct(ord(name))} for name in "abcz"}
    links = dict.fromkeys(["ab", "bz", "ac", "cz"], ENCRYPTED)
    problem = on_hosts(network("az ab bz ac cz", nodes=nodes, links=links, source="p", to="q",
                               replicas=2, require=["encrypted"], require_nodes=["trusted"],
                               max_domains=1), p="a", q="z")
    flow = outcome(problem)
    assert routes_of(flow) == ["pabzq", "paczq"]
    assert [(x["domain"], x["latency_ns"]) for x in flow["domains"]] == [
        ("north", flow["latency_ns"])]
    problem["nodes"]["z"]["labels"] = []
    assert "node z of link" in outcome(problem)["detail"]


def test_each_listener_of_a_tree_has_its_own_count_of_domains():
    nodes = domains(first="ab", north="y", south="z")
    problem = network("ay yz ab bz", nodes=nodes, to=["y", "z"], max_domains=2)
    assert routes_of(outcome(problem)) == ["abz", "ay"]
    flow = outcome(network("ay yz", nodes=nodes, to=["y", "z"], max_domains=2))
    assert (flow["reason"], flow["link"]) == ("policy", {"from": "y", "to": "z"})
    assert flow["alternatives"] == [{"max_domains": 3}]


def test_a_conversation_is_refused_if_one_direction_breaks_its_policy():
    problem = network("", nodes={"a": {}, "z": {}}, require=["encrypted"])
    one_way = {"delay": "1ms", "rate": "100Mbit/s"}
    problem["links"] = [{"from": "a", "to": "z", **one_way, **ENCRYPTED},
                        {"from": "z", "to": "a", **one_way}]
    flow = problem["flows"]["f"]
    flow["between"] = [flow.pop("from"), flow.pop("to")]
    assert outcome(problem)["alternatives"] == [{"require": []}]
    for flow in plan_of(problem)["flows"]:
        assert flow["reason"] == "policy" and "link z -> a lacks" in flow["detail"]
