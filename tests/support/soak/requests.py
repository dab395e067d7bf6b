# SPDX-License-Identifier: BSD-2-Clause
"""Random flows, and random changes of each of their keys."""

import itertools
import random
from typing import Any, Callable, Sequence

from support.lab import Lab
from support.timing import VIRTUAL_TIME

Request = dict[str, Any]
# The keys that stand in for each other. A change takes away all of its group.
GROUPS = {
    "ends": ("from", "to", "path", "paths"),
    "rate": ("rate", "period"),
    "window": ("latency", "tolerance", "deadline"),
    "path": ("path", "paths"),
}
RARE = {"avoid", "path", "priority", "reliability"}
# After these the application must send differently.
READDRESSING = {"ends", "match"}


class Requests:
    def __init__(self, lab: Lab, cables: Sequence[tuple[str, str]], chance: random.Random) -> None:
        self.lab, self.chance = lab, chance
        self.hops = sorted({*cables, *((b, a) for a, b in cables)})
        self.nodes = sorted({node for node, _ in self.hops})
        self.ports = itertools.cycle(range(5000, 15000))
        self.others: Sequence[str] = ()
        choice, randint = chance.choice, chance.randint
        nothing: Request = {}
        self.draws: dict[str, Callable[[Request], Request]] = {
            "ends": lambda _: dict(zip(("from", "to"), chance.sample(self.nodes, 2))),
            "match": self._match,
            "packet": lambda _: {"packet": f"{randint(100, 1500)}B"},
            "rate": self._rate,
            "burst": lambda _: {"burst": choice([1, 1, 2, 3, 4, 8])},
            "window": self._window,
            "replicas": lambda _: {"replicas": choice([1, 1, 2, 2, 3])},
            "excess": lambda _: {"excess": choice(["shape", "drop", "downgrade"])},
            # In real time a stall would drop packets, and no event could be named for it.
            "late": lambda _: {"late": choice(["downgrade", "drop"][:1 + VIRTUAL_TIME])},
            "weight": lambda _: {"weight": randint(1, 9)},
            "reliability": lambda _: {"reliability": choice([0, 0.99, 0.998, 0.9995])},
            "priority": lambda _: choice([nothing, {"priority": randint(0, 5)}]),
            "avoid": lambda _: {"avoid": chance.sample(self.others, min(len(self.others), 1))},
            "path": self._path,
        }

    def _match(self, request: Request) -> Request:
        version = self.chance.choice([4, 6])
        more: Request = self.chance.choice([{}, {"src_port": next(self.ports)}, {"dscp": 46}])
        return {"match": {"protocol": "udp", "src": self.lab.address(request["from"], version),
                          "dst": self.lab.address(request["to"], version),
                          "dst_port": next(self.ports), **more}}

    def _rate(self, request: Request) -> Request:
        period = self.chance.choice([5, 8, 13, 20, 40, 80])
        rate = 8 * int(request["packet"].removesuffix("B")) // period
        return self.chance.choice([{"period": f"{period}ms"}, {"rate": f"{rate}kbit/s"}])

    def _window(self, _: Request) -> Request:
        time = f"{self.chance.randint(15, 100)}ms"
        return self.chance.choice(
            [{"deadline": time}, {"latency": time, "tolerance": f"{self.chance.randint(6, 12)}ms"}])

    def _walk(self, path: list[str], end: str) -> list[str]:
        """A random way on to the end, or nothing."""
        if path[-1] == end:
            return path
        onward = [far for near, far in self.hops if near == path[-1] and far not in path]
        ways = (self._walk([*path, far], end) for far in self.chance.sample(onward, len(onward)))
        return next(filter(None, ways), [])

    def _path(self, request: Request) -> Request:
        ways = sorted({tuple(self._walk([request["from"]], request["to"])) for _ in range(6)})
        one = {"path": self.chance.choice(ways)}
        return self.chance.choice([{}, {"paths": ways}, one if request["replicas"] == 1 else {}])

    def new(self) -> Request:
        request: Request = {}
        for key, draw in self.draws.items():
            if key not in RARE or self.chance.random() < 0.2:
                request.update(draw(request))
        return request

    def changed(self, request: Request, key: str) -> Request:
        """With another value of this key, if a few draws find one."""
        for _ in range(5):
            new = {name: x for name, x in request.items() if name not in GROUPS.get(key, [key])}
            new.update(self.draws[key](new))
            if new != request:
                break
        return {**new, **self._match(new)} if key == "ends" else new
