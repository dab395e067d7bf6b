# SPDX-License-Identifier: BSD-2-Clause
"""What must not get in is dropped and counted by name, and other traffic is left alone."""

import random

import pytest

from support import packets
from support.packets import glbf, patched, sid
from support.raw import Tap, inject, inject_tagged, pending
from support.timing import MS, SECOND, until
from support.traffic import best_effort, receiver, send, stream

# Offsets in a packet whose list has one SID.
PAYLOAD_LENGTH, NEXT_HEADER, INNER_PROTOCOL, SRH_LENGTH = 4, 6, 40, 41
ROUTING_TYPE, SEGMENTS_LEFT, LAST_ENTRY, TLV, INNER = 42, 43, 44, 64, 80


class Crafter:
    """Sends packets from x to a core port of b, for a flow that goes on to d."""

    def __init__(self, net):
        self.net, self.b, self.d = net, net.nodes["b"], net.nodes["d"]
        self.flow = net.flow("b d")
        self.end = receiver(self.flow)

    def packet(self, route=None, payload=b"bad", **fields):
        route = route or [self.hop(), sid(self.d.number)]
        inner = packets.udp_packet(self.net["x"].address[4], self.flow.destination, payload)
        return glbf(route, inner, fields.pop("flow", self.flow.id), **fields)

    def hop(self, **changes):
        return sid(**{"node": self.b.number, "port": self.b.port["d"], "dwell": MS, **changes})

    def assert_dropped(self, bad, counters):
        """The good packet that follows is the only one to arrive."""
        inject(self.net["x"], self.b, *bad, self.packet(payload=b"good"), version=6)
        assert self.end.recv(100) == b"good"
        until(lambda: sum(self.net.drops().values()) >= len(bad), "the drops to be counted")
        assert self.net.drops() == counters
        assert pending(self.end) == []


@pytest.fixture
def craft(net):
    return Crafter(net)


def test_a_glbf_header_on_an_edge_port_is_dropped(net, craft):
    a, b = net.nodes["a"], craft.b
    tap = Tap(b, a)
    from_a = [sid(a.number, a.port["b"], 0, MS), craft.hop(), sid(craft.d.number)]
    inject(net["h1"], a, craft.packet(from_a), craft.packet(from_a[1:]))
    until(net.drops, "the drops to be counted")
    craft.assert_dropped([], {"a.edge_header": 2})
    assert tap.headers() == []


def test_a_vlan_does_not_share_the_role_of_its_parent(net, craft):
    for host, node in ("x", "b"), ("h1", "a"):
        inject_tagged(net[host], net[node], craft.packet(), vlan=7)
    craft.assert_dropped([], {})


def test_a_tag_that_only_gives_a_priority_is_no_vlan(net, craft):
    inject_tagged(net["x"], craft.b, craft.packet(payload=b"core"), vlan=0)
    assert craft.end.recv(100) == b"core"

    flow = net.flow("a b", source=net["h1"])
    end = receiver(flow)
    datagram = packets.udp_packet(flow.source.address[4], flow.destination, b"edge")
    for packet in craft.packet(), datagram:
        inject_tagged(flow.source, flow.first, packet, vlan=0)
    assert end.recv(100) == b"edge"
    assert flow.egress().delivered == 1
    assert net.drops() == {"a.edge_header": 1}


def test_a_header_that_is_cut_short_anywhere_is_dropped(craft):
    whole = craft.packet()
    cut = [whole[:length] for length in range(26, len(whole))]
    # Also with a length field that agrees, up to the least inner packet.
    cut += [patched(whole[:n], PAYLOAD_LENGTH, 0, n - 40) for n in range(40, INNER + 20)]
    craft.assert_dropped(cut, {"b.malformed": len(cut)})


def test_an_inconsistent_header_is_dropped(craft):
    whole = craft.packet()
    bad = [
        patched(whole, offset, value)
        for offset, value in [
            (0, 0x40), (PAYLOAD_LENGTH, 1), (NEXT_HEADER, 17), (INNER_PROTOCOL, 17),
            (SRH_LENGTH, 2), (SRH_LENGTH, 255), (ROUTING_TYPE, 0), (SEGMENTS_LEFT, 0),
            (SEGMENTS_LEFT, 2), (LAST_ENTRY, 1), (LAST_ENTRY, 255), (TLV, 4), (TLV + 1, 13),
            (TLV + 3, 32),
        ]
    ]
    onward = sid(craft.d.number)
    bad += [
        whole + b"more",
        craft.packet([craft.hop(priority=6), onward]),
        craft.packet([craft.hop(dwell=2 * SECOND + 1), onward]),
        craft.packet([sid(craft.b.number), onward]),
        craft.packet([craft.hop(), packets.packed(craft.d.address[6])]),
    ]
    craft.assert_dropped(bad, {"b.malformed": len(bad)})


