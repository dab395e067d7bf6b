# SPDX-License-Identifier: BSD-2-Clause
"""How a TLS connection ends, and what a certificate owes to its authority."""

import socket
import ssl

import pytest

from support.controller import Controller, free_port, issue, tls_context
from support.programs import glbf, run

# The controller answers this at once, before it reads on.
REQUEST_OF_VERSION_99 = bytes.fromhex("00000006 0863 1001 3200")


@pytest.fixture
def authority(folder):
    glbf("pki", "init", folder / "pki")
    return folder / "pki"


class Operator:
    """A TLS client that writes only when it waits, so that several records go in one segment."""

    def __init__(self, connection, credentials):
        self.connection, self.incoming, self.outgoing = connection, ssl.MemoryBIO(), ssl.MemoryBIO()
        context = tls_context(ssl.PROTOCOL_TLS_CLIENT, credentials)
        self.tls = context.wrap_bio(self.incoming, self.outgoing)
        self.finish(self.tls.do_handshake)

    def finish(self, call):
        while True:
            try:
                return call()
            except ssl.SSLWantReadError:
                self.connection.sendall(self.outgoing.read())
                received = self.connection.recv(65536)
                assert received, "the socket ended without TLS's close_notify"
                self.incoming.write(received)


def test_a_request_just_before_an_orderly_end_is_served_and_the_end_returned(folder, authority):
    port, credentials = free_port(), issue(authority, "controller", "main")
    with Controller(folder, "--listen", f":{port}", "--credentials", credentials) as controller:
        with socket.create_connection(("127.0.0.1", port), timeout=20) as connection:
            operator = Operator(connection, issue(authority, "operator", "ada"))
            operator.tls.write(REQUEST_OF_VERSION_99)
            with pytest.raises(ssl.SSLWantReadError):
                operator.tls.unwrap()
            assert b"version 99" in operator.finish(lambda: operator.tls.read(65536))
            operator.finish(operator.tls.unwrap)

    assert "dropped a peer" not in controller.log.read_text()


def test_an_authority_that_ends_first_is_named_and_an_expired_one_refused(folder):
    short = folder / "short"
    glbf("pki", "init", short, "--days", 30)

    assert "end with its authority" in glbf("pki", "issue", short, "node", "a").stderr
    assert glbf("pki", "issue", short, "node", "b", "--days", 30).stderr == ""
    run("openssl", "x509", "-in", short / "ca.pem", "-key", short / "ca-key.pem", "-days", -1,
        "-out", folder / "expired.pem")
    (folder / "expired.pem").replace(short / "ca.pem")
    assert "has expired" in glbf("pki", "issue", short, "node", "c", status=2).stderr
    assert not (short / "node/c").exists()


def test_an_authority_s_key_must_be_private_too(authority):
    (authority / "ca-key.pem").chmod(0o644)

    assert "chmod 600" in glbf("pki", "issue", authority, "node", "a", status=2).stderr
