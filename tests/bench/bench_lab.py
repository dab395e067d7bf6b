# SPDX-License-Identifier: BSD-2-Clause
"""How long a lab of Orion's size takes to come up."""

import json
import os
import time

from support.bench import figure, heading, skipped
from support.lab import Lab

NODES, CHORDS = 46, 9


def main() -> None:
    heading(f"A lab of {NODES} nodes and {NODES + CHORDS} cables")
    if os.geteuid() != 0:
        skipped("all figures", "the lab needs root")
        return
    cables = [(n, (n + 1) % NODES) for n in range(NODES)]
    cables += [(2 * n, 2 * n + NODES // 2) for n in range(CHORDS)]
    network = {
        "nodes": {f"n{n}": {} for n in range(NODES)},
        "links": [{"between": [f"n{a}", f"n{b}"], "delay": "2ms", "rate": "100Mbit/s"}
                  for a, b in cables],
    }
    start = time.perf_counter()
    with Lab("-", stdin=json.dumps(network)):
        figure("lab up", time.perf_counter() - start, "s", at_most=10)


if __name__ == "__main__":
    main()
