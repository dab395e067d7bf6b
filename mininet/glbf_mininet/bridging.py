# SPDX-License-Identifier: BSD-2-Clause
"""One Ethernet for the ordinary nodes on connected switches, as Mininet's own switches give.

A packet for a gateway names it only by its MAC address, so routing alone cannot carry it.

    ordinary nodes - bridge - uplink - edge -+- a flow, which the agent takes
                                             +- for a known host, which the switch routes
                                             '- the rest: a tunnel to each other switch

Each tunnel is routed, and none forwards to another, so the topology's loops need no spanning tree.
"""

import ipaddress
from typing import AbstractSet, Iterator, Sequence

from mininet.link import Intf

from glbf_mininet.node import GlbfNode, GlbfSwitch, attached
from glbf_mininet.programs import batch, run_inside

BRIDGE, EDGE = "bridge0", "edge0"
# Apart from the nodes' addresses, so that no flow between two switches takes a tunnel's packets.
FIRST_TUNNEL_END = ipaddress.IPv4Address("169.254.1.1")
# These devices pass whatever the hosts' own links do.
MTU = 9216
# After the agent's filter.
ROUTED_PRIORITY, TUNNEL_PRIORITY = 100, 101


def bridges(node: GlbfNode) -> bool:
    return isinstance(node, GlbfSwitch) and any(attached(node))


def edges(node: GlbfNode, hosts: AbstractSet[Intf]) -> list[str]:
    """The interfaces by which ordinary nodes' packets come to its agent, but for those of hosts."""
    if bridges(node):
        return [BRIDGE, EDGE]
    return [here.name for here, there in attached(node) if there not in hosts]


def _devices(node: GlbfNode) -> Iterator[str]:
    # Without an address of its own, a bridge would take that of a member, and lose it with that.
    mac = ":".join(f"{byte:02x}" for byte in b"\x02g" + ipaddress.ip_address(node.tunnel).packed)
    yield f"address add {node.tunnel} dev lo"
    yield f"link add {BRIDGE} address {mac} type bridge mcast_snooping 0"
    yield f"link add uplink0 mtu {MTU} type veth peer name uplink1 mtu {MTU}"
    # An agent takes only frames that are addressed to its edge, and to this device all are.
    yield f"link add {EDGE} link uplink1 type macvlan mode passthru"
    yield (f"link add tunnel0 mtu {MTU} type vxlan id 1 dstport 4789 local {node.tunnel} "
           "df unset ttl 255")
    for member in "uplink0", *(here.name for here, _ in attached(node)):
        yield f"link set {member} master {BRIDGE}"
    for device in "uplink0", "uplink1", EDGE, "tunnel0":
        yield f"link set {device} addrgenmode none arp off"


def _redirect(device: str, to: str, match: str = "u32 0 0") -> str:
    return (f"filter add dev {device} ingress prio {TUNNEL_PRIORITY} protocol all u32 "
            f"match {match} action mirred egress redirect dev {to}")


def _filters(others: Sequence[GlbfNode]) -> Iterator[str]:
    yield from (f"qdisc add dev {device} clsact" for device in ("uplink1", EDGE, "tunnel0"))
    # A tunnel cuts a full frame in two. A host that is both a packet's next hop and its
    # destination needs none, unless it is a router, whose protocols count hops.
    for _, there in (ends for other in others for ends in attached(other)):
        if there.IP() and len(there.node.intfList()) == 1:
            yield (f"filter add dev {EDGE} ingress prio {ROUTED_PRIORITY} protocol ip u32 "
                   f"match ether dst {there.MAC()} match ip dst {there.IP()} classid 1:1")
    yield _redirect("uplink1", "tunnel0", "u16 0x0100 0x0100 at -14")  # multicast
    yield _redirect(EDGE, "tunnel0")
    yield _redirect("tunnel0", "uplink1")


def prepare(connected: Sequence[GlbfNode]) -> None:
    """Bridges the switches among these nodes, which links connect."""
    switches = [node for node in connected if bridges(node)]
    for number, node in enumerate(switches):
        node.tunnel = str(FIRST_TUNNEL_END + number)
    for node in switches:
        others = [other for other in switches if other is not node]
        batch(node, "ip", _devices(node))
        # Under overload most second fragments come alone, and must not fill the memory for them.
        run_inside(node, "sysctl", "-q", "net/ipv4/ipfrag_time=1",
                   f"net/ipv6/conf/{BRIDGE}/accept_dad=0", f"net/ipv6/conf/{BRIDGE}/proxy_ndp=1",
                   f"net/ipv6/neigh/{BRIDGE}/proxy_delay=0",
                   f"net/ipv4/neigh/{BRIDGE}/proxy_delay=0",
                   *(f"net/ipv4/conf/{device}/rp_filter=0" for device in (BRIDGE, EDGE)))
        batch(node, "tc", _filters(others))
        batch(node, "bridge", (f"fdb append 00:00:00:00:00:00 dev tunnel0 dst {other.tunnel}"
                               for other in others))
        batch(node, "ip", (f"link set {device} up"
                           for device in ("uplink0", "uplink1", EDGE, "tunnel0", BRIDGE)))
