# SPDX-License-Identifier: BSD-2-Clause
"""A controller with 200 real agents and 10,000 flows: admission, first packet and restart."""

import json
import os
import select
import signal
import socket
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from support.bench import cost, figure, heading, skipped
from support.lab import Lab
from support.mock_agents import flow
from support.programs import GLBF, glbf

NODES, FLOWS, TRIALS = 200, 10_000, 41


def problem() -> Any:
    text = glbf("gen", "ba", "--nodes", NODES, "--flows", FLOWS).stdout
    made = json.loads(glbf("convert", "-", "--to", "json", stdin=text).stdout)
    for link in made["links"]:
        link["rate"] = "10Gbit/s"  # so that every flow is placed
    for node in made["nodes"].values():
        node["hold_memory"] = "4GB"  # likewise
    return made


def admissions(lab: Lab, samples: list[Any]) -> None:
    took: dict[str, list[float]] = {"planning": [], "storing": [], "deploying": []}
    for i, sample in enumerate(samples):
        text = json.dumps({"flows": {f"more-{i}": {**sample, "avoid": []}}})
        outcome = json.loads(lab.glbf("flow", "add", "-", "--json", stdin=text).stdout)
        for step, times in took.items():
            times.append(outcome["took_ns"][step] / 1e6)
    figure("one admission: reading and placing, median", statistics.median(took["planning"]), "ms",
           at_most=1)
    figure("  storing it", statistics.median(took["storing"]), "ms")
    figure("  configuring its egress, then its ingress", statistics.median(took["deploying"]), "ms")


def first_packet(lab: Lab, sample: Any, port: int, folder: Path, **timing: str) -> float:
    """From starting `flow add` until a packet arrives, less the flow's planned latency, in ms."""
    source, destination = sample["from"], sample["to"]
    match = {"protocol": "udp", "dst_port": port}
    wanted = flow(source, destination, rate="16Mbit/s", match=match, **timing)
    (folder / "flow.json").write_text(json.dumps({"flows": {f"first-{port}": wanted}}))
    with lab.inside(source):
        sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    with lab.inside(destination):
        receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    command = [GLBF, "flow", "add", folder / "flow.json", "--json", "--lab", "--name", lab.name]
    with sender, receiver:
        # Until the flow is there, packets go as best effort, and arrive on another device.
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"glbf0")
        receiver.bind(to := (lab.address(destination), port))
        start = time.perf_counter()
        with subprocess.Popen([str(word) for word in command], stdout=subprocess.PIPE) as adding:
            while not select.select([receiver], [], [], 0.0005)[0]:
                assert time.perf_counter() < start + 30, "no packet was carried"
                sender.sendto(b"first", to)
            arrived = time.perf_counter()
            [placed] = json.loads(adding.communicate()[0])["flows"]
    return float((arrived - start) * 1e3 - placed["latency_ns"] / 1e6)


def restart(lab: Lab) -> float:
    lab.controller.stop(signal.SIGKILL)
    start = time.perf_counter()
    lab.controller.start()
    while "glbf_converged 1" not in lab.glbf("status", "--prometheus", "--no-counters").stdout:
        assert time.perf_counter() < start + 120, "the agents did not converge"
    return time.perf_counter() - start


def main() -> None:
    heading(f"Controller with {NODES} agents and {FLOWS:,} flows")
    if os.geteuid() != 0:
        skipped("all figures", "the lab needs root")
        return
    wanted = problem()
    samples = list(wanted["flows"].values())[:TRIALS]
    with Lab("-", stdin=json.dumps(wanted)) as lab, tempfile.TemporaryDirectory() as folder:
        admissions(lab, samples)
        # A flow with a deadline has no slack, so each further one has the earlier ones re-split.
        for name, first_port, timing in (
            ("window", 8000, {"latency": "50ms", "tolerance": "10ms"}),
            ("deadline", 9000, {"deadline": "50ms"}),
        ):
            times = [first_packet(lab, samples[0], first_port + i, Path(folder), **timing)
                     for i in range(TRIALS)]
            figure(f"flow add to first packet, less latency: {name}, median",
                   statistics.median(times), "ms", at_most=20)
            figure("  slowest", max(times), "ms")
        started = statistics.median(cost(GLBF, "--version", runs=2).seconds for _ in range(TRIALS))
        figure("  of which starting the process", started * 1e3, "ms")
        figure("restart after kill -9, until status says converged", restart(lab), "s", at_most=5)
        status = Path(f"/proc/{lab.controller.pid}/status").read_text()
        figure("peak memory, with a status", int(status.split("VmHWM:")[1].split()[0]) / 1e3, "MB")


if __name__ == "__main__":
    main()
