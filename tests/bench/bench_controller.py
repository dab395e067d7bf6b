# SPDX-License-Identifier: BSD-2-Clause
"""A controller with 200 real agents and 10,000 flows: admission, restart, and a large change."""

import contextlib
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
from typing import Any, Callable, Iterator

from support.bench import cost, figure, heading, skipped
from support.lab import Lab
from support.mock_agents import flow
from support.programs import GLBF, glbf
from support.timing import until

NODES, FLOWS, TRIALS = 200, 10_000, 41
LARGE_FLOWS, LARGE_TRIALS = 30_000, 7


def problem(flows: int, rate: str) -> Any:
    text = glbf("gen", "ba", "--nodes", NODES, "--flows", flows).stdout
    made = json.loads(glbf("convert", "-", "--to", "json", stdin=text).stdout)
    for link in made["links"]:
        link["rate"] = rate
    for node in made["nodes"].values():
        node["hold_memory"] = "4GB"  # so that only the links can be full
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


@contextlib.contextmanager
def flow_ends(lab: Lab, sample: Any, port: int) -> Iterator[Callable[[], bool]]:
    """Gives a function that sends a packet, and says whether any has come as part of a flow."""
    with lab.inside(sample["from"]):
        sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    with lab.inside(sample["to"]):
        receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    def exchange() -> bool:
        arrived = False
        with contextlib.suppress(OSError):  # best effort may have no route
            sender.sendto(b"packet", to)
        while select.select([receiver], [], [], 0 if arrived else 0.0005)[0]:
            arrived = bool(receiver.recv(100))
        return arrived

    with sender, receiver:
        # Until the flow is there, packets go as best effort, and arrive on another device.
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"glbf0")
        receiver.bind(to := (lab.address(sample["to"]), port))
        yield exchange


def flow_text(sample: Any, port: int, **timing: str) -> str:
    match = {"protocol": "udp", "dst_port": port}
    wanted = flow(sample["from"], sample["to"], rate="16Mbit/s", match=match, **timing)
    return json.dumps({"flows": {f"port-{port}": wanted}})


def first_packet(lab: Lab, sample: Any, port: int, folder: Path, **timing: str) -> float:
    """From starting `flow add` until a packet arrives, less the flow's planned latency, in ms."""
    (folder / "flow.json").write_text(flow_text(sample, port, **timing))
    command = [GLBF, "flow", "add", folder / "flow.json", "--json", "--lab", "--name", lab.name]
    with flow_ends(lab, sample, port) as exchange:
        start = time.perf_counter()
        with subprocess.Popen([str(word) for word in command], stdout=subprocess.PIPE) as adding:
            while not exchange():
                assert time.perf_counter() < start + 30, "no packet was carried"
            arrived = time.perf_counter()
            [placed] = json.loads(adding.communicate()[0])["flows"]
    return float((arrived - start) * 1e3 - placed["latency_ns"] / 1e6)


def status_time(lab: Lab) -> float:
    start = time.perf_counter()
    lab.glbf("status", "--json")
    return time.perf_counter() - start


def outage(lab: Lab, sample: Any, port: int) -> float:
    """The longest gap in a flow's packets when the last link of its route is cut."""
    [entry] = [x for x in lab.status()["flows"] if x["id"] == f"port-{port}"]
    a, b = entry["routes"][0]["path"][-2:]
    command = [str(GLBF), "lab", "cut", f"{a}:{b}", "--name", lab.name]
    with flow_ends(lab, sample, port) as exchange:
        until(exchange, "the flow's packets")
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as cutting:
            longest, last = 0.0, time.perf_counter()
            since_cut = 0
            while since_cut < 400:
                assert time.perf_counter() < last + 120, "the flow was not repaired"
                if exchange():
                    longest, last = max(longest, time.perf_counter() - last), time.perf_counter()
                    since_cut += cutting.poll() is not None
                time.sleep(0.0005)
    lab.mend(a, b)
    return longest


def while_planning(lab: Lab, large: Path, measure: Callable[[], float]) -> list[float]:
    """Only measurements that began and ended during a plan count."""
    def is_planning() -> bool:
        return "planning" in lab.status()

    command = [str(GLBF), "apply", str(large), "--replan", "--force", "--dry-run", "--lab",
               "--name", lab.name]
    times: list[float] = []
    for _ in range(3 * LARGE_TRIALS):
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
            until(lambda: run.poll() is not None or is_planning(), "the plan to begin")
            while len(times) < LARGE_TRIALS and run.poll() is None:
                took = measure()
                times += [took] if is_planning() else []
        if len(times) == LARGE_TRIALS:
            break
    return times


def large_change(lab: Lab, sample: Any, folder: Path) -> None:
    """A dry run is planned as any other change is, and leaves the network for the next trial."""
    large, port = folder / "large.json", 7000
    large.write_text(json.dumps(problem(LARGE_FLOWS, "20Mbit/s")))
    lab.glbf("flow", "add", "-", stdin=flow_text(sample, port, latency="50ms", tolerance="10ms"))
    measures: dict[str, Callable[[], float]] = {
        "status": lambda: status_time(lab),
        "outage after a cut": lambda: outage(lab, sample, port),
    }
    for name, measure in measures.items():
        idle = statistics.median(measure() for _ in range(LARGE_TRIALS))
        figure(f"{name}, when idle, median", idle * 1e3, "ms")
        what = f"  while {LARGE_FLOWS:,} flows are planned, against idle"
        if times := while_planning(lab, large, measure):
            figure(what, statistics.median(times) / idle, "times", at_most=1.5)
        else:
            skipped(what, "each plan ended too soon")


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
    wanted = problem(FLOWS, "10Gbit/s")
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
        large_change(lab, samples[0], Path(folder))


if __name__ == "__main__":
    main()
