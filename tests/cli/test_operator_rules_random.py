# SPDX-License-Identifier: BSD-2-Clause
"""An operator's rules on seeded problems, against exhaustive search and the independent checker."""

import copy
import itertools
import random
from collections import Counter

import pytest

from support.operator_rules import RuledNetwork, cost_and_power
from support.plan_rules import broken_rules
from support.random_problems import random_traffic, with_alternative, with_rules
from support.small_problems import plan_of, rules_that_check_names


def roomy(seed, flows=10):
    """Links that never fill. A deadline in ms allows the paths whose delays add up to no more."""
    rng = random.Random(seed)
    names = [f"n{i}" for i in range(rng.randint(6, 8))]
    pairs = [[names[i - 1], name] for i, name in enumerate(names)]
    pairs += [rng.sample(names, 2) for _ in range(rng.randint(5, 9))]
    problem = with_rules({
        "nodes": {name: {"processing": "1us"} for name in names},
        "links": [{"between": pair, "delay": f"{rng.randint(1, 5)}ms", "rate": "10Gbit/s"}
                  for pair in pairs],
        "flows": {f"f{i}": dict(zip(("from", "to"), rng.sample(names, 2)), packet="200B",
                                rate="1Mbit/s", replicas=rng.choice([1, 2, 2, 2, 3]),
                                deadline=f"{rng.choice([7, 12, 99])}.5ms")
                  for i in range(flows)},
    }, seed)
    for node in problem["nodes"].values() if seed % 2 else ():
        node.pop("domain", None)
    return problem


def route_sets(network, flow):
    """Every way to place the flow by itself, the quickest first."""
    def delay(way):
        return sum(int(network.links[hop]["delay"][:-2]) for hop in way.hops)

    ways = sorted((way for way in network.all_ways(flow["from"], flow["to"])
                   if network.allows(flow, way) and delay(way) < float(flow["deadline"][:-2])),
                  key=delay)
    return ways, sets_among(network, ways, flow["replicas"])


def apart(network, ways, others):
    return not any(a.meets(b) or network.share_risk(a, b) for a in ways for b in others)


def sets_among(network, ways, count):
    if count == 0:
        yield []
    for i, way in enumerate(ways if count else []):
        rest = [other for other in ways[i + 1:] if count > 1 and apart(network, [way], [other])]
        yield from ([way, *more] for more in sets_among(network, rest, count - 1))


def test_a_flow_is_refused_only_if_no_routes_keep_the_rules():
    seen = Counter()
    for seed in range(60):
        problem = roomy(seed)
        for i in range(1, 10, 3):
            problem["flows"][f"f{i}"] |= {"avoid": [f"f{i - 1}"], "replicas": 1}
        network, plan = RuledNetwork(problem), plan_of(problem, "--order=file")
        assert broken_rules(problem, plan) == [], seed
        placed = {x["id"]: [*map(network.way, x.get("routes", []))] for x in plan["flows"]}
        for stated, flow in zip(plan["flows"], problem["flows"].values()):
            avoided = [way for other in flow.get("avoid", []) for way in placed[other]]
            ways, sets = route_sets(network, flow)
            first = next((x for x in sets if apart(network, x, avoided)), None)
            assert stated["admitted"] == (first is not None), (seed, stated)
            assert "reached its bound" not in stated.get("detail", ""), (seed, stated)
            seen[stated.get("reason")] += 1
            seen["trap"] += len(first or []) > 1 and ways[0] not in first
    assert all(seen[kind] >= 10 for kind in (None, "trap", "policy", "protection", "anti-affinity"))


def test_two_flows_that_avoid_each_other_are_both_admitted_if_any_routes_allow_it():
    both = 0
    for seed in range(60):
        problem = roomy(seed, flows=2)
        problem["flows"]["f1"] |= {"avoid": ["f0"], "replicas": 1}
        network = RuledNetwork(problem)
        sets = [list(route_sets(network, flow)[1]) for flow in problem["flows"].values()]
        possible = any(apart(network, *pair) for pair in itertools.product(*sets))
        assert all(flow["admitted"] for flow in plan_of(problem)["flows"]) == possible, seed
        both += possible
    assert both >= 10


