# SPDX-License-Identifier: BSD-2-Clause
"""The rules of docs/rules.md, sharing no code with the planner. plan_rules.py applies them too."""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Iterator, Optional

Keys = dict[str, Any]


@dataclass(frozen=True)
class Way:
    """A route without its hosts. A hop is its two nodes, and its number among parallel links."""

    nodes: tuple[str, ...]
    hops: tuple[tuple[str, str, int], ...]

    @property
    def ends(self) -> set[str]:
        return {self.nodes[0], self.nodes[-1]}

    def meets(self, other: "Way") -> bool:
        cables = [{(frozenset(hop[:2]), hop[2]) for hop in way.hops} for way in (self, other)]
        nodes = set(self.nodes) & set(other.nodes) - (self.ends & other.ends)
        return bool(nodes or cables[0] & cables[1])


class RuledNetwork:
    def __init__(self, problem: Keys) -> None:
        self.nodes: dict[str, Keys] = problem["nodes"]
        self.hosts: dict[str, Keys] = problem.get("hosts", {})
        self.links: dict[tuple[str, str, int], Keys] = {}
        for keys in problem.get("links", []):
            a, b = keys.get("between") or (keys["from"], keys["to"])
            for ends in [(a, b), (b, a)] if "between" in keys else [(a, b)]:
                number = next(n for n in itertools.count() if (*ends, n) not in self.links)
                self.links[ends[0], ends[1], number] = keys

    def node_of(self, name: str) -> str:
        return str(self.hosts[name]["at"]) if name in self.hosts else name

    def way(self, route: Keys) -> Way:
        path = route["path"]
        hops = zip(path, path[1:], route.get("parallel", itertools.repeat(0)))
        return Way(tuple(dict.fromkeys(map(self.node_of, path))),
                   tuple(hop for hop in hops if hop in self.links))

    def all_ways(self, source: str, destination: str) -> Iterator[Way]:
        open_ways = [Way((source,), ())]
        while open_ways:
            way = open_ways.pop()
            if way.nodes[-1] == destination:
                yield way
                continue
            open_ways += (Way((*way.nodes, hop[1]), (*way.hops, hop)) for hop in self.links
                          if hop[0] == way.nodes[-1] and hop[1] not in way.nodes)

    def domain(self, name: str) -> Optional[str]:
        return self.nodes[self.node_of(name)].get("domain")

    def allows(self, flow: Keys, way: Way) -> bool:
        of_links = [set(self.links[hop].get("labels", [])) for hop in way.hops]
        of_nodes = [{*self.nodes[x].get("labels", []), self.domain(x)} for x in way.nodes]
        domains = [name for name, _ in itertools.groupby(map(self.domain, way.nodes)) if name]
        return (all(labels >= set(flow.get("require", [])) for labels in of_links)
                and all(labels >= set(flow.get("require_nodes", [])) for labels in of_nodes)
                and not set().union(*of_links, *of_nodes) & set(flow.get("exclude", []))
                and len(set(domains)) == len(domains) <= flow.get("max_domains", len(domains)))

    def risks(self, way: Way) -> set[str]:
        parts = [self.nodes[node] for node in way.nodes]
        parts += (self.links.get((*ends, n), {}) for a, b, n in way.hops
                  for ends in [(a, b), (b, a)])
        return {risk for part in parts for risk in part.get("risks", [])}

    def share_risk(self, a: Way, b: Way) -> bool:
        excused = {risk for end in a.ends & b.ends for risk in self.nodes[end].get("risks", [])}
        return bool(self.risks(a) & self.risks(b) - excused)


def _request(problem: Keys, stated: Keys) -> str:
    """The second direction of a conversation has no entry of its own."""
    return str(stated["id"] if stated["id"] in problem["flows"] else stated["partner"])


def operator_faults(problem: Keys, plan: Any) -> Iterator[str]:
    network = RuledNetwork(problem)
    placed = [stated for stated in plan["flows"] if stated["admitted"]]
    ways: dict[str, list[Way]] = defaultdict(list)
    for stated in placed:
        ways[_request(problem, stated)] += map(network.way, stated["routes"])
    for stated in placed:
        name, flow = stated["id"], problem["flows"][_request(problem, stated)]
        own = [(route["path"][-1], network.way(route)) for route in stated["routes"]]
        if not all(network.allows(flow, way) for _, way in own):
            yield f"policy: flow {name}"
        if any(to == also_to and network.share_risk(a, b)
               for (to, a), (also_to, b) in itertools.combinations(own, 2)):
            yield f"protection: flow {name}"
        for other in flow.get("avoid", []):
            if any(network.share_risk(a, b) for _, a in own for b in ways[other]):
                yield f"anti-affinity: flows {name} and {other}"


def cost_and_power(problem: Keys, plan: Any) -> tuple[float, float, set[str]]:
    """From the routes alone. The last value is the nodes that no flow needs."""
    network = RuledNetwork(problem)
    cost, nodes, cables = 0.0, set(), {}
    for stated in (stated for stated in plan["flows"] if stated["admitted"]):
        copies = {}
        for number, route in enumerate(stated["routes"]):
            nodes |= set(network.way(route).nodes)
            sizes = route.get("hop_wire_bytes", itertools.repeat(route["wire_bytes"]))
            size_into = dict(zip(route["path"][1:], sizes))
            for hop in network.way(route).hops:
                copies[route.get("replica", number), hop] = size_into[hop[1]]
        for (_, hop), size in copies.items():
            mbps = stated["rate_bps"] * size / stated["packet_bytes"] / 1e6
            cost += network.links[hop].get("cost", 1) * mbps
            cables[frozenset(hop[:2]), hop[2]] = network.links[hop]
    parts = [*cables.values(), *(network.nodes[node] for node in nodes)]
    power = sum(float(part.get("power", "0W").removesuffix("W")) for part in parts)
    return cost, power, set(network.nodes) - nodes
