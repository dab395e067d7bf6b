# SPDX-License-Identifier: BSD-2-Clause
"""How near `glbf plan --minimise` comes to the optimum, on networks of the size of Orion's.

The mixed-integer program chooses among all paths that are quick enough when nothing queues. It
leaves queueing out and may split a flow, so no plan that admits as many flows is under its bound.
"""

import argparse
import itertools
import json
import random
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any, Iterator

from scipy.optimize import Bounds, LinearConstraint, milp  # type: ignore[import]
from scipy.sparse import coo_matrix  # type: ignore[import]

from support import bench
from support.plan_rules import amount
from support.programs import GLBF

Problem = dict[str, Any]
SWITCHES, EDGE_SWITCHES, END_SYSTEMS, CORE_CABLES = 15, 10, 31, 24
# Flows, the most Mbit/s of each, and the share of them with two replicas.
LOADS = {"light": (150, 8, 0), "protected": (150, 8, 0.2), "heavy": (400, 14, 0.1),
         "overloaded": (400, 40, 0.1)}


def spacecraft(seed: int, flows: int, most_mbps: int, protected: float) -> Problem:
    """46 nodes and 55 cables. A third of the switches have no end system, and could be off."""
    rng = random.Random(seed)
    switches = [f"switch{i}" for i in range(SWITCHES)]
    ends = [f"end{i}" for i in range(END_SYSTEMS)]
    core = {tuple(sorted(pair)) for pair in zip(switches, switches[1:] + switches[:1])}
    while len(core) < CORE_CABLES:
        core.add(tuple(sorted(rng.sample(switches, 2))))
    edge = rng.sample(switches, EDGE_SWITCHES)
    access = [(end, edge[i % EDGE_SWITCHES]) for i, end in enumerate(ends)]
    problem: Problem = {"flows": {}}
    problem["nodes"] = {
        name: {"processing": "1ms", "power": f"{rng.randint(20, 80) if name in switches else 0}W"}
        for name in switches + ends}
    problem["links"] = [
        {"between": pair, "delay": f"{rng.randint(1, 4)}ms", "cost": rng.randint(1, 10),
         "rate": f"{rng.randint(200, 500)}Mbit/s",
         "power": f"{rng.randint(2, 20) if pair in core else 0}W"}
        for pair in sorted(core) + access]
    for i in range(flows):
        replicas = 1 + (rng.random() < protected)
        source, destination = rng.sample(edge if replicas > 1 else ends, 2)
        problem["flows"][f"f{i}"] = {
            "from": source, "to": destination, "replicas": replicas,
            "packet": f"{rng.choice([200, 1000])}B", "rate": f"{rng.randint(2, most_mbps)}Mbit/s",
            "deadline": f"{rng.randint(35, 60)}ms"}
    return problem


class Program:
    """Rows and columns are named by any key, and come into being when first named."""

    def __init__(self) -> None:
        self.prices: dict[Any, float] = {}
        self.limits: dict[Any, tuple[float, float]] = {}
        self.cells: dict[tuple[Any, Any], float] = defaultdict(float)
        self.whole: set[Any] = set()

    def add(self, row: Any, column: Any, value: float, low: float = -float("inf"),
            high: float = 0) -> None:
        self.limits[row] = low, high
        self.prices.setdefault(column, 0)
        self.cells[row, column] += value

    def bound(self, seconds: float) -> tuple[float, bool]:
        """No solution is cheaper. The second value says whether one is as cheap."""
        rows = {key: i for i, key in enumerate(self.limits)}
        columns = {key: i for i, key in enumerate(self.prices)}
        places = zip(*((rows[row], columns[column]) for row, column in self.cells))
        matrix = coo_matrix((list(self.cells.values()), tuple(places)), (len(rows), len(columns)))
        result = milp(list(self.prices.values()), bounds=Bounds(0, 1),
                      constraints=LinearConstraint(matrix, *zip(*self.limits.values())),
                      integrality=[key in self.whole for key in columns],
                      options={"time_limit": seconds})
        solved = result.status == 0
        return (result.fun if solved else result.mip_dual_bound or 0), solved


