# SPDX-License-Identifier: BSD-2-Clause
"""A new agent learns only what is wanted now, and must find the rest in the maps."""

from support.traffic import send, stream


def test_flows_that_went_while_no_agent_ran_leave_nothing_behind(net):
    first, last = net.nodes["a"], net.nodes["d"]
    flows = [net.plan("a b d", source=net["h1"]) for _ in range(4)]
    net.deploy()
    streams = [stream(flow, count=2) for flow in flows]
    send(*streams)
    all_flows = {node: node.state.SerializeToString() for node in (first, last)}

    del first.state.ingress[1:], last.state.egress[1:]
    for node in all_flows:
        node.restart()
        node.push()
    # A match that had stayed would lead these to no flow, and they would be dropped.
    send(*(stream(flow, count=2, receiver=old.receiver)
           for flow, old in zip(flows[1:], streams[1:])))
    assert net.drops() == {}

    for node, state in all_flows.items():
        generation = node.state.generation
        node.state.ParseFromString(state)
        node.state.generation = generation
        node.push()
    assert [(flow.ingress().packets, flow.egress().delivered) for flow in flows] == [
        (2, 2), (0, 0), (0, 0), (0, 0)
    ]
