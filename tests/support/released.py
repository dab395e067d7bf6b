# SPDX-License-Identifier: BSD-2-Clause
"""The samples in tests/released, and the protobuf schemas of then and now."""

import socket
import struct
import tempfile
from pathlib import Path
from typing import Any, Iterator, Sequence

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from support.hosts import FAMILY
from support.programs import BUILD, ROOT, run
from support.wired import Wired

VERSION = "0.1.0"
SAMPLES = ROOT / "tests/released" / VERSION
PROGRAMS = BUILD / "released/build"  # after `make released-programs`
SQUARE = ROOT / "tests/released/square.yaml"
SQUARE_CABLES = "a-b b-d a-c c-d"
PCAP_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)  # of IP packets


def wire_square(net: Wired) -> None:
    """Adds the nodes and cables of square.yaml."""
    for name in "abdc":
        net.node(name)
    for cable in SQUARE_CABLES.split():
        net.cable(*(net[name] for name in cable.split("-")))
    net.route(net["a"], net["b"], net["d"])


def describe_schemas(tree: Path) -> bytes:
    """Both schemas of a source tree, as a FileDescriptorSet."""
    with tempfile.NamedTemporaryFile() as output:
        run("protoc", f"--proto_path={tree}", "--include_imports",
            f"--descriptor_set_out={output.name}", "proto/control.proto")
        return output.read()


class Schemas:
    def __init__(self, described: bytes) -> None:
        self.files = descriptor_pb2.FileDescriptorSet.FromString(described).file
        self._pool = descriptor_pool.DescriptorPool()
        for file in self.files:
            self._pool.Add(file)
        self._factory = message_factory.MessageFactory(self._pool)

    def parse(self, name: str, data: bytes) -> Any:
        return self._factory.GetPrototype(self._pool.FindMessageTypeByName(name)).FromString(data)

    def read(self, name: str, sample: str) -> list[Any]:
        """The messages of a sample, which holds one direction of a channel."""
        return [self.parse(name, data) for data in unframe((SAMPLES / sample).read_bytes())]


def released_schemas() -> Schemas:
    return Schemas((SAMPLES / "schemas.pb").read_bytes())


def frame(message: bytes) -> bytes:
    return len(message).to_bytes(4, "big") + message


def unframe(stream: bytes) -> Iterator[bytes]:
    while stream:
        end = 4 + int.from_bytes(stream[:4], "big")
        yield stream[4:end]
        stream = stream[end:]


def exchange(path: Path, request: bytes) -> bytes:
    """Sends one message to a daemon's socket, and returns the first that comes back."""
    with socket.socket(socket.AF_UNIX) as channel, channel.makefile("rb") as replies:
        channel.settimeout(60)
        channel.connect(str(path))
        channel.sendall(frame(request))
        return replies.read(int.from_bytes(replies.read(4), "big"))


def write_capture(path: Path, packets: Sequence[bytes]) -> None:
    records = (struct.pack("<IIII", 0, 0, len(packet), len(packet)) + packet for packet in packets)
    path.write_bytes(PCAP_HEADER + b"".join(records))


def read_capture(path: Path) -> list[bytes]:
    packets, rest = [], path.read_bytes()[len(PCAP_HEADER) :]
    while rest:
        end = 16 + int.from_bytes(rest[8:12], "little")
        packets.append(rest[16:end])
        rest = rest[end:]
    return packets


def send_one_of_each(net: Wired, flows: Any) -> None:
    """Sends each admitted flow's name, as a packet of that flow."""
    for flow in flows:
        if flow["admitted"]:
            destination = flow["match"]["dst"], flow["match"]["dst_port"]
            version = 6 if ":" in destination[0] else 4
            sender = net[flow["from"]].socket(FAMILY[version], socket.SOCK_DGRAM)
            sender.bind((net[flow["from"]].address[version], 0))
            sender.sendto(flow["id"].encode(), destination)


def missing(old: Any, new: Any, values: bool = True, at: str = "") -> list[str]:
    """What old JSON has and new JSON lacks: keys, and then values or only their types."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [f"{at}.{key}" for key in old if key not in new] + [
            fault for key in old if key in new
            for fault in missing(old[key], new[key], values, f"{at}.{key}")
        ]
    if isinstance(old, list) and isinstance(new, list) and (len(old) == len(new) or not values):
        return [fault for i, pair in enumerate(zip(old, new))
                for fault in missing(*pair, values, f"{at}[{i}]")]
    numbers = {type(old), type(new)} == {int, float}
    same = old == new if values else type(old) is type(new) or numbers
    return [] if same else [f"{at}: {old!r} became {new!r}"]
