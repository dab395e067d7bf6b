# SPDX-License-Identifier: BSD-2-Clause
"""Agents notice a link that fails with its carrier up, and nothing else makes them think so.

    a --- s --- b      s is a plain switch; the link has 10 Mbit/s
     \\         /
      r1 --- r2        plain IPv6 routers; only a sends flows this way
"""

import signal
import socket
import struct
import time

import pytest

from support import netns
from support.agent_channel import Refused, schema
from support.raw import Tap
from support.timing import LEEWAY, MS, SECOND, VIRTUAL_TIME, until
from support.traffic import Sending, best_effort, send, stream
from support.wired import INSTANT, MBIT, Wired, wire_bytes

TIMEOUT = 100 * MS
RATE = 10 * MBIT
SWITCHED, ROUTED = 1, 2  # the ports' numbers on both nodes
DROP = "bpf direct-action bytecode '1,6 0 0 2'"
PASS = "bpf direct-action bytecode '1,6 0 0 0'"
RTM_DELTFILTER, NLM_F_REQUEST, INGRESS = 45, 1, 0xFFFFFFF2
HEARD, SILENT = schema.CHECK_STATE_HEARD, schema.CHECK_STATE_SILENT


def start_checks(node, peer, timeout=TIMEOUT):
    node.call(set_checks={"checks": [
        {"port": port, "peer": peer.number, "timeout_ns": timeout, "round_trip_ns": 3 * MS}
        for port in (SWITCHED, ROUTED)
    ]})


def mend(host):
    host.tc(f"filter add dev to-a ingress pref 1 {PASS}")


def cut(host):
    """Drops all that comes from a. Starting tc would add an unknown time to what is measured."""
    with netns.visit(host.netns), socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as kernel:
        request = struct.pack("4xiIII", socket.if_nametoindex("to-a"), 0, INGRESS, 1 << 16)
        header = struct.pack("IHH8x", 16 + len(request), RTM_DELTFILTER, NLM_F_REQUEST)
        kernel.send(header + request)


def states(*nodes):
    return [end.check.state for node in nodes for end in node.info().interfaces]


def failures(*nodes):
    return sum(port.check_failures for node in nodes for port in node.stats().ports)


@pytest.fixture(scope="module")
def _network():
    with Wired() as net:
        a, b, switch = net.node("a"), net.node("b"), net.host("s")
        ends = {node: net.cable(node, switch, mtu=1700)[0] for node in (a, b)}
        for node, peer in (a, b), (b, a):
            node.state.node.ports.add(
                number=SWITCHED, interface="to-s", rate_bps=RATE, line_rate_bps=INSTANT,
                peer_mac=ends[peer].mac, slack_ns=net.slack,
            )
            node.port["s"] = SWITCHED
        net.link_through(a, [net.host("r1"), net.host("r2")], b)
        b.state.node.ports[1].Clear()
        b.state.node.ports[1].number, b.state.node.ports[1].interface = ROUTED, "to-r2"
        a.port["b"] = SWITCHED
        net.wire()
        switch.ip("link add br0 type bridge", "link set br0 up",
                  *(f"link set to-{name} master br0" for name in "ab"))
        for host in switch, net["r1"]:
            host.tc("qdisc add dev to-a clsact", f"filter add dev to-a ingress pref 2 {DROP}")
            mend(host)
        a.ip(f"route add {b.address[4]} dev to-s")
        b.ip(f"route add {a.address[4]} dev to-s")
        net.start()
        start_checks(a, b)
        start_checks(b, a)
        yield net


@pytest.fixture
def net(_network):
    until(lambda: states(*_network.nodes.values()) == [HEARD] * 4, "every port to be heard")
    _network.reset()
    return _network


class Events:
    """What a controller would be told by a node."""

    def __init__(self, node):
        self._channel = node.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        self._channel.connect(str(node.socket_path))
        hello = schema.AgentRequest(version=1, id=1, hello={}).SerializeToString()
        self._channel.sendall(len(hello).to_bytes(4, "big") + hello)
        self._receive()

    def _receive(self):
        size = int.from_bytes(self._channel.recv(4, socket.MSG_WAITALL), "big")
        return schema.AgentReply.FromString(self._channel.recv(size, socket.MSG_WAITALL))

    def time_until(self, port, state, action):
        started = time.monotonic_ns()
        action()
        while (event := self._receive().port_event).number != port or event.check.state != state:
            assert event.up, "the carrier should stay"
        return time.monotonic_ns() - started


def assert_seen_in_time(taken):
    print(f"seen after {taken / MS:.1f} ms")
    assert taken <= TIMEOUT + 5 * LEEWAY


