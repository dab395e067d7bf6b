# SPDX-License-Identifier: BSD-2-Clause
"""A flow is not called running while the controller can know of something that harms it."""

import re
import signal

import pytest

from support.agent_channel import schema
from support.controller import by
from support.mock_agents import flow
from support.timing import SECOND, until

FLOWS = {
    "plain": flow("a", "d", path=["a", "b", "d"]),
    "protected": flow("a", "d", replicas=3),
    "back": flow("d", "a", path=["d", "c", "a"]),
    "aside": flow("e", "f"),
}


@pytest.fixture
def running(net, controller):
    controller.apply(net.problem(FLOWS))
    assert troubled(controller) == {}
    return controller


def flows(controller):
    return by("id", controller.status()["flows"])


def troubled(controller):
    return {name: x["state"] for name, x in flows(controller).items() if x["state"] != "running"}


def port(agent, interface):
    return next(x.number for x in agent.node.ports if x.interface == interface)


def reboot(controller, agent):
    agent.stop()
    agent.forget()
    agent.start()
    until(lambda: agent.generation, "its state")
    controller.converge()


@pytest.mark.parametrize("node, expected", [
    ("a", {"plain": "impaired", "protected": "impaired", "back": "impaired"}),
    ("b", {"plain": "impaired", "protected": "degraded"}),
    ("f", {"aside": "impaired", "protected": "degraded"}),
])
def test_an_unreachable_node_harms_the_flows_that_need_it(net, running, node, expected):
    net[node].stop()
    until(lambda: troubled(running) == expected, "the report")

    for name in expected:
        entry = running.flows()[name]
        assert entry["admitted"] and f"node '{node}' is unreachable" in entry["detail"]
    running.restart()
    assert troubled(running) == expected
    net[node].start()
    until(lambda: not troubled(running), "the flows to run again")


def test_a_restarted_controller_raises_no_false_alarm(running):
    running.restart(signal.SIGKILL)

    assert {x["state"] for x in running.flows().values()} == {"running"}


def test_a_node_that_refuses_its_state_after_a_reboot_impairs(net, running):
    net.checking = False
    net["c"].refuse = lambda configure: "no such luck"
    net["c"].stop()
    net["c"].forget()
    net["c"].start()
    until(lambda: "no such luck" in flows(running)["back"].get("detail", ""), "the refusal")

    assert troubled(running) == {"back": "impaired", "protected": "degraded"}


def test_a_problem_touches_its_node_port_or_flows(net, running):
    def report(node, **problem):
        net[node].stats = schema.NodeStats(problems=[{"kind": "k", "text": "ill", **problem}])
        found = troubled(running)
        net[node].stats = schema.NodeStats()
        return {name for name, state in found.items() if state == "impaired"}

    ids = {name: x["wire_id"] for name, x in flows(running).items()}
    assert report("b", impairs=True) == {"plain", "protected"}
    assert report("b", impairs=False) == set()
    assert report("a", impairs=True, port=port(net["a"], "to-c")) == {"back", "protected"}
    assert report("a", impairs=True, flow=ids["back"]) == {"back"}
    assert report("a", impairs=True, flows=[ids["back"], ids["plain"], 99]) == {"back", "plain"}
    assert troubled(running) == {}


def test_every_output_shows_problems_and_impaired_flows(net, running):
    net["e"].stats = schema.NodeStats(problems=[
        {"kind": "clock", "text": "it runs fast", "impairs": True},
        {"kind": "hint", "text": "one\x1b"}, {"kind": "hint", "text": "two"}])
    until(lambda: "it runs fast" in running.log.read_text(), "the controller to look by itself")
    text, metrics = running.glbf("status").stdout, running.glbf("status", "--prometheus").stdout

    assert running.flows()["aside"]["detail"] == "node 'e': it runs fast"
    assert by("name", running.status()["nodes"])["e"]["problems"][1] == dict(
        kind="hint", text="one?", impairs=False)
    for line in (r"aside +impaired +node 'e': it runs fast", r"e +troubled", r"e +hint +two",
                 r"Revision 1: 4 of 4 flows admitted \(2 impaired\)"):
        assert re.search(f"^{line}", text, re.M), text
    assert 'glbf_flow_state{flow="aside",state="impaired"} 1' in metrics
    assert 'glbf_node_problems{node="e",kind="hint"} 2' in metrics


