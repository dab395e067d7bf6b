# SPDX-License-Identifier: BSD-2-Clause
"""Ordinary nodes as glbf's `hosts`, whose own links are planned like any other.

An agent takes over the queue of its interface to such a host. A script may have its own use for
that queue, so an ordinary node becomes a host only when it is asked to, or when a flow needs it.
"""

import ipaddress
from typing import Any, Iterator, Mapping, Sequence

from mininet.link import Intf
from mininet.node import Node

from glbf_mininet.link import GlbfLink, direction, refuse_shaped
from glbf_mininet.node import GlbfNode, attached, neighbours
from glbf_mininet.programs import GlbfError, batch

ETHERNET_KEYS = ("ethertype", "src_mac", "dst_mac", "vlan", "pcp")
# Behind any route that the user gives.
LAST_RESORT = "metric 9999"


def label(node: Node) -> str:
    """Its name in glbf's files and output."""
    return node.label if isinstance(node, GlbfNode) else str(node.params.get("label") or node.name)


def name(intf: Intf) -> str:
    """That of the host which an ordinary node's interface is. A router can be several."""
    ways = sum(isinstance(there.node, GlbfNode) for _, there in neighbours(intf.node))
    return label(intf.node) if ways == 1 else intf.name


def asked_for(nodes: Sequence[GlbfNode], everyone: bool) -> set[Intf]:
    """The interfaces of the ordinary nodes that are hosts from the start."""
    return {there for node in nodes for _, there in attached(node)
            if there.node.params.get("admit", everyone)}


def is_group(address: object) -> bool:
    try:
        return ipaddress.ip_network(str(address), strict=False).is_multicast
    except ValueError:
        return False


def reaches_several(match: Mapping[str, Any]) -> bool:
    """Whether the match is of frames or of a multicast group, which name no one receiver."""
    return is_group(match.get("dst")) or any(key in match for key in ETHERNET_KEYS)


def describe(node: GlbfNode, here: Intf, there: Intf) -> dict[str, Any]:
    """The entry in `hosts` for the ordinary node at `there`."""
    link, way = here.link, direction()
    if link:
        refuse_shaped(link)
    if isinstance(link, GlbfLink):
        way = link.forward
        if any(way[key] != link.backward[key] for key in ("rate", "delay")):
            raise GlbfError(f"{link} differs in its two directions, which the link of a host "
                            "cannot: leave out its 'back'")
    address = there.node.params.get("address") or there.updateIP()
    return {"at": node.label, "interface": here.name, "rate": way["rate"], "delay": way["delay"],
            "mac": there.updateMAC(), **({"address": address} if address else {})}


def _settings(intf: Intf) -> Iterator[str]:
    own = intf.node.params.get("addresses")
    for address in map(ipaddress.ip_address, own or ()):
        yield f"address replace {address} dev {intf}" + " nodad" * (address.version == 6)
    if len(intf.node.intfList()) == 1:
        yield f"route replace 224.0.0.0/4 dev {intf} {LAST_RESORT}"
    if own is not None:  # it comes from a file, whose addresses need not share a subnet
        yield from (f"route replace {all} dev {intf} {LAST_RESORT}"
                    for all in ("0.0.0.0/0", "::/0"))


def prepare(nodes: Sequence[GlbfNode]) -> None:
    """Gives ordinary nodes their further addresses, and a route for multicast sockets."""
    for node in nodes:
        for _, there in attached(node):
            if there.IP():
                batch(there.node, "ip", _settings(there))
