# SPDX-License-Identifier: BSD-2-Clause
"""glbf profile. tests/bpf/profiled.c replays a capture through the real token bucket."""

import json
import random
import signal
import struct
import subprocess
from itertools import accumulate

import pytest
import yaml

from support import pcap
from support.inputs import save
from support.packets import ipv4, ipv6
from support.pcap import cooked, cooked_2, frame, ip
from support.programs import GLBF, ROOT, glbf, glbf_json
from support.timing import MS

FFMPEG = ROOT / "tests/captures/ffmpeg-rtp.pcap"
NETWORK = "nodes: [a, b, c]\nlinks: [{between: [a, b]}, {between: [a, c]}]\n"
MATCH = {"protocol": "udp", "src": "10.0.0.1", "dst": "10.0.0.2", "dst_port": 5004}


def every_ms(*frames, count=100):
    return [(i * MS, x) for i in range(count) for x in frames]


STEADY = pcap.pcap(every_ms(frame(ip(200))))


def profile(capture, *options):
    """The flows, what is said of their streams, and the messages."""
    done = subprocess.run([GLBF, "profile", "-", "--json", *map(str, options)], input=capture,
                          capture_output=True, timeout=60)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    return result["flows"], result["x-profile"]["streams"], done.stderr.decode()


def stream_of(sent, *options):
    capture = pcap.pcap(((time, frame(ip(size))) for time, size in sent), snap=64)
    return profile(capture, *options)[1]["udp-5004"]


