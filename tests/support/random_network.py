"""Seeded networks that are small enough for a lab in virtual time."""

import itertools
import os
import random
from typing import Any, Sequence


def seeds(default: str) -> list[int]:
    """Those of GLBF_SEEDS, as in "7" or "1-20"."""
    first, _, last = os.environ.get("GLBF_SEEDS", default).partition("-")
    return list(range(int(first), int(last or first) + 1))


def random_network(
    chance: random.Random, processing_ms: Sequence[float], rates_mbit: Sequence[int], chords: int
) -> dict[str, Any]:
    """A ring with chords, and a node for each processing time. Its links are all unequal."""
    names = [chr(ord("a") + number) for number in range(len(processing_ms))]
    ring = [tuple(sorted(ends)) for ends in zip(names, names[1:] + names[:1])]
    others = [ends for ends in itertools.combinations(names, 2) if ends not in ring]
    return {
        "nodes": {name: {"processing": f"{time}ms"}
                  for name, time in zip(names, chance.sample(processing_ms, len(names)))},
        "links": [{"between": ends, "delay": f"{chance.randint(50, 2000)}us",
                   "rate": f"{chance.choice(rates_mbit)}Mbit/s",
                   "reliability": chance.choice([0.999, 0.9999])}
                  for ends in ring + chance.sample(others, chords)],
    }
