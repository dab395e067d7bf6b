# SPDX-License-Identifier: BSD-2-Clause
"""Cuts, restarts and outside damage. Each names the flows that it may harm, how, and how long."""

import json
import math
import random
import signal
import time
from typing import Any, Callable, Sequence

from support.controller import by, paths
from support.lab import Lab
from support.netns import visit
from support.programs import AGENT, run
from support.soak.flows import Flows
from support.soak.verdict import ALL_BUT_DOUBLED, LATE, LOST, OVERTAKEN, Excuse
from support.timing import LEEWAY, MS, SECOND, until

Cable = tuple[str, str]
# Whether an event reaches a route, which is a list of nodes.
Reach = Callable[[list[str]], bool]

MOST_CUTS = 2
# The times that the docs state.
NOTICING_TIME, RESTORING_TIME = 100 * MS + LEEWAY, SECOND + LEEWAY
# In these a flow's status promises nothing.
STOPPED = ("down", "pending", "refused")
DROP_EVERYTHING = ("bpf", "da", "bytecode", "1,6 0 0 2")

# What another tool may do on a node, and which of that node's routes need what it takes away.
DAMAGE = {
    "tc qdisc del dev {port} clsact": "entering",
    "tc filter del dev {port} ingress": "entering",
    "ip rule del priority {rule}": "starting",
    "ip route flush table all dev glbf0": "starting",
    "tc qdisc del dev glbf0p clsact": "starting",
    "ip link set glbf0 down": "starting or ending",
    "ip link del glbf0": "starting or ending",
    "ip link set glbf-hold down": "passing",
    "ip link del glbf-hold": "passing",
    "tc filter del dev glbf-holdp ingress": "passing",
    "tc qdisc del dev glbf-queue root": "leaving",
    "ip link del glbf-queue": "leaving",
}


def hops(route: list[str]) -> list[Cable]:
    return list(zip(route, route[1:]))


