# SPDX-License-Identifier: BSD-2-Clause
"""How long `glbf plan` takes, from the start of the process to its end, and how much memory.

GLBF_PROLOG may hold a command that runs the dgLBF authors' Prolog program on the fact file that is
appended to it. That takes some minutes.
"""

import json
import tempfile
from pathlib import Path

from support import bench
from support.problems import from_recipe, generate
from support.programs import BUILD, GLBF, run
from support.shared import SHARED

RECIPES = SHARED / "tools/make_instance.py"


def plan(problem: Path, runs: int) -> bench.Cost:
    cost = bench.cost(GLBF, "plan", problem, "--json", runs=runs, statuses=(0, 1))
    refused = sum(not flow["admitted"] for flow in json.loads(cost.output)["flows"])
    bench.figure("flows refused", refused, at_most=0)
    return cost


def with_candidates(path: Path, flows: int) -> Path:
    """The targets were set on this recipe. `glbf gen` makes a problem of the same kind."""
    if RECIPES.exists():
        return from_recipe(path, RECIPES, "ba", 1024, flows, 0, 1, 10)
    return generate(path, "ba", nodes=1024, flows=flows, candidates=10)


def against_prolog(path: Path, flows: int, speed_up: float, saving: float) -> None:
    bench.heading(f"Planning {flows:,} flows on 1,024 BA nodes, with 10 candidates each")
    ours = plan(with_candidates(path, flows), runs=20)
    bench.figure("time", ours.seconds * 1000, "ms")
    bench.figure("memory", ours.peak_mb, "MB")
    command = bench.peer("GLBF_PROLOG")
    if command is None:
        bench.skipped("against Prolog", "GLBF_PROLOG is not set")
        return
    theirs = bench.cost(*command, path)
    bench.figure("Prolog's time", theirs.seconds, "s")
    bench.figure("Prolog's memory", theirs.peak_mb, "MB")
    bench.figure("faster than Prolog", theirs.seconds / ours.seconds, "times", at_least=speed_up)
    bench.figure("smaller than Prolog", theirs.peak_mb / ours.peak_mb, "times", at_least=saving)


def paper_limit(path: Path, family: str, flows: int, seconds: float) -> None:
    bench.heading(f"Planning {flows:,} flows, 75% protected, on 1,024 {family.upper()} nodes")
    cost = plan(generate(path, family, nodes=1024, flows=flows, protected=0.75), runs=3)
    bench.figure("time", cost.seconds, "s", at_most=seconds)
    bench.figure("memory", cost.peak_mb, "MB")


def growth(path: Path) -> None:
    bench.heading("Planning 10,000 and 100,000 flows, 50% protected, on 10,000 BA nodes")
    few = plan(generate(path, "ba", nodes=10000, flows=10000, protected=0.5), runs=1)
    many = plan(generate(path, "ba", nodes=10000, flows=100000, protected=0.5), runs=1)
    bench.figure("time for 100,000", many.seconds, "s", at_most=30)
    bench.figure("memory for 100,000", many.peak_mb, "MB", at_most=1000)
    bench.figure("time for ten times the flows", many.seconds / few.seconds, "times", at_most=12)


def one_more_flow() -> None:
    bench.heading("Adding and removing one flow, with 10,000 placed")
    for network, nodes in (("1,024 nodes", 1024), ("4 nodes", 4)):
        add, remove = run(BUILD / "tests/bench/one_more_flow", nodes).stdout.split()
        bench.figure(f"add, on {network}", float(add), "us", at_most=1000)
        bench.figure(f"remove, on {network}", float(remove), "us")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.pl"
        against_prolog(path, 2000, speed_up=500, saving=1)
        against_prolog(path, 6000, speed_up=1000, saving=20)
        paper_limit(path, "ba", 10000, seconds=1)
        paper_limit(path, "er", 8000, seconds=2)
        growth(path)
    one_more_flow()


if __name__ == "__main__":
    main()
