# SPDX-License-Identifier: BSD-2-Clause
"""Made-up results in the shape of `lab run --json`, of any size, for testing the report."""

import random
from collections import deque
from typing import Any

Json = dict[str, Any]
MS = 1_000_000
SHARES = [i / 20 for i in range(20)] + [1 - 10 ** (-i / 4) for i in range(6, 15)] + [1]


def _network(count: int, rng: random.Random) -> list[set[int]]:
    """A ring of five, to which each further node joins by one or two links."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    pairs = [(i, (i + 1) % 5) for i in range(5)]
    pairs += [(i, rng.randrange(i)) for i in range(5, count) for _ in range(rng.choice((1, 1, 2)))]
    for a, b in pairs:
        neighbours[a].add(b)
        neighbours[b].add(a)
    return neighbours


def _tree(neighbours: list[set[int]], root: int) -> dict[int, int]:
    towards, waiting = {root: root}, deque([root])
    while waiting:
        node = waiting.popleft()
        for other in sorted(neighbours[node] - towards.keys()):
            towards[other] = node
            waiting.append(other)
    return towards


def measured(base: int, spread: int, window: Json, bins: int, rng: random.Random) -> Json:
    def at(share: float) -> int:
        return int(base + spread * (share / 2 + 0.5 * share**400))

    inside = window["min"] <= base and at(1) <= window["max"]
    return {
        "sent": 10000,
        "received": 10000,
        "duplicates": 0,
        "reordered": 0,
        "in_window": 10000 if inside else 9000,
        "verdict": "met" if inside else "missed",
        "latency_ns": dict(zip("min p50 p99 p999 max".split(), map(at, (0, 0.5, 0.99, 0.999, 1)))),
        "quantiles": [[share, at(share)] for share in SHARES],
        "series": {
            "interval_ns": 10_000 * MS // bins,
            "min_ns": [at(rng.uniform(0, 0.1)) for _ in range(bins)],
            "mean_ns": [at(rng.uniform(0.4, 0.6)) for _ in range(bins)],
            "max_ns": [at(rng.uniform(0.9, 1)) for _ in range(bins)],
            "lost": [0] * bins,
        },
        "misses": [],
    }


def _flow(name: str, path: list[str], rng: random.Random) -> Json:
    hops = len(path) - 1
    latency = hops * 2 * MS
    route = {"path": path, "reliability": 0.999, "wire_bytes": 318, "priority": [0] * hops}
    route |= {"dwell_ns": [3 * MS // 2] * hops, "delay_ns": [MS // 2] * hops}
    route |= {"queue_bound_ns": [rng.randrange(20_000, 900_000) for _ in range(hops)]}
    flow = {"id": name, "from": path[0], "to": path[-1], "admitted": True, "routes": [route]}
    flow |= {"packet_bytes": 200, "burst": 2, "rate_bps": 1_600_000, "reliability": 0.999}
    return flow | {"latency_ns": latency, "window_ns": {"min": latency - MS, "max": latency + MS}}


def made_up_run(nodes: int, flows: int, compare: bool = False) -> Json:
    """Flow f0 ... over nodes n0 ...; every hundredth flow from f99 on misses its window."""
    rng = random.Random(1)
    neighbours = _network(nodes, rng)
    trees = {root: _tree(neighbours, root) for root in rng.sample(range(nodes), min(nodes, 100))}
    load = {(f"n{a}", f"n{b}"): 0 for a in range(nodes) for b in sorted(neighbours[a])}
    listed, bins = [], 240 if flows < 100 else 12
    for number in range(flows):
        end = rng.choice(list(trees))
        path = [(end + rng.randrange(1, nodes)) % nodes]
        while path[-1] != end:
            path.append(trees[end][path[-1]])
        names = [f"n{node}" for node in path]
        for link in zip(names, names[1:]):
            load[link] += 2_544_000
        flow = _flow(f"f{number}", names, rng)
        spread = 3 * MS if number % 100 == 99 else rng.randrange(30_000, 400_000)
        base = flow["latency_ns"] + rng.randrange(5_000, 30_000)
        flow["measured"] = measured(base, spread, flow["window_ns"], bins, rng)
        if compare:
            flow["without_damper"] = measured(base // 4, 2 * MS, flow["window_ns"], bins, rng)
        listed.append(flow)
    rate = max(100_000_000, max(load.values()) * 21 // 20)
    return {
        "format": 1,
        "calculus": "wire",
        "network": {"nodes": nodes, "links": len(load)},
        "nodes": [{"name": f"n{node}", "processing_ns": 300_000} for node in range(nodes)],
        "links": [
            {"from": a, "to": b, "delay_ns": MS // 2, "rate_bps": rate, "load_bps": used}
            for (a, b), used in load.items()
        ],
        "flows": listed,
        "run": {
            "command": "glbf lab run made-up.yaml",
            "kernel": "6.1.0-made-up",
            "hold": "user",
            "duration_ns": 10_000 * MS,
            "damper": True,
            "cuts": [{"link": ["n0", "n1"], "at_ns": 5000 * MS}],
        },
    }


def _score(run: Json, delay: int) -> Json:
    latency = run["latency_ns"]
    score = {"verdict": "met", "extra_delay_ns": delay, "sent": 10000, "in_window": 10000}
    score |= {"lost": 0, "spread_ns": latency["p99"] - latency["min"]}
    return score | {"window_99_ns": latency["p99"] - latency["min"], "window_999_ns": None}


def made_up_comparison(nodes: int, flows: int) -> Json:
    """With scores, and a plain network that did not carry f1."""
    result, rng = made_up_run(nodes, flows, compare=True), random.Random(2)
    runs = {"plain": "plain", "priorities": "without_damper", "glbf": "measured"}
    for flow in result["flows"]:
        flow["plain"] = measured(MS, 9 * MS, flow["window_ns"], 24, rng)
        flow["comparison"] = {name: _score(flow[key], 0 if name == "glbf" else MS)
                              for name, key in runs.items()}
        if flow["id"] == "f1":
            flow["comparison"]["plain"] = {"verdict": "unmeasured", "detail": "it is multicast"}
            flow["plain"] = {"sent": 0, "received": 0, "in_window": 0}
    result["run"]["comparison"] = {name: {"description": f"about {name}"} for name in runs}
    result["run"]["comparison"]["plain"]["overloaded_links"] = 2
    return result
