# SPDX-License-Identifier: BSD-2-Clause
"""The highest packet rate that one holding node carries without loss, and what an idle agent uses.

    source -> node, which holds for 2 ms -> sink

glbf's source also runs an agent, because something must add the header. A virtual machine's speed
changes from minute to minute, so the contenders take turns, and each one's best round counts.
"""

import json
import socket
import time
from pathlib import Path

from support import bench, dnt
from support.hosts import Host, Node
from support.programs import BUILD
from support.timing import MS
from support.wired import Wired

BLAST = BUILD / "tests/bench/blast"
HOLD = 2 * MS
PORT = 9000
SECONDS = 1
TRIES = 3
ROUNDS = 4
IDLE_SECONDS = 5


def arrivals(sink: Host) -> int:
    """Nobody reads the sink's socket, which would cost a core. The kernel counts what it drops."""
    counters = json.loads(sink.run("nstat", "--ignore", "--noupdate", "--zeros", "--json").stdout)
    return int(counters["kernel"]["UdpInDatagrams"] + counters["kernel"]["UdpRcvbufErrors"])


def carried(source: Host, sink: Host, address: str, rate: float) -> float:
    """The rate that was really sent if none of it was lost, or else 0."""
    before = arrivals(sink)
    sent, seconds = source.run(BLAST, address, PORT, rate, SECONDS).stdout.split()
    time.sleep(0.05)
    return int(sent) / float(seconds) if arrivals(sink) - before >= int(sent) else 0


def loss_free_rate(source: Host, sink: Host, address: str) -> float:
    """Halves the range until it is 5% wide. A rate has several tries, because hosts stall."""
    unread = sink.socket(socket.AF_INET, socket.SOCK_DGRAM)
    unread.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    unread.bind((address, PORT))
    source.run(BLAST, address, PORT, 1000, 0.2)  # fills that socket
    low, high, best = 1e3, 4e6, 0.0
    while high > 1.05 * low:
        rate = (low * high) ** 0.5
        tries = (carried(source, sink, address, rate) for _ in range(TRIES))
        reached = next(filter(None, tries), 0)
        best = max(best, reached)
        low, high = (rate, high) if reached > 0.97 * rate else (low, rate)
    return best


def plain_rate() -> float:
    with Wired() as net:
        source, router, sink = net.host("source"), net.host("router"), net.host("sink")
        net.cable(source, router)
        net.cable(router, sink)
        net.route(source, router, sink)
        net.wire()
        return loss_free_rate(source, sink, sink.address[4])


def processor_seconds(pid: int) -> float:
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def report_idle(node: Node) -> None:
    assert node.agent
    pid = node.agent.pid
    before = processor_seconds(pid)
    time.sleep(IDLE_SECONDS)
    share = (processor_seconds(pid) - before) / IDLE_SECONDS
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    resident = next(int(line.split()[1]) for line in lines if line.startswith("VmRSS"))
    bench.heading(f"An idle agent with the {node.info().hold} hold")
    bench.figure("processor time", 100 * share, "%", at_most=0.01)
    bench.figure("resident memory, shared libraries included", resident * 1024 / 1e6, "MB",
                 at_most=10)


def glbf_rate(then_idle: bool) -> float:
    with Wired() as net:
        source, node, sink = net.node("source"), net.node("node"), net.host("sink")
        net.link(source, node, rate=100 * 10**9)
        net.attach(sink, node)
        net.start()
        net.flow("source node", sink=sink, latency=HOLD, packet=100, period=100, burst=10_000,
                 match={"dst_port": PORT})
        rate = loss_free_rate(source, sink, sink.address[4])
        if then_idle:
            report_idle(node)
        return rate


def dnt_rate(command: list[str]) -> float:
    with dnt.Chain(command, nodes=1, delay=HOLD) as chain:
        return loss_free_rate(chain.source, chain.sink, chain.destination)


def main() -> None:
    command = dnt.installed()
    rounds = [(glbf_rate(then_idle=i == 0), plain_rate(), dnt_rate(command) if command else 0)
              for i in range(ROUNDS)]
    ours, plain, theirs = (max(rates) for rates in zip(*rounds))
    bench.heading("Highest loss-free rate of 100-byte packets through one holding node")
    bench.figure("glbf", ours, "packets/s")
    bench.figure("  in its slowest round", min(rates[0] for rates in rounds), "packets/s")
    bench.figure("plain Linux forwarding", plain, "packets/s")
    bench.figure("  in its slowest round", min(rates[1] for rates in rounds), "packets/s")
    bench.figure("glbf against plain forwarding", ours / plain, "times", at_least=0.5)
    if not command:
        return bench.skipped("against DNT", f"{dnt.VARIABLE} is not set")
    bench.figure("DNT", theirs, "packets/s")
    bench.figure("glbf against DNT", ours / theirs, "times", at_least=5)


if __name__ == "__main__":
    main()
