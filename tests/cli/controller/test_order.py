# SPDX-License-Identifier: BSD-2-Clause
"""Changes are hitless. The mock network checks the calculus after every message."""

import random
import time

import pytest

from support.controller import Controller, paths
from support.mock_agents import MockNetwork, flow
from support.timing import until

BY_B, BY_C = ["a", "b", "d"], ["a", "c", "d"]


def large(path, rate="60Mbit/s", **changes):
    """A link carries only one of these."""
    return flow("a", "d", packet="1000B", rate=rate, latency="60ms", path=path, **changes)


def was_never_removed(agent, number):
    told = [x for x in agent.configures if any(entry.id == number for entry in x.ingress)]
    since = agent.configures[agent.configures.index(told[0]):]
    return all(number not in x.remove_ingress and (x.base_generation or x in told) for x in since)


def test_capacity_is_freed_before_it_is_reused(net, controller):
    controller.apply(net.problem({"first": large(BY_B)}))
    controller.apply(net.problem({"second": large(BY_B)}))
    controller.remove("second")
    controller.add({"third": large(BY_B)})

    assert list(net.carried().values()) == [["a b d"]]


def test_others_are_re_split_before_a_new_flow_starts(net, controller):
    controller.apply(net.problem({"old": flow("a", "d", latency="4ms", path=BY_B, priority=0)}))
    outcome = controller.add({"new": flow("a", "b", packet="1000B", burst=30, priority=0)})

    assert {x["id"]: x["change"] for x in outcome["changes"]} == {"old": "re-split", "new": "added"}
    assert [[entry.id for entry in x.ingress] for x in net["a"].configures[-2:]] == [[1], [2]]
    assert controller.flows()["old"]["latency_ns"] == 4_000_000


def test_a_re_split_brings_a_flow_forward_one_packet_at_a_time(net, controller):
    controller.apply(net.problem({"old": flow("a", "d", latency="20ms", path=BY_B, priority=0)}))
    controller.add({"new": flow("b", "d", packet="1000B", burst=190, latency="20ms", priority=0)})
    dwells = [[hop.dwell_ns for hop in entry.routes[0].hops]
              for x in net["a"].configures for entry in x.ingress]
    steps = [earlier[0] - later[0] for earlier, later in zip(dwells, dwells[1:])]

    assert len(steps) > 3 and all(0 < step <= 1_600_000 for step in steps)
    assert all(0 <= sum(x) - sum(dwells[0]) < 100 for x in dwells)


def test_a_flow_that_is_made_faster_on_a_new_route_does_not_overtake_itself(net, controller):
    controller.apply(net.problem({"f": flow("a", "d", latency="200ms", path=BY_B)}))
    started = time.monotonic()
    controller.add({"f": flow("a", "d", latency="20ms", path=BY_C)}, "--replace")
    took = time.monotonic() - started
    old, slowed, new = ([(hop.port, hop.dwell_ns) for hop in entry.routes[0].hops]
                        for x in net["a"].configures for entry in x.ingress)

    assert slowed[0] == new[0] and slowed[0][0] != old[0][0]
    assert slowed[1][1] - new[1][1] == 180_000_000
    assert took > 0.4, "the old route drains, and then the slowed packets"


def test_a_running_flow_s_latency_never_falls(net, controller):
    early = flow("a", "d", deadline="20ms", priority=0)
    controller.apply(net.problem({"early": early, "bursty": large(BY_B, burst=9, priority=0)}))
    latencies = [controller.flows()["early"]["latency_ns"]]
    for cable, up in ("a-b", False), ("a-c", False), ("a-b", True), ("a-e", False):
        net.set_cable(cable, up)
        until(lambda: controller.flows()["early"]["state"] == "running"
              and (up or cable.replace("-", " ") not in paths(controller.flows()["early"])[0]),
              "the flow to move")
        latencies.append(controller.flows()["early"]["latency_ns"])

    assert latencies == sorted(latencies)


def test_flows_can_trade_places(net, controller):
    controller.apply(net.problem({"x": large(BY_B), "y": large(BY_C), "z": flow("a", "d")}))
    controller.apply(net.problem({"x": large(BY_C), "y": large(BY_B), "z": flow("a", "d")}))

    assert (net.carried()[1], net.carried()[2]) == (["a c d"], ["a b d"])
    # Removed, they would travel as best effort meanwhile, and overtake their own held packets.
    assert all(was_never_removed(net["a"], number) for number in (1, 2, 3))
    assert {x.id for sent in net["a"].configures for x in sent.ingress if not x.routes} == {1, 2}


def start_and_resend(net, controller):
    """Returns what a is sent by a new controller that does not recognise its state."""
    net["a"].generation, sent = 0, len(net["a"].configures)
    controller.start()
    until(lambda: len(net["a"].configures) > sent, "the whole state")
    return net["a"].configures[sent].ingress


def test_a_restart_does_not_put_a_flow_back_where_another_has_moved_in(net, controller):
    def moved(path):
        return {**large(path), "latency": "400ms"}

    controller.apply(net.problem({"x": moved(BY_B)}))
    controller.apply(net.problem({"x": moved(BY_C)}))
    time.sleep(0.3)  # so that the second move is still draining when the first has ended
    controller.apply(net.problem({"x": moved(["a", "e", "f", "d"]), "y": large(BY_B)}))
    controller.stop(9)
    net["e"].stop()
    start_and_resend(net, controller)

    assert net.carried()[1] != ["a b d"] and net.carried()[2] == ["a b d"]


