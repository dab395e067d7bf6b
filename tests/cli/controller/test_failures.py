# SPDX-License-Identifier: BSD-2-Clause
"""Links, agents, the controller and its disk fail."""

import contextlib
import json
import random
import resource
import signal
import sqlite3
import threading
import time

from support.controller import Controller, by, paths
from support.mock_agents import flow
from support.programs import CONTROLLER, run
from support.timing import until

BY_B = ["a", "b", "d"]


def await_state(controller, name, state):
    until(lambda: controller.flows()[name]["state"] == state, f"{name} to be {state}")
    return controller.flows()[name]


def first_cable(route):
    return "-".join(route.split()[:2])


def test_a_flow_leaves_a_failed_link_and_keeps_its_latency(net, controller):
    controller.apply(net.problem({"f": flow("a", "d"), "other": flow("e", "f")}))
    [route], sent = net.carried()[1], len(net["e"].configures)
    net.set_cable(first_cable(route), False)
    until(lambda: net.carried()[1] != [route], "the flow to move")

    assert await_state(controller, "f", "running")["latency_ns"] == 10_000_000
    assert len(net["e"].configures) == sent
    controller.restart(signal.SIGKILL)
    assert paths(controller.flows()["f"]) == net.carried()[1] != [route]


def test_a_lost_replica_is_replaced_and_the_other_left_alone(net, controller):
    controller.apply(net.problem({"f": flow("a", "d", replicas=2)}))
    lost, kept = net.carried()[1]
    net.set_cable(first_cable(lost), False)

    until(lambda: net.carried()[1] == ["a e f d", kept], "a new replica")


def test_what_cannot_be_mended_is_reported_and_returns_with_the_link(net, controller):
    flows = {"pinned": flow("a", "d", path=BY_B), "triple": flow("a", "d", replicas=3)}
    controller.apply(net.problem(flows))
    net.set_cable("b-d", False)

    down, degraded = await_state(controller, "pinned", "down"), controller.flows()["triple"]
    assert (down["admitted"], down["reason"]) == (False, "unreachable")
    assert "from b to d is down" in down["detail"]
    assert degraded["state"] == "degraded" and "2 of its 3 routes" in degraded["detail"]
    assert "to-d (down)" in controller.glbf("status").stdout
    net.set_cable("b-d", True)
    assert await_state(controller, "pinned", "running")["admitted"]
    assert all(route["up"] for route in controller.flows()["triple"]["routes"])


def test_one_route_serves_while_two_do_not_fit(net, controller):
    controller.apply(net.problem({"f": flow("a", "d", replicas=2)}))
    controller.stop()
    for cable in "a-b", "a-c":
        net.set_cable(cable, False)
    controller.start()
    until(lambda: "a e f d" in net.carried()[1], "the last way to be used")
    controller.restart()
    await_state(controller, "f", "degraded")

    net.set_cable("a-b", True)
    until(lambda: sorted(net.carried()[1]) == ["a b d", "a e f d"], "the second replica")


def test_a_flow_refused_during_a_failure_is_admitted_after_it(net, controller):
    net.set_cable("a-b", False)
    controller.apply(net.problem({"f": flow("a", "d", path=BY_B)}), status=1)
    controller.stop()
    net.set_cable("a-b", True)
    controller.start()

    await_state(controller, "f", "running")


def test_an_interface_that_vanishes_is_left_out_until_it_returns(net, controller):
    net.checking = False  # a port goes before its flows do
    controller.apply(net.problem({"f": flow("a", "d", path=BY_B), "g": flow("a", "c")}))
    net["a"].stop()
    interface = net["a"].interfaces.pop("to-b")
    net["a"].start()
    until(lambda: net.carried() == {1: [], 2: ["a c"]} and len(net["a"].node.ports) == 2, "less")

    net["a"].stop()
    interface.mac = bytes([2, 9, 9, 9, 9, 9])
    net["a"].interfaces["to-b"] = interface
    net["a"].start()
    until(lambda: net.carried().get(1) == ["a b d"], "the flow to return")
    until(lambda: interface.mac in [x.peer_mac for x in net["b"].node.ports], "the new address")