def form_a_tree(ways):
    entries = {hop for way in ways for hop in way.hops}
    return len(entries) == len({hop[1] for hop in entries})


def test_a_tree_is_refused_only_if_no_trees_keep_the_rules():
    seen = Counter()
    for seed in range(30):
        problem = roomy(seed, flows=4)
        for flow in problem["flows"].values():
            other = min(set(problem["nodes"]) - {flow["from"], flow["to"]})
            flow |= {"to": [flow["to"], other], "replicas": min(flow["replicas"], 2)}
        network, plan = RuledNetwork(problem), plan_of(problem, "--order=file")
        assert broken_rules(problem, plan) == [], seed
        for stated, flow in zip(plan["flows"], problem["flows"].values()):
            sets = [list(route_sets(network, flow | {"to": to})[1]) for to in flow["to"]]
            possible = any(all(map(form_a_tree, zip(first, second)))
                           for first, both in itertools.product(*sets)
                           for second in (both, both[::-1]))
            assert stated["admitted"] == possible, (seed, stated)
            seen[possible, flow["replicas"]] += 1
    assert len(seen) == 4 and min(seen.values()) >= 5


def test_with_room_for_all_each_flow_takes_its_cheapest_routes():
    for seed in range(12):
        problem = roomy(seed, flows=6)
        network = RuledNetwork(problem)

        def cost(ways):
            return sum(network.links[hop]["cost"] * (286 + 16 * max(len(way.hops), 2)) / 200
                       for way in ways for hop in way.hops)

        least = sum(min(map(cost, route_sets(network, flow)[1]), default=0)
                    for flow in problem["flows"].values())
        assert plan_of(problem, "--minimise=cost")["cost"] == pytest.approx(least), seed


def weight_of(problem, plan):
    return sum(problem["flows"][flow["id"].removesuffix(".return")].get("weight", 1)
               for flow in plan["flows"] if flow["admitted"])


@pytest.mark.parametrize("order, seeds, flows", [("file", range(3), 20), ("best", [6], 8)])
def test_a_minimised_plan_keeps_every_rule_and_admits_no_less(tmp_path, order, seeds, flows):
    for seed in seeds:
        problem = with_rules(random_traffic(seed, flows=flows), seed)
        default, cheap, frugal = plans = [
            plan_of(problem, "--order", order, "--minimise", goal)
            for goal in ("nothing", "cost", "power")]
        for plan in plans:
            assert broken_rules(problem, plan) == [], seed
            assert rules_that_check_names(tmp_path, problem, plan) == set(), seed
            cost, power, idle = cost_and_power(problem, plan)
            assert (plan["cost"], plan["power_w"]) == pytest.approx((cost, power)), seed
            assert set(plan["idle"]["nodes"]) == idle, seed
            for flow in (flow for flow in plan["flows"] if flow["admitted"]):
                for shares in (route["domains"] for route in flow["routes"] if "domains" in route):
                    assert sum(x["latency_ns"] for x in shares) == flow["latency_ns"], seed
        for plan, key in ((cheap, "cost"), (frugal, "power_w")):
            assert (weight_of(problem, plan), -plan[key]) >= (
                weight_of(problem, default), -default[key]), seed


@pytest.mark.parametrize("seed", range(2))
def test_every_alternative_that_relaxes_a_policy_is_admitted(seed):
    problem = with_rules(random_traffic(seed), seed)
    offers = [(flow["id"], offer) for flow in plan_of(problem, "--order=file")["flows"]
              for offer in flow.get("alternatives", [])
              if {"require", "require_nodes", "exclude", "max_domains"} & set(offer)]
    assert len(offers) >= 3
    for name, offer in offers:
        changed, request = copy.deepcopy(problem), name.removesuffix(".return")
        changed["flows"][request] = with_alternative(problem["flows"][request], offer)
        [flow] = (x for x in plan_of(changed, "--order=file")["flows"] if x["id"] == name)
        assert flow["admitted"], (name, offer)