class Failures:
    def __init__(self, lab: Lab, flows: Flows, chance: random.Random) -> None:
        self.lab, self.flows, self.cables, self.chance = lab, flows, flows.cables, chance
        self.down: dict[Cable, Callable[[Cable], None]] = {}  # with what mends each
        self.status: Any = None
        self._noticed_by = 0.0

    def _is_cut(self, route: list[str]) -> bool:
        return any(hop in self.down or hop[::-1] in self.down for hop in hops(route))

    def _look(self) -> bool:
        """Whether the controller has followed all events. Ends the excuses that have run out."""
        asked = time.time_ns()
        self.status = json.loads(self.lab.glbf("status", "--json", "--no-counters").stdout)
        known = {frozenset((x["from"], x["to"])) for x in self.status["links"] if not x["up"]}
        followed = self.status["converged"] and known == {frozenset(x) for x in self.down}
        for name, flow in by("id", self.status["flows"]).items():
            if flow["state"] not in STOPPED and (followed or asked > self._noticed_by):
                for excuse in self.flows.lives[name].excuses:
                    excuse.end = min(excuse.end, time.time_ns())
        return bool(followed) and all(x["state"] != "pending" for x in self.status["flows"])

    def settle(self) -> None:
        until(self._look, "the controller to follow the links and the agents")

    def _routes(self) -> dict[str, list[list[str]]]:
        """Those of each flow, once no packet is left on an older one."""
        self.settle()
        self.flows.await_packets()
        self.settle()
        return {flow["id"]: [path.split() for path in paths(flow)] if "routes" in flow else []
                for flow in self.status["flows"]}

    def _target(self) -> tuple[dict[str, list[list[str]]], Cable]:
        """The routes, and a hop that one of them takes, if there is any."""
        routes = self._routes()
        used = [hop for flow in routes.values() for route in flow for hop in hops(route)]
        sound = [hop for hop in used or self.cables if not self._is_cut(list(hop))]
        return routes, self.chance.choice(sound or [x for x in self.cables if x not in self.down])

    def _begin(
        self, kind: str, event: str, routes: dict[str, list[list[str]]], reach: Reach,
        harms: frozenset[str] = ALL_BUT_DOUBLED,
    ) -> list[Excuse]:
        """Excuses the flows that the event leaves no sound route."""
        excuses = {}
        for name, own in routes.items():
            if any(map(reach, own)) and all(reach(x) or self._is_cut(x) for x in own):
                life = self.flows.lives[name]
                dropped = {LOST} if LATE in harms and life.request["late"] == "drop" else set()
                excuses[name] = Excuse(kind, harms | dropped, time.time_ns())
                life.excuses.append(excuses[name])
        self.flows.note(f"{event}, which may harm {', '.join(excuses) or 'no flow'}")
        self.flows.count[f"{kind}s"] += 1
        return list(excuses.values())

    def _finish(self, excuses: Sequence[Excuse]) -> None:
        for excuse in excuses:
            excuse.end = time.time_ns()
        self.flows.note("that is over")

    def _filter_wire(self, cable: Cable, verb: str, *words: str) -> None:
        with visit(self.lab.controller.netns):
            for end, link in enumerate(self.lab.layout["links"]):
                if {link["from"], link["to"]} == set(cable):
                    run("tc", "qdisc", "replace", "dev", f"w{end}", "clsact")
                    run("tc", "filter", verb, "dev", f"w{end}", "egress", *words)

    def cut(self, silently: bool = False) -> None:
        """A link that fails silently keeps its carrier, as one does beyond a switch."""
        if len(self.down) == MOST_CUTS:
            self.mend()
        routes, hop = self._target()
        self._begin("silent cut" if silently else "cut", f"cutting {hop}, {silently=}", routes,
                    lambda route: hop in hops(route) or hop[::-1] in hops(route), frozenset({LOST}))
        if silently:
            self._filter_wire(hop, "add", *DROP_EVERYTHING)
            self.down[hop] = lambda cable: self._filter_wire(cable, "del")
        else:
            self.lab.cut(*hop)
            self.down[hop] = lambda cable: self.lab.mend(*cable)
        self._noticed_by = time.time_ns() + NOTICING_TIME
        self.settle()
        placed = [(x["id"], x["state"], paths(x)) for x in self.status["flows"] if "routes" in x]
        self.flows.note(f"now there are {placed}")

    def mend(self) -> None:
        if self.down:
            cable = self.chance.choice(sorted(self.down))
            self.flows.note(f"mending {cable}")
            self.down.pop(cable)(cable)
            self.settle()

    def restart_controller(self) -> None:
        how = self.chance.choice([signal.SIGTERM, signal.SIGKILL])
        self._begin("controller restart", f"{how.name} to the controller", {}, bool)
        self.lab.controller.restart(how)
        self.settle()

    def restart_agent(self, how: signal.Signals) -> None:
        """Only the user hold needs the agent: without it packets wait, and a crash loses some."""
        routes, hop = self._target()
        node = self.chance.choice(hop)
        needed = by("name", self.status["nodes"])[node]["hold"] == "user"
        harms = frozenset({LATE, OVERTAKEN, *([LOST] if how == signal.SIGKILL else [])})
        excuses = self._begin("agent restart", f"{how.name} to the agent of {node}", routes,
                              lambda route: needed and node in route, harms)
        self.lab.agent(node).restart(how)
        until(lambda: by("name", self.lab.status()["nodes"])[node]["reachable"], "the new agent")
        self._finish(excuses)
        self.settle()

    def reboot(self) -> None:
        """The node loses its whole data plane, and comes back empty."""
        routes, hop = self._target()
        node = self.chance.choice(hop)
        self._begin("reboot", f"rebooting {node}", routes, lambda route: node in route)
        self.lab.agent(node).stop()
        self.lab.run(node, AGENT, "--remove")
        self.flows.await_packets()
        self.lab.agent(node).start()
        self._noticed_by = math.inf
        self.settle()
        self.flows.note("that is over")

    def damage(self, template: str) -> None:
        routes, hop = self._target()
        role = DAMAGE[template]
        node = hop[1] if role == "entering" else hop[0]
        if role == "starting" and routes:
            node = self.chance.choice(list(self.flows.lives.values())).request["from"]
        rules = json.loads(self.lab.run(node, "ip", "-json", "rule").stdout)
        ours = [rule["priority"] for rule in rules if rule["table"].isdigit()]
        if "{rule}" in template and not ours:
            return
        port = self.lab.interface(node, hop[0]) if role == "entering" else ""
        command = template.format(port=port, rule=self.chance.choice(ours or [0]))
        reaches: dict[str, Reach] = {
            "entering": lambda route: hop in hops(route),
            "starting": lambda route: node == route[0],
            "starting or ending": lambda route: node in (route[0], route[-1]),
            "leaving": lambda route: node in route[:-1],
            "passing": lambda route: node in route,
        }
        excuses = self._begin("damage", f"'{command}' on {node}", routes, reaches[role])
        self.lab.run(node, *command.split())
        time.sleep(RESTORING_TIME / SECOND)
        self._finish(excuses)
        self.settle()
