# SPDX-License-Identifier: BSD-2-Clause
"""How near `glbf plan` comes to the most flows that the calculus allows, with tight deadlines.

A mixed-integer program chooses each flow's route, and for each two routes on a link which waits for
the other. It may use more than six priorities, and it leaves out the rates in the queue bound. Both
only help it, so no valid plan admits more than it does.
"""

import itertools
import json
import math
import random
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Hashable, Iterator

from scipy.optimize import Bounds, LinearConstraint, milp  # type: ignore[import]
from scipy.sparse import coo_matrix  # type: ignore[import]

from support import bench
from support.programs import GLBF

# Times are in microseconds. Every link has 1 Gbit/s.
BYTE_TIME = 0.008
BLOCKING = 1538 * BYTE_TIME
PROCESSING = 2
DELAY = 1
SOLVER_SECONDS = 30

Link = tuple[str, str]


@dataclass(frozen=True)
class Flow:
    name: str
    ends: Link
    packet: int
    period_ms: int
    deadline: int


@dataclass(frozen=True)
class Route:
    flow: Flow
    links: tuple[Link, ...]

    @property
    def sending(self) -> float:
        return (self.flow.packet + 86 + 16 * max(len(self.links), 2)) * BYTE_TIME

    @property
    def slack(self) -> float:
        """How long it may wait for other flows, over all its hops."""
        alone = len(self.links) * (DELAY + PROCESSING + BLOCKING + self.sending)
        return self.flow.deadline - PROCESSING - alone


def switched(core: str, ends_each: int) -> tuple[list[Link], list[str]]:
    """The cables, and the nodes at which flows start and end. The core is written as "ab bc"."""
    switches = sorted(set(core) - {" "})
    spurs = [(f"{switch}{i}", switch) for switch in switches for i in range(ends_each)]
    return [(x[0], x[1]) for x in core.split()] + spurs, [end for end, _ in spurs] or switches


NETWORKS = {
    "a line of 3 switches with 9 ends": (*switched("ab bc", 3), 260),
    "a ring of 4 switches with 8 ends": (*switched("ab bc cd da", 2), 220),
    "a mesh of 5 nodes": (*switched("ab bc cd de ea ac", 0), 90),
}


def draw_flows(ends: list[str], count: int, longest: int, seed: int) -> list[Flow]:
    rng = random.Random(seed)
    pairs = [(a, b) for a in ends for b in ends if a != b]
    return [
        Flow(f"f{i}", rng.choice(pairs), rng.randint(64, 1300), rng.choice([4, 8, 16]),
             rng.randint(longest // 3, longest))
        for i in range(count)
    ]


def admitted(path: Path, cables: list[Link], flows: list[Flow], *options: str) -> int:
    path.write_text(json.dumps({
        "nodes": {node: {"processing": f"{PROCESSING}us"} for cable in cables for node in cable},
        "links": [{"between": x, "delay": f"{DELAY}us", "rate": "1Gbit/s"} for x in cables],
        "flows": {x.name: {"from": x.ends[0], "to": x.ends[1], "packet": f"{x.packet}B",
                           "period": f"{x.period_ms}ms", "deadline": f"{x.deadline}us"}
                  for x in flows},
    }))
    plan = json.loads(bench.cost(GLBF, "plan", path, "--json", *options, statuses=(0, 1)).output)
    return sum(flow["admitted"] for flow in plan["flows"])


def simple_paths(cables: list[Link], path: list[str], end: str) -> Iterator[list[str]]:
    if path[-1] == end:
        yield path
        return
    for a, b in [*cables, *((b, a) for a, b in cables)]:
        if a == path[-1] and b not in path:
            yield from simple_paths(cables, [*path, b], end)


class Program:
    """Binary variables, named by any value, and rows that must stay at or below a limit."""

    def __init__(self) -> None:
        self.columns: dict[Hashable, int] = {}
        self.cells: list[tuple[float, int, int]] = []
        self.limits: list[float] = []

    def at_most(self, terms: dict[Hashable, float], limit: float) -> None:
        for name, factor in terms.items():
            column = self.columns.setdefault(name, len(self.columns))
            self.cells.append((factor, len(self.limits), column))
        self.limits.append(limit)

    def most_of(self, kind: type) -> tuple[int, bool]:
        """An upper bound on how many variables of this type can be 1, and whether it is reached."""
        values, *places = zip(*self.cells)
        result = milp(
            [-isinstance(name, kind) for name in self.columns],
            integrality=[1] * len(self.columns),
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(coo_matrix((values, places)), ub=self.limits),
            options={"time_limit": SOLVER_SECONDS},
        )
        return math.floor(1e-6 - result.mip_dual_bound), result.status == 0


def upper_bound(cables: list[Link], flows: list[Flow]) -> tuple[int, bool]:
    program = Program()
    users: dict[Link, list[Route]] = defaultdict(list)
    waits: dict[Route, dict[Hashable, float]] = {}
    for flow in flows:
        paths = simple_paths(cables, [flow.ends[0]], flow.ends[1])
        routes = [x for path in paths
                  if (x := Route(flow, tuple(itertools.pairwise(path)))).slack >= 0]
        program.at_most({route: 1 for route in routes}, 1)
        for route in routes:
            waits[route] = {route: -route.slack}
            for link in route.links:
                users[link].append(route)
    for link, routes in users.items():
        for a, b in itertools.combinations(routes, 2):
            if a.flow != b.flow:
                waits[a][link, a, b], waits[b][link, b, a] = b.sending, a.sending
                program.at_most({a: 1, b: 1, (link, a, b): -1, (link, b, a): -1}, 1)
        # Priorities are an order, so no three routes wait for each other in a circle.
        for a, b, c in itertools.permutations(routes, 3):
            if a.flow.name < min(b.flow.name, c.flow.name) and b.flow != c.flow:
                program.at_most({(link, a, b): 1, (link, b, c): 1, (link, c, a): 1}, 2)
        # This follows from the rest, but it speeds the solver: the last of any set waits for all.
        for limit in (x.slack + x.sending for x in routes):
            program.at_most({x: x.sending for x in routes if x.slack + x.sending <= limit}, limit)
    for terms in waits.values():
        program.at_most(terms, 0)
    return program.most_of(Route)


def main(seeds: int = 5, count: int = 50) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.json"
        for title, (cables, ends, longest) in NETWORKS.items():
            bench.heading(f"Tight deadlines: {seeds} sets of {count} flows on {title}")
            sets = [draw_flows(ends, count, longest, seed) for seed in range(seeds)]
            bounds, solved = zip(*(upper_bound(cables, flows) for flows in sets))
            first = sum(admitted(path, cables, flows, "--order=file") for flows in sets)
            best = sum(admitted(path, cables, flows) for flows in sets)
            bench.figure("first come, first served", first, "flows")
            bench.figure("best order", best, "flows")
            bench.figure("upper bound", sum(bounds), "flows")
            bench.figure("sets that the solver finished", sum(solved))
            bench.figure("share of the bound", 100 * best / sum(bounds), "%", at_least=98)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
