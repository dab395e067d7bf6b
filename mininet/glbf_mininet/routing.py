# SPDX-License-Identifier: BSD-2-Clause
"""Best-effort routes between the gLBF nodes, by hop count, to every address on them or at an edge.

A spanning tree would leave the second of two disjoint paths idle, and take half a minute to settle.
"""

import ipaddress
import json
from typing import Any, Iterator, NamedTuple, Optional, Sequence

from mininet.link import Intf
from mininet.node import Node

from glbf_mininet import bridging
from glbf_mininet.link import PORT_MTU, GlbfIntf
from glbf_mininet.node import GlbfHost, GlbfNode, attached, first_hops, neighbours
from glbf_mininet.programs import GlbfError, batch, run_inside

# Addresses for the nodes that Mininet gives none, from the blocks for benchmarks.
NODE_BLOCK = ipaddress.IPv4Network("198.18.0.0/15")
NODE_BLOCK_IPV6 = ipaddress.IPv6Network("2001:2::/48")
# Never looked up: on each port it has a fixed neighbour entry for the node at the other end.
GATEWAYS = {4: "169.254.0.1", 6: "fe80::1"}
EVERYWHERE = {4: "0.0.0.0/0", 6: "::/0"}
# Tells the routes that are made here from the user's.
OURS = "proto 103"


class Exit(NamedTuple):
    """Where packets leave the gLBF nodes: at a node itself, or by an edge, perhaps to a router."""

    node: GlbfNode
    edge: Optional[Intf] = None
    router: Optional[str] = None


def _version(prefix: str) -> int:
    return ipaddress.ip_network(prefix, strict=False).version


def _show(node: Node, *what: str) -> list[dict[str, Any]]:
    entries: list[dict[str, Any]] = json.loads(run_inside(node, "ip", "-json", *what))
    return entries


def addresses(intf: Intf) -> list[str]:
    """Those that it has now. Mininet knows of one at most, and of none that a command has set."""
    return [entry["local"] for device in _show(intf.node, "address")
            if device["ifname"] == intf.name for entry in device["addr_info"]]


def _settings(node: GlbfNode) -> Iterator[str]:
    yield from ("net/ipv4/ip_forward=1", "net/ipv6/conf/all/forwarding=1",
                "net/ipv4/conf/all/rp_filter=0")
    for here, _ in neighbours(node):
        yield from (f"net/ipv4/conf/{here}/rp_filter=0", f"net/ipv4/conf/{here}/proxy_arp=1",
                    f"net/ipv4/neigh/{here}/proxy_delay=0", f"net/ipv6/conf/{here}/proxy_ndp=1",
                    f"net/ipv6/neigh/{here}/proxy_delay=0")


def _groups(nodes: Sequence[GlbfNode]) -> Iterator[list[GlbfNode]]:
    """The nodes that links connect. An ordinary router between two parts them."""
    seen: set[GlbfNode] = set()
    for node in nodes:
        if node not in seen:
            group = [node, *first_hops(node)]
            seen.update(group)
            yield group


def prepare(nodes: Sequence[GlbfNode]) -> None:
    """Gives each node an address, and makes it a router."""
    named = [*(address for node in nodes for address in node.addresses),
             *(address for node in nodes for _, there in attached(node)
               for address in there.node.params.get("addresses", ()))]
    taken = {*named, *(node.params.get("ip") for node in nodes),
             *(there.IP() for node in nodes for _, there in attached(node))}
    free = (str(address) for address in NODE_BLOCK.hosts() if str(address) not in taken)
    uses_ipv6 = any(":" in address for address in named)
    for number, node in enumerate(nodes, 1):
        if uses_ipv6 and not any(":" in address for address in node.addresses):
            node.addresses.append(str(NODE_BLOCK_IPV6[number]))
        commands = ["link set lo up"]
        default = node.intf()
        if default.name == "lo":
            default.ip = (node.params.get("ip") or next(free)).partition("/")[0]
            commands.append(f"address replace {ipaddress.ip_address(default.ip)} dev lo")
        commands += [f"address replace {ipaddress.ip_address(address)} dev lo"
                     for address in node.addresses]
        commands += [f"link set dev {here} mtu {PORT_MTU}" for here, there in neighbours(node)
                     if isinstance(there.node, GlbfNode)]
        for _, there in attached(node):
            if there.IP():
                # Entries from --arp may name nodes that are not on the same Ethernet.
                batch(there.node, "ip", [f"neighbour flush dev {there} nud permanent",
                                         f"route replace {NODE_BLOCK} dev {there}",
                                         f"route replace {node.IP()} dev {there}"])
        batch(node, "ip", commands)
        run_inside(node, "sysctl", "-q", *_settings(node))
    for group in _groups(nodes):
        bridging.prepare(group)


def _owners(group: Sequence[GlbfNode]) -> dict[str, Exit]:
    """The addresses of the nodes and of their ordinary neighbours."""
    owners = {address: Exit(node, here) for node in group for here, there in attached(node)
              for address in addresses(there)}
    for node in group:
        own = [node.IP(), node.tunnel, *node.addresses]
        if isinstance(node, GlbfHost):
            own += [address for here, _ in neighbours(node) for address in addresses(here)]
        owners.update((address, Exit(node)) for address in own if address)
    return owners


