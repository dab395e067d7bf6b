# SPDX-License-Identifier: BSD-2-Clause
"""A lab leaves the host as it found it, however it ends."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from support.lab import LABS, Lab, unique_name
from support.programs import AGENT, CONTROLLER, GLBF, ROOT, glbf, run
from support.timing import until

LINE = ROOT / "examples/line.yaml"
ENDLESS = LINE, "--duration", "600s"


def host_network():
    listings = (["ip", "-o", "link"], ["ip", "-br", "address"], ["ip", "route"], ["ip", "rule"],
                ["tc", "qdisc"], ["cat", "/proc/sys/net/ipv4/ip_forward"])
    return [run(*listing).stdout for listing in listings]


def processes_of(name):
    """Those that name the lab in their command line, as its daemons do."""
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError):
            words = path.read_text().split("\0")
            if name in words or any(f"/{name}/" in word for word in words):
                found.append(int(path.parent.name))
    return found


def assert_gone(name):
    assert not (LABS / name).exists()
    assert f"/{name}/" not in Path("/proc/mounts").read_text()
    assert processes_of(name) == []


@pytest.fixture
def name():
    before = host_network()
    chosen = unique_name()
    yield chosen
    glbf("lab", "down", "--quick", "--name", chosen)
    assert host_network() == before


@contextlib.contextmanager
def started(*arguments):
    with subprocess.Popen([GLBF, "lab", *arguments], start_new_session=True,
                          stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def is_sending(name):
    done = glbf("status", "--lab", "--name", name, "--json", status=None)
    flows = json.loads(done.stdout or "{}").get("flows")
    return flows and flows[0].get("counters", {}).get("sent")


def test_a_run_leaves_nothing(name):
    assert glbf("lab", "run", LINE, "--duration", "100ms", "--name", name, status=None).stdout
    assert_gone(name)


@pytest.mark.parametrize("command, moment, how", [
    ("up", "nodes/1.net", signal.SIGINT),
    ("run", "nodes/1.log", signal.SIGTERM),
    ("run", "traffic", signal.SIGINT),
])
def test_an_interrupted_command_leaves_nothing(name, tmp_path, command, moment, how):
    # The delay makes the lab's check of its links last long enough to be interrupted.
    slow = tmp_path / "slow.yaml"
    slow.write_text(LINE.read_text().replace("delay: 2ms", "delay: 2s"))
    with started(command, *([slow] if command == "up" else ENDLESS), "--name", name) as process:
        reached = (LABS / name / moment).exists
        until(lambda: is_sending(name) if moment == "traffic" else reached(), moment)
        os.killpg(process.pid, how)
        assert process.wait(60) == -how
    assert_gone(name)


def test_any_down_clears_up_after_a_killed_run(name):
    with started("run", *ENDLESS) as process:
        private = f"run-{process.pid}"
        until(lambda: is_sending(private), "traffic")
        glbf("lab", "down", "--name", name)
        assert is_sending(private)
    glbf("lab", "down", "--quick", "--name", name)
    assert_gone(private)


def test_down_clears_up_after_a_killed_up(name, tmp_path):
    (tmp_path / "slow.yaml").write_text(LINE.read_text().replace("delay: 2ms", "delay: 2s"))
    with started("up", tmp_path / "slow.yaml", "--name", name):
        until((LABS / name / "nodes/3.net").exists, "the namespaces")
    glbf("lab", "down", "--quick", "--name", name)
    assert_gone(name)


def test_a_failed_start_says_why_and_leaves_nothing(name, tmp_path):
    shutil.copy(GLBF, tmp_path)
    command = ["env", "PATH=/nowhere", tmp_path / "glbf", "lab", "up", LINE, "--name", name]
    assert "cannot find glbf-agent" in run(*command, status=3).stderr

    (tmp_path / CONTROLLER.name).symlink_to(CONTROLLER)
    (tmp_path / AGENT.name).write_text("#!/bin/sh\necho 'out of luck' >&2\nexit 3\n")
    (tmp_path / AGENT.name).chmod(0o755)
    assert "node 'sender' did not start: out of luck" in run(*command, status=3).stderr
    assert_gone(name)


def test_down_ends_its_own_processes_and_no_others(name):
    before = host_network()
    with Lab(LINE) as other, Lab(LINE) as lab:
        assert host_network() == before
        assert {lab.name, other.name} <= set(glbf("lab", "list").stdout.split())
        assert f"'glbf lab down --name {lab.name}'" in lab.lab("up", LINE, status=2).stderr
        stubborn = lab.start("switch", "sh", "-c", "trap '' TERM; echo ready; exec sleep 60")
        assert stubborn.stdout.readline() == "ready\n"
        lab.agent("sender").stop(signal.SIGKILL)
        lab.controller.restart(signal.SIGKILL)
        (lab.folder / "lab.json").write_text("damaged")
        lab.lab("down")
        assert stubborn.wait(30) == -signal.SIGKILL
        assert_gone(lab.name)
        other.run("sender", "ping", "-c1", "receiver")
        assert all(node["reachable"] for node in other.status()["nodes"])
