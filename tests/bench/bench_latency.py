# SPDX-License-Identifier: BSD-2-Clause
"""How far from its planned latency a packet arrives as its route grows, against DNT.

Each hop takes 2 ms, at 1,000 packets a second. Links are plain veths, or the lab's emulated ones of
100 Mbit/s. `glbf probe` measures both systems. The contenders take turns in short rounds, so that
all meet the same noise, and all packets are pooled. GLBF_DNT holds the command of DNT, if there is
one. An argument gives the number of rounds.
"""

import json
import os
import sys
from collections import defaultdict

from support import bench, dnt, latency_errors
from support.lab import Lab
from support.latency_errors import ENVELOPE, Errors
from support.timing import MS

HOLD = 2 * MS
HOPS = (1, 3, 8)
ROUNDS = 5
PACKETS = 2000  # in a round
PORT = 5000
VETH = {"delay": "0ms", "rate": "10Gbit/s"}
LINE = {"delay": "100us", "rate": "100Mbit/s"}
OURS, CALIBRATED, EMULATED = "glbf", "glbf after calibrate", "glbf on emulated links"
THEIRS, SYNCHRONISED = "DNT, holding at each hop", "DNT, with synchronised clocks"


def chain(hops: int, link: dict[str, str]) -> Lab:
    names = [f"n{n}" for n in range(hops + 1)]
    flow = {"from": names[0], "to": names[-1], "latency": f"{hops * HOLD}ns", "tolerance": "1ms"}
    match = {"protocol": "udp", "dst": "198.19.0.1", "dst_port": PORT}
    return Lab("-", "--hold", "user", "--links", "line", stdin=json.dumps({
        "nodes": {name: {"processing": "500us"} for name in names},
        "links": [{"between": ends, **link} for ends in zip(names, names[1:])],
        "flows": {"f": {**flow, **ENVELOPE, "match": match}},
    }))


def through_lab(lab: Lab, hops: int) -> list[float]:
    flow = lab.flow("f")
    return latency_errors.of_packets(
        lambda *command: lab.start("n0", *command),
        lambda *command: lab.start(f"n{hops}", *command),
        flow["match"]["dst"], PORT, flow["latency_ns"], PACKETS,
    )


def through_dnt(command: list[str], hops: int, synchronised: bool) -> list[float]:
    with dnt.Chain(command, hops, HOLD, synchronised) as nodes:
        return latency_errors.of_packets(nodes.source.start, nodes.sink.start, nodes.destination,
                                         PORT, hops * HOLD, PACKETS)


def one_round(errors: dict[tuple[str, int], Errors], hops: int) -> None:
    with chain(hops, VETH) as lab:
        errors[OURS, hops].pooled += through_lab(lab, hops)
        calibrated = lab.glbf("calibrate", "--only", "links", "--duration", "500ms").stdout
        lab.glbf("apply", "-", stdin=calibrated)
        errors[CALIBRATED, hops].pooled += through_lab(lab, hops)
    with chain(hops, LINE) as lab:
        errors[EMULATED, hops].pooled += through_lab(lab, hops)
    if peer := dnt.installed():
        for name in THEIRS, SYNCHRONISED:
            errors[name, hops].pooled += through_dnt(peer, hops, name == SYNCHRONISED)


def main() -> None:
    bench.heading("Latency error with the user hold, at 1,000 packets/s")
    if os.geteuid():
        return bench.skipped("all", "it needs root")
    errors: dict[tuple[str, int], Errors] = defaultdict(Errors)
    for _ in range(int(sys.argv[1]) if sys.argv[1:] else ROUNDS):
        for hops in HOPS:
            one_round(errors, hops)
    latency_errors.print_table({f"{name}, {hops} hop{'s' * (hops > 1)}": errors[name, hops]
                                for name, hops in sorted(errors)})

    median = {key: found.quantile(0.5) for key, found in errors.items()}
    for name in THEIRS, SYNCHRONISED:
        label = f"median at 3 hops, against {name}"
        if (name, 3) in median:
            bench.figure(label, median[OURS, 3] / median[name, 3], "times", at_most=0.2)
        else:
            bench.skipped(label, f"set {dnt.VARIABLE} to its command")
    for name, target in (OURS, 1.5), (CALIBRATED, 1.5), (EMULATED, 2):
        bench.figure(f"{name}: growth from 1 hop to 8", median[name, 8] / median[name, 1], "times",
                     at_most=target)


if __name__ == "__main__":
    main()
