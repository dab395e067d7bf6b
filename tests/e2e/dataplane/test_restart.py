# SPDX-License-Identifier: BSD-2-Clause
"""An agent that is restarted under traffic takes over the data plane that it finds."""

import re
import signal

import pytest

from support.timing import LEEWAY, MS, until
from support.traffic import DISTURBED_PRECISION, Sending, send, stream
from support.wired import HOLD


def installed(node):
    """The node's devices, filters and rules, less the ids of its programs."""
    shown = node.run("sh", "-c", "ip -o link; ip rule; ip -6 rule; tc qdisc; bpftool net").stdout
    return re.sub(r"(:\[\d+\])? id \d+|:\[\d+\]", "", shown).splitlines()


@pytest.mark.parametrize(
    "name, how", [("a", signal.SIGTERM), ("b", signal.SIGKILL), ("d", signal.SIGTERM)],
    ids=["first node", "transit node killed", "last node"],
)
def test_a_restart_under_traffic(net, name, how):
    node = net.nodes[name]
    plain = net.plan("a b d", period=5 * MS)
    protected = net.flow("a b d", "a c d", period=5 * MS)
    before = installed(node)

    def carry():
        goal = plain.egress().delivered + 10
        until(lambda: plain.egress().delivered >= goal, "more deliveries")

    lossy = HOLD == "user" and how == signal.SIGKILL
    streams = stream(plain, lossy=lossy), stream(protected, offset=5 * MS)
    with Sending(*streams, endless=True):
        carry()
        node.restart(how=how)
        assert node.info().adopted
        node.push()
        carry()

    assert installed(node) == before
    assert plain.ingress().packets == streams[0].sent, "the counters should carry on"
    for each in streams:
        if HOLD == "edt" or name == "a" or (each is streams[1] and name == "b"):
            each.assert_on_time(DISTURBED_PRECISION)
        elif how == signal.SIGTERM:
            # The old agent releases what it holds, and what comes meanwhile waits for the new one.
            each.assert_whole()
        else:
            assert_lost_only_what_was_held(each)


def assert_lost_only_what_was_held(sent):
    """The user hold's queue dies with a process that is killed."""
    sent.assert_in_order()
    assert max(sent.sequences) == sent.sent - 1
    held = (sent.planned + LEEWAY) // sent.interval + 1
    assert sent.sent - len(sent.sequences) <= held + 10


@pytest.mark.only_if(HOLD == "edt")
def test_with_no_agent_the_in_kernel_hold_carries_on(net):
    flow = net.flow("a b d")
    for name in "bd":
        net.nodes[name].stop(signal.SIGKILL)
    try:
        send(stream(flow)).assert_on_time()
    finally:
        for name in "bd":
            net.nodes[name].restart()
