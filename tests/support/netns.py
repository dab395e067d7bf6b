# SPDX-License-Identifier: BSD-2-Clause
"""Network namespaces, entered by the calling thread."""

import contextlib
import ctypes
import os
from typing import Iterator

CLONE_NEWNET = 0x40000000
CURRENT = "/proc/thread-self/ns/net"
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int, call: str) -> None:
    if result != 0:
        raise OSError(ctypes.get_errno(), call)


@contextlib.contextmanager
def visit(path: str) -> Iterator[None]:
    """Sockets that are opened and programs that are started meanwhile stay in that namespace."""
    with open(CURRENT, "rb", 0) as home, open(path, "rb", 0) as there:
        _check(_libc.setns(there.fileno(), CLONE_NEWNET), "setns")
        try:
            yield
        finally:
            _check(_libc.setns(home.fileno(), CLONE_NEWNET), "setns")


def create() -> int:
    """The descriptor of a new namespace. It has no name, so it cannot outlive its users."""
    with visit(CURRENT):
        _check(_libc.unshare(CLONE_NEWNET), "unshare")
        return os.open(CURRENT, os.O_RDONLY)
