# SPDX-License-Identifier: BSD-2-Clause
"""How far packets, or a bare timer, are from their planned times. For benchmarks."""

import math
import os
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable

from support.probe import read_packets, reflecting
from support.programs import BUILD, GLBF, run
from support.timing import MS, US

BARE_TIMER = BUILD / "tests/bench/bare_timer"
ENVELOPE = {"packet": "200B", "period": "1ms", "burst": 4}

Starter = Callable[..., "subprocess.Popen[str]"]


@dataclass
class Errors:
    """Of all rounds, in microseconds either way. A lost packet is infinitely late."""

    pooled: list[float] = field(default_factory=list)

    def quantile(self, fraction: float) -> float:
        self.pooled.sort()
        return self.pooled[math.ceil(fraction * len(self.pooled)) - 1]

    def row(self, name: str) -> str:
        cells = [f"{self.quantile(fraction):,.1f}" for fraction in (0.5, 0.99, 0.999, 1)]
        return _row(name, *cells, f"{self.pooled.count(math.inf):,}", f"{len(self.pooled):,}")


def _row(name: str, *cells: str) -> str:
    return f"  {name:<46}" + "".join(f"{cell:>10}" for cell in cells)


def print_table(errors: dict[str, Errors]) -> None:
    print(_row("in us", "median", "p99", "p99.9", "maximum", "lost", "of"))
    for name, found in errors.items():
        print(found.row(name), flush=True)


def of_packets(
    source: Starter, sink: Starter, address: str, port: int, planned: int, count: int
) -> list[float]:
    """From the kernel's timestamps of what `glbf probe` sends."""
    target = [address, "--port", port]
    options = [f"--{key}={value}" for key, value in ENVELOPE.items()] + [f"--duration={count}ms"]
    with tempfile.NamedTemporaryFile() as rows, reflecting(sink(GLBF, "probe", "reflect", *target)):
        sender = source(GLBF, "probe", "send", *target, *options, "--csv", rows.name)
        complaint = sender.communicate()[1]
        assert sender.returncode in (0, 1), complaint
        latencies = [packet["one_way_ns"] for packet in read_packets(Path(rows.name))]
    return [math.inf if latency is None else abs(latency - planned) / US for latency in latencies]


def of_a_bare_timer(count: int) -> list[float]:
    return [int(line) / US for line in run(BARE_TIMER, count, 0).stdout.split()]


def of_the_earlier_of_two_timers(count: int) -> list[float]:
    """On two cores. No number of threads could release a packet while both are stalled."""
    start = time.monotonic_ns() + 100 * MS

    def on(cpu: int) -> list[str]:
        return run("taskset", "--cpu-list", cpu, BARE_TIMER, count, start).stdout.split()

    with ThreadPoolExecutor() as pool:
        each = pool.map(on, sorted(os.sched_getaffinity(0))[:2])
    return [min(map(int, lines)) / US for lines in zip(*each)]
