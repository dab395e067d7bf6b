# SPDX-License-Identifier: BSD-2-Clause
"""`glbf lab run --virtual-time`, by a user who is not root and has only the three programs."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from support.programs import AGENT, CONTROLLER, GLBF, glbf
from vm import kernel

NOBODY = 65534
# A window that a real machine would miss, and a flow that is refused.
PROBLEM = """
nodes: {plc: {processing: 150us}, küche: {processing: 150us}}
links:
  - {between: [plc, küche], delay: 200us, rate: 100Mbit/s}
flows:
  motion: {from: plc, to: küche, packet: 200B, burst: 1, period: 2ms,
           latency: 2ms, tolerance: 200us}
  greedy: {from: plc, to: küche, packet: 1000B, burst: 1, rate: 1Gbit/s, latency: 2ms}
"""


class User:
    def __init__(self, home):
        self.home = home
        self.programs = [shutil.copy(program, home) for program in (GLBF, AGENT, CONTROLLER)]
        self.work = home / "a folder, of mine"
        self.work.mkdir()
        for folder in home, self.work:
            os.chown(folder, NOBODY, NOBODY)

    def start(self, *arguments, **environment):
        return subprocess.Popen(
            [self.programs[0], "lab", "run", "-", "--virtual-time", *arguments],
            user=NOBODY, group=NOBODY, extra_groups=[], cwd=self.work,
            env={"PATH": "/usr/bin:/bin", "HOME": str(self.work), "TMPDIR": str(self.work),
                 "GLBF_VM_CACHE": str(kernel.cache_folder()), **environment},
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
        )

    def run(self, *arguments, status, **environment):
        with self.start(*arguments, **environment) as process:
            try:
                # As a spreadsheet would save it. Only the host has the tables to convert it.
                out, err = process.communicate(PROBLEM.encode("utf-16"), timeout=900)
            finally:
                process.kill()
        assert process.returncode == status, err.decode()
        return out.decode(), err.decode()


@pytest.fixture
def user():
    kernel.fetch("6.1")
    with tempfile.TemporaryDirectory(prefix="glbf-user-") as home:
        yield User(Path(home))


def test_a_run_gives_its_results_its_report_and_its_status(user):
    out, err = user.run("--duration", "200ms", "--json", "--report", "run.html", status=1)
    result = json.loads(out)
    motion, greedy = result["flows"]
    measured, note = motion["measured"], result["run"]["virtual_time_note"]

    assert not greedy["admitted"]
    assert measured["sent"] == measured["in_window"] >= 99
    assert measured["latency_ns"]["max"] - measured["latency_ns"]["min"] < 100_000
    assert result["run"]["virtual_time"] is True and "leaves out caches" in note
    assert result["run"]["command"].startswith("glbf lab run - --virtual-time --duration 200ms")
    assert f"booting Linux {result['run']['kernel']} in virtual time" in err
    assert err.endswith("the report is in run.html\n") and "\r" not in err

    assert [path.name for path in user.work.iterdir()] == ["run.html"]
    for page in (user.work / "run.html").read_text(), glbf("report", "-", "--output", "-",
                                                           stdin=out).stdout:
        assert "measurement in virtual time" in page and note in page


def test_ctrl_c_leaves_nothing(user):
    def emulators(process):
        assert process.poll() is None, process.stderr.read()
        for child in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split():
            try:
                if Path(f"/proc/{child}/comm").read_text().startswith("qemu"):
                    yield Path(f"/proc/{child}")
            except OSError:
                continue

    with user.start("--duration", "1000s", "--report", "run.html") as process:
        try:
            process.stdin.write(PROBLEM.encode())
            process.stdin.close()
            while not (found := list(emulators(process))):
                time.sleep(0.02)
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == -signal.SIGINT
    assert not found[0].exists() and not list(user.work.iterdir())


def test_a_missing_package_is_named(user):
    _, err = user.run(status=3, PATH="/nowhere")
    assert "sudo apt install qemu-system-x86" in err


@pytest.mark.parametrize("arguments, words", [
    (["--cut", "plc:mill@1s"], "mill"),
    (["--report", "/run.html"], "cannot write /run.html"),
])
def test_a_bad_request_is_refused_before_a_guest_boots(user, arguments, words):
    _, err = user.run(*arguments, status=2)
    assert words in err and "booting" not in err


def test_the_newest_usable_kernel_that_is_installed_is_chosen(tmp_path):
    stock = kernel.fetch("6.1")
    (tmp_path / "boot").mkdir()
    (tmp_path / "lib/modules").mkdir(parents=True)

    def install(release, modules=True):
        (tmp_path / f"boot/vmlinuz-{release}").symlink_to(stock.image)
        if modules:
            (tmp_path / "lib/modules" / release).symlink_to(stock.modules)
        return kernel.ask("installed", tmp_path, "sch_netem")

    assert install("5.10.0-1") == []
    assert install("6.9.0-1") == ["6.9.0-1"]
    assert install("6.12.0-1") == ["6.12.0-1"]
    assert install("6.13.0-1", modules=False) == ["6.12.0-1"]
