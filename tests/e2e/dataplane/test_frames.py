# SPDX-License-Identifier: BSD-2-Clause
"""An Ethernet flow delivers whole frames unchanged."""

import socket
import struct
import time

import pytest

from support import trees
from support.raw import ETH_P_ALL, PACKET_IGNORE_OUTGOING, SOL_PACKET, Tap
from support.timing import LEEWAY, MS
from support.wired import LATENCY, SO_TIMESTAMPNS

GOOSE = 0x88B8
GROUP, SENDER = bytes.fromhex("010ccd010001"), bytes.fromhex("0200000000aa")
MATCH = {"ethertype": GOOSE, "dst_mac": GROUP}
PACKET_AUXDATA, TP_STATUS_VLAN_VALID = 8, 16


def tag(vlan, pcp=0, kind=0x8100):
    return struct.pack("!HH", kind, pcp << 13 | vlan)


def frame(size=100, tags=b"", dst=GROUP, src=SENDER, ethertype=GOOSE):
    return dst + src + tags + ethertype.to_bytes(2, "big") + bytes(i % 251 for i in range(size))


def plan(net, *replicas, match=MATCH, **contract):
    return trees.plan(net, *replicas, match={"ethernet": match}, **{"burst": 20, **contract})


def packet_socket(host, interface=""):
    made = host.socket(socket.AF_PACKET, socket.SOCK_RAW)
    made.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    made.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
    made.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
    made.bind((interface or next(iter(host.towards.values())).name, ETH_P_ALL))
    return made


def with_its_tag(data, auxiliary):
    """The kernel hands the outer tag over beside the frame."""
    status, control, kind = struct.unpack("I12xHH", auxiliary)
    outer = struct.pack("!HH", kind, control) if status & TP_STATUS_VLAN_VALID else b""
    return data[:12] + outer + data[12:]


def heard(listener, count):
    """The test's own frames, with their times. A host's chatter may come between them."""
    found, deadline = [], time.monotonic() + 10
    while not found or len(found) < count:
        found += [(with_its_tag(data, extra), when)
                  for data, when, [extra] in trees.timestamped(listener, 0)
                  if data[6:11] == SENDER[:5]]
        if not count or time.monotonic() > deadline:
            break
    return found


def assert_carried(sender, listeners, frames):
    start = time.time_ns()
    for one in frames:
        sender.send(one)
    end = time.time_ns()
    for listener in listeners:
        found = heard(listener, len(frames))
        assert [data for data, _ in found] == frames
        assert all(start - MS < when - LATENCY < end + MS + LEEWAY for _, when in found)


SAMPLES = [frame(), frame(tags=tag(5, 4)), frame(tags=tag(0, 7)), frame(46), frame(182, tag(4094)),
           frame(tags=tag(7, 1, 0x88A8) + tag(9, 2))]


def test_frames_reach_hosts_and_nodes_byte_for_byte(net):
    plan(net, ["p1 a b d p3", "p1 a b d p4", "p1 a b", "p1 a p2"],
         ["p1 a c d p3", "p1 a c d p4", "p1 a c b"])
    sender, core = packet_socket(net["p1"]), Tap(net["b"], net["a"])
    listeners = [packet_socket(net[name]) for name in ("p2", "p3", "p4")]

    assert_carried(sender, [*listeners, packet_socket(net["b"], "glbf0")], SAMPLES)
    assert heard(sender, 0) == []
    assert {packet[40] for packet in core.packets() if packet[24:26] == b"\x5f\0"} == {143}
    assert net.drops() == {}


def test_a_frame_below_ethernet_s_least_size_is_at_most_padded(net):
    plan(net, ["p1 a b d p3"])
    listener = packet_socket(net["p3"])
    packet_socket(net["p1"]).send(frame(3))

    assert [data for data, _ in heard(listener, 1)] in ([frame(3)], [frame(3).ljust(60, b"\0")])


@pytest.mark.parametrize("interface", ["glbf0", "to-c", "to-h1", "lo"])
def test_a_packet_socket_of_the_node_sends_on_any_interface(net, interface):
    plan(net, ["a b d"], ["a c b d"])
    listeners = [packet_socket(net["d"], "glbf0"), packet_socket(net["h2"])]
    assert_carried(packet_socket(net["a"], interface), listeners, SAMPLES)


def test_each_field_is_matched_and_other_frames_go_on_as_before(net):
    a = net["a"]
    flow = plan(net, ["p1 a b d p3"], match={**MATCH, "src_mac": SENDER, "has_vlan": True,
                                             "vlan": 5, "has_pcp": True, "pcp": 4})
    good = tag(5, 4)
    others = [frame(), frame(tags=tag(6, 4)), frame(tags=tag(5, 3)),
              frame(tags=good, ethertype=GOOSE + 2), frame(tags=good, dst=GROUP[:5] + b"\2"),
              frame(tags=good, src=SENDER[:5] + b"\xab")]
    a.ip("link add bay type bridge", "link set bay up", "link set to-p1 master bay",
         "link set to-p2 master bay")
    try:
        sender, neighbour = packet_socket(net["p1"]), packet_socket(net["p2"])
        assert_carried(sender, [packet_socket(net["p3"])], [frame(tags=good)])
        for one in others:
            sender.send(one)
        assert [data for data, _ in heard(neighbour, len(others))] == others
        # The same frame from another host is not this flow's.
        neighbour.send(frame(tags=good))
        assert [data for data, _ in heard(sender, 1)] == [frame(tags=good)]
        assert flow.ingress().packets == 1
        assert [problem.text for problem in a.stats().problems if problem.impairs] == []
    finally:
        a.ip("link del bay")


def test_a_bridge_between_the_listeners_makes_no_copy_and_no_loop(net):
    plan(net, ["p1 a b d p3", "p1 a b d p4"])
    plan(net, ["p3 d b a p1"])  # which would take the frame again, if it came back in
    net["d"].ip("link add bay type bridge", "link set bay up", "link set to-p3 master bay",
                "link set to-p4 master bay")
    try:
        sender = packet_socket(net["p1"])
        assert_carried(sender, [packet_socket(net["p3"]), packet_socket(net["p4"])], SAMPLES)
        assert heard(sender, 0) == []
    finally:
        net["d"].ip("link del bay")


def test_frames_are_policed(net):
    flow = plan(net, ["p1 a b d p3"], burst=2, period_ps=10**14, excess="EXCESS_DROP")
    sender, listener = packet_socket(net["p1"]), packet_socket(net["p3"])
    for size in 1000, 186, 186, 186:
        sender.send(frame(size))

    assert [data for data, _ in heard(listener, 2)] == [frame(186)] * 2
    assert (flow.ingress().too_big, flow.ingress().dropped) == (1, 1)
