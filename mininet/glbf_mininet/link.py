# SPDX-License-Identifier: BSD-2-Clause
"""Links with a rate and a delay that the planner knows and the packets feel."""

from typing import Any, Optional, Union

from mininet.link import Intf, Link, TCIntf
from mininet.log import warn
from mininet.node import Node

from glbf_mininet.node import GlbfNode
from glbf_mininet.programs import Daemon, GlbfError, find, run_inside

# A 1,500-byte packet with the header of the longest route.
PORT_MTU = 3468
MAX_NAME_BYTES = 15
UNSUPPORTED = ("jitter", "loss", "max_queue_size", "use_tbf", "use_hfsc", "enable_ecn",
               "enable_red")
# Keys of the native format that are passed on as they are.
LINK_KEYS = ("labels", "risks", "cost", "power", "best_effort", "best_effort_frame")

# Text with a unit, or a number in the unit that TCLink takes.
Quantity = Union[str, float]


class GlbfIntf(Intf):
    """Tells the controller when it goes up or down, as with the `link` command."""

    down = False

    def ifconfig(self, *args: str) -> str:
        output = super().ifconfig(*args)
        if {"up", "down"} & set(args):
            self.down = "down" in args
            if isinstance(self.node, GlbfNode) and self.node.controller:
                self.node.controller.reroute()
        return output


def direction(
    bw: Optional[Quantity] = None, delay: Optional[Quantity] = None, reliability: float = 1,
    **keys: Any,
) -> dict[str, Any]:
    """One direction of a link in the native format."""
    return {
        "rate": bw if isinstance(bw, str) else f"{1000 if bw is None else bw}Mbit/s",
        "delay": delay if isinstance(delay, str) else f"{delay or 0}us",
        "reliability": reliability,
        **keys,
    }


def refuse_shaped(link: Link) -> None:
    if any(isinstance(intf, TCIntf) and {"bw", "delay"} & set(intf.params)
           for intf in (link.intf1, link.intf2)):
        raise GlbfError(f"{link} is a TCLink, whose queue the agents cannot see: use GlbfLink")


class GlbfLink(Link):
    """A stand-in for TCLink that needs no netem. Its parameters, besides Mininet's:

    bw           the rate, in Mbit/s or as "1Gbit/s"; 1000 if absent
    delay        one way, in microseconds or as "2ms"; none if absent
    reliability  for the planner only: no packet is dropped for it
    back         any of these that differ from node2 to node1
    oneway       keeps flows to the direction from node1 to node2

    labels, risks, cost, power, best_effort and best_effort_frame are as in the native format.
    """

    def __init__(
        self,
        node1: Node,
        node2: Node,
        bw: Optional[Quantity] = None,
        delay: Optional[Quantity] = None,
        reliability: float = 1,
        back: Optional[dict[str, Any]] = None,
        oneway: bool = False,
        **params: Any,
    ) -> None:
        there: dict[str, Any] = {"bw": bw, "delay": delay, "reliability": reliability}
        there.update((key, params.pop(key)) for key in LINK_KEYS if key in params)
        self.forward = direction(**there)
        back = {key: value for key, value in {**there, **(back or {})}.items() if value is not None}
        self.backward = direction(**back)
        self.oneway = oneway
        self.wire: Optional[Daemon] = None
        self._core = isinstance(node1, GlbfNode) and isinstance(node2, GlbfNode)
        # Agents shape their ports to the rate, so between two of them only a delay needs a wire.
        self._needs_wire = bool(delay or back.get("delay") or (bw and not self._core))
        ignored = [name for name in UNSUPPORTED if params.pop(name, None)]
        if ignored:
            warn(f"*** GlbfLink {node1}-{node2} ignores {', '.join(ignored)}\n")
        super().__init__(node1, node2, **{"cls1": GlbfIntf, "cls2": GlbfIntf, **params})

    def intfName(self, node: Node, n: int) -> str:
        name = super().intfName(node, n)
        return name if len(name.encode()) <= MAX_NAME_BYTES else f"eth{n}"

    def makeIntfPair(
        self,
        intfname1: str,
        intfname2: str,
        addr1: Optional[str] = None,
        addr2: Optional[str] = None,
        node1: Optional[Node] = None,
        node2: Optional[Node] = None,
        deleteIntfs: bool = True,
    ) -> None:
        if not self._needs_wire:
            super().makeIntfPair(intfname1, intfname2, addr1, addr2, node1, node2, deleteIntfs)
            return
        wire = self.wire = Daemon(f"the link {intfname1}<->{intfname2}", [
            find("glbf"), "lab", "wire",
            *(f"/proc/{node.pid if node else 'self'}/ns/net:{name}"
              for node, name in ((node1, intfname1), (node2, intfname2))),
            "--delay", self.forward["delay"], "--rate", self.forward["rate"],
            "--back-delay", self.backward["delay"], "--back-rate", self.backward["rate"],
            "--mtu", str(PORT_MTU if self._core else 1500),
        ])
        wire.wait_until(lambda: "ready" in wire.output().splitlines())
        for node, name, mac in (node1, intfname1, addr1), (node2, intfname2, addr2):
            if node and mac:
                run_inside(node, "ip", "link", "set", "dev", name, "address", mac)

    def delete(self) -> None:
        super().delete()
        if self.wire:
            self.wire.stop()
            self.wire = None
