# SPDX-License-Identifier: BSD-2-Clause
"""Runs both ends of `glbf probe`."""

import contextlib
import csv
import subprocess
from pathlib import Path
from typing import Iterator, Optional


@contextlib.contextmanager
def reflecting(reflector: "subprocess.Popen[str]") -> Iterator[None]:
    """Waits until a `glbf probe reflect` with a pipe for its errors listens, and ends it after."""
    try:
        assert reflector.stderr
        greeting = reflector.stderr.readline()
        assert "reflecting on" in greeting, greeting
        yield
    finally:
        reflector.terminate()
        reflector.wait(30)


def read_packets(path: Path) -> list[dict[str, Optional[int]]]:
    """The rows that --csv wrote."""
    with path.open() as rows:
        return [
            {key: int(cell) if cell else None for key, cell in row.items()}
            for row in csv.DictReader(rows)
        ]
