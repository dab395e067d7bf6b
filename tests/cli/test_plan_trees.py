# SPDX-License-Identifier: BSD-2-Clause
"""Trees, hosts, Ethernet flows and conversations in `glbf plan` and `glbf check`."""

import copy
import itertools
import json
from collections import Counter

import pytest

from support.plan_rules import broken_rules, hold_needs
from support.programs import glbf, glbf_json
from support.random_problems import random_traffic, with_alternative
from support.small_problems import plan_of

TERMS = {"packet": "200B", "rate": "1Mbit/s"}
WINDOW = TERMS | {"latency": "20ms", "tolerance": "2ms"}
DEADLINE = TERMS | {"deadline": "20ms"}
LEAST = TERMS | {"latency": "min"}


def network(cables, hosts=None, **flows):
    """Cables are written as "ab bc", or as a list of pairs. Hosts map to their nodes."""
    pairs = [list(ends) for ends in (cables.split() if isinstance(cables, str) else cables)]
    return {
        "nodes": {name: {"processing": "50us"} for ends in pairs for name in ends},
        "hosts": {name: {"at": at, "rate": "100Mbit/s"} for name, at in (hosts or {}).items()},
        "links": [{"between": ends, "delay": "100us", "rate": "100Mbit/s"} for ends in pairs],
        "flows": flows,
    }


def one_way(source, to, terms=WINDOW, **keys):
    return {"from": source, "to": to, **terms, **keys}


def rules_of(tmp_path, problem, plan):
    """Those that `glbf check` finds broken, which the independent checker must find too."""
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    verdict = glbf_json("check", tmp_path / "plan.json", "-", stdin=json.dumps(problem),
                        status=None)
    rules = {fault["rule"] for fault in verdict["faults"]}
    assert {fault.split(":")[0] for fault in broken_rules(problem, plan)} == rules, verdict
    return rules


def placed(problem, *options):
    plan = plan_of(problem, *options)
    assert broken_rules(problem, plan) == []
    return {flow["id"]: flow for flow in plan["flows"]}


def paths(flow):
    return ["".join(route["path"]) for route in flow["routes"]]


@pytest.mark.parametrize("order, seeds", [("file", range(10)), ("best", range(20, 22))])
def test_random_problems_keep_every_rule(tmp_path, order, seeds):
    outcomes = Counter()
    for seed in seeds:
        problem = random_traffic(seed, flows=40 if order == "file" else 12)
        plan = plan_of(problem, "--order", order)
        assert rules_of(tmp_path, problem, plan) == set(), seed
        needs = hold_needs(problem, plan)
        for node in (node for node in plan["nodes"] if not node.get("host")):
            assert node["hold_need_bytes"] == pytest.approx(needs[node["name"]], abs=200), seed
        outcomes.update(flow.get("reason") for flow in plan["flows"])
        assert not any("reached its bound" in flow.get("detail", "") for flow in plan["flows"])
    assert outcomes[None] > outcomes.total() / 5 and outcomes["latency"] and outcomes["memory"]


@pytest.mark.parametrize("seed", range(2))
def test_every_alternative_is_admitted(seed):
    problem = random_traffic(seed, flows=25)
    offers = [(flow["id"], offer) for flow in plan_of(problem, "--order=file")["flows"]
              for offer in flow.get("alternatives", []) if flow["id"] in problem["flows"]]
    assert len(offers) > 5
    for name, offer in offers:
        changed = copy.deepcopy(problem)
        changed["flows"][name] = with_alternative(problem["flows"][name], offer)
        flows = {flow["id"]: flow for flow in plan_of(changed, "--order=file")["flows"]}
        assert flows[name]["admitted"], (name, offer)


def test_each_link_carries_one_copy_with_only_its_own_subtree():
    plan = plan_of(network("ab bc bd de", f=one_way("a", ["c", "d", "e"])))
    bare = 200 + 38 + 64
    sizes = {"ab": bare + 4 * 8, "bc": bare, "bd": bare + 2 * 8, "de": bare}
    for route in plan["flows"][0]["routes"]:
        hops = itertools.pairwise(route["path"])
        assert route["hop_wire_bytes"] == [sizes[a + b] for a, b in hops]
        assert sum(route["dwell_ns"]) + sum(route["delay_ns"]) == 20_000_000
    assert {link["from"] + link["to"]: link["load_bps"] for link in plan["links"]
            if link["load_bps"]} == {ends: size * 5000 for ends, size in sizes.items()}


