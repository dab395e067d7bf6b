# SPDX-License-Identifier: BSD-2-Clause
"""A lab's hosts and risks, apart from gLBF.

    plc, camera ─ a ═══ b ─ drive      a:b and a:c share a duct, and d has a cabinet of its own
                  ║ ╲   ║
                  d ═══ c              (the diagonal is a:c)
"""

import json
import re
import socket

import pytest

from support.lab import Lab
from support.lab_streams import open_socket, subscribe
from support.programs import glbf
from support.timing import LEEWAY, MS, until

NETWORK = """
nodes: {a: {}, b: {}, c: {}, d: {risks: [cabinet 4]}}
links:
  - {between: [a, b], delay: 1ms, rate: 1Gbit/s, risks: [duct]}
  - {between: [a, c], delay: 0ms, rate: 10Gbit/s, risks: [duct]}
  - {between: [b, c], delay: 1ms, rate: 1Gbit/s}
  - {between: [c, d], delay: 1ms, rate: 1Gbit/s}
  - {between: [d, a], delay: 1ms, rate: 1Gbit/s}
"""
HOSTS = """
hosts:
  plc: {at: a, rate: 100Mbit/s, delay: 3ms, address: 10.7.0.5, mac: "02:00:00:00:07:05",
        interface: enp3s0}
  camera: {at: a, rate: 10Gbit/s}
  drive: {at: b, rate: 100Mbit/s, address: "2001:db8:7::9"}
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    hosts = tmp_path_factory.mktemp("hosts") / "hosts.yaml"
    hosts.write_text(HOSTS)
    with Lab(hosts, "-", stdin=NETWORK) as running:
        yield running


def ping(lab, source, target):
    """The quickest round trip in ms, and the routers that the answer crossed."""
    output = lab.run(source, "ping", "-n", "-c3", "-i0.01", "-w20", target).stdout
    return float(re.search(r"= ([\d.]+)/", output)[1]), 64 - int(re.search(r"ttl=(\d+)", output)[1])


def cut_cables(lab):
    links = json.loads(lab.lab("show", "--json").stdout)["links"]
    return {"".join(sorted((link["from"], link["to"]))) for link in links if link["cut"]}


def settled(lab, cut):
    status = lab.status()
    down = sum(not link["up"] for link in status["links"])
    return down == 4 * cut and all(flow["state"] == "running" for flow in status["flows"])


def test_a_host_has_its_addresses_on_eth0_and_no_agent(lab):
    devices = json.loads(lab.run("plc", "ip", "-j", "address").stdout)
    assert [device["ifname"] for device in devices] == ["lo", "eth0"]
    assert (devices[1]["address"], devices[1]["mtu"]) == ("02:00:00:00:07:05", 1500)
    assert [x["local"] for x in devices[1]["addr_info"] if x["family"] == "inet"] == ["10.7.0.5"]
    assert lab.run("plc", "ip", "route").stdout.startswith("default via ")
    shown = lab.node("plc")
    assert (shown["host"], shown["at"], "socket" in shown) == (True, "a", False)
    assert re.search(r"plc +10\.7\.0\.5 +2001:2::5 +02:00:00:00:07:05 +a\n", lab.lab("show").stdout)
    assert "4 nodes and 3 hosts are up" in lab.messages


@pytest.mark.parametrize("source, target, least_ms, routers", [
    ("plc", "drive", 8, 2), ("plc", "2001:db8:7::9", 8, 2), ("camera", "plc.v6", 6, 1),
    ("c", "10.7.0.5", 6, 1), ("drive", "c", 2, 1),
])
def test_best_effort_reaches_hosts_over_their_emulated_links(lab, source, target, least_ms,
                                                             routers):
    quickest, crossed = ping(lab, source, target)
    assert least_ms <= quickest < least_ms + 2 + LEEWAY / MS
    assert crossed == routers


def test_a_hosts_cable_is_cut_and_mended(lab):
    lab.cut("camera", "a")
    assert "NO-CARRIER" in lab.run("camera", "ip", "link", "show", "eth0").stdout
    lab.mend("a", "camera")
    assert ping(lab, "camera", "b")[1] == ping(lab, "camera", "b.v6")[1] == 1


def test_a_risk_fails_its_links_and_every_link_of_its_nodes(lab):
    lab.lab("cut", "duct")
    assert cut_cables(lab) == {"ab", "ac"}
    assert ping(lab, "plc", "drive")[1] == 4
    lab.lab("mend", "duct")
    lab.lab("cut", "cabinet 4")
    assert cut_cables(lab) == {"ad", "cd"}
    assert ping(lab, "a", "c")[1] == 0
    lab.lab("mend", "cabinet 4")
    assert cut_cables(lab) == set()
    assert "did you mean 'duct'" in lab.lab("cut", "dutc", status=2).stderr


@pytest.mark.parametrize("family, group", [(socket.AF_INET, "239.7.7.7"),
                                           (socket.AF_INET6, "ff15::7")])
def test_a_group_needs_no_route_by_hand_and_outlasts_the_first_cables(lab, family, group):
    lab.glbf("flow", "add", "-", stdin=f"""flows:
        news: {{from: a, to: [c, drive], packet: 100B, period: 1ms, latency: 30ms, tolerance: 10ms,
               match: {{dst: "{group}"}}}}""")
    with open_socket(lab, "a", family) as sender, subscribe(lab, "c", group, 7000) as node, \
            subscribe(lab, "drive", group, 7000) as host:
        for change in "cut", "mend":
            lab.lab(change, "duct")
            until(lambda: settled(lab, change == "cut"), "the new tree")
            sender.sendto(change.encode(), (group, 7000))
            assert node.recv(16) == host.recv(16) == change.encode()
    lab.glbf("flow", "del", "news")


def test_a_flow_that_is_added_later_gives_a_host_its_address(lab):
    flow = """flows: {later: {from: plc, to: drive, packet: 200B, period: 1ms, latency: 30ms,
                              tolerance: 10ms, match: {protocol: udp, dst: 10.7.1.1}}}"""
    assert glbf("flow", "add", "-", "--lab", "--name", lab.name, stdin=flow).stderr == ""
    with open_socket(lab, "plc") as sender, open_socket(lab, "drive") as receiver:
        receiver.bind(("10.7.1.1", 7000))
        receiver.settimeout(20)
        sender.sendto(b"held", ("10.7.1.1", 7000))
        assert receiver.recvfrom(16) == (b"held", ("10.7.0.5", sender.getsockname()[1]))
    assert lab.status()["flows"][0]["counters"]["delivered"] == 1
    lab.glbf("flow", "del", "later")


def test_a_tree_of_full_frames_that_is_added_later_fits_the_cables(lab):
    flow = """flows: {full: {from: plc, to: [drive, camera, b, c, d], packet: 1500B, period: 10ms,
                             latency: 30ms, tolerance: 10ms, match: {vlan: 7}}}"""
    lab.glbf("flow", "add", "-", stdin=flow)
    frame = bytes.fromhex("030000000001 020000000705 8100 0007 88b5") + bytes(range(250)) * 6
    with lab.inside("plc"):
        sender = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    with lab.inside("drive"):
        receiver = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(0x88b5))
    with sender, receiver:
        receiver.settimeout(20)
        sender.sendto(frame, ("eth0", 0))
        assert receiver.recv(2000) == frame[18:]
    lab.glbf("flow", "del", "full")


@pytest.mark.parametrize("options, path", [([], "abz"), (["--minimise", "cost"], "acz")])
def test_the_labs_controller_minimises_what_it_is_asked_to(options, path):
    network = """
        nodes: {a: {}, b: {}, c: {}, z: {}}
        links:
          - {between: [a, b], delay: 1ms, rate: 1Gbit/s, cost: 9}
          - {between: [b, z], delay: 1ms, rate: 1Gbit/s}
          - {between: [a, c], delay: 5ms, rate: 1Gbit/s}
          - {between: [c, z], delay: 5ms, rate: 1Gbit/s}
        flows: {f: {from: a, to: z, packet: 100B, period: 1ms, deadline: 30ms}}
    """
    with Lab("-", *options, stdin=network) as other:
        assert other.flow("f")["routes"][0]["path"] == list(path)
