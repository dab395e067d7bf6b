# SPDX-License-Identifier: BSD-2-Clause
"""The controller: it starts the agents, deploys the network, and adds and removes flows."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any, Mapping, Optional, Union

from mininet.log import warn
from mininet.node import Controller, Node

from glbf_mininet import network, routing
from glbf_mininet.node import GlbfNode, neighbours
from glbf_mininet.programs import Daemon, GlbfError, find, glbf, inside

Json = dict[str, Any]
WINDOW_OPTIONS = ("--latency", "--tolerance", "--deadline")


def _window(flow: Json, later: int) -> tuple[str, ...]:
    """The probe's options for a flow's window, moved by that many nanoseconds."""
    start, end = flow["window_ns"]["min"], flow["window_ns"]["max"]
    reach = (end - start) // 2
    return (f"--latency={end - reach + later}ns", f"--tolerance={reach}ns") if later else ()


def _warn_if_impaired(flow: Json) -> Json:
    if flow.get("state") == "impaired":
        warn(f"*** flow '{flow['id']}' is impaired: {flow['detail']}\n")
    return flow


class FlowRefused(GlbfError):
    """A flow does not fit. `flow` is its entry in the plan, with `reason` and `alternatives`."""

    def __init__(self, flow: Json) -> None:
        super().__init__(f"flow '{flow['id']}' is refused ({flow['reason']}): {flow['detail']}")
        self.flow = flow


class GlbfController(Controller):
    """Runs glbf-controller for the gLBF nodes that exist when it starts.

    With damper=False the nodes forward without holding, for comparison. link_check is
    glbf-controller's --link-check, such as "1s".
    """

    def __init__(self, name: str, damper: bool = True, link_check: str = "100ms",
                 **params: Any) -> None:
        self.damper = damper
        self.link_check = link_check
        self.nodes: list[GlbfNode] = []
        self.daemon: Optional[Daemon] = None
        self._folder: Optional[Path] = None
        self._ends: dict[str, tuple[Node, Node]] = {}
        super().__init__(name, **params)

    def checkListening(self) -> None:
        """It takes no TCP port."""

    @classmethod
    def isAvailable(cls) -> Optional[str]:
        try:
            return find("glbf-controller")
        except GlbfError:
            return None

    @property
    def address(self) -> str:
        """For `glbf ... --controller ADDRESS`."""
        if not self._folder:
            raise GlbfError(f"{self.name} is not running: call net.start() first")
        return f"unix:{self._folder / 'controller.sock'}"

    def start(self) -> None:
        """Returns once every node forwards. A flow of the topology that is refused is a warning."""
        if self._folder:
            return
        self.nodes, GlbfNode.unclaimed = GlbfNode.unclaimed, []
        self._folder = Path(tempfile.mkdtemp(prefix="glbf-mininet-"))
        sockets = {node: self._folder / f"agent{i}.sock" for i, node in enumerate(self.nodes)}
        routing.prepare(self.nodes)
        description = json.dumps(network.describe(self.nodes, sockets), indent=1)

        self.daemon = Daemon("the controller", [find("glbf-controller"), "--listen", self.address,
                                                "--state", str(self._folder / "controller.db"),
                                                "--link-check", self.link_check])
        agents = {node.startAgent(socket): socket for node, socket in sockets.items()}
        for node in self.nodes:
            node.controller = self
        for daemon, socket in {**agents, self.daemon: self._folder / "controller.sock"}.items():
            daemon.wait_until(socket.exists)
        self.reroute()

        self.glbf("apply", "-", *([] if self.damper else ["--no-damper"]), stdin=description)
        for flow in self.status()["flows"]:
            if not flow["admitted"]:
                warn(f"*** {FlowRefused(flow)}\n")
            _warn_if_impaired(flow)

    def stop(self, deleteIntfs: bool = False) -> None:
        for node in self.nodes:
            node.controller = None
        if self.daemon:
            self.daemon.stop()
        if self._folder:
            shutil.rmtree(self._folder)
        self.daemon = self._folder = None
        Node.stop(self, deleteIntfs)

    def reroute(self) -> None:
        """Makes best effort follow links that are down, and GlbfHosts' new addresses and routes."""
        routing.reroute(self.nodes)

    def glbf(self, *arguments: str, stdin: str = "") -> str:
        """Runs a command that talks to this controller, such as `status`. Returns its output."""
        return glbf(*arguments, "--controller", self.address, stdin=stdin).stdout

    def status(self) -> Json:
        """What `glbf status --json` prints."""
        status: Json = json.loads(self.glbf("status", "--json"))
        return status

    def flow(self, name: str) -> Json:
        """A flow's entry in the status: its state, routes, match and counters."""
        flows: list[Json] = self.status()["flows"]
        for flow in flows:
            if flow["id"] == name:
                return flow
        raise GlbfError(f"there is no flow '{name}'")

    def addFlow(
        self,
        name: str,
        src: Union[Node, str],
        dst: Union[Node, str],
        match: Optional[Mapping[str, Any]] = None,
        **keys: Any,
    ) -> Json:
        """Adds a flow between two hosts or gLBF nodes, and returns its entry once it runs.

        The keywords are those of the native format. The match's addresses default to the ends'
        own, so with no `match` the flow is all that src sends to dst.
        """
        ends = self._node(src), self._node(dst)
        first, last = network.accesses(*ends)
        flow = {
            "from": first.node.label,
            "to": last.node.label,
            "match": {"src": first.IP(), "dst": last.IP(), **(match or {})},
            **keys,
        }
        outcome = self.glbf("flow", "add", "-", "--json", stdin=json.dumps({"flows": {name: flow}}))
        for entry in json.loads(outcome)["flows"]:
            if entry["id"] == name and not entry["admitted"]:
                if not network.connected(first.node, last.node):
                    entry["detail"] += ("; a flow passes only gLBF nodes, so a router between "
                                        "them must be a GlbfHost")
                raise FlowRefused(entry)
        self._ends[name] = ends
        placed = self.flow(name)
        for (node, intf), key in (first, "src"), (last, "dst"):
            if intf and placed["match"].get(key):
                routing.hand_over(placed["match"][key], intf, node)
        return _warn_if_impaired(placed)

    def delFlow(self, name: str) -> None:
        glbf("flow", "del", "--controller", self.address, "--", name)
        self._ends.pop(name, None)

    def probe(self, name: str, *options: str) -> str:
        """Sends a UDP flow with `glbf probe`, which takes these options. Returns its output."""
        flow = _warn_if_impaired(self.flow(name))
        source, sink = self._ends.get(name) or (self._node(flow["from"]), self._node(flow["to"]))
        which = [f"--flow={name}", "--controller", self.address]
        if not any(option.startswith(WINDOW_OPTIONS) for option in options):
            options += _window(flow, network.access_time(source, sink, flow["packet_bytes"]))
        reflector = Daemon("the reflector",
                           [*inside(sink), find("glbf"), "probe", "reflect", *which])
        try:
            reflector.wait_until(lambda: "reflecting" in reflector.output())
            # All of Mininet's nodes read one clock.
            return glbf("probe", "send", *which, "--clock-error", "0s", *options,
                        node=source).stdout
        finally:
            reflector.stop()

    def measure(self, name: str, duration: str = "5s") -> Json:
        """A UDP flow's latency and loss, the `measured` of `glbf probe send --json`."""
        measured: Json = json.loads(self.probe(name, "--duration", duration, "--json"))["measured"]
        return measured

    def _node(self, wanted: Union[Node, str]) -> Node:
        if isinstance(wanted, Node):
            return wanted
        for node in self.nodes:
            if node.label == wanted:
                return node
            for near in (node, *(there.node for _, there in neighbours(node))):
                if near.name == wanted:
                    return near
        raise GlbfError(f"there is no gLBF node or attached host called '{wanted}'")
