# SPDX-License-Identifier: BSD-2-Clause
r"""Three machines and a workstation, wired as in docs/testbed.md but for `lower`.

          .- upper -.       `upper` is also `ctl`. A cable takes the place of `lower`.
     src -+         +- dst  eth1 and eth2 are virtio-net, and eth3 is an e1000e.
          '---------'

QEMU and ssh run in a network namespace of their own, where each cable is a bridge of two taps.
Each machine writes to its own copy-on-write layer over one shared disk.
"""

import contextlib
import json
import os
import shlex
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Callable, Iterable, Sequence

from machines import disk
from support.hosts import Host
from support.programs import run
from support.timing import until
from vm import guest, kernel

ADDRESSES = {"src": "192.168.56.11", "upper": "192.168.56.12", "dst": "192.168.56.14"}
NODES = list(ADDRESSES)
BRIDGES = {
    "management": ["src-eth1", "upper-eth1", "dst-eth1"],
    "cable1": ["src-eth2", "upper-eth2"],
    "cable2": ["upper-eth3", "dst-eth2"],
    "cable3": ["src-eth3", "dst-eth3"],
}
VIRTIO = "virtio-net-pci,speed=1000,duplex=full"
CARDS = {"eth1": VIRTIO, "eth2": VIRTIO, "eth3": "e1000e"}
BOOT_OPTIONS = [
    "console=ttyS0", "loglevel=5", "net.ifnames=0", "systemd.show_status=error",
    # A busy host can keep a guest's CPU away for seconds. That spoils the TSC's calibration, and
    # makes two CPUs slow to boot, so `init` starts the second.
    "nosoftlockup", "rcupdate.rcu_cpu_stall_suppress=1", "no_timer_check", "tsc=unstable",
    "maxcpus=1", "systemd.default_timeout_start_sec=900",
    # These only save emulated instructions.
    "mitigations=off", "cryptomgr.notests", "init_on_alloc=0", "audit=0", "apparmor=0",
    "random.trust_cpu=on",
]
PATIENCE = 900  # seconds, for any one step. Without KVM a busy host needs minutes for some.