def shaped(sent, packet, rate_bps, burst, hops):
    """How many of these (time, size) the first node would delay, in its own whole numbers."""
    overhead = 64 + 16 * max(hops - 1, 1) + 38
    period_ps = round(8 * packet / rate_bps * 10**12)
    depth, full_at, remainder, count = -(-burst * period_ps // 1000), 0, 0, 0
    for time, size in sent:
        cost, remainder = divmod(period_ps * (size + overhead) // (packet + overhead) + remainder,
                                 1000)
        full_at = max(full_at, time) + cost
        count += full_at - time > depth
    return count


def senders():
    rng = random.Random(1)
    times = {
        "steady": [i * MS for i in range(500)],
        "jittery": [i * MS + rng.randrange(MS // 4) for i in range(500)],
        "groups": [i * 10 * MS + k * 5000 for i in range(100) for k in range(5)],
        "paced groups": [i * 20 * MS + k * MS for i in range(50) for k in range(10)],
        "slow": [i * 2000 * MS for i in range(30)],
        "slow groups": [i * 5000 * MS + k * 1000 for i in range(10) for k in range(30)],
        "random": accumulate(int(rng.expovariate(1 / MS)) for _ in range(1000)),
        "uneven": accumulate(rng.randrange(2 * MS) for _ in range(1000)),
        "spells": [i * 10_000 * MS + k * MS for i in range(3) for k in range(300)],
        "stalls": [max(i, 430) * MS if i >= 400 else i * MS for i in range(500)],
        "slowing": accumulate(1000 * i for i in range(1000)),
        "quickening": accumulate(1000 * (1000 - i) for i in range(1000)),
        "rare": [0, 3 * MS, 900 * MS],
        "single": [0],
        "at once": [0] * 50,
    }
    sent = {name: [(time, 200) for time in each] for name, each in times.items()}
    sent["mostly small"] = [(i * MS, 40 if i % 50 else 1400) for i in range(500)]
    sent["any size"] = [(i * MS, rng.randrange(40, 1400)) for i in range(500)]
    return sent


SENDERS = senders()
DOUBTS = {"random": "irregular", "uneven": "irregular", "spells": "spells", "stalls": "grew",
          "slowing": "irregular", "quickening": "irregular", "rare": "only 3 packets",
          "single": "only 1 packet", "at once": "it lasts only"}


@pytest.mark.parametrize("name", SENDERS)
def test_every_row_covers_the_stream_with_no_packet_to_spare(name):
    sent, hops = SENDERS[name], 120 if name == "any size" else 8
    stream = stream_of(sent, "--headroom", 0, "--hops", hops)
    packet, rows = stream["packet_bytes"], stream["trade"]
    assert packet == max(size for _, size in sent)
    assert {key: stream[key] for key in ("rate_bps", "burst")} in rows and len(rows) > 1
    assert all(a["rate_bps"] < b["rate_bps"] and a["burst"] >= b["burst"]
               for a, b in zip(rows, rows[1:]))
    for row in rows:
        assert shaped(sent, packet, **row, hops=hops) == shaped(sent, packet, **row, hops=1) == 0
        # These two have more corners in their curves than are kept.
        spare = 1 + row["burst"] // 100 if name in ("slowing", "quickening") else 0
        assert shaped(sent, packet, row["rate_bps"], row["burst"] - 1 - spare, hops) > 0


@pytest.mark.parametrize("name", SENDERS)
def test_only_periodic_streams_are_trusted(name):
    stream = stream_of(SENDERS[name])
    assert stream["periodic"] == (name not in DOUBTS)
    assert DOUBTS.get(name, "") in stream.get("detail", "")


@pytest.mark.parametrize("name, options, rate, burst", [
    ("steady", [], 2_000_000, 2), ("steady", ["--headroom", 0], 1_600_000, 1),
    ("groups", ["--headroom", 100], 1_620_000, 10), ("spells", [], 2_010_000, 2),
])
def test_the_chosen_envelope_has_its_headroom(name, options, rate, burst):
    stream = stream_of(SENDERS[name], *options)
    assert (stream["rate_bps"], stream["burst"]) == (pytest.approx(rate, rel=0.01), burst)


@pytest.mark.parametrize("capture", [
    pcap.pcapng(every_ms(frame(ip(200)))),
    pcap.pcap(every_ms(frame(ip(200))), order=">"),
    pcap.pcap(every_ms(frame(ip(200))), snap=38),
    pcap.pcap(every_ms(frame(ip(200), vlans=[5, 6]))),
    pcap.pcap(every_ms(frame(ip(200)) + b"trailer", frame(bytes(28), 0x0806))),
    pcap.pcap(every_ms(ip(200)), pcap.RAW),
    pcap.pcap(every_ms(cooked(ip(200)), cooked(ip(200), outgoing=True)), pcap.COOKED),
    pcap.pcap(every_ms(cooked_2(ip(200)), cooked_2(ip(200), interface=3)), pcap.COOKED_2),
    pcap.pcap(random.Random(1).sample(every_ms(frame(ip(200))), 100)),
    pcap.pcap((i * MS, frame(ip(200, (40000 + i, 5004)))) for i in range(100)),
], ids=["pcapng", "big-endian", "snapped", "vlan", "arp", "raw", "cooked", "cooked 2", "shuffled",
        "new sockets"])
def test_every_form_of_capture_gives_the_same_flow(capture):
    flows, streams, notes = profile(capture)
    assert flows == {"udp-5004": {"packet": "200B", "rate": "2Mbit/s", "burst": 2, "match": MATCH}}
    assert (streams["udp-5004"]["packets"], streams["udp-5004"]["cycle_ns"]) == (100, MS)
    assert "warning" not in notes


def test_each_kind_of_stream_gets_its_match_and_a_plan(tmp_path):
    capture = pcap.pcap(every_ms(
        frame(ip(900, src="fd00::1", dst="ff15::1")), frame(ip(800, dst="239.1.1.1")),
        frame(ip(700, (502, 50000), protocol=6)), frame(ip(600, protocol=1)),
        frame(ip(500, (123, 123), "127.0.0.1", "127.0.0.1")), frame(bytes(400), 0x88B8, [7]),
        frame(bytes(10), 0x88B8), frame(ip(99, src="fe80::1", dst="ff02::1", protocol=58))))
    macs = {"ethertype": 0x88B8, "src_mac": "02:00:00:00:00:01", "dst_mac": "01:0c:cd:01:00:01"}
    assert {name: (x["packet"], x["match"]) for name, x in profile(capture)[0].items()} == {
        "udp-5004": ("900B", {**MATCH, "src": "fd00::1", "dst": "ff15::1"}),
        "udp-5004.2": ("800B", {**MATCH, "dst": "239.1.1.1"}),
        "tcp-from-502": ("700B", {"protocol": "tcp", "src": "10.0.0.1", "dst": "10.0.0.2",
                                  "src_port": 502}),
        "icmp": ("600B", {"protocol": "icmp", "src": "10.0.0.1", "dst": "10.0.0.2"}),
        "udp-123": ("500B", {"protocol": "udp", "src_port": 123, "dst_port": 123}),
        "eth-88b8": ("400B", {**macs, "vlan": 7}), "eth-88b8.2": ("10B", macs),
    }
    files = save(tmp_path, "all.pcap", capture), save(tmp_path, "net.yaml", NETWORK)
    given = "--from", "a", "--to", "b", "--latency", "9 ms", "--tolerance", "1ms"
    text, as_json = (glbf("profile", files[0], *given, *form).stdout for form in ([], ["--json"]))
    assert yaml.safe_load(text)["flows"] == json.loads(as_json)["flows"]
    for flows in text, as_json:
        assert len(glbf_json("plan", files[1], "-", stdin=flows)["flows"]) == 7
    tree = glbf("profile", files[0], "--filter", "dst 239.1.1.1", "--from", "a", "--to", "b",
                "--to", "c", "--deadline", "9ms").stdout
    assert [x["to"] for x in glbf_json("plan", files[1], "-", stdin=tree)["flows"]] == [["b", "c"]]


def test_short_frames_cost_as_much_as_padded_ones():
    sent = [(i * MS, 10 if i % 10 else 300) for i in range(100)]
    capture = pcap.pcap(((t, cooked(bytes(size), 0x88B8)) for t, size in sent), pcap.COOKED)
    flows, streams, _ = profile(capture, "--headroom", 0)
    assert flows["eth-88b8"]["match"] == {"ethertype": 0x88B8, "src_mac": "02:00:00:00:00:01"}
    carried = [(time, max(size, 46) + 18) for time, size in sent]
    for row in streams["eth-88b8"]["trade"]:
        assert shaped(carried, 318, row["rate_bps"] * 318 / 300, row["burst"], 8) == 0


def test_ports_that_a_system_chose_can_be_kept():
    assert profile(STEADY, "--keep-ports")[0]["udp-5004"]["match"] == {**MATCH, "src_port": 40000}


@pytest.mark.parametrize("version", [4, 6])
def test_fragments_belong_to_their_datagram_s_stream(version):
    def fragment(identity, offset, payload):
        if version == 4:
            return ipv4("10.0.0.1", "10.0.0.2", payload, identity=identity, fragment=offset or 8192)
        header = struct.pack("!BxHI", 17, 8 * offset or 1, identity)
        return ipv6("fd00::1", "fd00::2", header + payload, 44)

    pieces = fragment(1, 0, ip(820)[20:]), fragment(1, 100, b"x" * 80), fragment(2, 100, b"x" * 8)
    _, streams, notes = profile(pcap.pcap(every_ms(*map(frame, pieces))))
    assert [(name, x["packets"]) for name, x in streams.items()] == [("udp-5004", 200)]
    assert "left out 100 fragments" in notes


@pytest.mark.parametrize("size, protocol, options, packet, pieces", [
    (40 + 10 * 1460, 6, [], 1500, 10), (40 + 10 * 1460, 6, ["--mtu", 1000], 1000, 16),
    (40 + 100 * 1460, 6, [], 1500, 100), (8000, 17, [], 8000, 1),
    (8000, 17, ["--mtu", 1500], 1500, 6), (30000, 17, [], 1500, 21),
])
def test_offloaded_packets_count_as_their_pieces(size, protocol, options, packet, pieces):
    capture = pcap.pcap(every_ms(frame(ip(size, protocol=protocol))), snap=96)
    [stream] = profile(capture, "--headroom", 0, *options)[1].values()
    assert (stream["packet_bytes"], stream["packets"]) == (packet, 100 * pieces)
    assert stream["burst"] == pieces and ("oversized" in str(stream["remarks"])) == (pieces > 1)


def test_several_captures_are_parts_of_one_or_separate_runs(tmp_path):
    def burst(*starts):
        files = [save(tmp_path, f"{i}.pcap", pcap.pcap([(start, frame(ip(200)))] * 10))
                 for i, start in enumerate(starts)]
        return glbf_json("profile", *files, "--headroom", 0)["flows"]["udp-5004"]["burst"]

    assert (burst(0, 0), burst(MS, 0), burst(0, 3600_000 * MS)) == (20, 10, 10)


@pytest.mark.parametrize("whole", [STEADY, pcap.pcapng(every_ms(frame(ip(200))))],
                         ids=["pcap", "pcapng"])
def test_a_cut_off_capture_gives_what_it_has(tmp_path, whole):
    _, streams, notes = profile(whole[:-30], save(tmp_path, "next.pcap", whole[:10]))
    assert streams["udp-5004"]["packets"] == 99
    assert "warning: <stdin>: it is cut off after 99 packets" in notes


def test_ctrl_c_on_a_pipe_that_stays_open_prints_the_flows():
    with subprocess.Popen([GLBF, "profile", "-"], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as process:
        # No pipe holds this much, so the program is reading by the time that it has been written.
        process.stdin.write(pcap.pcap(every_ms(frame(ip(1400)), count=2000))[:-5])
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        assert yaml.safe_load(process.stdout)["flows"]["udp-5004"]["rate"] == "14Mbit/s"


def peak_kilobytes(capture):
    """Of the program when it has read all but the end of this."""
    with subprocess.Popen([GLBF, "profile", "-"], stdin=subprocess.PIPE,
                          stdout=subprocess.DEVNULL) as process:
        process.stdin.write(capture)
        process.stdin.flush()
        with open(f"/proc/{process.pid}/status") as status:
            return int(status.read().partition("VmHWM:")[2].split()[0])


def test_memory_does_not_grow_with_the_capture():
    packet = frame(ip(40))
    short, long = (pcap.pcap((i * MS, packet) for i in range(n)) for n in (50_000, 200_000))
    assert peak_kilobytes(long) < peak_kilobytes(short) + 512


def test_a_clock_that_is_set_back_makes_no_burst():
    packet = frame(ip(200))
    flows, _, notes = profile(pcap.pcap(((i - 3600_000 * (i >= 35_000)) * MS, packet)
                                        for i in range(36_000)))
    assert flows["udp-5004"]["burst"] == 2 and "the time steps back" in notes


def test_streams_beyond_the_limit_are_left_out_with_a_warning():
    flows, _, notes = profile(pcap.pcap((i, frame(ip(40, (7, 1 + i)))) for i in range(10_003)))
    assert len(flows) == 10_000 and "3 packets beyond the limit of 10000 streams" in notes
    assert len(notes.splitlines()) < 10


def test_ffmpeg_s_rtp_is_periodic_and_its_reports_are_too_few_to_tell():
    streams = glbf_json("profile", FFMPEG)["x-profile"]["streams"]
    assert {name: x["periodic"] for name, x in streams.items()} == {
        "udp-5004": True, "udp-5006": True, "udp-5005": False, "udp-5007": False}
    assert streams["udp-5004"]["packet_bytes"] == 1228
    assert streams["udp-5004"]["cycle_ns"] == pytest.approx(40 * MS, rel=0.05)


@pytest.mark.parametrize("capture, options, message", [
    (b"", [], "x.pcap: it ends before its first packet"),
    (b"flows: {}\n" * 9, [], "expected an uncompressed pcap or pcapng capture"),
    (pcap.pcap([]), [], "found no packet"),
    (pcap.pcap([], link=105), [], "its link type is 802.11"),
    (pcap.pcap(every_ms(frame(ip(200))), snap=36), [], "tcpdump -s 128"),
    (STEADY, ["missing.pcap"], "missing.pcap: cannot open it"),
    (STEADY, ["--filter", "tcp"], "passes --filter"),
    (STEADY, ["--filter", "prot 5"], "--filter 'prot 5': "),
    (STEADY, ["--deadline", "5"], "--deadline: '5' has no unit"),
    (STEADY, ["--deadline", "5ms", "--latency", "min"], "give either"),
], ids=lambda x: "" if isinstance(x, bytes) else str(x)[:20])
def test_bad_input(tmp_path, capture, options, message):
    done = glbf("profile", save(tmp_path, "x.pcap", capture), *options, status=2)
    assert message in done.stderr and done.stdout == ""
