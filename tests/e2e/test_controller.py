# SPDX-License-Identifier: BSD-2-Clause
r"""The controller changes the network, and things fail, while real packets flow.

      .-- b --.
    a --- c --- d --- g
      '- e - f -'
"""

import contextlib
import http.client
import itertools
import json
import os
import signal
import socket
import ssl
import threading

import pytest

from support import netns
from support.agent_channel import schema
from support.controller import Controller, by, issue, paths, tls_context
from support.hosts import Node
from support.lab import Lab
from support.lab_streams import gaps, streaming
from support.mock_agents import flow
from support.programs import AGENT, glbf, run
from support.timing import LEEWAY, MS, until

CABLES = "a-b b-d a-c c-d a-e e-f f-d d-g"


def steady(source, destination, **changes):
    return flow(source, destination, **{"rate": "400kbit/s", "burst": 4, "latency": "40ms",
                                        "tolerance": "20ms", **changes})


PROBLEM = {
    "nodes": {name: {"processing": "1ms"} for name in "abcdefg"},
    "links": [{"between": cable.split("-"), "delay": "200us", "rate": "50Mbit/s"}
              for cable in CABLES.split()],
    "flows": {
        "plain": steady("a", "d", path=["a", "b", "d"], priority=1),
        "protected": steady("a", "d", replicas=2),
        "back": steady("d", "a"),
        "stub": steady("c", "g"),
    },
}


@pytest.fixture(scope="module")
def _lab():
    with Lab("-", stdin=json.dumps(PROBLEM)) as lab:
        yield lab


@pytest.fixture
def lab(_lab):
    yield _lab
    _lab.glbf("apply", "-", stdin=json.dumps(PROBLEM))


def flows(lab):
    return by("id", lab.status()["flows"])


def add(lab, status=0, **given):
    done = lab.glbf("flow", "add", "-", "--json", stdin=json.dumps({"flows": given}), status=status)
    return json.loads(done.stdout)


def converge(lab):
    until(lambda: lab.status()["converged"], "the agents to converge")


def let_pass(lab, *names):
    """Waits until each flow has delivered some more packets."""
    def delivered():
        now = flows(lab)
        return [now[name].get("counters", {}).get("delivered", 0) for name in names]

    before = delivered()
    until(lambda: all(x >= y + 10 for x, y in zip(delivered(), before)), f"packets of {names}")


def assert_undisturbed(*streams):
    for stream in streams:
        stream.assert_whole()
        assert min(stream.latencies) > stream.planned - MS, "a packet went outside its flow"
        assert stream.median < stream.planned + 20 * MS + LEEWAY


@pytest.mark.timed
def test_changes_disturb_no_other_flow(lab):
    with streaming(lab, *flows(lab).values()) as streams:
        let_pass(lab, "plain")
        heavy = flow("a", "b", packet="1200B", burst=110, latency="80ms", priority=1)
        outcome = add(lab, heavy=heavy)
        assert {"kind": "flow", "id": "plain", "change": "re-split"} in outcome["changes"]
        with streaming(lab, *outcome["flows"]) as added:
            let_pass(lab, "plain", "heavy")
        for i in range(5):
            add(lab, **{f"brief{i}": steady("a", "d", replicas=2)})
            lab.glbf("flow", "del", f"brief{i}")
        more = {**PROBLEM["flows"], "protected": steady("a", "d", replicas=3, burst=8)}
        text = json.dumps({**PROBLEM, "flows": more})
        glbf("apply", "-", "--lab", "--name", lab.name, stdin=text)
        let_pass(lab, "protected")

    assert_undisturbed(*streams, *added)


@pytest.mark.timed
def test_a_failed_link_is_routed_around_and_its_flows_return(lab):
    before = flows(lab)
    cables = [route.split()[:2] for route in paths(before["protected"]) if route != "a b d"]
    with streaming(lab, before["protected"]) as [protected], \
            streaming(lab, before["stub"], lossy=True) as [stub]:
        let_pass(lab, "protected", "stub")
        lab.cut(*cables[0])
        until(lambda: paths(flows(lab)["protected"]) != paths(before["protected"]), "a new replica")
        assert [route["up"] for route in flows(lab)["protected"]["routes"]] == [True, True]
        lab.mend(*cables[0])

        lab.cut("c", "d")
        until(lambda: "c d" not in paths(flows(lab)["stub"])[0], "the flow to move")
        let_pass(lab, "stub")
        lab.cut("d", "g")
        until(lambda: flows(lab)["stub"]["state"] == "down", "the report")
        lab.mend("c", "d")
        lab.mend("d", "g")
        until(lambda: flows(lab)["stub"]["state"] == "running", "the flow to return")
        let_pass(lab, "protected", "stub")

    assert_undisturbed(protected)
    stub.assert_in_order()
    assert 1 <= len(gaps(stub)) <= 2


@pytest.mark.timed
def test_forwarding_and_acknowledged_changes_survive_kill_9(lab):
    acknowledged, stop = set(), threading.Event()

    def add_flows():
        for i in itertools.count():
            text = json.dumps({"flows": {f"x{i}": steady("b", "c", rate="10kbit/s", burst=1)}})
            if lab.glbf("flow", "add", "-", stdin=text, status=None).returncode == 0:
                acknowledged.add(f"x{i}")
            if stop.wait(0.02):
                return

    with streaming(lab, *flows(lab).values()) as streams:
        adder = threading.Thread(target=add_flows)
        adder.start()
        try:
            for _ in range(4):
                count = len(acknowledged)
                until(lambda: len(acknowledged) > count, "an acknowledgement")
                lab.controller.restart(signal.SIGKILL)
        finally:
            stop.set()
            adder.join()
        converge(lab)
        let_pass(lab, "plain")

    assert_undisturbed(*streams)
    assert all(x["state"] == "running" for x in flows(lab).values())
    assert acknowledged <= set(flows(lab))


