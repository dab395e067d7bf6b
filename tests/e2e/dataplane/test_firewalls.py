# SPDX-License-Identifier: BSD-2-Clause
"""A firewall's changes to a packet keep it in its flow."""

import socket

import pytest

from support.hosts import FAMILY
from support.timing import MS
from support.traffic import send, stream
from support.wired import prefix

versions = pytest.mark.parametrize("version", [4, 6])


@pytest.fixture
def firewall(net):
    """Gives node a one rule, in a chain of its own."""

    def add(chain, rule):
        table = f"table inet test {{\nchain test {{\ntype {chain}\n{rule}\n}}\n}}\n"
        net["a"].run("nft", "-f", "-", stdin=table)

    yield add
    net["a"].run("nft", "flush", "ruleset")


def assert_carried(net, flow, sent):
    send(sent).assert_on_time()
    assert flow.ingress().packets == flow.egress().delivered == sent.sent
    assert net.drops() == {}


@versions
@pytest.mark.parametrize("change", ["meta mark set 1", "{ip} dscp set cs5"])
def test_a_packet_that_is_routed_again_stays_in_its_flow(net, firewall, version, change):
    """The ordinary route is taken away, so only the agent's rules can steer it."""
    flow = net.flow("a b", version=version)
    firewall("route hook output priority mangle", change.format(ip={4: "ip", 6: "ip6"}[version]))
    net["a"].ip(f"route add prohibit {flow.destination[0]} table 7")
    net["a"].run("ip", f"-{version}", "rule", "add", "priority", 20000, "table", 7)
    try:
        assert_carried(net, flow, stream(flow, count=10))
    finally:
        net["a"].run("ip", f"-{version}", "rule", "delete", "priority", 20000)
        net["a"].ip(f"route delete {flow.destination[0]} table 7")


@versions
def test_so_does_one_whose_mark_picks_another_tools_table(net, firewall, version):
    first, flow = net["a"], net.flow("a b", version=version)
    firewall("route hook output priority mangle", "meta mark set 5")
    first.run("ip", f"-{version}", "rule", "add", "priority", 100, "fwmark", 5, "table", "main")
    try:
        assert_carried(net, flow, stream(flow, count=10))
    finally:
        first.run("ip", f"-{version}", "rule", "delete", "priority", 100)


@versions
def test_so_does_one_whose_source_is_translated(net, firewall, version):
    first = net["a"]
    flow = net.flow("a b", version=version, match={"src": prefix(first.address[version])})
    other = first.towards["b"].address[version]
    firewall("nat hook postrouting priority srcnat",
             f"meta l4proto udp snat {'ip' if version == 4 else 'ip6'} to {other}")
    assert_carried(net, flow, stream(flow, count=10))


@versions
def test_a_socket_that_chose_another_source_stays_out(net, version):
    first = net["a"]
    flow = net.flow("a b", version=version, match={"src": prefix(first.address[version])})
    other = first.socket(FAMILY[version], socket.SOCK_DGRAM)
    other.bind((first.towards["b"].address[version], 0))
    send(stream(flow, sender=other, count=5, interval=5 * MS)).assert_not_held()
    assert flow.ingress().packets == 0
