# SPDX-License-Identifier: BSD-2-Clause
r"""The last release is upgraded one program at a time, under traffic.

    a --- b     A flow takes each path of two hops, in each direction. Upgrading a, d, b and then c
    |     |     so gives every mix of old and new as a route's first, transit and last node.
    c --- d
"""

import itertools
import json
import select
import socket
import struct

import pytest

from support import released
from support.controller import Controller, by, paths
from support.programs import AGENT, CONTROLLER, GLBF, glbf, run
from support.timing import MS, VIRTUAL_TIME, until
from support.traffic import DISTURBED_PRECISION, Sending, stream
from support.wired import HOLD, INSTANT, Flow, Wired

RING = "abdc"
ROUTES = [(way * 2)[i : i + 3] for way in (RING, RING[::-1]) for i in range(4)]
PERIOD = 20 * MS
ENVELOPE = {"packet": "200B", "burst": 8, "period": f"{PERIOD}ns"}
WINDOW = {"latency": "50ms", "tolerance": "10ms"}
# The release charged a node's processing time to the hop that enters it, and today's planner to
# the hop that leaves it. So `hurried` and `uneven` are stored with a dwell that is too short.
PROCESSING = {"a": "8ms", "b": "2ms", "c": "2ms", "d": "2ms"}
FLOWS = {
    **{way: {"from": way[0], "to": way[-1], "path": list(way), **WINDOW} for way in ROUTES},
    "protected": {"from": "a", "to": "d", "replicas": 2, **WINDOW},
    "hurried": {"from": "a", "to": "b", "deadline": "30ms"},
    "uneven": {"from": "c", "to": "b", "path": list("cab"), "latency": "14ms", "tolerance": "8ms"},
}


def describe(net):
    return {
        "nodes": {name: {"agent": f"unix:{node.socket_path}", "address": node.address[4],
                         "processing": PROCESSING[name]} for name, node in net.nodes.items()},
        "links": [{"between": [a, b], "interfaces": [f"to-{b}", f"to-{a}"], "delay": "0us",
                   "rate": "100Mbit/s", "line_rate": f"{INSTANT}bit/s"}
                  for a, b in (cable.split("-") for cable in released.SQUARE_CABLES.split())],
        "flows": {name: {**ENVELOPE, **flow} for name, flow in FLOWS.items()},
    }


def stream_of(net, flow, position):
    first, last = net.nodes[flow["from"]], net.nodes[flow["to"]]
    return stream(
        Flow(flow["wire_id"], first, last, first, last, 4, flow["match"]["dst_port"],
             flow["packet_bytes"], PERIOD, flow["latency_ns"], len(flow["routes"])),
        offset=position * MS)


@pytest.fixture
def old(tmp_path_factory):
    """The network and its controller, all of the last release, with the flows running."""
    for program in released.PROGRAMS.glob("glbf*"):
        program.read_bytes()  # in the guest, a page fault that waits for the host is a stall
    with Wired() as net:
        released.wire_square(net)
        net.wire()
        for node in net.nodes.values():
            node.program = released.PROGRAMS / AGENT.name
            node.restart()
        controller = Controller(tmp_path_factory.mktemp("c"))
        controller.program = released.PROGRAMS / CONTROLLER.name
        with controller:
            controller.apply(describe(net))
            yield net, controller


def assert_carries_on(controller):
    """Every flow runs, and delivers some more packets."""
    def delivered():
        flows = by("id", controller.status()["flows"])
        return [flows[name].get("counters", {}).get("delivered", 0) for name in FLOWS]

    def runs():
        status = controller.status("--no-counters")
        return status["converged"] and all(flow["state"] == "running" for flow in status["flows"])

    until(runs, "every flow to run", timeout=60)
    before = delivered()
    until(lambda: all(now >= then + 5 for now, then in zip(delivered(), before)), "more packets")


