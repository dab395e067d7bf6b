# SPDX-License-Identifier: BSD-2-Clause
"""Packets that run out of dwell: here, behind their own burst at the slow port from c to b."""

from support import packets
from support.packets import LATE
from support.raw import Tap, inject
from support.timing import LEEWAY, MS, US, VIRTUAL_TIME, assert_served_in_order, until
from support.traffic import receiver, send, stream
from support.wired import wire_bytes

BURST = 40
FRAME_TIME = wire_bytes(1132, 2) * 800
assert FRAME_TIME == MS


def overrun(net, **contract):
    """A burst of 40 ms meets a dwell of 10.5 ms, so all but its first 11 packets are late."""
    flow = net.flow("c b d", dwells=[10500 * US, 150 * MS + LEEWAY], packet=1132, burst=BURST,
                    margin=500 * MS + LEEWAY, **contract)
    tap = Tap(net["b"], net["c"])
    before = net["c"].port_stats("b").late
    sent = send(stream(flow, count=BURST, burst=BURST, lossy="late" in contract))
    late = net["c"].port_stats("b").late - before
    assert late == 29 if VIRTUAL_TIME else late > 0
    return flow, sent, tap.headers(), late


def test_a_late_packet_is_marked_and_a_later_hop_makes_up_its_lateness(net):
    flow, sent, headers, late = overrun(net)
    assert [bool(header.flags & LATE) for header in headers] == [h.damper < 0 for h in headers]
    assert sum(header.damper < 0 for header in headers) == late == flow.egress().downgraded
    sent.assert_on_time()
    assert net.drops() == {}

    logged = net["c"].stats().late_packets[-1]
    assert (logged.flow, logged.port) == (flow.id, net["c"].port["b"])
    assert logged.late_ns == -[h for h in headers if h.damper < 0][-1].damper


def test_a_late_packet_can_be_dropped(net):
    _, sent, headers, late = overrun(net, late="drop")
    assert len(headers) == len(sent.sequences) == BURST - late
    assert all(header.damper >= 0 for header in headers)
    assert net.drops() == {"c.late": late}


def test_a_late_packet_travels_below_every_guaranteed_class(net):
    """x hands b one stream of the highest priority, marked late, and then one of the lowest."""
    x, b, c = net["x"], net.nodes["b"], net.nodes["c"]
    marked, lowest = net.plan("b c"), net.flow("b c")

    def burst(flow, priority, flags, count):
        inner = packets.udp_packet(x.address[4], flow.destination, bytes(1300))
        route = [packets.sid(b.number, b.port["c"], priority, 300 * MS), packets.sid(c.number)]
        return [packets.glbf(route, inner, flow.id, i, flags=flags) for i in range(count)]

    tap, end = Tap(c, b), receiver(marked)
    low = burst(lowest, 5, 0, 105)
    inject(x, b, *low[:100], *burst(marked, 0, LATE, 5), *low[100:])
    until(lambda: len(tap.headers()) == 110, "both streams")
    assert_served_in_order([x.flow for x in tap.headers()], [lowest.id] * 105 + [marked.id] * 5)
    assert all(end.recv(2000) for _ in range(5))
    until(lambda: lowest.egress().delivered == 105, "the hold to empty")


def test_a_packet_that_is_too_late_to_deliver_is_counted_or_dropped(net):
    x, b = net["x"], net.nodes["b"]
    flow = net.flow("a b", margin=MS)
    end = receiver(flow)
    for sequence, flags in enumerate([LATE | packets.DROP_IF_LATE, LATE]):
        inner = packets.udp_packet(x.address[4], flow.destination, bytes([sequence]))
        overdue = packets.glbf([packets.sid(b.number)], inner, flow.id, sequence, -5 * MS, flags)
        inject(x, b, overdue)
    assert end.recv(9) == bytes([1])
    assert (flow.egress().late, flow.egress().delivered) == (2, 1)
    assert net.drops() == {"b.late": 1}