@pytest.mark.timed
def test_a_restarted_agent_adopts_its_data_plane(lab):
    def filters():
        port = lab.interface("b", "a")
        return lab.run("b", "tc", "filter", "show", "dev", port, "ingress").stdout

    now, before = flows(lab), filters()
    with streaming(lab, now["plain"], lossy=True) as [plain], \
            streaming(lab, now["protected"]) as [protected]:
        for how in signal.SIGTERM, signal.SIGKILL:
            let_pass(lab, "plain")
            lab.agent("b").restart(how)
            converge(lab)
        let_pass(lab, "plain")

    assert by("name", lab.status()["nodes"])["b"]["adopted"]
    assert len(filters().splitlines()) == len(before.splitlines())
    assert_undisturbed(protected)
    assert len(set(plain.sequences)) == len(plain.sequences), "a packet came twice"


@pytest.mark.timed
def test_an_agent_that_comes_back_empty_converges(lab):
    now = flows(lab)
    with streaming(lab, now["stub"], lossy=True), streaming(lab, now["plain"]) as [plain]:
        let_pass(lab, "stub")
        lab.agent("g").stop()
        lab.run("g", AGENT, "--remove")
        lab.agent("g").start()
        converge(lab)
        let_pass(lab, "stub")

    assert not by("name", lab.status()["nodes"])["g"]["adopted"]
    assert_undisturbed(plain)


@pytest.mark.timed
def test_an_agent_that_is_unreachable_for_a_while_catches_up(lab):
    path = lab.agent("d").socket
    with streaming(lab, *flows(lab).values()) as streams:
        path.rename(path.with_suffix(".hidden"))
        try:
            lab.controller.restart()
            outcome = add(lab, status=3, late=steady("b", "d"))
            assert not by("name", outcome["nodes"])["d"]["reachable"]
            assert flows(lab)["late"]["state"] == "pending"
        finally:
            path.with_suffix(".hidden").rename(path)
        converge(lab)
        with streaming(lab, flows(lab)["late"]) as added:
            let_pass(lab, "late")

    assert_undisturbed(*streams, *added)


@pytest.mark.timed
def test_a_full_disk_is_reported_and_the_old_state_stands(lab, tmp_path):
    """The controller moves to a small file system that only it can see."""
    lab.controller.stop()
    database = lab.controller.command[lab.controller.command.index("--state") + 1]
    script = 'mount -t tmpfs -o size=1m none "$0" && cp "$1" "$0/state.db" && shift && exec "$@"'
    (tmp_path / "disk").mkdir()
    moved = Controller(tmp_path, wrapper=["unshare", "-m", "sh", "-c", script, f"{tmp_path}/disk",
                                          database])
    moved.database = tmp_path / "disk/state.db"
    try:
        with moved, streaming(lab, *moved.flows().values()) as streams:
            moved.converge()
            filler, before = f"/proc/{moved.pid}/root{tmp_path}/disk/filler", moved.flows()
            run("dd", "if=/dev/zero", f"of={filler}", "bs=4k", "count=512", status=1)
            done = moved.glbf("flow", "del", "plain", status=3)
            assert "nothing has changed" in done.stderr and "disk is full" in done.stderr
            moved.add({"more": steady("b", "c")}, status=3)
            assert moved.flows() == before

            os.unlink(filler)
            moved.add({"more": steady("b", "c")})
    finally:
        lab.controller.start()
    assert_undisturbed(*streams)


@pytest.fixture
def host(tmp_path):
    """A node with nothing but loopback, and a certificate authority."""
    glbf("pki", "init", tmp_path)
    with contextlib.closing(Node("n", 1, tmp_path, [])) as node:
        node.ip("link set lo up")
        with netns.visit(node.netns):
            yield node


def test_over_tcp_an_agent_obeys_only_a_controller(host, tmp_path):
    def greet(role):
        hello = schema.AgentRequest(version=1, id=1, hello={}).SerializeToString()
        tls = tls_context(ssl.PROTOCOL_TLS_CLIENT, issue(tmp_path, role, "n"))
        with contextlib.suppress(ssl.SSLError, ConnectionError), \
                tls.wrap_socket(socket.create_connection(("127.0.0.1", 7000), 20)) as channel:
            channel.sendall(len(hello).to_bytes(4, "big") + hello)
            return schema.AgentReply.FromString(channel.recv(4096)[4:]).WhichOneof("body")
        return "no connection"

    host.launch("--listen", ":7000", "--credentials", str(issue(tmp_path, "node", "n")))
    host.wait_ready()
    answers = [greet(role) for role in ("controller", "operator", "node")]

    assert answers == ["info", "failure", "no connection"]
    with Controller(tmp_path, "--credentials", issue(tmp_path, "controller", "n")) as controller:
        [node] = controller.apply({"nodes": {"n": {"agent": "127.0.0.1:7000"}}})["nodes"]
        assert node["reachable"] and host.info().generation


def test_metrics_beyond_loopback_are_for_operators(host, tmp_path):
    def fetch(role):
        tls = tls_context(ssl.PROTOCOL_TLS_CLIENT, issue(tmp_path, role, "scraper"))
        with contextlib.closing(http.client.HTTPSConnection("127.0.0.1", 9000, context=tls)) as web:
            web.request("GET", "/metrics")
            return web.getresponse().status

    credentials = issue(tmp_path, "controller", "main")
    with Controller(tmp_path, "--credentials", credentials, "--metrics", "0.0.0.0:9000"):
        assert (fetch("operator"), fetch("controller")) == (200, 403)
