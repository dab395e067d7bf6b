# SPDX-License-Identifier: BSD-2-Clause
"""The rules of docs/model.md in exact arithmetic, sharing no code with the planner.

    assert broken_rules(problem, plan) == []

The problem is in the native format, with every value given, as `glbf convert --to json` prints it.
The plan is what `glbf plan --json` or `glbf status --json` prints.
"""

import itertools
import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Iterator

from support.calculus import BEST_EFFORT_BITS

SECOND = 10**9
LONGEST_DWELL = 2 * SECOND
PRIORITIES = range(6)
FRAMING_BYTES = 38
SMALLEST_PACKET = 20
HELD_FRAME_BYTES = 54  # its Ethernet header, and the bookkeeping of a `user` hold
EDT_PACKET_BYTES = 2048
# The planner works in floating point.
ROUNDING = 1 + Fraction(1, 10**9)

_TIMES = {"ns": 1, "us": 10**3, "ms": 10**6, "s": SECOND}
_PREFIXES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_UNITS = _TIMES | {p + unit: size for p, size in _PREFIXES.items() for unit in ("B", "bit/s")}


def amount(quantity: str) -> Fraction:
    """In nanoseconds, bytes or bit/s."""
    parts = re.fullmatch(r"([\d.]+(?:e[-+]?\d+)?)(\D+)", quantity)
    assert parts, quantity
    return Fraction(parts[1]) * _UNITS[parts[2]]


@dataclass(frozen=True, eq=False)
class Link:
    ends: tuple[str, str]
    number: int  # among those with the same ends
    delay: Fraction
    rate: Fraction
    best_effort: Fraction
    reliability: float
    best_effort_frame: Fraction

    @property
    def cable(self) -> tuple[frozenset[str], int]:
        return frozenset(self.ends), self.number


class Flow:
    def __init__(self, name: str, keys: dict[str, Any]) -> None:
        self.name, self.keys = name, keys
        self.ends = (keys["from"], keys["to"])
        self.packet, self.burst = amount(keys["packet"]), keys.get("burst", 1)
        self.packets_a_second = amount(keys["rate"]) / (8 * self.packet)
        if "deadline" in keys:
            self.centre = self.half_window = amount(keys["deadline"]) / 2
        else:
            self.centre, self.half_window = amount(keys["latency"]), amount(keys["tolerance"])


@dataclass(frozen=True, eq=False)
class Route:
    flow: Flow
    nodes: list[str]
    links: list[Link]
    dwells: list[int]
    priorities: list[int]
    wire_bytes: int

    @property
    def header_bytes(self) -> int:
        """The outer IPv6 header, the SRH with its TLV, and a segment for each hop but the first."""
        return 40 + 8 + 16 + 16 * max(len(self.links) - 1, 1)

    @property
    def reliability(self) -> float:
        return math.prod(link.reliability for link in self.links)

    def shares_fate(self, other: "Route") -> bool:
        ends_of_both = set(self.flow.ends) & set(other.flow.ends)
        cables = {link.cable for link in self.links} & {link.cable for link in other.links}
        return bool(cables or set(self.nodes) & set(other.nodes) - ends_of_both)

    def held_bytes(self, packets: Fraction) -> Fraction:
        """Of `user` with packets of any size, or of `edt` with full ones if that is more."""
        least = SMALLEST_PACKET + self.header_bytes
        small_ones = Fraction(self.wire_bytes, least + FRAMING_BYTES)
        return packets * max(small_ones * (least + HELD_FRAME_BYTES), Fraction(EDT_PACKET_BYTES))


