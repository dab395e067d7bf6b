# SPDX-License-Identifier: BSD-2-Clause
"""What `lab run` sends, and whether it names the right cause for each miss that a test provokes."""

import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from support import agent_channel, netns
from support.lab import Daemon, unique_name
from support.programs import GLBF, glbf, glbf_json, run
from support.timing import MS, VIRTUAL_TIME, until

PLAIN = {"delay": "0ms", "rate": "10Gbit/s"}
FLOW = {"packet": "500B", "burst": 4, "period": "5ms", "latency": "60ms", "tolerance": "40ms"}
STALL = 0.4


def problem(flows, links=None):
    """Each flow is a path of one-letter nodes, and the keys in which it differs from FLOW."""
    cables = sorted({path[n:n + 2] for path, _ in flows.values() for n in range(len(path) - 1)})
    return json.dumps({
        "nodes": {node: {"processing": "5ms"} for node in sorted(set("".join(cables)))},
        "links": [{"between": list(ends), **(links or {}).get(ends, PLAIN)} for ends in cables],
        "flows": {
            name: {"from": path[0], "to": path[-1], **FLOW, **more}
            for name, (path, more) in flows.items()
        },
    })


def measured(result):
    return {flow["id"]: flow["measured"] for flow in result["flows"]}


class Running:
    """The parts of a `lab run` that has begun to send."""

    def __init__(self, process, name):
        self.process = process
        until(lambda: glbf("lab", "show", "--name", name, status=None).returncode == 0, "the lab")
        self.agents = {
            node["name"]: Daemon(node["netns"], node["socket"], node["log"])
            for node in glbf_json("lab", "show", "--name", name)["nodes"]
        }
        until(self.sends, "the first packet")

    def sends(self):
        with contextlib.suppress(OSError):
            stats = agent_channel.call(self.agents["a"].socket, get_stats={"flows": True})
            return any(flow.packets for flow in stats.ingress)

    def delay_line(self):
        for path in Path("/proc").glob("[0-9]*/stat"):
            with contextlib.suppress(OSError):
                pid, name, _, parent, *_ = path.read_text().split()
                if (name, parent) == ("(glbf-line)", str(self.process.pid)):
                    return int(pid)

    def set_port_rate(self, node, rate):
        with netns.visit(self.agents[node].netns):
            run(*f"tc class change dev glbf-queue classid 1:1 htb rate {rate} burst 2k".split())

    def intrude(self, node, destination, packets):
        with netns.visit(self.agents[node].netns):
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as intruder:
                for _ in range(packets):
                    intruder.sendto(bytes(472), destination)


@pytest.fixture(scope="module")
def provoked(tmp_path_factory):
    flows = {
        "last": ("ab", {}),
        "transit": ("cde", {}),
        "strict": ("cde", {"late": "drop"}),
        # An IP packet would skip the idle port's queue.
        "queued": ("fg", {"match": {"ethertype": 0x88B5}}),
        "emulated": ("hi", {}),
        "shaped": ("jk", {"match": {"protocol": "udp", "dst": "198.19.0.1", "dst_port": 7000}}),
        "severed": ("lm", {}),
    }
    path, name = tmp_path_factory.mktemp("provoked") / "net.json", unique_name()
    path.write_text(problem(flows, {"hi": {"delay": "1ms", "rate": "1Gbit/s"}}))
    command = [GLBF, "lab", "run", path, "--name", name, "--duration", "4s", "--json"]
    command += ["--hold", "user", "--links", "line", "--cut", "l:m@1s", "--mend", "l:m@2s"]
    command += ["--link-check", "0s"]  # a line that is stopped would otherwise be a cut
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            lab = Running(process, name)
            stalled = [lab.agents["b"].pid, lab.agents["d"].pid, lab.delay_line()]
            # Its agent would restore the rate at once, and does so when it is let go.
            kept_out = lab.agents["f"].pid
            os.kill(kept_out, signal.SIGSTOP)
            lab.set_port_rate("f", "200kbit")
            for how in signal.SIGSTOP, signal.SIGCONT:
                for pid in stalled:
                    os.kill(pid, how)
                lab.intrude("j", ("198.19.0.1", 7000), packets=20)
                time.sleep(STALL)
            os.kill(kept_out, signal.SIGCONT)
            output = process.communicate(timeout=60)[0]
        finally:
            process.terminate()
    assert process.returncode == 1
    return json.loads(output)


