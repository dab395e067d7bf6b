# SPDX-License-Identifier: BSD-2-Clause
r"""The data plane on two CPUs and real drivers. Time is real and coarse, so counts and order judge.

    a ------- b - p        p is a host, on a veth
     \       /
      '- c -'
"""

import os
import socket
import time

import pytest

from support import trees
from support.cards import WiredWithCards, root_qdisc
from support.timing import MS, SECOND, until
from support.traffic import Sending, best_effort, send, sender, stream
from support.wired import MBIT, Flow

# Far more than an emulated CPU stalls for, so that no packet is late.
LATENCY = 2 * SECOND


@pytest.fixture(scope="module", params=["virtio-net", "e1000e"])
def _network(request):
    with WiredWithCards(request.param, "edt") as net:
        a, b, c = map(net.node, "abc")
        for near, far in (a, b), (a, c), (c, b):
            net.link(near, far, rate=20 * MBIT)
        net.connect(net.host("p"), b, 5 * MBIT)
        net.wire()
        assert os.cpu_count() == 2 and root_qdisc(a, "to-b") == "fq_codel"
        net.start()
        yield net


@pytest.fixture
def net(_network):
    _network.reset()
    return _network


def assert_exact(*streams):
    for each in streams:
        each.assert_whole()
        each.assert_in_order(strictly=True)
        assert min(each.latencies) > each.planned - MS


def send_from_both_cpus(net):
    flows = [net.flow("a b", latency=LATENCY, burst=64, period=MS // 2) for _ in range(2)]
    first, second = (stream(flow, burst=4, interval=8 * MS, count=2000) for flow in flows)
    with Sending(first, cpu=0), Sending(second, cpu=1):
        pass
    assert_exact(first, second)
    assert net.drops() == {}


def test_bursts_from_two_cpus_keep_their_order(net):
    send_from_both_cpus(net)


@pytest.mark.parametrize("_network", ["virtio-net"], indirect=True)
def test_a_tree_keeps_its_order_up_to_a_host_whose_queue_two_cpus_serve(net):
    flow = trees.plan(net, ["a b p", "a b c"], ["a c b p", "a c"], latency=LATENCY,
                      hop=LATENCY // 3, margin=LATENCY, burst=64)
    far = trees.member(flow, net["c"])
    wanted = stream(flow, sender=trees.group_sender(flow), receiver=trees.member(flow, net["p"]),
                    burst=8, interval=32 * MS, count=400)
    ordinary = Flow(**{**vars(flow), "source": net["b"], "sink": net["p"]})
    flood = best_effort(ordinary, size=1400, interval=2 * MS, count=2500, lossy=True)
    flood.planned = 0
    with Sending(wanted, cpu=0), Sending(flood, cpu=1):
        pass
    assert_exact(wanted, trees.overheard(wanted, far))
    assert net.drops() == {}


def test_the_holds_one_cpu_is_restored(net):
    last, mask = net.nodes["b"], "/sys/class/net/glbf-holdp/queues/rx-0/rps_cpus"

    def in_sysfs(command):
        return last.run("unshare", "-m", "sh", "-c", f"mount -t sysfs sysfs /sys; {command}").stdout

    in_sysfs(f"echo 3 > {mask}")
    assert not last.stats().problems
    assert int(in_sysfs(f"cat {mask}"), 16) in (1, 2)


def test_they_do_with_the_user_hold_too(net):
    last = net.nodes["b"]
    last.restart("--hold", "user")
    try:
        send_from_both_cpus(net)
    finally:
        last.restart()


def test_a_flood_of_best_effort_costs_a_flow_nothing(net):
    flow = net.flow("a b", latency=LATENCY, burst=64)
    flood = best_effort(flow, size=1400, burst=400, interval=100 * MS, count=6000, lossy=True)
    flood.planned = 0
    wanted = stream(flow, interval=5 * MS, count=300)
    with Sending(flood, cpu=0), Sending(wanted, cpu=1):
        pass
    assert_exact(wanted)
    assert len(flood.sequences) < flood.sent and net.drops() == {}


def test_a_port_gets_its_fifo_under_traffic_and_gives_it_back(net):
    """As when the agent of release 0.1, which left the default qdisc, is upgraded."""
    first, flow = net.nodes["a"], net.flow("a b", latency=LATENCY, burst=64)
    assert root_qdisc(first, "to-b") == "pfifo"
    first.stop()
    first.tc("qdisc delete dev to-b root")
    assert root_qdisc(first, "to-b") == "fq_codel"
    steady = stream(flow, interval=3 * MS)
    first.restart()
    with Sending(steady, endless=True):
        time.sleep(0.3)
        first.push()
        time.sleep(0.3)
    assert root_qdisc(first, "to-b") == "pfifo"
    assert_exact(steady)

    first.remove_data_plane()
    assert root_qdisc(first, "to-b") == "fq_codel"
    first.restart()


# An emulated e1000e goes on sending, whatever the other end does.
@pytest.mark.parametrize("_network", ["virtio-net"], indirect=True)
def test_a_port_that_stops_draining_harms_no_sender_and_doubles_nothing(net):
    first, last = net.nodes["a"], net.nodes["b"]
    protected = net.flow("a b", "a c b", latency=LATENCY, burst=64)
    small = sender(protected)
    small.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 200_000)  # a third of what the port keeps
    small.setblocking(False)  # the traffic tool fails if a send would wait
    sent = stream(protected, sender=small, interval=3 * MS, count=1800)

    # Its card takes no more frames, while the card at the other end keeps its carrier.
    last.ip("link set to-a down")
    try:
        send(sent)
        problems = {problem.kind: problem.port for problem in first.stats().problems}
        time.sleep(3)  # by now the flow has been silent for longer than any dwell
    finally:
        last.ip("link set to-a up",
                f"route add {first.address[4]} via {first.towards['b'].address[4]}")
    assert_exact(sent)

    until(lambda: protected.egress().route_packets[0] > 500, "the port to drain", timeout=60)
    time.sleep(LATENCY / SECOND + 1)
    assert protected.egress().delivered == sent.sent
    assert problems.get("port_backlog") == first.port["b"]
    lost = sent.sent - protected.egress().route_packets[0]
    assert lost <= net.drops()["a.port_queue"] < sent.sent
