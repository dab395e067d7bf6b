# SPDX-License-Identifier: BSD-2-Clause
"""Runs a command as root under a stock Debian kernel, in virtual time.

The guest sees this host's files and starts in the current folder, with the built programs on its
PATH. It has no network but its own, and what it writes is thrown away. The exit status is the
command's, or 125 if the guest failed.
"""

import argparse
import signal
import sys
from pathlib import Path

from vm import guest, kernel

GUEST_FAILED = 125


def main() -> int:
    parser = argparse.ArgumentParser(prog="tests/vm/run", description=__doc__)
    parser.add_argument("--kernel", choices=kernel.SERIES, default="6.1", help="default: 6.1")
    parser.add_argument(
        "--share", metavar="FOLDER", type=Path, action="append", default=[],
        help="keep what the guest writes to this folder",
    )
    parser.add_argument(
        "--timeout", metavar="SECONDS", type=float, default=guest.Job.timeout,
        help="stop the guest after this much real time (default: %(default)s)",
    )
    parser.add_argument("command", nargs=argparse.REMAINDER, metavar="COMMAND...")
    options = parser.parse_args()
    command = options.command[1:] if options.command[:1] == ["--"] else options.command
    if not command:
        parser.error("a command is required")

    # An exception ends QEMU and removes its files, where the default action would leave both.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        job = guest.Job(command, shares=options.share, timeout=options.timeout)
        return guest.run(kernel.fetch(options.kernel), job)
    except (guest.Failed, kernel.Unavailable, FileNotFoundError) as problem:
        print(f"{parser.prog}: {problem}", file=sys.stderr)
        return GUEST_FAILED


if __name__ == "__main__":
    sys.exit(main())