# In real time, a stall that nobody provoked could be the chief cause.
@pytest.mark.only_if(VIRTUAL_TIME)
@pytest.mark.timed
@pytest.mark.parametrize("flow, kind, cause, place", [
    ("last", "late", "timer", "b"),
    ("transit", "late", "timer", "d"),
    ("strict", "lost", "drop", "d"),
    ("queued", "late", "queue", "fg"),
    ("emulated", "late", "link", "hi"),
    ("shaped", "late", "shaping", "j"),
    ("severed", "lost", "cut", "lm"),
])
def test_the_diagnosis_names_what_was_provoked(provoked, flow, kind, cause, place):
    result = measured(provoked)[flow]
    misses = [miss for miss in result["misses"] if miss["kind"] == kind]
    assert sum(miss["packets"] for miss in misses) == result[kind] > 20
    chief = max(misses, key=lambda miss: miss["packets"])
    assert (chief["cause"], chief.get("node", "") + chief.get("to", "")) == (cause, place), misses


@pytest.mark.only_if(VIRTUAL_TIME)
@pytest.mark.timed
def test_a_stall_shows_in_the_series_the_tail_and_the_nodes_figures(provoked):
    result = measured(provoked)["last"]
    worst = result["latency_ns"]["max"]
    assert worst > STALL * 1e9 / 2 and result["verdict"] == provoked["run"]["verdict"] == "missed"
    assert max(filter(None, result["series"]["max_ns"])) == worst
    assert result["quantiles"][-1] == [1, worst]
    assert result["quantiles"] == sorted(result["quantiles"])
    node = next(node for node in provoked["nodes"] if node["name"] == "b")
    assert node["hold_lateness_ns"]["max"] == pytest.approx(worst - 60 * MS, rel=0.2)


def test_every_kind_of_match_is_carried_as_its_flow():
    matches = {
        "ipv6": {"protocol": "udp", "dst": "2001:db8::1", "dst_port": 7000},
        "ports": {"protocol": "udp", "dst": "198.19.0.1", "src_port": 7001, "dst_port": 7000},
        "dscp": {"dst": "198.19.0.2", "dscp": 46},
        "dscp6": {"dst": "2001:db8::2", "dscp": 10},
        "prefix": {"src": "198.19.4.0/24", "dst": "198.19.1.0/24"},
        "tcp": {"protocol": "tcp", "dst": "198.19.0.3", "dst_port": 80},
        "tcp6": {"protocol": "tcp", "dst": "2001:db8::3"},
        "icmp": {"protocol": "icmp", "dst": "198.19.0.4"},
        "icmp6": {"protocol": "icmpv6", "dst": "2001:db8::4"},
        "tcp6 port": {"protocol": "tcp", "dst": "2001:db8::5", "dst_port": 80},
    }
    wide = {"latency": "1100ms", "tolerance": "1090ms"}
    flows = {name: ("abc", {"match": match, **wide}) for name, match in matches.items()}
    options = ["--duration", "200ms", "--pattern", "burst"]
    result = glbf_json("lab", "run", "-", *options, stdin=problem(flows), status=None)
    *sendable, unsendable = result["flows"]
    for flow in sendable:
        assert flow["measured"]["in_window"] == flow["measured"]["sent"] == 40, flow["id"]
        assert flow["measured"]["latency_ns"]["min"] >= 1099 * MS
        assert flow["counters"]["sent"] == 40
    assert unsendable["measured"]["verdict"] == "unmeasured"
    assert "only UDP" in unsendable["measured"]["detail"]


@pytest.mark.timed
def test_cross_traffic_makes_a_port_queue_and_the_tables_compare():
    network = problem({"f": ("ab", {})}, {"ab": {"delay": "1ms", "rate": "4Mbit/s"}})
    options = ["--duration", "1s", "--cross-traffic"]
    result = glbf_json("lab", "run", "-", *options, stdin=network, status=None)
    [offered] = result["run"]["cross_traffic_links"]
    assert (offered["from"], offered["to"]) == ("a", "b") and offered["rate_bps"] > 0
    if VIRTUAL_TIME:
        assert 1e6 < offered["rate_bps"] < 5e6
        port = next(link for link in result["links"] if link["from"] == "a")
        own_frame = result["flows"][0]["routes"][0]["wire_bytes"] * 8 / 4e6 * 1e9
        assert port["queue_wait_ns"]["max"] > own_frame + 2 * MS

    options = ["--duration", "100ms", "--compare"]
    text = glbf("lab", "run", "-", *options, stdin=network, status=None).stdout
    assert "With gLBF, " in text and "With plain Linux and the best extra delay, " in text
    assert VIRTUAL_TIME or all(f"The {share} window was narrowest with " in text
                               for share in ("99%", "99.9%"))
    for start in "f +plain Linux", " +priorities", " +gLBF":
        assert re.search(rf"^{start}( +[\d.]+ ms){{2}} +0( +[\d.]+ ms){{2}} ", text, re.M)
