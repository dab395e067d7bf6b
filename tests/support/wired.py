# SPDX-License-Identifier: BSD-2-Clause
"""A network that is wired by hand with `ip`, whose agents are configured with no controller.

    with Wired() as net:
        a, b, h = net.node("a"), net.node("b"), net.host("h")
        net.link(a, b)
        net.attach(h, b)
        net.start()
        flow = net.flow("a b", sink=h, latency=20 * MS)

It can build what a planner would not, such as a dwell that is too short.
"""

import itertools
import os
import socket
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional, Sequence

from support.hosts import FAMILY, Host, Interface, Node
from support.timing import MS, US, until

# The hold back end under test. Not every kernel has the fq that "edt" needs.
HOLD = os.environ.get("GLBF_HOLD", "user")
SO_TIMESTAMPNS = 35
FRAMING_BYTES = 38
MBIT = 1_000_000
# A bare veth takes no time to send a frame, so the damper must allow none.
INSTANT = 10**12
# The guest has one CPU for all nodes. Split over one, two or three hops, this latency keeps their
# work apart from each other's, and from that of senders, who keep to whole milliseconds.
LATENCY = 24_720 * US


def header_bytes(hops: int) -> int:
    return 64 + 16 * max(1, hops - 1)


def wire_bytes(packet: int, hops: int) -> int:
    return packet + header_bytes(hops) + FRAMING_BYTES


def prefix(text: str) -> dict[str, Any]:
    address, _, length = text.partition("/")
    packed = socket.inet_pton(FAMILY[6 if ":" in address else 4], address)
    return {"address": packed, "length": int(length or 8 * len(packed))}


@dataclass(frozen=True)
class Flow:
    id: int
    first: Node
    last: Node
    source: Host  # the first node, or a host that is attached to it
    sink: Host
    version: int
    port: int  # the destination port that the flow matches unless it is given another match
    packet: int
    period: int
    latency: int
    replicas: int = 1

    @property
    def destination(self) -> tuple[str, int]:
        return self.sink.address[self.version], self.port

    def ingress(self) -> Any:
        return next(flow for flow in self.first.stats(flows=True).ingress if flow.id == self.id)

    def egress(self) -> Any:
        return next(flow for flow in self.last.stats(flows=True).egress if flow.id == self.id)


