# SPDX-License-Identifier: BSD-2-Clause
"""Each target that the manual names installs its packages before it needs them."""

import json
import os
import re

import pytest

from support.programs import BUILD, ROOT, run

# These follow `make deps`, or need no package.
AFTER_DEPS = {"install", "uninstall", "clean", "compile_commands.json"}


def documented_targets():
    pages = "".join(page.read_text() for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
    database = run("make", "-C", ROOT, "--dry-run", "--print-data-base", "clean").stdout
    targets = set(" ".join(re.findall(r"^\.PHONY:(.*)", database, re.M)).split())
    return sorted(targets.intersection(re.findall(r"make ([\w.-]*\w)", pages)) - AFTER_DEPS)


@pytest.fixture
def new_machine(tmp_path):
    """The project's makefiles with no sources, and a stand-in that records what is asked for."""
    for name in "Makefile", "mk":
        (tmp_path / name).symlink_to(ROOT / name)
    (tmp_path / "scripts").mkdir()
    (tmp_path / "scripts/install-deps").write_text('#!/bin/sh\necho "$@" >> asked\nkill $MAKE_ID\n')
    (tmp_path / "id").write_text("#!/bin/sh\necho 0\n")
    for program in "scripts/install-deps", "id":
        (tmp_path / program).chmod(0o755)

    def make(*words):
        run("env", "-i", f"PATH={tmp_path}:{os.environ['PATH']}", "sh", "-c",
            'MAKE_ID=$$ exec make -C "$@"', "sh", tmp_path, *words, status=None)
        asked = tmp_path / "asked"
        return set(asked.read_text().split()) if asked.exists() else set()

    return make


@pytest.mark.parametrize("target", documented_targets())
def test_a_documented_target_first_installs_what_it_needs(new_machine, target):
    needs = {"test": "test", "bench": "test bench", "soak": "test", "paper": "bench",
             "fuzz": "fuzz", "lint": "lint", "deb": "deb"}.get(target.split("-")[0], "")
    assert new_machine(target) >= {"build", *needs.split()}


@pytest.mark.parametrize("words", [["all"], ["clean"], ["--dry-run", "bench-latency"]], ids=str)
def test_building_and_a_dry_run_install_nothing(new_machine, words):
    assert new_machine(*words) == set()


def test_an_editor_is_told_how_to_compile_each_file(tmp_path):
    listing = tmp_path / "compile_commands.json"
    run("make", "-C", ROOT, "compile_commands.json", f"BUILD={BUILD}",
        f"COMPILE_COMMANDS={listing}")
    commands = {entry["file"]: entry for entry in json.loads(listing.read_text())}

    assert "-target bpf" in commands["bpf/core.bpf.c"]["command"]
    for name in "bpf/sort.bpf.c", "dataplane/main.c", "tests/unit/test_index.c":
        entry = commands[name]
        run("sh", "-c", f"cd '{entry['directory']}' && {entry['command']} -fsyntax-only")


@pytest.mark.parametrize("last, status", [("true", 0), ("false", 1)])
def test_the_demos_build_is_one_line_unless_it_fails(tmp_path, last, status):
    step = "@printf '  %-6s %s\\n' CC $@;"
    (tmp_path / "Makefile").write_text(
        f"b: a\n\t{step} echo a remark >&2; {last} && touch $@\na:\n\t{step} touch $@\n")
    command = ["env", "-u", "MAKEFLAGS", ROOT / "scripts/quiet-build", "make", "-C", tmp_path]
    done = run(*command, status=status)

    if status:
        assert "CC     a\n" in done.stderr and "a remark" in done.stderr
    else:
        assert (done.stdout, done.stderr) == ("", "Building glbf\n")
        assert run(*command).stderr == ""
