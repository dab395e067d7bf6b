# SPDX-License-Identifier: BSD-2-Clause
"""The latest packets over three hops with the user hold, against a bare timer's latest wake-ups.

Each hop holds a packet for 2 ms, at 1,000 packets a second, and links are plain veths. Under load,
a program spins on each core, and best effort floods the ports at one and a half times their rate.
The contenders take turns, so that all meet the same noise. An argument gives the number of rounds.
"""

import contextlib
import os
import socket
import sys
import time
from collections import defaultdict
from typing import Iterator

from support import bench, latency_errors
from support.blast import BLAST
from support.latency_errors import Errors
from support.timing import MS, US
from support.wired import MBIT, Flow, Wired, prefix

ROUNDS = 10
PACKETS = 10_000  # in a round
RATE = 250 * MBIT
FLOOD_BYTES = 1500
OURS, ALONE, TIMER = "glbf", "glbf with --no-standby", "a bare SCHED_FIFO timer"
TWO_TIMERS = "the earlier of two timers"
AGENT_OPTIONS: dict[str, list[str]] = {ALONE: ["--no-standby"], OURS: []}


@contextlib.contextmanager
def chain(*options: str) -> Iterator[tuple[Wired, Flow]]:
    with Wired("user") as net:
        net.slack = 125 * US
        nodes = [net.node(name, *options) for name in "abcd"]
        for near, far in zip(nodes, nodes[1:]):
            net.link(near, far, RATE)
        net.route(*nodes)
        net.start()
        yield net, net.flow("a b c d", latency=6 * MS, burst=4,
                            match={"src": prefix(nodes[0].address[4])})


def load(flow: Flow) -> None:
    """Until the network goes."""
    seconds = 3 * PACKETS // 1000
    for cpu in os.sched_getaffinity(0):
        spin = f"import time\nend = time.time() + {seconds}\nwhile time.time() < end: pass"
        flow.source.start("taskset", "--cpu-list", cpu, sys.executable, "-c", spin)
    flow.sink.socket(socket.AF_INET, socket.SOCK_DGRAM).bind((flow.destination[0], 9))
    rate = 1.5 * RATE / 8 / FLOOD_BYTES
    flow.source.start(BLAST, flow.destination[0], 9, FLOOD_BYTES, rate, seconds)
    time.sleep(0.3)


def packets(flow: Flow) -> list[float]:
    return latency_errors.of_packets(flow.source.start, flow.sink.start, *flow.destination,
                                     flow.latency, PACKETS)


def main() -> None:
    bench.heading("The tail over 3 hops with the user hold, at 1,000 packets/s")
    if os.geteuid():
        return bench.skipped("all", "it needs root")
    idle: dict[str, Errors] = defaultdict(Errors)
    loaded: dict[str, Errors] = defaultdict(Errors)
    used: dict[tuple[str, str], float] = defaultdict(float)
    rounds, flood_bytes, flood_seconds = int(sys.argv[1]) if sys.argv[1:] else ROUNDS, 0, 0.0
    for _ in range(rounds):
        for name, options in AGENT_OPTIONS.items():
            with chain(*options) as (net, flow):
                places = {"in transit": net.nodes["b"], "at the last node": flow.last}
                for place, node in places.items():
                    used[name, place] -= node.processor_seconds()
                idle[name].pooled += packets(flow)
                for place, node in places.items():
                    used[name, place] += node.processor_seconds()
        with chain() as (net, flow):
            idle[TIMER].pooled += latency_errors.of_a_bare_timer(PACKETS)
            idle[TWO_TIMERS].pooled += latency_errors.of_the_earlier_of_two_timers(PACKETS)
            started = time.monotonic()
            load(flow)
            loaded[OURS].pooled += packets(flow)
            loaded[TIMER].pooled += latency_errors.of_a_bare_timer(PACKETS)
            flood_bytes += net.nodes["c"].port_stats("d").best_effort_wire_bytes
            flood_seconds += time.monotonic() - started

    latency_errors.print_table({**idle, **{f"{name}, loaded": loaded[name] for name in loaded}})
    bench.figure("best effort on the last link, loaded", 800 * flood_bytes / flood_seconds / RATE,
                 "% of it")
    for (name, place), seconds in used.items():
        bench.figure(f"{name}: the agent {place}", 1e5 * seconds / rounds / PACKETS, "% of a core")
    tail, timer = idle[OURS].quantile(0.999), idle[TIMER].quantile(0.999)
    bench.figure("p99.9 against the timer's, or against 200 us if that is more",
                 tail / max(timer, 200), "times", at_most=0.25)
    bench.figure("p99.9 against the timer's, loaded",
                 loaded[OURS].quantile(0.999) / loaded[TIMER].quantile(0.999), "times", at_most=1)


if __name__ == "__main__":
    main()
