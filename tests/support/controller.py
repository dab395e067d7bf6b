# SPDX-License-Identifier: BSD-2-Clause
"""A controller process for a test, with its socket, database and log in one folder."""

import json
import signal
import socket
import ssl
import subprocess
from pathlib import Path
from typing import Any, Optional, Sequence

from support.programs import CONTROLLER, glbf
from support.timing import until


class Controller:
    def __init__(self, folder: Path, *options: object, wrapper: Sequence[str] = ()) -> None:
        self.program = CONTROLLER
        self.socket = folder / "controller.sock"
        self.database = folder / "controller.db"
        self.log = folder / "controller.log"
        self.address = f"unix:{self.socket}"
        self.options = [str(option) for option in options]
        self.wrapper = list(wrapper)  # a command that ends by executing the controller
        self.process: Optional["subprocess.Popen[bytes]"] = None

    def __enter__(self) -> "Controller":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def launch(self) -> None:
        command = [str(self.program), "--listen", self.address, "--state", str(self.database)]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.wrapper + command + self.options, stdin=subprocess.DEVNULL, stderr=log
            )

    def start(self) -> None:
        def listens() -> bool:
            assert self.process and self.process.poll() is None, self.log.read_text()
            with socket.socket(socket.AF_UNIX) as probe:
                return probe.connect_ex(str(self.socket)) == 0

        self.launch()
        until(listens, "the controller", timeout=60)

    def stop(self, how: int = signal.SIGTERM) -> None:
        """Also checks that nothing else had ended it."""
        if self.process:
            self.process.send_signal(how)
            status, self.process = self.process.wait(60), None
            assert status == (0 if how == signal.SIGTERM else -how), self.log.read_text()

    def restart(self, how: int = signal.SIGTERM) -> None:
        self.stop(how)
        self.start()

    @property
    def pid(self) -> int:
        assert self.process
        return self.process.pid

    def glbf(self, *arguments: object, **options: Any) -> "subprocess.CompletedProcess[str]":
        return glbf(*arguments, "--controller", self.address, **options)

    def json(self, *arguments: object, **options: Any) -> Any:
        return json.loads(self.glbf(*arguments, "--json", **options).stdout or "null")

    def apply(self, problem: Any, *arguments: object, status: Optional[int] = 0) -> Any:
        return self.json("apply", "-", *arguments, stdin=json.dumps(problem), status=status)

    def add(self, flows: Any, *arguments: object, status: Optional[int] = 0) -> Any:
        text = json.dumps({"flows": flows})
        return self.json("flow", "add", "-", *arguments, stdin=text, status=status)

    def remove(self, *arguments: object, status: Optional[int] = 0) -> Any:
        return self.json("flow", "del", *arguments, status=status)

    def status(self, *arguments: object) -> Any:
        return self.json("status", *arguments)

    def flows(self) -> dict[str, Any]:
        return by("id", self.status("--no-counters")["flows"])

    def converge(self) -> None:
        until(lambda: self.status("--no-counters")["converged"], "the agents to converge")


def by(key: str, entries: Any) -> dict[str, Any]:
    return {entry[key]: entry for entry in entries}


def paths(flow: Any) -> list[str]:
    """A flow's routes, as in ["a b d", "a c d"]."""
    return [" ".join(route["path"]) for route in flow["routes"]]


def free_port() -> int:
    """A TCP port of loopback that nobody has just now."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def issue(authority: Path, role: str, name: str, *options: str) -> Path:
    """The folder of a certificate from `glbf pki`."""
    return Path(glbf("pki", "issue", authority, role, name, *options).stdout.strip())


def tls_context(side: Any, credentials: Path, anonymous: bool = False) -> ssl.SSLContext:
    context = ssl.SSLContext(side)
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(credentials / "ca.pem")
    if not anonymous:
        context.load_cert_chain(credentials / "cert.pem", credentials / "key.pem")
    context.check_hostname = False
    return context
