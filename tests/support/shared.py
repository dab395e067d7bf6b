# SPDX-License-Identifier: BSD-2-Clause
"""Other people's input files and tools, in an optional folder beside the checkout."""

from pathlib import Path

import pytest

from support.programs import ROOT

SHARED = ROOT.parent / "shared"
ABSENT = "is absent from ../shared"


def shared(name: str) -> Path:
    """The path of a shared file. Skips the test if it is absent."""
    if not (SHARED / name).exists():
        pytest.skip(f"{name} {ABSENT}")
    return SHARED / name
