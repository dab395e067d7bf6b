# SPDX-License-Identifier: BSD-2-Clause
"""Listeners, Ethernet flows, conversations and hosts in Mininet, with the probe on each."""

from support.mininet import python

HELPERS = """
import socket
from support.netns import visit
WINDOW = dict(packet="200B", period="5ms", burst=8, latency="30ms", tolerance="20ms")

def open_on(node, *kind):
    with visit(f"/proc/{node.pid}/ns/net"):
        return socket.socket(*kind)

def subscribe(node, group, port):
    made = open_on(node, socket.AF_INET, socket.SOCK_DGRAM)
    made.bind((group, port))
    made.setsockopt(socket.SOL_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group) + bytes(4))
    return made

def all_until_end(made):
    made.settimeout(20)
    with made:
        return list(iter(lambda: made.recv(99).decode(), "end"))

def fault(action):
    try:
        action()
    except GlbfError as error:
        return str(error)
"""
FILE = """
nodes:
  bay: {domain: north, labels: [trusted], hold_memory: 8MB, power: 40W}
  yard: {domain: south, risks: [flood]}
hosts:
  relay: {at: bay, rate: 100Mbit/s, address: 192.0.2.1}
  breaker 1: {at: yard, rate: 10Mbit/s, delay: 2ms, mac: "02:00:00:00:00:07"}
  hmi: {at: bay, rate: 100Mbit/s, address: 198.51.100.1}
links:
  - {from: bay, to: yard, delay: 1ms, rate: 1Gbit/s, labels: [encrypted], cost: 3}
  - {from: yard, to: bay, delay: 1ms, rate: 1Gbit/s, best_effort_frame: 600B}
flows:
  trip: {from: relay, to: [breaker 1, yard, hmi], packet: 100B, period: 5ms, burst: 8,
         latency: 30ms, tolerance: 20ms, require: [encrypted],
         match: {ethertype: 0x88b8, dst_mac: "01:0c:cd:01:00:01", vlan: 5, pcp: 4}}
  poll: {between: [hmi, breaker 1], packet: 200B, period: 5ms, burst: 8, latency: min,
         deliver: early, match: {protocol: udp, dst_port: 502-503}}
"""


def assert_each_packet_came_once(measured, names):
    assert [listener["to"] for listener in measured["listeners"]] == names
    for listener in measured["listeners"]:
        assert listener["received"] == listener["sent"] > 0 and not listener["duplicates"]
        assert listener["latency_ns"]["min"] > 29e6


def test_ordinary_hosts_become_hosts_when_a_flow_needs_them(tmp_path):
    seen, _ = python(tmp_path, """
        net = Mininet(LinearTopo(2, 2), switch=GlbfSwitch, link=GlbfLink, controller=GlbfController)
        net.start()
        c0, source, near, far, other = net.get("c0", "h1s1", "h2s1", "h1s2", "h2s2")
        plain = c0.addFlow("plain", source, far, {"protocol": "udp", "dst_port": 9}, **WINDOW)
        tick = c0.addFlow("tick", source, [near, "h1s2"], **WINDOW)
        group = tick["match"]["dst"], tick["match"]["dst_port"]
        sockets = [subscribe(node, *group) for node in (near, far)]
        bystander = subscribe(other, *group)
        with open_on(source, socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for word in b"one", b"two", b"end":
                sender.sendto(word, group)
        report(heard=[all_until_end(made) for made in sockets], tick=c0.measure("tick", "100ms"),
               plain=[plain["from"], c0.measure("plain", "100ms")], loss=net.pingAll("10"))
        bystander.setblocking(False)
        try:
            report(overheard=bystander.recv(99).decode())
        except BlockingIOError:
            pass

        for number, node in enumerate((source, near, far), 1):
            node.cmd(f"ip address add fe80::{number}/64 nodad dev {node.intf()}")
        c0.addFlow("six", source, [near, far], {"protocol": "udp", "dst": "ff15::5"}, **WINDOW)
        report(six=c0.measure("six", "100ms"))
        report(switch=fault(lambda: c0.addFlow("f", source, [far, "s2"], **WINDOW)))
        c0.glbf("flow", "add", "-", stdin=json.dumps({"flows": {"by hand": {
            "from": "s1", "to": "s2", **WINDOW}}}))
        report(undo=fault(lambda: c0.addConversation("talk", source, other, **WINDOW)))
        c0.delFlow("by hand")
        c0.addConversation("talk", near, other, **WINDOW)
        report(ping=near.cmd("ping -c 1 -W 10", other.IP()))
        c0.delFlow("talk")
        report(left=[flow["id"] for flow in c0.status()["flows"]])
        net.stop()
    """, HELPERS)
    assert seen["heard"] == [["one", "two"]] * 2 and "overheard" not in seen
    assert_each_packet_came_once(seen["tick"], ["h2s1", "h1s2"])
    assert {each["received"] for each in seen["six"]["listeners"]} == {seen["six"]["sent"]}
    start, plain = seen["plain"]
    assert start == "s1" and plain["received"] == plain["sent"]
    assert plain["latency_ns"]["min"] > 29e6
    assert seen["loss"] == 0
    assert "name the hosts instead" in seen["switch"]
    assert "flow 'by hand'" in seen["undo"] and "admit_hosts=True" in seen["undo"]
    assert float(seen["ping"].split("time=")[1].split()[0]) > 59
    assert sorted(seen["left"]) == ["plain", "six", "tick"]


def test_a_file_with_hosts_frames_a_conversation_and_rules(tmp_path):
    (tmp_path / "net.yaml").write_text(FILE)
    seen, _ = python(tmp_path, f"""
        net = Mininet(GlbfTopo("{tmp_path}/net.yaml"), controller=GlbfController)
        net.start()
        c0 = net["c0"]
        report(status=c0.status(), loss=net.pingAll("10"), trip=c0.measure("trip", "100ms"),
               polls=[json.loads(c0.probe(name, "--duration", "100ms", "--json"))
                      for name in ("poll", "poll.return")],
               calibrated=json.loads(c0.glbf("calibrate", "--json", "--duration", "200ms")),
               refused=fault(lambda: c0.addFlow("f", "breaker 1", "relay", require=["encrypted"],
                                                **WINDOW)))
        net.stop()
    """, HELPERS)
    nodes = {node["name"]: node for node in seen["status"]["nodes"]}
    links = {(link["from"], link["to"]): link for link in seen["status"]["links"]}
    flows = {flow["id"]: flow for flow in seen["status"]["flows"]}
    assert seen["loss"] == 0
    assert nodes["breaker 1"]["mac"] == "02:00:00:00:00:07" and nodes["yard"]["risks"] == ["flood"]
    assert (nodes["bay"]["domain"], nodes["bay"]["hold_memory_bytes"]) == ("north", 8_000_000)
    assert links["bay", "yard"]["cost"] == 3 and "cost" not in links["yard", "bay"]
    assert links["yard", "bay"]["best_effort_frame_bytes"] == 600
    assert links["yard", "breaker 1"]["delay_ns"] == 2_000_000
    assert_each_packet_came_once(seen["trip"], ["breaker 1", "yard", "hmi"])
    for poll in seen["polls"]:
        assert poll["flow"]["window_ns"] == flows[poll["flow"]["id"]]["window_ns"]
        assert poll["flow"]["window_ns"]["min"] == 0
        assert poll["measured"]["received"] == poll["measured"]["sent"] > 0
    assert {node["name"] for node in seen["calibrated"]["nodes"]} == {"bay", "yard"}
    assert "(policy)" in seen["refused"]