def test_a_damper_beyond_the_maximum_is_dropped(craft):
    dampers = [2 * SECOND + 1, 2**31 - 1, -2 * SECOND - 1, -(2**31)]
    craft.assert_dropped([craft.packet(damper=each) for each in dampers], {"b.bad_damper": 4})


def test_an_unknown_sid_or_flow_is_dropped(net, craft):
    onward = sid(craft.d.number)
    taps = [Tap(net[name], craft.b) for name in ("a", "c", "x")]
    bad = [
        craft.packet([craft.hop(port=77), onward]),
        craft.packet([craft.hop(port=65535), onward]),
        craft.packet([craft.hop(node=12345), onward]),
        craft.packet([onward]),  # b forwards IPv6, and must not route this one
        craft.packet([craft.hop(), sid(12345)]),
        craft.packet(flow=2**31),
    ]
    craft.assert_dropped(bad, {"b.unknown_sid": 4, "d.unknown_sid": 1, "d.unknown_flow": 1})
    assert [tap.headers() for tap in taps] == [[], [], []]


def test_a_route_that_goes_in_circles_ends(net, craft):
    b, d = craft.b, craft.d
    circle = [craft.hop(), sid(d.number, d.port["b"], 0, MS)] * 10
    tap = Tap(d, b)
    bad = [craft.packet(circle, hop_limit=7), craft.packet(circle)]
    craft.assert_dropped(bad, {"b.hop_limit": 1, "d.malformed": 1})
    assert len(tap.headers()) == 3 + 10 + 1


def test_every_damaged_packet_is_delivered_or_counted(net, craft):
    whole, chance = craft.packet(damper=MS), random.Random(4)
    # Not the block, which makes a packet ours, nor the high bytes of times, which take seconds.
    offsets = [i for i in range(INNER) if i not in (24, 25, 36, TLV + 4)]
    damaged = [patched(whole, chance.choice(offsets), chance.randrange(256)) for _ in range(150)]
    before = Tap(net["x"], craft.b)
    inject(net["x"], craft.b, *damaged, version=6)

    def accounted():
        return craft.flow.egress().delivered + sum(net.drops().values()) + len(before.headers())

    until(lambda: accounted() >= len(damaged), "every packet to be accounted for")
    assert accounted() == len(damaged)
    assert not any(name.endswith(".internal") for name in net.drops())


def test_unrelated_traffic_shares_the_ports(net):
    flow = net.flow("a b", latency=100 * MS)
    others = [
        best_effort(net.plan("a b", version=version, latency=100 * MS), 1500, offset=offset)
        for version, offset in ((4, MS // 2), (6, MS))
    ]
    send(stream(flow), *others).assert_on_time()
    for each in others:
        each.assert_not_held()

    # Segment routing of another domain passes a core port, and reaches the stack behind it.
    x, b = net["x"], net["b"]
    end = receiver(net.plan("a b", version=6))
    datagram = packets.udp(x.address[6], b.address[6], 1, end.getsockname()[1], b"theirs")
    routing = bytes([17, 0, 253, 0, 0, 0, 0, 0])
    inject(x, b, packets.ipv6(x.address[6], b.address[6], routing + datagram, 43))
    assert end.recv(100) == b"theirs"
    assert net.drops() == {}


def test_the_holds_memory_is_bounded(fresh):
    """Packets that ask for the longest hold come faster than they leave."""
    x, b = fresh.host("x"), fresh.node("b", "--hold-memory", "200kB")
    fresh.link(x, b)
    fresh.start()
    b.state.egress.add(id=1, replicas=1, margin_ns=SECOND)
    b.push()
    inner = packets.udp_packet(x.address[4], (b.address[4], 9), bytes(1400))
    count = 400
    inject(x, b, *(glbf([sid(b.number)], inner, 1, i, 2 * SECOND) for i in range(count)))

    def delivered():
        return b.stats(flows=True).egress[0].delivered

    until(lambda: delivered() + sum(fresh.drops().values()) == count, "the hold to empty")
    assert 0 < delivered() < count * 3 // 4
    assert set(fresh.drops()) == {"b.hold_full"}
