# SPDX-License-Identifier: BSD-2-Clause
"""Stock kernels, from the cache that `glbf lab run --virtual-time` has too."""

import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

from support.programs import BUILD

# Meta-packages, which always depend on the current build of their series.
SERIES = {"6.1": "linux-image-amd64", "6.12": "linux-image-6.12-amd64"}

# Loaded at boot, as the host's root cannot be mounted without them. The guest loads all others
# on demand, as a real host would.
BOOT_MODULES = ["virtio_pci", "virtio_console", "9pnet_virtio", "9p", "overlay"]


class Unavailable(Exception):
    """The kernel cannot be had, for the reason in the message."""


def ask(*question: object) -> list[str]:
    """The lines that tests/tools/guest_parts.c answers with."""
    tool = BUILD / "tests/tools/guest_parts"
    if not tool.exists():
        raise Unavailable(f"{tool} is missing; run: make test-tools")
    done = subprocess.run([tool, *map(str, question)], stdout=subprocess.PIPE, text=True)
    if done.returncode != 0:
        raise Unavailable(f"`{tool.name} {question[0]}` failed, for the reason above")
    return done.stdout.splitlines()


@dataclass(frozen=True)
class Kernel:
    folder: Path

    @property
    def release(self) -> str:
        return self.folder.name

    @property
    def image(self) -> Path:
        return self.folder / "vmlinux"

    @property
    def modules(self) -> Path:
        return self.folder / "lib/modules" / self.release

    def boot_modules(self, names: Sequence[str] = BOOT_MODULES) -> list[Path]:
        """The files of these modules, each after those that it needs."""
        return [Path(line) for line in ask("modules", self.folder, self.release, *names)]


def cache_folder() -> Path:
    return Path(*ask("cache"))


def fetch(series: str) -> Kernel:
    """The cached kernel of a series. The first call downloads Debian's current one."""
    return Kernel(Path(*ask("fetch", SERIES[series], series)))