def test_a_tree_spares_links_as_far_as_its_window_allows():
    def links_used(terms):
        problem = network("sa ab sc cd se ef bd df", f=one_way("s", ["b", "d", "f"], terms))
        return len({ends for path in paths(placed(problem)["f"])
                    for ends in itertools.pairwise(path)})

    assert links_used(DEADLINE) == 4
    assert links_used(TERMS | {"deadline": "700us"}) == 6


@pytest.mark.parametrize("size", [5, 33])
def test_two_trees_go_round_a_ring_through_each_others_listeners(size):
    names = [f"n{i}" for i in range(size)]
    problem = network(itertools.pairwise([*names, "n0"]), f=one_way("n0", names[1:], replicas=2))
    routes = placed(problem)["f"]["routes"]
    assert len(routes) == 2 * (size - 1)
    assert {len(a["path"] + b["path"]) for a, b in zip(routes[::2], routes[1::2])} == {size + 2}


def test_three_trees_reach_all_inner_nodes_of_a_grid():
    cables = [[f"{x}-{y}", f"{x + across}-{y + 1 - across}"] for x in range(7) for y in range(7)
              for across in (0, 1) if max(x + across, y + 1 - across) < 7]
    inner = [f"{x}-{y}" for x in range(1, 6) for y in range(1, 6) if (x, y) != (3, 3)]
    assert placed(network(cables, f=one_way("3-3", inner, replicas=3)))["f"]["admitted"]


def test_pinned_paths_and_candidates_bind_the_listeners_that_they_lead_to():
    problem = network("ab ac ad bc cd", {"h": "d"}, f=one_way("a", ["b", "c", "h"]))
    problem["flows"]["f"]["paths"] = [list("acb")]
    problem["candidates"] = [list("acd")]
    assert paths(placed(problem)["f"]) == ["acb", "ac", "acdh"]
    problem["flows"]["f"]["paths"].append(list("adc"))
    refusal = placed(problem)["f"]
    assert refusal["reason"] == "unreachable" and "form no tree" in refusal["detail"]


def test_a_listener_that_an_avoided_flow_ends_at_is_not_on_the_way_to_another():
    problem = network("sa ab sc cd db ea", g=one_way("e", "a"), f=one_way("s", ["a", "b"]))
    assert paths(placed(problem)["f"]) == ["sa", "sab"]
    problem["flows"]["f"]["avoid"] = ["g"]
    assert paths(placed(problem)["f"]) == ["sa", "scdb"]


def test_a_tree_keeps_labels_risks_and_domains():
    problem = network("sa ab sb sc cb ca", f=one_way("s", ["a", "b"], exclude=["public"]))
    problem["links"][0]["labels"] = problem["links"][2]["labels"] = ["public"]
    assert all(path.startswith("sc") for path in paths(placed(problem)["f"]))
    problem["flows"]["f"]["exclude"].append("abroad")
    problem["nodes"]["c"]["domain"] = "abroad"
    refusal = placed(problem)["f"]
    assert refusal["reason"] == "policy" and "from s to a" in refusal["detail"]
    problem["flows"]["f"] = one_way("s", ["a", "b"], replicas=2)
    problem["links"][0]["risks"] = problem["links"][2]["risks"] = ["duct"]
    routes = paths(placed(problem)["f"])
    assert all(a.startswith("sc") != b.startswith("sc") for a, b in (routes[:2], routes[2:]))


@pytest.mark.parametrize("keys, reason, words", [
    ({"to": ["b", "z"]}, "unreachable", "no working path leads from a to z"),
    ({"replicas": 2}, "protection", "every path to d crosses link c -> d"),
    ({"latency": "500us", "tolerance": "100us"}, "latency", "its best route to d takes at least"),
    ({"reliability": 0.95}, "reliability", "its best route to d has reliability 0.9,"),
    ({"rate": "70Mbit/s"}, "bandwidth", "carries only 100 Mbit/s"),
])
def test_a_refusal_names_the_listener(keys, reason, words):
    problem = network("ab bc ca cd yz", f=one_way("a", ["b", "d"]) | keys)
    problem["links"][3]["reliability"] = 0.9
    refusal = placed(problem)["f"]
    assert refusal["reason"] == reason and words in refusal["detail"]


