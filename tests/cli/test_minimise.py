# SPDX-License-Identifier: BSD-2-Clause
"""`glbf plan --minimise`, on problems whose best plan is known."""

import json

import pytest

from support.plan_rules import broken_rules
from support.programs import glbf
from support.random_problems import random_problem, with_rules
from support.small_problems import network, plan_of, routes_of


def minimised(problem, goal):
    plan = plan_of(problem, "--minimise", goal)
    assert broken_rules(problem, plan) == [] and plan["minimise"] == goal
    return plan


def with_flows(problem, **flows):
    """Each is the problem's flow with some changes."""
    return problem | {"flows": {name: problem["flows"]["f"] | x for name, x in flows.items()}}


def test_cost_is_that_of_each_link_times_the_rate_on_its_wire():
    problem = network("az ab bz", links={"az": {"cost": 5}, "ab": {"cost": 2.5}})
    assert plan_of(problem)["cost"] == 5
    plan = minimised(problem, "cost")
    assert (routes_of(plan["flows"][0]), plan["cost"], plan["power_w"]) == (["abz"], 3.5, 0)


def test_the_cheapest_route_that_is_quick_enough():
    links = {"az": {"cost": 9}, "ab": {"cost": 4, "delay": "9ms"}, "ac": {"delay": "20ms"}}
    problem = network("az ab bz ac cz", links=links, deadline="15ms")
    assert routes_of(minimised(problem, "cost")["flows"][0]) == ["abz"]


def test_a_cheap_link_goes_to_the_flows_that_fill_it_best():
    problem = network("az ab bz", links={"az": {"rate": "10Mbit/s"}, "ab": {"cost": 9}})
    rates = {f"f{i}": {"rate": f"{882 * mbps}kbit/s"} for i, mbps in enumerate([1, 2, 4, 6])}
    assert minimised(with_flows(problem, **rates), "cost")["cost"] == 10 * 1 + 3 * 10


@pytest.mark.parametrize("goal", ["cost", "power"])
def test_of_two_flows_with_room_for_one_the_cheaper_is_admitted_unless_it_weighs_less(goal):
    problem = network("ab cb bz", links={"ab": {"cost": 9, "power": "9W"}}, rate="70Mbit/s")
    for weight, admitted in ((1, [False, True]), (1.5, [True, False])):
        plan = minimised(with_flows(problem, dear={"weight": weight}, low={"from": "c"}), goal)
        assert [flow["admitted"] for flow in plan["flows"]] == admitted


def diamond(**flow):
    nodes = {"a": {"power": "1W"}, "b": {"power": "40W"}, "c": {"power": "30W"}}
    problem = network("ab bz ac cz", nodes=nodes, links={"cz": {"power": "2W"}}, **flow)
    return with_flows(problem, one={}, two={}, back={"from": "z", "to": "a"})


def test_flows_gather_and_what_they_leave_is_listed():
    problem = diamond(rate="40Mbit/s")
    assert plan_of(problem)["power_w"] == 73
    plan = minimised(problem, "power")
    assert plan["power_w"] == 33
    assert plan["idle"] == {"nodes": ["b"], "cables": [{"between": [*x]} for x in ("ab", "bz")]}
    table = glbf("plan", "-", "--minimise=power", stdin=json.dumps(problem)).stdout
    assert "draw 33 W.\nNo flow needs 1 node: b.\nNo flow needs 2 cables: a - b, b - z.\n" in table


@pytest.mark.parametrize("need", [{"rate": "50Mbit/s"}, {"replicas": 2}])
def test_no_flow_is_given_up_to_save_power(need):
    plan = minimised(diamond(**need), "power")
    assert all(flow["admitted"] for flow in plan["flows"]) and plan["power_w"] == 73


def test_flows_gather_even_if_no_power_is_given():
    problem = with_flows(network("ab bz az"), one={}, two={"to": "b"}, three={"from": "b"})
    assert len(minimised(problem, "power")["idle"]["cables"]) == 1


def test_a_node_is_switched_on_if_that_frees_several_cables():
    ring = dict.fromkeys(["ab", "bz", "az"], {"power": "10W"})
    problem = network("ab bz az ah bh zh", nodes={"h": {"power": "15W"}}, links=ring)
    problem = with_flows(problem, one={}, two={"to": "b"}, three={"from": "b"})
    assert minimised(problem, "power")["power_w"] == 15


@pytest.mark.parametrize("goal", ["cost", "power"])
def test_a_tree_shares_what_is_dear(goal):
    dear = {"cost": 10, "power": "10W"}
    problem = network("ay az ab by bz", links={"ay": dear, "az": dear, "ab": dear}, to=["y", "z"])
    problem["links"][2] |= {"cost": 6, "power": "6W"}
    assert routes_of(minimised(problem, goal)["flows"][0]) == ["aby", "abz"]


def test_a_flow_that_asks_for_the_least_latency_keeps_it():
    problem = network("az ab bz", links={"az": {"cost": 9}}, latency="min")
    del problem["flows"]["f"]["deadline"]
    assert routes_of(plan_of(problem, "--minimise=cost")["flows"][0]) == ["az"]


@pytest.mark.parametrize("goal", ["cost", "power"])
def test_the_plan_is_the_same_in_each_run_and_for_any_order_of_the_flows(goal):
    problem = with_rules(random_problem(3, flows=12), 3)
    mirror = problem | {part: dict(reversed(problem[part].items())) for part in ("nodes", "flows")}
    plan = minimised(problem, goal)
    assert minimised(problem, goal) == plan
    assert minimised(mirror, goal)["flows"][::-1] == plan["flows"]


def test_the_paper_calculus_minimises_nothing():
    done = glbf("plan", "-", "--minimise=cost", "--calculus=paper", status=2)
    assert "--minimise needs the wire calculus" in done.stderr
