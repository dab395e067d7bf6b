# SPDX-License-Identifier: BSD-2-Clause
"""Ordinary sockets, on the nodes and on attached hosts, and what their packets match."""

import platform
import random
import re
import socket
import threading

import pytest

from support.hosts import FAMILY
from support.raw import Tap
from support.timing import LEEWAY, MS, US, assert_served_in_order
from support.traffic import best_effort, receiver, send, sender, stream
from support.wired import prefix

ICMP = {4: socket.IPPROTO_ICMP, 6: socket.IPPROTO_ICMPV6}
TRAFFIC_CLASS = {
    4: (socket.IPPROTO_IP, socket.IP_TOS),
    6: (socket.IPPROTO_IPV6, socket.IPV6_TCLASS),
}
KERNEL = tuple(map(int, re.findall(r"\d+", platform.release())[:2]))
versions = pytest.mark.parametrize("version", [4, 6])
sources = pytest.mark.parametrize("source", ["a", "h1"])


def send_in_turn(*streams):
    for i, each in enumerate(streams):
        each.count, each.interval, each.offset = 10, len(streams) * MS, i * MS
    send(*streams)


@versions
def test_either_end_may_be_a_node_or_an_attached_host(net, version):
    streams = [
        stream(net.flow("a b d", source=net[source], sink=net[sink], version=version))
        for source in ("a", "h1") for sink in ("d", "h2")
    ]
    send_in_turn(*streams)
    for each in streams:
        each.assert_on_time()
    assert net.drops() == {}


def test_plain_ipv6_routers_may_stand_between_two_nodes(net):
    flow = net.flow("a d b")
    tap = Tap(net["d"], net["r2"])
    send(stream(flow)).assert_on_time()
    assert {header.hop_limit for header in tap.headers()} == {255 - 2}


@versions
@sources
def test_the_most_specific_match_wins(net, source, version):
    """Each flow has a latency of its own, which shows the one that a packet took."""
    own = net[source].address[version]
    network = prefix({4: "198.18.0.0/16", 6: "2001:db8::/64"}[version])
    ends = {"source": net[source], "sink": net["h2"], "version": version}

    def flow(milliseconds, **match):
        return net.plan("a b d", latency=milliseconds * MS, match=match, **ends)

    wide = flow(20, dst=prefix(f"{net['h2'].address[version]}/{8 * len(network['address']) - 1}"),
                protocol=0, dst_port=0)
    port = flow(30)
    marked = flow(40, dst_port=port.port, has_dscp=True, dscp=46)
    exact = flow(50, dst_port=port.port, src=prefix(own), src_port=7000)
    from_network = flow(60, src=network)
    from_elsewhere = flow(70, src=prefix({4: "192.0.2.0/24", 6: "2001:db8:ff::/48"}[version]))
    net.deploy()

    shared, expedited = receiver(port), sender(marked)
    expedited.setsockopt(*TRAFFIC_CLASS[version], 46 << 2)
    streams = [
        stream(wide),
        stream(port, receiver=shared),
        stream(marked, sender=expedited, receiver=shared),
        stream(exact, sender=sender(exact, 7000), receiver=shared),
        stream(from_network),
        stream(wide, receiver=receiver(from_elsewhere)),
    ]
    send_in_turn(*streams)
    for each in streams:
        each.assert_on_time()
    flows = [wide, port, marked, exact, from_network, from_elsewhere]
    assert [each.ingress().packets for each in flows] == [20, 10, 10, 10, 10, 0]


@versions
@sources
def test_what_matches_no_flow_goes_its_ordinary_way(net, source, version):
    flow = net.flow("a c d", source=net[source], version=version, latency=100 * MS,
                    match={"has_dscp": True, "dscp": 10})
    other_port, other_dscp = best_effort(flow), stream(flow)
    other_port.sender.setsockopt(*TRAFFIC_CLASS[version], 10 << 2)
    send_in_turn(other_port, other_dscp)
    other_port.assert_not_held()
    other_dscp.assert_not_held()
    assert flow.ingress().packets == 0
    assert net.drops() == {}


@versions
def test_ping_is_carried_both_ways(net, version):
    echo = {"version": version, "match": {"protocol": ICMP[version], "dst_port": 0}}
    there = net.plan("a b d", sink=net["h2"], latency=20 * MS, **echo)
    back = net.flow("d c a", latency=10 * MS, **echo)
    addresses = net["a"].address[version], net["h2"].address[version]
    report = net["a"].run("ping", "-nq", "-c5", "-i0.05", "-w20", "-I", *addresses).stdout
    assert int(re.search(r"(\d+) received", report)[1]) >= 5
    assert 29.9 <= float(report.split("= ")[1].split("/")[0]) < 40 + LEEWAY / MS
    assert there.egress().delivered >= 5 and back.egress().delivered >= 5