def _gateway_routes(host: GlbfNode) -> Iterator[tuple[str, str, str]]:
    """The prefix, gateway and port of each route that the user gave it through other nodes."""
    ports = {here.name for here, there in neighbours(host) if isinstance(there.node, GlbfNode)}
    for version, everywhere in EVERYWHERE.items():
        for route in _show(host, f"-{version}", "route"):
            if route.get("dev") in ports and route.get("gateway") not in (None, GATEWAYS[version]):
                yield route["dst"].replace("default", everywhere), route["gateway"], route["dev"]


def _exits(group: Sequence[GlbfNode]) -> dict[str, Exit]:
    """For each address, and for each prefix that a GlbfHost sends to an ordinary router."""
    owners = _owners(group)
    exits = {address: owner for address, owner in owners.items() if not address.startswith("fe80:")}
    for host in (node for node in group if isinstance(node, GlbfHost)):
        peers = {here.name: there.MAC() for here, there in neighbours(host)}
        for prefix, gateway, port in _gateway_routes(host):
            batch(host, "ip", [f"neighbour replace {gateway} dev {port} lladdr {peers[port]}"])
            if gateway in owners and owners[gateway].edge:
                way = owners[gateway]._replace(router=gateway)
                if exits.setdefault(prefix, way) != way and exits[prefix].router:
                    raise GlbfError(
                        f"{host.name} routes {prefix} via {gateway}, and another GlbfHost via "
                        f"{exits[prefix].router}: connected gLBF nodes share their routes, so use "
                        "one gateway, or ordinary hosts")
    return exits


def _leave(prefix: str, way: Exit) -> str:
    """The route on the node that the edge is on."""
    device = bridging.BRIDGE if bridging.bridges(way.node) else way.edge
    router = f"via {way.router} onlink" if way.router else ""
    return f"route replace {prefix} {router} dev {device} {OURS} {_source(way.node, prefix)}"


def _source(node: GlbfNode, prefix: str) -> str:
    return f"src {node.IP()}" if _version(prefix) == 4 else ""


def _answered(node: GlbfNode, exits: dict[str, Exit]) -> Iterator[str]:
    """Makes it answer its ordinary neighbours for the addresses that are not on their Ethernet."""
    bridges = bridging.bridges(node)
    for address, way in exits.items():
        if way.router or (bridges and way.edge and bridging.bridges(way.node)):
            continue
        if bridges:
            yield f"neighbour replace proxy {address} dev {bridging.BRIDGE}"
        elif _version(address) == 6:
            yield from (f"neighbour replace proxy {address} dev {here}"
                        for here, _ in attached(node) if here is not way.edge)


def _routes(node: GlbfNode, exits: dict[str, Exit], down: set[Intf]) -> Iterator[str]:
    for here, there in neighbours(node):
        if isinstance(there.node, GlbfNode) and down.isdisjoint((here, there)):
            for gateway in GATEWAYS.values():
                yield f"neighbour replace {gateway} dev {here} lladdr {there.MAC()}"
    if bridging.bridges(node):
        # For addresses that are set later.
        yield from (f"{_leave(prefix, Exit(node))} metric 9999" for prefix in EVERYWHERE.values())
    ports = first_hops(node, down)
    for prefix, way in exits.items():
        if way.node in ports:
            # Behind the user's own route, from which the next call learns the gateway again.
            metric = "metric 2000" if way.router else ""
            yield (f"route replace {prefix} via {GATEWAYS[_version(prefix)]} dev {ports[way.node]} "
                   f"onlink mtu 1500 {OURS} {metric} {_source(node, prefix)}")
        elif way.node is node and way.edge and way.edge not in down:
            yield _leave(prefix, way)
    yield from _answered(node, exits)


def reroute(nodes: Sequence[GlbfNode]) -> None:
    """Routes every address over the fewest hops that are up."""
    down: set[Intf] = {intf for node in nodes for ends in neighbours(node) for intf in ends
                       if isinstance(intf, GlbfIntf) and intf.down}
    for group in _groups(nodes):
        exits = _exits(group)
        for node in group:
            batch(node, "ip", _routes(node, exits, down))


def hand_over(prefix: str, end: Intf, node: GlbfNode) -> None:
    """Makes a flow's first or last node give this prefix to the ordinary node at its end."""
    network = ipaddress.ip_network(prefix, strict=False)
    own = [ip for ip in map(ipaddress.ip_address, addresses(end)) if ip.version == network.version]
    subnets = [ipaddress.ip_network(route["dst"]) for route in
               _show(end.node, f"-{network.version}", "route", "show", "dev", end.name)
               if route["dst"] != "default" and "gateway" not in route]
    # On its subnet the address answers for itself. Any other is the node's own, or behind it.
    if own and not any(network.overlaps(subnet) for subnet in subnets):
        [edge] = (here for here, there in attached(node) if there is end)
        batch(node, "ip", [_leave(str(network), Exit(node, edge, str(own[0])))])
