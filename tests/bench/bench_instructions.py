# SPDX-License-Identifier: BSD-2-Clause
"""The instructions that a node executes for a packet in transit, against a plain router's.

In virtual time the clock counts instructions. So a chain with one more node keeps the guest's CPU
busy for longer by all that this node does: its hooks, veths and qdiscs, and its timer's interrupt.
"""

import re
import statistics
import time
from pathlib import Path
from typing import Callable

from support import bench, blast
from support.hosts import Host
from support.timing import SECOND, US
from support.wired import HOLD, MBIT, Wired
from vm.benchmark import in_guests

PACKETS = 4000  # in a window
WINDOWS = 3
# Each packet alone, and two at a time. Much more would fill the guest's CPU.
RATES = (1000, 10_000)
# So that no two nodes release at the same instant.
DWELL = 2_130 * US


def read_clocks() -> tuple[int, int]:
    """The time, and how much of it the CPU has been idle."""
    timers = Path("/proc/timer_list").read_text()
    now, idle = (re.search(pattern, timers) for pattern in (r"now at (\d+)", r"sleeptime *: (\d+)"))
    assert now and idle
    return int(now[1]), int(idle[1])


def cost(source: Host, sink: Host, rate: int) -> float:
    """For each packet of a steady stream. It leaves out the start, when programs read the host."""
    window, costs = PACKETS / rate, []
    with blast.counting(sink, 0) as counts:
        sender = source.start(blast.BLAST, sink.address[4], blast.PORT, blast.PACKET_BYTES, rate,
                              (WINDOWS + 2) * window)
        time.sleep(window / 2)
        for _ in range(WINDOWS):
            before = read_clocks()
            time.sleep(window)
            passed, idle = (new - old for old, new in zip(before, read_clocks()))
            assert idle > passed / 10, "the guest cannot keep up"
            costs.append((passed - idle) / (rate * passed / SECOND))
        assert sender.poll() is None, "the stream ended too soon"
        sent = int(sender.communicate()[0].split()[0])
    assert counts.arrived == sent
    return statistics.median(costs)


def plain(net: Wired, names: str) -> list[Host]:
    hosts = [net.host(name) for name in names]
    for near, far in zip(hosts, hosts[1:]):
        net.cable(near, far)
    net.route(*hosts)
    net.wire()
    return hosts


def glbf(net: Wired, names: str) -> list[Host]:
    nodes: list[Host] = [net.node(name) for name in names]
    for near, far in zip(nodes, nodes[1:]):
        net.link(near, far, 1000 * MBIT)
    net.start()
    net.flow(" ".join(names), latency=DWELL * (len(names) - 1), packet=blast.PACKET_BYTES,
             period=10 * US, burst=100, match={"dst_port": blast.PORT})
    return nodes


def one_more(build: Callable[[Wired, str], list[Host]]) -> list[float]:
    costs = []
    for names in "abc", "abcde":
        with Wired() as net:
            hosts = build(net, names)
            time.sleep(3)  # lets the kernel finish what the set-up deferred
            costs.append([cost(hosts[0], hosts[-1], rate) for rate in RATES])
    return [(longer - shorter) / 2 for shorter, longer in zip(*costs)]


def main() -> None:
    bench.heading(f"Instructions for a packet in transit, with the {HOLD} hold")
    for rate, theirs, ours in zip(RATES, one_more(plain), one_more(glbf)):
        bench.figure(f"at {rate:,} packets/s: plain forwarding", theirs)
        bench.figure("  glbf", ours)
        bench.figure("  against plain forwarding", ours / theirs, "times",
                     at_most=3 if HOLD == "edt" else None)


if __name__ == "__main__":
    in_guests(main)