@pytest.mark.parametrize("busy", [False, True], ids=["idle", "busy"])
def test_a_link_that_fails_beyond_a_switch_is_seen_within_the_timeout(net, busy):
    a, b, switch = net["a"], net["b"], net["s"]
    flow, events, before = net.flow("a b"), Events(b), failures(b)
    # In virtual time, the cuts fall on different moments between two checks.
    pauses = [0.1, 0.112] if VIRTUAL_TIME else [0.1]
    with Sending(stream(flow, count=1, interval=5 * MS, lossy=True), endless=busy):
        for pause in pauses:
            time.sleep(pause)
            assert_seen_in_time(events.time_until(SWITCHED, SILENT, lambda: cut(switch)))
            assert states(a) == [HEARD, HEARD], "the other direction works"
            assert events.time_until(SWITCHED, HEARD, lambda: mend(switch)) >= TIMEOUT
    assert failures(b) == before + len(pauses)
    assert net.drops() == {}


def test_a_one_way_link_through_routers_is_checked_and_their_errors_are_no_drops(net):
    a, b, router = net["a"], net["b"], net["r1"]
    route = f"5f00:0:{b.number:x}::/48"
    onward = net["r2"].towards["r1"].address[6]
    events, errors = Events(b), Tap(a, router)
    assert_seen_in_time(events.time_until(ROUTED, SILENT, lambda: cut(router)))
    router.ip(f"route replace unreachable {route}")
    mend(router)
    until(lambda: any(packet[6] == socket.IPPROTO_ICMPV6 and packet[40] == 1
                      for packet in errors.packets()), "the router's error")
    events.time_until(ROUTED, HEARD, lambda: router.ip(f"route replace {route} via {onward}"))
    assert net.drops() == {}


def test_agents_that_stall_stop_or_restart_fail_no_link(net):
    a, b = net["a"], net["b"]
    before = failures(a)
    for stalled in [a], [b], [a, b]:
        seen = failures(a, b)
        for node in stalled:
            node.agent.send_signal(signal.SIGSTOP)
        time.sleep(0.3)
        for node in stalled:
            node.agent.send_signal(signal.SIGCONT)
        time.sleep(0.15)
        assert failures(a, b) == seen

    b.stop(signal.SIGKILL)
    time.sleep(0.3)
    b.restart()
    b.push()
    start_checks(b, a)
    until(lambda: states(a, b) == [HEARD] * 4, "the checks to run again")
    assert (failures(a), failures(b)) == (before, 0)


def test_a_flood_of_best_effort_fails_no_link_and_checks_delay_no_flow(net):
    a, b = net["a"], net["b"]
    flow, before = net.flow("a b", period=20 * MS), failures(a, b)
    packets = a.port_stats("s").packets
    flood = best_effort(flow, size=1500, interval=MS // 2, count=1000, lossy=True)
    sent = send(stream(flow, count=12, offset=MS // 4), flood)
    sent.assert_on_time()
    assert len(flood.sequences) < flood.sent, "the link should have been overloaded"
    assert failures(a, b) == before
    assert a.port_stats("s").packets == packets + sent.sent


def test_a_link_that_flows_fill_carries_no_checks_and_does_not_fail(net):
    a, b = net["a"], net["b"]
    period = wire_bytes(1000, 1) * 8 * SECOND // RATE + 100
    flow = net.flow("a b", packet=1000, period=period, latency=50 * MS)
    before, tap = failures(a, b), Tap(b, net["s"])
    send(stream(flow, count=500, interval=period)).assert_whole()
    assert failures(a, b) == before
    if VIRTUAL_TIME:
        protocols = bytes(packet[6] for packet in tap.packets() if packet[0] >> 4 == 6)
        during = protocols[protocols.index(43) + 50 : protocols.rindex(43)]
        assert 253 in protocols and 253 not in during


def test_a_check_can_be_turned_off_and_its_timeout_is_checked(net):
    a, b = net["a"], net["b"]
    with pytest.raises(Refused, match="timeout_ns is 5, expected 10000000"):
        start_checks(a, b, timeout=5)
    for node in a, b:
        node.call(set_checks={"checks": [{"port": SWITCHED}, {"port": ROUTED}]})
    time.sleep(0.1)
    tap = Tap(b, net["s"])
    time.sleep(0.2)
    assert states(a, b) == [schema.CHECK_STATE_OFF] * 4
    assert not [packet for packet in tap.packets() if packet[0] >> 4 == 6 and packet[6] == 253]
    start_checks(a, b)
    start_checks(b, a)