def star(leaves, hub="hub", **keys):
    names = [f"n{i}" for i in range(leaves)]
    cables = [["s", "hub"], *([hub, name] for name in names)]
    return network(cables, f=one_way("s", names, rate="10kbit/s", **keys))


@pytest.mark.parametrize("fits, too_much, words", [
    (star(238), star(239), "would need 239 entries for the tree beyond, and can hold 238"),
    (star(19, packet="9000B"), star(20, packet="9000B"), "can hold 19 beside so large a packet"),
    (star(255, "s"), star(256, "s"), "256 copies of each packet, over the limit of 255"),
    (star(2), star(257), "257 listeners are over the limit of 256"),
    *[(*(network("ab", dict.fromkeys(hosts, "b"), f=one_way("a", hosts))
         for hosts in ([f"h{i}" for i in range(count)] for count in (64, 65))),
       "65 listeners at node b are over the limit of 64")],
], ids=["entries", "frame", "copies", "listeners", "hosts"])
def test_what_a_header_cannot_hold_is_refused_in_words(fits, too_much, words):
    assert plan_of(fits)["flows"][0]["admitted"]
    [refusal] = plan_of(too_much)["flows"]
    assert refusal["reason"] == "unsupported" and words in refusal["detail"]


SENDING_NS = 238 * 80  # of a full frame on a host's link
BLOCKING_NS = 1538 * 80


def test_the_queues_of_hosts_count_against_the_deadline():
    def with_deadline(ns):
        flow = one_way("g", "h", TERMS, deadline=f"{ns}ns")
        return placed(network("ab", {"g": "a", "h": "b"}, f=flow))["f"]

    least = 2 * SENDING_NS + (318 * 80 + BLOCKING_NS + 50_000) + 100_000
    flow = with_deadline(least + 2 * BLOCKING_NS + 50_000)
    assert flow["latency_ns"] == least
    assert flow["routes"][0]["queue_bound_ns"][::2] == [SENDING_NS + BLOCKING_NS] * 2
    assert with_deadline(least + 2 * BLOCKING_NS + 49_999)["reason"] == "latency"


def test_a_window_must_be_as_wide_as_the_links_of_hosts_spread_packets():
    def with_tolerance(ns):
        return placed(network("ab", {"h": "b"}, f=one_way("a", "h", tolerance=f"{ns}ns")))["f"]

    half = (BLOCKING_NS + 50_000 + SENDING_NS - 84 * 80) // 2
    assert with_tolerance(half)["latency_ns"] == 20_000_000 + half - BLOCKING_NS - 50_000
    refusal = with_tolerance(half - 1)
    assert refusal["link"] == {"from": "b", "to": "h"}
    assert "can vary by 135.4 us" in refusal["detail"]
    assert refusal["alternatives"] == [{"tolerance_ns": 92_700}]


def test_a_host_sends_in_order_and_is_served_by_priority():
    def tight_beside_bulk(source, to):
        problem = network("ab", {"g": "a", "h": "b"},
                          bulk=one_way(source, to, DEADLINE, burst=100),
                          tight=one_way(source, to, TERMS, deadline="1ms"))
        return placed(problem, "--order=file")["tight"]

    assert tight_beside_bulk("a", "h")["admitted"]
    assert tight_beside_bulk("g", "b")["link"] == {"from": "g", "to": "a"}


def test_replicas_cross_the_link_of_a_host_once():
    problem = network("ab bc ca", {"g": "a", "h": "c"},
                      f=one_way("g", "h", replicas=2, rate="60Mbit/s"))
    assert paths(placed(problem)["f"]) == ["gach", "gabch"]


@pytest.mark.parametrize("source, to", [("g", "h"), ("g", "a"), ("a", "h")])
def test_a_flow_that_stays_at_one_node_is_held_there(source, to):
    flow = placed(network("ab", {"g": "a", "h": "a"}, f=one_way(source, to)))["f"]
    assert flow["latency_ns"] == 20_000_000 and flow["routes"][0]["dwell_ns"][0] > 19_900_000


