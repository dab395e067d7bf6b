# SPDX-License-Identifier: BSD-2-Clause
"""Where the built programs are, and how to run them."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any, Optional

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("GLBF_BUILD", ROOT / "build"))
GLBF = BUILD / "glbf"
AGENT = BUILD / "glbf-agent"
CONTROLLER = BUILD / "glbf-controller"


def run(
    *command: object, status: Optional[int] = 0, stdin: str = "", timeout: float = 120
) -> "subprocess.CompletedProcess[str]":
    """Runs a command and checks its exit status, unless that is None."""
    words = [str(word) for word in command]
    done = subprocess.run(words, input=stdin, capture_output=True, text=True, timeout=timeout)
    assert status in (None, done.returncode), (
        f"{' '.join(words)} exited with {done.returncode}\n{done.stderr}\n{done.stdout[-4000:]}"
    )
    return done


def glbf(*arguments: object, **options: Any) -> "subprocess.CompletedProcess[str]":
    return run(GLBF, *arguments, **options)


def glbf_json(*arguments: object, **options: Any) -> Any:
    return json.loads(glbf(*arguments, "--json", **options).stdout)
