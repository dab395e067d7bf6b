# SPDX-License-Identifier: BSD-2-Clause
"""The flows of a soak: adds, changes and removes them under their own traffic."""

import json
import random
import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Callable, Optional, Sequence

from support.controller import by, paths
from support.lab import Lab
from support.lab_streams import period_of
from support.random_network import ask, with_alternative
from support.soak.requests import READDRESSING, Request, Requests
from support.soak.source import Source
from support.soak.verdict import LOST, Excuse, Fault, Promise, judge
from support.timing import LEEWAY, MS, SECOND

# Longer than any window, and than a shaped packet waits.
DRAINING_TIME = 2 * SECOND + LEEWAY


def promise_of(flow: Any) -> Promise:
    return Promise(flow["packet_bytes"], flow["burst"], period_of(flow), flow["window_ns"]["min"],
                   flow["window_ns"]["max"], flow["latency_ns"])


@dataclass
class Life:
    """A flow, from its admission until it is removed or its match changes."""

    name: str
    request: Request
    promise: Promise
    source: Source
    born: int = field(default_factory=time.time_ns)
    ended: Optional[int] = None
    excuses: list[Excuse] = field(default_factory=list)


class Flows:
    def __init__(self, lab: Lab, network: dict[str, Any], chance: random.Random) -> None:
        self.lab, self.chance, self._network = lab, chance, network
        self.cables: list[tuple[str, str]] = [link["between"] for link in network["links"]]
        self.requests = Requests(lab, self.cables, chance)
        self.lives: dict[str, Life] = {}
        self.count: Counter[str] = Counter()
        self.excused: Counter[str] = Counter()
        self.faults: list[str] = []
        self.diary: list[tuple[int, str]] = []
        self._start = time.time_ns()
        self._ended: list[Life] = []

    def when(self, moment: int) -> str:
        return f"{(moment - self._start) / SECOND:.4f} s"

    def note(self, text: str) -> None:
        self.diary.append((time.time_ns(), text))

    def _begin(self, name: str, request: Request, placed: Any, fresh: bool) -> None:
        promise = promise_of(placed)
        source = Source(self.lab, placed, promise, self.chance.getrandbits(32), fresh)
        self.lives[name] = Life(name, request, promise, source)

    def _end(self, name: str) -> None:
        life = self.lives.pop(name)
        life.source.stop()
        life.ended = time.time_ns()
        self._ended.append(life)

    def _fit(self, name: str, request: Request, *options: str) -> tuple[Request, Any]:
        """The request, or else an alternative that is offered, and how it would be placed."""
        placed = ask(self.lab, name, request, "--dry-run", *options)
        if not placed["admitted"] and placed.get("alternatives"):
            request = with_alternative(request, self.chance.choice(placed["alternatives"]))
            placed = ask(self.lab, name, request, "--dry-run", *options)
            self.count["alternatives taken"] += 1
            if not placed["admitted"]:
                self.faults.append(f"{name}: an alternative is refused: {request}: {placed}")
        self.count["requests refused"] += not placed["admitted"]
        return request, placed

    def _deploy(self, name: str, request: Request, *options: str) -> Any:
        self.note(f"asking for {name}: {json.dumps(request)}")
        placed = ask(self.lab, name, request, *options)
        assert placed["admitted"], f"a dry run admitted what is now refused: {placed}"
        self.note(f"{name} takes {placed['latency_ns'] / MS:.3f} ms over {paths(placed)}")
        return placed

    def add(self) -> None:
        name = f"flow-{self.count['flows added']}"
        self.requests.others = list(self.lives)
        request, placed = self._fit(name, self.requests.new())
        if placed["admitted"]:
            self._begin(name, request, self._deploy(name, request), fresh=True)
            self.count["flows added"] += 1

    def change(self, name: str, key: str) -> None:
        life = self.lives[name]
        self.requests.others = [other for other in self.lives if other != name]
        request, placed = self._fit(name, self.requests.changed(life.request, key), "--replace")
        if not placed["admitted"]:
            return
        self.count[f"changes of {key}"] += 1
        if key in READDRESSING:
            self._end(name)
            self._begin(name, request, self._deploy(name, request, "--replace"), fresh=False)
            return
        life.source.keep_to(life.promise.shared_with(promise_of(placed)))
        life.request, life.promise = request, promise_of(self._deploy(name, request, "--replace"))
        life.source.keep_to(life.promise)

    def _apply(self, requests: dict[str, Request], *options: str) -> Any:
        """The flows' entries in the plan, or None if the change is not made whole."""
        text = json.dumps({"partial": True, **self._network, "flows": requests})
        done = self.lab.glbf("apply", "-", "--json", *options, stdin=text, status=None)
        assert done.returncode in (0, 1) or "--wait=0s" in options, done.stderr
        return by("id", json.loads(done.stdout)["flows"]) if done.returncode in (0, 3) else None

    def _paused(self) -> dict[str, int]:
        return {node["name"]: node["drops"].get("paused", 0) for node in self.lab.status()["nodes"]}

    def change_several(self, meanwhile: Callable[[], None]) -> None:
        """Applies a file in which half of the flows differ, and goes on before it is in force."""
        keys = [key for key in self.requests.draws if key not in READDRESSING | {"avoid"}]
        names = self.chance.sample(list(self.lives), (len(self.lives) + 1) // 2)
        requests = {name: life.request for name, life in self.lives.items()}
        for name in 2 * names:
            requests[name] = self.requests.changed(requests[name], self.chance.choice(keys))
        placed, before = self._apply(requests, "--dry-run"), by("id", self.lab.status()["flows"])
        if not placed or not all(flow["admitted"] for flow in placed.values()):
            self.count["requests refused"] += 1
            return
        for name in names:
            life = self.lives[name]
            life.source.keep_to(life.promise.shared_with(promise_of(placed[name])))
            self.note(f"applying {name} over {paths(placed[name])}: {json.dumps(requests[name])}")
        start, paused = time.time_ns(), self._paused()
        assert self._apply(requests, "--wait=0s"), "a dry run admitted what is now refused"
        meanwhile()
        pausing = {node for node, count in self._paused().items() if count > paused[node]}
        for name in names:
            life = self.lives[name]
            life.request, life.promise = requests[name], promise_of(placed[name])
            life.source.keep_to(life.promise)
            kept = before[name]["admitted"] and set(paths(before[name])) & set(paths(placed[name]))
            if life.request["from"] in pausing and not kept:
                life.excuses.append(Excuse("pause", frozenset({LOST}), start, time.time_ns()))
        self.note("that is in force")
        self.count["changes of several flows"] += 1

    def remove(self, name: str) -> None:
        """Its last packets are still on their way, and must arrive."""
        self.note(f"removing {name}")
        self._end(name)
        self.lab.glbf("flow", "del", name)

    def overrun(self, name: str) -> None:
        self.note(f"{name} sends beyond its envelope")
        self.lives[name].source.overrun(self.chance.randint(1, 4))
        self.count["overruns"] += 1

    def await_packets(self) -> None:
        """Until all that has been sent so far has arrived."""
        lives = *self.lives.values(), *self._ended
        longest = max((life.promise.latest for life in lives), default=0)
        time.sleep((longest + LEEWAY) / SECOND)

    def judge_ended(self, wait: bool = False) -> None:
        time.sleep(wait * DRAINING_TIME / SECOND)
        while self._ended and (self._ended[0].ended or 0) + DRAINING_TIME <= time.time_ns():
            life = self._ended.pop(0)
            verdict = judge(life.source.sent, list(life.source.arrivals()), life.excuses)
            self.count["packets sent"] += len(life.source.sent)
            self.excused += verdict.excused
            for harm in sorted({fault.harm for fault in verdict.faults}):
                self._report(life, [fault for fault in verdict.faults if fault.harm == harm])

    def _report(self, life: Life, faults: Sequence[Fault]) -> None:
        harm, number, packet, arrival = faults[0]
        self.count[f"packets {harm}"] += len(faults)
        took = f", and took {(arrival - packet.after) / MS:.3f} ms" if arrival else ""
        until = (arrival or packet.after + packet.promise.latest) + SECOND // 10
        story = [f"\n    {self.when(at)}: {text}" for at, text in self.diary if at < until]
        about = [line for line in story[:-6] if f" {life.name}" in line][-2:]
        self.faults.append(
            f"{life.name}: {len(faults)} {harm}, until {self.when(faults[-1].packet.before)}. "
            f"Packet {number} was sent at {self.when(packet.before)} under {packet.promise}{took}."
            + "".join(about + story[-6:]))
