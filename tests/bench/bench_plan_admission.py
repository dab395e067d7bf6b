# SPDX-License-Identifier: BSD-2-Clause
"""How many flows `glbf plan` admits on overloaded networks, against an upper bound."""

import itertools
import json
import tempfile
from collections import defaultdict
from pathlib import Path

from scipy.optimize import linprog  # type: ignore[import]
from scipy.sparse import coo_matrix  # type: ignore[import]

from support import bench
from support.problems import avionics, facts, from_recipe, generate
from support.programs import GLBF
from support.shared import SHARED

Route = list[str]


def admitted(problem: Path, *options: str) -> tuple[int, float]:
    """How many flows, and in how many seconds."""
    cost = bench.cost(GLBF, "plan", problem, "--json", *options, statuses=(0, 1))
    return sum(flow["admitted"] for flow in json.loads(cost.output)["flows"]), cost.seconds


def route_sets(routes: list[Route], replicas: int) -> list[tuple[Route, ...]]:
    return [
        chosen
        for chosen in itertools.combinations(routes, replicas)
        if all(not set(a[1:-1]) & set(b[1:-1]) for a, b in itertools.combinations(chosen, 2))
    ]


def upper_bound(problem: Path) -> float:
    """The linear relaxation over the candidates, which leaves out queueing and anti-affinity."""
    processing = {node: float(time) for node, time in facts(problem, "node")}
    links = {(a, b): [float(value) for value in rest] for a, b, *rest in facts(problem, "link")}
    ends = {flow: (a, b) for flow, a, b in facts(problem, "flow")}
    replicas = {flow: int(count) for flow, _, count in facts(problem, "reliabilityReqs")}
    candidates = defaultdict(list)
    for _, a, b, *route in facts(problem, "candidate"):
        time = sum(links[hop][0] + processing[hop[1]] for hop in itertools.pairwise(route))
        candidates[a, b].append((time, route))

    # A column is one way to place a flow. A row is a link or a flow, and may add up to 1.
    rows = {key: row for row, key in enumerate([*links, *ends])}
    cells: list[tuple[float, int, int]] = []
    columns = 0
    for flow, megabits, _, mbps, budget, tolerance in facts(problem, "dataReqs"):
        latest, packet = float(budget) + float(tolerance), float(megabits) * 125000
        in_time = [route for time, route in candidates[ends[flow]] if time <= latest]
        for routes in route_sets(in_time, replicas.get(flow, 1)):
            cells.append((1, rows[flow], columns))
            for route in routes:
                rate = float(mbps) * (packet + 86 + 16 * max(len(route) - 1, 2)) / packet
                hops = itertools.pairwise(route)
                cells += [(rate / links[hop][1], rows[hop], columns) for hop in hops]
            columns += 1
    values, *places = zip(*cells)
    matrix = coo_matrix((values, places), shape=(len(rows), columns))
    return -float(linprog([-1] * columns, A_ub=matrix, b_ub=[1] * len(rows)).fun)


def against_bound(title: str, problem: Path) -> None:
    bench.heading(f"Admission: {title}")
    count, seconds = admitted(problem)
    bound = upper_bound(problem)
    bench.figure("first come, first served", admitted(problem, "--order=file")[0], "flows")
    bench.figure("best order", count, "flows")
    bench.figure("upper bound", bound, "flows")
    bench.figure("share of the bound", 100 * count / bound, "%", at_least=97)
    bench.figure("time, with every refusal explained", seconds, "s")


def priorities(problem: Path) -> None:
    bench.heading("Admission: 1,500 flows with deadlines from 100 us to 5 ms")
    one, six = admitted(problem, "--priorities=1")[0], admitted(problem)[0]
    bench.figure("with one priority", one, "flows")
    bench.figure("with six", six, "flows")
    bench.figure("gain", 100 * (six / one - 1), "%", at_least=40)


def main() -> None:
    tool, orion = SHARED / "tools/make_instance.py", SHARED / "data/dglbf/infr-cev.pl"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.pl"
        for flows, protected, candidates in ((1500, 0, 20), (2500, 0, 20), (1500, 0.3, 8)):
            title = f"Orion, {flows:,} flows, {protected:.0%} protected, {candidates} candidates"
            if tool.exists() and orion.exists():
                from_recipe(path, tool, orion, 0, flows, protected, 1, candidates)
                against_bound(title, path)
            else:
                bench.skipped(title, "../shared is absent")
        for nodes, flows, protected in (8, 5000, 0.3), (16, 10_000, 0):
            generate(path, "ba", nodes=nodes, flows=flows, protected=protected, candidates=5)
            against_bound(f"{nodes} BA nodes, {flows:,} flows, {protected:.0%} protected", path)
        priorities(avionics(path, flows=1500, seed=1))


if __name__ == "__main__":
    main()
