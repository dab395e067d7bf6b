# SPDX-License-Identifier: BSD-2-Clause
"""`glbf probe` over a real flow, against tcpdump's timestamps and against irtt."""

import json
import signal
import statistics
import struct

import pytest

from support.lab import Lab
from support.probe import read_packets, reflecting
from support.programs import GLBF
from support.timing import LEEWAY, MS, US, until

NETWORK = """
nodes: {a: {processing: 2ms}, b: {processing: 2ms}, c: {processing: 2ms}}
links:
  - {between: [a, b], delay: 0ms, rate: 10Gbit/s}
  - {between: [b, c], delay: 0ms, rate: 10Gbit/s}
flows:
  f: {from: a, to: c, packet: 300B, burst: 8, period: 5ms, latency: 30ms, tolerance: 25ms}
"""
PACKETS = 200
UDP_PAYLOAD = 14 + 20 + 8


@pytest.fixture(scope="module")
def lab():
    with Lab("-", stdin=NETWORK) as running:
        yield running


def probe(lab, *options):
    flow = ["--flow", "f", "--lab", "--name", lab.name]
    with reflecting(lab.start("c", GLBF, "probe", "reflect", *flow)):
        command = [GLBF, "probe", "send", *flow, "--duration", "1s", "--json", *options]
        return json.loads(lab.run("a", *command, status=None).stdout)


def start_capture(lab, node, path):
    wanted = f"udp dst port {lab.flow('f')['match']['dst_port']} and greater 300"
    options = ["-ni", "glbf0", "--time-stamp-precision=nano", "--immediate-mode", "-Z", "root"]
    tcpdump = lab.start(node, "tcpdump", *options, "-s", 100, "-c", PACKETS, "-w", path, wanted)
    assert "listening on" in tcpdump.stderr.readline()
    return tcpdump


def times_in(capture):
    """By the probe's sequence number."""
    data, at, times = capture.read_bytes(), 24, {}
    while at < len(data):
        seconds, nanoseconds, size, _ = struct.unpack_from("=4I", data, at)
        [sequence] = struct.unpack_from("!I", data, at + 16 + UDP_PAYLOAD + 8)
        times[sequence] = seconds * 10**9 + nanoseconds
        at += 16 + size
    return times


@pytest.mark.timed
def test_its_timestamps_are_those_that_tcpdump_sees(lab, tmp_path):
    captures = [start_capture(lab, node, tmp_path / node) for node in "ac"]
    result = probe(lab, "--csv", tmp_path / "p.csv")
    for tcpdump in captures:
        tcpdump.wait(30)
    left, came = times_in(tmp_path / "a"), times_in(tmp_path / "c")
    packets = read_packets(tmp_path / "p.csv")

    assert result["measured"]["received"] == len(packets) == PACKETS
    assert [packet["arrived_ns"] for packet in packets] == [came[n] for n in range(PACKETS)]
    later = [left[packet["sequence"]] - packet["sent_ns"] for packet in packets]
    assert min(later) >= 0 and statistics.median(later) < 50 * US + LEEWAY


@pytest.mark.timed
def test_its_latency_is_what_irtt_finds(lab):
    match = lab.flow("f")["match"]
    address = f"{match['dst']}:{match['dst_port']}"
    ours = probe(lab)["measured"]
    server = lab.start("c", "irtt", "server", "-b", address, "-i", 0)
    until(lambda: address in lab.run("c", "ss", "-uln").stdout, "irtt to listen")
    options = ["-Q", "-i", "10ms", "-d", "1s", "-l", 272, "-o", "-"]
    theirs = json.loads(lab.run("a", "irtt", "client", *options, address).stdout)["stats"]
    server.send_signal(signal.SIGINT)
    server.wait(30)

    # irtt reads the clock in user space, so on a busy host only its quickest packets compare.
    assert -MS <= ours["latency_ns"]["p50"] - 30 * MS <= MS + LEEWAY
    assert theirs["send_delay"]["min"] >= 29 * MS
    assert theirs["send_delay"]["min"] == pytest.approx(ours["latency_ns"]["min"], abs=MS + LEEWAY)
    assert theirs["rtt"]["min"] == pytest.approx(ours["round_trip_ns"]["min"], abs=2 * MS + LEEWAY)


def test_a_reflector_on_every_address_answers_from_the_one_that_was_asked(lab):
    with reflecting(lab.start("c", GLBF, "probe", "reflect", "::", "--port", 9000)):
        for version in 4, 6:
            options = ["--port", 9000, "--duration", "50ms", "--json"]
            done = lab.run("a", GLBF, "probe", "send", lab.address("c", version), *options)
            assert json.loads(done.stdout)["measured"]["received"] == 5


def test_it_refuses_what_it_cannot_measure(lab):
    flow = [GLBF, "probe", "send", "--flow", "f", "--lab", "--name", lab.name]
    assert "carries at most" in lab.run("a", *flow, "--packet", "3000B", status=2).stderr
    assert "to its edge" in lab.run("a", *flow, "--timestamps", "hardware", status=3).stderr
