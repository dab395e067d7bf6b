# SPDX-License-Identifier: BSD-2-Clause
"""A node's flows, ports and interfaces change under it, and a change may fail half way."""

import os
import socket

import pytest

from support.agent_channel import Refused
from support.packets import read_glbf
from support.raw import Tap
from support.timing import MS, until
from support.wired import prefix


class FirstNode:
    """A node with room for eight routes, whose one port leads to a plain host."""

    def __init__(self, net):
        self.node, self.host = net.node("a", "--max-flows", "2"), net.host("b")
        net.link(self.node, self.host)
        net.start()

    def set_flows(self, *flows, dwell=100 * MS):
        """Each flow is its UDP port and its number of routes. Their ids count from 1."""
        state = self.node.state
        hop = {"port": state.node.ports[0].number, "dwell_ns": dwell, "next_node": 2}
        del state.ingress[:]
        for number, (port, routes) in enumerate(flows, 1):
            match = {"dst": prefix(self.host.address[4]), "protocol": 17, "dst_port": port}
            state.ingress.add(id=number, match=match, packet_bytes=200, burst=8, period_ps=1000,
                              routes=[{"hops": [hop]}] * routes)
        self.node.push()

    def carried(self, *ports):
        """For a datagram to each port, the flow that it leaves in, or None."""
        sender, found = self.node.socket(socket.AF_INET, socket.SOCK_DGRAM), []
        for port in ports:
            tap = Tap(self.host, self.node)
            payload = os.urandom(8)
            sender.sendto(payload, (self.host.address[4], port))

            def copies():
                return [packet for packet in tap.packets() if packet.endswith(payload)]

            until(copies, "the datagram")
            header = read_glbf(copies()[0])
            found.append(header and header.flow)
        return found


def test_changes_leave_exactly_the_wanted_state(fresh):
    """One test, as an agent is slow to start when emulated."""
    first = FirstNode(fresh)
    node = first.node
    first.set_flows((1001, 1), (1002, 4))
    assert first.carried(1001, 1002, 1003) == [1, 2, None]

    # The first flow is written, and the second finds the table of routes full.
    with pytest.raises(Refused, match="too many routes"):
        first.set_flows((1003, 1), (1002, 5), dwell=200 * MS)
    assert "cannot go back" not in node.log.read_text()
    assert first.carried(1001, 1002, 1003) == [1, 2, None]

    first.set_flows((1002, 1), (1001, 1))
    assert first.carried(1001, 1002) == [2, 1], "the flows swapped their matches"

    first.set_flows((1002, 0), (1001, 1))
    tap = Tap(first.host, node)
    node.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"paused", (first.host.address[4], 1002))
    assert first.carried(1001) == [2] and fresh.drops() == {"a.paused": 1}
    assert not any(packet.endswith(b"paused") for packet in tap.packets())

    node.state.node.ports[0].number = node.port["b"] = 9
    first.set_flows((1002, 1), (1001, 1))
    assert first.carried(1001, 1002, 1003) == [2, 1, None], "the port has a new number"

    near, far = node.towards["b"], first.host.towards["a"]
    node.ip("link delete to-b",
            f"link add to-b mtu 1700 address {near.mac.hex(':')} type veth peer name to-a "
            f"mtu 1700 address {far.mac.hex(':')} netns {first.host.netns}", "link set to-b up")
    first.host.ip("link set to-a up")
    until(lambda: node.is_connected() and node.port_stats("b").up, "the new interface")
    assert first.carried(1001, 1002) == [2, 1], "the interface was made anew"