def assert_takes_changes(controller, client):
    extra = json.dumps({"flows": {"extra": {**ENVELOPE, **FLOWS["protected"]}}})
    run(client, "flow", "add", "-", "--controller", controller.address, stdin=extra)
    assert "extra" in run(client, "status", "--controller", controller.address).stdout
    run(client, "flow", "del", "extra", "--controller", controller.address)


@pytest.mark.parametrize("order", [["controller", *"adbc"], [*"adbc", "controller"]],
                         ids=["controller first", "agents first"])
def test_a_rolling_upgrade_loses_doubles_and_reorders_nothing(old, order, tmp_path):
    net, controller = old
    before, mixes = controller.flows(), set()
    streams = {name: stream_of(net, flow, i) for i, (name, flow) in enumerate(before.items())}
    (tmp_path / "problem.json").write_text(json.dumps(describe(net)))

    def check(**options):
        status = controller.glbf("status", "--json").stdout
        return glbf("check", "-", tmp_path / "problem.json", stdin=status, **options).stdout

    def note_mixes():
        new = {node["name"]: node["software"] != released.VERSION
               for node in controller.status("--no-counters")["nodes"]}
        mixes.update(tuple(new[name] for name in route) for route in ROUTES)

    assert "hurried" in check(status=1)
    with Sending(*streams.values(), endless=True):
        assert_carries_on(controller)
        note_mixes()
        for name in order:
            if name == "controller":
                controller.program = CONTROLLER
                controller.restart()
            else:
                net.nodes[name].program = AGENT
                net.nodes[name].restart()
                assert net.nodes[name].info().adopted
                until(lambda: net.nodes[name].info().generation, "the agent's state")
            assert_carries_on(controller)
            note_mixes()
            if name in ("controller", "d"):
                assert_takes_changes(controller, GLBF)
                assert_takes_changes(controller, released.PROGRAMS / GLBF.name)
        assert_carries_on(controller)

    assert mixes == set(itertools.product([False, True], repeat=3))
    after = by("id", controller.status()["flows"])
    assert net.drops() == {}
    for name, sent in streams.items():
        old, new = before[name], after[name]
        assert (new["wire_id"], new["match"]) == (old["wire_id"], old["match"])
        assert paths(new) == paths(old)
        sent.assert_whole()
        assert new["counters"]["sent"] == sent.sent, "the counters should carry on"
        if HOLD == "edt" and VIRTUAL_TIME:
            assert old["latency_ns"] - DISTURBED_PRECISION <= min(sent.latencies), name
            assert max(sent.latencies) <= new["latency_ns"] + DISTURBED_PRECISION, name
    check(status=0)
    assert after["hurried"]["latency_ns"] > before["hurried"]["latency_ns"]


def test_multicast_to_one_node_outlasts_the_upgrade(old):
    def assert_arrives(receiver):
        def arrives():
            sender.sendto(b"hello", ("239.1.1.1", 7000))
            return select.select([receiver], [], [], 0.2)[0] and receiver.recv(9) == b"hello"

        until(arrives, "a packet of the group")

    def join(interface):
        made = net["d"].socket(socket.AF_INET, socket.SOCK_DGRAM)
        index = int(net["d"].ip(f"link show {interface}").split(":")[0])
        made.bind(("", 7000))
        made.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                        struct.pack("4s4xi", socket.inet_aton("239.1.1.1"), index))
        return made

    net, controller = old
    match = {"protocol": "udp", "dst": "239.1.1.1", "dst_port": 7000}
    controller.add({"group": {"from": "a", "to": "d", "match": match, **ENVELOPE, **WINDOW}})
    sender = net["a"].socket(socket.AF_INET, socket.SOCK_DGRAM)
    with join("glbf0") as receiver:
        assert_arrives(receiver)
    controller.program = CONTROLLER
    controller.restart()
    controller.converge()
    assert "on glbf0" in controller.flows()["group"]["note"]
    with join("glbf0") as receiver:
        assert_arrives(receiver)
    net["d"].program = AGENT
    net["d"].restart()
    with join("to-b") as receiver:
        assert_arrives(receiver)
