# SPDX-License-Identifier: BSD-2-Clause
"""What a port's own qdisc sees of packets, and what it does to them."""

import re
import socket
import time

import pytest

from support.timing import MS, SECOND, US, VIRTUAL_TIME, until
from support.traffic import PRECISION, Sending, best_effort, send, sender, stream
from support.wired import MBIT

FLOW_CLASS, OTHER_CLASS = 0x10005, 0x10006


@pytest.fixture
def pair(fresh):
    """The first node leaves alone whatever qdisc a test gives its port."""
    fresh.link(fresh.node("a", "--keep-qdisc", "--flow-priority", str(FLOW_CLASS)), fresh.node("b"))
    fresh.wire()
    return fresh


def test_best_effort_keeps_its_priority_and_flows_get_theirs(pair):
    first = pair["a"]
    first.tc("qdisc add dev to-b root handle 1: htb",
             *(f"class add dev to-b parent 1: classid 1:{n} htb rate 1gbit" for n in (5, 6)))
    pair.start()
    flow, marked = pair.flow("a b"), pair.flow("a b", match={"has_dscp": True, "dscp": 10})

    def urgent(of):
        made = sender(of)
        made.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, OTHER_CLASS)
        return made

    def counts():
        shown = first.run("tc", "-s", "class", "show", "dev", "to-b").stdout
        return {name: (int(size), int(packets)) for name, size, packets
                in re.findall(r"class htb (\S+).*\n Sent (\d+) bytes (\d+) pkt", shown)}

    send(stream(flow, sender=urgent(flow), count=3),
         best_effort(flow, sender=urgent(flow), count=5),
         stream(marked, sender=urgent(marked), count=7))  # steered, and in no flow
    assert {name: packets for name, (_, packets) in counts().items()} == {"1:5": 3, "1:6": 12}

    segmented = urgent(flow)
    segmented.setsockopt(socket.IPPROTO_UDP, 103, 1000)  # UDP_SEGMENT
    segmented.sendto(bytes(4000), (flow.destination[0], 9))
    until(lambda: counts()["1:6"][1] == 16, "the four segments")


def test_what_a_ports_qdisc_drops_is_counted_and_no_sender_waits_for_it(pair):
    pair["a"].tc("qdisc add dev to-b root tbf rate 8bit burst 2000 limit 10000")
    pair.start()
    flow = pair.flow("a b", burst=100)
    small = sender(flow)
    small.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    small.setblocking(False)  # the traffic tool fails if a send would wait
    sent = send(stream(flow, sender=small, count=100, lossy=True))

    shown = pair["a"].run("tc", "-s", "qdisc", "show", "dev", "to-b", "root").stdout
    waiting = int(re.search(r"backlog \S+ (\d+)p", shown)[1])
    assert waiting > 20
    assert pair.drops()["a.port_queue"] >= sent.sent - len(sent.sequences) - waiting > 50


@pytest.mark.only_if(VIRTUAL_TIME)
def test_an_fq_on_the_port_does_not_pace_a_flows_tcp(pair):
    first, last = pair.nodes["a"], pair.nodes["b"]
    first.tc("qdisc add dev to-b root fq")
    pair.start()
    flow = pair.flow("a b", packet=1400, burst=64, period=100 * US,
                     match={"protocol": socket.IPPROTO_TCP})
    server = last.socket(socket.AF_INET, socket.SOCK_STREAM)
    server.bind(flow.destination)
    server.listen()
    client = first.socket(socket.AF_INET, socket.SOCK_STREAM)
    client.setsockopt(socket.SOL_SOCKET, 47, 100_000)  # SO_MAX_PACING_RATE, in bytes a second
    client.connect(flow.destination)
    client.sendall(bytes(40_000))
    with server.accept()[0] as connection, connection.makefile("rb") as data:
        connection.settimeout(20)
        assert len(data.read(40_000)) == 40_000
    shown = first.run("tc", "-s", "qdisc", "show", "dev", "to-b", "root").stdout
    assert re.search(r"throttled 0\b", shown.split("gc ")[1]), shown


@pytest.mark.only_if(VIRTUAL_TIME)
def test_network_control_gets_what_flows_leave_of_a_link_before_a_flood_does(fresh):
    first, last = fresh.node("a"), fresh.node("b")
    fresh.link(first, last, rate=10 * MBIT)
    fresh.start()
    # 1,118 bytes on the wire every 904 us leave 1% of the link.
    flow = fresh.flow("a b", packet=1000, period=904 * US, latency=50 * MS)
    full = stream(flow, interval=flow.period)
    flood = best_effort(flow, size=1400, interval=5 * MS, lossy=True)
    with Sending(full, flood, endless=True):
        time.sleep(1)
        first.ip("neighbour flush dev to-b")
        took = []
        for version in 4, 6:
            start = time.monotonic_ns()
            first.run("ping", "-c", 1, "-W", 1, "-Q", 48 << 2, last.towards["a"].address[version])
            took.append(time.monotonic_ns() - start)
    assert max(took) < SECOND // 2
    full.assert_on_time(precision=10 * PRECISION)
