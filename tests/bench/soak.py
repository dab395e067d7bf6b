# SPDX-License-Identifier: BSD-2-Clause
"""Flows change and parts fail. Each packet is held to the promise, and nothing may leak."""

import argparse
import contextlib
import sqlite3
import sys
import time
from pathlib import Path
from typing import Callable

from support import agent_channel
from support.bench import figure, heading, skipped
from support.lab import Daemon, Lab
from support.soak.flows import Flows
from support.soak.schedule import Soak
from support.soak.verdict import ALL_BUT_DOUBLED, DOUBLED, LATE
from support.timing import VIRTUAL_TIME, until

NODES = 7
# A leak of a few hundred bytes for each change would pass this within the half hour.
MEMORY_ALLOWANCE_KB = 512


def holdings(daemon: Daemon) -> tuple[int, int]:
    """Its anonymous memory in kB, and how many descriptors it has."""
    process = Path(f"/proc/{daemon.pid}")
    time.sleep(0.1)  # for it to close the connection that told its id
    fields = dict(line.split(":", 1) for line in (process / "status").read_text().splitlines())
    return int(fields["RssAnon"].split()[0]), len(list((process / "fd").iterdir()))


def leftovers(lab: Lab, rules: dict[str, str]) -> int:
    """Flows in agents or in the database, load on links, and nodes with other routing rules."""
    count = sum(link["load_bps"] > 0 for link in lab.status()["links"])
    for node in rules:
        stats = agent_channel.call(lab.agent(node).socket, get_stats={"flows": True})
        count += len(stats.ingress) + len(stats.egress)
        count += lab.run(node, "ip", "rule").stdout != rules[node]
    [database] = lab.folder.glob("*.db")
    with contextlib.closing(sqlite3.connect(f"file:{database}?mode=ro", uri=True)) as connection:
        for table in "flows", "transitions":
            count += connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
    return int(count)


def settles_at(count: Callable[[], int]) -> int:
    with contextlib.suppress(AssertionError):
        until(lambda: count() == 0, "the network to empty", timeout=10)
    return count()


def run_for(soak: Soak, seconds: float, restarts: bool) -> None:
    """Ends with every link mended and no flow left."""
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        for event in soak.round(restarts):
            if time.monotonic() < end:
                soak.step(event)
    soak.empty()


def report_traffic(flows: Flows) -> list[bool]:
    harms = {f"packets {harm}": harm for harm in sorted(ALL_BUT_DOUBLED | {DOUBLED})}
    for name, count in sorted(flows.count.items()):
        if name not in harms:
            figure(name, count)
    for name, count in sorted(flows.excused.items()):
        figure(f"packets {name}", count)
    if not VIRTUAL_TIME:
        del harms[f"packets {LATE}"]
        skipped("packets late", "a real host stalls; see SOAK_HOLD")
    print(*flows.faults, sep="\n", end="\n" * bool(flows.faults))
    return [*(figure(f"{name} with no excuse", flows.count[name], at_most=0) for name in harms),
            figure("faults in all", len(flows.faults), at_most=0)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=1800)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    heading(f"Soak of {options.seconds:g} s on {NODES} nodes, seed {options.seed}")
    with Soak(options.seed, NODES) as soak:
        lab = soak.lab
        daemons = [lab.controller, *map(lab.agent, soak.nodes)]
        rules = {node: lab.run(node, "ip", "rule").stdout for node in soak.nodes}
        run_for(soak, options.seconds * 0.3, restarts=True)
        # A restart would hide a leak, so from here on the programs warm up and then stay.
        run_for(soak, options.seconds * 0.2, restarts=False)
        warm = [holdings(daemon) for daemon in daemons]
        run_for(soak, options.seconds * 0.5, restarts=False)
        left = settles_at(lambda: leftovers(lab, rules))
        growth = [(now[0] - then[0], now[1] - then[1])
                  for then, now in zip(warm, map(holdings, daemons))]

    most = MEMORY_ALLOWANCE_KB
    return not all([
        *report_traffic(soak.flows),
        figure("left over in agents, links and the database", left, at_most=0),
        figure("controller's growth in the second half", growth[0][0], "kB", at_most=most),
        figure("largest growth of an agent", max(x[0] for x in growth[1:]), "kB", at_most=most),
        figure("descriptors gained", sum(max(x[1], 0) for x in growth), at_most=0),
    ])


if __name__ == "__main__":
    sys.exit(main())
