# SPDX-License-Identifier: BSD-2-Clause
"""How much longer `glbf plan` takes when the network is full, with every refusal explained."""

import json
import re
import sys
import tempfile
from pathlib import Path

from support import bench
from support.programs import GLBF, run

# For so many flows: how many were admitted before a full network was planned quickly.
ADMITTED_BEFORE = {30_000: 21_684, 100_000: 35_249}


def plan(path: Path, problem: str) -> bench.Cost:
    path.write_text(problem)
    return bench.cost(GLBF, "plan", path, "--json", statuses=(0, 1))


def compare(path: Path, flows: int) -> None:
    bench.heading(f"Planning {flows:,} flows, 30% protected, on 1,024 BA nodes")
    problem = run(GLBF, "gen", "ba", "--nodes=1024", f"--flows={flows}", "--protected=0.3",
                  "--seed=7").stdout
    roomy = plan(path, problem)
    full = plan(path, re.sub(r"(between:.* rate: )[^,}]+", r"\g<1>20Mbit/s", problem))
    placed = json.loads(full.output)["flows"]
    bench.figure("CPU time on the generated links", roomy.cpu_seconds, "s")
    bench.figure("CPU time on links of 20 Mbit/s", full.cpu_seconds, "s")
    bench.figure("ratio of the CPU times", full.cpu_seconds / roomy.cpu_seconds, "times", at_most=6)
    bench.figure("ratio of the elapsed times", full.seconds / roomy.seconds, "times", at_most=6)
    bench.figure("admitted", sum(x["admitted"] for x in placed), "flows",
                 at_least=ADMITTED_BEFORE.get(flows))
    bench.figure("refused with no alternative",
                 sum(not (x["admitted"] or x.get("alternatives")) for x in placed), "flows")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for flows in [int(word) for word in sys.argv[1:]] or ADMITTED_BEFORE:
            compare(Path(folder) / "problem.yaml", flows)


if __name__ == "__main__":
    main()
