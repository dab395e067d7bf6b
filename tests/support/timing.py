"""Time in tests: its units, whether it is virtual, and waiting for a condition."""

import os
import time
from typing import Callable

US, MS, SECOND = 1_000, 1_000_000, 1_000_000_000

# Set in the guest that tests/vm boots. Only there can a test rely on exact timing.
VIRTUAL_TIME = bool(os.environ.get("GLBF_VIRTUAL_TIME"))


def until(condition: Callable[[], object], what: str, timeout: float = 20) -> None:
    deadline, pause = time.monotonic() + timeout, 0.005
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.5)
