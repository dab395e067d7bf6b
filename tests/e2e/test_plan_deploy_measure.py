# SPDX-License-Identifier: BSD-2-Clause
"""The main job: plan, deploy and measure real packets, on the paper's example and on our own."""

import json
import re
import statistics
import sys
from pathlib import Path

import pytest

from support.lab import Lab
from support.programs import GLBF, ROOT, glbf, glbf_json, run
from support.shared import shared
from support.timing import LEEWAY, MS, VIRTUAL_TIME, until

FACTORY = ROOT / "examples/factory.yaml"
LINE = ROOT / "examples/line.yaml"
PLAIN_UDP = [sys.executable, Path(__file__).with_name("plain_udp.py")]


@pytest.fixture
def orion(tmp_path):
    """The paper's files. The guest is slow to start agents, so it gets only the nodes in use."""
    network, flows = shared("data/dglbf/infr-cev.pl"), shared("data/dglbf/flows-cev.pl")
    if not VIRTUAL_TIME:
        return network, flows
    plan = glbf_json("plan", network, flows)
    used = {node for flow in plan["flows"] for route in flow["routes"] for node in route["path"]}
    unused = {node["name"] for node in plan["nodes"]} - used
    for path in network, flows:
        lines = path.read_text().splitlines(keepends=True)
        (tmp_path / path.name).write_text(
            "".join(line for line in lines if unused.isdisjoint(re.findall(r"\w+", line))))
    return tmp_path / network.name, tmp_path / flows.name


def check_run(done, seconds):
    """Checks what `lab run --json` printed, and returns it."""
    assert done.returncode in (0, 1), done.stderr
    result, met = json.loads(done.stdout), True
    for flow in result["flows"]:
        measured = flow["measured"]
        assert measured["planned"] / len(measured.get("listeners", [flow])) == pytest.approx(
            seconds * flow["rate_bps"] / 8 / flow["packet_bytes"], abs=1)
        assert measured["received"] == measured["sent"] > 0
        assert measured["duplicates"] == measured["early"] == 0
        assert -MS < measured["latency_ns"]["p50"] - flow["latency_ns"] < MS + LEEWAY
        if VIRTUAL_TIME:
            assert measured["in_window"] == measured["sent"] == measured["planned"]
        met &= 1000 * measured["in_window"] >= 999 * measured["sent"]
    assert done.returncode == (0 if met else 1)
    return result


@pytest.mark.timed
def test_the_papers_example_is_carried_on_time(orion):
    done = glbf("lab", "run", *orion, "--duration", "1s", "--json", status=None, timeout=600)
    result = check_run(done, 1)
    assert VIRTUAL_TIME or result["network"] == {"nodes": 46, "links": 110}
    assert [flow["admitted"] for flow in result["flows"]] == [True] * 3
    run(sys.executable, "-B", shared("tools/check_plan.py"), "-", *orion, stdin=done.stdout)


def assert_carries_plain_sockets(lab, length):
    """Carries every flow at once, for a time."""
    receivers = []
    for flow in lab.plan["flows"]:
        period = round(8e9 * flow["packet_bytes"] / flow["rate_bps"])
        count = length // period
        receiver = lab.start(flow["to"], *PLAIN_UDP, "receive", flow["match"]["dst_port"], count)
        assert receiver.stdout.readline() == "ready\n"
        receivers.append((flow, period, count, receiver))
    for flow, period, count, _ in receivers:
        lab.start(flow["from"], *PLAIN_UDP, "send", flow["match"]["dst"], flow["match"]["dst_port"],
                  count, int(flow["packet_bytes"]) - 28, period)
    for flow, _, count, receiver in receivers:
        numbers, latencies = zip(*json.loads(receiver.stdout.read()))
        assert sorted(numbers) == list(range(count))
        assert -MS < statistics.median(latencies) - flow["latency_ns"] < MS + LEEWAY
        assert flow["window_ns"]["min"] <= min(latencies)
        assert not VIRTUAL_TIME or max(latencies) <= flow["window_ns"]["max"]


@pytest.mark.timed
def test_the_papers_example_carries_plain_sockets(orion):
    with Lab(*orion) as lab:
        assert VIRTUAL_TIME or len(lab.layout["nodes"]) == 46
        assert_carries_plain_sockets(lab, 500 * MS)


@pytest.mark.timed
def test_the_factory_carries_plain_sockets():
    with Lab(FACTORY, "--hold", "user") as lab:
        assert_carries_plain_sockets(lab, 500 * MS)


def test_a_captured_core_packet_decodes_without_our_dissector(tmp_path):
    with Lab(FACTORY) as lab:
        capture = tmp_path / "core.pcap"
        tcpdump = lab.start("hall-a", "tcpdump", "-Z", "root", "-i", lab.interface("hall-a", "plc"),
                            "-c", 20, "-w", capture, "ip6 and ip6[6] = 43")
        assert "listening on" in tcpdump.stderr.readline()
        match = lab.flow("motion")["match"]
        lab.run("plc", *PLAIN_UDP, "send", match["dst"], match["dst_port"], 20, 172, 2 * MS)
        assert tcpdump.wait(30) == 0
    columns = ["-e", "frame.protocols", "-e", "ipv6.routing.type", "-e", "_ws.malformed"]
    lines = run("tshark", "-n", "-r", capture, "-T", "fields", *columns).stdout.splitlines()
    assert len(lines) == 20
    for line in lines:
        assert re.fullmatch(r"eth:ethertype:ipv6:ipv6\.routing:ip:udp\S*\t4\t", line)