class Network:
    def __init__(self, problem: dict[str, Any]) -> None:
        self.nodes: dict[str, dict[str, Any]] = problem["nodes"]
        self.processing = {name: amount(keys["processing"]) for name, keys in self.nodes.items()}
        self.links: dict[tuple[str, str], list[Link]] = defaultdict(list)
        self.candidates: dict[tuple[str, str], list[list[str]]] = defaultdict(list)
        for keys in problem.get("links", []):
            a, b = keys.get("between") or (keys["from"], keys["to"])
            for ends in [(a, b), (b, a)] if "between" in keys else [(a, b)]:
                self.links[ends].append(Link(
                    ends, len(self.links[ends]), amount(keys["delay"]), amount(keys["rate"]),
                    amount(keys.get("best_effort", "0bit/s")), keys.get("reliability", 1),
                    amount(keys.get("best_effort_frame", "1500B"))))
        for path in problem.get("candidates", []):
            self.candidates[path[0], path[-1]].append(path)

    def route(self, flow: Flow, stated: dict[str, Any]) -> Route:
        """Raises LookupError for a hop that is no link."""
        hops = list(itertools.pairwise(stated["path"]))
        numbers = stated.get("parallel", [0] * len(hops))
        links = [self.links[ends][number] for ends, number in zip(hops, numbers, strict=True)]
        return Route(flow, stated["path"], links, stated["dwell_ns"], stated["priority"],
                     stated["wire_bytes"])


def _route_faults(network: Network, route: Route, latency: int) -> Iterator[str]:
    flow, keys = route.flow, route.flow.keys
    if (route.nodes[0], route.nodes[-1]) != flow.ends or len(set(route.nodes)) < len(route.nodes):
        yield "path"
    pinned = [keys["path"]] if "path" in keys else keys.get("paths")
    listed = pinned or network.candidates[flow.ends]
    if route.links and listed and route.nodes not in listed:
        yield "candidates"
    if route.wire_bytes != math.ceil(flow.packet) + route.header_bytes + FRAMING_BYTES:
        yield "size"
    if any(p not in PRIORITIES or p != keys.get("priority", p) for p in route.priorities):
        yield "priority"
    if sum(route.dwells) + sum(link.delay for link in route.links) != latency:
        yield "latency"
    if route.reliability < keys.get("reliability", 0) - 1e-12:
        yield "reliability"


def _flow_faults(network: Network, routes: list[Route], stated: dict[str, Any]) -> Iterator[str]:
    flow, latency = routes[0].flow, stated["latency_ns"]
    margin = min(network.processing[flow.ends[1]], flow.half_window)
    if not flow.centre - flow.half_window <= latency <= flow.centre + flow.half_window - margin:
        yield "latency"
    if len(routes) != flow.keys.get("replicas", 1) or any(
            a.shares_fate(b) for a, b in itertools.combinations(routes, 2)):
        yield "protection"
    if abs(1 - math.prod(1 - route.reliability for route in routes) - stated["reliability"]) > 1e-9:
        yield "reliability"
    for route, entry in zip(routes, stated["routes"]):
        yield from _route_faults(network, route, latency)
        if abs(route.reliability - entry["reliability"]) > 1e-9:
            yield "reliability"


def _bits_below_all_priorities(link: Link, hops: list[tuple[Route, int]]) -> Fraction:
    """The largest frame of best effort, or of a flow that is downgraded to it."""
    frames = [8 * (link.best_effort_frame + FRAMING_BYTES)]
    for route, hop in hops:
        if route.flow.keys.get("excess") == "downgrade":
            frames.append(Fraction(8 * route.wire_bytes))
        if route.flow.keys.get("late") != "drop" and hop > 0 and len(hops) > 1:
            frames.append(Fraction(min(8 * route.wire_bytes, BEST_EFFORT_BITS)))
    return max(frames)


