# SPDX-License-Identifier: BSD-2-Clause
"""Real agents tell the controller their limits, and a lab gives them each node's hold_memory."""

from support.controller import by
from support.lab import Lab
from support.programs import glbf_json

# Each flow needs 80 MB of a `user` hold, and 1.07 GB of `edt`.
NETWORK = """
nodes: {a: {}, roomy: {hold_memory: 2GB}, plain: {}}
links:
  - {between: [a, roomy], delay: 0ms, rate: 1Gbit/s}
  - {between: [a, plain], delay: 0ms, rate: 1Gbit/s}
"""
FLOW = """flows: {%s: {from: a, to: %s, packet: 1262B, period: 25us, latency: 1.3s, tolerance: 1s,
                     excess: drop}}"""


def test_a_flow_is_admitted_only_where_the_agent_has_room():
    with Lab("-", stdin=NETWORK) as lab:
        def add(node, status):
            return glbf_json("flow", "add", "-", "--lab", "--name", lab.name,
                             stdin=FLOW % (node, node), status=status)["flows"][0]

        assert add("roomy", status=0)["admitted"]
        assert add("plain", status=1)["reason"] == "memory"
        nodes = by("name", glbf_json("status", "--lab", "--name", lab.name)["nodes"])
    assert (nodes["roomy"]["hold_memory_bytes"], nodes["plain"]["hold_memory_bytes"]) == (2e9, 64e6)
