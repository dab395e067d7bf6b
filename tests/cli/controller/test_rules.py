# SPDX-License-Identifier: BSD-2-Clause
"""Labels, risks, domains and costs hold through changes and failures."""

import json

from support.controller import paths
from support.mock_agents import flow
from support.timing import until


def with_links(problem, **keys):
    """Gives cables such as a_b more keys."""
    for link in problem["links"]:
        link.update(keys.get("_".join(link["between"]), {}))
    return problem


def test_a_new_label_moves_a_flow_or_stops_it(net, controller):
    problem = net.problem({"f": flow("a", "d", exclude=["public"]),
                           "g": flow("a", "d", path=["a", "b", "d"])})
    controller.apply(problem)
    problem["nodes"]["b"]["labels"] = ["public"]
    outcome = controller.apply(with_links(problem, a_c={"labels": ["public"]}))

    assert {"kind": "node", "id": "b", "change": "changed"} in outcome["changes"]
    assert net.carried() == {1: ["a e f d"], 2: ["a b d"]}
    problem["nodes"]["e"]["domain"] = "public"
    assert "'f' would be refused" in controller.glbf("apply", "-", stdin=json.dumps(problem),
                                                     status=1).stderr
    assert controller.apply(problem, "--force", status=1)["flows"][0]["reason"] == "policy"
    assert list(net.carried()) == [2]
    before = controller.flows()["f"]
    controller.restart()
    assert controller.flows()["f"] == before


def test_a_flow_goes_down_rather_than_over_a_forbidden_link(net, controller):
    safe = {"labels": ["encrypted"]}
    controller.apply(with_links(net.problem({"f": flow("a", "d", require=["encrypted"])}),
                                a_c=safe, c_d=safe))
    net.set_cable("c-d", False)
    until(lambda: controller.flows()["f"]["state"] == "down", "the failure")

    assert net.carried() == {1: ["a c d"]}


def test_a_new_risk_separates_replicas_and_flows_that_avoid_each_other(net, controller):
    problem = net.problem({"p": flow("a", "d", replicas=2), "x": flow("a", "d"),
                           "y": flow("a", "d", avoid=["x"])})
    controller.apply(problem)
    duct = {"risks": ["duct"]}
    controller.apply(with_links(problem, a_b=duct, c_d=duct))
    routes = net.carried()

    assert "a e f d" in routes[1] and "a e f d" in routes[2] + routes[3]


def test_a_label_moves_only_the_branch_that_it_forbids(plant, operator):
    problem = plant.problem({"t": flow("s", ["a", "c"], exclude=["public"])})
    operator.apply(problem)
    [moved] = operator.apply(with_links(problem, s_a={"labels": ["public"]}))["flows"]

    assert paths(moved) == ["s c b a", "s c"]
    assert all(set(x[1]) == {"a", "c"} for x in plant.history[-2:])


def test_what_to_minimise_is_kept_for_later_changes(net, controller):
    dear = {"cost": 9}
    controller.apply(with_links(net.problem(), a_b=dear, a_c=dear), "--minimise", "cost")
    controller.restart()
    controller.add({"f": flow("a", "d")})
    controller.add({"f": flow("a", "d", burst=2)}, "--replace")
    status = controller.status()

    assert net.carried() == {1: ["a e f d"]}
    assert status["minimise"] == "cost" and status["cost"] > 0


def test_best_effort_grows_only_after_the_flows_have_time_for_it(plant, operator):
    def limit():
        return next(x.best_effort_frame for x in plant["a"].node.ports if x.interface == "to-b")

    problem = plant.problem({"f": flow("s", "b", deadline="5ms", path=["s", "a", "b"])})
    plant.checking = False  # the network's arithmetic allows for a full frame
    operator.apply(with_links(problem, a_b={"best_effort_frame": "300B"}))
    assert plant["s"].ingress[1].best_effort_frame == 300
    plant["s"].stop()
    operator.apply(with_links(problem, a_b={"best_effort_frame": "1500B"}), status=3)
    assert limit() == 300
    plant["s"].start()
    until(lambda: limit() == 1500, "the larger frame")
    assert plant["s"].ingress[1].best_effort_frame == 0
