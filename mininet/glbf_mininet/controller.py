# SPDX-License-Identifier: BSD-2-Clause
"""The controller: it starts the agents, deploys the network, and adds and removes flows."""

import contextlib
import json
import shutil
import tempfile
from pathlib import Path
from typing import Any, Mapping, Optional, Sequence, Union

from mininet.link import Intf
from mininet.log import warn
from mininet.node import Controller, Node

from glbf_mininet import flows, hosts, network, routing
from glbf_mininet.node import GlbfNode, neighbours
from glbf_mininet.programs import Daemon, GlbfError, find, glbf, inside

Json = dict[str, Any]
End = Union[Node, str]
WINDOW_OPTIONS = ("--latency", "--tolerance", "--deadline")


def _window(flow: Json, later: int) -> tuple[str, ...]:
    """The probe's options for a flow's window, moved by that many nanoseconds."""
    start, end = flow["window_ns"]["min"], flow["window_ns"]["max"]
    reach = (end - start) // 2
    return (f"--latency={end - reach + later}ns", f"--tolerance={reach}ns") if later else ()


def _interface(flow: Json, end: network.Access) -> list[str]:
    """The probe's option for where an ordinary end's multicast or frames pass."""
    several = hosts.reaches_several(flow.get("match", {}))
    return [f"--interface={end.intf}"] if end.intf and several else []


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
    glbf-controller's --link-check, such as "1s". With admit_hosts=True, every ordinary node's own
    link is part of its flows' plans; addHost(..., admit=True) asks that for one.
    """

    def __init__(self, name: str, damper: bool = True, link_check: str = "100ms",
                 admit_hosts: bool = False, **params: Any) -> None:
        self.admit_hosts = admit_hosts
        self.damper = damper
        self.link_check = link_check
        self.nodes: list[GlbfNode] = []
        self.daemon: Optional[Daemon] = None
        self._folder: Optional[Path] = None
        self._sockets: dict[GlbfNode, Path] = {}
        self._admitted: set[Intf] = set()  # the hosts that were asked for
        self._hosts: set[Intf] = set()  # those, and the ones that flows have needed
        self._added: Json = {}
        self._ends: dict[str, list[Node]] = {}  # a flow's source, and then its listeners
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
        hosts.prepare(self.nodes)
        self._sockets, self._admitted = sockets, hosts.asked_for(self.nodes, self.admit_hosts)
        self._hosts = set(self._admitted)
        description = network.describe(self.nodes, sockets, self._hosts)

        self.daemon = Daemon("the controller", [find("glbf-controller"), "--listen", self.address,
                                                "--state", str(self._folder / "controller.db"),
                                                "--link-check", self.link_check])
        agents = {node.startAgent(socket): socket for node, socket in sockets.items()}
        for node in self.nodes:
            node.controller = self
        for daemon, socket in {**agents, self.daemon: self._folder / "controller.sock"}.items():
            daemon.wait_until(socket.exists)
        self.reroute()

        self._apply(description)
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
        entries: list[Json] = self.status()["flows"]
        for flow in entries:
            if flow["id"] == name:
                return flow
        raise GlbfError(f"there is no flow '{name}'")

    def addFlow(
        self,
        name: str,
        src: End,
        dst: Union[End, Sequence[End]],
        match: Optional[Mapping[str, Any]] = None,
        **keys: Any,
    ) -> Json:
        """Adds a flow between hosts or gLBF nodes, and returns its entry once it runs.

        The keywords are those of the native format. The match's addresses default to the ends'
        own, so with no `match` the flow is all that src sends to dst. With a list for dst, it is
        what src sends to a multicast group, which the entry's match names.
        """
        sinks = [dst] if isinstance(dst, (str, Node)) else dst
        return self._add(name, [src, *sinks], match or {}, keys, both_ways=False)

    def addConversation(self, name: str, first: End, second: End,
                        match: Optional[Mapping[str, Any]] = None, **keys: Any) -> Json:
        """Adds a flow each way, or neither. The match and the entry are those from the first."""
        return self._add(name, [first, second], match or {}, keys, both_ways=True)

    def _add(self, name: str, named: Sequence[End], match: Mapping[str, Any], keys: Json,
             both_ways: bool) -> Json:
        source, *sinks = map(self._node, named)
        ends = flows.Ends(source, sinks, match, both_ways, self._admitted)
        flow = {**ends.describe(), **keys}
        self._declare(ends.hosts)
        outcome = self.glbf("flow", "add", "-", "--json", stdin=json.dumps({"flows": {name: flow}}))
        for entry in json.loads(outcome)["flows"]:
            if entry["id"] == name and not entry["admitted"]:
                if not all(network.connected(ends.first.node, last.node) for last in ends.lasts):
                    entry["detail"] += ("; a flow passes only gLBF nodes, so a router between "
                                        "them must be a GlbfHost")
                raise FlowRefused(entry)
        placed = self.flow(name)
        self._added[name] = flow
        self._ends[name] = [source, *sinks]
        if both_ways:
            self._ends[placed["partner"]] = [*sinks, source]
        for (node, intf), key in (ends.first, "src"), (ends.lasts[0], "dst"):
            if ends.unicast and intf and placed["match"].get(key):
                routing.hand_over(placed["match"][key], intf, node)
        return _warn_if_impaired(placed)

    def _declare(self, wanted: set[Intf]) -> None:
        """Makes these ordinary nodes hosts of the running network, and leaves its flows alone."""
        if wanted <= self._hosts:
            return
        running = {flow["id"] for flow in self.status()["flows"]}
        description = network.describe(self.nodes, self._sockets, self._hosts | wanted)
        description["flows"] = {name: flow for name, flow in
                                {**description["flows"], **self._added}.items() if name in running}
        for change in json.loads(self._apply(description, "--dry-run", "--json"))["changes"]:
            if change["change"] in ("removed", "changed") and change["kind"] != "node":
                raise GlbfError(f"adding hosts to the network would undo what a glbf command did "
                                f"to {change['kind']} '{change['id']}': give the GlbfController "
                                "admit_hosts=True, which adds them at the start")
        self._apply(description)
        self._hosts |= wanted

    def _apply(self, description: Json, *options: str) -> str:
        return self.glbf("apply", "-", *options, *([] if self.damper else ["--no-damper"]),
                         stdin=json.dumps(description, indent=1))

    def delFlow(self, name: str) -> None:
        """Removes a flow, or both of a conversation."""
        glbf("flow", "del", "--controller", self.address, "--", name)
        running = {flow["id"] for flow in self.status()["flows"]}
        self._ends = {name: ends for name, ends in self._ends.items() if name in running}
        self._added = {name: flow for name, flow in self._added.items() if name in running}

    def probe(self, name: str, *options: str) -> str:
        """Sends a UDP or Ethernet flow with `glbf probe` and these options. Returns its output."""
        flow = _warn_if_impaired(self.flow(name))
        listeners = flow["to"] if isinstance(flow["to"], list) else [flow["to"]]
        source, *sinks = self._ends.get(name) or map(self._node, [flow["from"], *listeners])
        which = [f"--flow={name}", "--controller", self.address]
        if not any(option.startswith(WINDOW_OPTIONS) for option in options):
            options += _window(flow, network.access_time(source, sinks[0], flow))
        with contextlib.ExitStack() as reflectors:
            for sink in sinks:
                reflector = Daemon(f"the reflector on {sink.name}", [
                    *inside(sink), find("glbf"), "probe", "reflect", *which,
                    *_interface(flow, network.accesses(source, sink)[1])])
                reflectors.callback(reflector.stop)
                reflector.wait_until(lambda: "reflecting" in reflector.output())
            # All of Mininet's nodes read one clock.
            done = glbf("probe", "send", *which, "--clock-error", "0s",
                        *_interface(flow, network.accesses(source, sinks[0])[0]), *options,
                        node=source)
        return done.stdout

    def measure(self, name: str, duration: str = "5s") -> Json:
        """A flow's latency and loss, the `measured` of `glbf probe send --json`."""
        measured: Json = json.loads(self.probe(name, "--duration", duration, "--json"))["measured"]
        return measured

    def _node(self, wanted: End) -> Node:
        if isinstance(wanted, Node):
            return wanted
        for node in self.nodes:
            if node.label == wanted:
                return node
            for near in (node, *(there.node for _, there in neighbours(node))):
                if wanted in (near.name, hosts.label(near)):
                    return near
        raise GlbfError(f"there is no gLBF node or attached host called '{wanted}'")