class Wired:
    def __init__(self, hold: str = HOLD) -> None:
        self.hold = hold
        self.slack = 25 * US  # of the ports that are added from now on
        self.hosts: dict[str, Host] = {}
        self.nodes: dict[str, Node] = {}
        self._folder = tempfile.TemporaryDirectory(prefix="glbf-wired-")
        self._cables, self._flows = itertools.count(1), itertools.count(1)
        self._setup: dict[Host, list[str]] = {}  # commands for `ip`, run by start()
        self._done: dict[Host, list[str]] = {}
        self._emulated: list[tuple[Interface, int]] = []
        self._old_drops: Counter[str] = Counter()
        # The kernel starts to stamp packets some time after the first socket asks for it.
        self._stamping = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    def __enter__(self) -> "Wired":
        return self

    def __exit__(self, *_: object) -> None:
        for host in self.hosts.values():
            host.close()
        self._stamping.close()
        self._folder.cleanup()

    def __getitem__(self, name: str) -> Host:
        return self.hosts[name]

    def _add(self, host: Host) -> None:
        self.hosts[host.name] = host
        self._setup[host] = ["link set lo up"]
        self._setup[host] += [f"address add {address} dev lo" for address in host.address.values()]

    def host(self, name: str) -> Host:
        host = Host(name, len(self.hosts) + 1)
        self._add(host)
        return host

    def node(self, name: str, *options: str) -> Node:
        folder = Path(self._folder.name)
        node = Node(name, len(self.hosts) + 1, folder, ["--hold", self.hold, *options])
        self._add(node)
        self.nodes[name] = node
        return node

    def _lay(self, ends: tuple[Interface, Interface], mtu: int) -> None:
        near, far = (f"name {end.name} mtu {mtu} address {end.mac.hex(':')}" for end in ends)
        ends[0].host.ip(f"link add {near} type veth peer {far} netns {ends[1].host.netns}")

    def cable(self, a: Host, b: Host, mtu: int = 1500) -> tuple[Interface, Interface]:
        """A veth pair, with a subnet of each version and a route to each end's own addresses."""
        n = next(self._cables)
        near, far = (
            Interface(host, f"to-{other.name}", bytes([2, 0, 0, 0, n, side]),
                      {4: f"10.{n}.0.{side}", 6: f"2001:db8:{n}::{side}"})
            for side, host, other in ((1, a, b), (2, b, a))
        )
        self._lay((near, far), mtu)
        for end, other in (near, far), (far, near):
            end.host.towards[other.host.name] = end
            self._setup[end.host] += [
                f"address add {end.address[4]}/24 dev {end.name}",
                f"address add {end.address[6]}/64 dev {end.name}",
                f"link set {end.name} up",
                *(f"route add {other.host.address[v]} via {other.address[v]}" for v in FAMILY),
            ]
        return near, far

    def _add_port(self, end: Interface, towards: Host, rate: int, **more: Any) -> None:
        node = end.host
        if isinstance(node, Node):
            more["peer_node"] = towards.number if isinstance(towards, Node) else 0
            node.port[towards.name] = number = len(node.port) + 1
            node.state.node.ports.add(
                number=number, interface=end.name, rate_bps=rate, slack_ns=self.slack, **more
            )

    def link(
        self, a: Host, b: Host, rate: int = 1000 * MBIT, mtu: int = 1700, serialize: bool = False
    ) -> None:
        """A core link with no delay. To serialize at its rate, it needs netem."""
        near, far = self.cable(a, b, mtu)
        for end, other in (near, far), (far, near):
            line_rate = rate if serialize else INSTANT
            self._add_port(end, other.host, rate, line_rate_bps=line_rate, peer_mac=other.mac)
            if serialize and isinstance(end.host, Node):
                self._emulated.append((end, rate))
                end.host.options += {"--keep-qdisc"}.difference(end.host.options)

    def link_through(self, a: Node, routers: Sequence[Host], b: Node) -> None:
        """A core link that crosses plain IPv6 routers."""
        chain = [a, *routers, b]
        for near, far in zip(chain, chain[1:]):
            self.cable(near, far, mtu=1700)
        for way in chain, chain[::-1]:
            gateway = way[1].towards[way[0].name].address[6]
            self._add_port(way[0].towards[way[1].name], way[-1], 1000 * MBIT,
                           line_rate_bps=INSTANT, via=prefix(gateway)["address"])
            for router, following in zip(way[1:], way[2:]):
                router.forward()
                onward = following.towards[router.name]
                # No agent can resolve a router's neighbours for it, nor see the time that takes.
                self._setup[router] += [
                    f"route add 5f00:0:{way[-1].number:x}::/48 via {onward.address[6]}",
                    f"neighbour replace {onward.address[6]} lladdr {onward.mac.hex(':')} "
                    f"dev to-{following.name}",
                ]

    def attach(self, host: Host, node: Node) -> None:
        """Puts an unmodified host on an edge port, with the node as its default router."""
        _, edge = self.cable(host, node)
        node.forward()
        node.state.node.edges.append(edge.name)
        self._setup[host] += [f"route add default via {edge.address[v]}" for v in FAMILY]

    def connect(self, host: Host, node: Node, rate: int = 1000 * MBIT, **more: Any) -> None:
        """Puts an unmodified host on a port of its own, with the node as its default router."""
        _, port = self.cable(host, node)
        self._add_port(port, host, rate, host=True, line_rate_bps=INSTANT, **more)
        self._setup[host] += [f"route add default via {port.address[v]}" for v in FAMILY]

    def route(self, *path: Host) -> None:
        """Ordinary routes both ways between the ends of a path, for best effort."""
        for way in path, path[::-1]:
            for host, following in zip(way, way[1:-1]):
                following.forward()
                gateway = following.towards[host.name].address
                self._setup[host] += [
                    f"route replace {way[-1].address[v]} via {gateway[v]}" for v in FAMILY
                ]

    def wire(self) -> None:
        """Sets up the interfaces and routes."""
        self._stamping.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        for host, lines in self._setup.items():
            if lines:
                host.ip(*lines)
                self._done.setdefault(host, []).extend(lines)
                lines.clear()
        until(lambda: all(host.is_connected() for host in self.hosts.values()), "the cables")
        while self._emulated:
            end, rate = self._emulated.pop()
            end.host.tc(f"qdisc add dev {end.name} root netem rate {rate}bit 24")

    def start(self) -> None:
        """Wires the network, and starts and configures its agents."""
        self.wire()
        for node in self.nodes.values():
            node.launch()
        for node in self.nodes.values():
            node.wait_ready()
        self.deploy()

    def deploy(self) -> None:
        for node in self.nodes.values():
            node.push()

    def mend(self, a: Host, b: Host) -> None:
        """Sets up again the interface of `a` towards `b`, with all that going down took from it."""
        name = a.towards[b.name].name
        a.ip(f"link set {name} up", *(
            line.replace(" add ", " replace ", 1) for line in self._done[a]
            if f"dev {name}" in line or line.split()[-1] in b.towards[a.name].address.values()
        ))
        self.wire()

    def use_dampers(self, on: bool) -> None:
        """What --no-damper switches."""
        for node in self.nodes.values():
            node.state.node.no_damper = not on
        self.deploy()

    def reset(self) -> None:
        """Removes the flows, closes what a test opened, and starts to count drops afresh."""
        for host in self.hosts.values():
            host.release()
        for node in self.nodes.values():
            del node.state.ingress[:], node.state.egress[:]
        self.deploy()
        self._old_drops = self._all_drops(reset_peaks=True)

    def _all_drops(self, reset_peaks: bool = False) -> Counter[str]:
        return Counter({
            f"{name}.{drop.name}": drop.value
            for name, node in self.nodes.items()
            for drop in node.stats(reset_peaks=reset_peaks).drops if drop.value
        })

    def drops(self) -> dict[str, int]:
        """What was dropped since reset(), as in {"b.malformed": 2}."""
        return dict(self._all_drops() - self._old_drops)

    def _hops(self, route: str, dwells: Sequence[int], latency: int, priority: int) -> list[Any]:
        path = [self.hosts[name] for name in route.split()]
        dwells = dwells or [latency // (len(path) - 1)] * (len(path) - 1)
        return [
            {"port": self.nodes[node.name].port[following.name], "priority": priority,
             "dwell_ns": dwell, "next_node": following.number}
            for node, following, dwell in zip(path, path[1:], dwells)
        ]

    def new_flow_id(self) -> int:
        return next(self._flows)

    def plan(
        self, *routes: str, latency: int = LATENCY, dwells: Sequence[int] = (), priority: int = 0,
        source: Optional[Host] = None, sink: Optional[Host] = None, version: int = 4,
        packet: int = 200, burst: int = 8, period: int = MS, margin: int = 500 * MS,
        match: Optional[dict[str, Any]] = None, excess: str = "shape", late: str = "downgrade",
    ) -> Flow:
        """Adds a flow for the next deploy(). Each route, such as "a b c", is one replica.

        The latency is split evenly unless the dwells are given. `match` replaces fields of the
        default match, which is UDP to the flow's own port. `margin` is the rest of its window.
        """
        names, number = routes[0].split(), self.new_flow_id()
        first, last = self.nodes[names[0]], self.nodes[names[-1]]
        flow = Flow(number, first, last, source or first, sink or last, version, 10000 + number,
                    packet, period, sum(dwells) or latency, len(routes))
        destination = prefix(flow.destination[0])
        fields = {"dst": destination, "protocol": socket.IPPROTO_UDP, "dst_port": flow.port}
        first.state.ingress.add(
            id=number, match={**fields, **(match or {})}, packet_bytes=packet, burst=burst,
            period_ps=period * 1000, excess=f"EXCESS_{excess.upper()}", late=f"LATE_{late.upper()}",
            routes=[{"hops": self._hops(route, dwells, latency, priority)} for route in routes],
        )
        last.state.egress.add(id=number, replicas=len(routes), margin_ns=margin, dst=destination)
        return flow

    def flow(self, *routes: str, **contract: Any) -> Flow:
        """plan() and deploy()."""
        flow = self.plan(*routes, **contract)
        self.deploy()
        return flow
