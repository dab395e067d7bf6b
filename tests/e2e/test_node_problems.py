# SPDX-License-Identifier: BSD-2-Clause
"""Real agents report what is wrong with their hosts, and status and apply pass it on."""

import json
import signal
import socket
import struct

import pytest

from support.controller import by
from support.lab import Lab
from support.programs import AGENT
from support.timing import until

REQUEST = {"packet": "200B", "period": "1ms", "latency": "20ms", "tolerance": "15ms"}
BRIDGE_MAC = "02:00:00:00:07:07"
EDGES = """
ip link add name edge1 up type veth peer name host1
ip link add name edge2 up type veth peer name host2
ip link add name br7 address {BRIDGE_MAC} up type bridge
ip link set dev host1 up
ip link set dev host2 up
ip address add 10.0.1.1/24 dev edge1
ip address add 10.0.2.1/24 dev edge2
""".format(BRIDGE_MAC=BRIDGE_MAC)


def network(*edges):
    flows = {"own": {"from": "a", "to": "b", **REQUEST}}
    for n in range(1, len(edges) + 1):
        flows[f"host{n}"] = {**flows["own"], "match": {"src": f"10.0.{n}.2"}}
    return json.dumps({"nodes": {"a": {"edges": edges} if edges else {}, "b": {}}, "flows": flows,
                       "links": [{"between": ["a", "b"], "delay": "0ms", "rate": "1Gbit/s"}]})


@pytest.fixture
def lab():
    with Lab("-", stdin=network()) as running:
        running.run("a", "sh", "-ec", EDGES)
        yield running


def flows(lab):
    return by("id", lab.status()["flows"])


def impaired(lab):
    return {name: x["detail"] for name, x in flows(lab).items() if x["state"] != "running"}


def ip_link(lab, words):
    lab.run("a", "ip", "link", "set", "dev", *words.split())


def test_a_bridges_member_is_refused_and_the_bridge_itself_works(lab):
    ip_link(lab, "edge1 master br7")
    refusal = lab.glbf("apply", "-", stdin=network("edge1"), status=2).stderr
    assert "'edge1' of node 'a' is a member of the bridge 'br7'" in refusal

    lab.glbf("apply", "-", stdin=network("br7"))
    addresses = socket.inet_aton("10.0.1.2") + socket.inet_aton(lab.address("b"))
    checksum = -sum(struct.unpack("!4H", addresses), 0x4500 + 46 + (64 << 8 | 253)) % 0xffff
    packet = struct.pack("!BxH4xBBH8s26x", 0x45, 46, 64, 253, checksum, addresses)
    with lab.inside("a"), socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM) as host:
        host.sendto(packet, ("host1", 0x0800, 0, 0, bytes.fromhex(BRIDGE_MAC.replace(":", ""))))
    until(lambda: flows(lab)["host1"]["counters"]["delivered"] == 1, "the packet")


def test_what_happens_to_an_interface_later_impairs_the_flows_that_use_it(lab):
    assert lab.glbf("apply", "-", stdin=network("edge1", "edge2")).stderr.count("interface") == 0
    assert impaired(lab) == {}

    ip_link(lab, "edge1 master br7")
    [(name, detail)] = impaired(lab).items()
    assert name == "host1" and "edge1 has become a member of the bridge br7" in detail
    ip_link(lab, "edge1 nomaster")

    ip_link(lab, "host2 down")
    assert impaired(lab) == {"host2": "node 'a': the edge edge2 is down, or has no carrier"}
    said = lab.glbf("apply", "-", stdin=network("edge1", "edge2")).stderr
    assert "warning: node 'a', interface edge2: link: is down" in said
    ip_link(lab, "host2 up")
    until(lambda: not impaired(lab), "the edge to return")

    ip_link(lab, f"{lab.interface('a', 'b')} master br7")
    assert ["bridge br7" in x for x in impaired(lab).values()] == [True] * 3


def test_a_rebooting_end_impairs_and_then_leaves_a_note(lab):
    lab.agent("b").stop(signal.SIGKILL)
    lab.run("b", AGENT, "--remove")
    until(lambda: "node 'b' is unreachable" in impaired(lab).get("own", ""), "the report")
    lab.agent("b").start()
    until(lambda: not impaired(lab), "the node's return")
    note = flows(lab)["own"]["note"]

    assert "'delivered' counts only from" in note
    lab.controller.restart()
    lab.agent("a").restart()
    until(lambda: not impaired(lab), "the agent's return")
    assert flows(lab)["own"]["note"] == note


def test_an_interface_that_the_agent_was_not_given_names_the_option(lab):
    lab.agent("a").stop()
    lab.agent("a").start("--interface", lab.interface("a", "b"))
    until(lambda: lab.status()["converged"], "the agent's return")

    assert "--interface edge1" in lab.glbf("apply", "-", stdin=network("edge1"), status=3).stderr