def resend_after_a_crash(net, controller):
    controller.flows()  # so that it has stored all that it knows
    controller.stop(9)
    return start_and_resend(net, controller)


def test_a_restart_does_not_pause_a_flow_that_has_resumed(net, controller):
    for x, y in (BY_B, BY_C), (BY_C, BY_B):
        controller.apply(net.problem({"x": {**large(x), "latency": "400ms"},
                                      "y": {**large(y), "latency": "400ms"}}))

    assert [len(x.routes) for x in resend_after_a_crash(net, controller)] == [1, 1]


def test_a_restart_does_not_bring_back_a_dwell_that_another_flow_has_outgrown(net, controller):
    slow = flow("a", "d", rate="1kbit/s", latency="20ms", path=BY_B, priority=0)
    controller.apply(net.problem({"slow": slow}))
    controller.add({"new": flow("b", "d", packet="1000B", burst=190, latency="20ms", priority=0)})
    running = net["a"].ingress[1]
    net["b"].stop()
    controller.apply(net.problem({"slow": slow}), "--replan", status=3)

    assert list(resend_after_a_crash(net, controller)) == [running]


def test_flows_can_trade_matches(net, controller):
    def problem(*ports):
        matches = [{"protocol": "udp", "dst_port": port} for port in ports]
        return net.problem({f"f{i}": flow("a", "d", match=x) for i, x in enumerate(matches)})

    controller.apply(problem(1, 2))
    controller.apply(problem(2, 1))
    assert {n: x.match.dst_port for n, x in net["a"].ingress.items()} == {1: 2, 2: 1}


def test_flows_on_one_link_grow_together_without_a_gap(net, controller):
    def problem(burst):
        grown = flow("a", "b", packet="1000B", burst=burst, deadline="50ms", priority=0)
        return net.problem({"x": grown, "y": grown})

    controller.apply(problem(1))
    controller.apply(problem(20))
    assert [x.burst for x in net["a"].ingress.values()] == [20, 20]
    assert was_never_removed(net["a"], 1) and was_never_removed(net["a"], 2)


def test_the_number_of_replicas_changes_without_a_gap(net, controller):
    for replicas in 1, 3, 2, 1:
        controller.apply(net.problem({"f": flow("a", "d", replicas=replicas, latency="50ms")}))
        assert len(net.carried()[1]) == replicas

    until(lambda: net["d"].egress[1].replicas == 1, "the egress to follow")
    assert was_never_removed(net["a"], 1)


def test_a_link_is_kept_until_its_flows_have_left(net, controller):
    problem = net.problem({"f": flow("a", "d", latency="200ms")})
    [before] = controller.apply(problem)["flows"]
    gone = set(before["routes"][0]["path"][:2])
    problem["links"] = [x for x in problem["links"] if set(x["between"]) != gone]
    [after] = controller.apply(problem)["flows"]

    assert paths(after) != paths(before) and was_never_removed(net["a"], 1)
    until(lambda: len(net["a"].node.ports) == 2, "the port to go")


def test_a_link_is_slowed_only_after_its_flows(net, controller):
    controller.apply(net.problem({"f": large(BY_B)}))
    net.rate = "10Mbit/s"
    controller.apply(net.problem({"f": large(BY_B, rate="5Mbit/s")}))
    until(lambda: {x.rate_bps for x in net["b"].node.ports} == {10_000_000}, "the new rate")
    net.rate = "1Gbit/s"
    controller.apply(net.problem({"f": large(BY_B, rate="600Mbit/s")}))


def random_flow(chance, nodes):
    source, destination = chance.sample(nodes, 2)
    window = chance.choice([{"deadline": "8ms"}, {"latency": f"{chance.randint(3, 12)}ms"}])
    return flow(source, destination, packet=f"{chance.randint(100, 1200)}B",
                burst=chance.randint(1, 8), rate=f"{chance.randint(1, 25)}Mbit/s",
                replicas=chance.choice([1, 1, 2]), **window)


@pytest.mark.parametrize("seed", range(2))
def test_the_calculus_holds_through_random_changes(folder, seed):
    chance, wanted, cables = random.Random(seed), {}, "a-b b-c c-d d-a a-c b-e e-d"
    with MockNetwork(folder, cables) as net, Controller(folder) as controller:
        nodes = list(net.agents)
        controller.apply(net.problem())
        for step in range(40):
            action = chance.choice(["add"] * 4 + ["remove", "apply", "apply", "cable", "restart"])
            if action == "add":
                wanted[f"f{step}"] = random_flow(chance, nodes)
                controller.add({f"f{step}": wanted[f"f{step}"]}, status=None)
            elif action == "remove" and (stored := list(controller.flows())):
                wanted.pop(gone := chance.choice(stored))
                controller.remove(gone)
            elif action == "apply":
                for name in chance.sample(list(wanted), len(wanted) // 2):
                    ends = {key: wanted[name][key] for key in ("from", "to")}
                    wanted[name] = {**random_flow(chance, nodes), **ends}
                replan = ["--replan"] * (chance.random() < 0.3)
                outcome = controller.apply(net.problem(wanted), "--force", *replan, status=None)
                assert all(node["configured"] for node in outcome["nodes"])
            elif action == "cable":
                net.set_cable("-".join(chance.choice(net.cables)), chance.random() < 0.5)
            elif action == "restart":
                controller.restart(9)

        def agree():
            placed = {x["wire_id"]: paths(x) for x in controller.flows().values() if "routes" in x}
            egresses = {n for agent in net.agents.values() for n in list(agent.egress)}
            return net.carried() == placed and egresses == set(placed)

        until(agree, "the agents to have exactly the placed flows")
