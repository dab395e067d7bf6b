# SPDX-License-Identifier: BSD-2-Clause
"""An offloaded TCP packet of best effort passes a port whole only where the plan has room."""

import time

import pytest

from support.raw import Tap
from support.timing import MS, US, VIRTUAL_TIME
from support.traffic import Sending, stream, transfer
from support.wired import MBIT

DATA = bytes(range(251)) * 2400


@pytest.fixture
def port(net):
    """From a to b. The test's changes are taken back."""
    [port] = [port for port in net["a"].state.node.ports if port.interface == "to-b"]
    before = port.SerializeToString()
    yield port
    port.ParseFromString(before)


@pytest.mark.parametrize("gigabits, slack, frame, source, version, least, most", [
    (1, 250 * US, 1500, "a", 4, 0, 1500),
    (10, 25 * US, 1500, "a", 6, 0, 1500),
    (10, 125 * US, 1500, "a", 4, 10_000, 65_536),
    (10, 125 * US, 1500, "h1", 6, 10_000, 65_536),
    (10, 125 * US, 1000, "a", 4, 0, 1000),
    (1, 25 * US, 72_000, "h1", 4, 10_000, 65_536),
    (1, 25 * US, 9000, "a", 6, 0, 9000),
])
def test_the_largest_piece(net, port, gigabits, slack, frame, source, version, least, most):
    port.rate_bps, port.slack_ns, port.best_effort_frame = gigabits * 1000 * MBIT, slack, frame
    net.deploy()
    tap = Tap(net["b"], net["a"])
    # The edge's MTU keeps the segments to 1,500 bytes.
    transfer(net[source], net["h2"], DATA, version)
    assert least < max(map(len, tap.packets())) <= most
    assert net.drops() == {}


def test_it_counts_as_its_frames_and_a_flow_waits_for_one_at_most(net, port):
    port.best_effort_frame = 72_000
    flow = net.flow("a b", latency=3 * MS)
    before, sent = net["a"].port_stats("b"), stream(flow)
    with Sending(sent, endless=True):
        transfer(net["a"], net["h2"], DATA * 4)
        time.sleep(0.05)
    after = net["a"].port_stats("b")

    sent.assert_whole()
    frames = after.best_effort_packets - before.best_effort_packets
    wire_bytes = after.best_effort_wire_bytes - before.best_effort_wire_bytes
    assert frames >= 4 * len(DATA) / 1448
    assert 4 * len(DATA) * 1538 / 1448 <= wire_bytes <= frames * 1538
    if VIRTUAL_TIME:
        assert after.late == before.late
        assert after.peak_wait_ns[0] <= 72_038 * 8 + 50 * US


def test_the_shaper_counts_the_framing_of_each_segment(net, port):
    """A shaper that counted less would outrun a real wire."""
    def shaped():
        shown = net["a"].run("tc", "-s", "class", "show", "dev", "glbf-queue", "classid",
                             f"1:{port.number:x}").stdout
        return int(shown.split("Sent ")[1].split()[0])

    port.best_effort_frame = 72_000
    net.deploy()
    tap, before = Tap(net["b"], net["a"]), shaped()
    transfer(net["a"], net["h2"], DATA)
    pieces = [len(packet) for packet in tap.packets()]
    # HTB adds the framing once itself, and does not show that.
    assert shaped() - before + 24 * len(pieces) >= len(DATA) * 1538 / 1448
    assert len(pieces) < len(DATA) / 1448 / 4
