# SPDX-License-Identifier: BSD-2-Clause
"""Generated placement problems, as fact files."""

import math
import random
import re
import subprocess
import sys
from pathlib import Path

from support.programs import GLBF


def _write(path: Path, *command: object) -> Path:
    with path.open("w") as file:
        subprocess.run([str(word) for word in command], stdout=file, check=True)
    return path


def generate(path: Path, network: object, **options: object) -> Path:
    """Runs `glbf gen`. An option such as min_links=3 becomes --min-links=3."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    return _write(path, GLBF, "gen", network, "--to=facts", *flags)


def from_recipe(path: Path, tool: Path, *recipe: object) -> Path:
    """Runs another generator, which is a Python script."""
    return _write(path, sys.executable, "-B", tool, *recipe)


def facts(path: Path, name: str) -> list[list[str]]:
    """The arguments of each fact with this name, with any list flattened."""
    bodies = re.findall(rf"^{name}\((.*)\)\.", path.read_text(), re.MULTILINE)
    return [re.findall(r"[^\s,\[\]']+", body) for body in bodies]


def avionics(path: Path, flows: int, seed: int) -> Path:
    """24 end systems on a ring of 6 gigabit switches, with deadlines from 100 us to 5 ms."""
    rng = random.Random(seed)
    ends = [f"end{i}" for i in range(24)]
    switches = [f"switch{i}" for i in range(6)]
    cables = [(end, switches[i % 6]) for i, end in enumerate(ends)]
    cables += [(switches[i - 1], switch) for i, switch in enumerate(switches)]
    lines = [f"node({node}, 0.002)." for node in ends + switches]
    lines += [f"link({a}, {b}, 0.0005, 1000, 1)." for c in cables for a, b in (c, c[::-1])]
    for i in range(flows):
        source, destination = rng.sample(ends, 2)
        megabits = rng.randint(64, 1500) * 8e-6
        mbps = megabits * 1000 / rng.choice([1, 2, 4, 8, 16])
        half = math.exp(rng.uniform(math.log(0.1), math.log(5))) / 2
        lines.append(f"flow(f{i}, {source}, {destination}).")
        lines.append(f"dataReqs(f{i}, {megabits:.6f}, 1, {mbps:.6f}, {half:.4f}, {half:.4f}).")
    path.write_text("\n".join(lines) + "\n")
    return path
