# SPDX-License-Identifier: BSD-2-Clause
"""Lets a benchmark run itself in virtual time."""

import sys
from typing import Callable

from support.timing import VIRTUAL_TIME
from vm import kernel, suite


def in_guests(main: Callable[[], None]) -> None:
    """On the host, runs this script in a guest for each hold back end. In a guest, calls main."""
    if VIRTUAL_TIME:
        main()
        return
    commands = {hold: [[sys.executable, *sys.argv]] for hold in suite.HOLDS}
    sys.exit(0 if suite.run_guests(kernel.fetch("6.1"), commands) else 1)
