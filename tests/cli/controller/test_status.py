# SPDX-License-Identifier: BSD-2-Clause
"""What status and the metrics make of the agents' counters."""

import http.client
import re
import socket

import pytest

from support.agent_channel import schema
from support.controller import Controller, by, free_port
from support.mock_agents import flow
from support.programs import CONTROLLER, run

ODD_NAME = 'say "hi" \\ {x}'
LABEL = r'\w+="(?:[^"\\\n]|\\["\\n])*"'
SAMPLE = re.compile(rf"(glbf_\w+)(\{{{LABEL}(?:,{LABEL})*\}})? (\S+)")


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def counting(net, folder, port):
    with Controller(folder, "--metrics", f":{port}") as controller:
        controller.apply(net.problem({ODD_NAME: flow("a", "d", path=["a", "b", "d"], priority=1)}))
        net["a"].stats = schema.NodeStats(
            drops=[{"name": "excess", "value": 7}, {"name": "late", "value": 0}],
            ingress=[{"id": 1, "packets": 100, "bytes": 20000, "dropped": 7}],
            ports=[{"number": 1, "packets": 100, "peak_wait_ns": [0, 30_000],
                    "queue_wait": {"buckets": [90, 6, 4], "max_ns": 30_000}}],
        )
        net["d"].stats = schema.NodeStats(
            egress=[{"id": 1, "delivered": 99, "late": 2, "route_packets": [99]}],
            late_packets=[{"flow": 1, "sequence": 5, "late_ns": 400, "clock_ns": 1000}],
            late_packet_count=2, clock_ns=5000,
        )
        # No node speaks for a flow that neither starts nor ends on it.
        net["c"].stats = schema.NodeStats(egress=[{"id": 1, "delivered": 2**64 - 1}])
        yield controller


def samples(text):
    lines = [line for line in text.splitlines() if not line.startswith("#")]
    parsed = [SAMPLE.fullmatch(line) for line in lines]
    assert all(parsed), lines[parsed.index(None)]
    found = {x[1] + (x[2] or ""): float(x[3]) for x in parsed}
    assert len(found) == len(lines), "a sample is repeated"
    return found


def fetch(port, method, path):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=20)
    connection.request(method, path)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def test_json_has_the_counters_beside_the_plan(counting):
    status = counting.status()
    [placed], nodes, link = status["flows"], by("name", status["nodes"]), status["links"][0]

    assert placed["counters"].items() >= dict(sent=100, dropped=7, delivered=99, late=2).items()
    assert placed["routes"][0]["packets"] == 99
    assert nodes["a"]["drops"] == {"excess": 7, "late": 0}
    assert [(x["sequence"], x["age_ns"]) for x in nodes["d"]["late_packets"]] == [(5, 4000)]
    assert (link["from"], link["to"], link["load_bps"]) == ("a", "b", 1_590_000)
    assert link["priorities"] == [dict(priority=1, queue_bound_ns=148_480, peak_wait_ns=30_000)]


def test_the_tables_show_peaks_bounds_and_drops(counting):
    text = counting.glbf("status").stdout

    assert re.search(r"running +10 ms +udp 198.18.0.3:20000 +100 +99 +2 +99 +a > b > d", text)
    assert re.search(r"a > b +to-b +1.59 Mbit/s +1.6% +1 +30 us +148.5 us +100", text)
    assert re.search(r"a +ok +198.18.0.1 +user +excess 7\n", text)


def test_metrics_say_the_same(counting, port):
    code, text = fetch(port, "GET", "/metrics")
    found, link = samples(text), 'from="a",to="b",interface="to-b"'

    assert code == 200 and text == counting.glbf("status", "--prometheus").stdout
    assert found[r'glbf_flow_delivered_packets_total{flow="say \"hi\" \\ {x}"}'] == 99
    assert found['glbf_node_drops_total{node="a",reason="excess"}'] == 7
    assert found[f'glbf_link_peak_wait_seconds{{{link},priority="1"}}'] == pytest.approx(30e-6)
    assert [found[f'glbf_link_queue_wait_seconds_bucket{{{link},le="{end}"}}']
            for end in ("1.024e-06", "2.048e-06", "+Inf")] == [90, 96, 100]
    assert (found["glbf_converged"], found["glbf_storage_failing"]) == (1, 0)


def test_the_metrics_port_serves_nothing_else_and_waits_for_nobody(counting, port):
    with socket.create_connection(("127.0.0.1", port), timeout=20) as slow:
        slow.sendall(b"GET /metr")
        assert [fetch(port, *x)[0] for x in (("GET", "/"), ("POST", "/metrics"))] == [404, 405]
        slow.sendall(b"x" * 9000)
        assert slow.recv(100).startswith(b"HTTP/1.1 431")


def test_metrics_beyond_loopback_need_credentials(folder, port):
    done = run(CONTROLLER, "--state", folder / "x.db", "--listen", folder / "x.sock",
               "--metrics", f"0.0.0.0:{port}", status=2)

    assert "needs --credentials" in done.stderr
