# SPDX-License-Identifier: BSD-2-Clause
"""Priorities and envelopes, at the 10 Mbit/s port from c to b."""

import pytest

from support.packets import EXCESS, read_glbf
from support.raw import Tap
from support.timing import MS, US, VIRTUAL_TIME, assert_served_in_order
from support.traffic import best_effort, send, stream
from support.wired import wire_bytes

BYTE_TIME = 800  # ns
BEST_EFFORT_FRAME = 1538
FULL_FRAME_TIME = BEST_EFFORT_FRAME * BYTE_TIME


def flood(flow, duration):
    """Best effort at twice the slow port's rate."""
    interval = FULL_FRAME_TIME // 2
    return best_effort(flow, 1500, interval=interval, count=duration // interval, lossy=True)


def test_a_port_serves_its_priorities_strictly_and_best_effort_last(net):
    order = [5, 3, 1, 0, 2, 4]
    flows = [net.plan("c b", priority=p, packet=1400, latency=300 * MS) for p in order]
    blocker = net.flow("c b", packet=1400, burst=64, latency=300 * MS)
    tap = Tap(net["b"], net["c"])
    # All join the queue within microseconds, behind 70 ms of work at the highest priority.
    send(
        stream(blocker, count=60, burst=60, interval=0),
        best_effort(blocker, 1400, count=4, burst=4, interval=0),
        *(stream(flow, count=4, burst=4, interval=0) for flow in flows),
    )
    priority = {flow.id: p for flow, p in zip([*flows, blocker], [*order, 0])}
    headers = [read_glbf(packet) for packet in tap.packets() if len(packet) >= 1400]
    served = [priority[header.flow] if header else 6 for header in headers]
    assert_served_in_order(served, [0] * 64 + [p for p in range(1, 7) for _ in range(4)])


@pytest.mark.only_if(VIRTUAL_TIME)
def test_a_port_sends_at_its_rate_in_wire_bytes(net):
    flow = net.flow("c b", packet=100, burst=400, latency=200 * MS)
    tap = Tap(net["b"], net["c"])
    send(stream(flow, count=300, burst=300)).assert_whole()
    dampers = [header.damper for header in tap.headers()]
    frame_time = wire_bytes(100, 1) * BYTE_TIME
    # Each packet waits one frame longer than the last, less the time that sending it took.
    steps = sorted(earlier - later for earlier, later in zip(dampers, dampers[1:]))
    assert frame_time // 2 < steps[len(steps) // 2] < frame_time * 1.1


@pytest.mark.parametrize("route", ["c b d", "a c b d"], ids=["first hop", "transit"])
def test_a_flood_of_best_effort_costs_a_flow_nothing(net, route):
    flow, beside = net.plan(route, period=2 * MS), net.flow("c b")
    before = net["c"].port_stats("b")
    noise = flood(beside, 250 * MS)
    send(stream(flow, count=50, offset=20 * MS), noise).assert_on_time()

    after = net["c"].port_stats("b")
    assert after.queue_drops == before.queue_drops
    lost = noise.sent - len(noise.sequences)
    assert lost <= after.best_effort_drops - before.best_effort_drops
    assert max(noise.latencies) > 10 * FULL_FRAME_TIME, "the flood should have filled the port"
    if VIRTUAL_TIME:
        bound = FULL_FRAME_TIME + wire_bytes(flow.packet, 3) * BYTE_TIME
        assert FULL_FRAME_TIME // 2 < after.peak_wait_ns[0] <= bound + 50 * US
        assert after.late == before.late


def test_a_tight_flow_does_not_wait_behind_a_lax_flows_burst(net):
    tight = net.plan("c b", latency=2 * MS, priority=0)
    lax = net.flow("c b", latency=60 * MS, priority=1, packet=1400, burst=32, period=2 * MS)
    bursts = stream(lax, count=90, burst=30, interval=80 * MS)
    send(stream(tight, count=100, offset=1500 * US), bursts).assert_on_time()
    bursts.assert_whole()


@pytest.mark.parametrize("excess", ["shape", "drop", "downgrade"])
def test_a_flow_at_ten_times_its_contract_harms_no_other(net, excess):
    """The offender may have 3.6 Mbit/s of the port, and offers 36, at the victim's priority."""
    victim = net.plan("c b d", period=2 * MS)
    offender = net.flow("c b d", packet=1300, period=3200 * US, burst=2, excess=excess)
    offered = stream(offender, count=800 if VIRTUAL_TIME else 3200,
                     interval=offender.period // 10, lossy=True)
    send(stream(victim, count=offered.count // 13, offset=10 * MS), offered).assert_on_time()

    counted = offender.ingress()
    assert counted.packets + counted.dropped == offered.sent
    assert counted.dropped + counted.downgraded > offered.sent // 2
    assert victim.ingress().dropped == 0


def test_excess_is_shaped_by_default_and_the_backlog_is_bounded(net):
    flow = net.flow("a b", period=10 * MS, burst=2)
    sent = send(stream(flow, count=30, burst=30, lossy=True))
    counted = flow.ingress()
    # The burst, then 100 ms of backlog. A stalled sender earns more.
    sent.assert_in_order()
    assert sorted(sent.sequences)[:12] == list(range(12))
    assert len(sent.sequences) == counted.packets == 30 - counted.dropped
    assert net.drops() == ({"a.backlog": counted.dropped} if counted.dropped else {})
    start = min(at - latency for at, latency in zip(sent.arrivals, sent.latencies)) + flow.latency
    assert all(at > start + (i - 1) * flow.period - MS for i, at in enumerate(sent.arrivals))
    if VIRTUAL_TIME:
        assert counted.packets == 12 and counted.shaped >= 10
        gaps = [b - a for a, b in zip(sent.arrivals[2:], sent.arrivals[3:])]
        assert gaps == pytest.approx([10 * MS] * 9, abs=100 * US)


def test_excess_can_be_dropped(net):
    flow = net.flow("a b", period=2000 * MS, burst=5, excess="drop")
    sent = send(stream(flow, count=20, interval=MS, lossy=True))
    assert_served_in_order(sent.sequences, list(range(5)))
    sent.assert_punctual()
    assert net.drops() == {"a.excess": 15}


def test_excess_can_be_downgraded(net):
    flow = net.flow("a b d", period=2000 * MS, burst=5, excess="downgrade")
    tap = Tap(net["d"], net["b"])
    sent = send(stream(flow, count=20, interval=MS))
    assert sorted(sent.sequences) == list(range(20))
    assert sum(bool(header.flags & EXCESS) for header in tap.headers()) == 15
    assert (flow.ingress().downgraded, flow.egress().downgraded) == (15, 15)
    sent.latencies = [late for i, late in zip(sent.sequences, sent.latencies) if i < 5]
    sent.assert_punctual()


def test_the_envelope_counts_wire_bytes(net):
    """Small packets cannot pass on the strength of their IP size: each brings its headers."""
    flow = net.flow("a b", packet=1000, period=20_000 * MS, burst=4, excess="drop")
    sent = send(stream(flow, 50, count=80, interval=200 * US, lossy=True))
    assert len(sent.sequences) == 4 * wire_bytes(1000, 1) // wire_bytes(50, 1)
