# SPDX-License-Identifier: BSD-2-Clause
"""A first node is upgraded under traffic so dense that any gap in its intake would lose some."""

from support import released
from support.programs import AGENT
from support.timing import US, until
from support.traffic import Sending, stream
from support.wired import Wired


def test_no_sender_meets_a_gap():
    with Wired() as net:
        first, last, host = net.node("a"), net.node("b"), net.host("h")
        first.program = released.PROGRAMS / AGENT.name
        net.link(first, last)
        net.attach(host, first)
        net.route(host, first, last)
        net.start()
        contract = {"period": 200 * US, "burst": 10_000}
        flows = [net.flow("a b", **contract), net.flow("a b", version=6, **contract),
                 net.flow("a b", source=host, **contract)]
        streams = [stream(flow, interval=800 * US) for flow in flows]

        def carry():
            goal = flows[0].egress().delivered + 100
            until(lambda: flows[0].egress().delivered >= goal, "more deliveries")

        with Sending(*streams, endless=True):
            carry()
            first.program = AGENT
            first.restart()
            first.push()
            carry()

        for flow, sent in zip(flows, streams):
            assert sorted(sent.sequences) == list(range(sent.sent)), net.drops()
            assert flow.ingress().packets == sent.sent, "every packet should stay in its flow"
        assert "spare" not in first.ip("link show") and "warning" not in first.log.read_text()