def test_an_agent_that_comes_back_empty_gets_everything(net, controller):
    controller.apply(net.problem({"out": flow("a", "d"), "in": flow("d", "a")}))
    before = (net["a"].node, net["a"].ingress, net["a"].egress)
    net["a"].stop()
    net["a"].forget()
    net["a"].start()

    until(lambda: (net["a"].node, net["a"].ingress, net["a"].egress) == before, "its state")


def test_a_restarted_controller_sends_only_to_agents_that_differ(net, controller):
    controller.apply(net.problem({"f": flow("a", "d"), "g": flow("d", "b")}))
    controller.apply(net.problem({"f": flow("a", "d", burst=2), "g": flow("d", "b")}),
                     "--no-damper")
    controller.add({"h": flow("b", "a", replicas=2)})
    controller.remove("h")
    until(lambda: not net["a"].egress, "the change to settle")
    controller.status()  # by its end, the controller has read every earlier reply
    controller.stop(signal.SIGKILL)
    net["c"].forget()
    sent = net.configure_count()
    controller.start()
    controller.converge()

    assert net.configure_count() == sent + 1 and net["c"].node.ports


def test_a_change_waits_in_the_store_for_an_unreachable_agent(net, controller):
    controller.apply(net.problem())
    net["d"].stop()
    outcome = controller.add({"f": flow("a", "d")}, status=3)
    nodes = by("name", outcome["nodes"])

    assert not nodes["d"]["configured"] and not nodes["d"]["reachable"]
    assert "waits for node 'd'" in nodes["a"]["detail"]
    assert net.carried() == {} and controller.flows()["f"]["state"] == "pending"
    controller.add({"elsewhere": flow("b", "a")})
    controller.restart(signal.SIGKILL)
    net["d"].start()
    controller.converge()
    assert len(net.carried()) == 2


def test_capacity_is_not_reused_while_an_unreachable_ingress_may_hold_it(net, controller):
    def large(source):
        return flow(source, "d", rate="60Mbit/s", packet="1000B", path=BY_B[BY_B.index(source):])

    controller.apply(net.problem({"old": large("a")}))
    net["a"].stop()
    controller.remove("old", status=3)
    controller.restart(signal.SIGKILL)
    until(lambda: all(node["reachable"] for node in controller.status()["nodes"][1:]),
          "the other agents to answer")
    outcome = controller.add({"new": large("b")}, status=3)

    assert "waits for capacity" in by("name", outcome["nodes"])["b"]["detail"]
    net["a"].start()
    until(lambda: net.carried() == {2: ["b d"]}, "the new flow to take over")


def test_a_silent_agent_holds_up_nobody_else(net, controller):
    controller.apply(net.problem())
    net["f"].awake.clear()
    waiting = threading.Thread(
        target=controller.add, args=({"slow": flow("e", "f")},), kwargs={"status": None})
    waiting.start()
    until(lambda: "slow" in controller.flows(), "the first change to be stored")

    controller.add({"quick": flow("a", "b")})
    assert waiting.is_alive()
    controller.add({"hasty": flow("d", "f")}, "--wait", "50ms", status=3)
    assert not by("name", controller.status()["nodes"])["f"]["reachable"]
    net["f"].awake.set()
    waiting.join()
    controller.converge()


def test_an_addition_that_an_agent_refuses_is_taken_back(net, controller):
    controller.apply(net.problem({"old": flow("a", "d")}))
    net["a"].refuse = lambda configure: "no room" * any(x.id == 2 for x in configure.ingress)
    text = json.dumps({"flows": {"new": flow("a", "d")}})
    done = controller.glbf("flow", "add", "-", stdin=text, status=3)

    assert "node 'a' refuses the change, so it is taken back: no room" in done.stderr
    assert list(controller.flows()) == ["old"]
    controller.converge()
    assert list(net.carried()) == list(net["d"].egress) == [1]