def test_a_flow_from_a_host_to_itself_crosses_no_link():
    flow = placed(network("ab", {"h": "a"}, f=one_way("h", "h", DEADLINE)))["f"]
    assert (flow["latency_ns"], paths(flow)) == (0, ["h"])


@pytest.mark.parametrize("packet, sizes", [("200B", [242, 336]), ("10B", [88, 182])])
def test_an_ethernet_flow_carries_its_frame_with_a_tag_and_padding(packet, sizes):
    flow = one_way("g", "b", packet=packet, match={"ethertype": 0x88B8})
    assert placed(network("ab", {"g": "a"}, f=flow))["f"]["routes"][0]["hop_wire_bytes"] == sizes


@pytest.mark.parametrize("order", ["file", "best"])
def test_a_conversation_is_admitted_whole_or_not_at_all(order):
    problem = network("ab", back=one_way("b", "a", DEADLINE, rate="50Mbit/s", weight=5),
                      talk={"between": ["a", "b"], **DEADLINE, "rate": "20Mbit/s"})
    flows = placed(problem, "--order", order)
    assert [flow["admitted"] for flow in flows.values()] == [True, False, False]
    assert flows["talk"]["detail"].startswith("its other direction, talk.return, is refused: it ")
    assert flows["talk"]["alternatives"] == [{"rate_bps": 12e6}]


def test_the_best_order_gives_a_conversation_the_weight_of_both_directions():
    heavy = DEADLINE | {"rate": "50Mbit/s"}
    problem = network("ab", there=one_way("a", "b", heavy, weight=1.5),
                      talk={"between": ["a", "b"], **heavy})
    assert [flow["admitted"] for flow in placed(problem).values()] == [False, True, True]


def test_to_avoid_a_conversation_is_to_avoid_both_directions():
    problem = network("ab bc ad dc", talk={"between": ["a", "c"], **WINDOW},
                      f=one_way("a", "c", avoid=["talk"]))
    problem["candidates"] = [list("cda")]
    flows = placed(problem)
    assert [paths(flow) for flow in flows.values()] == [["adc"], ["cda"], ["abc"]]


def test_early_delivery_leaves_all_spare_time_to_the_hold_that_is_skipped():
    flow = placed(network("ab bc", f=one_way("a", "c", deliver="early")))["f"]
    assert (flow["latency_ns"], flow["window_ns"]) == (20_000_000, {"min": 0, "max": 22_000_000})
    assert flow["routes"][0]["dwell_ns"][0] == 318 * 80 + BLOCKING_NS + 50_000


@pytest.mark.parametrize("order", ["file", "best"])
def test_a_least_latency_takes_the_quickest_route_and_later_flows_leave_it_so(order):
    problem = network("ab ac cb", f=one_way("a", "b", LEAST),
                      **{f"g{i}": one_way("a", "b", path=list("acb"), burst=9) for i in range(3)})
    problem["links"][0]["delay"] = "2ms"
    flows = placed(problem, "--order", order)
    least = 2 * (318 * 80 + BLOCKING_NS + 50_000 + 100_000)
    assert all(flow["admitted"] for flow in flows.values())
    assert flows["f"]["window_ns"] == {"min": least - 50_000, "max": least + 50_000}


def test_a_least_latency_harms_no_admitted_flow():
    alone = 318 * 80 + BLOCKING_NS + 50_000 + 100_000
    problem = network("ab", tight=one_way("a", "b", TERMS, deadline=f"{alone + 50_000}ns"),
                      f=one_way("a", "b", LEAST))
    flows = placed(problem, "--order=file")
    assert flows["tight"]["latency_ns"] == alone and flows["f"]["routes"][0]["priority"] == [1]


def test_least_latencies_that_are_planned_together_share_the_top_priority():
    problem = network("ab", **{f"f{i}": one_way("a", "b", LEAST) for i in range(10)})
    assert {flow["latency_ns"] for flow in placed(problem).values()} == {
        10 * 318 * 80 + BLOCKING_NS + 150_000}
    assert "'latency: min' has left" in placed(problem, "--order=file")["f6"]["detail"]


