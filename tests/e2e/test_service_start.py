# SPDX-License-Identifier: BSD-2-Clause
"""The daemons tell systemd when they are ready, and wait for an address that comes late."""

import contextlib
import socket

import pytest

from support.controller import issue
from support.hosts import Host
from support.programs import AGENT, CONTROLLER, glbf

PORT = 7471
# Names are looked up in the file $0 alone, so no question leaves the namespace.
PRIVATE_NAMES = """mount --bind "$0" /etc/hosts; mount --bind "$0.order" /etc/nsswitch.conf
    exec "$@" """


class Service:
    """A daemon in a namespace of its own, with the test in the place of systemd."""

    def __init__(self, host, folder):
        self.host, self.folder, self.names = host, folder, folder / "hosts"
        self.names.write_text("")
        (folder / "hosts.order").write_text("hosts: files\n")
        self.systemd = host.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.systemd.bind(str(folder / "notify"))
        glbf("pki", "init", folder / "pki")

    def start(self, program, *options):
        role = "node" if program == AGENT else "controller"
        state = [] if program == AGENT else ["--state", self.folder / "state.db"]
        self.process = self.host.start(
            "unshare", "--mount", "sh", "-ec", PRIVATE_NAMES, self.names,
            "env", f"NOTIFY_SOCKET={self.folder}/notify", program, *state,
            "--credentials", issue(self.folder / "pki", role, "n"),
            "--listen", f"unix:{self.folder}/local.sock", *options)

    def told_until(self, last):
        told = [self.systemd.recv(4096).decode()]
        while told[-1] != last:
            told.append(self.systemd.recv(4096).decode())
        return told

    def listens(self):
        return f":{PORT} " in self.host.run("ss", "-Hltn").stdout

    def stop(self):
        self.process.terminate()
        log = self.process.stderr.read()
        assert self.process.wait() == 0, log
        return log


@pytest.fixture
def service(tmp_path_factory):
    host = Host("host", 1)
    try:
        host.ip("link set lo up")
        yield Service(host, tmp_path_factory.mktemp("s"))
    finally:
        host.close()


@pytest.mark.parametrize("program", [AGENT, CONTROLLER], ids=["agent", "controller"])
def test_a_daemon_is_ready_once_it_listens(service, program):
    service.start(program, "--listen", f":{PORT}")
    assert service.told_until("READY=1") == ["READY=1"]
    assert service.listens() and (service.folder / "local.sock").is_socket()
    service.stop()


@pytest.mark.parametrize("program, option, name, address", [
    (AGENT, "--listen", "192.0.2.1", "192.0.2.1"),
    (AGENT, "--listen", "late.example", "192.0.2.1"),
    (CONTROLLER, "--listen", "[2001:db8::1]", "2001:db8::1"),
    (CONTROLLER, "--listen", "[fe80::1%late]", "fe80::1"),
    (CONTROLLER, "--metrics", "192.0.2.1", "192.0.2.1"),
], ids=["IPv4", "host name", "IPv6", "missing interface", "metrics"])
def test_a_late_address_is_waited_for(service, program, option, name, address):
    service.start(program, option, f"{name}:{PORT}")
    waiting = service.told_until("READY=1")[0]
    assert waiting.startswith(f"STATUS=cannot listen on {name}:{PORT}: ") and "waiting" in waiting
    service.told_until(waiting)  # it has tried again
    assert not service.listens()
    if program == CONTROLLER:
        glbf("status", "--controller", f"unix:{service.folder}/local.sock")

    service.names.write_text(f"{address} late.example\n")
    service.host.ip("link add late up type veth peer name far", "link set far up",
                    f"address add {address} dev late")
    service.told_until("STATUS=")
    assert service.listens()
    client = service.host.socket(socket.AF_INET6 if ":" in address else socket.AF_INET,
                                 socket.SOCK_STREAM)
    scope = [0, int(service.host.ip("link show late").split(":")[0])] if "%" in name else []
    client.connect((address, PORT, *scope))
    client.sendall(b"This is not TLS.")
    with contextlib.suppress(ConnectionResetError):
        while client.recv(100):
            pass
    log = service.stop()
    assert f"now listening on {name}:{PORT}" in log and "dropped a peer" in log


def test_a_port_that_is_taken_is_still_an_error(service):
    taken = service.host.socket(socket.AF_INET, socket.SOCK_STREAM)
    taken.bind(("127.0.0.1", PORT))
    taken.listen()
    service.start(CONTROLLER, "--listen", f":{PORT}")
    assert "Address already in use" in service.process.stderr.read()
    assert service.process.wait() == 3


def test_a_daemon_that_waits_can_be_stopped_and_says_its_reason_once(service):
    service.start(CONTROLLER, "--listen", f"192.0.2.1:{PORT}")
    waiting = service.told_until("READY=1")[0]
    service.told_until(waiting)
    assert service.stop().count("cannot listen on") == 1
