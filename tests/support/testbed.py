# SPDX-License-Identifier: BSD-2-Clause
"""Machines that are wired by hand with `ip`, each with its own /etc, /var and processes.

Each has eth1 on a management network. They are reached through stand-ins for ssh, sudo and
systemctl, so that scripts for real machines run on them unchanged.
"""

import json
import os
import re
import shlex
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from support import sandbox
from support.programs import BUILD, ROOT, run

STAND_INS = ROOT / "tests/e2e/testbed"


class Machines:
    def __init__(self, addresses: dict[str, str]) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="glbf-testbed-")
        self._addresses = addresses
        self._holders: dict[str, "subprocess.Popen[str]"] = {}
        self._children: list["subprocess.Popen[str]"] = []
        path = f"{STAND_INS}:{BUILD}:{os.environ['PATH']}"
        self.environment = ["env", f"PATH={path}", f"TESTBED={self._folder.name}"]

    def __enter__(self) -> "Machines":
        try:
            self._boot("switch")
            self.sh("switch", "ip link add name management up type bridge")
            for name, address in self._addresses.items():
                self._boot(name)
                self.cable(name, "eth1", "switch", f"to-{name}")
                self.sh("switch", f"ip link set dev to-{name} up master management")
                self.sh(name, f"ip link set dev eth1 up; ip address add {address}/24 dev eth1")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for process in [*self._holders.values(), *self._children]:
            with process:
                process.kill()
        self._folder.cleanup()

    def _boot(self, name: str) -> None:
        """The machine ends with its first process, which ends with this one at the latest."""
        script = sandbox.private("/etc", "/var") + (
            "rm -rf /etc/glbf /var/lib/glbf /var/cache/glbf\n"
            "ip link set dev lo up; echo up; read -r _")
        holder = self._holders[name] = subprocess.Popen(
            [*sandbox.UNSHARE, "sh", "-ec", script],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        assert holder.stdout and holder.stdout.readline() == "up\n", f"{name} did not start"
        Path(self._folder.name, f"{name}.pid").write_text(str(holder.pid))

    def netns(self, name: str) -> str:
        return f"/proc/{self._holders[name].pid}/ns/net"

    def cable(self, one: str, here: str, other: str, there: str) -> None:
        """Both ends are left down, and without an address."""
        run("nsenter", f"--net={self.netns(one)}", "ip", "link", "add", "name", here, "type",
            "veth", "peer", "name", there, "netns", self.netns(other))

    def sh(self, name: str, script: str, **options: Any) -> "subprocess.CompletedProcess[str]":
        return run(*self.environment, "ssh", name, f"set -e; {script}", **options)

    def json(self, name: str, command: str, **options: Any) -> Any:
        return json.loads(self.sh(name, f"{command} --json", **options).stdout)

    def write(self, name: str, path: str, text: str) -> None:
        self.sh(name, f"cat > {shlex.quote(path)}", stdin=text)

    def start(self, name: str, script: str) -> "subprocess.Popen[str]":
        child = subprocess.Popen(
            [*self.environment, "ssh", name, script], text=True,
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self._children.append(child)
        return child


def walk_through(steps: str) -> list[tuple[str, str]]:
    """The blocks of steps such as "2 3" in docs/testbed.md: where each is run, and its text."""
    sections = (ROOT / "docs/testbed.md").read_text().split("\n## ")
    chosen = "".join(text for text in sections if text.partition(".")[0] in steps.split())
    return re.findall(r"```\w+\n# On (.*?)\n(.*?)```", chosen, re.S)
