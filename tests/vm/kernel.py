# SPDX-License-Identifier: BSD-2-Clause
"""Gets a stock kernel from Debian's packages into a cache, without installing it."""

import fcntl
import lzma
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

# Meta-packages, which always depend on the current build of their series.
SERIES = {"6.1": "linux-image-amd64", "6.12": "linux-image-6.12-amd64"}

# Loaded at boot, as the host's root cannot be mounted without them. The guest loads all others
# on demand, as a real host would.
BOOT_MODULES = ["virtio_pci", "virtio_console", "9pnet_virtio", "9p", "overlay"]

# The rest of the package is 350 MB of drivers for hardware that the guest lacks.
KEPT_MODULES = re.compile(
    r"kernel/(net|lib|crypto|arch/x86/crypto|drivers/(virtio|ptp|pps|net/ethernet/intel/e1000e?))/"
    r"|kernel/fs/(9p|netfs|fscache|overlayfs|ext4|jbd2|mbcache|autofs)\b"
    r"|kernel/drivers/net/(veth|tun|ifb|dummy|macvlan|virtio_net|net_failover|bonding/bonding)\.ko"
    r"|kernel/drivers/(char/virtio_console|block/virtio_blk|net/vxlan/vxlan)\.ko"
)

XZ_MAGIC = b"\xfd7zXZ\0"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class Unavailable(Exception):
    """The kernel cannot be had, for the reason in the message."""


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
        lines = _output(
            "/sbin/modprobe", "--dirname", self.folder, "--set-version", self.release,
            "--config", os.devnull, "--show-depends", "--all", *names,
        ).splitlines()
        paths = [Path(line[len("insmod ") :].strip()) for line in lines if line[:6] == "insmod"]
        return list(dict.fromkeys(paths))


def cache_folder() -> Path:
    if "GLBF_VM_CACHE" in os.environ:
        return Path(os.environ["GLBF_VM_CACHE"]).resolve()
    if os.geteuid() == 0:
        return Path("/var/cache/glbf-vm")
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "glbf-vm"


def fetch(series: str) -> Kernel:
    """The cached kernel of a series. The first call downloads Debian's current one."""
    # A kernel that was cached with another choice of modules will not do.
    cache = cache_folder() / f"modules-{zlib.crc32(KEPT_MODULES.pattern.encode()):08x}"
    cache.mkdir(parents=True, exist_ok=True)
    with open(cache / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not any(cache.glob(f"{series}.*")):
            with tempfile.TemporaryDirectory(dir=cache, prefix="partial-") as scratch:
                kernel = _unpack(_download(series, Path(scratch)), Path(scratch))
                kernel.folder.rename(cache / kernel.release)
        return Kernel(max(cache.glob(f"{series}.*")))


def _output(*command: object, cwd: Path = Path("/")) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(
        words, cwd=cwd, capture_output=True, text=True, env={**os.environ, "LC_ALL": "C"}
    )
    if done.returncode != 0:
        raise Unavailable(f"`{' '.join(words)}` failed: {done.stderr.strip()}")
    return done.stdout


def _download_current(series: str, folder: Path) -> Path:
    depends = _output("apt-cache", "depends", SERIES[series])
    found = re.search(rf"Depends: (linux-image-{re.escape(series)}\.\S+)", depends)
    if not found:
        raise Unavailable(f"apt offers no Linux {series} as {SERIES[series]}: is this Debian 12?")
    print(f"Downloading {found[1]} into {cache_folder()}", file=sys.stderr)
    _output("apt-get", "download", found[1], cwd=folder)
    return next(folder.glob("*.deb"))


def _download(series: str, folder: Path) -> Path:
    try:
        return _download_current(series, folder)
    except Unavailable:
        if os.geteuid() != 0:
            raise
    # Debian withdraws old builds, so stale package lists can name one that is gone.
    subprocess.run(["apt-get", "update", "-qq"], stdout=sys.stderr)
    return _download_current(series, folder)


def _unpack(package: Path, scratch: Path) -> Kernel:
    tree = scratch / "tree"
    _output("dpkg-deb", "--extract", package, tree)
    packed = next(tree.glob("boot/vmlinuz-*"))
    kernel = Kernel(scratch / packed.name.removeprefix("vmlinuz-"))
    source = next(tree.glob(f"**/lib/modules/{kernel.release}"))

    kernel.modules.mkdir(parents=True)
    kernel.image.write_bytes(_decompress(packed.read_bytes()))
    for index in source.glob("modules.*"):
        shutil.copy(index, kernel.modules)
    for module in source.glob("kernel/**/*.ko*"):
        name = str(module.relative_to(source))
        if KEPT_MODULES.match(name):
            target = kernel.modules / name.removesuffix(".xz")
            target.parent.mkdir(parents=True, exist_ok=True)
            data = module.read_bytes()
            target.write_bytes(lzma.decompress(data) if name.endswith(".xz") else data)
    _output("/sbin/depmod", "--basedir", kernel.folder, kernel.release)
    return kernel


def _decompress(image: bytes) -> bytes:
    """The ELF kernel inside a bzImage, which would take many seconds to unpack when emulated."""

    def word(at: int) -> int:
        return int.from_bytes(image[at : at + 4], "little")

    # The x86 boot protocol: setup_sects, payload_offset and payload_length. The payload ends with
    # four bytes of its unpacked size.
    start = (image[0x1F1] + 1) * 512 + word(0x248)
    payload = image[start : start + word(0x24C) - 4]
    if payload.startswith(XZ_MAGIC):
        return lzma.decompress(payload)
    if payload.startswith(ZSTD_MAGIC):
        return subprocess.run(["zstd", "-d"], input=payload, capture_output=True, check=True).stdout
    raise Unavailable("the kernel is packed with neither xz nor zstd")
