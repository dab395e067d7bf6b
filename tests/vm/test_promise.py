# SPDX-License-Identifier: BSD-2-Clause
"""What the planner admits or offers is met, while every timer is as late as its node may be.

GLBF_SEEDS=1-20 tries more networks.
"""

import contextlib
import json
import random

import pytest

from support.lab import Lab
from support.lab_streams import period_of, stream_of
from support.random_network import ask, random_network, seeds, with_alternative
from support.timing import MS
from support.traffic import UDP_HEADERS, send
from support.wired import HOLD

PROCESSING_MS = [3, 4, 7, 12, 20]
# The rest of a node's time is for the guest's one CPU, which releases a bunch of packets in turn.
LATE_PERCENT = 90
SENDING_TIME = 160 * MS
# Streams that are due together are sent in turn, which must not take one past its envelope.
SENDER_JITTER = MS


def modest_request(chance, nodes):
    source, destination = chance.sample(nodes, 2)
    packet = chance.randint(200, 1400)
    return {"from": source, "to": destination, "packet": f"{packet}B",
            "rate": f"{packet * 8 * chance.randint(60, 150)}bit/s", "burst": chance.randint(1, 3),
            "replicas": chance.choice([1, 1, 2]), "late": chance.choice(["downgrade", "drop"])}


def assert_promise_kept(lab):
    """Sends every flow's largest bursts at once. Returns how near one came to its window's end."""
    flows = lab.status()["flows"]
    with contextlib.ExitStack() as stack:
        streams = []
        for flow in flows:
            interval = flow["burst"] * period_of(flow) + SENDER_JITTER
            streams.append(stream_of(
                lab, flow, stack, payload=flow["packet_bytes"] - UDP_HEADERS[4], lossy=True,
                burst=flow["burst"], interval=interval,
                count=flow["burst"] * (1 + SENDING_TIME // interval)))
        send(*streams)
    status = lab.status()
    for flow, stream in zip(status["flows"], streams):
        about, window = json.dumps(flow), flow["window_ns"]
        assert stream.sequences == list(range(stream.sent)), about
        assert [x for x in stream.latencies if not window["min"] <= x <= window["max"]] == [], about
        assert flow["state"] == "running", about
        assert not any(flow["counters"][key] for key in ("shaped", "late", "downgraded")), about
    assert not any(link["late"] for link in status["links"]), status["nodes"]
    assert not any(any(node["drops"].values()) for node in status["nodes"]), status["nodes"]
    return min(flow["window_ns"]["max"] - max(s.latencies) for flow, s in zip(flows, streams))


def take_every_alternative(lab, name, request):
    """Deploys and measures each in turn. Returns the keys that they changed."""
    refusal = ask(lab, name, request)
    assert not refusal["admitted"] and refusal["alternatives"], refusal
    for alternative in refusal["alternatives"]:
        offered = ask(lab, name, with_alternative(request, alternative))
        assert offered["admitted"], (request, alternative, offered)
        assert_promise_kept(lab)
        lab.glbf("flow", "del", name)
    return {key for alternative in refusal["alternatives"] for key in alternative}


@pytest.mark.parametrize("seed", seeds())
def test_tight_flows_and_every_alternative_are_met_with_late_timers(seed):
    chance = random.Random(seed)
    network = random_network(chance, PROCESSING_MS, rates_mbit=[4, 6, 10], chords=1)
    nodes = list(network["nodes"])
    with Lab("-", "--hold", HOLD, "--clock-offsets", "--late-timers", LATE_PERCENT,
             stdin=json.dumps(network)) as lab:
        # The tightest that there are: each takes the least window that it is offered.
        for number in range(6):
            window = chance.choice([{"deadline": "1ms"}, {"latency": "1ms", "tolerance": "500us"}])
            request = {**modest_request(chance, nodes), **window}
            offers = ask(lab, f"tight-{number}", request)["alternatives"]
            assert ask(lab, f"tight-{number}", with_alternative(request, offers[0]))["admitted"]
        nearest = assert_promise_kept(lab)

        changed = set()
        for excessive in [{"rate": "20Mbit/s", "packet": "1400B", "burst": 4}, {"burst": 200},
                          {"replicas": 4}, {"reliability": 0.99999}]:
            request = {**modest_request(chance, nodes), "deadline": "120ms", **excessive}
            changed |= take_every_alternative(lab, "offer", request)
        status = lab.status()

    assert changed >= {"rate_bps", "burst", "replicas", "reliability"}
    # The timers were late, and the windows tight, or all this would show nothing.
    assert nearest < 3 * MS
    for node in status["nodes"]:
        latest = max(node[kind]["max_ns"] for kind in ("transit_lateness", "delivery_lateness"))
        assert latest == 0 or latest > node["processing_ns"] / 2, node
