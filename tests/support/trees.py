# SPDX-License-Identifier: BSD-2-Clause
"""Flows with several listeners, hosts or Ethernet frames, for a hand-wired network."""

import dataclasses
import socket
import struct
from collections import defaultdict
from typing import Any, Optional, Sequence

from support import netns
from support.hosts import FAMILY, Host, Node
from support.packets import packed
from support.timing import MS, SECOND, US
from support.traffic import BUFFER_BYTES, SO_RCVBUFFORCE, Stream
from support.wired import LATENCY, SO_TIMESTAMPNS, Flow, Wired, prefix

HOP = 5_130 * US  # the dwell of each hop but a route's last, unless another is given
GROUPS = {4: "239.9.0.", 6: "ff15::9:"}
IP_MULTICAST_ALL = 49
# The agent looks this often for sockets that have joined a group.
JOIN_TIME = 20 * MS


@dataclasses.dataclass(frozen=True)
class GroupFlow(Flow):
    @property
    def destination(self) -> tuple[str, int]:
        return f"{GROUPS[self.version]}{self.id % 250 + 1}", self.port


def _route(net: Wired, nodes: Sequence[str], replica: int, latency: int, hop: int) -> Any:
    hops = [{"port": net.nodes[node].port[following], "dwell_ns": hop,
             "next_node": net[following].number} for node, following in zip(nodes, nodes[1:])]
    return {"hops": hops, "replica": replica, "final_ns": latency - hop * len(hops)}


def plan(
    net: Wired, *trees: Sequence[str], version: int = 4, match: Optional[dict[str, Any]] = None,
    group: bool = True, latency: int = LATENCY, leads: Optional[dict[str, int]] = None,
    priority: int = 0, hop: int = HOP, margin: int = 500 * MS, **contract: Any,
) -> Flow:
    """Adds a flow, and deploys it. Each replica is a list of paths, such as ["p1 a b", "p1 a"].

    `leads` says how much earlier than planned a host gets the packet. A `match` is the whole match.
    """
    paths = [[path.split() for path in tree] for tree in trees]
    source, sink, number = net[paths[0][0][0]], net[paths[0][0][-1]], net.new_flow_id()
    inner = [dict.fromkeys(tuple(name for name in path if name in net.nodes) for path in tree)
             for tree in paths]
    first, last = (net.nodes[next(iter(inner[0]))[end]] for end in (0, -1))
    flow = (GroupFlow if group else Flow)(
        number, first, last, source, sink, version, 10000 + number, 200, MS, latency, len(trees))
    match = match or {"dst": prefix(flow.destination[0]), "protocol": socket.IPPROTO_UDP,
                      "dst_port": flow.port}
    first.state.ingress.add(
        id=number, match={**match, "host_port": first.port.get(source.name, 0)},
        **{"packet_bytes": 200, "burst": 8, "period_ps": 1000 * MS, **contract},
        tree=len(inner[0]) > 1,
        routes=[_route(net, nodes, replica, latency, hop)
                for replica, tree in enumerate(inner) for nodes in tree],
    )
    listeners = defaultdict(list)
    for path in paths[0]:
        listeners[path[-1] if path[-1] in net.nodes else path[-2]].append(path[-1])
    for name, there in listeners.items():
        net.nodes[name].state.egress.add(
            id=number, replicas=len(trees), margin_ns=margin, dst=match.get("dst"),
            match=match if group else None, also_to_node=name in there and len(there) > 1,
            hosts=[{"port": net.nodes[name].port[host], "priority": priority,
                    "lead_ns": (leads or {}).get(host, 0)} for host in there if host != name],
        )
    net.deploy()
    return flow


def ifindex(host: Host, interface: str) -> int:
    with netns.visit(host.netns):
        return socket.if_nametoindex(interface)


def member(flow: Flow, host: Host, interface: str = "", exclusive: bool = False) -> socket.socket:
    """A socket that has joined the flow's group, on that interface or on the kernel's choice."""
    made = host.socket(FAMILY[flow.version], socket.SOCK_DGRAM)
    index, group = ifindex(host, interface) if interface else 0, packed(flow.destination[0])
    for option, value in (SO_RCVBUFFORCE, BUFFER_BYTES), (SO_TIMESTAMPNS, 1):
        made.setsockopt(socket.SOL_SOCKET, option, value)
    made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    made.bind(flow.destination)
    if flow.version == 6:
        made.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP,
                        group + struct.pack("I", index))
    else:
        made.setsockopt(socket.IPPROTO_IP, IP_MULTICAST_ALL, not exclusive)
        made.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                        group + struct.pack("4xI", index))
    if isinstance(host, Node):
        host.stats()  # which makes the agent look at once, however busy the machine is
    return made


def group_sender(flow: Flow, interface: str = "") -> socket.socket:
    """It is bound to no address, and has chosen that interface or none."""
    made = flow.source.socket(FAMILY[flow.version], socket.SOCK_DGRAM)
    index = ifindex(flow.source, interface) if interface else 0
    if index and flow.version == 6:
        made.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
    elif index:
        made.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, struct.pack("8xI", index))
    return made


def timestamped(receiver: socket.socket, count: int) -> list[tuple[bytes, int, list[Any]]]:
    """Waits for so many packets, and takes any more too: each with its time and its other data."""
    found: list[tuple[bytes, int, list[Any]]] = []
    while True:
        receiver.settimeout(5 if len(found) < count else 0.05)
        try:
            data, extras, _, _ = receiver.recvmsg(10000, 256)
        except TimeoutError:
            return found
        [stamp] = [value for level, _, value in extras if level == socket.SOL_SOCKET]
        seconds, nanoseconds = struct.unpack("qq", stamp)
        found.append((data, seconds * SECOND + nanoseconds,
                      [value for level, _, value in extras if level != socket.SOL_SOCKET]))


def overheard(sent: Stream, receiver: socket.socket, lead: int = 0) -> Stream:
    """What another listener got of a stream that has been sent."""
    heard = dataclasses.replace(sent, sequences=[], latencies=[], arrivals=[],
                                planned=sent.planned - lead)
    for data, arrival, _ in timestamped(receiver, sent.sent):
        _, sequence, sent_at = struct.unpack_from("IIq", data)
        heard.sequences.append(sequence)
        heard.latencies.append(arrival - sent_at)
    return heard
