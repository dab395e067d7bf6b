# SPDX-License-Identifier: BSD-2-Clause
"""Prints a benchmark's figures beside their targets, and times whole processes."""

import itertools
import os
import shlex
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from typing import Collection, Optional


def heading(title: str) -> None:
    print(f"\n{title}", flush=True)


def figure(
    name: str,
    value: float,
    unit: str = "",
    *,
    at_most: Optional[float] = None,
    at_least: Optional[float] = None,
) -> bool:
    """Prints one measured value and its target, if it has one. Returns whether that was met."""
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    bounds = [("at least", at_least), ("at most", at_most)]
    target = " and ".join(f"{word} {_number(at)}" for word, at in bounds if at is not None)
    verdict = f"target {target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"  {name:<58} {_number(value):>10} {unit:<10} {verdict}".rstrip(), flush=True)
    return met


def skipped(name: str, why: str) -> None:
    print(f"  {name:<58} not measured: {why}", flush=True)


def peer(variable: str) -> Optional[list[str]]:
    """The command of a program to compare with, which the user gives in the environment."""
    return shlex.split(os.environ.get(variable, "")) or None


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_mb: float
    output: bytes


def cost(*command: object, runs: int = 1, statuses: Collection[int] = (0,)) -> Cost:
    """What the fastest of several runs took, from the start of the process to its end."""
    words = [str(word) for word in command]
    # A child's peak memory starts from its parent's, so a small parent, time(1), reads it. That
    # takes some milliseconds of its own, so only the first run has it.
    with tempfile.NamedTemporaryFile("r") as peak:
        first = _run(["time", "-qf%M", "-o", peak.name, *words], statuses)
        peak_mb = int(peak.read()) * 1024 / 1e6
    later = (_run(words, statuses) for _ in range(runs - 1))
    fastest = min(itertools.chain([first], later), key=lambda run: run.seconds)
    return replace(fastest, peak_mb=peak_mb)


def _run(words: list[str], statuses: Collection[int]) -> Cost:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as notes:
        start = time.perf_counter()
        process = subprocess.Popen(words, stdout=output, stderr=notes)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode not in statuses:
            notes.seek(0)
            sys.stderr.buffer.write(notes.read())
            raise subprocess.CalledProcessError(process.returncode, words)
        output.seek(0)
        return Cost(seconds, usage.ru_utime + usage.ru_stime, 0, output.read())


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
