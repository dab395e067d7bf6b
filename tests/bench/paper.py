# SPDX-License-Identifier: BSD-2-Clause
"""Repeats the experiments of the dgLBF paper, and writes a table (CSV and Markdown) and plots."""

import argparse
import csv
import itertools
import json
import statistics
import tempfile
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Callable, Iterator, Sequence

from matplotlib.figure import Figure  # type: ignore[import]

from support import bench
from support.problems import generate
from support.programs import BUILD, GLBF
from support.shared import SHARED

# What each of the paper's variants ignores.
VARIANTS = {
    "plain": "reliability,protection,anti-affinity",
    "reliability": "protection,anti-affinity",
    "protection": "reliability,anti-affinity",
    "anti-affinity": "reliability,protection",
    "all": "",
}
CALCULI = ("paper", "wire")
ORION_FLOWS = (150, 225, 300, 375, 400)
FAMILIES = ("ba", "er")
SHARES = (0.25, 0.5, 0.75)
SIZES = tuple(2**power for power in range(4, 11))


@dataclass(frozen=True)
class Result:
    """Means over the seeds. `panel` and `line` say where it is plotted."""

    panel: str
    line: str
    flows: int
    admitted: float
    seconds: float
    peak_mb: float


def plan(problem: Path, *options: str) -> tuple[float, float, float]:
    cost = bench.cost(GLBF, "plan", problem, "--json", *options, statuses=(0, 1))
    admitted = sum(flow["admitted"] for flow in json.loads(cost.output)["flows"])
    return admitted, cost.seconds, cost.peak_mb


def summarise(panel: str, line: str, flows: int, runs: Sequence[Sequence[float]]) -> Result:
    result = Result(panel, line, flows, *(round(statistics.mean(run), 4) for run in zip(*runs)))
    bench.figure(f"{panel}, {line}: {result.admitted:g} of {flows}", result.seconds, "s")
    return result


def orion(topology: Path, folder: Path, seeds: int) -> Iterator[Result]:
    """As in the paper, about four flows are protected, and one pair avoid each other."""
    for flows in ORION_FLOWS:
        options = dict(flows=flows, protected=4 / flows, avoid_pairs=1, min_links=3, candidates=40)
        problems = [
            generate(folder / f"{seed}.pl", topology, seed=seed, **options) for seed in range(seeds)
        ]
        for calculus, (variant, ignored) in itertools.product(CALCULI, VARIANTS.items()):
            flags = [f"--calculus={calculus}", *([f"--ignore={ignored}"] if ignored else [])]
            runs = [plan(problem, *flags) for problem in problems]
            yield summarise(f"Orion, {calculus} calculus", variant, flows, runs)


def random_networks(path: Path, loads: Sequence[int], seeds: int) -> Iterator[Result]:
    for family, share, nodes, flows in itertools.product(FAMILIES, SHARES, SIZES, loads):
        runs = [
            plan(generate(path, family, nodes=nodes, flows=flows, protected=share, seed=seed))
            for seed in range(seeds)
        ]
        yield summarise(f"{family.upper()}, {share:.0%} protected", f"{nodes} nodes", flows, runs)


def grouped(results: Sequence[Result], key: str) -> dict[str, list[Result]]:
    groups: dict[str, list[Result]] = {}
    for result in results:
        groups.setdefault(getattr(result, key), []).append(result)
    return groups


def draw(
    path: Path, results: Sequence[Result], label: str, value: Callable[[Result], float]
) -> None:
    panels = grouped(results, "panel")
    columns = min(len(panels), len(SHARES))
    rows = len(panels) // columns
    figure = Figure(figsize=(4.5 * columns, 3.4 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, (title, members) in zip(grid.flat, panels.items()):
        for name, line in grouped(members, "line").items():
            axes.plot([r.flows for r in line], [value(r) for r in line], marker=".", label=name)
        axes.set(title=title, xlabel="flows", ylabel=label)
        axes.grid(alpha=0.3)
    grid[0][0].set_ylim(bottom=0)
    grid[0][0].legend(fontsize="small")
    figure.savefig(path)


def draw_all(stem: Path, results: Sequence[Result]) -> None:
    for name, label, value in (
        ("time", "whole process (s)", lambda r: r.seconds),
        ("time-per-flow", "time for each flow (ms)", lambda r: 1000 * r.seconds / r.flows),
        ("admitted", "flows admitted (%)", lambda r: 100 * r.admitted / r.flows),
    ):
        draw(Path(f"{stem}-{name}.svg"), results, label, value)


def cell(result: Result) -> str:
    refusals = result.admitted < result.flows
    return f"{result.seconds:.3f}" + (f" ({result.admitted:g})" if refusals else "")


def markdown(results: Sequence[Result]) -> Iterator[str]:
    yield "Each cell has the seconds that `glbf plan` took, and the flows admitted if not all."
    for title, members in grouped(results, "panel").items():
        loads = sorted({result.flows for result in members})
        yield f"\n## {title}\n"
        yield "| Flows | " + " | ".join(map(str, loads)) + " |"
        yield "| --- " * (len(loads) + 1) + "|"
        for name, line in grouped(members, "line").items():
            yield f"| {name} | " + " | ".join(map(cell, line)) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=BUILD / "paper")
    parser.add_argument(
        "--orion",
        type=Path,
        default=SHARED / "data/dglbf/infr-cev.pl",
        help="the Orion CEV topology: infr-cev.pl of the authors' repository",
    )
    parser.add_argument("--seeds", type=int, default=1, help="runs for each point (the paper: 10)")
    parser.add_argument(
        "--flows",
        type=int,
        nargs="+",
        default=[500, 1000, 2000, 4000, 6000, 8000, 10000],
        help="loads of the random networks (the paper: every 500 up to 10000)",
    )
    arguments = parser.parse_args()
    output, results = arguments.output, []
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        if arguments.orion.exists():
            results += list(orion(arguments.orion, Path(folder), arguments.seeds))
            draw_all(output / "orion", results)
        else:
            bench.skipped("Orion", "give its topology with --orion")
        path = Path(folder) / "problem.pl"
        random = list(random_networks(path, sorted(arguments.flows), arguments.seeds))
        draw_all(output / "random", random)
    results += random
    (output / "results.md").write_text("\n".join(markdown(results)) + "\n")
    with (output / "results.csv").open("w", newline="") as file:
        csv.writer(file).writerows([[f.name for f in fields(Result)], *map(astuple, results)])
    print(f"The table and the plots are in {output}")


if __name__ == "__main__":
    main()
