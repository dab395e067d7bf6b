# SPDX-License-Identifier: BSD-2-Clause
"""Small input files, and what glbf makes of them."""

import json
from pathlib import Path
from typing import Any, Union

from support.programs import glbf

NETWORK = """\
nodes:
  plc: {processing: 500us}
  Zürich 1: {processing: 50us}
  robot: {processing: 0.25ms}
links:
  - {between: [plc, Zürich 1], delay: 1ms, rate: 1Gbit/s, reliability: 0.999}
  - {between: [Zürich 1, robot], delay: 250µs, rate: 100Mbit/s}
"""


def save(folder: Path, name: str, content: Union[str, bytes]) -> Path:
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def read(*arguments: object, **options: Any) -> tuple[Any, str]:
    """The problem in the native format, and the notes about it."""
    done = glbf("convert", *arguments, "--to", "json", **options)
    return json.loads(done.stdout), done.stderr


def refusal(*arguments: object, **options: Any) -> str:
    """The message with which `glbf plan` refuses its input."""
    done = glbf("plan", *arguments, status=2, **options)
    assert done.stdout == ""
    return done.stderr.splitlines()[-1]
