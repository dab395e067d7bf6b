# SPDX-License-Identifier: BSD-2-Clause
"""Runs tests/cards in a guest with two CPUs and emulated network cards, in real time."""

import argparse
import shlex
import sys

from vm import bytecode, guest, kernel


def main() -> int:
    parser = argparse.ArgumentParser(prog="make test-cards", description=__doc__)
    parser.add_argument("--kernel", choices=kernel.SERIES, default="6.1")
    parser.add_argument("--pytest", default="", metavar="ARGUMENTS", help="passed on to pytest")
    options = parser.parse_args()
    arguments = ["-q", "tests/cards", *shlex.split(options.pytest)]
    try:
        stock = kernel.fetch(options.kernel)
        bytecode.compile_for_pytest(arguments)
        print(f"Booting Linux {stock.release} with two CPUs and network cards", flush=True)
        command = [sys.executable, "-m", "pytest", *arguments]
        return guest.run(stock, guest.Job(command, bytecode.ENVIRONMENT, cards=True))
    except (guest.Failed, kernel.Unavailable) as problem:
        print(f"{parser.prog}: {problem}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
