# SPDX-License-Identifier: BSD-2-Clause
"""A lab for a test, under a name of its own, removed at the end of the `with` block.

    with Lab(problem_file, "--no-damper") as lab:
        match = lab.flow("motion")["match"]
        lab.run("plc", "ping", "-c1", lab.address("robot"))
        with lab.inside("robot"):
            receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
"""

import contextlib
import itertools
import json
import os
import select
import signal
import socket
import struct
import subprocess
import time
from pathlib import Path
from typing import Any, ContextManager, Optional

from support.netns import visit
from support.programs import GLBF, glbf, run

LABS = Path("/run/glbf/lab")
_numbers = itertools.count(1)


def unique_name() -> str:
    return f"test-{os.getpid()}-{next(_numbers)}"


class Daemon:
    """A lab's controller or one of its agents."""

    def __init__(self, netns: str, address: str, log: str) -> None:
        self.netns = netns
        self.address = address  # unix:PATH
        self.socket = Path(address.removeprefix("unix:"))
        self.log = Path(log)
        self.command: list[str] = []
        self._child: Optional["subprocess.Popen[bytes]"] = None

    @property
    def pid(self) -> int:
        """Raises OSError unless it is listening."""
        with socket.socket(socket.AF_UNIX) as probe:
            probe.connect(str(self.socket))
            credentials = probe.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
        return int(struct.unpack("3i", credentials)[0])

    def stop(self, how: int = signal.SIGTERM) -> None:
        """Signals it and waits for its end."""
        pid = self.pid
        self.command = self.command or Path(f"/proc/{pid}/cmdline").read_text().split("\0")[:-1]
        process = os.pidfd_open(pid)
        try:
            signal.pidfd_send_signal(process, how)
            assert select.select([process], [], [], 30)[0], f"{self.command[0]} did not end"
        finally:
            os.close(process)
        self.reap()

    def start(self, *more_arguments: str) -> None:
        """Starts it as it was before stop(), and waits until it listens."""
        with self.log.open("ab") as log:
            self._child = subprocess.Popen(
                ["nsenter", f"--net={self.netns}", *self.command, *more_arguments],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True,
            )
        deadline = time.monotonic() + 60
        while self._child.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError):
                if self.pid == self._child.pid:
                    return
            time.sleep(0.01)
        raise AssertionError(f"{self.command[0]} did not start\n{self.log.read_text()}")

    def restart(self, how: int = signal.SIGTERM) -> None:
        self.stop(how)
        self.start()

    def reap(self) -> None:
        if self._child:
            self._child.wait(30)
            self._child = None


class Lab:
    """`glbf lab up` with these files and options. `status` is the exit status to expect."""

    def __init__(self, *arguments: object, status: Optional[int] = 0, stdin: str = "") -> None:
        self.name = unique_name()
        self.folder = LABS / self.name
        self.plan: Any = None  # what `lab up --json` printed
        self.layout: Any = None  # what `lab show --json` prints
        self.messages = ""  # the standard error of `lab up`
        self._arguments, self._status, self._stdin = arguments, status, stdin
        self._daemons: dict[str, Daemon] = {}
        self._children: list["subprocess.Popen[str]"] = []

    def __enter__(self) -> "Lab":
        try:
            done = self.lab("up", *self._arguments, "--json", status=self._status,
                            stdin=self._stdin, timeout=600)
            self.plan, self.messages = json.loads(done.stdout), done.stderr
            self.layout = json.loads(self.lab("show", "--json").stdout)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.lab("down", "--quick")
        for child in self._children:
            with child:
                child.kill()
        for daemon in self._daemons.values():
            daemon.reap()

    def lab(
        self, command: str, *arguments: object, **options: Any
    ) -> "subprocess.CompletedProcess[str]":
        """Runs `glbf lab COMMAND` on this lab."""
        return glbf("lab", command, "--name", self.name, *arguments, **options)

    def glbf(self, *arguments: object, **options: Any) -> "subprocess.CompletedProcess[str]":
        """Runs a command that talks to this lab's controller, such as `flow add`."""
        return glbf(*arguments, "--controller", self.controller.address, **options)

    def status(self) -> Any:
        return json.loads(self.glbf("status", "--json", status=None).stdout)

    def flow(self, name: str) -> Any:
        """A flow's entry in the plan."""
        return next(flow for flow in self.plan["flows"] if flow["id"] == name)

    def node(self, name: str) -> Any:
        return next(node for node in self.layout["nodes"] if node["name"] == name)

    def address(self, node: str, version: int = 4) -> str:
        return str(self.node(node)["address" if version == 4 else "address6"])

    def interface(self, node: str, towards: str) -> str:
        """The node's end of its first cable to a neighbour."""
        links = self.layout["links"]
        return str(next(x for x in links if (x["from"], x["to"]) == (node, towards))["interface"])

    def cut(self, a: str, b: str) -> None:
        self.lab("cut", f"{a}:{b}")

    def mend(self, a: str, b: str) -> None:
        self.lab("mend", f"{a}:{b}")

    def command(self, node: str, *command: object) -> list[str]:
        """The words that run a command on a node."""
        return [str(GLBF), "lab", "exec", "--name", self.name, node, "--", *map(str, command)]

    def run(
        self, node: str, *command: object, **options: Any
    ) -> "subprocess.CompletedProcess[str]":
        return run(*self.command(node, *command), **options)

    def start(self, node: str, *command: object) -> "subprocess.Popen[str]":
        """Starts a command on a node, with pipes for its streams. It ends with the lab."""
        pipe = subprocess.PIPE
        child = subprocess.Popen(
            self.command(node, *command), stdin=pipe, stdout=pipe, stderr=pipe, text=True
        )
        self._children.append(child)
        return child

    def inside(self, node: str) -> ContextManager[None]:
        """Moves this thread to a node. Sockets that are opened meanwhile stay there."""
        return visit(self.node(node)["netns"])

    def _daemon(self, entry: Any) -> Daemon:
        daemon = Daemon(entry["netns"], entry["socket"], entry["log"])
        return self._daemons.setdefault(daemon.address, daemon)

    def agent(self, node: str) -> Daemon:
        return self._daemon(self.node(node))

    @property
    def controller(self) -> Daemon:
        return self._daemon(self.layout["controller"])
