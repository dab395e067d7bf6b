#!/usr/bin/python3
# SPDX-License-Identifier: BSD-2-Clause
"""An ordinary Mininet script. The lines that are marked are all that gLBF adds or changes.

    h1 ── s1 ─── s2 ─── s3 ── h2
           └──── s4 ────┘

It sends a flow over both sides of the ring, and measures it before and after a link fails.
"""

from mininet.log import output, setLogLevel
from mininet.net import Mininet
from mininet.topo import Topo

from glbf_mininet import GlbfController, GlbfLink, GlbfSwitch  # gLBF


class Ring(Topo):
    def build(self) -> None:
        s1, s2, s3, s4 = (self.addSwitch(f"s{n}") for n in range(1, 5))
        self.addLink(self.addHost("h1"), s1)
        self.addLink(self.addHost("h2"), s3)
        for a, b, delay in (s1, s2, "1ms"), (s2, s3, "1ms"), (s1, s4, "4ms"), (s4, s3, "4ms"):
            self.addLink(a, b, bw=100, delay=delay)


def main() -> None:
    net = Mininet(Ring(), switch=GlbfSwitch, link=GlbfLink, controller=GlbfController)  # gLBF
    try:
        net.start()
        net["c0"].addFlow("control", "h1", "h2", packet="200B", period="2ms", burst=4,  # gLBF
                          latency="30ms", tolerance="10ms", replicas=2,
                          match={"protocol": "udp", "dst_port": 5000})
        for state in "up", "down":
            net.configLinkStatus("s1", "s2", state)
            net.pingAll()
            measured = net["c0"].measure("control", "1s")  # gLBF
            output(f"s1-s2 {state}: {measured['received']} of {measured['sent']} packets, "
                   f"median {measured['latency_ns']['p50'] / 1e6:.3f} ms\n")
    finally:
        net.stop()


if __name__ == "__main__":
    setLogLevel("output")
    main()
