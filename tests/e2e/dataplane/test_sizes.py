# SPDX-License-Identifier: BSD-2-Clause
"""Every size around a flow's MTU passes, or is counted and answered."""

import errno
import socket
import struct

import pytest

from support import packets
from support.agent_channel import Refused
from support.raw import Tap, inject
from support.timing import MS, assert_served_in_order, until
from support.traffic import UDP_HEADERS, receiver, sender
from support.wired import header_bytes

# For each version: the level, and the options that forbid fragments, queue errors and read the MTU.
OPTIONS = {4: (socket.IPPROTO_IP, 10, 11, 14), 6: (socket.IPPROTO_IPV6, 23, 25, 24)}
PMTUDISC_DO = 2
TOO_BIG = {4: (2, 3, 4), 6: (3, 2, 0)}  # the origin, type and code of the error
versions = pytest.mark.parametrize("version", [4, 6])


def unfragmented_sender(flow):
    level, discover, queue_errors, _ = OPTIONS[flow.version]
    made = sender(flow)
    made.setsockopt(level, discover, PMTUDISC_DO)
    made.setsockopt(level, queue_errors, 1)
    made.connect(flow.destination)
    return made


def payload(flow, size):
    return (bytes(range(256)) * 40)[: size - UDP_HEADERS[flow.version]]


def assert_passes(flow, start, end, sizes):
    for size in sizes:
        start.send(payload(flow, size))
    assert_served_in_order([end.recv(10000) for _ in sizes], [payload(flow, x) for x in sizes])


@pytest.fixture
def forgetful(net):
    """Hosts remember a path's MTU, which the next test must not inherit."""
    yield net
    net["h1"].run("sh", "-c", "ip -4 route flush cache; ip -6 route flush cache")


@versions
def test_an_attached_host_is_told_of_a_packet_that_is_one_byte_over(forgetful, version):
    net = forgetful
    flow = net.flow("a b d", source=net["h1"], version=version, packet=1450, burst=64)
    mtu = flow.ingress().mtu
    assert mtu == flow.packet
    start, end = unfragmented_sender(flow), receiver(flow)
    smallest = UDP_HEADERS[version]
    assert_passes(flow, start, end, [*range(smallest, smallest + 24), *range(mtu - 24, mtu + 1)])

    start.send(payload(flow, mtu + 1))
    until(lambda: start.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR), "the ICMP error")
    start.setblocking(False)
    quoted, [(_, _, error)], _, _ = start.recvmsg(2000, 512, socket.MSG_ERRQUEUE)
    number, *kind, _, told = struct.unpack_from("IBBBBI", error)
    assert (number, tuple(kind), told) == (errno.EMSGSIZE, TOO_BIG[version], mtu)
    assert quoted and payload(flow, mtu + 1).startswith(quoted)
    assert flow.ingress().too_big == 1
    assert net.drops() == {"a.too_big": 1}


@versions
def test_a_local_socket_knows_the_flows_mtu_beforehand(net, version):
    flow = net.flow("a b d", version=version, packet=1450, burst=64)
    start, end = unfragmented_sender(flow), receiver(flow)
    level, _, _, read_mtu = OPTIONS[version]
    assert start.getsockopt(level, read_mtu) == 1450
    assert_passes(flow, start, end, range(1440, 1451))
    with pytest.raises(OSError) as refusal:
        start.send(payload(flow, 1451))
    assert refusal.value.errno == errno.EMSGSIZE


def test_a_packet_that_fills_the_links_mtu_passes_and_a_larger_flow_is_refused(net):
    largest = 1700 - header_bytes(3)
    flow = net.flow("a c b d", packet=largest)
    assert_passes(flow, unfragmented_sender(flow), receiver(flow), [largest - 1, largest])

    net.plan("a c b d", packet=largest + 1)
    with pytest.raises(Refused, match="to-c") as refusal:
        net.deploy()
    assert "1700" in str(refusal.value) and "MTU" in str(refusal.value)
    assert [each.id for each in net.nodes["a"].stats(flows=True).ingress] == [flow.id]


def test_a_flows_mtu_follows_that_of_its_first_port(net):
    flow = net.flow("a b d", packet=200, burst=64)
    level, _, _, read_mtu = OPTIONS[4]

    def settles(mtu):
        until(lambda: flow.ingress().mtu == mtu, f"an MTU of {mtu}")
        assert unfragmented_sender(flow).getsockopt(level, read_mtu) == mtu

    flow.first.ip("link set to-b mtu 1400")
    try:
        settles(1400 - header_bytes(2))
    finally:
        flow.first.ip("link set to-b mtu 1700")
    settles(1500 - header_bytes(2))


def test_a_later_link_that_shrinks_counts_what_no_longer_fits(net):
    flow = net.flow("a b d", packet=1400)
    start, end = unfragmented_sender(flow), receiver(flow)
    b, fitting = net.nodes["b"], 1400 - header_bytes(2)
    b.ip("link set to-d mtu 1400")
    try:
        until(lambda: 1400 in [each.mtu for each in b.info().interfaces], "b to see the MTU")
        start.send(payload(flow, fitting + 1))
        assert_passes(flow, start, end, [fitting])
    finally:
        b.ip("link set to-d mtu 1700")
    assert net.drops() == {"b.port_mtu": 1}


def test_an_icmp_error_that_is_too_big_is_not_answered(forgetful):
    net = forgetful
    h1, a = net["h1"], net["a"]
    flow = net.flow("a b d", packet=1450, latency=2 * MS, match={"protocol": 1, "dst_port": 0})
    tap = Tap(h1, a)
    unreachable, echo = bytes([3]) + bytes(1459), bytes([8]) + bytes(1459)
    for message in unreachable, echo:
        inject(h1, a, packets.ipv4(h1.address[4], flow.destination[0], message, 1, fragment=0x4000))

    def answered():
        return [packet[48] for packet in tap.packets() if packet[9] == 1 and packet[20] == 3]

    until(answered, "the answer to the echo request")
    assert answered() == [8]
    assert net.drops() == {"a.too_big": 2}
