# SPDX-License-Identifier: BSD-2-Clause
"""What happens while a change is being planned, and what becomes of the plan."""

import json
import random
import signal
import socket

import pytest

from support.agent_channel import schema
from support.controller import Controller, by, paths
from support.mock_agents import flow
from support.timing import until


@pytest.fixture
def controller(folder, net, gate):
    with Controller(folder, wrapper=gate.wrapper) as running:
        yield running


def many(source="a", destination="d", **changes):
    """More than the event loop places by itself."""
    return {f"n{i}": flow(source, destination, rate="100kbit/s", **changes) for i in range(40)}


def begin(gate, net, controller, command, running, new):
    given = net.problem({**running, **new}) if "apply" in command else {"flows": new}
    return gate.begin(controller, command, given)


def set_cable(net, controller, cable, up):
    """Returns once the controller has acted on it."""
    def noticed():
        status = controller.status("--no-counters")
        ends = [x["up"] for x in status["links"] if {x["from"], x["to"]} == set(cable.split("-"))]
        return ends == [up, up] and status["converged"]

    net.set_cable(cable, up)
    until(noticed, f"the controller to notice {cable}")


def ways_sent(net, since):
    """By flow, each way that node a has been told to send it since so many Configures."""
    names = {agent.node.id: name for name, agent in net.agents.items()}
    ways = {}
    for configure in net["a"].configures[since:]:
        for entry in configure.ingress:
            ways.setdefault(entry.id, set()).update(
                " ".join(["a", *(names[hop.next_node] for hop in x.hops)]) for x in entry.routes)
    return ways


def assert_answer_is_what_runs(answer, net, controller):
    flows = controller.flows()
    for told in answer["flows"]:
        if told["admitted"]:
            assert paths(told) == paths(flows[told["id"]]) == net.carried()[told["wire_id"]]
    controller.restart()
    stored = controller.flows()
    assert {name: x.get("routes") and paths(x) for name, x in stored.items()} == {
        name: x.get("routes") and paths(x) for name, x in flows.items()}


@pytest.mark.parametrize("command", ["apply", "apply --replan", "flow add"])
def test_a_link_that_fails_meanwhile_is_repaired_and_the_plan_avoids_it(
        net, controller, gate, command):
    running = {"old": flow("a", "d")}
    [old] = controller.apply(net.problem(running))["flows"]
    middle = old["routes"][0]["path"][1]
    change = begin(gate, net, controller, command, running, many())

    set_cable(net, controller, f"{middle}-d", False)
    [repaired] = net.carried()[old["wire_id"]]
    assert middle not in repaired and list(controller.flows()) == ["old"]

    since = len(net["a"].configures)
    answer = gate.finish(change)
    ways = ways_sent(net, since)
    assert len(net.carried()) == 41
    assert not [way for each in ways.values() for way in each if middle in way]
    assert ways.get(old["wire_id"], {repaired}) == {repaired}
    assert ("old", "moved") not in [(x["id"], x["change"]) for x in answer["changes"]]
    assert_answer_is_what_runs(answer, net, controller)


def test_a_repair_is_not_undone_when_the_link_has_returned(net, controller, gate):
    running = {"old": flow("a", "d")}
    [old] = controller.apply(net.problem(running))["flows"]
    change = begin(gate, net, controller, "apply", running, {"new": flow("e", "f")})
    for up in False, True:
        set_cable(net, controller, f"{old['routes'][0]['path'][1]}-d", up)
    repaired, since = net.carried()[old["wire_id"]], len(net["a"].configures)

    answer = gate.finish(change)
    assert repaired == paths(by("id", answer["flows"])["old"]) != paths(old)
    assert [x["id"] for x in answer["changes"]] == ["new"]
    assert net["a"].configures[since:] == []


@pytest.mark.parametrize("command", ["apply", "flow add"])
def test_new_flows_make_way_for_one_that_was_repaired(net, controller, gate, command):
    wide = {"packet": "1000B", "rate": "60Mbit/s"}
    running = {"old": flow("a", "d", **wide, paths=[["a", "b", "d"], ["a", "c", "d"]])}
    [old] = controller.apply(net.problem(running))["flows"]
    middle = old["routes"][0]["path"][1]
    other = "c" if middle == "b" else "b"
    new = {"rival": flow(other, "d", **wide, path=[other, "d"]), **many(other, "d")}
    change = begin(gate, net, controller, command, running, new)
    set_cable(net, controller, f"{middle}-d", False)

    answer = gate.finish(change, status=1)
    assert [(x["id"], x["reason"]) for x in answer["flows"] if not x["admitted"]] == [
        ("rival", "bandwidth")]
    assert net.carried()[old["wire_id"]] == [f"a {other} d"] and len(net.carried()) == 41
    kept = command == "apply"
    assert ("rival" in controller.flows()) == ("rival" in by("id", answer["changes"])) == kept
    assert_answer_is_what_runs(answer, net, controller)