class Network:
    def __init__(self, problem: Problem) -> None:
        self.nodes = problem["nodes"]
        self.links: dict[str, dict[str, Any]] = defaultdict(dict)
        for link in problem["links"]:
            for a, b in itertools.permutations(link["between"]):
                time = amount(link["delay"]) + amount(self.nodes[a]["processing"])
                self.links[a][b] = link | {"time": float(time), "rate": float(amount(link["rate"]))}

    def paths(self, start: list[str], end: str, time: float) -> Iterator[list[str]]:
        if start[-1] == end:
            yield start
            return
        for node, link in self.links[start[-1]].items():
            if node not in start and link["time"] <= time:
                yield from self.paths([*start, node], end, time - link["time"])


def add_flow(program: Program, network: Network, name: str, flow: Problem, goal: str) -> None:
    packet, rate = float(amount(flow["packet"])), float(amount(flow["rate"]))
    time = amount(flow["deadline"]) - amount(network.nodes[flow["to"]]["processing"])
    program.add(name, name, -flow["replicas"], low=0)
    parts = {}
    for path in network.paths([flow["from"]], flow["to"], float(time)):
        column = name, *path
        wire = rate * (packet + 86 + 16 * max(len(path) - 1, 2)) / packet
        program.add(name, column, 1, low=0)
        for a, b in itertools.pairwise(path):
            link = network.links[a][b]
            program.add((a, b), column, wire / link["rate"], high=goal == "cost")
            program.prices[column] += link["cost"] * wire / 1e6 * (goal == "cost")
            for part in [frozenset((a, b))] + [a] * (a != flow["from"]):
                parts[part] = None
                if goal == "power" or flow["replicas"] > 1:
                    program.add((name, "uses", part), column, 1)
    # A flow uses a part at most once, which also keeps replicas apart, and only if that is on.
    for part in parts if goal == "power" or flow["replicas"] > 1 else ():
        program.add((name, "uses", part), part if goal == "power" else name, -1)
    for end in (flow["from"], flow["to"]) if goal == "power" else ():
        program.add((name, "ends at", end), name, 1)
        program.add((name, "ends at", end), end, -1)


def least(problem: Problem, goal: str, admitted: int, seconds: float) -> tuple[float, bool]:
    network, program = Network(problem), Program()
    for name, flow in problem["flows"].items():
        add_flow(program, network, name, flow, goal)
        program.add("admitted", name, 1, low=admitted, high=admitted)
    if goal == "power":
        parts = dict(network.nodes)
        for link in problem["links"]:
            parts[frozenset(link["between"])] = link
            for ends in itertools.permutations(link["between"]):
                program.add(ends, frozenset(ends), -1)
        program.prices |= {part: float(keys["power"][:-1]) for part, keys in parts.items()}
        program.whole |= set(parts)
    return program.bound(seconds)


def plan(path: Path, *options: str) -> tuple[Any, int, float]:
    """The plan, how many flows it admits, and the seconds of CPU time that it took."""
    cost = bench.cost(GLBF, "plan", path, "--json", *options, statuses=(0, 1))
    made = json.loads(cost.output)
    return made, sum(flow["admitted"] for flow in made["flows"]), cost.cpu_seconds


def compare(title: str, problem: Problem, goal: str, path: Path, seconds: float) -> None:
    key, unit = ("cost", "") if goal == "cost" else ("power_w", "W")
    bench.heading(f"--minimise {goal}: {title}")
    path.write_text(json.dumps(problem))
    default, usual, _ = plan(path)
    minimised, admitted, cpu_seconds = plan(path, f"--minimise={goal}")
    bound, solved = least(problem, goal, admitted, seconds)
    bench.figure("admitted", admitted, "flows", at_least=usual)
    bench.figure("without the option", default[key], unit)
    bench.figure("with it", minimised[key], unit)
    bench.figure("CPU time", cpu_seconds, "s")
    if not bound:
        bench.skipped("over the optimum", "the solver found no bound in its time")
        return
    bench.figure("over the optimum" if solved else "over the solver's bound at its time limit",
                 100 * (minimised[key] / bound - 1), "%", at_most=5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--loads", nargs="+", choices=LOADS, default=list(LOADS))
    parser.add_argument("--goals", nargs="+", choices=["cost", "power"], default=["cost", "power"])
    parser.add_argument("--seconds", type=float, default=120, help="the solver's time limit")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for goal, load, seed in itertools.product(options.goals, options.loads, options.seeds):
            compare(f"{load}, {LOADS[load][0]} flows, seed {seed}", spacecraft(seed, *LOADS[load]),
                    goal, Path(folder) / "problem.json", options.seconds)


if __name__ == "__main__":
    main()
