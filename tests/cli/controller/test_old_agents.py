# SPDX-License-Identifier: BSD-2-Clause
"""Agents without `carries_trees`. The mock network reports any new field that they are given."""

from support.controller import by, paths
from support.mock_agents import flow
from support.timing import until

FRAMES = {"ethertype": "0x88b8"}


def test_trees_and_frames_go_round_an_old_agent(plant, operator):
    plant["a"].carries_trees = False
    placed = by("id", operator.apply(plant.problem({
        "tree": flow("s", ["b", "d"]), "frames": flow("s", "b", match=FRAMES),
        "early": flow("hs", "hb", deliver="early", path=["hs", "s", "a", "b", "hb"]),
    }))["flows"])

    assert paths(placed["tree"]) + paths(placed["frames"]) == ["s c b", "s c b d", "s c b"]


def test_a_flow_that_needs_more_of_an_old_agent_is_refused(plant, operator):
    plant["d"].carries_trees = False
    needs = {
        "flows with several listeners": flow("s", ["a", "e"]),
        "Ethernet flows": flow("b", "e", match=FRAMES),
        "'deliver: early'": flow("b", "d", deliver="early"),
        "ranges of ports": flow("d", "b", match={"protocol": "udp", "src_port": "1-9"}),
        "hosts": flow("d", "hb"),
        "best_effort_frame": flow("d", "e"),
    }
    problem = plant.problem({f"f{i}": x for i, x in enumerate(needs.values())}
                            | {"own": flow("b", "hd"), "plain": flow("b", "d")})
    problem["links"][-1]["best_effort_frame"] = "300B"
    *refused, plain = operator.apply(problem, status=1)["flows"]

    assert plain["admitted"]
    assert [(x["reason"], x["detail"]) for x in refused] == [
        ("unsupported", f"the agent of node 'd' is too old for {need}; upgrade it")
        for need in [*needs, "hosts"]]
    plant["d"].carries_trees = True
    operator.restart()
    until(lambda: all(x["state"] == "running" for x in operator.flows().values()), "the upgrade")


def test_an_agent_that_is_rolled_back_loses_only_its_own_listeners(plant, operator):
    def roll_back(name):
        plant[name].stop()
        plant[name].forget()
        plant[name].carries_trees = False
        plant[name].start()

    operator.apply(plant.problem({"t": flow("s", ["a", "e"])}))
    plant.checking = False
    roll_back("e")
    until(lambda: plant.carried() == {1: ["s a"]}, "its route to go")
    assert operator.flows()["t"]["state"] in ("degraded", "pending")
    roll_back("s")
    until(lambda: operator.flows()["t"]["state"] == "refused", "the refusal")


def test_multicast_to_one_node_runs_in_the_old_way_until_its_agents_are_upgraded(plant, operator):
    def upgrade(name):
        plant[name].stop()
        plant[name].generation, plant[name].carries_trees = 0, True
        plant[name].start()
        until(lambda: plant[name].generation, "its state")
        operator.converge()

    group = bytes([239, 1, 1, 1])
    plant["b"].carries_trees = plant["d"].carries_trees = False
    operator.apply(plant.problem({"m": flow("b", "d", match={"dst": "239.1.1.1"})}))
    operator.restart()
    operator.converge()
    old = operator.flows()["m"]

    assert old["state"] == "running" and plant["d"].egress[1].dst.address == group
    assert "node 'b' may miss" in old["note"] and "joined the group on glbf0" in old["note"]
    upgrade("d")
    assert plant["d"].egress[1].match.dst.address == group
    assert "glbf0" not in operator.flows()["m"]["note"]
    upgrade("b")
    assert "note" not in operator.flows()["m"]
    assert all(1 in served for served in plant.history[plant.history.index(plant.served()):])
