# SPDX-License-Identifier: BSD-2-Clause
"""The network of gLBF's published validation (Eckert, Clemm and Bryant, CNSM 2021).

    three flows -> r1 --.
    three flows -> r2 ---+-> merge -> end      every link has 30 Mbit/s, every flow 10
    three flows -> r3 --'

The last flow of each router goes on to `end`. The queue under test is the one from `merge` to it.
"""

import bisect
from dataclasses import dataclass

from support.capture import Capture
from support.timing import SECOND, US
from support.traffic import Stream, send, stream
from support.wired import FRAMING_BYTES, MBIT, Wired, wire_bytes

WIRE_SIZES = {"r1": (900, 1000, 1100), "r2": (930, 1030, 1130), "r3": (1370, 1170, 970)}
LINK_RATE, FLOW_RATE, BURST = 30 * MBIT, 10 * MBIT, 3
BEST_EFFORT_BYTES = 1538
PROCESSING = 1000 * US
SLACK = PROCESSING // 4  # as the controller would set it


def duration(size: int, rate: int) -> int:
    return -(-size * 8 * SECOND // rate)


BOUND_BYTES = BURST * sum(sizes[-1] for sizes in WIRE_SIZES.values())
BOUND = duration(BOUND_BYTES, LINK_RATE)


@dataclass(frozen=True)
class Peak:
    size: int  # in wire bytes
    wait: int  # until the last bit has left


@dataclass(frozen=True)
class Outcome:
    counted: Peak  # by the port itself
    captured: Peak
    late: int  # packets that ran out of dwell at any port
    through: list[Stream]  # the flows that cross the queue
    others: list[Stream]


def build(net: Wired) -> None:
    net.slack = SLACK
    merge = net.node("merge")
    for name in [*WIRE_SIZES, "end"]:
        net.link(net.node(name), merge, rate=LINK_RATE, serialize=True)
    net.start()


def _dwell(burst_bytes: int) -> int:
    return duration(burst_bytes + BEST_EFFORT_BYTES, LINK_RATE) + PROCESSING


def _late(net: Wired) -> int:
    return sum(port.late for node in net.nodes.values() for port in node.stats().ports)


def _peak_between(entrances: list[Capture], way_out: Capture) -> Peak:
    """The queue as the kernel's timestamps on both sides show it, with no figure of the agent's."""
    entered = {packet: time for each in entrances for packet, time, _ in each.glbf_packets()}
    seen = way_out.glbf_packets()
    left = [time for _, time, _ in seen]
    stays = [(entered[packet], time, size + FRAMING_BYTES) for packet, time, size in seen]
    longest = max(end - start for start, end, _ in stays)

    def backlog(now: int) -> int:
        """Of the frame that is on the wire, only the part that is still to be sent counts."""
        near = stays[bisect.bisect(left, now):bisect.bisect(left, now + longest)]
        return sum(min(size, (end - now) * LINK_RATE // (8 * SECOND))
                   for start, end, size in near if start <= now)

    return Peak(max(backlog(start) for start, _, _ in stays), longest)


def measure(net: Wired, dampers: bool, length: int) -> Outcome:
    """Sends every flow's worst case, a whole burst as often as its rate allows, for a time."""
    net.reset()
    net.use_dampers(dampers)
    through: list[Stream] = []
    others: list[Stream] = []
    for router, sizes in WIRE_SIZES.items():
        for size in sizes:
            onward = size == sizes[-1]
            dwells = [_dwell(BURST * sum(sizes))] + [_dwell(BOUND_BYTES)] * onward
            flow = net.plan(
                f"{router} merge" + " end" * onward, dwells=dwells, burst=BURST,
                packet=size - wire_bytes(0, len(dwells)), period=duration(size, FLOW_RATE),
            )
            interval = BURST * flow.period
            bursts = stream(flow, burst=BURST, interval=interval, count=length // interval * BURST)
            (through if onward else others).append(bursts)
    net.deploy()
    late, merge = _late(net), net.nodes["merge"]
    # A packet joins the queue when it leaves the hold or, with no dampers, when it arrives.
    doors = ["glbf-holdp"] if dampers else [f"to-{router}" for router in WIRE_SIZES]
    entrances, way_out = [Capture(merge, door) for door in doors], Capture(net["end"], "to-merge")
    send(*others, *through)
    port = merge.port_stats("end")
    late = _late(net) - late
    counted = Peak(port.peak_backlog_bytes, port.peak_wait_ns[0])
    return Outcome(counted, _peak_between(entrances, way_out), late, through, others)
