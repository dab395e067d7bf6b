# SPDX-License-Identifier: BSD-2-Clause
"""The lab's own network, apart from gLBF: delay, rate, reachability, cuts and `lab exec`.

    a ══ b ── c ─> sink        a:b is two parallel cables, c:sink is one-way,
    └─────────┘                b:c is a plain veth, and "São Paulo 1" hangs off a
"""

import json
import os
import re
import shutil
import socket
import statistics
import struct
import tempfile
import time

import pytest

from support.lab import Lab
from support.programs import GLBF, glbf, run
from support.timing import LEEWAY, MS, US, VIRTUAL_TIME

NETWORK = """
nodes: {a: {}, b: {}, c: {}, sink: {}, São Paulo 1: {}, island: {}}
links:
  - {between: [a, b], delay: 2ms, rate: 1Gbit/s}
  - {between: [a, b], delay: 6ms, rate: 1Gbit/s}
  - {between: [b, c], delay: 0ms, rate: 10Gbit/s}
  - {between: [a, c], delay: 1500ms, rate: 1Gbit/s}
  - {from: c, to: sink, delay: 1ms, rate: 1Gbit/s}
  - {between: [a, São Paulo 1], delay: 1ms, rate: 2Mbit/s}
flows:
  own: {from: b, to: sink, packet: 200B, burst: 4, period: 1ms, latency: 30ms, tolerance: 10ms,
        match: {protocol: udp, src: "2001:db8::1", dst: "2001:db8::2", dst_port: 7000}}
"""
SO_TIMESTAMPNS = 35


@pytest.fixture(scope="module")
def lab():
    # The guest has netem, which tests/vm checks. Other hosts depend on the delay line.
    with Lab("-", "--links", "line" if VIRTUAL_TIME else "auto", stdin=NETWORK) as running:
        yield running


def check_ping(lab, node, target, least_ms, spare_ms, *options):
    """Checks the round trip. Returns the number of routers that the answer crossed."""
    output = lab.run(node, "ping", "-n", "-c5", "-i0.02", "-w20", *options, target).stdout
    quickest = float(re.search(r"= ([\d.]+)/", output)[1])
    assert least_ms <= quickest < least_ms + spare_ms + LEEWAY / MS
    return 64 - int(re.search(r"ttl=(\d+)", output)[1])


def has_carrier(lab, node, interface):
    return "LOWER_UP" in json.loads(lab.run(node, "ip", "-j", "link", "show", interface).stdout)[0][
        "flags"]


def udp(lab, node, port=0, family=socket.AF_INET):
    with lab.inside(node):
        opened = socket.socket(family, socket.SOCK_DGRAM)
    opened.bind(("", port))
    opened.settimeout(20)
    return opened


@pytest.mark.timed
def test_the_lab_has_checked_every_delay(lab):
    assert "measured delay" in lab.messages or "overloaded" in lab.messages
    assert len(lab.layout["links"]) == 12
    for link in lab.layout["links"]:
        assert -20 * US < link["measured_delay_ns"] - link["delay_ns"] < MS + LEEWAY


@pytest.mark.parametrize("node, target, expected", [
    ("a", "198.18.0.2", 4), ("a", "2001:2::2", 4), ("b", "c", 0), ("sink", "b.v6", 2),
])
@pytest.mark.timed
def test_ping_shows_the_delay(lab, node, target, expected):
    check_ping(lab, node, target, expected, 1.5)


@pytest.mark.timed
def test_ping_shows_the_serialization_time(lab):
    frame_ms = (1400 + 28 + 38) * 8 / 2000
    check_ping(lab, "a", lab.address("São Paulo 1"), 2 * (1 + frame_ms), 2, "-s1400")


@pytest.mark.timed
def test_frames_arrive_back_to_back_and_in_order(lab):
    with udp(lab, "a") as sender, udp(lab, "São Paulo 1", 7001) as receiver:
        receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        started = time.time_ns()
        for number in range(15):
            sender.sendto(bytes([number]) * 934, (lab.address("São Paulo 1"), 7001))
        arrivals = [receiver.recvmsg(1, 64) for _ in range(15)]
    assert [data[0] for data, *_ in arrivals] == list(range(15))
    stamps = [struct.unpack("qq", control[0][2]) for _, control, *_ in arrivals]
    times = [seconds * 10**9 + nanoseconds - started for seconds, nanoseconds in stamps]
    assert all(at >= frames * 4 * MS for frames, at in enumerate(times, 1))
    if VIRTUAL_TIME:
        gaps = [later - earlier for earlier, later in zip(times, times[1:])]
        assert statistics.median(gaps) == pytest.approx(4 * MS, abs=400 * US)


def test_tcp_crosses_intact(lab):
    data = bytes(range(256)) * 2000
    with lab.inside("a"):
        client = socket.socket()
    with lab.inside("b"), socket.create_server(("", 7002)) as server, client:
        client.settimeout(10)
        client.setsockopt(socket.SOL_SOCKET, 32, 2 * len(data))  # SO_SNDBUFFORCE
        client.connect((lab.address("b"), 7002))
        client.sendall(data)
        client.shutdown(socket.SHUT_WR)
        with server.accept()[0] as connection:
            connection.settimeout(10)
            assert b"".join(iter(lambda: connection.recv(1 << 16), b"")) == data


def test_a_node_without_links_is_unreachable(lab):
    assert "unreachable" in lab.run("a", "ping", "-c1", "island", status=2).stderr


