"""A running Mininet network, described in glbf's native format."""

from pathlib import Path
from typing import Any, Iterator, Mapping, Sequence

from mininet.link import Link, TCIntf
from mininet.node import Node

from glbf_mininet.link import GlbfLink, direction
from glbf_mininet.node import GlbfNode, neighbours
from glbf_mininet.programs import GlbfError

# A bare veth takes no time to send a frame, so the damper must not allow for any.
VETH_LINE_RATE = "1000Gbit/s"


def gateway(end: Node) -> GlbfNode:
    """Where a flow from or to this node enters or leaves gLBF."""
    for node in (end, *(there.node for _, there in neighbours(end))):
        if isinstance(node, GlbfNode):
            return node
    raise GlbfError(f"{end.name} is not a gLBF node, and is not linked to one")


def _directions(link: Link, first: GlbfNode, second: GlbfNode) -> Iterator[dict[str, Any]]:
    ends = [link.intf1.name, link.intf2.name]
    if any(isinstance(intf, TCIntf) and {"bw", "delay"} & set(intf.params)
           for intf in (link.intf1, link.intf2)):
        raise GlbfError(f"{link} is a TCLink, whose queue the agents cannot see: use GlbfLink")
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


def describe(nodes: Sequence[GlbfNode], sockets: Mapping[GlbfNode, Path]) -> dict[str, Any]:
    """The nodes, the links between them, and the flows that the nodes were given."""
    network: dict[str, Any] = {"format": 1, "nodes": {}, "links": [], "flows": {}, "candidates": []}
    for node in nodes:
        network["nodes"][node.label] = {
            "agent": f"unix:{sockets[node]}",
            "address": node.address or node.IP(),
            "edges": [here.name for here, there in neighbours(node)
                      if not isinstance(there.node, GlbfNode)],
            **({"processing": node.processing} if node.processing else {}),
        }
        for here, there in neighbours(node):
            if here.link and here is here.link.intf1 and isinstance(there.node, GlbfNode):
                network["links"] += _directions(here.link, node, there.node)
        network["flows"].update(
            (name, {"from": node.label, **flow}) for name, flow in node.flows.items())
        network["candidates"] += node.candidates
    return network
