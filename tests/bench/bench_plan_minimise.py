# SPDX-License-Identifier: BSD-2-Clause
"""How near `glbf plan --minimise` comes to the optimum, on networks of the size of Orion's.

The mixed-integer program chooses among all paths that are quick enough when nothing queues. It
leaves queueing out, and for power it may split a flow or admit a part of one.
So no plan that admits as many flows is under its bound.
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
        relaxed, exact = (
            milp(list(self.prices.values()), bounds=Bounds(0, 1), options={"time_limit": seconds},
                 constraints=LinearConstraint(matrix, *zip(*self.limits.values())),
                 integrality=[key in whole for key in columns])
            for whole in (set(), self.whole))
        if exact.status == 0:
            return exact.fun, True
        return max(relaxed.fun if relaxed.status == 0 else 0, exact.mip_dual_bound or 0), False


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

    def paths_of(self, flow: Problem) -> list[list[str]]:
        time = amount(flow["deadline"]) - amount(self.nodes[flow["to"]]["processing"])
        return list(self.paths([flow["from"]], flow["to"], float(time)))


def wire_rate(flow: Problem, hops: int) -> float:
    packet = float(amount(flow["packet"]))
    return float(amount(flow["rate"])) * (packet + 86 + 16 * max(hops, 2)) / packet


def hops_of(path: list[str]) -> list[tuple[str, str]]:
    return list(itertools.pairwise(path))


def least_cost(problem: Problem, program: Program) -> None:
    """Each flow takes whole paths."""
    network = Network(problem)
    for name, flow in problem["flows"].items():
        program.add(name, name, -flow["replicas"], low=0)
        for path in network.paths_of(flow):
            column, wire = (name, *path), wire_rate(flow, len(path) - 1)
            program.add(name, column, 1, low=0)
            for a, b in hops_of(path):
                program.add((a, b), column, wire / network.links[a][b]["rate"], high=1)
                program.prices[column] += network.links[a][b]["cost"] * wire / 1e6
            for node in path[1:-1] or ["direct"] if flow["replicas"] > 1 else ():
                program.add((name, "apart", node), column, 1, high=1)
    program.whole = set(program.prices)


def least_power(problem: Problem, program: Program) -> None:
    """Flows between the same two switches share their paths, in any proportion."""
    network = Network(problem)
    groups: dict[tuple[str, str, int], Problem] = defaultdict(dict)
    for name, flow in problem["flows"].items():
        for path in network.paths_of(flow)[:1]:
            core = [node for node in path if node.startswith("switch")]
            groups[core[0], core[-1], flow["replicas"]][name] = flow
            for a, b in set(hops_of(path)) - set(hops_of(core)):
                program.add((a, b), name, wire_rate(flow, 0) / network.links[a][b]["rate"], high=1)
    for group, flows in groups.items():
        total = sum(wire_rate(flow, 0) for flow in flows.values())
        cores: dict[tuple[str, ...], float] = {}
        for name, flow in flows.items():
            program.add(group, name, -group[2] * wire_rate(flow, 0) / total, low=0)
            for path in network.paths_of(flow):
                key = tuple(node for node in path if node.startswith("switch"))
                stretch = wire_rate(flow, len(path) - 1) / wire_rate(flow, 0)
                cores[key] = min(cores.get(key, stretch), stretch)
        parts: dict[Any, None] = {}
        for key, stretch in cores.items():
            program.add(group, (group, key), 1, low=0)
            for a, b in hops_of(list(key)):
                program.add((a, b), (group, key), total * stretch / network.links[a][b]["rate"])
            # A part is used only if it is on, and by one replica at most.
            for part in [*key[1:-1], *(frozenset(hop) for hop in hops_of(list(key)))]:
                program.add((group, part), (group, key), 1)
                parts[part] = None
        for part in parts:
            program.add((group, part), part, -1)
        for name, end in itertools.product(flows, group[:2]):
            program.add((name, end), name, 1)
            program.add((name, end), end, -1)
    powers = {name: keys["power"] for name, keys in problem["nodes"].items()}
    for link in problem["links"]:
        if link["power"] != "0W":
            powers[frozenset(link["between"])] = link["power"]
            for ends in itertools.permutations(link["between"]):
                program.add(ends, frozenset(ends), -1)
    program.prices |= {part: float(power[:-1]) for part, power in powers.items()}
    program.whole = set(powers)


def least(problem: Problem, goal: str, admitted: int, seconds: float) -> tuple[float, bool]:
    """A flow's own column is 1 if it is admitted."""
    program = Program()
    for name in problem["flows"]:
        program.add("admitted", name, 1, low=admitted, high=admitted)
    (least_cost if goal == "cost" else least_power)(problem, program)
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
