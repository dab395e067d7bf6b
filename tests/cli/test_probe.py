# SPDX-License-Identifier: BSD-2-Clause
"""`glbf probe` on loopback, some of it through a relay that spoils the path or the far clock."""

import contextlib
import heapq
import json
import select
import signal
import socket
import struct
import subprocess
import threading
import time

import pytest

from support.probe import read_packets, reflecting
from support.programs import GLBF, glbf, glbf_json
from support.timing import LEEWAY, MS, VIRTUAL_TIME

REPLY, QUERY = 1, 2
QUICK = ["--period", "2ms", "--burst", "8", "--duration", "200ms"]


def udp(port=0):
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    made.bind(("127.0.0.1", port))
    return made


def free_port():
    with udp() as taken:
        return taken.getsockname()[1]


def start(*arguments):
    command, pipe = [GLBF, "probe", *map(str, arguments)], subprocess.PIPE
    return subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True)


@contextlib.contextmanager
def reflector(address="127.0.0.1"):
    port = free_port()
    with start("reflect", address, "--port", port) as process, reflecting(process):
        yield port
    assert process.returncode == 0


def send(port, *options, address="127.0.0.1", status=0):
    return glbf_json("probe", "send", address, "--port", port, *QUICK, *options, status=status)


class Relay(threading.Thread):
    """Stands between a probe and its reflector.

    `out` and `back` give, for a test packet's sequence number, the delay in seconds of each copy to
    pass on. With an `offset`, the reflector seems to have a clock of its own that is so far ahead.
    """

    def __init__(self, port, out=lambda _: [0], back=lambda _: [0], offset=None):
        super().__init__(daemon=True)
        self.out, self.back, self.offset = out, back, offset
        self.flow, self.clock = udp(), udp()
        self.port = self.flow.getsockname()[1]
        self.reflector = {self.flow: ("127.0.0.1", port)}
        self.sender, self.due, self.over = {}, [], False

    def __enter__(self):
        self.start()
        return self.port

    def __exit__(self, *_):
        self.over = True
        self.join()
        self.flow.close()
        self.clock.close()

    def shift_clock(self, reply):
        if reply[3] & QUERY:
            self.reflector[self.clock] = "127.0.0.1", struct.unpack_from("!H", reply, 20)[0]
            struct.pack_into("!IH", reply, 16, 2, self.clock.getsockname()[1])
        else:
            struct.pack_into("!q", reply, 16, struct.unpack_from("!q", reply, 16)[0] + self.offset)
        struct.pack_into("!I", reply, 32, 0xFFFFFFFF)

    def take(self, door):
        data, source = door.recvfrom(2000)
        message = bytearray(data)
        if message[3] & REPLY and self.offset is not None:
            self.shift_clock(message)
        if message[3] & REPLY:
            delays, target = self.back, self.sender[door]
        else:
            delays, target, self.sender[door] = self.out, self.reflector[door], source
        spoil = door is self.flow and not message[3] & QUERY
        for delay in delays(struct.unpack_from("!I", message, 8)[0]) if spoil else [0]:
            heapq.heappush(self.due, (time.monotonic() + delay, door is self.flow, message, target))

    def run(self):
        while not self.over:
            for door in select.select([self.flow, self.clock], [], [], 0.001)[0]:
                self.take(door)
            while self.due and self.due[0][0] <= time.monotonic():
                _, flow, message, target = heapq.heappop(self.due)
                (self.flow if flow else self.clock).sendto(message, target)


@pytest.mark.parametrize(
    "listen, address",
    [("127.0.0.1", "127.0.0.1"), ("::1", "::1"), ("::ffff:127.0.0.5", "127.0.0.5")],
)
def test_every_packet_is_timed_and_listed(listen, address, tmp_path):
    with reflector(listen) as port:
        result = send(port, "--deadline", "5s", "--csv", tmp_path / "p.csv", address=address)
    measured, packets = result["measured"], read_packets(tmp_path / "p.csv")
    assert (result["clocks"]["basis"], result["clocks"]["error_ns"]) == ("same_clock", 0)
    assert [measured[key] for key in ("sent", "received", "in_window")] == [100] * 3
    assert measured["verdict"] == "met"
    assert [packet["sequence"] for packet in packets] == list(range(100))
    for packet in packets:
        assert 0 < packet["one_way_ns"] == packet["arrived_ns"] - packet["sent_ns"]
        assert packet["one_way_ns"] < packet["round_trip_ns"]
    latencies = sorted(packet["one_way_ns"] for packet in packets)
    assert [measured["latency_ns"][end] for end in ("min", "max")] == [latencies[0], latencies[-1]]
    assert measured["latency_ns"]["p50"] == pytest.approx(latencies[49], abs=1000, rel=0.01)


