# SPDX-License-Identifier: BSD-2-Clause
"""One TCP connection as best effort across a port, against the same through a plain tbf.

The tbf has a bucket of a millisecond, so that it passes offloaded packets whole and makes up for
its late timers. It does not count Ethernet's framing, which glbf must, and which is 1.6%. The
contenders take turns, and the median round counts. An argument gives the number of rounds.
"""

import json
import statistics
import sys
from collections import defaultdict

from support import bench
from support.hosts import Host
from support.timing import US, until
from support.wired import MBIT, Wired

ROUNDS = 5
SECONDS = 2
TARGETS = {10_000 * MBIT: 0.85, 1000 * MBIT: 0.97}
# A node's processing time, a quarter of which is its ports' slack, and a link's best_effort_frame.
SETTINGS = {
    "the defaults": (100 * US, 1500),
    "processing: 500us": (500 * US, 1500),
    "best_effort_frame: 72kB": (100 * US, 72_000),
    "both": (500 * US, 72_000),
}


def tcp_rate(source: Host, sink: Host) -> float:
    sink.start("iperf3", "--server", "--one-off")
    until(lambda: sink.run("ss", "-Hltn").stdout, "iperf3 to listen")
    done = source.run("iperf3", "--client", sink.address[4], "--time", SECONDS, "--json")
    return float(json.loads(done.stdout)["end"]["sum_received"]["bits_per_second"])


def through_glbf(rate: int, processing: int, frame: int) -> float:
    with Wired() as net:
        net.slack = processing // 4
        a, b = net.node("a"), net.node("b")
        net.link(a, b, rate, mtu=1500)
        a.state.node.ports[0].best_effort_frame = frame
        net.start()
        return tcp_rate(a, b)


def through_tbf(rate: int) -> float:
    with Wired() as net:
        a, b = net.host("a"), net.host("b")
        net.cable(a, b)
        net.wire()
        a.tc(f"qdisc add dev to-b root tbf rate {rate}bit burst {rate // 8000} latency 10ms")
        return tcp_rate(a, b)


def main() -> None:
    for rate, target in TARGETS.items():
        bench.heading(f"Best-effort TCP across a port of {rate // 10**9} Gbit/s")
        plain, ours = [], defaultdict(list)
        for _ in range(int(sys.argv[1]) if sys.argv[1:] else ROUNDS):
            plain.append(through_tbf(rate))
            for name, settings in SETTINGS.items():
                ours[name].append(through_glbf(rate, *settings))
        bench.figure("tbf", statistics.median(plain) / MBIT, "Mbit/s")
        for name, rates in ours.items():
            bench.figure(f"glbf, with {name}", statistics.median(rates) / MBIT, "Mbit/s")
            bench.figure("  against tbf", statistics.median(rates) / statistics.median(plain),
                         "times", at_least=target)


if __name__ == "__main__":
    main()
