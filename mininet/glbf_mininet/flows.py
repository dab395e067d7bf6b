# SPDX-License-Identifier: BSD-2-Clause
"""A flow between Mininet's nodes, described in glbf's native format."""

from typing import AbstractSet, Any, Mapping, Sequence

from mininet.link import Intf
from mininet.node import Node

from glbf_mininet import bridging, hosts, network
from glbf_mininet.programs import GlbfError


class Ends:
    """Where a flow enters and leaves gLBF, and which of its ordinary ends count as hosts."""

    def __init__(self, source: Node, sinks: Sequence[Node], match: Mapping[str, Any],
                 both_ways: bool, admitted: AbstractSet[Intf]) -> None:
        if not sinks:
            raise GlbfError("a flow needs at least one listener")
        pairs = [network.accesses(source, sink) for sink in sinks]
        self.first, self.lasts = pairs[0][0], [last for _, last in pairs]
        self.both_ways = both_ways
        self.unicast = len(sinks) == 1 and not hosts.reaches_several(match)
        self.hosts = {intf for _, intf in (self.first, *self.lasts)
                      if intf and (intf in admitted or both_ways or not self.unicast)}
        self.match = dict(match)
        if self.unicast:
            self.match = {"src": self.first.IP(), "dst": self.lasts[0].IP(), **match}
        for node, intf in self.first, *self.lasts:
            # Its bridge and tunnels would hand the packets to every ordinary node, as well.
            if not self.unicast and not intf and bridging.bridges(node):
                raise GlbfError(f"{node.name} is a switch with hosts, so it cannot be an end of a "
                                "multicast or Ethernet flow: name the hosts instead")

    def _name(self, end: network.Access) -> str:
        return hosts.name(end.intf) if end.intf and end.intf in self.hosts else end.node.label

    def describe(self) -> dict[str, Any]:
        """The flow's ends and its match."""
        first, lasts = self._name(self.first), [self._name(last) for last in self.lasts]
        match = {"match": self.match} if self.match else {}
        if self.both_ways:
            return {"between": [first, *lasts], **match}
        return {"from": first, "to": lasts if len(lasts) > 1 else lasts[0], **match}
