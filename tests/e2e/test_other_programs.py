# SPDX-License-Identifier: BSD-2-Clause
"""Programs that are not ours, unmodified, through a lab under cross traffic and a cut.

    relay, hmi ─ west ═══ top ═══ east ─ breaker-1, breaker-2      west:top is cut
                   ╚═════ low ═════╝
"""

import contextlib
import re
import signal
import socket
import struct
import time

import pytest

from support.lab import Lab
from support.lab_streams import open_socket, subscribe
from support.timing import MS, SECOND, until
from support.traffic import Sending, Stream

# After a stall a program sends all that it owes at once, which the bursts have room for.
NETWORK = """
nodes: {west: {}, top: {}, low: {}, east: {}}
hosts:
  relay: {at: west, rate: 100Mbit/s}
  hmi: {at: west, rate: 100Mbit/s}
  breaker-1: {at: east, rate: 10Mbit/s}
  breaker-2: {at: east, rate: 100Mbit/s, delay: 1ms}
links:
  - {between: [west, top], delay: 1ms, rate: 20Mbit/s}
  - {between: [top, east], delay: 1ms, rate: 20Mbit/s}
  - {between: [west, low], delay: 3ms, rate: 20Mbit/s}
  - {between: [low, east], delay: 3ms, rate: 20Mbit/s}
flows:
  group: {from: hmi, to: [breaker-1, breaker-2, top], packet: 128B, burst: 100, period: 5ms,
          latency: 200ms, tolerance: 100ms, replicas: 2,
          match: {protocol: udp, dst: 239.1.2.3, dst_port: 5001}}
  trip: {from: relay, to: [breaker-1, breaker-2], packet: 160B, burst: 100, period: 5ms,
         latency: 200ms, tolerance: 100ms, replicas: 2,
         match: {ethertype: 0x88b8, dst_mac: "01:0c:cd:01:00:01"}}
  poll: {between: [hmi, breaker-1], packet: 600B, burst: 4, period: 5ms, latency: 200ms,
         tolerance: 100ms, replicas: 2, match: {protocol: tcp, dst_port: 502-503}}
"""
EARLIEST = 100 * MS
# Lost and all datagrams, and the least latency in ms.
IPERF_REPORT = re.compile(r"(\d+)/ *(\d+) +\(.*?%\) +[\d.]+/ *([\d.]+)/")


@pytest.fixture(scope="module")
def lab():
    with Lab("-", stdin=NETWORK) as running:
        yield running


def status_of(lab, name):
    return next(flow for flow in lab.status()["flows"] if flow["id"] == name)


def await_packets(lab, name, more):
    wanted = status_of(lab, name)["counters"]["sent"] + more
    until(lambda: status_of(lab, name)["counters"]["sent"] >= wanted, f"packets of {name}")


def best_effort_frames(lab):
    return {(link["from"], link["to"]): link.get("best_effort_packets", 0)
            for link in lab.status()["links"]}


@pytest.fixture
def loaded(lab):
    """The lab, with bursts of best effort over both paths, and more than breaker-1 can take."""
    before = best_effort_frames(lab)
    with contextlib.ExitStack() as stack:
        streams = []
        for ends in ("west", "top"), ("west", "low"), ("low", "breaker-1"):
            sender, receiver = (stack.enter_context(open_socket(lab, end)) for end in ends)
            receiver.bind((lab.address(ends[1]), 0))
            streams.append(Stream(sender, receiver, 1472, 0, 20 * MS, burst=17, lossy=True))
        with Sending(*streams, endless=True):
            yield lab
    after = best_effort_frames(lab)
    for port in ("west", "low"), ("low", "east"), ("east", "breaker-1"):
        assert after[port] > before[port] + 17
    lab.mend("west", "top")
    until(lambda: all(flow["state"] == "running" for flow in lab.status()["flows"]), "the repair")


def cut_midway(lab, name, sender):
    await_packets(lab, name, 30)
    lab.cut("west", "top")
    await_packets(lab, name, 30)
    sender.send_signal(signal.SIGINT)
    return sender.communicate(timeout=30)[0]


def test_iperf_2_reaches_a_group_of_three(loaded):
    servers = [loaded.start(name, "stdbuf", "-oL", "iperf", "--server", "--udp", "--enhanced",
                            "--bind", "239.1.2.3")
               for name in ("breaker-1", "breaker-2", "top")]
    for server in servers:
        assert any("UDP buffer size" in line for line in server.stdout)
    loaded.status()  # top's agent then knows of its new socket
    client = loaded.start("hmi", "iperf", "--client", "239.1.2.3", "--udp", "--len", 100,
                          "--bandwidth", "100pps", "--time", 60, "--trip-times")
    sent = int(re.search(r"Sent (\d+) datagrams", cut_midway(loaded, "group", client))[1])
    for server in servers:
        report = next(line for line in server.stdout if "%)" in line)
        lost, total, least = IPERF_REPORT.search(report).groups()
        assert int(lost) == 0 and 60 <= sent - 1 <= int(total) <= sent, report
        assert float(least) * MS >= EARLIEST, report
        server.kill()


