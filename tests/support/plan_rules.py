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
from support.operator_rules import operator_faults

SECOND = 10**9
LONGEST_DWELL = 2 * SECOND
PRIORITIES = range(6)
FRAMING_BYTES = 38
SMALLEST_PACKET = 20
LEAST_PAYLOAD = 46
ETHERNET_KEYS = {"ethertype", "src_mac", "dst_mac", "vlan", "pcp"}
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
    has_host: bool = False

    @property
    def cable(self) -> tuple[frozenset[str], int]:
        return frozenset(self.ends), self.number

    def sending_time(self, wire_bytes: int) -> int:
        return math.ceil(8 * wire_bytes * SECOND / self.rate)


class Flow:
    def __init__(self, name: str, keys: dict[str, Any]) -> None:
        self.name, self.keys, self.source = name, keys, keys["from"]
        self.is_tree = isinstance(keys["to"], list)
        self.listeners = keys["to"] if self.is_tree else [keys["to"]]
        self.packet, self.burst = amount(keys["packet"]), keys.get("burst", 1)
        self.packets_a_second = amount(keys["rate"]) / (8 * self.packet)
        self.is_early, self.is_least = keys.get("deliver") == "early", keys.get("latency") == "min"
        self.tolerance = amount(keys.get("tolerance", "0ns"))
        padded = max(math.ceil(self.packet), LEAST_PAYLOAD)
        is_ethernet = bool(ETHERNET_KEYS & set(keys.get("match", {})))
        self.carried = padded + 18 if is_ethernet else math.ceil(self.packet)
        self.host_bytes = padded + FRAMING_BYTES + 4 * is_ethernet

    def window(self, stated: dict[str, Any]) -> tuple[Fraction, Fraction]:
        """A least latency without a tolerance promises whatever window the plan states."""
        if "deadline" in self.keys:
            return Fraction(0), amount(self.keys["deadline"])
        if self.is_least and not self.tolerance:
            start, end = stated["window_ns"]["min"], stated["window_ns"]["max"]
        else:
            centre = stated["latency_ns"] if self.is_least else amount(self.keys["latency"])
            start, end = centre - self.tolerance, centre + self.tolerance
        return Fraction(0 if self.is_early else start), Fraction(end)

    def margin(self, processing: Fraction) -> Fraction:
        """What is kept free at the window's end for a last node."""
        if self.is_least:
            return min(processing, self.tolerance or processing)
        if "deadline" in self.keys or self.is_early:
            return min(processing, self.window({})[1] / 2)
        return min(processing, self.tolerance)

    def held_bytes(self, packets: Fraction, header: int) -> Fraction:
        """Of `user` with packets of any size, or of `edt` with full ones if that is more."""
        least = min(SMALLEST_PACKET, self.carried) + header
        small_ones = Fraction(self.carried + header + FRAMING_BYTES, least + FRAMING_BYTES)
        return packets * max(small_ones * (least + HELD_FRAME_BYTES), Fraction(EDT_PACKET_BYTES))


@dataclass(frozen=True, eq=False)
class Route:
    flow: Flow
    replica: int
    nodes: list[str]
    links: list[Link]
    dwells: list[int]
    priorities: list[int]
    wire_bytes: list[int]  # by hop
    inner_nodes: list[str]  # those with agents

    @property
    def inner_hops(self) -> list[int]:
        return [hop for hop, link in enumerate(self.links) if not link.has_host]

    @property
    def host_hops(self) -> list[int]:
        return [hop for hop, link in enumerate(self.links) if link.has_host]

    @property
    def reliability(self) -> float:
        return math.prod(link.reliability for link in self.links)

    @property
    def last_hold(self) -> int:
        if self.flow.is_early:
            return 0
        if self.inner_hops:
            return self.dwells[self.inner_hops[-1]]
        return self.dwells[0] - self.links[0].sending_time(self.flow.host_bytes)

    def copy(self, hop: int) -> tuple[Flow, int, Link]:
        """The same for the hops that carry one copy of a packet."""
        return self.flow, 0 if self.links[hop].has_host else self.replica, self.links[hop]

    def shares_fate(self, other: "Route") -> bool:
        own, theirs = self.inner_nodes, other.inner_nodes
        ends_of_both = {own[0], own[-1]} & {theirs[0], theirs[-1]}
        cables = [{x.links[hop].cable for hop in x.inner_hops} for x in (self, other)]
        return bool(cables[0] & cables[1] or set(own) & set(theirs) - ends_of_both)


