# SPDX-License-Identifier: BSD-2-Clause
"""Seeded networks that are small enough for a lab in virtual time, and requests to it."""

import itertools
import json
import os
import random
from typing import Any, Sequence

from support.controller import by
from support.lab import Lab

UNITS = {"ns": "ns", "bps": "bit/s"}


def seeds() -> list[int]:
    """Those of GLBF_SEEDS, as in "7" or "1-20", or else 1."""
    first, _, last = (os.environ.get("GLBF_SEEDS") or "1").partition("-")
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


def ask(lab: Lab, name: str, request: dict[str, Any], *options: str) -> Any:
    """Runs `flow add`, and returns the flow's entry in the plan, admitted or not."""
    done = lab.glbf("flow", "add", "-", "--json", *options, status=None,
                    stdin=json.dumps({"flows": {name: request}}))
    assert done.returncode in (0, 1), done.stderr
    if not done.stdout:  # a running flow keeps its form
        return {"admitted": False, "detail": done.stderr}
    return by("id", json.loads(done.stdout)["flows"])[name]


def with_alternative(request: dict[str, Any], alternative: dict[str, Any]) -> dict[str, Any]:
    changed = {key: value for key, value in request.items()
               if key != "period" or "rate_bps" not in alternative}
    for key, value in alternative.items():
        stem, _, unit = key.rpartition("_")
        changed.update({stem: f"{value}{UNITS[unit]}"} if unit in UNITS else {key: value})
    return changed
