# SPDX-License-Identifier: BSD-2-Clause
"""The packet rate that one holding node keeps up, whole and on time, and what an idle agent uses.

    source -> node, which holds for 2 ms -> sink

glbf's source also runs an agent, because something must add the header. A virtual machine's speed
changes from minute to minute, so the contenders take turns, and the median round counts. An
argument gives the number of rounds.
"""

import os
import statistics
import sys
import time
from pathlib import Path

from support import bench, blast, dnt
from support.hosts import Host, Node
from support.timing import MS
from support.wired import Wired

HOLD = 2 * MS
SECONDS = 10
ROUNDS = 3
PUNCTUAL = 0.999
UNLIMITED = 1e7
# Of the most that arrives from a sender with no limit, on its best core. Each gets one try.
SHARES = (1, 0.9, 0.8, 0.7, 0.6, 0.45, 0.3, 0.15)
IDLE_SECONDS = 5


def kept_rate(name: str, source: Host, sink: Host, address: str, planned: int) -> float:
    """The first rate at which nothing is lost and enough is punctual, or 0."""
    flat_out = {cpu: blast.trial(source, sink, address, planned, UNLIMITED, 0.5, cpu)
                for cpu in os.sched_getaffinity(0)}
    most, cpu = max((done.arrived / done.seconds, cpu) for cpu, done in flat_out.items())
    for share in SHARES:
        done = blast.trial(source, sink, address, planned, share * most, SECONDS, cpu)
        print(f"    {name}: {done.rate:,.0f} packets/s, {done.sent - done.arrived:,} lost, "
              f"{100 * done.punctual / done.sent:.3f}% punctual", flush=True)
        if done.arrived == done.sent and done.punctual >= PUNCTUAL * done.sent:
            return done.rate
    return 0


def plain_rate() -> float:
    with Wired() as net:
        source, router, sink = net.host("source"), net.host("router"), net.host("sink")
        net.cable(source, router)
        net.cable(router, sink)
        net.route(source, router, sink)
        net.wire()
        return kept_rate("plain", source, sink, sink.address[4], 0)


def report_idle(node: Node) -> None:
    assert node.agent
    before = node.processor_seconds()
    time.sleep(IDLE_SECONDS)
    share = (node.processor_seconds() - before) / IDLE_SECONDS
    lines = Path(f"/proc/{node.agent.pid}/status").read_text().splitlines()
    resident = next(int(line.split()[1]) for line in lines if line.startswith("VmRSS"))
    bench.figure("an idle agent's processor time", 100 * share, "%", at_most=0.01)
    bench.figure("  its resident memory, shared libraries included", resident * 1024 / 1e6, "MB",
                 at_most=10)


def glbf_rate(first_idle: bool) -> float:
    with Wired("user") as net:
        source, node, sink = net.node("source"), net.node("node"), net.host("sink")
        net.link(source, node, rate=100 * 10**9)
        net.attach(sink, node)
        net.start()
        net.flow("source node", sink=sink, latency=HOLD, packet=blast.PACKET_BYTES, period=100,
                 burst=10_000, match={"dst_port": blast.PORT})
        if first_idle:
            report_idle(node)
        return kept_rate("glbf", source, sink, sink.address[4], HOLD)


def dnt_rate(command: list[str]) -> float:
    with dnt.Chain(command, nodes=1, delay=HOLD) as chain:
        return kept_rate("DNT", chain.source, chain.sink, chain.destination, HOLD)


def main() -> None:
    bench.heading(f"100-byte packets through one node with the user hold for {SECONDS} s, none "
                  f"lost and {PUNCTUAL:.1%} within 1 ms of the plan")
    command = dnt.installed()
    rounds = [(glbf_rate(first_idle=i == 0), plain_rate(), dnt_rate(command) if command else 0)
              for i in range(int(sys.argv[1]) if sys.argv[1:] else ROUNDS)]
    typical = {}
    for name, rates in zip(("glbf", "plain forwarding", "DNT"), zip(*rounds)):
        if name != "DNT" or command:
            typical[name] = statistics.median(rates)
            bench.figure(name, typical[name], "packets/s")
            bench.figure("  in its slowest round", min(rates), "packets/s")
            bench.figure("  in its fastest", max(rates), "packets/s")
    for name, target in ("plain forwarding", 0.6), ("DNT", 5):
        if typical.get(name):
            bench.figure(f"glbf against {name}", typical["glbf"] / typical[name], "times",
                         at_least=target)
        else:
            why = "it kept no rate" if name in typical else f"{dnt.VARIABLE} is not set"
            bench.skipped(f"glbf against {name}", why)


if __name__ == "__main__":
    main()
