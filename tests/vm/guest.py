# SPDX-License-Identifier: BSD-2-Clause
"""Boots a guest that sees the host's files, runs one command in it, and returns its status."""

import itertools
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Optional, Sequence

from support.programs import BUILD, ROOT
from vm.kernel import Kernel, ask

# QEMU's device and the kernel's module. Each kind has so many cables, with a card at each end.
CARDS = {"virtio-net": ("virtio-net-pci", "virtio_net"), "e1000e": ("e1000e", "e1000e")}
CABLES = 3


class Failed(Exception):
    """The guest did not run its command to the end, or its kernel reported a fault."""


@dataclass
class Job:
    command: Sequence[str]
    environment: dict[str, str] = field(default_factory=dict)
    # Folders of the host that the guest may write to. Its other writes are thrown away.
    shares: Sequence[Path] = ()
    timeout: float = 3600  # in real seconds
    stdout: Optional[IO[bytes]] = None
    stderr: Optional[IO[bytes]] = None
    # Two CPUs and the network cards, in real time, in place of one CPU in virtual time.
    cards: bool = False


def card_mac(driver: str, cable: int, side: int) -> str:
    return f"52:54:00:{list(CARDS).index(driver):02x}:{cable:02x}:{side:02x}"


def kernel_faults(console: str) -> list[str]:
    *_, pattern = ask("options")
    return re.findall(pattern, console)


def run(kernel: Kernel, job: Job) -> int:
    with tempfile.TemporaryDirectory(prefix="glbf-vm-") as name:
        scratch = Path(name)
        _write_initramfs(kernel, job, scratch)
        problem = _emulate(kernel, job, scratch)
        console = _read(scratch / "console")
        status = _read(scratch / "status").strip()
    if not problem and kernel_faults(console):
        problem = "the guest's kernel reported a fault"
    if not problem and not status.isdigit():
        problem = "the guest stopped before its command ended"
    if problem:
        raise Failed(f"{problem}. Its console ends:\n{console[-6000:]}")
    return int(status)


def _read(path: Path) -> str:
    return path.read_text(errors="replace") if path.exists() else ""


def _resident_files() -> list[str]:
    """Our programs and their libraries.

    A page fault that waits for the host would be a stall in a timed path. Reading these files
    first leaves no such fault.
    """
    candidates = [*BUILD.glob("glbf*"), *BUILD.glob("tests/tools/*")]
    programs = [str(path) for path in candidates if path.is_file() and os.access(path, os.X_OK)]
    listing = subprocess.run(["ldd", *programs], capture_output=True, text=True).stdout
    return programs + sorted(set(re.findall(r"(/\S+) \(0x", listing)))


def _script(kernel: Kernel, job: Job) -> str:
    environment = {
        "PATH": f"{BUILD}:/usr/sbin:/usr/bin:/sbin:/bin",
        "HOME": "/root",
        "LANG": "C.UTF-8",
        "PYTHONPATH": str(ROOT / "tests"),
        "GLBF_BUILD": str(BUILD),
        "GLBF_VIRTUAL_TIME": "" if job.cards else "1",
        **job.environment,
    }
    settings = shlex.join(f"{name}={value}" for name, value in environment.items())
    if job.cards:
        preparation = f"/sbin/modprobe --all {' '.join(module for _, module in CARDS.values())}"
    else:  # as `glbf doctor` advises
        preparation = 'chrt -f -p 50 "$(/run/busybox pidof ksoftirqd/0)"'
    return f"""
        mkdir -p /lib/modules
        ln -sfn {shlex.quote(str(kernel.modules))} /lib/modules/{kernel.release}
        cat {shlex.join(_resident_files())} < /dev/null > /dev/null
        {preparation}
        cd {shlex.quote(os.getcwd())}
        mkfifo /run/out /run/err
        cat < /run/out > "$(echo /dev/vport*p1)" &
        cat < /run/err > "$(echo /dev/vport*p2)" &
        /usr/bin/env -i {settings} {shlex.join(job.command)} < /dev/null > /run/out 2> /run/err
        echo $? > "$(echo /dev/vport*p3)"
        sleep {1 if job.cards else 5}  # for the relays
        /run/busybox reboot -f
    """