def test_each_range_of_ports_and_each_match_from_a_host_is_a_kind_of_match():
    problem = network("ab", {"g": "a"}, **{
        f"f{i}": one_way("a", "b", rate="1kbit/s", match={"dst_port": f"{9 + 9 * i}-{12 + 9 * i}"})
        for i in range(64)})
    same = problem["flows"]["f0"] | {"to": "g"}
    problem["flows"] |= {"same": same, "host": same | {"from": "g", "to": "b"},
                         "more": same | {"match": {"dst_port": "1000-1001"}}}
    assert {name: flow["reason"] for name, flow in placed(problem, "--order=file").items()
            if not flow["admitted"]} == {"host": "memory", "more": "memory"}


def test_spare_time_moves_away_from_a_small_hold_in_a_tree():
    problem = network("ab bc bd", f=one_way("a", ["c", "d"], latency="100ms"))
    problem["nodes"]["c"]["hold_memory"] = "64kB"
    assert placed(problem)["f"]["routes"][0]["dwell_ns"][1] < 1_000_000
    problem["nodes"]["b"]["hold_memory"] = "64kB"
    assert placed(problem)["f"]["reason"] == "memory"


def spoil_route(number, **changes):
    def spoil(problem, flows):
        route = flows[0]["routes"][number]
        route.update({key: change(route[key]) for key, change in changes.items()})
    return spoil


def refuse_return(problem, flows):
    flows[2].update(admitted=False, routes=[], reason="latency", detail="none")


@pytest.mark.parametrize("rule, spoil", [
    ("path", lambda problem, flows: problem["flows"]["f"]["to"].append("e")),
    ("size", spoil_route(1, hop_wire_bytes=lambda sizes: [*sizes[:2], sizes[2] - 8, *sizes[3:]])),
    ("priority", spoil_route(1, priority=lambda own: [own[0], (own[1] + 1) % 6, *own[2:]])),
    ("dwell", spoil_route(1, dwell_ns=lambda own: [own[0], own[1] + 9, own[2] - 9, own[3]])),
    ("dwell", spoil_route(1, dwell_ns=lambda own: [*own[:2], own[2] - 9, own[3] + 9])),
    ("latency", lambda problem, flows: problem["flows"]["talk"].update(burst=60)),
    ("latency", lambda problem, flows: problem["flows"]["f"].update(latency="20.99ms")),
    ("anti-affinity", lambda problem, flows: problem["flows"]["f"].update(avoid=["talk"])),
    ("conversation", refuse_return),
])
def test_both_checkers_name_a_broken_rule(tmp_path, rule, spoil):
    problem = network("ab bc bd de", {"g": "a", "h": "c"},
                      f=one_way("g", ["b", "h", "d"], tolerance="1ms"),
                      talk={"between": ["g", "e"], **WINDOW, "latency": "90ms"})
    plan = plan_of(problem)
    assert rules_of(tmp_path, problem, plan) == set()
    spoil(problem, plan["flows"])
    assert rules_of(tmp_path, problem, plan) == {rule}


def test_the_paper_calculus_refuses_these_flows_by_themselves():
    problem = network("ab bc", {"h": "c"}, plain=one_way("a", "c"), tree=one_way("a", ["b", "c"]),
                      host=one_way("a", "h"), least=one_way("a", "c", LEAST),
                      talk={"between": ["a", "c"], **WINDOW})
    plain, *others = plan_of(problem, "--calculus=paper")["flows"]
    assert plain["admitted"] and [flow["reason"] for flow in others] == ["unsupported"] * 5


def test_warnings_know_hosts_and_conversations():
    def warnings(**keys):
        problem = network("ab", {"g": "a", "h": "b"},
                          f={**DEADLINE, "match": {"protocol": "tcp"}, **keys})
        return glbf("plan", "-", stdin=json.dumps(problem)).stderr

    assert warnings(between=["a", "b"]) == warnings(between=["g", "b"], packet="552B") == ""
    for ends in ["g", "b"], ["b", "g"], ["g", "h"]:
        assert warnings(between=ends).count("give it packet: 552B") == 1
    assert "can bunch them" in warnings(between=["g", "b"], packet="552B", excess="drop")