def test_drops_impair_while_they_are_recent_and_not_the_senders_fault(net, running):
    def count(node, queue_drops=0, **drops):
        net[node].stats = schema.NodeStats(
            drops=[{"name": x, "value": drops.get(x, 0)} for x in ("excess", "hold_full")],
            ports=[{"number": port(net[node], "to-a"), "queue_drops": queue_drops}])
        return troubled(running)

    assert count("b", hold_full=5) == count("c") == count("b", hold_full=5, excess=9) == {}
    assert count("b", hold_full=6, excess=9) == {"plain": "impaired", "protected": "degraded"}
    assert "'hold_full'" in flows(running)["plain"]["detail"]
    assert count("c", queue_drops=1)["back"] == "impaired"
    until(lambda: not troubled(running), "the drops to be old")


def test_what_a_card_loses_impairs_only_the_flows_that_cross_it_that_way(net, running):
    for lost, expected in (0, {}), (3, {"back": "impaired"}):
        net["a"].stats = schema.NodeStats(
            drops=[{"name": "port_receive", "value": lost}],
            ports=[{"number": port(net["a"], "to-c"), "card_receive_drops": lost}])
        assert troubled(running) == expected


def test_lasting_lateness_impairs_and_one_stall_does_not(net, running):
    def late_at(*ages):
        packets = [{"flow": wire_id, "clock_ns": int((100 - x) * SECOND)} for x in ages]
        net["f"].stats = schema.NodeStats(
            late_packets=packets, clock_ns=100 * SECOND,
            late_packet_count=net["f"].stats.late_packet_count + len(ages))
        return troubled(running)

    wire_id = flows(running)["aside"]["wire_id"]
    assert late_at(20, 18.5, 17) == late_at(*[3] * 50) == {}
    assert late_at(1.5, 0) == {"aside": "impaired"}


def test_a_flow_of_which_nothing_arrives_is_impaired(net, running):
    def count(delivered):
        sent = sum(x.packets for x in net["e"].stats.ingress) + 10
        net["e"].stats = schema.NodeStats(ingress=[{"id": wire_id, "packets": sent}])
        net["f"].stats = schema.NodeStats(egress=[{"id": wire_id, "delivered": delivered}])
        return troubled(running)

    wire_id = flows(running)["aside"]["wire_id"]
    until(lambda: count(7) == {"aside": "impaired"}, "the loss to be noticed")
    assert "none arrives at node 'f'" in flows(running)["aside"]["detail"]
    assert count(8) == {}


def test_counters_that_a_reboot_has_parted_get_a_note(net, running):
    def notes():
        net["a"].stats = net["e"].stats = schema.NodeStats(
            ingress=[{"id": x} for x in range(9)], egress=[{"id": x} for x in range(9)])
        return {name: x["note"] for name, x in flows(running).items() if "note" in x}

    net.checking = False
    reboot(running, net["b"])
    assert notes() == {}
    reboot(running, net["a"])
    running.add({"later": flow("a", "d")})
    before = notes()

    assert set(before) == {"plain", "protected", "back"}
    assert "'sent' counts only from 2" in before["plain"] and "node 'a'" in before["plain"]
    assert "'delivered' counts only from" in before["back"]
    assert before["back"] in running.glbf("status").stdout
    running.stop(signal.SIGKILL)
    net["f"].forget()
    running.start()
    running.converge()
    assert notes().items() > before.items() and "node 'f'" in notes()["aside"]
