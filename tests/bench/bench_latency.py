# SPDX-License-Identifier: BSD-2-Clause
"""How far from its planned latency a packet arrives, against DNT and against a bare timer.

Each hop holds a packet for 2 ms, at 1,000 packets a second. Links are plain veths, so that no
emulation adds its own error, and `glbf probe` measures both systems. The contenders take turns in
short rounds, so that all meet the same noise. GLBF_DNT holds the command of DNT, if there is one.
"""

import json
import os
import statistics
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Callable, NamedTuple

from support import bench, dnt
from support.lab import Lab
from support.probe import read_packets, reflecting
from support.programs import GLBF, glbf_json
from support.timing import MS, US

HOLD = 2 * MS
HOPS = (1, 3, 8)
ROUNDS = 7
ROUND = "2s"
PORT = 5000
CALIBRATED = "glbf after calibrate"
ENVELOPE = {"packet": "200B", "period": "1ms", "burst": 4}

Starter = Callable[..., "subprocess.Popen[str]"]


class Error(NamedTuple):
    """In microseconds."""

    median: float
    p99: float


def probe(source: Starter, sink: Starter, address: str, planned: int) -> Error:
    target = [address, "--port", PORT]
    options = [f"--{key}={value}" for key, value in ENVELOPE.items()] + ["--duration", ROUND]
    with tempfile.NamedTemporaryFile() as rows, reflecting(sink(GLBF, "probe", "reflect", *target)):
        sender = source(GLBF, "probe", "send", *target, *options, "--csv", rows.name)
        complaint = sender.communicate()[1]
        assert sender.returncode in (0, 1), complaint
        latencies = [packet["one_way_ns"] for packet in read_packets(Path(rows.name))]
    errors = [abs(latency - planned) / US for latency in latencies if latency is not None]
    return Error(statistics.median(errors), statistics.quantiles(errors, n=100)[-1])


def chain_problem(hops: int) -> str:
    names = [f"n{n}" for n in range(hops + 1)]
    flow = {"from": names[0], "to": names[-1], "latency": f"{hops * HOLD}ns", "tolerance": "1ms"}
    match = {"protocol": "udp", "dst": "198.19.0.1", "dst_port": PORT}
    return json.dumps({
        "nodes": {name: {"processing": "500us"} for name in names},
        "links": [
            {"between": ends, "delay": "0ms", "rate": "10Gbit/s"} for ends in zip(names, names[1:])
        ],
        "flows": {"f": {**flow, **ENVELOPE, "match": match}},
    })


def glbf_round(hops: int) -> tuple[Error, Error]:
    """With the links taken to have no delay, and with the few microseconds that they do have."""
    with Lab("-", "--hold", "user", stdin=chain_problem(hops)) as lab:
        flow = lab.flow("f")

        def error() -> Error:
            return probe(
                lambda *command: lab.start("n0", *command),
                lambda *command: lab.start(f"n{hops}", *command),
                flow["match"]["dst"],
                flow["latency_ns"],
            )

        as_given = error()
        calibrated = lab.glbf("calibrate", "--only", "links", "--duration", "500ms").stdout
        lab.glbf("apply", "-", stdin=calibrated)
        return as_given, error()


def dnt_round(command: list[str], hops: int) -> Error:
    with dnt.Chain(command, hops, HOLD) as chain:
        return probe(chain.source.start, chain.sink.start, chain.destination, hops * HOLD)


def timer_round() -> Error:
    lateness = glbf_json("doctor", "--duration", ROUND, status=None)["lateness_ns"]
    return Error(lateness["p50"] / US, lateness["p99"] / US)


def typical(rounds: list[Error]) -> Error:
    medians, tails = [error.median for error in rounds], [error.p99 for error in rounds]
    return Error(statistics.median(medians), statistics.median(tails))


def measure() -> dict[tuple[str, int], Error]:
    """The medians over the rounds, by the contender's name and its hops."""
    peer = dnt.installed()
    rounds: dict[tuple[str, int], list[Error]] = defaultdict(list)
    for _ in range(ROUNDS):
        rounds["timer", 0].append(timer_round())
        for hops in HOPS:
            for name, error in zip(("glbf", CALIBRATED), glbf_round(hops)):
                rounds[name, hops].append(error)
            if peer:
                rounds["DNT", hops].append(dnt_round(peer, hops))
    return {key: typical(errors) for key, errors in rounds.items()}


def main() -> None:
    bench.heading("Latency error with the user hold, at 1,000 packets/s")
    if os.geteuid():
        bench.skipped("all", "it needs root")
        return
    errors = measure()
    for (name, hops), error in sorted(errors.items()):
        label = f"{name}, {hops} hop{'s' * (hops > 1)}" if hops else "a bare SCHED_FIFO timer"
        bench.figure(f"{label}: median", error.median, "us")
        bench.figure(f"{label}: p99", error.p99, "us")

    ours, against_peer = errors["glbf", 3], "median at 3 hops, against DNT's"
    if ("DNT", 3) in errors:
        bench.figure(against_peer, ours.median / errors["DNT", 3].median, "times", at_most=0.2)
    else:
        bench.skipped(against_peer, f"set {dnt.VARIABLE} to its command")
    tail = ours.p99 / errors["timer", 0].p99
    bench.figure("p99 at 3 hops, against the timer's", tail, "times", at_most=1)
    for name in "glbf", CALIBRATED:
        growth = errors[name, 8].median / errors[name, 1].median
        bench.figure(f"{name}: growth from 1 hop to 8", growth, "times", at_most=1.5)


if __name__ == "__main__":
    main()
