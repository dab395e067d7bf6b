# SPDX-License-Identifier: BSD-2-Clause
"""The machines of a hand-wired network: plain hosts, and nodes that run an agent."""

import contextlib
import os
import signal
import socket
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional

from support import agent_channel, netns
from support.programs import AGENT, run
from support.timing import until

FAMILY = {4: socket.AF_INET, 6: socket.AF_INET6}
IFA_F_TENTATIVE = 0x40


@dataclass(frozen=True)
class Interface:
    """One end of a cable."""

    host: "Host"
    name: str
    mac: bytes
    address: dict[int, str]  # by IP version


class Host:
    """A network namespace with an address of each version on its loopback."""

    def __init__(self, name: str, number: int) -> None:
        self.name, self.number = name, number
        self.address = {4: f"198.18.0.{number}", 6: f"2001:db8::{number}"}
        self.towards: dict[str, Interface] = {}  # by the neighbour's name
        self._descriptor = netns.create()
        self.netns = f"/proc/{os.getpid()}/fd/{self._descriptor}"
        self._opened = contextlib.ExitStack()
        self.sysctl("ipv6/conf/default/accept_dad", 0)
        for scope in "all", "default":
            self.sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
        self.sysctl("ipv4/ip_forward", 0)

    def close(self) -> None:
        self.release()
        os.close(self._descriptor)

    def release(self) -> None:
        """Closes the sockets, and ends the programs, that the test opened here."""
        self._opened.close()

    def sysctl(self, name: str, value: object) -> None:
        with netns.visit(self.netns):
            Path("/proc/sys/net", name).write_text(str(value))

    def is_connected(self) -> bool:
        """Whether the stack has noticed every cable's carrier, which can take it a second."""
        with netns.visit(self.netns):
            table = Path("/proc/thread-self/net/if_inet6").read_text()
        ready = {
            name for address, _, _, _, flags, name in map(str.split, table.splitlines())
            if address.startswith("fe80") and not int(flags, 16) & IFA_F_TENTATIVE
        }
        return all(end.name in ready for end in self.towards.values())

    def forward(self) -> None:
        self.sysctl("ipv4/ip_forward", 1)
        self.sysctl("ipv6/conf/all/forwarding", 1)

    def run(self, *command: object, **options: Any) -> "subprocess.CompletedProcess[str]":
        with netns.visit(self.netns):
            return run(*command, **options)

    def ip(self, *lines: str) -> str:
        return self.run("ip", "-batch", "-", stdin="\n".join([*lines, ""])).stdout

    def tc(self, *lines: str) -> str:
        return self.run("tc", "-batch", "-", stdin="\n".join([*lines, ""])).stdout

    def start(self, *command: object) -> "subprocess.Popen[str]":
        """Starts a program with pipes for its output."""
        with netns.visit(self.netns):
            child = subprocess.Popen(
                [str(word) for word in command], text=True,
                stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
            )
        self._opened.enter_context(child)
        self._opened.callback(child.kill)
        return child

    def sockets(self, count: int, family: int, kind: int, protocol: int = 0) -> list[socket.socket]:
        with netns.visit(self.netns):
            made = [socket.socket(family, kind, protocol) for _ in range(count)]
        for one in made:
            self._opened.callback(one.close)
        return made

    def socket(self, family: int, kind: int, protocol: int = 0) -> socket.socket:
        [made] = self.sockets(1, family, kind, protocol)
        made.settimeout(20)
        return made


class Node(Host):
    """A host with an agent. `state` is the whole Configure that it should have."""

    def __init__(self, name: str, number: int, folder: Path, options: list[str]) -> None:
        super().__init__(name, number)
        self.program, self.options = AGENT, options
        self.socket_path, self.log = folder / f"{name}.sock", folder / f"{name}.log"
        self.state = agent_channel.schema.Configure(node={"id": number})
        self.port: dict[str, int] = {}  # by the neighbour's name
        self.agent: Optional["subprocess.Popen[bytes]"] = None
        self._pushed = b""

    def close(self) -> None:
        self.stop()
        super().close()

    def launch(self, *more_options: str) -> None:
        """Starts the agent, and does not wait for it."""
        command = [str(self.program), "--listen", f"unix:{self.socket_path}", *self.options,
                   *more_options]
        with netns.visit(self.netns), self.log.open("ab") as log:
            self.agent = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        self._pushed = b""

    def wait_ready(self) -> None:
        def listens() -> bool:
            assert self.agent and self.agent.poll() is None, self.log.read_text()
            with socket.socket(socket.AF_UNIX) as probe:
                return probe.connect_ex(str(self.socket_path)) == 0

        until(listens, f"the agent of {self.name}", timeout=60)

    def stop(self, how: int = signal.SIGTERM) -> None:
        if self.agent:
            self.agent.send_signal(how)
            self.agent.wait(60)
            self.agent = None

    def restart(self, *more_options: str, how: int = signal.SIGTERM) -> None:
        """The new agent is not configured until push()."""
        self.stop(how)
        self.launch(*more_options)
        self.wait_ready()

    def remove_data_plane(self) -> None:
        self.stop()
        self.run(AGENT, "--remove")

    def call(self, **body: Any) -> Any:
        return agent_channel.call(self.socket_path, **body)

    def push(self) -> None:
        """Sends the agent its state, unless it has that already."""
        if self.state.SerializeToString() != self._pushed:
            self.state.generation += 1
            self.call(configure=self.state)
            self._pushed = self.state.SerializeToString()

    def processor_seconds(self) -> float:
        """What the agent's threads have used."""
        assert self.agent
        tasks = Path(f"/proc/{self.agent.pid}/task").iterdir()
        return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9

    def info(self) -> Any:
        return self.call(hello={})

    def stats(self, flows: bool = False, reset_peaks: bool = False) -> Any:
        return self.call(get_stats={"flows": flows, "reset_peaks": reset_peaks})

    def port_stats(self, towards: str) -> Any:
        return next(port for port in self.stats().ports if port.number == self.port[towards])
