# SPDX-License-Identifier: BSD-2-Clause
"""Judges each packet by itself. A harm is a fault unless a named event explains it."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Iterator, NamedTuple, Sequence

from support.timing import LEEWAY, VIRTUAL_TIME
from support.traffic import PRECISION

LOST, EARLY, LATE, OVERTAKEN, DOUBLED = "lost", "early", "late", "overtaken", "doubled"
ALL_BUT_DOUBLED = frozenset({LOST, EARLY, LATE, OVERTAKEN})


class Promise(NamedTuple):
    """A flow's envelope and window. Times are nanoseconds."""

    size: int
    burst: int
    period: int
    earliest: int
    latest: int
    planned: int = 0

    def shared_with(self, other: "Promise") -> "Promise":
        """What holds while it is unknown which of the two is in force."""
        return Promise(min(self.size, other.size), min(self.burst, other.burst),
                       max(self.period, other.period), min(self.earliest, other.earliest),
                       max(self.latest, other.latest), min(self.planned, other.planned))


class Sent(NamedTuple):
    """A packet entered its flow at some time of day from `before` to `after`."""

    before: int
    after: int
    promise: Promise
    conforming: bool = True


@dataclass
class Excuse:
    """An event that may do these harms to a flow's packets that are on their way meanwhile."""

    kind: str
    harms: frozenset[str]
    start: int
    end: float = math.inf

    def covers(self, packet: Sent, harm: str) -> bool:
        return (harm in self.harms and packet.before <= self.end
                and self.start <= packet.after + packet.promise.latest + LEEWAY)


class Fault(NamedTuple):
    harm: str
    number: int
    packet: Sent
    arrival: int  # 0 if there was none


@dataclass
class Verdict:
    faults: list[Fault] = field(default_factory=list)
    excused: Counter[str] = field(default_factory=Counter)


def _harms(
    sent: Sequence[Sent], arrivals: Sequence[tuple[int, int]], exact: bool
) -> Iterator[Fault]:
    seen: set[int] = set()
    newest = -1
    for number, time in arrivals:
        packet = sent[number]
        promise = packet.promise
        if number in seen:
            yield Fault(DOUBLED, number, packet, time)
        elif packet.conforming:
            if time - packet.before < promise.earliest:
                yield Fault(EARLY, number, packet, time)
            if exact and time - packet.after > promise.latest:
                yield Fault(LATE, number, packet, time)
            # A real host stalls, and a packet that is late for that reason queues below the others.
            if number < newest and (exact or time - packet.before <= promise.planned + PRECISION):
                yield Fault(OVERTAKEN, number, packet, time)
            newest = max(newest, number)
        seen.add(number)
    yield from (Fault(LOST, number, packet, 0) for number, packet in enumerate(sent)
                if packet.conforming and number not in seen)


def judge(
    sent: Sequence[Sent], arrivals: Sequence[tuple[int, int]], excuses: Sequence[Excuse],
    exact: bool = VIRTUAL_TIME,
) -> Verdict:
    """`arrivals` has the number and the time of day of each packet, in the order of arrival."""
    verdict = Verdict()
    for fault in _harms(sent, arrivals, exact):
        excuse = next((x for x in excuses if x.covers(fault.packet, fault.harm)), None)
        if excuse:
            verdict.excused[f"{fault.harm} by {excuse.kind}"] += 1
        else:
            verdict.faults.append(fault)
    return verdict
