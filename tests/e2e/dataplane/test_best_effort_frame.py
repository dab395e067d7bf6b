# SPDX-License-Identifier: BSD-2-Clause
"""Best effort leaves a port in packets no larger than its best_effort_frame, and still works."""

import pytest

from support import packets
from support.raw import Tap, inject
from support.timing import MS, until
from support.traffic import best_effort, send, transfer

LIMIT = 300


@pytest.fixture
def tap(net):
    """On the link from a to b, while that has the limit."""
    [port] = [port for port in net["a"].state.node.ports if port.interface == "to-b"]
    port.best_effort_frame = LIMIT
    net.deploy()
    yield Tap(net["b"], net["a"])
    port.best_effort_frame = 0


@pytest.mark.parametrize("version", [4, 6])
def test_datagrams_of_any_size_arrive_in_small_pieces(net, tap, version):
    flow = net.flow("a b d", source=net["h1"], sink=net["h2"], version=version)
    sizes = LIMIT, LIMIT + 1, 1500, 4000  # the sender itself fragments the last
    streams = [best_effort(flow, size, count=2, interval=5 * MS) for size in sizes]
    send(*streams)

    for sent in streams:
        sent.assert_not_held()
    assert max(map(len, tap.packets())) == LIMIT
    assert net.drops() == {}


@pytest.mark.parametrize("version", [4, 6])
def test_tcp_works_across_it(net, tap, version):
    transfer(net["a"], net["b"], bytes(range(251)) * 200, version)
    assert max(map(len, tap.packets())) <= LIMIT


def test_what_cannot_be_fragmented_is_dropped_and_counted(net, tap):
    a = net["a"]
    before = a.port_stats("b").best_effort_drops
    with_options = packets.ipv4(a.address[4], "10.1.0.2", bytes(400), options=b"\1\1\1\1")
    inject(a, net["b"], with_options)

    until(lambda: a.port_stats("b").best_effort_drops == before + 1, "the drop")
    assert max(map(len, tap.packets()), default=0) <= LIMIT


def test_a_flow_s_mtu_grows_only_up_to_it(net):
    flow = net.plan("a b", packet=100)
    net["a"].state.ingress[0].best_effort_frame = LIMIT
    net.deploy()
    assert flow.ingress().mtu == LIMIT - 80
