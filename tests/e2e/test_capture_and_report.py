# SPDX-License-Identifier: BSD-2-Clause
"""The dissector and the report, on what a real lab gives them."""

import socket

from support.lab import Lab
from support.programs import ROOT, glbf
from support.tshark import fields

PACKETS = 20


def test_the_dissector_and_the_status_report_agree_with_the_plan(tmp_path):
    capture = tmp_path / "core.pcap"
    with Lab(ROOT / "examples/line.yaml") as lab:
        flow = lab.flow("samples")
        tcpdump = lab.start(
            "switch", "tcpdump", "-Z", "root", "--immediate-mode", "-c", PACKETS, "-w", capture,
            "-i", lab.interface("switch", "sender"), "ip6[6] = 43",
        )
        assert "listening" in tcpdump.stderr.readline()
        with lab.inside("receiver"):
            receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        with lab.inside("sender"):
            sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        with sender, receiver:
            address = flow["match"]["dst"], flow["match"]["dst_port"]
            receiver.bind(address)
            receiver.settimeout(30)
            for _ in range(PACKETS):
                sender.sendto(b"sample", address)
                receiver.recv(100)
        assert tcpdump.wait(30) == 0
        status = lab.glbf("status", "--json").stdout

    names = "flow sequence damper route hop.priority hop.dwell".split()
    rows = fields(capture, *(f"glbf.{name}" for name in names), where="udp && !_ws.malformed")
    ids = {node["name"]: str(node["id"]) for node in lab.plan["nodes"]}
    (route,) = flow["routes"]
    first = int(rows[0]["glbf.sequence"])
    assert [(int(row["glbf.sequence"]) - first) % 2**32 for row in rows] == list(range(PACKETS))
    for row in rows:
        assert row["glbf.flow"] == str(flow["wire_id"])
        assert row["glbf.route"] == " → ".join(ids[name] for name in route["path"])
        assert row["glbf.hop.priority"] == str(route["priority"][1])
        assert row["glbf.hop.dwell"] == str(route["dwell_ns"][1])
    dampers = sorted(int(row["glbf.damper"]) for row in rows)
    assert route["dwell_ns"][0] / 2 < dampers[PACKETS // 2] <= route["dwell_ns"][0]

    page = glbf("report", "-", stdin=status).stdout
    assert "<h1>The flow is running</h1>" in page
    assert f"<td>{PACKETS}<td>{PACKETS}<td" in page