def test_a_new_flow_whose_only_way_fails_is_refused_until_it_returns(net, controller, gate):
    controller.apply(net.problem())
    problem = net.problem({"f": flow("a", "d", path=["a", "b", "d"])})
    # With a further port, the controller cannot use what b's agent last said of its interfaces.
    net.add_cable("b-e")
    change = gate.begin(controller, "apply", {**net.problem(), "flows": problem["flows"]})
    net["b"].set_carrier("to-d", False)
    until(lambda: not all(x["up"] for x in controller.status("--no-counters")["links"]), "the cut")

    assert not gate.finish(change, status=1)["flows"][0]["admitted"]
    assert ways_sent(net, 0) == {}
    net["b"].set_carrier("to-d", True)
    until(lambda: list(net.carried().values()) == [["a b d"]], "the flow to start")


@pytest.mark.parametrize("command", ["apply", "flow add"])
def test_a_link_that_returns_meanwhile_is_used(net, controller, gate, command):
    controller.apply(net.problem())
    set_cable(net, controller, "b-d", False)
    change = begin(gate, net, controller, command, {}, many(path=["a", "b", "d"]))
    set_cable(net, controller, "b-d", True)
    assert all(x["admitted"] for x in gate.finish(change)["flows"])


def test_more_refused_flows_than_one_turn_tries_all_start_when_their_link_returns(net, controller):
    controller.apply(net.problem())
    set_cable(net, controller, "b-d", False)
    hopeless = {f"wide{i}": flow("a", "d", rate="1Gbit/s") for i in range(70)}
    controller.apply(net.problem({**hopeless, **many(path=["a", "b", "d"])}), status=1)
    assert net.carried() == {}
    net.set_cable("b-d", True)
    until(lambda: len(net.carried()) == 40, "the flows to start")


def test_a_change_that_would_now_stop_a_running_flow_fails(net, controller, gate):
    controller.apply(net.problem({"f": flow("a", "d", path=["a", "b", "d"])}))
    change = gate.begin(controller, "flow add --replace",
                        {"flows": {"f": flow("a", "d", path=["a", "c", "d"])}})
    set_cable(net, controller, "c-d", False)
    gate.finish(change, status=1)
    assert "the running flow 'f' would be refused" in change.errors.read_text()
    assert list(net.carried().values()) == [["a b d"]]


@pytest.mark.parametrize("seed", range(3))
def test_flapping_links_do_not_starve_a_change(net, controller, gate, seed):
    chance = random.Random(seed)
    running, new = ({f"{name}{i}": flow("a", "d", packet="1000B", rate="4Mbit/s",
                                        replicas=chance.choice([1, 1, 2]))
                     for i in range(count)} for name, count in (("old", 8), ("new", 60)))
    controller.apply(net.problem(running))
    change = begin(gate, net, controller, ["apply", "flow add"][seed % 2], running, new)
    down, rounds = None, 0
    while rounds == 0 or gate.step(change):
        # Whenever the plan is ready, another link has failed.
        if down:
            set_cable(net, controller, down, True)
        down = chance.choice([x for x in ("b-d", "c-d", "e-f") if x != down])
        set_cable(net, controller, down, False)
        before, since = net.carried(), len(net["a"].configures)
        rounds += 1
        assert rounds <= 6

    answer = change.answer(status=1)
    assert rounds >= 3 and len(net.carried()) > 20
    assert {number: net.carried()[number] for number in before} == before
    cut = down.replace("-", " ")
    assert not [way for each in ways_sent(net, since).values() for way in each if cut in way]
    assert_answer_is_what_runs(answer, net, controller)


def test_limits_that_shrink_meanwhile_stop_new_flows_and_not_running_ones(net, controller, gate):
    running = {"old": flow("a", "d", weight=0.1)}
    controller.apply(net.problem(running))
    change = begin(gate, net, controller, "apply", running, many())
    net["d"].stop()
    net["d"].limits = schema.Limits(max_flows=10, hold_memory_bytes=50_000_000)
    net["d"].start()
    until(lambda: by("name", controller.status()["nodes"])["d"].get("hold_memory_bytes")
          == 50_000_000, "the new limits")

    flows = by("id", gate.finish(change, status=1)["flows"])
    assert flows["old"]["admitted"] and len(net.carried()) == 10
    assert [x.get("reason") for x in flows.values()].count("memory") == 31


def test_a_change_that_is_taken_back_meanwhile_is_not_brought_back(net, controller, gate):
    controller.apply(net.problem())
    net["f"].awake.clear()
    net["f"].refuse = lambda configure: "no" if configure.egress else ""
    first = gate.start(controller, "flow add", {"flows": {"refused": flow("e", "f")}})
    until(lambda: "refused" in controller.flows(), "the first change to be stored")
    second = gate.begin(controller, "flow add", {"flows": many()})
    net["f"].awake.set()
    first.answer(status=3)
    gate.finish(second)
    assert sorted(controller.flows()) == sorted(many())