Hops = list[tuple[Route, int]]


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
        self.node_of = {name: name for name in self.nodes}
        for name, keys in problem.get("hosts", {}).items():
            self.node_of[name] = keys["at"]
            for ends in (name, keys["at"]), (keys["at"], name):
                self.links[ends].append(Link(
                    ends, 0, amount(keys.get("delay", "0ns")), amount(keys["rate"]), Fraction(0), 1,
                    Fraction(1500), has_host=True))
        for path in problem.get("candidates", []):
            self.candidates[path[0], path[-1]].append(path)

    def route(self, flow: Flow, stated: dict[str, Any], position: int) -> Route:
        """Raises LookupError for a hop that is no link."""
        hops = list(itertools.pairwise(stated["path"]))
        numbers = stated.get("parallel", [0] * len(hops))
        links = [self.links[ends][number] for ends, number in zip(hops, numbers, strict=True)]
        return Route(flow, stated.get("replica", position), stated["path"], links,
                     stated["dwell_ns"], stated["priority"],
                     stated.get("hop_wire_bytes", [stated["wire_bytes"]] * len(hops)),
                     self.without_hosts(stated["path"]) or [self.node_of[flow.source]])

    def without_hosts(self, path: list[str]) -> list[str]:
        return [name for name in path if name in self.nodes]

    def listed_paths(self, route: Route) -> list[list[str]]:
        """Those that the route must be one of, if there are any."""
        keys, inner = route.flow.keys, route.inner_nodes
        pinned = [keys["path"]] if "path" in keys else keys.get("paths", [])
        if route.flow.is_tree:
            pinned = ([path for path in pinned if path[-1] == route.nodes[-1]]
                      or [path for path in pinned if path[-1] == inner[-1]])
        listed = (pinned or self.candidates[route.nodes[0], route.nodes[-1]]
                  or self.candidates[inner[0], inner[-1]])
        return [self.without_hosts(path) for path in listed]


def _header_bytes(route: Route, hop: int, routes: list[Route]) -> int:
    """The outer IPv6 header, a routing header with its TLV, and the hops that are still to come."""
    if not route.flow.is_tree:
        return 40 + 8 + 16 + 16 * max(len(route.inner_hops) - 1, 1)
    node = route.nodes[hop + 1]
    onward = [x.inner_nodes[x.inner_nodes.index(node):] for x in routes
              if x.replica == route.replica and node in x.inner_nodes]
    links = {ends for path in onward for ends in itertools.pairwise(path)}
    forks = {path[-1] for path in onward} & {sender for sender, _ in links}
    return 40 + 8 + 16 + 8 * (len(links) + len(forks))


def _route_faults(network: Network, route: Route, routes: list[Route]) -> Iterator[str]:
    flow, keys = route.flow, route.flow.keys
    if (route.nodes[0] != flow.source or route.nodes[-1] not in flow.listeners
            or len(set(route.nodes)) < len(route.nodes)):
        yield "path"
    if route.inner_hops and route.inner_nodes not in (network.listed_paths(route)
                                                      or [route.inner_nodes]):
        yield "candidates"
    if route.wire_bytes != [
            flow.host_bytes if link.has_host
            else flow.carried + _header_bytes(route, hop, routes) + FRAMING_BYTES
            for hop, link in enumerate(route.links)]:
        yield "size"
    if any(p not in PRIORITIES or p != keys.get("priority", p) for p in route.priorities):
        yield "priority"
    for hop in route.host_hops:
        spare = route.dwells[hop] - route.links[hop].sending_time(flow.host_bytes)
        if spare < 0 or (spare > 0 and (hop > 0 or route.inner_hops)):
            yield "dwell"
    if route.reliability < keys.get("reliability", 0) - 1e-12:
        yield "reliability"


def _copies(routes: list[Route]) -> list[Hops]:
    """For each copy of a packet on a link, the hops of the routes that share it."""
    copies: dict[Any, Hops] = defaultdict(list)
    for route in routes:
        for hop in range(len(route.links)):
            copies[route.copy(hop)].append((route, hop))
    return list(copies.values())


def _sharing_faults(routes: list[Route]) -> Iterator[str]:
    entered = Counter((route.replica, route.nodes[hop + 1]) for (route, hop), *_ in _copies(routes))
    if routes[0].flow.is_tree and max(entered.values()) > 1:
        yield "path"
    for hops in _copies(routes):
        if len({route.priorities[hop] for route, hop in hops}) > 1:
            yield "priority"
        shortest = min(route.dwells[hop] for route, hop in hops)
        if any(hop + 1 in route.inner_hops and route.dwells[hop] > shortest for route, hop in hops):
            yield "dwell"