def test_iperf3_is_carried_as_a_flow():
    """After a stall iperf3 sends all that it owes at once, so the burst holds its whole run."""
    roomy = LINE.read_text().replace("burst: 8", "burst: 420").replace("20ms", "100ms")
    with Lab("-", stdin=roomy) as lab:
        server = lab.start("receiver", "iperf3", "--server", "--one-off", "--forceflush")
        assert any("listening" in line for line in server.stdout)
        client = lab.run("sender", "iperf3", "--client", "receiver", "--udp", "--length", 972,
                         "--bitrate", "3M", "--blockcount", 400, "--json")
        total = json.loads(client.stdout)["end"]["sum"]
        counters = json.loads(lab.run("receiver", "nstat", "-aszj", "UdpRcvbufErrors").stdout)
        assert total["packets"] > 300
        assert total["lost_packets"] <= counters["kernel"]["UdpRcvbufErrors"]
        until(lambda: lab.status()["flows"][0]["counters"]["delivered"] >= 400, "every packet")


def spread(measured):
    """Between the quartiles."""
    quantiles = measured["quantiles"]
    return min(x for f, x in quantiles if f >= 0.75) - max(x for f, x in quantiles if f <= 0.25)


@pytest.mark.timed
def test_the_damper_does_the_work():
    slow = LINE.read_text().replace("100Mbit/s", "3Mbit/s").replace("4Mbit/s", "500kbit/s")
    slow = slow.replace("burst: 8", "burst: 2").replace("20ms", "40ms")

    def measure(*options):
        result = glbf_json("lab", "run", "-", "--duration", "2s", "--cross-traffic", *options,
                           stdin=slow, status=None)
        return result["flows"][0]["measured"]

    damped, undamped = measure(), measure("--no-damper")
    assert damped["received"] == damped["sent"] and undamped["received"] == undamped["sent"]
    assert damped["early"] == 0 < undamped["early"]
    if VIRTUAL_TIME:
        assert spread(damped) < 0.5 * MS
        assert spread(undamped) > 1 * MS and spread(undamped) > 4 * spread(damped)


@pytest.mark.timed
def test_the_demo_compares_survives_its_cut_and_writes_a_report(tmp_path):
    report = tmp_path / "demo.html"
    recipe = run("make", "-C", ROOT, "--dry-run", "--silent", "demo", "MAKE=:", "DEMO_DURATION=1s",
                 "DEMO_CUT=plc:hall-a@500ms", f"DEMO_REPORT={report}").stdout
    arguments = re.search(r"/glbf (lab run .*?) \|\|", recipe)[1]
    done = run("sh", "-c", f'cd "$0" && "$1" {arguments} --json', ROOT, GLBF, status=None)
    result = check_run(done, 1)
    assert result["run"]["cuts"][0]["link"] == ["plc", "hall-a"]
    assert "--compare" in result["run"]["command"] and result["run"]["hold"] in ("user", "edt")
    for flow in result["flows"]:
        assert flow["without_damper"]["latency_ns"]["p50"] < flow["latency_ns"] - 5 * MS + LEEWAY
    assert str(report) in done.stderr and "motion" in report.read_text()
    flows = {flow["id"]: flow for flow in result["flows"]}
    assert [len(route["path"]) - 1 for route in flows["tick"]["routes"]] == [1, 3]
    if VIRTUAL_TIME:
        assert all(abs(flow["measured"]["latency_ns"][end] - flow["latency_ns"]) < 10 * MS
                   for flow in flows.values() for end in ("min", "max"))
        tick = flows["tick"]
        assert tick["measured"]["skew_ns"] < MS < tick["without_damper"]["skew_ns"]
        plain, priorities, ours = flows["curtain"]["comparison"].values()
        assert plain["window_99_ns"] > priorities["window_99_ns"] > ours["window_99_ns"]
        assert plain["verdict"] == priorities["verdict"] == "met"


@pytest.mark.parametrize("status", [0, 1, 3])
def test_the_demo_fails_when_its_run_does(status):
    done = run("make", "-C", ROOT, "demo", "MAKE=:", f"DEMO=(exit {status})", status=None)
    assert (done.returncode == 0) == (status == 0)
    assert ("A flow missed" in done.stderr) == (status == 1)


def test_a_run_prints_a_table_and_fails_for_a_refused_flow():
    refused = "  hasty: {from: sender, to: receiver, packet: 100B, period: 1ms, deadline: 1ms}\n"
    text = LINE.read_text() + refused
    done = glbf("lab", "run", "-", "--duration", "300ms", stdin=text, status=1)
    assert re.search(r"hasty .*latency", done.stdout)
    for word in ("window", "median", "p99", "max", "lost", "verdict"):
        assert word in done.stdout.lower()


@pytest.mark.timed
def test_an_unprotected_flow_loses_packets_from_a_cut_to_its_mend():
    result = glbf_json("lab", "run", LINE, "--duration", "2s", "--cut", "switch:receiver@500ms",
                       "--mend", "switch:receiver@1s", status=None)
    flow = result["flows"][0]
    assert flow["admitted"] and flow["state"] == "running"
    measured = flow["measured"]
    assert 0 < measured["lost"] == measured["sent"] - measured["received"]
    if VIRTUAL_TIME:
        assert measured["sent"] == 1000
        assert 150 < measured["lost"] == measured["lost_to_cuts"] < 600
