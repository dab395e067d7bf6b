# SPDX-License-Identifier: BSD-2-Clause
"""The Wireshark dissector, on packets built here from the documented wire format."""

import struct

import pytest

from support.tshark import fields, tshark

UDP = struct.pack("!BBHHHBBH4B4B", 0x45, 0, 28, 0, 0, 64, 17, 0, 10, 0, 0, 1, 10, 0, 0, 2)
UDP += struct.pack("!HHHH", 40000, 5000, 8, 0)


def sid(node, port=0, priority=0, dwell=0, block=0x5F00):
    return struct.pack("!HIHB3xI", block, node, port, priority, dwell)


def tlv(flags=0, damper=1_250_000, kind=252):
    return struct.pack("!BBBBiII", kind, 14, flags, 1, damper, 7, 0xFFFFFFFE)


def frame(active, listed, left, options):
    body = b"".join(reversed(listed)) + options
    srh = struct.pack("!BBBBBBH", 4, len(body) // 8, 4, left, len(listed) - 1, 0, 0) + body
    source = struct.pack("!HI6xI", 0x5F00, 1, 0xABCD1234)
    outer = struct.pack("!IHBB", 6 << 28, len(srh + UDP), 43, 64) + source + active
    return bytes(12) + b"\x86\xdd" + outer + srh + UDP


ROUTE = [sid(2, 3, 1, 500_000), sid(5, 1, 4, 1_999_999_999), sid(9)]
PACKETS = {
    "first link": frame(ROUTE[0], ROUTE[1:], 2, tlv(flags=8)),
    "last link": frame(ROUTE[2], ROUTE[1:], 0, tlv(flags=3, damper=-4500)),
    "excess": frame(ROUTE[1], ROUTE[1:], 1, tlv(flags=4)),
    "padded": frame(ROUTE[0], ROUTE[1:], 2, b"\0\4\5" + bytes(5) + tlv()),
    "too many left": frame(ROUTE[0], ROUTE[1:], 9, tlv()),
    "another TLV": frame(ROUTE[0], ROUTE[1:], 2, tlv(kind=253)),
    "no TLV": frame(ROUTE[0], ROUTE[1:], 2, b""),
    "another block": frame(sid(2, block=0x2001), ROUTE[1:], 2, tlv()),
    "plain": bytes(12) + b"\x08\x00" + UDP,
}
NAMES = "flow sequence damper replica source epoch next_node destination route hop.node hop.port"
NAMES += " hop.priority hop.dwell flags.drop_if_late flags.late flags.excess flags.replicated"
NAMES += " late excess bad_segments"


def write_capture(path, frames):
    """`frames` pairs the captured bytes with the length on the wire."""
    records = [struct.pack("<IIII", 0, 0, len(data), length) + data for data, length in frames]
    path.write_bytes(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + b"".join(records))
    return path


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    path = tmp_path_factory.mktemp("dissector") / "made.pcap"
    return write_capture(path, [(data, len(data)) for data in PACKETS.values()])


@pytest.fixture(scope="module")
def shown(capture):
    rows = fields(capture, *(f"glbf.{name}" for name in NAMES.split()))
    return {
        name: {key.removeprefix("glbf."): value for key, value in row.items() if value}
        for name, row in zip(PACKETS, rows, strict=True)
    }


def test_every_field_on_the_first_link(shown):
    assert shown["first link"] == {
        "flow": "7",
        "sequence": "4294967294",
        "damper": "1250000",
        "replica": "1",
        "source": "1",
        "epoch": "0xabcd1234",
        "next_node": "2",
        "destination": "9",
        "route": "1 → 2 → 5 → 9",
        "hop.node": "2,5,9",
        "hop.port": "3,1,0",
        "hop.priority": "1,4",
        "hop.dwell": "500000,1999999999",
        "flags.drop_if_late": "0",
        "flags.late": "0",
        "flags.excess": "0",
        "flags.replicated": "1",
    }


def test_the_first_node_is_unknown_later_on(shown):
    assert shown["last link"]["route"] == "1 → … → 5 → 9"
    assert shown["last link"]["next_node"] == "9"


def test_warnings(shown):
    assert shown["last link"]["damper"] == "-4500"
    for warning, packet in (
        ("late", "last link"),
        ("excess", "excess"),
        ("bad_segments", "too many left"),
    ):
        assert [name for name, row in shown.items() if warning in row] == [packet]


def test_finds_its_tlv_after_padding(shown):
    assert shown["padded"]["flow"] == "7"


def test_leaves_other_packets_alone(shown):
    assert [name for name, row in shown.items() if not row] == list(PACKETS)[-4:]


def test_the_tree_reads_well_and_the_block_is_a_preference(capture):
    text = tshark(capture, "-V", "-P", "-o", "glbf.block:")
    assert "[gLBF flow 7, sequence 4294967294, damper 1.250 ms]" in text
    assert "Node 2: port 3, priority 1, dwell 500.000 µs [next]" in text
    assert "Node 5: port 1, priority 4, dwell 2000.000 ms [passed]" in text
    assert text.count("Guaranteed Latency Based Forwarding") == 6


def entry(port, beyond=0, dwell=1000, priority=2):
    return struct.pack("!HBBI", port, priority, beyond, dwell)


def tree(*entries, left=None, options=tlv(), inner=UDP, protocol=4):
    body = options + b"".join(entries)
    left = len(entries) if left is None else left
    header = struct.pack("!BBBB4x", protocol, len(body) // 8, 253, left) + body
    outer = struct.pack("!IHBB", 6 << 28, len(header + inner), 43, 64) + sid(1) + sid(2)
    return bytes(12) + b"\x86\xdd" + outer + header + inner


BRANCHES = entry(0, dwell=7000), entry(3, 2), entry(1), entry(2), entry(4, dwell=2_000_000)


def dissect(tmp_path, frames, *names):
    capture = write_capture(tmp_path / "trees.pcap", [(data, len(data)) for data in frames])
    return [list(row.values()) for row in fields(capture, *names)]


def test_a_tree_is_shown_as_a_tree(tmp_path):
    deepest = [entry(1, beyond) for beyond in reversed(range(238))]
    names = "tree tree.entries tree.deliveries next_node flow hop.hold hop.beyond bad_tree".split()
    rows = dissect(tmp_path, [tree(*BRANCHES), tree(), tree(*deepest)],
                   *(f"glbf.{name}" for name in names))
    assert rows[0] == ["2: deliver, 3 (1, 2), 4", "5", "4", "2", "7", "7000", "2,0,0,0", ""]
    assert rows[1] == ["2: deliver", "0", "1", "2", "7", "", "", ""]
    assert rows[2][1:3] == ["238", "1"] and not rows[2][-1]

    text = tshark(tmp_path / "trees.pcap", "-c", "1", "-O", "glbf")
    assert [line for line in text.splitlines() if "Port " in line or "Deliver," in line] == [
        "        Deliver, after a further hold of 7.000 µs",
        "        Port 3, priority 2, dwell 1.000 µs",
        "            Port 1, priority 2, dwell 1.000 µs: the node there delivers",
        "            Port 2, priority 2, dwell 1.000 µs: the node there delivers",
        "        Port 4, priority 2, dwell 2.000 ms: the node there delivers",
    ]


def test_a_malformed_tree_is_marked_and_another_experiment_is_left_alone(tmp_path):
    marked = [
        tree(entry(3, 2), entry(1)),
        tree(entry(3, 1), entry(1, 1), entry(2)),
        tree(entry(3), entry(0)),
        tree(entry(0, 1), entry(3)),
        tree(entry(3), left=2),
        tree(entry(3), entry(4), left=1),
    ]
    foreign = [tree(entry(3), options=tlv(kind=1)), tree(options=b"")]
    rows = dissect(tmp_path, marked + foreign, "glbf.flow", "glbf.bad_tree")
    assert [(flow, bool(bad)) for flow, bad in rows] == [("7", True)] * 6 + [("", False)] * 2


def test_the_tag_is_the_shaping_time(tmp_path):
    def tagged(packet, tag):
        return packet[:60] + struct.pack("!H", tag) + packet[62:]

    frames = [tagged(PACKETS["first link"], 0x7000), tagged(tree(), 5), tagged(tree(), 0xFFFF)]
    shaped = [float(row[0]) for row in dissect(tmp_path, frames, "glbf.shaped")]
    assert shaped == [2**26, 5 * 256, 8191 * 2**22]


def test_a_carried_frame_and_early_delivery(tmp_path):
    goose = bytes.fromhex("010ccd010001 020000000001 8100 8005 88b8") + bytes(46)
    frames = [tree(inner=goose, protocol=143, options=tlv(flags=16)), tree(protocol=17)]
    names = "glbf.inner", "glbf.flags.deliver_early", "vlan.id", "vlan.etype", "glbf.bad_inner"
    carried, unknown = dissect(tmp_path, frames, *names)
    assert carried == ["143", "1", "5", "0x88b8", ""]
    assert unknown[:2] == ["17", "0"] and unknown[-1]


@pytest.mark.parametrize("whole", [PACKETS["first link"], tree(*BRANCHES)], ids=["route", "tree"])
def test_survives_every_truncation_and_damaged_byte(whole, tmp_path):
    frames = [(whole[:length], len(whole)) for length in range(1, len(whole))]
    for at in range(14, len(whole)):
        frames += [(whole[:at] + bytes([byte]) + whole[at + 1 :], len(whole)) for byte in (0, 255)]
    text = tshark(write_capture(tmp_path / "damaged.pcap", frames), "-V")
    assert text.count("\nFrame ") == len(frames) - 1