def goose(number):
    """A tagged frame of GOOSE's type and header, whose size, tag and data vary."""
    data = bytes((number + i) % 256 for i in range(40 + number % 113))
    tag = struct.pack("!HH", 0x8100, number % 8 << 13 | number % 2 << 12 | number % 5 * 1000)
    header = struct.pack("!HHH4x", 0x88b8, number, 8 + len(data))
    return bytes.fromhex("010ccd010001 02aabbccddee") + tag + header + data


def write_capture(path, frames):
    records = (struct.pack("4I", 0, 0, len(frame), len(frame)) + frame for frame in frames)
    path.write_bytes(struct.pack("IHH4I", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 1) + b"".join(records))


def read_capture(path):
    """The time in ns and the bytes of each whole record."""
    data, records = path.read_bytes()[24:], []
    while len(data) >= 16:
        seconds, microseconds, size, _ = struct.unpack_from("4I", data)
        if len(data) < 16 + size:
            break
        records.append((seconds * SECOND + microseconds * 1000, data[16:16 + size]))
        data = data[16 + size:]
    return records


def test_tcpreplay_sends_tagged_frames_that_arrive_byte_for_byte(loaded, tmp_path):
    frames = [goose(number) for number in range(6000)]
    write_capture(tmp_path / "goose", frames)
    for host in "relay", "breaker-1", "breaker-2":
        tcpdump = loaded.start(host, "tcpdump", "-Z", "root", "-i", "eth0", "--immediate-mode",
                               "-s", 256, "-U", "-w", tmp_path / host,
                               "ether dst 01:0c:cd:01:00:01")
        assert "listening on" in tcpdump.stderr.readline()
    player = loaded.start("relay", "tcpreplay", "--intf1=eth0", "--pps=100", "--timer=nano",
                          tmp_path / "goose")
    cut_midway(loaded, "trip", player)

    def complete():
        counts = {len(read_capture(tmp_path / x)) for x in ("relay", "breaker-1", "breaker-2")}
        return counts == {status_of(loaded, "trip")["counters"]["sent"]}

    until(complete, "every frame, once")
    departures = {frame: at for at, frame in read_capture(tmp_path / "relay")}
    assert list(departures) == frames[:len(departures)] and len(departures) >= 60
    for host in "breaker-1", "breaker-2":
        arrivals = read_capture(tmp_path / host)
        assert sorted(frame for _, frame in arrivals) == sorted(departures)
        assert min(at - departures[frame] for at, frame in arrivals) >= EARLIEST


def test_a_tcp_request_and_its_reply_take_one_conversation(loaded):
    server = loaded.start("breaker-1", "socat", "-d", "-d", "TCP4-LISTEN:503", "PIPE")
    assert any("listening on" in line for line in server.stderr)
    client = loaded.start("hmi", "socat", "STDIO", "TCP4:breaker-1:503")

    def ask(request):
        asked = time.monotonic_ns()
        print(request, file=client.stdin, flush=True)
        assert client.stdout.readline() == request + "\n"
        assert time.monotonic_ns() - asked >= 2 * 190 * MS

    ask("read coils")
    loaded.cut("west", "top")
    ask("read registers " * 60)

    def all_delivered():
        counters = [status_of(loaded, name)["counters"] for name in ("poll", "poll.return")]
        return all(each["delivered"] == each["sent"] >= 3 for each in counters)

    until(all_delivered, "every segment")
    client.kill()


@pytest.mark.parametrize("group, source, listener", [
    ("239.255.0.1", "west", "east"), ("ff15::7400", "west", "east"),
    ("239.255.0.2", "hmi", "breaker-2"), ("ff15::7401", "hmi", "breaker-2"),
])
def test_a_plain_subscriber_gets_a_flow_whose_dst_is_a_group(lab, group, source, listener):
    """It joins on no interface in particular, and before the flow exists."""
    family = socket.AF_INET6 if ":" in group else socket.AF_INET
    with open_socket(lab, source, family) as sender, \
            subscribe(lab, listener, group, 7400) as receiver:
        lab.glbf("flow", "add", "-", stdin=f"""flows:
            news: {{from: {source}, to: {listener}, packet: 100B, burst: 20, period: 10ms,
                   latency: 200ms, tolerance: 100ms,
                   match: {{protocol: udp, dst: "{group}", dst_port: 7400}}}}""")
        try:
            started = time.monotonic_ns()
            for number in range(20):
                sender.sendto(bytes([number]), (group, 7400))
            heard = [receiver.recv(16)[0]]
            assert time.monotonic_ns() - started >= EARLIEST
            heard += [receiver.recv(16)[0] for _ in range(19)]
            assert sorted(heard) == list(range(20))
            assert status_of(lab, "news")["counters"]["delivered"] == 20
        finally:
            lab.glbf("flow", "del", "news")
