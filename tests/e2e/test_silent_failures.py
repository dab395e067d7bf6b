# SPDX-License-Identifier: BSD-2-Clause
"""What the controller makes of a link that falls silent, and of another tool's damage."""

import contextlib
import json
import os
import signal
import sys
from pathlib import Path

import pytest

from support.lab import Lab
from support.programs import CONTROLLER, run
from support.timing import until

WINDOW = {"packet": "200B", "period": "2ms", "latency": "30ms", "tolerance": "10ms"}
CABLE = {"delay": "1ms", "rate": "100Mbit/s"}
VETH = {"delay": "0s", "rate": "10Gbit/s"}
NETWORK = json.dumps({
    "nodes": {name: {"processing": "2ms"} for name in "abcd"},
    # Only the cables with a delay pass the delay line.
    "links": [{"between": ["a", "c"], **VETH}, {"between": ["c", "b"], **VETH},
              {"between": ["a", "b"], **CABLE}, {"from": "b", "to": "d", **CABLE}],
    "flows": {"movable": {"from": "a", "to": "b", **WINDOW},
              "stuck": {"from": "b", "to": "d", **WINDOW}},
})
# Takes one CPU from every other thread for a quarter of a second.
HOG = """
import os, sys, time
os.sched_setaffinity(0, {int(sys.argv[1])})
os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(99))
end = time.monotonic() + 0.25
while time.monotonic() < end:
    pass
"""


@pytest.fixture(scope="module")
def _lab():
    with Lab("-", "--links", "line", stdin=NETWORK) as lab:
        yield lab


@pytest.fixture
def lab(_lab):
    until(lambda: checks(_lab) == {"ok"} and flow(_lab, "stuck")["state"] == "running", "calm")
    return _lab


def checks(lab):
    return {link["check"] for link in lab.status()["links"]}


def flow(lab, name):
    return next(entry for entry in lab.status()["flows"] if entry["id"] == name)


def delay_line(lab):
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if (process / "comm").read_text() == "glbf-line\n" and \
                    (process / "ns/net").samefile(lab.controller.netns):
                return int(process.name)


@contextlib.contextmanager
def stopped(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def test_a_stall_of_the_cpu_that_carries_the_links_is_no_failure(lab):
    line, cpus = delay_line(lab), os.sched_getaffinity(0)
    before = [link["check_failures"] for link in lab.status()["links"]]
    os.sched_setaffinity(line, {min(cpus)})
    for _ in range(2):
        run(sys.executable, "-c", HOG, min(cpus))
    os.sched_setaffinity(line, cpus)
    assert [link["check_failures"] for link in lab.status()["links"]] == before


def test_a_flow_leaves_a_silent_link(lab):
    assert flow(lab, "movable")["routes"][0]["path"] == ["a", "b"]
    with stopped(delay_line(lab)):
        until(lambda: flow(lab, "movable")["routes"][0]["path"] == ["a", "c", "b"], "the detour")
        until(lambda: flow(lab, "movable")["state"] == "running", "the flow to run")
        metrics = lab.glbf("status", "--prometheus", status=None).stdout
    assert 'glbf_link_check{from="a",to="b",interface="to-b",state="silent"} 1' in metrics
    assert 'glbf_link_up{from="b",to="a",interface="to-a"} 0' in metrics


def test_a_flow_with_no_other_way_is_down_across_restarts_and_returns_with_the_link(lab):
    with stopped(delay_line(lab)):
        until(lambda: flow(lab, "stuck")["state"] == "down", "the failure")
        assert "it has a carrier, but no frames cross it" in flow(lab, "stuck")["detail"]

        lab.agent("d").stop()
        until(lambda: flow(lab, "stuck")["state"] == "impaired", "the absent node to be blamed")
        lab.agent("d").start()
        lab.controller.restart()
        until(lambda: flow(lab, "stuck")["state"] == "down", "the link to be blamed again")
    until(lambda: flow(lab, "stuck")["state"] == "running", "the flow to return")


def test_damage_shows_in_the_status_the_metrics_and_an_unchanged_apply(lab):
    lab.run("d", "tc", "qdisc", "del", "dev", "to-b", "clsact")
    repaired = "the qdisc clsact ffff: of to-b was removed"
    assert repaired in lab.glbf("apply", "-", stdin=NETWORK).stderr
    assert repaired in lab.glbf("status", status=None).stdout
    metrics = lab.glbf("status", "--prometheus", status=None).stdout
    assert 'glbf_node_repairs_total{node="d",kind="qdisc"} 1' in metrics

    # This filter harms nothing, but the agent cannot know that, nor get before it.
    with stopped(lab.agent("d").pid):
        lab.run("d", "tc", "-batch", "-", stdin="filter del dev to-b ingress\n"
                "filter add dev to-b ingress pref 1 protocol arp bpf bytecode '1,6 0 0 0'\n")
    until(lambda: flow(lab, "stuck")["state"] == "impaired", "the problem")
    assert "was put before glbf's" in lab.glbf("apply", "-", stdin=NETWORK, status=None).stderr
    lab.run("d", "tc", "filter", "del", "dev", "to-b", "ingress", "pref", "1")


def test_the_checks_can_be_turned_off(lab):
    refused = run(CONTROLLER, "--link-check", "1ms", status=2)
    assert "--link-check must be from 10ms" in refused.stderr
    lab.controller.stop()
    lab.controller.start("--link-check", "0s")
    until(lambda: checks(lab) == {"off"}, "the checks to end")
    lab.controller.restart()