def _link_faults(network: Network, link: Link, hops: list[tuple[Route, int]]) -> Iterator[str]:
    name = " -> ".join(link.ends)
    rates: dict[int, Fraction] = defaultdict(Fraction)
    bursts: Counter[int] = Counter()
    frames: Counter[int] = Counter()
    for route, hop in hops:
        priority, bits = route.priorities[hop], 8 * route.wire_bytes
        rates[priority] += bits * route.flow.packets_a_second
        bursts[priority] += bits * route.flow.burst
        frames[priority] = max(frames[priority], bits)
    if sum(rates.values()) > (link.rate - link.best_effort) * ROUNDING:
        yield f"bandwidth: link {name}"
        return
    least_dwell, below = {}, _bits_below_all_priorities(link, hops)
    for own in bursts:
        ahead = sum(bits for p, bits in bursts.items() if p <= own)
        on_the_wire = max([below, *(bits for p, bits in frames.items() if p > own)])
        rate_left = link.rate - sum(rate for p, rate in rates.items() if p < own)
        queue = (ahead + on_the_wire) * SECOND / rate_left
        least_dwell[own] = (queue + network.processing[link.ends[0]]) / ROUNDING
    for route, hop in hops:
        if not least_dwell[route.priorities[hop]] <= route.dwells[hop] <= LONGEST_DWELL:
            yield f"dwell: flow {route.flow.name} on link {name}"


def _hold_needs(network: Network, placed: dict[str, list[Route]]) -> dict[str, Fraction]:
    needs: dict[str, Fraction] = defaultdict(Fraction)

    def packets_within(flow: Flow, node: str, time: Any) -> Fraction:
        return Fraction(flow.packets_a_second * (time + network.processing[node]) / SECOND)

    for routes in placed.values():
        flow = routes[0].flow
        first, last = flow.ends
        if first == last:
            continue
        four_bursts = 4 * flow.burst * SECOND / flow.packets_a_second
        shaping = min(max(four_bursts, Fraction(SECOND, 10)), Fraction(SECOND))
        at_last = flow.burst + packets_within(flow, last, max(x.dwells[-1] for x in routes))
        needs[last] += max(route.held_bytes(at_last) for route in routes)
        for route in routes:
            if flow.keys.get("excess", "shape") == "shape":
                needs[first] += route.held_bytes(1 + packets_within(flow, first, shaping))
            for node, dwell in zip(route.nodes[1:-1], route.dwells):
                needs[node] += route.held_bytes(flow.burst + packets_within(flow, node, dwell))
    return needs


def _place(network: Network, flows: dict[str, Flow], plan: Any) -> dict[str, list[Route]]:
    return {
        stated["id"]: [network.route(flows[stated["id"]], route) for route in stated["routes"]]
        for stated in plan["flows"] if stated["admitted"]
    }


def _flows(problem: dict[str, Any]) -> dict[str, Flow]:
    return {name: Flow(name, keys) for name, keys in problem.get("flows", {}).items()}


def hold_needs(problem: dict[str, Any], plan: Any) -> dict[str, Fraction]:
    """The bytes that each node's hold needs, where its back end is not known."""
    network = Network(problem)
    return _hold_needs(network, _place(network, _flows(problem), plan))


def broken_rules(problem: dict[str, Any], plan: Any) -> list[str]:
    """Each as in "dwell: flow f on link a -> b", with the name that `glbf check` gives the rule."""
    network, flows = Network(problem), _flows(problem)
    if sorted(stated["id"] for stated in plan["flows"]) != sorted(flows):
        return ["input: the plan is of other flows"]
    try:
        placed = _place(network, flows, plan)
    except LookupError:
        return ["input: a route has a hop that is no link"]
    faults: list[str] = []
    hops: dict[Link, list[tuple[Route, int]]] = defaultdict(list)
    for stated in (stated for stated in plan["flows"] if stated["admitted"]):
        name, routes = stated["id"], placed[stated["id"]]
        faults += (f"{rule}: flow {name}" for rule in _flow_faults(network, routes, stated))
        for other in flows[name].keys.get("avoid", []):
            if any(a.shares_fate(b) for a in routes for b in placed.get(other, [])):
                faults.append(f"anti-affinity: flows {name} and {other}")
        for route in routes:
            for hop, link in enumerate(route.links):
                hops[link].append((route, hop))
    for link, crossing in hops.items():
        faults += _link_faults(network, link, crossing)
    limits = {name: amount(x["hold_memory"]) for name, x in network.nodes.items()
              if "hold_memory" in x}
    for node, need in _hold_needs(network, placed).items() if limits else ():
        if need > limits.get(node, need):
            faults.append(f"memory: node {node}")
    return faults