class Guests:
    def __init__(self, folder: Path, packages: Sequence[Path]) -> None:
        self.folder, self._packages = folder, packages
        self._environment = ["env", f"PATH={folder}/bin:{os.environ['PATH']}"]
        self._cleanup = contextlib.ExitStack()
        self._emulators: dict[str, "subprocess.Popen[str]"] = {}

    def __enter__(self) -> "Guests":
        with self._cleanup:
            self._kernel = kernel.fetch("6.1")
            run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.folder / "key")
            for name in "disk", *(f"{name}.qcow2" for name in NODES):
                self._cleanup.callback((self.folder / name).unlink, missing_ok=True)
            disk.write_disk(self.folder / "disk", self._kernel, self._packages,
                            self.folder / "key.pub")
            disk.write_initramfs(self.folder / "initramfs", self._kernel)
            self._workstation = Host("workstation", 1)
            self._cleanup.callback(self._workstation.close)
            self._wire()
            self._set_up_ssh()
            for name in NODES:
                run("qemu-img", "create", "-f", "qcow2", "-F", "raw", "-b", self.folder / "disk",
                    self.folder / f"{name}.qcow2")
                self._power_on(name)
                self._cleanup.callback(self._hang_up, name)
            self.each(self._wait_for_boot)
            self._cleanup = self._cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _wire(self) -> None:
        self._workstation.sysctl("ipv6/conf/default/disable_ipv6", 1)
        for bridge, taps in BRIDGES.items():
            self._workstation.ip(f"link add name {bridge} up type bridge mcast_snooping 0")
            for tap in taps:
                self._workstation.ip(f"tuntap add dev {tap} mode tap",
                                     f"link set dev {tap} up master {bridge}")
        self._workstation.ip("address add 192.168.56.1/24 dev management")

    def _set_up_ssh(self) -> None:
        """Gives the workstation an `ssh` and an `scp` that know the machines."""
        names = {"ctl": ADDRESSES["upper"], **ADDRESSES}
        (self.folder / "ssh_config").write_text(
            "".join(f"Host {name}\nHostName {address}\n" for name, address in names.items())
            + f"""Host *
                User {disk.USER}
                IdentityFile {self.folder}/key
                IdentityAgent none
                UserKnownHostsFile {self.folder}/known_hosts
                StrictHostKeyChecking accept-new
                BatchMode yes
                LogLevel error
                ControlMaster auto
                ControlPath {self.folder}/%h
                ControlPersist {PATIENCE}
            """)
        (self.folder / "bin").mkdir()
        for name in "ssh", "scp":
            command = ["nsenter", f"--net={self._workstation.netns}", str(shutil.which(name)),
                       "-F", f"{self.folder}/ssh_config"]
            (self.folder / "bin" / name).write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
            (self.folder / "bin" / name).chmod(0o755)

    def _power_on(self, name: str) -> None:
        """QEMU ends with the thread that calls this, at the latest."""
        options = [*BOOT_OPTIONS, f"systemd.hostname={name}", f"ADDRESS={ADDRESSES[name]}"]
        command: list[object] = [
            "setpriv", "--pdeathsig", "KILL",
            "qemu-system-x86_64", "-nodefaults", "-no-user-config", "-display", "none",
            "-accel", "tcg,thread=multi", "-cpu", "qemu64,+rdrand", "-smp", 2, "-m", 512,
            "-no-reboot",
            "-kernel", self._kernel.image, "-initrd", self.folder / "initramfs",
            "-append", " ".join(options), "-serial", "chardev:console",
            "-chardev", f"file,id=console,path={self.folder}/{name}.console,append=on",
            "-drive", f"file={self.folder}/{name}.qcow2,format=qcow2,if=virtio,cache=unsafe",
            "-device", "virtio-net-pci,romfile=",  # eth0, which the walk-through leaves alone
        ]
        for number, (card, model) in enumerate(CARDS.items(), start=1):
            mac = f"02:00:00:00:{NODES.index(name):02x}:{number:02x}"
            command += ["-netdev", f"tap,id={card},ifname={name}-{card},script=no,downscript=no",
                        "-device", f"{model},netdev={card},mac={mac},romfile="]
        self._emulators[name] = self._workstation.start(*command)

    def _hang_up(self, name: str) -> None:
        run(*self._environment, "ssh", "-O", "exit", name, status=None)

    def _wait_for_boot(self, name: str) -> None:
        """Waits until systemd has started everything, and checks that nothing failed."""
        def answers() -> bool:
            assert self._emulators[name].poll() is None, self._emulators[name].communicate()[1]
            assert not self.kernel_faults(name), self.console(name)
            return run(*self._environment, "ssh", "-o", "ConnectTimeout=120", name, "true",
                       status=None, timeout=PATIENCE).returncode == 0

        until(answers, f"{name} to boot; see {self.folder}/{name}.console", PATIENCE)
        self.sh(name, "sudo systemctl is-system-running --wait || { systemctl --failed; false; }")

    def reboot(self) -> None:
        """Reboots all. QEMU starts afresh too, because this kernel hangs after QEMU's own reset."""
        def shut_down(name: str) -> None:
            self.sh(name, "sudo systemd-run --on-active=2 --timer-property=AccuracySec=1ms "
                          "systemctl reboot")
            self._hang_up(name)
            self._emulators[name].wait(PATIENCE)

        self.each(shut_down)
        for name in NODES:
            self._power_on(name)
        self.each(self._wait_for_boot)

    def console(self, name: str) -> str:
        path = self.folder / f"{name}.console"
        return path.read_text(errors="replace") if path.exists() else ""

    def kernel_faults(self, name: str) -> list[str]:
        return guest.kernel_faults(self.console(name))

    def each(self, job: Callable[[str], Any], names: Iterable[str] = NODES) -> dict[str, Any]:
        """Does a job for several machines at once."""
        with ThreadPoolExecutor() as pool:
            return dict(zip(names, pool.map(job, names)))

    def on_workstation(self, script: str) -> None:
        run(*self._environment, "env", "-C", self.folder, "bash", "-eo", "pipefail", "-c", script,
            timeout=3 * PATIENCE)

    def sh(self, name: str, script: str, **options: Any) -> "subprocess.CompletedProcess[str]":
        command = [*self._environment, "ssh", name, f"set -e; {script}"]
        return run(*command, timeout=PATIENCE, **options)

    def json(self, name: str, command: str, **options: Any) -> Any:
        return json.loads(self.sh(name, f"{command} --json", **options).stdout)

    def start(self, name: str, script: str) -> "subprocess.Popen[str]":
        return self._workstation.start(*self._environment, "ssh", name, script)
