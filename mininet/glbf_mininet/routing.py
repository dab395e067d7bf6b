"""Best-effort routes, so that hosts reach each other as they would through Mininet's switches.

Bridging would need a spanning tree, which leaves the second of two disjoint paths idle and takes
half a minute to settle. So each node answers ARP for the hosts elsewhere, and routes by hop count.
"""

import ipaddress
from typing import Iterator, Sequence

from mininet.link import Intf
from mininet.node import Node

from glbf_mininet.link import PORT_MTU, GlbfIntf
from glbf_mininet.node import GlbfNode, neighbours
from glbf_mininet.programs import run_inside

# Addresses for the nodes that Mininet gives none, from the blocks for benchmarks.
NODE_BLOCK = ipaddress.IPv4Network("198.18.0.0/15")
NODE_BLOCK_IPV6 = ipaddress.IPv6Network("2001:2::/48")
# Never looked up: on each port it has a fixed neighbour entry for the node at the other end.
GATEWAYS = {4: "169.254.0.1", 6: "fe80::1"}


def _batch(node: Node, commands: Sequence[str]) -> None:
    run_inside(node, "ip", "-batch", "-", stdin="\n".join(commands))


def _settings(node: GlbfNode) -> Iterator[str]:
    yield from ("net/ipv4/ip_forward=1", "net/ipv6/conf/all/forwarding=1",
                "net/ipv4/conf/all/rp_filter=0")
    for here, _ in neighbours(node):
        yield from (f"net/ipv4/conf/{here}/rp_filter=0", f"net/ipv4/conf/{here}/proxy_arp=1",
                    f"net/ipv4/neigh/{here}/proxy_delay=0")


def prepare(nodes: Sequence[GlbfNode]) -> None:
    """Gives each node an address, and makes it a router."""
    taken = {address for node in nodes for address in (node.params.get("ip"), *node.addresses)}
    free = (str(address) for address in NODE_BLOCK.hosts() if str(address) not in taken)
    uses_ipv6 = any(":" in address for node in nodes for address in node.addresses)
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
        for here, there in neighbours(node):
            if isinstance(there.node, GlbfNode):
                commands.append(f"link set dev {here} mtu {PORT_MTU}")
            elif there.IP():
                # Entries from --arp name hosts that are no longer on the same Ethernet.
                _batch(there.node, [f"neighbour flush dev {there} nud permanent",
                                    f"route replace {NODE_BLOCK} dev {there}"])
        _batch(node, commands)
        run_inside(node, "sysctl", "-q", *_settings(node))


def _served(node: GlbfNode) -> list[str]:
    """The addresses of a node and of its attached hosts."""
    hosts = [there.IP() for _, there in neighbours(node) if not isinstance(there.node, GlbfNode)]
    return [address for address in (node.IP(), *node.addresses, *hosts) if address]


def _routes(node: GlbfNode, down: set[Intf]) -> Iterator[str]:
    def usable(of: GlbfNode) -> list[tuple[Intf, Intf]]:
        return [ends for ends in neighbours(of) if down.isdisjoint(ends)]

    for here, there in usable(node):
        if isinstance(there.node, GlbfNode):
            for gateway in GATEWAYS.values():
                yield f"neighbour replace {gateway} dev {here} lladdr {there.MAC()}"
        elif there.IP():
            yield f"route replace {there.IP()} dev {here} src {node.IP()}"

    first_hop: dict[GlbfNode, Intf] = {}
    reached = [node]
    for near in reached:
        for here, there in usable(near):
            far = there.node
            if isinstance(far, GlbfNode) and far is not node and far not in first_hop:
                first_hop[far] = first_hop.get(near, here)
                reached.append(far)
    for far, port in first_hop.items():
        for address in map(ipaddress.ip_address, _served(far)):
            source = f"src {node.IP()}" if address.version == 4 else ""
            yield (f"route replace {address} via {GATEWAYS[address.version]} dev {port} onlink "
                   f"mtu 1500 {source}")


def reroute(nodes: Sequence[GlbfNode]) -> None:
    """Routes every address over the fewest hops that are up."""
    down: set[Intf] = {intf for node in nodes for ends in neighbours(node) for intf in ends
                       if isinstance(intf, GlbfIntf) and intf.down}
    for node in nodes:
        _batch(node, list(_routes(node, down)))
