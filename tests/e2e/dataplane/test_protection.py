# SPDX-License-Identifier: BSD-2-Clause
"""A flow with replicas is delivered exactly once and in order."""

import contextlib

import pytest

from support import packets
from support.raw import inject, pending
from support.timing import LEEWAY, MS, until
from support.traffic import DISTURBED_PRECISION, Sending, receiver, send, stream

# Of two hops, of three with the slow link, and of one across the plain routers.
ROUTES = ["a b d", "a c b d", "a d"]


def carry(flow, more=15):
    """Waits until this many more packets have been delivered."""
    goal = flow.egress().delivered + more
    until(lambda: flow.egress().delivered >= goal, "more deliveries")


@contextlib.contextmanager
def cut(net, near, far):
    """Takes down the far end, which keeps the near end's addresses and routes."""
    node, port = net.nodes[near], net[far].towards[near].name
    net[far].sysctl(f"ipv6/conf/{port}/keep_addr_on_down", 1)
    net[far].ip(f"link set {port} down")
    try:
        until(lambda: not node.port_stats(far).up, "the port to go down")
        yield
    finally:
        net[far].ip(f"link set {port} up")
        until(lambda: node.port_stats(far).up, "the port to come up")


@pytest.mark.parametrize("routes", [ROUTES[:2], ROUTES, (ROUTES * 2)[:5]], ids=len)
def test_any_number_of_replicas_on_unequal_paths_deliver_once(net, routes):
    flow = net.flow(*routes)
    sent = send(stream(flow, count=20))
    sent.assert_on_time()
    counted = flow.egress()
    assert list(counted.route_packets) == [20] * len(routes)
    assert (counted.delivered, counted.eliminated) == (20, 20 * (len(routes) - 1))
    assert net.drops() == {}


def test_the_most_replicas_that_the_header_allows(net):
    """Not through the plain routers, where no damper would see the copies wait for the one CPU."""
    flow = net.flow(*["a b d", "a c d"] * 16, period=16 * MS)
    send(stream(flow, count=10)).assert_on_time()
    assert list(flow.egress().route_packets) == [10] * 32


def test_a_cut_and_a_mend_lose_and_shift_nothing_and_the_dead_replica_shows(net):
    # The second route's copy reaches d first, so each change swaps the copy that is delivered.
    flow = net.flow("a c b d", "a c d", period=2 * MS)
    sent = stream(flow)
    with Sending(sent, endless=True):
        carry(flow)
        with cut(net, "d", "c"):
            carry(flow)
            before = flow.egress().route_packets
            carry(flow)
            during = flow.egress().route_packets
        until(lambda: flow.egress().route_packets[1] > during[1] + 15, "the replica to return")
    sent.assert_on_time(DISTURBED_PRECISION)
    assert during[0] > before[0] and during[1] == before[1]


@pytest.mark.parametrize("end", ["a", "d"])
def test_an_end_that_starts_again_empty_neither_repeats_nor_blocks_packets(net, end):
    flow = net.flow(*ROUTES)
    sent = send(stream(flow))
    sent.assert_on_time()
    node = net.nodes[end]
    node.remove_data_plane()
    node.restart()
    node.push()
    # The source numbers its packets afresh, and the other end still remembers those numbers.
    send(sent).assert_on_time()


def test_a_flow_that_starts_again_under_traffic_repeats_nothing(net):
    flow = net.flow(*ROUTES, latency=60 * MS)
    source = net.nodes["a"]
    sent = stream(flow, lossy=True)
    with Sending(sent, endless=True):
        carry(flow)
        wanted = source.state.ingress.pop()
        source.push()
        source.state.ingress.append(wanted)
        source.push()
        carry(flow, 60)
    # What was sent while the flow did not exist went by the ordinary route.
    assert sorted(sent.sequences) == list(range(sent.sent))


def arrive(net, flow, copies):
    """Hands b copies as (route, sequence, damper), and returns the numbers that it delivers."""
    x, b = net["x"], net.nodes["b"]
    end = receiver(flow)
    inject(x, b, *(
        packets.glbf(
            [packets.sid(b.number)],
            packets.udp_packet(x.address[4], flow.destination, sequence.to_bytes(4, "big")),
            flow.id, sequence, damper, packets.REPLICATED, route,
        )
        for route, sequence, damper in copies
    ))

    def settled():
        counted = flow.egress()
        return counted.delivered + counted.eliminated + sum(net.drops().values()) == len(copies)

    until(settled, "every copy to be delivered or counted")
    payloads = [end.recv(4) for _ in range(flow.egress().delivered)] + pending(end)
    return [int.from_bytes(payload, "big") for payload in payloads]


def test_sequence_numbers_wrap_around(net):
    numbers = [n % 2**32 for n in range(2**32 - 70, 2**32 + 70)]
    # The second route trails by 30 packets, so it is still before the wrap when the first is past.
    copies = sorted([(i, 0, n) for i, n in enumerate(numbers)]
                    + [(i + 30, 1, n) for i, n in enumerate(numbers)])
    flow = net.flow("a b", "a c b")
    assert arrive(net, flow, [(route, n, 10 * MS) for _, route, n in copies]) == numbers
    assert net.drops() == {}


def test_a_gap_that_a_slower_route_fills_is_delivered_in_order(net):
    flow = net.flow("a b", "a c b")
    damper = 300 * MS + LEEWAY
    copies = [(0, n, damper) for n in (1, 2, 5, 6)] + [(1, n, damper) for n in range(1, 7)]
    assert arrive(net, flow, copies) == [1, 2, 3, 4, 5, 6]


def test_a_copy_that_is_older_than_the_history_is_dropped_and_counted(net):
    flow = net.flow("a b", "a c b")
    assert arrive(net, flow, [(0, 1, MS), (0, 1 + 2**20, MS), (1, 1, MS)]) == [1, 1 + 2**20]
    assert net.drops() == {"b.stale": 1}
