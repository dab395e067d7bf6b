# SPDX-License-Identifier: BSD-2-Clause
"""A running Mininet network, described in glbf's native format."""

import json
from pathlib import Path
from typing import AbstractSet, Any, Iterator, Mapping, NamedTuple, Optional, Sequence

from mininet.link import Intf, Link
from mininet.node import Node

from glbf_mininet import bridging, hosts
from glbf_mininet.link import GlbfLink, direction, refuse_shaped
from glbf_mininet.node import GlbfNode, attached, first_hops, neighbours
from glbf_mininet.programs import GlbfError, glbf

# A bare veth takes no time to send a frame, so the damper must not allow for any.
VETH_LINE_RATE = "1000Gbit/s"
# The header, the checksum, the preamble and the gap.
ETHERNET_BYTES = 38


class Access(NamedTuple):
    """Where a flow enters or leaves gLBF, and the interface of an ordinary end that leads there."""

    node: GlbfNode
    intf: Optional[Intf] = None

    def IP(self) -> Optional[str]:
        if not self.intf:
            return self.node.IP()
        return self.intf.updateIP() or self.intf.node.IP()


def _accesses(end: Node) -> list[Access]:
    if isinstance(end, GlbfNode):
        return [Access(end)]
    found = [Access(there.node, here) for here, there in neighbours(end)
             if isinstance(there.node, GlbfNode)]
    if not found:
        raise GlbfError(f"{end.name} is not a gLBF node, and is not linked to one")
    return found


def accesses(source: Node, sink: Node) -> tuple[Access, Access]:
    """Those of a flow. A router has several, of which the one that faces the other end is taken."""
    pairs = [(first, last) for first in _accesses(source) for last in _accesses(sink)]
    return next((pair for pair in pairs if connected(pair[0].node, pair[1].node)), pairs[0])


def connected(first: GlbfNode, last: GlbfNode) -> bool:
    return first is last or last in first_hops(first)


def access_time(source: Node, sink: Node, flow: Mapping[str, Any]) -> int:
    """The nanoseconds that a packet spends on ordinary ends' own links, outside its plan."""
    ways = []
    for (node, here), end in zip(accesses(source, sink), ("from", "to")):
        link, leaving = here.link if here and flow[end] == node.label else None, end == "from"
        if isinstance(link, GlbfLink) and link.wire:
            ways.append(link.forward if (here is link.intf1) == leaving else link.backward)
    if not ways:
        return 0
    # Only glbf knows every spelling of a quantity.
    text = json.dumps({"nodes": ["a", "b"], "links": [{"from": "a", "to": "b", **w} for w in ways]})
    links = json.loads(glbf("plan", "-", "--json", stdin=text).stdout)["links"]
    bits = 8 * (flow["packet_bytes"] + ETHERNET_BYTES)
    return sum(round(link["delay_ns"] + 1e9 * bits / link["rate_bps"]) for link in links)


def _directions(link: Link, first: GlbfNode, second: GlbfNode) -> Iterator[dict[str, Any]]:
    ends = [link.intf1.name, link.intf2.name]
    refuse_shaped(link)
    if isinstance(link, GlbfLink):
        forward, backward, oneway, wired = link.forward, link.backward, link.oneway, bool(link.wire)
    else:
        forward = backward = direction()
        oneway = wired = False
    line = {} if wired else {"line_rate": VETH_LINE_RATE}
    yield {"from": first.label, "to": second.label, "interfaces": ends, **forward, **line}
    if not oneway:
        yield {"from": second.label, "to": first.label, "interfaces": ends[::-1], **backward,
               **line}


def describe(nodes: Sequence[GlbfNode], sockets: Mapping[GlbfNode, Path],
             admitted: AbstractSet[Intf]) -> dict[str, Any]:
    """The nodes, the links between them, the admitted hosts, and the nodes' own flows."""
    network: dict[str, Any] = {"format": 1, "nodes": {}, "hosts": {}, "links": [], "flows": {},
                               "candidates": []}
    for node in nodes:
        network["nodes"][node.label] = {
            "agent": f"unix:{sockets[node]}",
            "address": node.address or node.IP(),
            "edges": bridging.edges(node, admitted),
            **({"processing": node.processing} if node.processing else {}),
            **node.keys,
        }
        network["hosts"].update((hosts.name(there), hosts.describe(node, here, there))
                                for here, there in attached(node) if there in admitted)
        for here, there in neighbours(node):
            if here.link and here is here.link.intf1 and isinstance(there.node, GlbfNode):
                network["links"] += _directions(here.link, node, there.node)
        network["flows"].update(
            (name, flow if "between" in flow else {"from": node.label, **flow})
            for name, flow in node.flows.items())
        network["candidates"] += node.candidates
    return network
