# SPDX-License-Identifier: BSD-2-Clause
"""Sockets that are bound to an interface, as those of DDS and PTP stacks are."""

import socket

import pytest

from support.hosts import FAMILY
from support.timing import MS, until
from support.traffic import receiver, send, stream
from support.wired import SO_TIMESTAMPNS, prefix

versions = pytest.mark.parametrize("version", [4, 6])


def bound(made, interface):
    made.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
    return made


def problems(node):
    return [(each.kind, each.flow) for each in node.stats().problems if each.impairs]


@versions
def test_a_bound_sender_is_carried_though_it_gets_the_ports_address(net, version):
    first = net["a"]
    flow = net.flow("a b", version=version, match={"src": prefix(first.address[version])})
    start = bound(first.socket(FAMILY[version], socket.SOCK_DGRAM), "to-b")
    # The neighbour is resolved before the packet reaches the port, and that time is in no plan.
    start.sendto(b"", (flow.destination[0], 9))
    send(stream(flow, sender=start, count=10)).assert_on_time()
    assert flow.ingress().packets == 10


@versions
@pytest.mark.parametrize("interface", ["to-b", "to-c"])
def test_a_bound_receiver_gets_each_packet_whichever_copy_is_first(net, version, interface):
    flow = net.flow("a b d", "a c d", version=version)
    send(stream(flow, receiver=bound(receiver(flow), interface), count=10)).assert_on_time()
    assert problems(flow.last) == [] and net.drops() == {}


def test_sockets_of_one_flow_may_be_bound_or_not(net):
    flow = net.flow("a b", match={"dst_port": 0})
    plain, tied = receiver(flow, 7001), bound(receiver(flow, 7002), "to-a")
    streams = [stream(flow, receiver=end, count=10, interval=4 * MS, offset=offset)
               for end, offset in ((plain, 0), (tied, 2 * MS))]
    send(*streams)
    for each in streams:
        each.assert_on_time()


@versions
def test_tcp_works_between_bound_sockets(net, version):
    """The sender starts with its port's MTU, and must hear that the flow's is smaller."""
    flow = net.flow("a b", version=version, packet=1400, burst=64,
                    match={"protocol": socket.IPPROTO_TCP})
    server = bound(flow.last.socket(FAMILY[version], socket.SOCK_STREAM), "to-a")
    server.bind(flow.destination)
    server.listen()
    client = bound(flow.first.socket(FAMILY[version], socket.SOCK_STREAM), "to-b")
    client.connect(flow.destination)
    client.sendall(bytes(20_000))
    with server.accept()[0] as connection, connection.makefile("rb") as data:
        connection.settimeout(20)
        assert data.read(20_000) == bytes(20_000)
    assert flow.egress().delivered > 15


def test_a_receiver_that_is_bound_where_the_flow_does_not_arrive_is_reported(net):
    flow = net.flow("a b d")
    end = bound(receiver(flow), "to-c")
    assert send(stream(flow, receiver=end, count=2, lossy=True)).sequences == []
    until(lambda: problems(flow.last) == [("bound_socket", flow.id)], "the problem")
    assert f"port {flow.port} is bound to to-c" in flow.last.stats().problems[0].text
    end.close()
    assert problems(flow.last) == []


def test_a_socket_for_each_interface_is_no_problem(net):
    flow, ends = net.flow("a b d"), []
    for interface in "to-c", "to-b", "to-h2":
        ends.append(bound(flow.last.socket(socket.AF_INET, socket.SOCK_DGRAM), interface))
        ends[-1].setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        ends[-1].bind(flow.destination)
    send(stream(flow, receiver=ends[1], count=2)).assert_whole()
    assert problems(flow.last) == []


def test_a_port_whose_rp_filter_keeps_a_flow_from_its_socket_is_reported(net):
    """The way back from d to a is by b."""
    flow = net.flow("a c d")
    end = bound(receiver(flow), "to-c")
    flow.last.sysctl("ipv4/conf/to-c/rp_filter", 1)
    try:
        assert send(stream(flow, receiver=end, count=2, lossy=True)).sequences == []
        assert problems(flow.last) == [("bound_socket", flow.id)]
        assert "rp_filter" in flow.last.stats().problems[0].text
    finally:
        flow.last.sysctl("ipv4/conf/to-c/rp_filter", 0)
    assert problems(flow.last) == []
