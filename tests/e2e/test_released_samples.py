# SPDX-License-Identifier: BSD-2-Clause
"""Today's agents take the last release's messages and frames, and today's lab its lab.json."""

import json
import socket

import pytest

from support import released
from support.hosts import FAMILY
from support.lab import Lab
from support.packets import read_glbf
from support.programs import glbf_json
from support.raw import Tap, inject
from support.released import SAMPLES, missing
from support.timing import until
from support.wired import Wired

FLOWS = [x for x in json.loads((SAMPLES / "status.json").read_text())["flows"] if x["admitted"]]


@pytest.fixture
def net():
    """square.yaml, with the configuration that the released controller sent."""
    then = released.released_schemas()
    with Wired() as net:
        released.wire_square(net)
        net.wire()
        for name, node in net.nodes.items():
            node.restart()
            for request in then.read("glbf.AgentRequest", f"agent-{name}-requests.bin"):
                answer = released.exchange(node.socket_path, request.SerializeToString())
                reply = then.parse("glbf.AgentReply", answer)
                assert reply.id == request.id and not reply.HasField("failure"), reply
                if request.HasField("configure"):
                    assert reply.info.generation == request.configure.generation
        yield net


def recorded(neighbour):
    return released.read_capture(SAMPLES / f"frames-a{neighbour}.pcap")


def test_old_frames_are_carried_and_delivered_once(net):
    receivers = {}
    for flow in FLOWS:
        address, port = flow["match"]["dst"], flow["match"]["dst_port"]
        family = FAMILY[6 if ":" in address else 4]
        receivers[flow["id"]] = net[flow["to"]].socket(family, socket.SOCK_DGRAM)
        receivers[flow["id"]].bind((address, port))
    net.nodes.pop("a").remove_data_plane()  # it would let no program send gLBF frames
    for neighbour in "bc":
        inject(net["a"], net[neighbour], *recorded(neighbour))

    for name, receiver in receivers.items():
        assert receiver.recv(100) == name.encode()
    last = net.nodes["d"]
    until(lambda: sum(x.eliminated for x in last.stats(flows=True).egress) == 1, "the second copy")
    assert net.drops() == {}


def fixed_part(packet):
    """The gLBF header, less its epoch and its damper, which differ from run to run."""
    tlv = 64 + 16 * packet[44]
    return packet[:20] + packet[24 : tlv + 4] + packet[tlv + 8 : tlv + 16]


def test_the_same_flows_have_the_same_headers(net):
    taps = {neighbour: Tap(net[neighbour], net["a"]) for neighbour in "bc"}
    released.send_one_of_each(net, FLOWS)
    for neighbour, tap in taps.items():
        until(lambda: len(tap.headers()) >= len(recorded(neighbour)), "the packets")
        sent = filter(read_glbf, tap.packets())
        assert sorted(map(fixed_part, sent)) == sorted(map(fixed_part, recorded(neighbour)))


def test_a_lab_is_shown_and_used_through_an_old_record():
    text = (SAMPLES / "lab.json").read_text()
    with Lab(released.SQUARE, status=1) as lab:
        text = text.replace(json.loads(text)["name"], lab.name)
        (lab.folder / "lab.json").write_text(text)
        assert missing(json.loads(text), json.loads(lab.lab("show", "--json").stdout)) == []
        assert "198.18.0.3" in lab.run("a", "getent", "hosts", "d").stdout
        lab.cut("a", "c")
        until(lambda: not all(link["up"] for link in lab.status()["links"]), "the cut")


def test_a_result_has_every_key_that_it_had():
    def keys(value, at=""):
        if isinstance(value, list):
            return {key for item in value for key in keys(item, at)}
        if isinstance(value, dict):
            return {key for name, item in value.items() for key in keys(item, f"{at}.{name}")}
        return {at}

    old = json.loads((SAMPLES / "result.json").read_text())
    new = glbf_json("lab", "run", released.SQUARE, "--duration", "300ms", "--cut", "a:c@100ms",
                    "--links", "line", status=1)
    assert keys(old) - keys(new) == set()
