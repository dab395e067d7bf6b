# SPDX-License-Identifier: BSD-2-Clause
"""The calculus of one link, by arithmetic that shares nothing with the planner."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Callable, Iterator

PROCESSING_NS = 100_000
BEST_EFFORT_BITS = 8 * 1538


@dataclass(frozen=True)
class Crossing:
    """One form of a flow, on one link."""

    flow: int
    priority: int
    dwell_ns: int
    frame_bits: int
    burst_bits: int
    rate_bps: float


def overdrawn(crossings: list[Crossing], capacity: float) -> Iterator[str]:
    """The rules of docs/model.md, with each flow counted once, in its most demanding form."""
    def total(amount: Callable[[Crossing], float]) -> float:
        most: dict[int, float] = defaultdict(float)
        for x in crossings:
            most[x.flow] = max(most[x.flow], amount(x))
        return sum(most.values())

    if total(lambda x: x.rate_bps) > capacity * (1 + 1e-6):
        yield "its rate is exceeded"
        return
    for own in crossings:
        # The link must clear all that goes first within the wait. Put so, the rule is a sum over
        # flows, and no flow is given the burst of one form and the rate of another.
        wait = (own.dwell_ns + 2 - PROCESSING_NS) / 1e9
        ahead = total(lambda x: (x.flow != own.flow and x.priority <= own.priority) * (
            x.burst_bits + x.rate_bps * wait * (x.priority < own.priority)))
        lower = [x.frame_bits for x in crossings
                 if x.flow != own.flow and x.priority > own.priority]
        excess = own.burst_bits + ahead + max([BEST_EFFORT_BITS, *lower]) - capacity * wait
        if excess > 0:
            yield f"flow {own.flow} dwells {own.dwell_ns} ns, with {excess:.0f} bits too many"