def _window_faults(network: Network, route: Route, stated: dict[str, Any],
                   bounds: dict[tuple[Link, int], Fraction]) -> Iterator[str]:
    flow, latency = route.flow, stated["latency_ns"]
    earliest, latest = latency, latency + flow.margin(network.processing[route.inner_nodes[-1]])
    for hop in route.host_hops:
        link = route.links[hop]
        full = link.sending_time(flow.host_bytes)
        earliest -= full - link.sending_time(LEAST_PAYLOAD + FRAMING_BYTES)
        latest += bounds.get((link, _queue(network, route, hop)), full) - full
    start, end = flow.window(stated)
    if (0 < start > earliest or latest > end
            or sum(route.dwells) + sum(link.delay for link in route.links) != latency):
        yield "latency"


def _flow_faults(network: Network, routes: list[Route], stated: dict[str, Any]) -> Iterator[str]:
    flow, chances = routes[0].flow, []
    for listener in flow.listeners:
        own = [route for route in routes if route.nodes[-1] == listener]
        if not own:
            yield "path"
            continue
        chances.append(1 - math.prod(1 - route.reliability for route in own))
        if sorted(route.replica for route in own) != list(range(flow.keys.get("replicas", 1))):
            yield "protection"
        if any(a.shares_fate(b) for a, b in itertools.combinations(own, 2)):
            yield "protection"
    if abs(min(chances, default=0) - stated["reliability"]) > 1e-9:
        yield "reliability"
    yield from _sharing_faults(routes)
    for route, entry in zip(routes, stated["routes"]):
        yield from _route_faults(network, route, routes)
        if entry["wire_bytes"] != max(route.wire_bytes, default=entry["wire_bytes"]):
            yield "size"
        if abs(route.reliability - entry["reliability"]) > 1e-9:
            yield "reliability"


def _queue(network: Network, route: Route, hop: int) -> int:
    """A host has only one."""
    return route.priorities[hop] if route.nodes[hop] in network.nodes else 0


def _bits_below_all_priorities(link: Link, hops: Hops) -> Fraction:
    """The largest frame of best effort, or of a flow that is downgraded to it."""
    frames = [8 * (link.best_effort_frame + FRAMING_BYTES)]
    for route, hop in hops:
        if route.flow.keys.get("excess") == "downgrade":
            frames.append(Fraction(8 * route.wire_bytes[hop]))
        if (route.flow.keys.get("late") != "drop" and route.nodes[hop] in route.inner_nodes[1:]
                and len(hops) > 1):
            frames.append(Fraction(min(8 * route.wire_bytes[hop], BEST_EFFORT_BITS)))
    return max(frames)


def _link_faults(network: Network, link: Link, hops: Hops,
                 bounds: dict[tuple[Link, int], Fraction]) -> Iterator[str]:
    """Also records the link's queue bounds, unless it is overfull."""
    name = " -> ".join(link.ends)
    rates: dict[int, Fraction] = defaultdict(Fraction)
    bursts: Counter[int] = Counter()
    frames: Counter[int] = Counter()
    for route, hop in hops:
        priority, bits = _queue(network, route, hop), 8 * route.wire_bytes[hop]
        rates[priority] += bits * route.flow.packets_a_second
        bursts[priority] += bits * route.flow.burst
        frames[priority] = max(frames[priority], bits)
    if sum(rates.values()) > (link.rate - link.best_effort) * ROUNDING:
        yield f"bandwidth: link {name}"
        return
    below = _bits_below_all_priorities(link, hops)
    for own in bursts:
        ahead = sum(bits for p, bits in bursts.items() if p <= own)
        on_the_wire = max([below, *(Fraction(bits) for p, bits in frames.items() if p > own)])
        rate_left = link.rate - sum(rate for p, rate in rates.items() if p < own)
        bounds[link, own] = (ahead + on_the_wire) * SECOND / rate_left / ROUNDING
    for route, hop in () if link.has_host else hops:
        least = bounds[link, route.priorities[hop]] + network.processing[link.ends[0]] / ROUNDING
        if not least <= route.dwells[hop] <= LONGEST_DWELL:
            yield f"dwell: flow {route.flow.name} on link {name}"


def _held_bytes(route: Route, routes: list[Route], packets: Fraction) -> Fraction:
    """A flow that is more than a path between two nodes counts with the worst of its headers."""
    flow = route.flow
    if not (flow.is_tree or flow.is_early or flow.is_least or route.host_hops):
        return flow.held_bytes(packets, _header_bytes(route, 0, routes))
    headers = [x.wire_bytes[hop] - flow.carried - FRAMING_BYTES
               for x in routes for hop in x.inner_hops[:1]]
    return max(flow.held_bytes(packets, header)
               for header in [64 if flow.is_tree else 80, *headers])


