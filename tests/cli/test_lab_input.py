# SPDX-License-Identifier: BSD-2-Clause
"""`glbf lab` refuses bad input and usage before it needs root or makes anything."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from support.lab import LABS, unique_name
from support.programs import GLBF, ROOT, glbf

LINE = ROOT / "examples/line.yaml"
COMMANDS = ["run", "up", "down", "exec", "cut", "mend", "show", "list", "wire"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_is_listed_and_has_help(command):
    assert f"\n  {command} " in glbf("lab", "--help").stdout
    assert glbf("lab", command, "--help").stdout.startswith(f"Usage: glbf lab {command}")


@pytest.mark.parametrize("command", ["run", "up"])
@pytest.mark.parametrize("good, bad, cause", [
    ("to: receiver", "to: reciever", "did you mean 'receiver'"),
    ("delay: 2ms", "delay: 2", "unit"),
    ("rate: 4Mbit/s", "rate: -4Mbit/s", "-4Mbit/s"),
    ("switch: {", "sender: {", "'sender'"),
])
def test_a_bad_file_gives_its_name_line_and_cause(tmp_path, command, good, bad, cause):
    text = LINE.read_text()
    line = text[:text.index(good)].count("\n") + 1
    (tmp_path / "bad.yaml").write_text(text.replace(good, bad))
    name = unique_name()
    done = glbf("lab", command, tmp_path / "bad.yaml", "--name", name, status=2)
    assert f"bad.yaml:{line}:" in done.stderr and cause in done.stderr
    assert done.stdout == "" and not (LABS / name).exists()


@pytest.mark.parametrize("options, cause", [
    (["--cut", "sender:switch"], "as in A:B@3s"),
    (["--cut", "sender@1s"], "as in A:B"),
    (["--cut", "duct@1s"], "or the risk of a cable"),
    (["--cut", "sender:swich@1s"], "did you mean 'switch'"),
    (["--cut", "sender:receiver@1s"], "no link between 'sender' and 'receiver'"),
    (["--cut", "sender:switch#2@1s"], "no link #2"),
    (["--cut", "sender:switch@1"], "unit"),
    (["--cut", "sender:switch@10s"], "not within the run"),
    (["--cut", "sender:switch@2s", "--mend", "switch:sender@1s"], "no --cut"),
    (["--duration", "0s"], "more than 0"),
    (["--compare", "--no-damper"], "--no-damper"),
    (["--hold", "fast"], "auto|edt|user"),
    (["--mtu", "100"], "1280"),
    (["--name", "../x"], "cannot be called"),
    (["--report", "-"], "needs a file"),
    (["--report", "/no/such/folder/out.html"], "/no/such/folder"),
])
def test_a_bad_option_of_run_is_named(options, cause):
    assert cause in glbf("lab", "run", LINE, *options, status=2).stderr


@pytest.mark.parametrize("words", [
    ["run"], ["up"], ["exec"], ["exec", "a"], ["cut"], ["mend", "a:b", "c:d"], ["down", "x"],
    ["down", "--name", ".."], ["show", "--name", ""],
])
def test_bad_usage_is_refused(words):
    assert glbf("lab", *words, status=2).stderr


@pytest.mark.parametrize("words", [["exec", "a", "--", "true"], ["cut", "a:b"], ["show"]])
def test_a_lab_that_is_not_up_is_named(words):
    name = unique_name()
    assert name in glbf("lab", words[0], "--name", name, *words[1:], status=3).stderr


def star(leaves):
    nodes = "".join(f"  n{i}: {{}}\n" for i in range(leaves + 1))
    links = "".join(f"  - {{between: [n0, n{i + 1}], delay: 1ms, rate: 1Gbit/s}}\n"
                    for i in range(leaves))
    return f"nodes:\n{nodes}links:\n{links}"


@pytest.mark.parametrize("text, cause", [
    (star(4096), "at most 4096"),
    (star(1024), "'n0' has 1024 cables"),
    (star(1).replace("1ms", "11s"), "at most 10 s"),
], ids=["nodes", "ports", "delay"])
def test_a_network_past_a_limit_is_refused(text, cause):
    assert cause in glbf("lab", "up", "-", "--name", unique_name(), stdin=text, status=2).stderr


def test_without_root_it_says_so_and_makes_nothing():
    name = unique_name()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        done = subprocess.run(
            [shutil.copy(GLBF, folder), "lab", "up", "-", "--name", name],
            input=LINE.read_text(), capture_output=True, text=True, cwd=folder,
            user="nobody" if os.geteuid() == 0 else None,
        )
    assert done.returncode == 3 and "root" in done.stderr
    assert not (LABS / name).exists()


@pytest.mark.parametrize("example", sorted(LINE.parent.glob("*.yaml")), ids=lambda x: x.name)
def test_every_flow_of_an_example_fits(example):
    assert glbf("plan", example).stderr == ""


def test_exec_says_where_a_commands_own_options_go():
    hint = "must follow '--'"
    assert hint in glbf("lab", "exec", "plc", "ping", "-c", "1", "robot", status=2).stderr
    assert hint not in glbf("lab", "exec", "plc", "--nmae", "x", "--", "true", status=2).stderr