def test_a_large_addition_that_an_agent_refuses_is_taken_back(net, controller):
    controller.apply(net.problem({"old": flow("a", "d")}))
    net["f"].refuse = lambda configure: "no" if configure.egress else ""
    controller.add(many("e", "f"), status=3)
    assert list(controller.flows()) == ["old"] and len(net.carried()) == 1


def test_status_shows_the_change_and_others_wait_their_turn(net, controller, gate):
    controller.apply(net.problem())
    first = gate.begin(controller, "flow add", {"flows": many()})
    second = gate.start(controller, "flow del n0")
    until(lambda: controller.status()["planning"]["waiting"] == 1, "the second change to queue")
    planning = controller.status()["planning"]
    assert (planning["command"], planning["dry_run"]) == ("flow add", False)
    assert planning["age_ns"] > 0
    assert "A change is being planned: flow add, for" in controller.glbf("status").stdout

    assert gate.finish(first)["revision"] + 1 == second.answer()["revision"]
    assert len(controller.flows()) == 39 and "planning" not in controller.status()
    controller.remove(*list(many())[1:])
    assert controller.flows() == net.carried() == {}


def test_a_few_flows_are_added_and_removed_without_a_thread(net, controller, gate):
    controller.apply(net.problem())
    gate.begin(controller, "apply --dry-run", net.problem()).process.kill()
    # Each would stop at the gate.
    controller.add({"f": flow("a", "d")})
    controller.remove("f")


def test_a_dry_run_follows_failures_too_and_changes_nothing(net, controller, gate):
    revision = controller.apply(net.problem())["revision"]
    change = gate.begin(controller, "flow add --dry-run", {"flows": {"f": flow("a", "d")}})
    assert controller.status()["planning"]["dry_run"]
    for cable in "b-d", "c-d":
        set_cable(net, controller, cable, False)
    assert paths(gate.finish(change)["flows"][0]) == ["a e f d"]
    assert controller.status()["revision"] == revision and controller.flows() == {}


def test_a_change_is_withdrawn_when_its_client_goes(net, controller, gate):
    controller.apply(net.problem())
    planned = gate.begin(controller, "flow add", {"flows": many()})
    waiting = gate.start(controller, "flow add", {"flows": {"waiting": flow("a", "d")}})
    until(lambda: controller.status()["planning"]["waiting"] == 1, "the second change to queue")
    for gone, change in enumerate((waiting, planned), 1):
        change.process.send_signal(signal.SIGINT)
        until(lambda: controller.log.read_text().count("is withdrawn") == gone, "the withdrawal")

    # Its thread is still at work, and holds nothing up.
    gate.finish(gate.begin(controller, "apply", net.problem({"later": flow("a", "d")})))
    assert list(controller.flows()) == ["later"]


def field(number, content):
    """One of protobuf, which holds a message or bytes."""
    size = len(content)
    return bytes([number << 3 | 2, *([size] if size < 128 else [size & 127 | 128, size >> 7])]
                 ) + content


def test_only_an_attended_change_hears_of_progress_and_can_be_withdrawn(net, controller, gate):
    def send(channel, name, attended):
        file = field(1, b"-") + field(2, json.dumps({"flows": {name: flow("a", "d")}}).encode())
        add = field(1, bytes([4 << 3, attended])) + field(2, field(1, file))
        request = version_and_id + field(4, add)
        channel.settimeout(60)
        channel.connect(str(controller.socket))
        channel.sendall(len(request).to_bytes(4, "big") + request)

    version_and_id = bytes([1 << 3, 1, 2 << 3, 7])
    change = gate.begin(controller, "apply", net.problem())
    with socket.socket(socket.AF_UNIX) as plain, socket.socket(socket.AF_UNIX) as attended:
        send(plain, "plain", False)
        until(lambda: controller.status()["planning"]["waiting"] == 1, "the change to queue")
        send(attended, "attended", True)
        with attended.makefile("rb") as replies:
            reply = replies.read(int.from_bytes(replies.read(4), "big"))
        assert reply == version_and_id + field(11, bytes([1 << 3, 2]))  # two are ahead of it
        plain.setblocking(False)
        with pytest.raises(BlockingIOError):
            plain.recv(1)
    until(lambda: "is withdrawn" in controller.log.read_text(), "the withdrawal")

    # By now this client has had a Progress too.
    gate.finish(change)
    until(lambda: list(controller.flows()) == ["plain"], "the change to be carried out")


def test_the_controller_stops_without_waiting_for_a_plan(net, controller, gate):
    revision = controller.apply(net.problem({"old": flow("a", "d")}))["revision"]
    change = gate.begin(controller, "apply", net.problem(many()))
    controller.restart()
    change.answer(status=3)
    assert "nothing has changed: the controller is stopping" in change.errors.read_text()
    assert controller.status()["revision"] == revision and list(controller.flows()) == ["old"]
