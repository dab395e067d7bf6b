# SPDX-License-Identifier: BSD-2-Clause
"""Nodes that run a glbf-agent."""

from pathlib import Path
from typing import TYPE_CHECKING, AbstractSet, Any, Iterator, Mapping, Optional, Sequence

from mininet.link import Intf
from mininet.node import Controller, Host, Node, Switch

from glbf_mininet.programs import Daemon, GlbfError, find, inside

if TYPE_CHECKING:
    from glbf_mininet.controller import GlbfController

# Keys of the native format that are passed on as they are.
NODE_KEYS = ("labels", "risks", "domain", "power", "hold_memory")


def neighbours(node: Node) -> Iterator[tuple[Intf, Intf]]:
    """Each linked interface of a node, with the one at the link's other end."""
    for intf in node.intfList():
        link = intf.link
        if link:
            yield intf, link.intf2 if intf is link.intf1 else link.intf1


def attached(node: Node) -> Iterator[tuple[Intf, Intf]]:
    """Those of its neighbours() that are ordinary nodes."""
    return (ends for ends in neighbours(node) if not isinstance(ends[1].node, GlbfNode))


def first_hops(node: "GlbfNode", down: AbstractSet[Intf] = frozenset()) -> dict["GlbfNode", Intf]:
    """The other gLBF nodes that it reaches through such nodes, each with the nearest way's port."""
    ports: dict[GlbfNode, Intf] = {}
    reached = [node]
    for near in reached:
        for here, there in neighbours(near):
            far = there.node
            if (isinstance(far, GlbfNode) and far is not node and far not in ports
                    and down.isdisjoint((here, there))):
                ports[far] = ports.get(near, here)
                reached.append(far)
    return ports


class GlbfNode(Node):
    """What GlbfHost and GlbfSwitch share. Its parameters, besides Mininet's:

    processing  its allowance for late timers, such as "500us"
    hold        the agent's back end: "auto", "edt" or "user"
    standby     False for a "user" hold with no second thread
    label       its name in glbf's files and output, if not its name in Mininet
    address     where its flows go unless they say otherwise, if not to its IP()
    addresses   further IP addresses of its own
    flows       flows that start here, in the native format: {id: {"to": label, ...}}
    candidates  listed paths that start here, each a list of labels

    labels, risks, domain, power and hold_memory are as in the native format.
    """

    # Mininet gives a controller no list of nodes, so they wait here for the next one to start.
    unclaimed: list["GlbfNode"] = []

    def __init__(
        self,
        name: str,
        processing: Optional[str] = None,
        hold: str = "auto",
        label: Optional[str] = None,
        address: Optional[str] = None,
        addresses: Sequence[str] = (),
        flows: Optional[Mapping[str, Mapping[str, Any]]] = None,
        candidates: Sequence[Sequence[str]] = (),
        standby: bool = True,
        **params: Any,
    ) -> None:
        self.processing = processing
        self.hold = hold
        self.standby = standby
        self.label = label or name
        self.address = address
        self.addresses = [*([address] if address else []), *addresses]
        self.flows = dict(flows or {})
        self.candidates = list(candidates)
        self.keys = {key: params.pop(key) for key in NODE_KEYS if key in params}
        self.tunnel = ""  # the address that a switch's tunnels end at
        self.agent: Optional[Daemon] = None
        self.controller: Optional["GlbfController"] = None
        # An agent needs a namespace to itself, which Mininet does not give a switch.
        super().__init__(name, **{**params, "inNamespace": True})
        GlbfNode.unclaimed.append(self)

    def startAgent(self, socket: Path) -> Daemon:
        command = [find("glbf-agent"), "--listen", f"unix:{socket}", "--hold", self.hold]
        if not self.standby:
            command.append("--no-standby")
        if self.keys.get("hold_memory"):
            command += ["--hold-memory", str(self.keys["hold_memory"])]
        self.agent = Daemon(f"the agent of {self.name}", [*inside(self), *command])
        return self.agent

    def terminate(self) -> None:
        if self in GlbfNode.unclaimed:
            GlbfNode.unclaimed.remove(self)
        if self.agent:
            self.agent.stop()
            self.agent = None
        super().terminate()


class GlbfHost(GlbfNode, Host):
    """A host that is itself a gLBF node: flows start and end in its own sockets."""


class Loopback(Intf):
    """Holds a switch's address, which Mininet would take to be 127.0.0.1."""

    def updateIP(self) -> Optional[str]:
        return self.ip


class GlbfSwitch(GlbfNode, Switch):
    """A gLBF node for ordinary hosts to attach to. All else passes as best effort."""

    def __init__(self, name: str, **params: Any) -> None:
        params.setdefault("dpid", "0")  # unused, but Mininet would insist on a number in the name
        super().__init__(name, **params)
        self.controlIntf = Loopback("lo", self, port=0, moveIntfFn=lambda *_: None)

    def start(self, controllers: Sequence[Controller]) -> None:
        """The controller has started the agent by now."""
        if not self.agent:
            raise GlbfError(f"{self.name} needs a GlbfController: pass controller=GlbfController "
                            "to Mininet(), and call addController() if there is no topology")

    def stop(self, deleteIntfs: bool = True) -> None:
        """Its interfaces go with its namespace."""