def transfer(source, sink, version, port, size):
    """Sends random bytes over TCP, and checks that the same arrive."""
    destination = sink.address[version], port
    data = random.Random(size).randbytes(size)
    listener, client = (end.socket(FAMILY[version], socket.SOCK_STREAM) for end in (sink, source))
    listener.bind(destination)
    listener.listen()
    client.settimeout(60)
    client.bind((source.address[version], 0))
    client.connect(destination)

    def write():
        client.sendall(data)
        client.shutdown(socket.SHUT_WR)

    writer = threading.Thread(target=write)
    writer.start()
    with listener.accept()[0] as server:
        server.settimeout(60)
        received = b"".join(iter(lambda: server.recv(1 << 20), b""))
    writer.join()
    intact = received == data  # apart, or a failure would print a megabyte
    assert len(received) == size and intact


def checksum_errors(host):
    """Counted by the receiving stack. TCP would hide them, by sending the data again."""
    lines = [line.split() for line in host.run("cat", "/proc/net/snmp").stdout.splitlines()]
    return sum(
        int(values[names.index("InCsumErrors")])
        for names, values in zip(lines[::2], lines[1::2]) if "InCsumErrors" in names
    )


@pytest.fixture
def real_offloads(net):
    """A veth never finishes a checksum, and trusts the unfinished. This is closer to a NIC."""
    settings = [("a", "to-h1", "gro", "on", "off"), ("b", "to-d", "tx", "off", "on"),
                ("d", "to-h2", "tx", "off", "on"), ("h2", "to-d", "rx", "off", "on")]
    for name, interface, feature, wanted, _ in settings:
        net[name].run("ethtool", "-K", interface, feature, wanted)
    yield
    for name, interface, feature, _, usual in settings:
        net[name].run("ethtool", "-K", interface, feature, usual)


def bulk_tcp(net, source, sink, version):
    size = 1_000_000
    flow = net.flow(
        "a b d", source=net[source], sink=net[sink], version=version, latency=4 * MS, packet=1400,
        period=100 * US, burst=64, match={"protocol": socket.IPPROTO_TCP},
    )
    tap = Tap(net["d"], net["b"])
    transfer(flow.source, flow.sink, version, flow.port, size)
    assert flow.ingress().bytes > size
    assert max(map(len, tap.packets())) <= 1700, "an offloaded packet should be cut up first"
    assert checksum_errors(flow.sink) == 0
    # An attached host learns the flow's MTU from the first packets, which are too big.
    assert set(net.drops()) <= {"a.too_big", "a.backlog"}


@pytest.mark.parametrize(
    "source, sink, version", [("a", "d", 4), ("a", "h2", 6), ("h1", "h2", 4), ("h1", "d", 6)]
)
def test_bulk_tcp_arrives_intact_with_default_offloads(net, source, sink, version):
    bulk_tcp(net, source, sink, version)


def test_bulk_tcp_arrives_intact_through_gro_and_checked_checksums(net, real_offloads):
    bulk_tcp(net, "h1", "h2", 4)


@versions
def test_bulk_tcp_that_is_no_flow_crosses_the_same_ports(net, version):
    before = net.nodes["b"].port_stats("d").best_effort_wire_bytes
    transfer(net["h1"], net["h2"], version, 9000, 500_000)
    assert net.nodes["b"].port_stats("d").best_effort_wire_bytes - before > 500_000


@sources
def test_a_segmented_udp_write_is_carried_as_its_datagrams(net, source):
    flow = net.flow("a b d", source=net[source], packet=1028, burst=16)
    start, end = sender(flow), receiver(flow)
    udp_segment = 103
    start.setsockopt(socket.IPPROTO_UDP, udp_segment, 1000)
    pieces = [bytes([i]) * 1000 for i in range(10)]
    if source == "a" and KERNEL < (6, 11):
        # Older kernels refuse this on any device that does not offload checksums, as glbf0 cannot.
        with pytest.raises(OSError, match="Input/output error"):
            start.sendto(b"".join(pieces), flow.destination)
        return
    start.sendto(b"".join(pieces), flow.destination)
    assert_served_in_order([end.recv(2000) for _ in pieces], pieces)
    assert (flow.ingress().packets, flow.ingress().bytes) == (10, 10280)
