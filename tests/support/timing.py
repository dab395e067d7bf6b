# SPDX-License-Identifier: BSD-2-Clause
"""Time in tests: its units, whether it is virtual, and waiting for a condition."""

import os
import time
from typing import Any, Callable, Sequence

US, MS, SECOND = 1_000, 1_000_000, 1_000_000_000

# Set in the guest that tests/vm boots. Only there can a test rely on exact timing.
VIRTUAL_TIME = bool(os.environ.get("GLBF_VIRTUAL_TIME"))

# A real host can stall for a quarter of a second, and more than once. Add this to each upper bound
# on a time. A stall makes nothing early, so lower bounds need none.
LEEWAY = 0 if VIRTUAL_TIME else SECOND


def assert_served_in_order(served: Sequence[Any], wanted: Sequence[Any]) -> None:
    """For an order that rests on timing. In real time the same must come, in any order."""
    assert served == wanted if VIRTUAL_TIME else sorted(served) == sorted(wanted)


def until(condition: Callable[[], object], what: str, timeout: float = 20) -> None:
    deadline, pause = time.monotonic() + timeout, 0.005
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.5)
