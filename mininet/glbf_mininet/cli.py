# SPDX-License-Identifier: BSD-2-Clause
"""Mininet's command line, with commands for flows."""

import contextlib
import shlex
from typing import Any, Iterator

from mininet.cli import CLI
from mininet.log import error, output

from glbf_mininet.controller import GlbfController
from glbf_mininet.hosts import ETHERNET_KEYS, is_group
from glbf_mininet.programs import GlbfError, glbf

MATCH_KEYS = ("protocol", "src", "dst", "src_port", "dst_port", "dscp", *ETHERNET_KEYS)
LIST_KEYS = ("avoid", "path", "require", "require_nodes", "exclude")


def _split(line: str, least: int, usage: str) -> list[str]:
    try:
        words = shlex.split(line)
    except ValueError as fault:
        raise GlbfError(str(fault)) from fault
    if len(words) < least:
        raise GlbfError(f"usage: {usage}")
    return words


def _keys(words: list[str]) -> dict[str, Any]:
    """A flow's keys from KEY=VALUE words. glbf itself judges the keys and the values."""
    keys: dict[str, Any] = {"match": {}}
    for word in words:
        key, equals, value = word.partition("=")
        if not equals:
            raise GlbfError(f"got '{word}', expected KEY=VALUE, such as latency=10ms")
        (keys["match"] if key in MATCH_KEYS else keys)[key] = (
            value.split(",") if key in LIST_KEYS else value)
    return keys


def _show_routes(flow: dict[str, Any]) -> None:
    for route in flow["routes"]:
        output(f"{flow['id']}: {flow['latency_ns'] / 1e6:g} ms over {' '.join(route['path'])}\n")


@contextlib.contextmanager
def _reporting() -> Iterator[None]:
    """An exception would end Mininet, and a mistyped command should not."""
    try:
        yield
    except GlbfError as fault:
        error(f"*** {fault}\n")


class GlbfCLI(CLI):
    """Adds the commands flows, addflow, addconversation, delflow, probe and glbf."""

    def _controller(self) -> GlbfController:
        for controller in self.mn.controllers:
            if isinstance(controller, GlbfController):
                return controller
        raise GlbfError("this network has no GlbfController")

    def do_flows(self, _: str) -> None:
        """Show the flows, the ports' load and queues, and the drops.
           Usage: flows"""
        self.do_glbf("status")

    def do_addflow(self, line: str) -> None:
        """Add a flow. The keys are those of a flow and of its match in glbf's native format.
           Usage: addflow ID SRC DST[,DST...] KEY=VALUE...
           Example: addflow video h1 h2 packet=1000B rate=2Mbit/s latency=10ms tolerance=1ms"""
        with _reporting():
            name, src, dst, *words = _split(line, 3, "addflow ID SRC DST[,DST...] KEY=VALUE...")
            flow = self._controller().addFlow(name, src, dst.split(","), **_keys(words))
            _show_routes(flow)
            if is_group(flow["match"].get("dst")):
                port = flow["match"].get("dst_port")
                output(f"{name}: send to {flow['match']['dst']}{f' port {port}' if port else ''}\n")

    def do_addconversation(self, line: str) -> None:
        """Add a flow each way between two nodes, with the keys of addflow.
           Usage: addconversation ID FIRST SECOND KEY=VALUE..."""
        with _reporting():
            name, first, second, *words = _split(line, 3, "addconversation ID A B KEY=VALUE...")
            flow = self._controller().addConversation(name, first, second, **_keys(words))
            _show_routes(flow)
            _show_routes(self._controller().flow(flow["partner"]))

    def do_delflow(self, line: str) -> None:
        """Remove flows.
           Usage: delflow ID..."""
        with _reporting():
            for name in _split(line, 1, "delflow ID..."):
                self._controller().delFlow(name)

    def do_probe(self, line: str) -> None:
        """Send a flow and measure its latency, with the options of 'glbf probe send'.
           Usage: probe ID [--duration 5s] [OPTION...]"""
        with _reporting():
            name, *options = _split(line, 1, "probe ID [OPTION...]")
            output(self._controller().probe(name, "--duration", "5s", *options))

    def do_glbf(self, line: str) -> None:
        """Run a glbf command against this network's controller.
           Usage: glbf status | flow add FILE | calibrate | ..."""
        with _reporting():
            words = _split(line, 1, "glbf COMMAND [ARGUMENT...]")
            done = glbf(*words, "--controller", self._controller().address)
            output(done.stderr + done.stdout)
