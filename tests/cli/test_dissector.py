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


def test_survives_every_truncation_and_damaged_byte(tmp_path):
    whole = PACKETS["first link"]
    frames = [(whole[:length], len(whole)) for length in range(1, len(whole))]
    for at in range(14, len(whole)):
        frames += [(whole[:at] + bytes([byte]) + whole[at + 1 :], len(whole)) for byte in (0, 255)]
    text = tshark(write_capture(tmp_path / "damaged.pcap", frames), "-V")
    assert text.count("\nFrame ") == len(frames) - 1
