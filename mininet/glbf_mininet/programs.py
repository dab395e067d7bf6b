# SPDX-License-Identifier: BSD-2-Clause
"""Finding and running glbf's programs."""

import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Callable, Iterable, Optional, Sequence

from mininet.node import Node

START_TIMEOUT = 60
STOP_TIMEOUT = 10
CHECKOUT_BUILD = Path(__file__).resolve().parents[2] / "build"


class GlbfError(Exception):
    """glbf refused something or failed. The text says why."""


def find(program: str) -> str:
    """Looks on PATH, then in the build folder of the checkout that this module is in."""
    path = shutil.which(program) or shutil.which(program, path=CHECKOUT_BUILD)
    if not path:
        raise GlbfError(f"{program} is not on PATH; install glbf with 'sudo make install'")
    return path


def inside(node: Node) -> list[str]:
    """The words that run a command in a node's network namespace, with no shell between."""
    return ["nsenter", f"--net=/proc/{node.pid}/ns/net"]


def glbf(
    *arguments: str, stdin: str = "", node: Optional[Node] = None
) -> "subprocess.CompletedProcess[str]":
    """Runs `glbf`. A refused flow or a missed window (status 1) is a result, not an error."""
    done = subprocess.run([*(inside(node) if node else []), find("glbf"), *arguments], input=stdin,
                          capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode not in (0, 1):
        raise GlbfError(done.stderr.strip() or f"glbf ended with status {done.returncode}")
    return done


def run_inside(node: Node, *command: str, stdin: str = "") -> str:
    done = subprocess.run([*inside(node), *command], input=stdin, capture_output=True, text=True)
    if done.returncode:
        raise GlbfError(f"{command[0]} failed on {node.name}: {done.stderr.strip()}")
    return done.stdout


def batch(node: Node, program: str, commands: Iterable[str]) -> None:
    """Runs commands of `ip`, `tc` or `bridge`."""
    run_inside(node, program, "-batch", "-", stdin="\n".join(commands))


class Daemon:
    """A program in the background. Ctrl-C does not reach it, and it ends when Mininet does."""

    def __init__(self, name: str, command: Sequence[str]) -> None:
        self.name = name
        self._log = tempfile.TemporaryFile("a+", encoding="utf-8", errors="replace")
        self.process = subprocess.Popen(
            ["setpriv", "--pdeathsig", "TERM", *command], stdin=subprocess.DEVNULL,
            stdout=self._log, stderr=self._log, start_new_session=True)

    def output(self) -> str:
        """All that it has printed."""
        self._log.seek(0)
        return self._log.read()

    def wait_until(self, ready: Callable[[], object]) -> None:
        deadline = time.monotonic() + START_TIMEOUT
        while not ready():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise GlbfError(f"{self.name} did not start: {self.output().strip()}")
            time.sleep(0.005)

    def stop(self) -> None:
        self.process.send_signal(signal.SIGTERM)
        try:
            self.process.wait(STOP_TIMEOUT)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._log.close()
