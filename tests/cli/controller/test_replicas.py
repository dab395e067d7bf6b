# SPDX-License-Identifier: BSD-2-Clause
"""A flow that runs on fewer routes than it asks for gets the rest when a change allows it."""

from support.controller import by, paths
from support.mock_agents import flow
from support.timing import until


def test_protection_that_is_no_longer_ignored_is_given(net, controller):
    problem = net.problem({"f": flow("a", "d", replicas=2)})
    controller.apply(problem, "--ignore", "protection")
    assert len(net.carried()[1]) == 1

    controller.apply(problem)
    assert sorted(net.carried()[1]) == ["a b d", "a c d"]
    assert controller.flows()["f"]["state"] == "running"


def test_protection_that_cannot_be_given_stops_the_apply(net, controller):
    problem = net.problem({"f": flow("b", "e", replicas=3)})
    controller.apply(problem, "--ignore", "protection")
    before = net.carried()

    assert controller.apply(problem, status=1) is None
    assert net.carried() == before
    forced = controller.apply(problem, "--force", status=1)
    assert by("id", forced["flows"])["f"]["reason"] == "protection"


def leave_one_route(net, controller):
    """Cuts both routes of flow f at its source, whose one greeting then tells of both."""
    controller.stop()
    for cable in "a-b", "a-c":
        net.set_cable(cable, False)
    controller.start()
    until(lambda: len(paths(controller.flows()["f"])) == 1, "the last way to be used alone")


def test_a_new_link_gives_a_degraded_flow_its_replica_back(net, controller):
    whole = net.problem({"f": flow("a", "d", replicas=2)})
    controller.apply(whole)
    leave_one_route(net, controller)

    net.add_cable("a-d")
    outcome = controller.apply(net.problem(whole["flows"]))

    assert sorted(paths(outcome["flows"][0])) == ["a d", "a e f d"]
    assert controller.flows()["f"]["state"] == "running"


def test_removing_a_flow_gives_a_degraded_one_its_replica_back(net, controller):
    large = flow("a", "d", packet="1000B", rate="60Mbit/s", latency="60ms")
    net.add_cable("a-d")
    controller.apply(net.problem({"other": {**large, "path": ["a", "d"]},
                                  "f": {**large, "replicas": 2}}))
    leave_one_route(net, controller)
    controller.converge()
    controller.remove("other")

    until(lambda: sorted(net.carried()[2]) == ["a d", "a e f d"], "the second replica")


def narrow(net, cable):
    for near, far in cable.split("-"), reversed(cable.split("-")):
        net[near].interfaces[f"to-{far}"].mtu = 1000


def test_a_spare_way_with_a_small_mtu_does_not_cost_a_flow_its_working_replica(net, controller):
    narrow(net, "e-f")
    controller.apply(net.problem({"f": flow("a", "d", packet="1200B", replicas=2)}))
    net.set_cable("a-b", False)
    until(lambda: controller.flows()["f"]["state"] != "running", "the failure to be seen")
    controller.converge()

    assert controller.flows()["f"]["state"] == "degraded"
    assert "a c d" in net.carried()[1]


def test_a_new_link_with_a_small_mtu_leaves_a_degraded_flow_alone(net, controller):
    flows = {"f": flow("a", "d", packet="1200B", replicas=2)}
    controller.apply(net.problem(flows))
    leave_one_route(net, controller)

    net.add_cable("a-d")
    narrow(net, "a-d")
    controller.apply(net.problem(flows))

    assert net.carried()[1] == ["a e f d"]