def _flow_holds(network: Network, routes: list[Route]) -> Iterator[tuple[str, Fraction]]:
    flow, first = routes[0].flow, routes[0].inner_nodes[0]

    def need(route: Route, node: str, burst: int, time: Any) -> Fraction:
        packets = flow.packets_a_second * (time + network.processing[node]) / SECOND
        return _held_bytes(route, routes, burst + packets)

    four_bursts = 4 * flow.burst * SECOND / flow.packets_a_second
    shaping = min(max(four_bursts, Fraction(SECOND, 10)), Fraction(SECOND))
    sent = {x.copy(x.inner_hops[0]) if x.inner_hops else flow.is_tree or x: x for x in routes}
    for route in sent.values() if flow.keys.get("excess", "shape") == "shape" else ():
        yield first, need(route, first, 1, shaping)
    going_on = {x.copy(hop): (x, hop) for x in routes for hop in x.inner_hops[:-1]}
    for route, hop in going_on.values():
        yield route.nodes[hop + 1], need(route, route.nodes[hop + 1], flow.burst, route.dwells[hop])
    for listener in {route.nodes[-1] for route in routes}:
        own, last = [x for x in routes if x.nodes[-1] == listener], network.node_of[listener]
        yield last, max(need(x, last, flow.burst, max(y.last_hold for y in own)) for x in own)


def _hold_needs(network: Network, placed: dict[str, list[Route]]) -> dict[str, Fraction]:
    needs: dict[str, Fraction] = defaultdict(Fraction)
    for routes in placed.values():
        for node, need in _flow_holds(network, routes) if routes[0].links else ():
            needs[node] += need
    return needs


def _place(network: Network, flows: dict[str, Flow], plan: Any) -> dict[str, list[Route]]:
    return {
        stated["id"]: [network.route(flows[stated["id"]], route, position)
                       for position, route in enumerate(stated["routes"])]
        for stated in plan["flows"] if stated["admitted"]
    }


def _flows(problem: dict[str, Any]) -> dict[str, Flow]:
    flows = {}
    for name, keys in problem.get("flows", {}).items():
        if "between" in keys:
            a, b = keys["between"]
            pinned = [keys["path"]] if "path" in keys else keys.get("paths", [])
            back = {key: value for key, value in keys.items() if key != "path"}
            back |= {"from": b, "to": a, "paths": [path[::-1] for path in pinned]}
            flows[f"{name}.return"] = Flow(f"{name}.return", back)
            keys = keys | {"from": a, "to": b, "partner": f"{name}.return"}
        flows[name] = Flow(name, keys)
    return flows


def _avoided(flows: dict[str, Flow], name: str) -> list[str]:
    """To avoid a conversation is to avoid both its directions."""
    named = [other for other in flows[name].keys.get("avoid", []) if other in flows]
    return named + [flows[other].keys["partner"] for other in named
                    if "partner" in flows[other].keys]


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
    faults = list(operator_faults(problem, plan))
    hops: dict[Link, Hops] = defaultdict(list)
    bounds: dict[tuple[Link, int], Fraction] = {}
    for sharing in (sharing for routes in placed.values() for sharing in _copies(routes)):
        route, hop = min(sharing, key=lambda x: x[0].dwells[x[1]])
        hops[route.links[hop]].append((route, hop))
    for link, crossing in hops.items():
        faults += _link_faults(network, link, crossing, bounds)
    for stated in (stated for stated in plan["flows"] if stated["admitted"]):
        name, routes = stated["id"], placed[stated["id"]]
        rules = [rule for x in routes for rule in _window_faults(network, x, stated, bounds)]
        rules += _flow_faults(network, routes, stated)
        faults += (f"{rule}: flow {name}" for rule in rules)
        for other in _avoided(flows, name):
            if any(a.shares_fate(b) for a in routes for b in placed.get(other, [])):
                faults.append(f"anti-affinity: flows {name} and {other}")
    faults += (f"conversation: flow {name}" for name, flow in flows.items()
               if (name in placed) != (flow.keys.get("partner", name) in placed))
    limits = {name: amount(x["hold_memory"]) for name, x in network.nodes.items()
              if "hold_memory" in x}
    for node, need in _hold_needs(network, placed).items() if limits else ():
        if need > limits.get(node, need):
            faults.append(f"memory: node {node}")
    return faults
