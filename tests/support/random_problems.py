# SPDX-License-Identifier: BSD-2-Clause
"""Seeded problems in the native format, with unequal nodes and more flows than fit."""

import random
from typing import Any


def _link(rng: random.Random, a: str, b: str) -> dict[str, Any]:
    mbps = rng.choice([20, 50, 100, 1000])
    link = {"between": [a, b], "delay": f"{rng.randrange(0, 800, 5)}us", "rate": f"{mbps}Mbit/s",
            "reliability": rng.choice([1, 0.999, 0.99])}
    if rng.random() < 0.3:
        link["best_effort"] = f"{mbps * rng.choice([10, 100, 500])}kbit/s"
    return link


def _flow(rng: random.Random, nodes: list[str], earlier: list[str]) -> dict[str, Any]:
    flow: dict[str, Any] = dict(zip(("from", "to"), rng.sample(nodes, 2)))
    flow |= {"packet": f"{rng.choice([64, 200, 576, 1400, 4000])}B", "burst": rng.randint(1, 6),
             "rate": f"{rng.randrange(100, 12000, 100)}kbit/s"}
    time = f"{round(10 ** rng.uniform(2.8, 4.9))}us"
    if rng.random() < 0.5:
        flow["deadline"] = time
    else:
        flow |= {"latency": time, "tolerance": f"{rng.choice([0, 100, 500, 3000])}us"}
    rare = {"replicas": rng.choice([2, 2, 3]), "reliability": 0.985, "priority": rng.randrange(6),
            "weight": rng.randint(2, 5), "excess": "drop", "avoid": earlier[-1:]}
    return flow | {key: value for key, value in rare.items() if rng.random() < 0.15}


def random_problem(seed: int, nodes: int = 8, flows: int = 60) -> dict[str, Any]:
    """A ring with chords, some of them parallel to a link. Some nodes have a small hold."""
    rng = random.Random(seed)
    names = [f"n{i}" for i in range(nodes)]
    pairs = [[names[i - 1], name] for i, name in enumerate(names)]
    pairs += [rng.sample(names, 2) for _ in range(nodes)]
    problem: dict[str, Any] = {"nodes": {}, "links": [_link(rng, *x) for x in pairs], "flows": {}}
    for name in names:
        problem["nodes"][name] = {"processing": f"{rng.choice([5, 50, 200, 1500])}us"}
        if rng.random() < 0.4:
            problem["nodes"][name]["hold_memory"] = f"{rng.choice([200, 1000, 4000])}kB"
    for i in range(flows):
        problem["flows"][f"f{i}"] = _flow(rng, names, list(problem["flows"]))
    return problem


def random_traffic(seed: int, nodes: int = 8, flows: int = 40) -> dict[str, Any]:
    """The same with hosts, trees, Ethernet flows, conversations and every kind of window."""
    problem, rng = random_problem(seed, nodes, flows), random.Random(-seed)
    problem["hosts"] = {
        f"h{i}": {"at": rng.choice(list(problem["nodes"])), "delay": f"{rng.choice([0, 5])}us",
                  "rate": f"{rng.choice([100, 100, 1000])}Mbit/s"} for i in range(nodes)}
    for flow in problem["flows"].values():
        source, *others = rng.sample([*problem["nodes"], *problem["hosts"]], rng.randint(3, 7))
        flow |= {"from": source, "to": others if rng.random() < 0.6 else others[0],
                 "rate": f"{rng.randrange(100, 4000, 100)}kbit/s"}
        if flow["to"] != others and rng.random() < 0.5:
            flow["between"] = [flow.pop("from"), flow.pop("to")]
        if "latency" in flow and rng.random() < 0.15:
            flow["latency"] = "min"
        rare = {"deliver": "early", "match": {"ethertype": rng.randrange(0x88B0, 0x8900)}}
        flow |= {key: value for key, value in rare.items() if rng.random() < 0.2}
    return problem


def bottleneck(seed: int, flows: int, mbps: int) -> dict[str, Any]:
    """Relaxed flows of unequal rates from four nodes to four others, all over one slow link."""
    rng = random.Random(seed)
    sides = [[f"{side}{i}" for i in range(4)] for side in ("west", "east")]
    cables = [(name, name[:4], "10Gbit/s") for side in sides for name in side]
    return {
        "nodes": {name: {"processing": "100us"} for name in [*sides[0], *sides[1], "west", "east"]},
        "links": [{"between": [a, b], "delay": "50us", "rate": rate}
                  for a, b, rate in [*cables, ("west", "east", f"{mbps}Mbit/s")]],
        "flows": {
            f"f{i}": {"from": rng.choice(sides[0]), "to": rng.choice(sides[1]), "packet": "866B",
                      "rate": f"{rng.randint(200, 4000)}kbit/s", "deadline": "100ms"}
            for i in range(flows)
        },
    }


def with_alternative(flow: dict[str, Any], alternative: dict[str, Any]) -> dict[str, Any]:
    """The flow with the changes that one of a refusal's `alternatives` offers."""
    changed = dict(flow)
    for key, value in alternative.items():
        if key.endswith("_ns"):
            changed[key.removesuffix("_ns")] = f"{value}ns"
        elif key == "rate_bps":
            changed.pop("period", None)
            changed["rate"] = f"{value}bit/s"
        else:
            changed[key] = value
    return changed


def with_rules(problem: dict[str, Any], seed: int) -> dict[str, Any]:
    """Gives the problem labels, risks, domains, costs and powers, and some flows a policy."""
    rng = random.Random(seed)

    def some(names: list[str], share: float) -> list[str]:
        return [name for name in names if rng.random() < share]

    risks = [f"duct{i}" for i in range(5)]
    for node in problem["nodes"].values():
        node |= {"labels": some(["trusted"], 0.85) + some(["public"], 0.1),
                 "risks": some(risks, 0.05), "power": f"{rng.randint(0, 60)}W"}
        if rng.random() < 0.85:
            node["domain"] = rng.choice(["north", "south", "east", "west"])
    for link in problem["links"]:
        link |= {"labels": some(["encrypted"], 0.75) + some(["public"], 0.15),
                 "risks": some(risks, 0.15), "cost": rng.randint(0, 9),
                 "power": f"{rng.randint(0, 9)}W"}
    for flow in problem["flows"].values():
        rare = {"require": ["encrypted"], "require_nodes": ["trusted"],
                "exclude": rng.choice([["public"], ["public", "east"]]),
                "max_domains": rng.randint(1, 3)}
        flow |= {key: value for key, value in rare.items() if rng.random() < 0.15}
    return problem
