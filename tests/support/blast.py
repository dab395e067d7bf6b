# SPDX-License-Identifier: BSD-2-Clause
"""Sends UDP packets at a high rate, and counts them as they arrive. For benchmarks."""

import contextlib
import time
from dataclasses import dataclass
from typing import Iterator, NamedTuple

from support.hosts import Host
from support.programs import BUILD
from support.timing import MS

BLAST, TALLY = BUILD / "tests/bench/blast", BUILD / "tests/bench/tally"
PORT = 9000
PACKET_BYTES = 100
TOLERANCE = MS


class Trial(NamedTuple):
    sent: int
    seconds: float
    arrived: int
    punctual: int  # within the tolerance of the planned latency

    @property
    def rate(self) -> float:
        return self.sent / self.seconds


@dataclass
class Counts:
    arrived: int = 0
    punctual: int = 0


@contextlib.contextmanager
def counting(sink: Host, planned: int) -> Iterator[Counts]:
    """They are filled in at the end."""
    tally, counts = sink.start(TALLY, PORT, planned, TOLERANCE), Counts()
    assert tally.stdout and tally.stdout.readline() == "ready\n", tally.communicate()[1]
    yield counts
    time.sleep(0.1)
    tally.terminate()
    counts.arrived, counts.punctual = map(int, tally.communicate()[0].split())


def trial(
    source: Host, sink: Host, address: str, planned: int, rate: float, seconds: float, cpu: int
) -> Trial:
    command = BLAST, address, PORT, PACKET_BYTES, rate, seconds
    with counting(sink, planned) as counts:
        sent, taken = source.run("taskset", "--cpu-list", cpu, *command).stdout.split()
    return Trial(int(sent), float(taken), counts.arrived, counts.punctual)
