# SPDX-License-Identifier: BSD-2-Clause
"""Every packet is held until its planned latency, whatever else goes on."""

import os
import re
import resource
import signal
import socket
import struct
import time

import pytest

from support import packets
from support.raw import SO_TXTIME, Tap, inject_overdue
from support.timing import MS, SECOND, US, VIRTUAL_TIME, until
from support.traffic import receiver, send, sender, stream
from support.wired import HOLD

HOUR = 3600 * SECOND
KERNEL = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2]))


def test_the_agents_say_which_back_end_they_use(net):
    assert {node.info().hold for node in net.nodes.values()} == {HOLD}


@pytest.mark.parametrize("route, version", [("a b", 4), ("a b d", 6), ("a c b d", 4)])
def test_the_latency_is_the_planned_one(net, route, version):
    flow = net.flow(route, version=version)
    send(stream(flow, count=100)).assert_on_time()
    assert (flow.ingress().packets, flow.egress().delivered) == (100, 100)
    assert net.drops() == {}


@pytest.mark.only_if(VIRTUAL_TIME)
def test_the_error_does_not_grow_with_the_hops(net):
    near, far = net.plan("a b"), net.flow("a c d b")
    errors = [send(stream(flow, count=100)).median - flow.latency for flow in (near, far)]
    assert abs(errors[1] - errors[0]) < 2.5 * US


def test_clocks_that_are_hours_apart_do_not_matter(net):
    clocks = sorted(node.stats().clock_ns for node in net.nodes.values())
    assert min(later - earlier for earlier, later in zip(clocks, clocks[1:])) > HOUR
    # On one route or the other, each node meets a clock ahead of its own and one behind it.
    there, back = net.plan("a c b d"), net.flow("d b c a")
    streams = stream(there), stream(back, offset=MS)
    send(*streams)
    for each in streams:
        each.assert_on_time()


@pytest.mark.parametrize("connected", [False, True], ids=["one socket", "connected sockets"])
def test_a_short_hold_does_not_wait_behind_a_long_one(net, connected):
    """fq groups packets by their socket, and then serves a group in its own time."""
    short, long = net.plan("a b d", latency=2 * MS), net.flow("a b d", latency=180 * MS)
    shared = None if connected else sender(short)
    streams = stream(long, sender=shared), stream(short, sender=shared, offset=500 * US)
    if connected:
        for each in streams:
            each.sender.connect(each.receiver.getsockname())
    send(*streams)
    for each in streams:
        each.assert_on_time()


def test_short_holds_are_kept_among_thousands_of_long_ones(net):
    """Flows outnumber fq's 1,024 default groups. Each has a connected socket of its own."""
    count, spacing = 2000, 250 * US
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    flows = [
        net.plan("a b", latency=(MS, 90 * MS)[i % 2], match={"dst_port": 0, "src_port": 20000 + i})
        for i in range(count)
    ]
    net.deploy()
    shared = receiver(flows[0])
    senders = net["a"].sockets(count, socket.AF_INET, socket.SOCK_DGRAM)
    for i, each in enumerate(senders):
        each.bind(("", 20000 + i))
        each.connect(flows[0].destination)
    streams = [
        stream(flow, sender=each, receiver=shared, count=1, offset=i * spacing)
        for i, (flow, each) in enumerate(zip(flows, senders))
    ]
    send(*streams)

    assert all(each.sequences == [0] for each in streams)
    for half in streams[0::2], streams[1::2]:
        half[0].latencies = [each.latencies[0] for each in half]
        half[0].assert_punctual()
    assert net.drops() == {}


def test_one_flow_may_have_more_packets_held_than_fq_allows_by_default(net):
    flow = net.flow("a b", latency=400 * MS, period=100 * US, burst=64)
    send(stream(flow, count=1000, interval=250 * US)).assert_on_time()
    assert net.drops() == {}


def test_a_burst_leaves_as_it_came(net):
    flow = net.flow("a b d", burst=16)
    send(stream(flow, count=32, burst=2, interval=8 * MS)).assert_on_time()


def test_tcpdump_changes_nothing(net):
    """A capture clones each packet, and stamps it with a time that must not pass for a release."""
    flow = net.flow("a b d", source=net["h1"], sink=net["h2"])
    captures = [
        net[name].start("tcpdump", "-n", "-i", "any", "-Z", "root", "-w", "/dev/null")
        for name in "abd"
    ]
    for capture in captures:
        assert any("listening on" in line for line in capture.stderr)
    send(stream(flow)).assert_on_time()
    for capture in captures:
        capture.send_signal(signal.SIGINT)
        assert int(capture.communicate()[1].split("captured")[1].split()[0]) >= 40
    assert net.drops() == {}


@pytest.mark.parametrize("source", ["a", "h1"])
def test_a_senders_own_timestamp_changes_nothing(net, source):
    streams = []
    # The second lies decades ahead on the clock that fq reads, far beyond its horizon.
    for i, clock in enumerate([time.CLOCK_MONOTONIC, time.CLOCK_TAI]):
        flow = net.flow("a b d", source=net[source])
        streams.append(stream(flow, txtime=200 * MS, offset=i * MS))
        streams[-1].sender.setsockopt(socket.SOL_SOCKET, SO_TXTIME, struct.pack("iI", clock, 0))
    send(*streams)
    for each in streams:
        each.assert_on_time()
    assert net.drops() == {}


@pytest.mark.only_if(KERNEL >= (6, 11))
def test_the_lateness_of_an_emulated_link_comes_off_the_hold(net):
    flow, b = net.flow("a b"), net["b"]
    end, lateness = receiver(flow), 1500 * MS
    inner = packets.udp_packet(net["x"].address[4], flow.destination, b"overdue")
    packet = packets.glbf([packets.sid(b.number)], inner, flow.id, damper=lateness + 100 * MS)
    start = time.monotonic_ns()
    inject_overdue(net["x"], b, packet, lateness)
    assert end.recv(100) == b"overdue"
    assert 100 * MS <= time.monotonic_ns() - start < lateness


def test_the_first_packet_on_a_fresh_network_waits_for_no_neighbour(fresh):
    a, router, b, host = fresh.node("a"), fresh.host("r"), fresh.node("b"), fresh.host("h")
    fresh.link_through(a, [router], b)
    fresh.attach(host, b)
    fresh.start()
    flows = [fresh.plan("a b", sink=host, version=version) for version in (4, 6)]
    fresh.deploy()

    def resolved():
        return b.ip("neighbour show dev to-h nud reachable").count("lladdr") >= 2

    until(resolved, "the agent to resolve its attached host before any packet")
    taps = Tap(router, a), Tap(host, b)
    streams = [stream(flow, count=9, offset=i * MS) for i, flow in enumerate(flows)]
    send(*streams)
    for each in streams:
        each.assert_on_time()
    if VIRTUAL_TIME:  # in real time, entries may age and be probed again meanwhile
        assert not any(is_solicitation(packet) for tap in taps for packet in tap.packets())


def is_solicitation(packet):
    arp_request = packet.startswith(bytes([0, 1, 8, 0, 6, 4, 0, 1]))
    return arp_request or (packet[0] >> 4 == 6 and packet[6] == 58 and packet[40] == 135)