def test_a_flow_gets_the_addresses_of_its_match(lab):
    with udp(lab, "b", 0, socket.AF_INET6) as sender, \
            udp(lab, "sink", 7000, socket.AF_INET6) as receiver:
        sent = time.monotonic()
        sender.sendto(b"held", ("2001:db8::2", 7000))
        data, source = receiver.recvfrom(16)
    assert (data, source[0]) == (b"held", "2001:db8::1")
    assert time.monotonic() - sent > 0.029


@pytest.mark.timed
def test_a_flow_that_is_added_later_gets_its_address_too(lab):
    flow = {"from": "a", "to": "b", "packet": "200B", "period": "1ms", "latency": "30ms",
            "tolerance": "10ms", "match": {"protocol": "udp", "dst": "10.1.1.1", "dst_port": 7004}}
    text = json.dumps({"flows": {"later": flow}})
    assert glbf("flow", "add", "-", "--lab", "--name", lab.name, stdin=text).stderr == ""
    with udp(lab, "a") as sender, udp(lab, "b", 7004) as receiver:
        sent = time.monotonic()
        sender.sendto(b"held", ("10.1.1.1", 7004))
        assert receiver.recv(16) == b"held" and time.monotonic() - sent > 0.029
    check_ping(lab, "sink", "10.1.1.1", 2, 1.5)

    clash = text.replace("later", "clash").replace("10.1.1.1", lab.address("c"))
    assert "that of 'c'" in glbf("flow", "add", "-", "--name", lab.name, stdin=clash).stderr
    lab.glbf("flow", "del", "later", "clash")


@pytest.mark.timed
def test_cutting_one_parallel_cable_moves_best_effort_to_the_other(lab):
    lab.lab("cut", "b:a#1")
    assert not has_carrier(lab, "a", "to-b") and not has_carrier(lab, "b", "to-a")
    check_ping(lab, "a", "b", 12, 2)
    links = json.loads(lab.lab("show", "--json").stdout)["links"]
    assert [link["cut"] for link in links[:4]] == [True, True, False, False]
    lab.mend("a", "b")
    assert has_carrier(lab, "a", "to-b") and has_carrier(lab, "b", "to-a")
    check_ping(lab, "a", "b", 4, 2)


@pytest.mark.timed
def test_a_plain_cable_is_cut_and_mended_too(lab):
    for _ in range(2):
        lab.cut("c", "b")
    assert not has_carrier(lab, "b", "to-c") and not has_carrier(lab, "c", "to-b")
    lab.mend("b", "c")
    for target in "c", "c.v6":
        assert check_ping(lab, "b", target, 0, 1.5) == 0


def test_a_cut_loses_what_is_in_flight(lab):
    target = (lab.address("c"), 7003)
    with udp(lab, "a") as sender, udp(lab, "c", 7003) as receiver:
        sender.sendto(b"before", target)
        lab.cut("a", "c")
        lab.mend("a", "c")
        sender.sendto(b"after", target)
        assert receiver.recv(16) == b"after"


def test_exec_passes_on_streams_and_status(lab):
    done = lab.run("São Paulo 1", "sh", "-c", "cat; ls /sys/class/net >&2; exit 7",
                   stdin="text", status=7)
    assert done.stdout == "text" and "to-a" in done.stderr.split()
    assert "no-such-program" in lab.run("a", "no-such-program", status=127).stderr
    assert "did you mean 'sink'" in lab.run("snk", "true", status=2).stderr


@pytest.mark.parametrize("command", ["status --lab", "lab show", "lab down"])
def test_without_root_a_command_says_that_it_needs_it(lab, command):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        done = run("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups",
                   shutil.copy(GLBF, folder), *command.split(), "--name", lab.name, status=3)
    assert f"lab '{lab.name}', which needs root" in done.stderr


def test_show_lists_nodes_and_links(lab):
    output = lab.lab("show").stdout
    assert re.search(r"São Paulo 1 +198\.18\.0\.5 +2001:2::5", output)
    assert re.search(r"sink +c +to-c +spare", output)


def test_up_prints_what_status_prints(lab):
    status = lab.status()
    assert status.keys() == lab.plan.keys()
    assert status["flows"][0]["match"] == lab.flow("own")["match"]


def test_a_node_has_room_for_all_of_its_flows(tmp_path):
    header = "id,from,to,packet,period,latency,tolerance\n"
    rows = [f"f{i},a,b,100B,1s,500ms,100ms\n" for i in range(8200)]
    (tmp_path / "flows.csv").write_text(header + "".join(rows))
    network = "nodes: {a: {}, b: {}}\nlinks: [{between: [a, b], delay: 1ms, rate: 1Gbit/s}]"
    with Lab("-", tmp_path / "flows.csv", stdin=network) as crowded:
        assert [flow["state"] for flow in crowded.plan["flows"]] == ["running"] * 8200


def test_a_large_lab_covers_its_routes_and_still_finds_the_way_round_a_cut():
    leaves = [f"leaf{i}" for i in range(66)]
    cables = [("hub", name) for name in [*leaves, "left", "right"]] + [("left", "right")]
    network = {
        "nodes": {name: {} for name in ["hub", "left", "right", *leaves]},
        "links": [{"between": pair, "delay": "1ms", "rate": "1Gbit/s"} for pair in cables],
    }
    with Lab("-", stdin=json.dumps(network)) as large:
        assert len(large.run("left", "ip", "route").stdout.splitlines()) == 2
        assert check_ping(large, "left", "leaf65", 4, 2) == 1
        large.cut("left", "hub")
        assert check_ping(large, "left", "leaf65.v6", 6, 2) == 2
