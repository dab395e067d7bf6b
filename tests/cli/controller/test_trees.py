# SPDX-License-Identifier: BSD-2-Clause
"""Flows with several listeners. What happens to one listener does not touch the others."""

import random
import time

import pytest

from support.agent_channel import schema
from support.controller import by, paths
from support.mock_agents import flow
from support.timing import MS, until


def tree(*listeners, **changes):
    return flow("s", list(listeners), **changes)


def always_served(plant, since, *listeners):
    """Whether each got flow 1 at 10 ms, after every message since then."""
    return all(abs(served[1].get(name, 0) - 10 * MS) < 1000
               for served in plant.history[since:] for name in listeners)


def states(controller, name="t"):
    shown = controller.flows()[name]
    return shown["state"], {x["name"]: x["state"] for x in shown["listeners"]
                            if x["state"] != "running"}


def test_a_tree_has_an_egress_on_each_listening_node(plant, operator):
    [placed] = operator.apply(plant.problem({"t": tree("a", "b", "hb", "hb2", "hs")}))["flows"]
    ingress = plant["s"].ingress[1]

    assert plant.served() == {1: dict.fromkeys(["a", "b", "hb", "hb2", "hs"], 10 * MS)}
    assert ingress.tree and sorted(len(x.hops) for x in ingress.routes) == [0, 1, 2]
    assert placed["match"] == {"protocol": "udp", "src": "198.18.0.1", "dst": "239.194.0.1",
                               "dst_port": 20000}
    assert not ingress.match.HasField("src"), "the sender's interface decides its address"
    assert all(plant[x].egress[1].match == ingress.match for x in "abs")
    # 238 bytes at 100 Mbit/s
    assert [x.lead_ns for x in plant["b"].egress[1].hosts] == [19040, 19040]


def test_every_egress_has_the_flow_s_replicas(plant, operator):
    operator.apply(plant.problem({"t": tree("a", "hb", "hs", replicas=2)}))

    assert [plant[x].egress[1].replicas for x in "abs"] == [2, 2, 2]
    assert sorted(x.replica for x in plant["s"].ingress[1].routes) == [0, 0, 0, 1, 1]


def test_listeners_come_and_go_beside_the_others(plant, operator):
    [first] = operator.apply(plant.problem({"t": tree("a", "hb")}))["flows"]
    since = len(plant.history)
    for others in ["e"], ["e", "hb2", "b"], ["hd", "b", "hs"], [], ["c"]:
        [now] = operator.add({"t": tree(*others, "hb", "a")}, "--replace")["flows"]

        assert set(others) <= set(plant.served()[1])
        assert (now["wire_id"], now["match"]) == (1, first["match"])
        assert set(paths(first)) <= set(paths(now))
        until(lambda: set(plant.served()[1]) == {*others, "a", "hb"}, "those that go to go")
    until(lambda: not plant["e"].egress and not plant["s"].egress, "the old egresses to go")
    assert always_served(plant, since, "a", "hb")


def test_a_tree_keeps_its_group_with_one_listener_left(plant, operator):
    [first] = operator.apply(plant.problem({"t": tree("a", "d")}))["flows"]
    since = len(plant.history)
    for listeners in ["d"], ["d", "c"]:
        [now] = operator.apply(plant.problem({"t": tree(*listeners)}))["flows"]

        assert now["match"] == first["match"]
        assert plant["s"].ingress[1].tree == (len(listeners) > 1)
    assert always_served(plant, since, "d")


def test_a_new_listener_waits_for_its_node_and_the_others_go_on(plant, operator):
    operator.apply(plant.problem({"t": tree("a", "b")}))
    since = len(plant.history)
    plant["e"].stop()
    outcome = operator.add({"t": tree("a", "b", "e")}, "--replace", status=3)

    assert not by("name", outcome["nodes"])["e"]["configured"]
    operator.restart(9)
    plant["e"].start()
    until(lambda: "e" in plant.served()[1], "the new listener")
    assert always_served(plant, since, "a", "b")


def test_a_removed_listener_is_cleared_away_after_a_restart(plant, operator):
    slow = {"latency": "400ms"}
    operator.apply(plant.problem({"t": tree("a", "b", "e", **slow)}))
    operator.add({"t": tree("a", "b", **slow)}, "--replace")
    operator.restart(9)

    # The network reports an egress that goes while packets are on their way to it.
    until(lambda: not plant["e"].egress, "the old egress to go")
    operator.converge()
    sent = plant.configure_count()
    operator.restart()
    operator.converge()
    assert plant.configure_count() == sent


def test_a_listener_can_leave_with_its_node_or_its_host(plant, operator):
    operator.apply(plant.problem({"t": tree("a", "e", "hb", "hb2")}))
    since = len(plant.history)
    problem = plant.problem({"t": tree("a", "hb")})
    del problem["nodes"]["e"], problem["links"][-1], problem["hosts"]["hb2"]
    operator.apply(problem)

    until(lambda: len(plant["b"].node.ports) == 4 and not plant["e"].node.ports, "the ports to go")
    assert set(plant.served()[1]) == {"a", "hb"} and always_served(plant, since, "a", "hb")


def test_a_tree_of_32_listeners_with_two_replicas(plant, operator):
    names = [f"m{i}" for i in range(32)]
    for i, name in enumerate(names):
        plant.add_host(name, "abc"[i % 3])
    operator.apply(plant.problem({"t": tree(*names, replicas=2)}))

    assert set(plant.served()[1]) == set(names) and len(plant["s"].ingress[1].routes) == 6
    assert states(operator) == ("running", {})


