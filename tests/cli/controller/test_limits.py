# SPDX-License-Identifier: BSD-2-Clause
"""The controller admits only what each agent has room for."""

import json

from support.agent_channel import schema
from support.controller import by, paths
from support.mock_agents import flow
from support.timing import until


def heavy(source="a", destination="d", **changes):
    """Over one hop it needs 6.5 MB of a `user` hold, and 86 MB of `edt`."""
    if destination != "d" and "paths" not in changes:
        changes["path"] = [source, destination]  # or it would spread its latency over a detour
    return flow(source, destination, **{"packet": "1000B", "rate": "80Mbit/s", "latency": "520ms",
                                        "excess": "drop", **changes})


def come_back(agent, blank=False, **limits):
    agent.stop()
    agent.limits = schema.Limits(**limits)
    if blank:
        agent.forget()
    agent.start()


def states(controller):
    return {name: x.get("reason", x["state"]) for name, x in controller.flows().items()}


def test_a_flow_is_refused_alone_with_an_alternative_that_is_admitted(net, controller):
    net["b"].limits = schema.Limits(hold_memory_bytes=4_000_000)
    flows = {"big": heavy("a", "b"), "small": flow("a", "b")}
    refused = by("id", controller.apply(net.problem(flows), status=1)["flows"])["big"]
    assert states(controller) == {"big": "memory", "small": "running"}
    assert "its agent's --hold-memory allows 4 MB" in refused["detail"]
    offered = refused["alternatives"][0]["latency_ns"]
    controller.add({"big": heavy("a", "b", latency=f"{offered}ns")})
    node = by("name", controller.status()["nodes"])["b"]
    assert 3_950_000 < node["hold_need_bytes"] <= node["hold_memory_bytes"] == 4_000_000


def test_an_agent_that_names_no_limits_has_the_defaults_of_its_back_end(net, controller):
    net["b"].hold = "edt"
    problem = net.problem({"to-edt": heavy("a", "b"), "to-user": heavy("a", "c")})
    controller.apply(problem, status=1)
    assert states(controller) == {"to-edt": "memory", "to-user": "running"}
    assert "no hold_memory allows 64 MB" in controller.flows()["to-edt"]["detail"]
    problem["nodes"]["b"]["hold_memory"] = "1GB"
    controller.apply(problem)
    assert states(controller) == {"to-edt": "running", "to-user": "running"}


def test_a_nodes_own_hold_memory_binds_too(net, controller):
    problem = net.problem({"f": heavy("a", "b")})
    controller.apply(problem)
    problem["nodes"]["b"]["hold_memory"] = "1MB"
    controller.apply(problem, status=1)
    assert states(controller) == {"f": "running"}
    controller.apply(problem, "--force", status=1)
    controller.restart()
    assert "its hold_memory allows 1 MB" in controller.add({"g": heavy("a", "b")}, status=1)[
        "flows"][0]["detail"]


def test_a_failure_does_not_move_a_flow_into_a_full_hold(net, controller):
    net["c"].limits = schema.Limits(hold_memory_bytes=64_000)
    controller.apply(net.problem({"f": heavy(burst=100)}))
    assert paths(controller.flows()["f"]) == ["a b d"]
    net.set_cable("a-b", False)
    until(lambda: list(net.carried().values()) == [["a e f d"]], "the flow to move")


def test_flows_make_way_while_an_agent_has_a_smaller_hold(net, controller):
    flows = {"ends": heavy("a", "b"), "small": flow("a", "b"),
             "passes": heavy("d", "a", burst=100, paths=[list("dba"), list("dfea")])}
    controller.apply(net.problem(flows))
    assert paths(controller.flows()["passes"]) == ["d b a"]
    controller.stop()
    come_back(net["b"], hold_memory_bytes=64_000)
    controller.start()
    until(lambda: states(controller) == {"ends": "memory", "small": "running", "passes": "running"},
          "the flows to make way")
    assert paths(controller.flows()["passes"]) == ["d f e a"]
    come_back(net["b"], hold_memory_bytes=64_000_000)
    until(lambda: set(states(controller).values()) == {"running"}, "the refused flow to return")


def test_no_agent_is_given_more_flows_than_it_has_room_for(net, controller):
    net["a"].limits = schema.Limits(max_flows=4)
    net["d"].limits = schema.Limits(max_flows=3)
    controller.apply(net.problem({f"f{i}": flow("a", "d") for i in range(4)}), status=1)
    assert sorted(states(controller).values()) == ["memory", "running", "running", "running"]
    controller.add({"fourth": flow("a", "b")})
    fifth = controller.add({"fifth": flow("a", "b")}, status=1)["flows"][0]
    assert "--max-flows lets only 4 flows start at node a" in fifth["detail"]
    # The old flows are still draining when the new ones could start.
    controller.apply(net.problem({f"g{i}": flow("c", "d") for i in range(3)}))
    assert states(controller) == {f"g{i}": "running" for i in range(3)}


def test_an_agent_that_returns_with_room_for_fewer_flows_keeps_the_weightiest(net, controller):
    controller.apply(net.problem({f"f{i}": flow("a", "d", weight=1 + i % 2) for i in range(4)}))
    net.checking = False  # since the last node has lost the flows that the first still sends
    come_back(net["d"], blank=True, max_flows=2)
    until(lambda: states(controller) == {"f0": "memory", "f1": "running", "f2": "memory",
                                         "f3": "running"}, "two flows to be refused")
    controller.converge()
    assert len(net["d"].egress) == 2 and not net.violations


def test_routes_count_against_the_first_nodes_maps(net, controller):
    net["a"].limits = schema.Limits(max_flows=2)
    controller.apply(net.problem({"f": flow("a", "d", replicas=3)}))
    [refused] = controller.add({"g": flow("a", "d", replicas=2)}, status=1)["flows"]
    assert (refused["reason"], refused["alternatives"]) == ("memory", [{"replicas": 1}])


def test_best_effort_is_kept_free_across_a_restart(net, controller):
    problem = net.problem()
    problem["links"][0]["best_effort"] = "50Mbit/s"
    controller.apply(problem)
    controller.restart()
    [refused] = controller.add({"f": heavy("a", "b")}, status=1)["flows"]
    assert refused["reason"] == "bandwidth" and "50 Mbit/s for best effort" in refused["detail"]


def test_apply_and_add_pass_on_the_plans_warnings(net, controller):
    tcp = flow("a", "b", match={"protocol": "tcp", "dst": "2001:db8::2"})
    full = heavy("a", "c", rate="89.3Mbit/s")
    problem = net.problem({"t": tcp, "f": full})
    for _ in range(2):
        warnings = controller.glbf("apply", "-", stdin=json.dumps(problem))
        assert "packet: 1280B" in warnings.stderr and "link a -> c only" in warnings.stderr
    narrow = {"flows": {"n": flow("a", "b", tolerance="1us")}}
    warnings = controller.glbf("flow", "add", "-", stdin=json.dumps(narrow))
    assert warnings.stderr.count("warning") == 1 and "'n' can miss its window" in warnings.stderr


def test_a_multicast_flow_on_old_agents_says_whom_it_reaches(net, controller):
    problem = net.problem({"m": flow("a", "b", match={"protocol": "udp", "dst": "239.1.2.3"})})
    controller.apply(problem)

    assert "joined the group on glbf0" in controller.flows()["m"]["note"]
