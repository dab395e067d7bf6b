# SPDX-License-Identifier: BSD-2-Clause
"""gLBF for Mininet: real agents and a real controller behind Mininet's own classes.

    net = Mininet(topo, switch=GlbfSwitch, link=GlbfLink, controller=GlbfController)
    net.start()
    net["c0"].addFlow("video", "h1", "h2", packet="1000B", rate="2Mbit/s",
                      latency="10ms", tolerance="1ms", match={"protocol": "udp", "dst_port": 5000})
"""

from glbf_mininet.cli import GlbfCLI
from glbf_mininet.controller import FlowRefused, GlbfController
from glbf_mininet.link import GlbfLink
from glbf_mininet.node import GlbfHost, GlbfNode, GlbfSwitch
from glbf_mininet.programs import GlbfError
from glbf_mininet.topo import GlbfTopo

__all__ = [
    "FlowRefused",
    "GlbfCLI",
    "GlbfController",
    "GlbfError",
    "GlbfHost",
    "GlbfLink",
    "GlbfNode",
    "GlbfSwitch",
    "GlbfTopo",
]
