# SPDX-License-Identifier: BSD-2-Clause
"""Runs the data plane's tests under a stock kernel: one guest for each hold back end, at once."""

import argparse
import itertools
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Sequence

from vm import bytecode, guest, kernel

HOLDS = ["edt", "user"]
FOLDERS = ["tests/e2e/dataplane", "tests/vm"]


def timed_tests() -> list[list[str]]:
    """For each file of the other suites, its tests that have bounds for virtual time."""
    command = [sys.executable, "-B", "-m", "pytest", "-q", "--collect-only", "-m", "timed",
               "tests/cli", "tests/e2e"]
    listing = subprocess.run(command, env={**os.environ, "GLBF_VIRTUAL_TIME": "1"}, text=True,
                             stdout=subprocess.PIPE, check=True).stdout
    tests = dict.fromkeys(line.split("[")[0] for line in listing.splitlines() if "::" in line)
    return [list(group) for _, group in itertools.groupby(tests, lambda x: x.split("::")[0])]


def run_guest(stock: kernel.Kernel, hold: str, commands: Sequence[Sequence[str]]) -> bool:
    """Runs every command in one guest, and prints its output in one piece."""
    script = "".join(f"{shlex.join(command)} || failed=1\n" for command in commands)
    started = time.monotonic()
    with tempfile.TemporaryFile("ab+") as output:
        job = guest.Job(
            ["sh", "-c", f"failed=0\n{script}exit $failed"],
            environment={"GLBF_HOLD": hold, "GLBF_SEEDS": os.environ.get("GLBF_SEEDS", ""),
                         **bytecode.ENVIRONMENT},
            stdout=output,
            stderr=output,
        )
        try:
            verdict = "passed" if guest.run(stock, job) == 0 else "FAILED"
        except guest.Failed as problem:
            verdict = f"FAILED: {problem}"
        output.seek(0)
        text = output.read().decode(errors="replace")
    seconds = time.monotonic() - started
    print(f"{text}Linux {stock.release}, {hold} hold, {seconds:.0f} s: {verdict}\n", flush=True)
    return verdict == "passed"


def run_guests(stock: kernel.Kernel, commands: dict[str, list[list[str]]]) -> bool:
    """Runs the commands of each hold back end in a guest of its own."""
    print(f"Booting Linux {stock.release} in virtual time: {', '.join(commands)}", flush=True)
    # Ctrl-C reaches each QEMU too, so the threads end by themselves and clean up.
    signal.signal(signal.SIGINT, lambda number, frame: None)
    with ThreadPoolExecutor() as pool:
        return all(list(pool.map(lambda hold: run_guest(stock, hold, commands[hold]), commands)))


def main() -> int:
    parser = argparse.ArgumentParser(prog="make test-vm", description=__doc__)
    parser.add_argument("--kernel", choices=kernel.SERIES, default="6.1")
    parser.add_argument("--hold", choices=HOLDS, action="append", help="default: both")
    parser.add_argument("--pytest", default="", metavar="ARGUMENTS", help="passed on to pytest")
    parser.add_argument("programs", nargs="*", help="test programs for the last guest to run")
    options = parser.parse_args()

    try:
        stock = kernel.fetch(options.kernel)
    except kernel.Unavailable as problem:
        parser.exit(1, f"{parser.prog}: {problem}\n")
    arguments = ["-q", *shlex.split(options.pytest)]
    chosen = any(Path(word.split("::")[0]).exists() for word in arguments)
    arguments += [] if chosen else FOLDERS
    timed = [] if chosen else timed_tests()
    bytecode.compile_for_pytest([*arguments, *sum(timed, [])])

    # The timed tests choose their own back ends, so each needs only one of the guests.
    holds = options.hold or HOLDS
    commands = {
        hold: [[sys.executable, "-m", "pytest", *arguments, *sum(timed[turn::len(holds)], [])]]
        for turn, hold in enumerate(holds)
    }
    commands[holds[-1]] += [[program] for program in options.programs]
    return 0 if run_guests(stock, commands) else 1


if __name__ == "__main__":
    sys.exit(main())
