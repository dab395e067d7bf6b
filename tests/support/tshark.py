# SPDX-License-Identifier: BSD-2-Clause
"""Reads captures with tshark and the project's dissector."""

import tempfile
from pathlib import Path

from support.programs import ROOT, run

DISSECTOR = ROOT / "wireshark" / "glbf.lua"


def tshark(capture: Path, *arguments: str) -> str:
    """Runs with a home of its own, so that the user's plugins and preferences play no part."""
    with tempfile.TemporaryDirectory() as home:
        command = ["tshark", "-n", "-r", str(capture), "-X", f"lua_script:{DISSECTOR}", *arguments]
        done = run("env", f"HOME={home}", *command)
    assert "Lua" not in done.stderr + done.stdout, done.stderr + done.stdout
    return done.stdout


def fields(capture: Path, *names: str, where: str = "frame") -> list[dict[str, str]]:
    """One dictionary for each packet that passes the display filter."""
    columns = [word for name in names for word in ("-e", name)]
    lines = tshark(capture, "-Y", where, "-T", "fields", *columns).splitlines()
    return [dict(zip(names, line.split("\t"))) for line in lines]