@pytest.mark.parametrize("pattern", ["steady", "burst"])
def test_the_sender_keeps_to_its_envelope_after_a_stall(pattern, tmp_path):
    options = ["--period", "2ms", "--burst", 4, "--duration", "400ms", "--pattern", pattern]
    options += ["--csv", tmp_path / "p.csv"]
    wake = threading.Timer(0.1, lambda: sender.send_signal(signal.SIGCONT))

    def stall_once(sequence):
        if sequence == 20:
            sender.send_signal(signal.SIGSTOP)
            wake.start()
        return [0]

    with reflector() as port, Relay(port, out=stall_once) as relay:
        with start("send", "127.0.0.1", "--port", relay, *options) as sender:
            sender.communicate(timeout=60)
    times = [packet["sent_ns"] for packet in read_packets(tmp_path / "p.csv")]
    wake.join()
    assert len(times) > 100
    for first in range(len(times)):
        for last in range(first, len(times)):
            assert last - first + 1 <= 4 + (times[last] - times[first] + 2000) / (2 * MS)
    gaps = sorted(later - earlier for earlier, later in zip(times, times[1:]))
    assert pattern == "steady" or gaps[len(gaps) // 2] < MS


def test_what_befalls_a_packet_is_told_from_what_befalls_its_reply():
    out = {3: [], 4: [], 10: [0, 0], 20: [0.8]}
    back = {30: [], 31: [], 32: [], 40: [0, 0], 50: [0.8]}
    with reflector() as port:
        with Relay(port, lambda n: out.get(n, [0]), lambda n: back.get(n, [0])) as relay:
            measured = send(relay, status=1)["measured"]
    counts = dict(sent=100, received=98, lost=2, duplicates=1, reordered=1, replies_lost=3)
    assert {key: measured[key] for key in counts} == counts
    assert measured["verdict"] == "missed"


@pytest.mark.timed
def test_separate_clocks_give_one_way_figures_only_with_their_bound():
    window = ["--latency", "1s", "--tolerance", "950ms", "--duration", "400ms"]
    with reflector() as port, Relay(port, lambda _: [0.1], offset=-3600_000 * MS) as relay:
        tight = send(relay, *window)
        loose = send(relay, *window, "--no-clock-packets")
        text = glbf("probe", "send", "127.0.0.1", "--port", relay, *QUICK, "--clock-error", "1us")

    assert tight["clocks"]["basis"] == loose["clocks"]["basis"] == "round_trip"
    assert tight["clocks"]["error_ns"] < 25 * MS + LEEWAY and 50 * MS < loose["clocks"]["error_ns"]
    for result in tight, loose:
        measured = result["measured"]
        beyond = measured["latency_ns"]["min"] - 105 * MS
        bound = result["clocks"]["error_ns"] + 6 * MS
        assert -bound < beyond < bound + LEEWAY
        assert 100 * MS < measured["round_trip_ns"]["min"] < 200 * MS + LEEWAY
        assert measured["spread_ns"]["p50"] < 100 * MS + LEEWAY
    verdicts = tight["measured"]["verdict"], loose["measured"]["verdict"]
    assert verdicts == ("met", "inconclusive") if VIRTUAL_TIME else "missed" not in verdicts
    assert "separate clocks" in text.stdout and "differ by more than was claimed" in text.stderr


def test_a_flow_comes_from_files_and_flags_override_it(tmp_path):
    port = free_port()
    flow = {
        "from": "a", "to": "b", "packet": "300B", "burst": 5, "period": "5ms", "latency": "2s",
        "tolerance": "1ms", "match": {"protocol": "udp", "dst": "127.0.0.1", "dst_port": port},
    }
    link = {"between": ["a", "b"], "delay": "1ms", "rate": "1Gbit/s"}
    path = tmp_path / "net.json"
    problem = {"nodes": {"a": {}, "b": {}}, "links": [link], "flows": {"video": flow}}
    path.write_text(json.dumps(problem))
    command = ["probe", "send", "--flow", "video", path, "--duration", "100ms"]
    with start("reflect", "--flow", "video", path) as process, reflecting(process):
        early = glbf_json(*command, status=1)
        in_time = glbf_json(*command, "--deadline", "2s", "--period", "10ms")
    assert (early["flow"]["packet_bytes"], early["measured"]["early"]) == (300, 20)
    assert in_time["measured"]["in_window"] == 10
    assert "did you mean 'video'" in glbf("probe", "send", "--flow", "vidoe", path, status=2).stderr


def test_each_reflector_of_a_group_has_a_result(tmp_path):
    group = ["239.255.0.1", "--port", free_port(), "--interface", "lo"]
    command = ["probe", "send", *group, *QUICK, "--source", "127.0.0.1", "--deadline", "100ms"]
    with contextlib.ExitStack() as stack:
        for _ in range(3):
            stack.enter_context(reflecting(stack.enter_context(start("reflect", *group))))
        found = glbf_json(*command, "--csv", tmp_path / "p.csv", "--listeners", 3, status=None)
        short = glbf(*command, "--listeners", 4, status=1)
        any_number = glbf(*command, status=None)

    listeners = found["measured"]["listeners"]
    assert [(each["received"], each["duplicates"]) for each in listeners] == [(100, 0)] * 3
    medians = [each["latency_ns"]["p50"] for each in listeners]
    assert found["measured"]["skew_ns"] == max(medians) - min(medians)
    rows = (tmp_path / "p.csv").read_text().splitlines()
    assert len(rows) == 301 and rows[0].endswith(",listener")
    assert "only 3 of 4 listeners answer" in short.stderr
    assert "At one more listener, no reflector answered" in short.stdout
    assert "Verdict: missed" in short.stdout
    assert any_number.stdout.count("\n127.0.0.1 ") == 3 and "Skew: " in any_number.stdout


def test_ctrl_c_ends_a_long_run_with_its_figures():
    flowing = threading.Event()
    with reflector() as port, Relay(port, lambda _: flowing.set() or [0]) as relay:
        with start("send", "127.0.0.1", "--port", relay, "--duration", "600s", "--json") as sender:
            assert flowing.wait(30)
            sender.send_signal(signal.SIGINT)
            measured = json.loads(sender.communicate(timeout=30)[0])["measured"]
    assert 0 < measured["sent"] == measured["received"] and sender.returncode == 0


def test_a_reflector_answers_only_requests_and_never_with_more():
    request = b"gp\x01\x00" + bytes(32)
    with reflector() as port, udp() as client:
        client.settimeout(30)
        client.connect(("127.0.0.1", port))
        for junk in b"", request[:-1], b"gp\x02" + request[3:], b"gp\x01\x01" + bytes(32):
            client.send(junk)
        # More sessions than it has room for.
        for session in range(1, 1500):
            client.send(request[:4] + struct.pack("!I", session) + bytes(28 + session % 50))
            reply = client.recv(2000)
            assert (len(reply), struct.unpack_from("!3I", reply, 4)) == (36, (session, 0, 1))


def test_failures_of_the_host_or_the_peer_say_what_is_wrong():
    with udp() as taken:
        port = taken.getsockname()[1]
        assert "in use" in glbf("probe", "reflect", "127.0.0.1", "--port", port, status=3).stderr
    command = ["probe", "send", "127.0.0.1", "--port", port]
    assert "needs 'glbf probe reflect'" in glbf(*command, status=3).stderr
    assert "no hardware timestamps" in glbf(*command, "--timestamps", "hardware", status=3).stderr


@pytest.mark.parametrize(
    "options, complaint",
    [
        ("", "give an address"),
        ("127.0.0.1 127.0.0.2", "give one address"),
        ("127.0.0.0/8", "expected one address"),
        ("127.0.0.1 --packet 63B", "from 64 to"),
        ("::1 --packet 70000B", "at most 65535"),
        ("127.0.0.1 --rate 1Mbit/s --period 1ms", "not both"),
        ("127.0.0.1 --period 0ms", "more than zero"),
        ("127.0.0.1 --period 7200s", "too slow"),
        ("127.0.0.1 --duration 0s", "more than zero"),
        ("127.0.0.1 --latency 5ms", "--latency and --tolerance"),
        ("127.0.0.1 --source ::1", "different IP versions"),
        ("127.0.0.1 --interface lo", "only for a multicast group"),
        ("127.0.0.1 --listeners 2", "only for a multicast group"),
        ("239.255.0.1 --interface absent0", "no interface 'absent0'"),
        ("127.0.0.1 --csv /nonexistent/p.csv", "cannot write"),
    ],
)
def test_bad_usage(options, complaint):
    assert complaint in glbf("probe", "send", *options.split(), status=2).stderr
