# SPDX-License-Identifier: BSD-2-Clause
"""Certificates, who may talk to whom, and peers that misbehave."""

import contextlib
import json
import socket
import ssl
import stat
from pathlib import Path

import pytest

from support.controller import Controller, by, free_port, issue, tls_context
from support.mock_agents import flow
from support.programs import CONTROLLER, glbf, run


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    made = tmp_path_factory.mktemp("pki") / "ours"
    glbf("pki", "init", made)
    return made


@pytest.fixture
def secured(folder, authority):
    port, credentials = free_port(), issue(authority, "controller", "main")
    with Controller(folder, "--listen", f":{port}", "--credentials", credentials) as controller:
        controller.port = port
        yield controller


def status_over_tcp(controller, credentials, status):
    address = f"localhost:{controller.port}"
    return glbf("status", "--controller", address, "--credentials", credentials, status=status)


def test_pki_writes_private_keys_and_replaces_nothing_unasked(authority):
    made = issue(authority, "operator", "kept")
    certificate = (made / "cert.pem").read_bytes()

    assert made == authority / "operator/kept"
    for key in made / "key.pem", authority / "ca-key.pem":
        assert stat.S_IMODE(key.stat().st_mode) == 0o600
    assert (issue(authority, "operator", "kept") / "cert.pem").read_bytes() == certificate
    issue(authority, "operator", "kept", "--renew")
    assert (made / "cert.pem").read_bytes() != certificate
    assert "has a key already" in glbf("pki", "init", authority, status=2).stderr
    assert "expected controller" in glbf("pki", "issue", authority, "root", "x", status=2).stderr
    assert "glbf pki init" in glbf("pki", "issue", made, "node", "x", status=2).stderr


def test_pki_issues_to_a_topology_s_nodes_whatever_their_names(authority):
    names = ["../up", "Zürich west", "n" * 100]
    hosts = {"plc": {"at": "../up", "rate": "1Gbit/s"}}  # which need no certificate
    topology = json.dumps({"nodes": {name: {} for name in names}, "hosts": hosts})
    printed = glbf("pki", "issue", authority, "--nodes-of", "-", stdin=topology).stdout

    assert [Path(line).parent for line in printed.splitlines()] == [authority / "node"] * 3
    assert all(Path(line, "cert.pem").exists() for line in printed.splitlines())


def test_only_an_operator_of_the_same_authority_is_served(secured, authority, folder):
    glbf("pki", "init", folder / "theirs")
    stranger = issue(folder / "theirs", "operator", "eve")

    assert "Revision 0" in status_over_tcp(secured, issue(authority, "operator", "ada"), 0).stdout
    assert "TLS failed" in status_over_tcp(secured, issue(authority, "node", "a"), 3).stderr
    other = issue(authority, "controller", "other")
    assert "serves operators" in status_over_tcp(secured, other, 3).stderr
    assert "not accepted" in status_over_tcp(secured, stranger, 3).stderr
    (stranger / "ca.pem").write_bytes((authority / "ca.pem").read_bytes())
    assert "TLS failed" in status_over_tcp(secured, stranger, 3).stderr


def test_tcp_takes_nothing_weaker_than_mutual_tls_1_3(secured, authority):
    operator = issue(authority, "operator", "ada")
    old = tls_context(ssl.PROTOCOL_TLS_CLIENT, operator)
    old.maximum_version = ssl.TLSVersion.TLSv1_2

    for weak in old, tls_context(ssl.PROTOCOL_TLS_CLIENT, operator, anonymous=True):
        with socket.create_connection(("127.0.0.1", secured.port), timeout=20) as plain:
            with pytest.raises(ssl.SSLError), weak.wrap_socket(plain) as channel:
                channel.recv(1)
    with socket.create_connection(("127.0.0.1", secured.port), timeout=20) as plain:
        plain.sendall(bytes.fromhex("00000006 0801 1001 3200"))  # a valid request for the status
        with contextlib.suppress(ConnectionError):
            assert b"revision" not in plain.makefile("rb").read()


def test_a_node_cannot_pose_as_the_controller(folder, authority):
    port, node = free_port(), issue(authority, "node", "a")
    with Controller(folder, "--listen", f":{port}", "--credentials", node) as impostor:
        impostor.port = port
        done = status_over_tcp(impostor, issue(authority, "operator", "ada"), 3)

    assert "that of node 'a', not of a controller" in done.stderr


def test_a_node_cannot_pose_as_another(net, secured, authority):
    for name, holder in ("a", "a"), ("b", "b"), ("c", "a"):
        credentials = issue(authority, "node", holder)
        net[name].move_to_tls(tls_context(ssl.PROTOCOL_TLS_SERVER, credentials))
    nodes = by("name", secured.apply(net.problem({"f": flow("a", "b")}), status=3)["nodes"])

    assert net.carried() == {1: ["a b"]}
    assert "that of node 'a', not of 'c'" in nodes["c"]["detail"] and not net["c"].configures


def test_unsafe_set_ups_are_refused(folder, authority):
    start = (CONTROLLER, "--state", folder / "x.db", "--listen", f":{free_port()}")
    careless = issue(authority, "controller", "careless")
    (careless / "key.pem").chmod(0o644)

    assert "needs --credentials" in run(*start, status=2).stderr
    assert "chmod 600" in run(*start, "--credentials", careless, status=2).stderr


def test_by_default_only_a_guarded_unix_socket_listens(controller):
    links = [x.readlink().name for x in Path(f"/proc/{controller.pid}/fd").iterdir()]
    ours = {link[8:-1] for link in links if link.startswith("socket:")}
    tables = [x for x in map(Path, ("/proc/net/tcp", "/proc/net/tcp6")) if x.exists()]

    assert not ours & {row.split()[9] for x in tables for row in x.read_text().splitlines()[1:]}
    assert stat.S_IMODE(controller.socket.stat().st_mode) == 0o660
    assert stat.S_IMODE(controller.database.stat().st_mode) == 0o600


def test_silent_slow_and_deaf_peers_block_nobody(secured, authority):
    with contextlib.ExitStack() as stack:
        def local():
            channel = stack.enter_context(socket.socket(socket.AF_UNIX))
            channel.settimeout(20)
            channel.connect(str(secured.socket))
            return channel

        for _ in range(200):
            stack.enter_context(socket.create_connection(("127.0.0.1", secured.port)))
        local().sendall(b"\0\0\1\0half")
        local().sendall(bytes.fromhex("00000006 0801 1001 3200") * 2000)
        status_over_tcp(secured, issue(authority, "operator", "ada"), 0)

        for nonsense in b"\xff\xff\xff\xff", b"\0\0\0\2\xff\xff":
            channel = local()
            channel.sendall(nonsense)
            assert channel.recv(1) == b""
        assert secured.status()["revision"] == 0
