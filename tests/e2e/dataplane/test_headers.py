# SPDX-License-Identifier: BSD-2-Clause
"""Unusual packets are classified or counted, and never misread."""

import socket
import struct

import pytest

from support import packets
from support.packets import ipv4, ipv6, udp
from support.raw import Tap, inject, inject_paged, pending
from support.timing import MS, until
from support.traffic import receiver, sender

MORE_FRAGMENTS = 0x2000
HOP_BY_HOP, UDP, ROUTING, FRAGMENT, DESTINATION_OPTIONS = 0, 17, 43, 44, 60
versions = pytest.mark.parametrize("version", [4, 6])


class Edge:
    """A flow from h1 to d, and a port on d that belongs to no flow."""

    def __init__(self, net, version):
        self.flow = net.flow("a c d", source=net["h1"], version=version, packet=1400, burst=16)
        self.src, self.dst = net["h1"].address[version], self.flow.destination[0]
        self.carried, self.ordinary = receiver(self.flow), receiver(self.flow, 0)
        self.ports = struct.pack("!HH", self.flow.port, self.flow.port)
        self.cable = net["h1"], net["a"]

    def datagram(self, end, payload):
        return udp(self.src, self.dst, 40000, end.getsockname()[1], payload)

    def assert_sorted(self, wrap, packets_each=1):
        """Wraps a datagram for each port, and checks that only the flow's own takes the flow.

        The flow's port is written all over the payload, where a careless parser would find it.
        """
        payload = self.ports * 16
        for end in self.ordinary, self.carried:
            inject(*self.cable, *wrap(self.datagram(end, payload)))
            assert end.recv(2000) == payload
            assert self.flow.ingress().packets == packets_each * (end is self.carried)


def extension(next_header, filler=b""):
    """Options of an experimental type, which a receiver skips."""
    option = bytes([0x1E, 4 + len(filler)]) + bytes(4) + filler
    return bytes([next_header, len(filler) // 8]) + option


def test_ipv4_options(net):
    edge = Edge(net, 4)
    # Parsed as having none, this would seem to be for the flow's port.
    options = bytes([0x9E, 40]) + (edge.ports * 10)[:38]
    edge.assert_sorted(lambda datagram: [ipv4(edge.src, edge.dst, datagram, options=options)])


def test_ipv6_extension_headers(net):
    edge = Edge(net, 6)
    chain = (
        extension(DESTINATION_OPTIONS)
        + extension(ROUTING, edge.ports * 20)
        + bytes([DESTINATION_OPTIONS, 0, 253, 0, 0, 0, 0, 0])
        + extension(UDP, edge.ports * 2)
    )
    edge.assert_sorted(lambda datagram: [ipv6(edge.src, edge.dst, chain + datagram, HOP_BY_HOP)])


@versions
def test_later_fragments_follow_their_first(net, version):
    edge = Edge(net, version)

    def fragments(datagram):
        identity = int.from_bytes(datagram[2:4], "big")
        for offset in 0, 24, 48:
            piece, more = datagram[offset : offset + 24], offset < 48
            if version == 4:
                field = offset // 8 | MORE_FRAGMENTS * more
                yield ipv4(edge.src, edge.dst, piece, identity=identity, fragment=field)
            else:
                header = struct.pack("!BxHI", UDP, offset | more, identity)
                yield ipv6(edge.src, edge.dst, header + piece, FRAGMENT)

    edge.assert_sorted(fragments, packets_each=3)
    assert net.drops() == {}


@versions
def test_a_local_datagram_above_the_mtu_is_carried_in_fragments(net, version):
    flow = net.flow("a c d", version=version, packet=1400, burst=16)
    end, payload = receiver(flow), bytes(range(256)) * 20
    sender(flow).sendto(payload, flow.destination)
    assert end.recv(9000) == payload
    assert flow.ingress().packets == flow.egress().delivered == 4


@versions
def test_headers_outside_the_linear_area_at_an_edge(net, version):
    edge = Edge(net, version)
    inject_paged(*edge.cable, packets.udp_packet(edge.src, edge.flow.destination, b"paged" * 200))
    assert edge.carried.recv(2000) == b"paged" * 200
    assert edge.flow.ingress().packets == 1


def test_headers_outside_the_linear_area_at_a_core_port(net):
    x, b, d = net["x"], net.nodes["b"], net.nodes["d"]
    flow = net.flow("b d")
    end = receiver(flow)
    inner = packets.udp_packet(x.address[4], flow.destination, b"paged" * 200)
    route = [packets.sid(b.number, b.port["d"], 0, 5 * MS), packets.sid(d.number)]
    inject_paged(x, b, packets.glbf(route, inner, flow.id, damper=MS))
    assert end.recv(2000) == b"paged" * 200
    assert net.drops() == {}


def test_the_padding_of_a_short_frame_is_not_carried(net):
    edge = Edge(net, 4)
    tap = Tap(net["c"], net["a"])
    packet = ipv4(edge.src, edge.dst, edge.datagram(edge.carried, b"x"))
    inject(*edge.cable, packet.ljust(46, b"\xff"))
    assert edge.carried.recv(100) == b"x"
    assert [seen[80:] for seen in tap.packets() if packets.read_glbf(seen)] == [packet]


@versions
def test_a_packet_that_cannot_be_parsed_joins_no_flow_and_is_counted(net, version):
    edge = Edge(net, version)
    good = packets.udp_packet(edge.src, edge.flow.destination, edge.ports * 8)
    if version == 4:
        bad = [good[:19], good[:22], good[:-1], packets.patched(good, 0, 0x44),
               packets.patched(good, 0, 0x4F), packets.patched(good, 2, 0, 22)]
    else:
        endless = extension(DESTINATION_OPTIONS) * 20 + extension(socket.IPPROTO_NONE)
        bad = [good[:39], good[:42], good[:-1], packets.patched(good, 6, DESTINATION_OPTIONS),
               ipv6(edge.src, edge.dst, endless + good[40:], DESTINATION_OPTIONS)]
    before = net.nodes["a"].stats().unparsed
    inject(*edge.cable, *bad, good, version=version)
    until(lambda: edge.flow.egress().delivered, "the good packet")
    assert edge.flow.ingress().packets == 1
    assert pending(edge.carried) == [edge.ports * 8]
    assert net.nodes["a"].stats().unparsed - before == len(bad)
