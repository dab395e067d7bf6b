# SPDX-License-Identifier: BSD-2-Clause
"""Compiles Python on the host for the guest, where that would take a hundred times as long."""

import os
import subprocess
import sys
from typing import Sequence

from support.programs import BUILD

ENVIRONMENT = {
    "PYTHONPYCACHEPREFIX": str(BUILD / "pycache"),
    "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
}


def compile_for_pytest(arguments: Sequence[str]) -> None:
    """Caches all that pytest imports with these arguments. The real run reports any error."""
    environment = {**os.environ, **ENVIRONMENT, "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-m", "pytest", "--collect-only", *arguments]
    subprocess.run(command, env=environment, capture_output=True)