def test_a_listener_that_is_cut_off_returns_with_its_link(plant, operator):
    operator.apply(plant.problem({"t": tree("a", "e", "hb", "hb2")}))
    since = len(plant.history)
    plant.set_cable("d-e", False)
    plant["b"].set_carrier("to-hb", False)
    until(lambda: states(operator) == ("degraded", {"e": "down", "hb": "down"}), "the cuts")

    assert "listener 'e' is down: the link from d to e is down" in operator.flows()["t"]["detail"]
    plant.set_cable("d-e", True)
    plant["b"].set_carrier("to-hb", True)
    until(lambda: states(operator) == ("running", {}), "the listeners to return")
    assert always_served(plant, since, "a", "e", "hb", "hb2")


def test_one_listener_moves_while_another_is_cut_off(plant, operator):
    operator.apply(plant.problem({"t": tree("a", "c", "e")}))
    since = len(plant.history)
    plant.set_cable("d-e", False)
    plant.set_cable("s-a", False)
    until(lambda: "s c b a" in plant.carried()[1], "the detour")
    until(lambda: states(operator) == ("degraded", {"e": "down"}), "the status")
    operator.restart()
    operator.add({"t": tree("a", "c", "e", "hb")}, "--replace")

    assert set(plant.served()[1]) == {"a", "c", "hb"}
    plant.set_cable("d-e", True)
    until(lambda: states(operator) == ("running", {}) and "e" in plant.served()[1], "its return")
    assert always_served(plant, since, "a", "c")


def test_a_tree_is_down_only_when_all_its_listeners_are(plant, operator):
    operator.apply(plant.problem({"t": tree("d", "e")}))
    plant.set_cable("b-d", False)
    until(lambda: states(operator) == ("down", {"d": "down", "e": "down"}), "the cut")
    plant.set_cable("b-d", True)
    until(lambda: states(operator) == ("running", {}), "the return")


def test_a_listener_that_cannot_be_added_changes_nothing(plant, operator):
    operator.apply(plant.problem({"t": tree("a", "b", packet="1000B")}))
    plant["e"].interfaces["to-d"].mtu = 1000
    operator.restart()
    operator.converge()
    sent = plant.configure_count()
    done = operator.glbf("flow", "add", "-", "--replace", status=1, stdin="flows: {t: %s}" % (
        tree("a", "b", "e", packet="1000B")))

    assert "the link from d to e has an MTU of 1000, and 1064 is needed" in done.stderr
    assert plant.configure_count() == sent


def test_a_link_that_gets_too_narrow_stops_only_the_listeners_behind_it(plant, operator):
    operator.apply(plant.problem({"t": tree("a", "e", packet="1000B")}))
    since = len(plant.history)
    for mtu, wanted in (1000, ("degraded", {"e": "down"})), (1500, ("running", {})):
        plant["e"].interfaces["to-d"].mtu = mtu
        operator.restart()
        until(lambda: states(operator) == wanted, "the new MTU")
    assert always_served(plant, since, "a")


def test_each_listener_has_its_counters_and_its_losses(plant, operator):
    def show(sent):
        with plant.lock:
            plant["s"].stats = schema.NodeStats(ingress=[{"id": 1, "packets": sent}])
            plant["a"].stats = schema.NodeStats(
                egress=[{"id": 1, "delivered": sent, "route_packets": [sent, sent]}])
            plant["b"].stats = schema.NodeStats(
                egress=[{"id": 1, "delivered": sent, "late": 2, "route_packets": [sent, 0]}])
            plant["c"].stats = schema.NodeStats(egress=[{"id": 1, "delivered": 5}])
        return operator.status()["flows"][0]

    operator.apply(plant.problem({"t": tree("a", "hb", "c", replicas=2)}))
    for sent in range(10, 300, 10):
        shown = show(sent)
        if [x["state"] for x in shown["listeners"]] == ["running", "degraded", "impaired"]:
            break
        time.sleep(1.05)
    listeners = by("name", shown["listeners"])

    assert shown["state"] == "impaired" and "detail" not in listeners["a"]
    assert "none arrives by its route s -> " in listeners["hb"]["detail"]
    assert "none arrives at node 'c'" in listeners["c"]["detail"]
    assert [x["counters"]["delivered"] for x in shown["listeners"]] == [sent, sent, 5]
    assert (shown["counters"]["delivered"], shown["counters"]["late"]) == (5, 2)
    metrics = operator.glbf("status", "--prometheus").stdout
    assert 'glbf_listener_delivered_packets_total{flow="t",listener="c"} 5\n' in metrics
    assert 'glbf_listener_state{flow="t",listener="a",state="running"} 1\n' in metrics
    rows = [line.split() for line in operator.glbf("status").stdout.splitlines()]
    assert ["to", "hb", "degraded", str(sent), "2"] in [row[:5] for row in rows]


@pytest.mark.parametrize("seed", range(2))
def test_a_steady_listener_is_served_through_random_changes(plant, operator, seed):
    chance = random.Random(seed)
    others = ["a", "b", "c", "d", "e", "hb2", "hd", "hs"]

    def wanted():
        rivals = {f"r{i}": flow(chance.choice(["a", "hs2"]), chance.sample(others[1:], 2),
                                packet="1000B", burst=chance.randint(1, 6), deadline="9ms",
                                rate=f"{chance.randint(5, 25)}Mbit/s") for i in range(2)}
        return plant.problem({"t": tree("hb", *chance.sample(others, chance.randint(1, 5))),
                              **rivals})

    operator.apply(wanted(), status=None)
    since = len(plant.history)
    for _ in range(12):
        action = chance.choice(["apply"] * 3 + ["cable", "restart"])
        if action == "apply":
            operator.apply(wanted(), status=None)
        elif action == "cable":
            plant.set_cable(chance.choice(["b-d", "d-e"]), chance.random() < 0.5)
        else:
            operator.restart(9)
    operator.converge()
    assert always_served(plant, since, "hb")
