# SPDX-License-Identifier: BSD-2-Clause
"""The disk that all machines start from: Debian 12 with systemd and sshd, and without glbf."""

import re
import shutil
from pathlib import Path
from typing import Sequence

from support.programs import ROOT, run
from vm import kernel

USER = "tester"
SYSTEM = ["systemd-sysv", "udev", "dbus", "kmod", "iproute2", "procps", "sudo", "openssh-server"]
# virtio_net is loaded before udev finds the e1000e, so the interfaces always get the same names.
BOOT_MODULES = ["virtio_pci", "virtio_blk", "virtio_net", "crc32c_generic", "ext4"]
# These only cost emulated instructions, or need modules that the kernel was cached without.
MASKED = ["apt-daily.timer", "apt-daily-upgrade.timer", "dpkg-db-backup.timer", "e2scrub_all.timer",
          "e2scrub_reap.service", "fstrim.timer", "getty.target", "systemd-logind.service",
          "ldconfig.service", "systemd-journal-catalog-update.service", "systemd-binfmt.service",
          "proc-sys-fs-binfmt_misc.automount", "proc-sys-fs-binfmt_misc.mount"]

FILES = {
    # The machines reach no archive. What the package needs is there already.
    "etc/apt/sources.list": "",
    "etc/hosts": "127.0.0.1 localhost src upper dst\n",
    "etc/resolv.conf": "",
    "etc/machine-id": "",
    "etc/sudoers.d/tester": f"{USER} ALL=(ALL) NOPASSWD: ALL\n",
    "etc/ssh/sshd_config.d/tester.conf": "UsePAM no\nLoginGraceTime 0\nMaxSessions 32\n",
    # systemd passes the kernel's command line on as its own environment.
    "etc/systemd/system/management.service": """[Service]
Type=oneshot
RemainAfterExit=yes
PassEnvironment=ADDRESS
ExecStart=ip address add ${ADDRESS}/24 dev eth1
ExecStart=ip link set dev eth1 up
""",
    "etc/systemd/system/multi-user.target.d/management.conf": "[Unit]\nWants=management.service\n",
}


def dependencies(package: Path) -> list[str]:
    listed = run("dpkg-deb", "--field", package, "Depends").stdout
    return re.findall(r"(?:^|, )([a-z0-9][a-z0-9+.-]*)", listed)


def base_root(packages: Sequence[str]) -> Path:
    """Cached, as it takes minutes to make."""
    folder = kernel.cache_folder() / "machine-root"
    run(ROOT / "scripts/debian-root", folder, *packages, timeout=3600)
    return folder


def write_disk(disk: Path, stock: kernel.Kernel, packages: Sequence[Path], key: Path) -> None:
    """It has all that these packages depend on. The key lets USER log in."""
    needed = sorted({*SYSTEM, *(name for package in packages for name in dependencies(package))})
    root = disk.with_suffix(".root")
    run("cp", "--archive", "--reflink=auto", base_root(needed), root, timeout=1800)
    shutil.copytree(stock.modules, root / "usr/lib/modules" / stock.release)
    shutil.rmtree(root / "etc/apt/sources.list.d", ignore_errors=True)
    for name in "etc/hostname", "usr/sbin/policy-rc.d":
        (root / name).unlink(missing_ok=True)
    run("useradd", "--prefix", root, "--create-home", "--password", "*", "--shell", "/bin/sh", USER)
    for name, text in {**FILES, f"home/{USER}/.ssh/authorized_keys": key.read_text()}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).unlink(missing_ok=True)  # a link could lead out of the root
        (root / name).write_text(text)
    run("systemctl", f"--root={root}", "mask", *MASKED)
    run("mke2fs", "-q", "-t", "ext4", "-d", root, disk, "1500M", timeout=1800)
    shutil.rmtree(root)


def write_initramfs(path: Path, stock: kernel.Kernel) -> None:
    tree = path.with_suffix(".tree")
    for folder in "bin", "dev", "modules":
        (tree / folder).mkdir(parents=True)
    shutil.copy("/bin/busybox", tree / "bin")
    shutil.copy(Path(__file__).with_name("init"), tree)
    for order, module in enumerate(stock.boot_modules(BOOT_MODULES)):
        shutil.copy(module, tree / "modules" / f"{order:02}-{module.name}")
    run("sh", "-ec", 'cd "$0"; find . | cpio --create --format=newc --quiet > "$1"', tree, path)