def test_an_apply_that_an_agent_refuses_is_taken_back(net, controller):
    controller.apply(net.problem({"goes": flow("b", "d"), "stays": flow("a", "d")}))
    before, carried = controller.flows(), net.carried()
    net["f"].refuse = lambda x: "too fast" * any(port.rate_bps > 1e8 for port in x.node.ports)
    net.rate = "1Gbit/s"
    controller.apply(net.problem({"stays": flow("a", "d"), "comes": flow("c", "d")}), status=3)

    assert (controller.flows(), net.carried()) == (before, carried)
    controller.restart(signal.SIGKILL)
    controller.converge()
    assert controller.flows() == before
    assert {port.rate_bps for port in net["a"].node.ports} == {100_000_000}


def test_nothing_acknowledged_is_lost_to_kill_9(net, controller):
    controller.apply(net.problem())
    chance, acknowledged, stop = random.Random(1), set(), threading.Event()

    def add_flows(worker):
        for i in range(10_000):
            batch = {f"{worker}.{i}.{k}": flow("a", "d", rate="10kbit/s", latency="90ms")
                     for k in range(3)}
            if stop.is_set():
                return
            if outcome := controller.add(batch, status=None):
                acknowledged.update(x["id"] for x in outcome["flows"] if x["admitted"])

    net.checking = False  # it would slow the agents, and leave few kills in the middle of a write
    workers = [threading.Thread(target=add_flows, args=(i,)) for i in range(2)]
    for worker in workers:
        worker.start()
    try:
        for _ in range(12):
            count = len(acknowledged)
            until(lambda: len(acknowledged) > count, "an acknowledgement")
            time.sleep(chance.uniform(0, 0.01))
            controller.restart(signal.SIGKILL)
    finally:
        stop.set()
        for worker in workers:
            worker.join()

    stored = controller.flows()
    assert acknowledged <= set(stored)
    assert all(f"{name[:-1]}{k}" in stored for name in stored for k in range(3)), "half a change"
    controller.converge()
    assert set(net.carried()) == {x["wire_id"] for x in stored.values()}


def test_a_failed_write_is_reported_and_the_old_state_stands(net, controller):
    controller.apply(net.problem({"f": flow("a", "d")}))
    before, carried = controller.flows(), net.carried()
    _, most = resource.prlimit(controller.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(controller.pid, resource.RLIMIT_FSIZE, (4096, most))

    done = controller.glbf("flow", "del", "f", status=3)
    assert "nothing has changed: cannot write" in done.stderr
    controller.add({"g": flow("a", "d")}, status=3)
    controller.apply(net.problem(), status=3)
    assert (controller.flows(), net.carried()) == (before, carried)
    assert "cannot write" in controller.status()["storage_error"]

    net.set_cable(first_cable(carried[1][0]), False)
    await_state(controller, "f", "down")
    resource.prlimit(controller.pid, resource.RLIMIT_FSIZE, (most, most))
    await_state(controller, "f", "running")
    assert "storage_error" not in controller.status()


def refusal(database, status):
    done = run(CONTROLLER, "--state", database, "--listen", f"{database}.sock", status=status)
    return done.stderr


def test_a_database_serves_one_controller(controller):
    assert "another controller is using" in refusal(controller.database, 3)


def test_a_socket_in_use_is_not_taken_over(controller, folder):
    done = run(CONTROLLER, "--state", folder / "b.db", "--listen", controller.address, status=3)

    assert "in use" in done.stderr and controller.status()["revision"] == 0


def test_foreign_newer_and_damaged_databases_are_left_alone(net, folder):
    with Controller(folder) as controller:
        controller.apply(net.problem({"f": flow("a", "d")}))
    (folder / "notes.txt").write_text("not a database\n" * 100)
    assert "not a database" in refusal(folder / "notes.txt", 3)

    for database, statement, status, message in (
        (folder / "other.db", "CREATE TABLE t (x)", 2, "is not a glbf database"),
        (controller.database, "UPDATE flows SET message = x'ff'", 3, "damaged"),
        (controller.database, "PRAGMA user_version = 99", 2, "schema version 99"),
    ):
        with contextlib.closing(sqlite3.connect(database, isolation_level=None)) as connection:
            connection.execute(statement)
        before = database.read_bytes()
        assert message in refusal(database, status) and database.read_bytes() == before