def _write_initramfs(kernel: Kernel, job: Job, scratch: Path) -> None:
    tree = scratch / "tree"
    (tree / "bin").mkdir(parents=True)
    (tree / "modules").mkdir()
    shutil.copy("/bin/busybox", tree / "bin")
    shutil.copy(ROOT / "tests/vm/init", tree)
    compiler = ["cc", "-O2", "-static", "-s", "-D_GNU_SOURCE", f"-I{ROOT}"]
    subprocess.run([*compiler, "-o", tree / "bin/brake", ROOT / "tests/vm/brake.c"], check=True)
    for order, module in enumerate(kernel.boot_modules()):
        shutil.copy(module, tree / "modules" / f"{order:02}-{module.name}")
    (tree / "job").write_text(_script(kernel, job))
    (tree / "shares").write_text(
        "".join(f"share{i} {folder.resolve()}\n" for i, folder in enumerate(job.shares))
    )
    names = "".join(f"{path.relative_to(tree)}\n" for path in sorted(tree.rglob("*")))
    subprocess.run(
        ["cpio", "--create", "--format=newc", "--quiet", "-O", scratch / "initramfs"],
        input=names, text=True, cwd=tree, check=True,
    )


def _export(tag: str, folder: Path, *options: str) -> list[str]:
    path = str(folder.resolve()).replace(",", ",,")
    fixed = f"local,path={path},mount_tag={tag},security_model=none,multidevs=remap"
    return ["-virtfs", ",".join([fixed, *options])]


def _cards() -> list[str]:
    """A cable is a hub with two ports. A card that is not receiving holds up the other."""
    options = []
    for hub, (driver, cable) in enumerate(itertools.product(CARDS, range(CABLES))):
        for side in 0, 1:
            name, mac = f"card{hub}-{side}", card_mac(driver, cable, side)
            options += ["-netdev", f"hubport,id={name},hubid={hub}"]
            options += ["-device", f"{CARDS[driver][0]},netdev={name},mac={mac},romfile="]
    return options


def _qemu_command(kernel: Kernel, job: Job, scratch: Path, pipes: Sequence[int]) -> list[str]:
    machine, virtual_time, options, virtual_options, _ = (line.split() for line in ask("options"))
    if job.cards:
        machine += ["-accel", "tcg,thread=multi", "-smp", "2", *_cards()]
    else:
        machine += virtual_time
        options += [*virtual_options, "glbf_virtual_time=1"]  # the last is for init
    command = [
        "qemu-system-x86_64", "-m", "1G", *machine,
        "-kernel", str(kernel.image), "-initrd", str(scratch / "initramfs"),
        "-append", " ".join(options), "-serial", f"file:{scratch}/console",
        "-device", "virtio-serial-pci", *_export("host", Path("/"), "readonly=on"),
    ]
    outputs = [*(f"/dev/fd/{pipe}" for pipe in pipes), f"{scratch}/status"]
    for number, path in enumerate(outputs, start=1):
        command += ["-chardev", f"file,id=out{number},path={path}"]
        command += ["-device", f"virtserialport,chardev=out{number},nr={number}"]
    for number, folder in enumerate(job.shares):
        command += _export(f"share{number}", folder)
    return command


def _emulate(kernel: Kernel, job: Job, scratch: Path) -> Optional[str]:
    """Runs QEMU until the guest powers off. Returns what went wrong, if anything."""
    # QEMU opens its outputs by name, which would truncate a file and fails on a socket.
    relays = [
        subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=stream or default)
        for stream, default in ((job.stdout, 1), (job.stderr, 2))
    ]
    pipes = [relay.stdin.fileno() for relay in relays if relay.stdin]
    try:
        done = subprocess.run(
            _qemu_command(kernel, job, scratch, pipes), pass_fds=pipes, timeout=job.timeout,
            stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True,
        )
    except subprocess.TimeoutExpired:
        return f"the guest was still running after {job.timeout:g} s"
    finally:
        for relay in relays:
            relay.communicate()
    return f"QEMU failed: {done.stderr.strip()}" if done.returncode != 0 else None
