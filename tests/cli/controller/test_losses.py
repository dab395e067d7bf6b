# SPDX-License-Identifier: BSD-2-Clause
"""What the counters at a flow's two ends show of packets that no node knows to be lost."""

import time

from support.agent_channel import schema
from support.controller import by, paths
from support.mock_agents import flow
from support.timing import until

ROUND = 1.05  # seconds: just over a flow's latency and the longest that a packet is shaped


class Traffic:
    """The counters of flows from a to d."""

    def __init__(self, net, controller, flows):
        self.net, self.controller = net, controller
        controller.apply(net.problem(flows))
        self.ids = {name: x["wire_id"] for name, x in self.flows().items()}
        self.ingress = {name: schema.IngressStats(id=x) for name, x in self.ids.items()}
        self.egress = {name: schema.EgressStats(id=x) for name, x in self.ids.items()}

    def flows(self):
        return by("id", self.controller.status()["flows"])

    def send(self, name, sent, delivered, excess=0):
        self.ingress[name].packets += sent + excess
        self.ingress[name].downgraded += excess
        self.egress[name].delivered += delivered

    def replicate(self, name, *arrived):
        """Sends as many packets as the best route brings."""
        counts = self.egress[name].route_packets
        self.send(name, max(arrived), max(arrived))
        counts[:] = [x + y for x, y in zip(counts or [0] * len(arrived), arrived)]

    def troubled(self, wait=ROUND):
        """Shows the counters to the controller, a round after the last time."""
        time.sleep(wait)
        with self.net.lock:
            self.net["a"].stats = schema.NodeStats(ingress=self.ingress.values())
            self.net["d"].stats = schema.NodeStats(egress=self.egress.values())
        return {name: x["state"] for name, x in self.flows().items() if x["state"] != "running"}


def test_only_a_flow_that_keeps_losing_packets_is_impaired(net, controller):
    names = "lossy", "slowing", "mishap", "excess", "rebooted"
    traffic = Traffic(net, controller, {name: flow("a", "d") for name in names})
    traffic.send("slowing", 5000, 0)  # lost long ago
    for number in range(30):
        traffic.send("lossy", 100, 10)
        # Ever fewer are on their way, so ever more of those that were sent seem to be missing.
        traffic.send("slowing", 1000 >> number, 1000 >> number)
        traffic.send("mishap", *((9000, 1) if number == 2 else (100 - number, 100 - number)))
        traffic.send("excess", 100, 100, excess=900)
        traffic.send("rebooted", 100, 100)
        if number in (2, 5):
            traffic.egress["rebooted"].delivered = 1
        found = traffic.troubled()
        assert set(found) <= {"lossy"}
        if found and number >= 7:
            break
    assert found == {"lossy": "impaired"}
    assert "packets keep failing to arrive at node 'd'" in traffic.flows()["lossy"]["detail"]
    until(lambda: traffic.send("lossy", 100, 100) or not traffic.troubled(), "the losses to end")


def test_a_route_that_brings_nothing_degrades_its_flow(net, controller):
    def troubled():
        traffic.replicate("heals", 10, 0)
        traffic.replicate("moves", 0, 10)
        traffic.replicate("sound", 10, 10)
        traffic.replicate("idle", 0, 0)
        found = traffic.troubled()
        assert set(found) <= {"heals", "moves"}
        return found

    protected = flow("a", "d", replicas=2)
    names = "heals", "moves", "sound", "idle"
    traffic = Traffic(net, controller, dict.fromkeys(names, protected))
    until(lambda: troubled() == {"heals": "degraded", "moves": "degraded"}, "the empty routes")
    for name, route in ("heals", 1), ("moves", 0):
        shown = traffic.flows()[name]
        assert shown["detail"].endswith("by its route " + paths(shown)[route].replace(" ", " -> "))
    traffic.replicate("heals", 10, 1)
    traffic.replicate("moves", 0, 10)
    assert traffic.troubled(wait=0) == {"moves": "degraded"}
    controller.add({"moves": protected | {"latency": "20ms"}}, "--replace")
    assert traffic.flows()["moves"]["wire_id"] == traffic.ids["moves"]
    assert traffic.troubled(wait=0) == {}
