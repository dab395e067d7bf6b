# SPDX-License-Identifier: BSD-2-Clause
"""A chain of nodes of Ericsson Research's DNT, to compare with. GLBF_DNT holds its command.

    with Chain(command, nodes=3, delay=2 * MS) as chain:
        chain.source.start(GLBF, "probe", "send", chain.destination)

    source -> dnt -> ... -> dnt -> sink
       ^------------------------------'   replies take a plain cable, and cost DNT nothing
"""

import contextlib
import shutil
import socket
import tempfile
from pathlib import Path
from typing import Optional

from support import bench
from support.hosts import Host
from support.timing import MS, until

VARIABLE = "GLBF_DNT"
SINK_MAC = "02:00:00:00:00:02"
# DNT gives an untagged frame a VLAN tag of 0. It counts the delay from the frame's arrival.
CONFIG = """
[interfaces]
in = eth iface=in
out = eth iface=out
in:streams = all

[streams]
all:packet = eth, cvlan{headers}
all:match = cvlan vid={vlan}
all:actions = {actions}, send out
"""
EVERY_HOP = ("", 0, "del cvlan, delay {}")
# With one clock for all, the first node can stamp a frame, and the last hold it for the whole way.
STAMP = ("", 0, "after cvlan add ttag, edit cvlan.vid=100")
PASS_ON = (", ttag", 100, "edit cvlan.vid=100")
HOLD_ONCE = (", ttag", 100, "readtstamp ttag, delay {}, del ttag, del cvlan")


def installed() -> Optional[list[str]]:
    return bench.peer(VARIABLE)


class Chain:
    """Each node holds every frame for `delay` ns. Send from `source` to `destination`.

    If `synchronised`, the last node holds it for all of them.
    """

    destination = "198.18.0.2"

    def __init__(
        self, command: list[str], nodes: int, delay: int, synchronised: bool = False
    ) -> None:
        self._command, self._count, self._delay = command, nodes, delay
        self._roles = [EVERY_HOP] * nodes
        if synchronised and nodes > 1:
            self._roles = [STAMP, *[PASS_ON] * (nodes - 2), HOLD_ONCE]
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> "Chain":
        try:
            self.source, self.sink = self._host("source", 1), self._host("sink", 2)
            self.nodes = [self._host(f"dnt{n}", 3 + n) for n in range(self._count)]
            self._wire()
            self._start()
        except BaseException:
            self._stack.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _host(self, name: str, number: int) -> Host:
        host = Host(name, number)
        self._stack.callback(host.close)
        host.sysctl("ipv6/conf/default/disable_ipv6", 1)
        return host

    def _wire(self) -> None:
        hosts = [self.source, *self.nodes, self.sink]
        for near, far in zip(hosts, hosts[1:]):
            near.ip(f"link add out up type veth peer name in netns {far.netns}")
            far.ip("link set in up")
        self.sink.ip(
            f"link set in address {SINK_MAC}",
            f"link add back up type veth peer name back netns {self.source.netns}",
            f"address add {self.destination} dev in",
            f"route add {self.source.address[4]} dev back",
        )
        self.source.ip(
            "link set back up",
            f"address add {self.source.address[4]} dev out",
            f"route add {self.destination} dev out",
            f"neighbour add {self.destination} lladdr {SINK_MAC} dev out",
        )
        # A frame that crosses user space must have its checksum already.
        self.source.run("ethtool", "--offload", "out", "tx", "off")

    def _start(self) -> None:
        folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="glbf-dnt-")))
        program = shutil.which(self._command[0])
        assert program, f"{VARIABLE} names {self._command[0]}, which is not a program"
        for node, role in zip(self.nodes, self._roles):
            headers, vlan, actions = role
            delay = self._delay * (self._count if role is HOLD_ONCE else 1)
            config = folder / f"{node.name}.ini"
            config.write_text(
                CONFIG.format(headers=headers, vlan=vlan, actions=actions.format(delay / MS))
            )
            # On an empty PATH it finds no pmc, with which it would subscribe to the host's ptp4l.
            node.start(
                "sh", "-c", 'log=$1; shift; PATH=/nonexistent exec "$@" > "$log" 2>&1', "sh",
                folder / f"{node.name}.log", program, *self._command[1:], config,
            )
        self._wait_until_it_forwards()

    def _wait_until_it_forwards(self) -> None:
        sender = self.source.socket(socket.AF_INET, socket.SOCK_DGRAM)
        receiver = self.sink.socket(socket.AF_INET, socket.SOCK_DGRAM)
        receiver.bind((self.destination, 0))
        receiver.settimeout(0.1 + self._count * self._delay / 1e9)

        def arrives() -> bool:
            sender.sendto(b"ready?", receiver.getsockname())
            with contextlib.suppress(TimeoutError):
                return bool(receiver.recv(100))
            return False

        until(arrives, "DNT to forward a packet")
