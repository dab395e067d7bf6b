# SPDX-License-Identifier: BSD-2-Clause
"""glbf calibrate, against lab links whose delays are known."""

import json
import subprocess

import pytest
import yaml

from support.lab import Lab
from support.programs import GLBF, glbf_json
from support.timing import LEEWAY, MS, US, until

# An echo takes 672 us to send on the slow link, so a result that kept that time would be far off.
NETWORK = """
nodes: {a: {}, b: {}, c: {}}
links:
  - {between: [a, b], delay: 3ms, rate: 1Mbit/s}
  - {between: [b, c], delay: 500us, rate: 100Mbit/s}
  - {between: [b, c], delay: 7ms, rate: 100Mbit/s}
flows:
  f: {from: a, to: c, packet: 100B, period: 10ms, latency: 60ms, tolerance: 30ms}
"""
DELAYS = [3 * MS, 500 * US, 7 * MS]
BRIEFLY = ("--duration", "400ms")


@pytest.fixture(scope="module")
def lab():
    with Lab("-", stdin=NETWORK) as running:
        yield running


def wiring(lab):
    """The lab's network as its user would write it, knowing no delay."""
    network = yaml.safe_load(lab.glbf("calibrate", "--duration", "100ms", "--keep-going",
                                      "--only", "hosts", status=None).stdout)
    for link in network["links"]:
        del link["delay"]
    return network


def assert_delays(measured):
    """The lab's own emulation can only be late."""
    errors = [got - wanted for got, wanted in zip(measured, DELAYS, strict=True)]
    assert all(-20 * US < error < 400 * US + LEEWAY for error in errors), errors


@pytest.mark.timed
def test_it_fills_in_a_file_that_plans(lab, tmp_path):
    path = tmp_path / "net.yaml"
    path.write_text(yaml.safe_dump(wiring(lab)))
    assert "round trips" in lab.glbf("calibrate", path, "--output", path, *BRIEFLY).stdout
    plan = glbf_json("plan", path, status=None)
    assert_delays([link["delay_ns"] for link in plan["links"][::2]])
    assert [flow["id"] for flow in plan["flows"]] == ["f"]
    assert all("processing" in node for node in yaml.safe_load(path.read_text())["nodes"].values())


@pytest.mark.timed
def test_a_queue_of_best_effort_is_not_taken_for_delay(lab):
    """The ping keeps some 70 ms in the slow link's queue."""
    flood = lab.start("a", "ping", "-q", "-f", "-l", "60", "-s", "80", "-w", "20", lab.address("b"))
    try:
        until(lambda: lab.status()["links"][0]["best_effort_packets"] > 100, "the flood")
        result = json.loads(lab.glbf("calibrate", "--json", "--duration", "1s").stdout)
    finally:
        flood.terminate()
    assert result["links"][0]["delay_ns"] < 6 * MS + LEEWAY
    for node in result["nodes"]:
        assert 0 < node["lateness_ns"]["p50"] <= node["lateness_ns"]["p999"] < node["processing_ns"]


def test_swapped_cables_are_named_and_nothing_is_written(lab, tmp_path):
    network = wiring(lab)
    one, other = (link["interfaces"] for link in network["links"][1:])
    one[1], other[1] = other[1], one[1]
    path = tmp_path / "net.yaml"
    path.write_text(text := yaml.safe_dump(network))
    done = lab.glbf("calibrate", path, "--output", path, *BRIEFLY, status=3)
    assert f"frames from {one[0]} on 'b' arrive at {other[1]} on 'c' instead" in done.stderr
    assert path.read_text() == text


def test_a_cut_link_keeps_its_value_only_if_asked(lab):
    lab.cut("a", "b")
    try:
        done = lab.glbf("calibrate", "--keep-going", *BRIEFLY, status=3)
    finally:
        lab.mend("a", "b")
    assert "has no carrier" in done.stderr
    assert yaml.safe_load(done.stdout)["links"][0]["delay"] == "3ms"


def test_a_wrong_interface_or_agent_is_named(lab):
    network = wiring(lab)
    network["links"][0]["interfaces"][0] = "nowhere0"
    network["nodes"]["c"]["agent"] += ".absent"
    done = lab.glbf("calibrate", "-", *BRIEFLY, stdin=yaml.safe_dump(network), status=2)
    assert "no interface 'nowhere0'" in done.stderr and ".absent" in done.stderr
    assert done.stdout == ""


def test_it_blocks_nobody_and_ends_with_its_client(lab):
    def busy():
        done = lab.glbf("calibrate", "--duration", "100ms", status=None)
        return "another calibration" in done.stderr

    def threads():
        with open(f"/proc/{lab.agent('a').pid}/status") as status:
            return next(line for line in status if line.startswith("Threads"))

    idle = threads()
    with subprocess.Popen([GLBF, "calibrate", "--name", lab.name, "--duration", "300s"]) as long:
        try:
            until(lambda: threads() != idle, "the calibration")
            assert busy()
            assert all(node["reachable"] for node in lab.status()["nodes"])
        finally:
            long.terminate()
    until(lambda: not busy(), "its end")
