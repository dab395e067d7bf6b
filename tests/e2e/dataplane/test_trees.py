# SPDX-License-Identifier: BSD-2-Clause
"""A multicast flow reaches all its listeners at once, with one copy on each link."""

import pytest

from support import packets, trees
from support.raw import Tap, inject, pending
from support.timing import MS, US, VIRTUAL_TIME, until
from support.traffic import DISTURBED_PRECISION, Sending, send, stream
from support.trees import group_sender, member, overheard
from support.wired import LATENCY

# Each node or host takes about this long to serve, on the guest's one CPU.
TURN = 60 * US


def multicast(flow, listeners, **fields):
    sockets = [member(flow, listener) for listener in listeners]
    return stream(flow, sender=group_sender(flow), receiver=sockets[0], **fields), sockets[1:]


def assert_all_served(sent, others, precision=0):
    for heard in sent, *(overheard(sent, other) for other in others):
        heard.assert_whole()
        if VIRTUAL_TIME:
            assert LATENCY - 20 * US <= min(heard.latencies)
            assert max(heard.latencies) <= LATENCY + (precision or TURN * (2 + len(others)))
        else:
            heard.assert_punctual()


@pytest.mark.parametrize("version", [4, 6])
def test_near_and_far_listeners_get_each_packet_together(net, version):
    a, b, c, d = (net[name] for name in "abcd")
    flow = trees.plan(net, ["a b", "a b d", "a b c"], version=version)
    taps = {name: Tap(net[name[1]], net[name[0]]) for name in ("ab", "bd", "bc", "ac")}
    sent, others = multicast(flow, [b, c, d], count=20)
    send(sent)

    assert_all_served(sent, others)
    copies = {name: [packet for packet in tap.packets() if packets.read_glbf(packet)]
              for name, tap in taps.items()}
    assert {name: len(found) for name, found in copies.items()} == {
        "ab": 20, "bd": 20, "bc": 20, "ac": 0}
    rest = LATENCY - trees.HOP
    assert packets.tree_entries(copies["ab"][0]) == [
        (0, 0, 0, rest), *sorted((b.port[name], 0, 0, rest) for name in "cd")]
    assert [len(copies[name][0]) - 200 for name in ("ab", "bd", "bc")] == [88, 64, 64]
    assert net.drops() == {}


def test_each_listener_of_two_trees_gets_one_copy_and_survives_a_cut(net):
    a, b, c, d = (net[name] for name in "abcd")
    flow = trees.plan(net, ["a b", "a b d", "a b d c"], ["a c d b", "a c d", "a c"])
    sent, others = multicast(flow, [b, c, d], count=20)
    send(sent)
    assert_all_served(sent, others)
    for node in b, c, d:
        [egress] = node.stats(flows=True).egress
        assert (egress.delivered, egress.eliminated, egress.route_packets) == (20, 20, [20, 20])

    try:
        a.ip("link set to-b down")
        sent.sender = group_sender(flow)
        assert_all_served(send(sent), others)
    finally:
        net.mend(a, b)


def test_listeners_come_and_go_and_the_others_notice_nothing(net):
    a, b, c, d = (net[name] for name in "abcd")
    flow = trees.plan(net, ["a b", "a b d", "a b c"])
    [ingress] = a.state.ingress
    routes = [type(route)() for route in ingress.routes]
    for kept, route in zip(routes, ingress.routes):
        kept.CopyFrom(route)
    sent, _ = multicast(flow, [b])
    with Sending(sent, endless=True):
        for count in 1, 2, 3, 1, 3:
            del ingress.routes[:]
            ingress.routes.extend(routes[:count])
            ingress.tree = count > 1
            a.push()
            seen = flow.ingress().packets
            until(lambda: flow.ingress().packets > seen + 3, "a few more packets")
    sent.assert_on_time(DISTURBED_PRECISION)


def test_a_tree_crosses_plain_routers_and_its_excess_takes_one_replica(net):
    flow = trees.plan(net, ["a d", "a d b", "a d c"], ["a b d", "a b", "a c"], burst=2,
                      period_ps=1000 * 1000 * MS, excess="EXCESS_DOWNGRADE")
    sent, others = multicast(flow, [net[name] for name in "bcd"], count=6, burst=6, interval=MS)
    send(sent)

    for heard in sent, *(overheard(sent, other) for other in others):
        assert sorted(heard.sequences) == list(range(6))
    assert flow.ingress().downgraded == 4


def test_a_full_header_is_carried_and_a_broken_one_is_dropped(net):
    b, d, x = net["b"], net["d"], net["x"]
    flow = trees.plan(net, ["a b d", "a b c"])
    receiver = member(flow, d)
    inner = packets.udp_packet(x.address[4], flow.destination, b"whole")
    to_d, unknown = (b.port["d"], 0, 0, MS), (999, 0, 0, MS)

    def tree(*entries, **fields):
        return packets.tree(b.number, entries, inner, flow.id, **fields)

    inject(
        x, b,
        tree((b.port["d"], 0, 1, MS)),  # claims an entry that is not there
        tree((b.port["d"], 6, 0, MS)),
        packets.patched(tree(to_d), 43, 2),
        tree(to_d, hop_limit=1),
        tree((0, 0, 0, 4_000_000_000), to_d),
        tree(to_d, (0, 0, 0, MS), sequence=1),  # only the first entry may deliver
        tree(*[unknown] * 199, to_d, sequence=2),
    )
    until(lambda: net.drops().get("b.unknown_sid") == 200, "the last copies")
    assert [data for data, _, _ in trees.timestamped(receiver, 2)] == [b"whole"] * 2
    assert net.drops() == {"b.malformed": 3, "b.hop_limit": 1, "b.bad_damper": 1,
                           "b.unknown_sid": 200}
    assert pending(receiver) == []
