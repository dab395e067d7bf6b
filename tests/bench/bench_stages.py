# SPDX-License-Identifier: BSD-2-Clause
"""The time that the TC programs take, from BPF_PROG_TEST_RUN.

GLBF_PEER_XDPFRER is the command of xdpfrer, if it is installed. It must be built with its
trace messages left out, which would otherwise take most of its time.
"""

import json
import shlex
import statistics
from collections import defaultdict
from typing import Optional

from support import bench
from support.hosts import Host
from support.programs import BUILD, run
from support.timing import until
from support.wired import Wired

STAGES = BUILD / "tests/bench/stages"
TRANSIT = "core", "release", "sort", "mark", "port_out"
FLOW_LABEL = 10
ROUNDS = 5
LEAST = "the least that TC needs"
# XDP makes the further copies after its program has returned, so each side is timed for one.
PROTECTION = {
    "replicate": "classify, number and encapsulate a copy",
    "first": "accept a first copy, which xdpfrer also delivers",
    "copy": "eliminate a further copy",
    "deliver": "decapsulate and deliver, after the hold",
}


def times(*arguments: object) -> dict[str, float]:
    lines = run(STAGES, *arguments).stdout.splitlines()
    found = {name: float(value) for name, value in map(str.split, lines)}
    assert not found.get("drops"), "the packets did not take the path that is to be timed"
    assert found.get("eliminated", 2001) > 1990, "the copies were not eliminated"
    return found


def typical(*cases: tuple[object, ...]) -> list[dict[str, float]]:
    """Each stage's median time in each case. The cases take turns, to meet the same noise."""
    rounds = [[times(*case) for case in cases] for _ in range(ROUNDS)]
    return [{stage: statistics.median(found[stage] for found in case) for stage in TRANSIT}
            for case in zip(*rounds)]


def transit() -> None:
    bench.heading("BPF time for a transit packet (edt)")
    few, many, frozen = typical(("transit", 10), ("transit", 100_000), ("clockless", 10))
    for stage in TRANSIT:
        bench.figure(stage, few[stage], "ns")
    total, crowded, clockless = (sum(found.values()) for found in (few, many, frozen))
    bench.figure("all stages, with 10 flows on the node", total, "ns", at_most=150)
    bench.figure("  of which three reads of the clock", total - clockless, "ns")
    harness = len(TRANSIT) * few["sort"]
    bench.figure("  the harness, for each stage what it takes for sort", harness, "ns")
    bench.figure("  and the stages' own work", clockless - harness, "ns")
    bench.figure("all stages, with 100,000 flows on the node", crowded, "ns", at_most=150)
    bench.figure("the second against the first", crowded / total, "times", at_most=1.1)


def start_xdpfrer(host: Host, command: list[str], interface: str, options: str) -> int:
    """Returns the id of its program. It pins its maps, so it gets a file system of its own."""
    script = f"mount -t bpf bpf /sys/fs/bpf && exec {shlex.join(command)} -q {options}"
    host.start("unshare", "--mount", "sh", "-c", script)

    def program() -> Optional[int]:
        [link] = json.loads(host.run("ip", "-json", "link", "show", interface).stdout)
        return int(link["xdp"]["prog"]["id"]) if "xdp" in link else None

    until(lambda: program() is not None, "xdpfrer's program")
    return program() or 0


def xdpfrer_times(command: list[str]) -> dict[str, float]:
    with Wired() as net:
        first, last, other = net.host("first"), net.host("last"), net.host("other")
        net.cable(other, first)
        net.cable(first, last)
        net.cable(last, other)
        net.wire()
        replicate = start_xdpfrer(
            first, command, "to-other", f"-m prf -i to-other:fl:{FLOW_LABEL} -e to-last:5f00::"
        )
        eliminate = start_xdpfrer(
            last, command, "to-first", f"-m pef -i to-first:fl:{FLOW_LABEL} -e to-other:::"
        )
        for program in replicate, eliminate:
            code = run("bpftool", "prog", "dump", "xlated", "id", program).stdout
            assert "printk" not in code, "this xdpfrer traces each packet: define bpf_printk away"
        return times("xdp", replicate, eliminate)


def protection() -> None:
    bench.heading("BPF time to replicate and to eliminate (single runs, timer included)")
    command = bench.peer("GLBF_PEER_XDPFRER")
    rounds = defaultdict(list)
    for _ in range(ROUNDS):
        rounds["glbf"].append(times("protection"))
        rounds[LEAST].append(times("least"))
        if command:
            rounds["xdpfrer"].append(xdpfrer_times(command))
    total: dict[str, float] = defaultdict(float)
    for step, work in PROTECTION.items():
        print(f"  {work}")
        for name, found in rounds.items():
            if step in found[0]:
                time = statistics.median(each[step] for each in found)
                total[name] += time
                bench.figure(f"  {name}", time, "ns")
    for name, time in total.items():
        bench.figure(f"in all: {name}", time, "ns")
    if not command:
        return bench.skipped("against xdpfrer", "GLBF_PEER_XDPFRER is not set")
    bench.figure("glbf against xdpfrer", total["glbf"] / total["xdpfrer"], "times", at_most=1.2)
    bench.figure(f"{LEAST} against xdpfrer", total[LEAST] / total["xdpfrer"], "times")


if __name__ == "__main__":
    transit()
    protection()
