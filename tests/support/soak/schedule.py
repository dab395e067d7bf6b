# SPDX-License-Identifier: BSD-2-Clause
"""Deals a soak's events from a shuffled deck, so that even a short run has every kind."""

import functools
import json
import random
import signal
import time
from typing import Any, Callable, Iterator

from support.lab import Lab
from support.random_network import random_network
from support.soak.failures import DAMAGE, Failures
from support.soak.flows import Flows
from support.timing import SECOND, VIRTUAL_TIME, until
from support.wired import HOLD

PROCESSING_MS = [3, 4, 6, 3, 5, 4, 6]
# The rest of a node's time is for the guest's one CPU, which stops while a device or process goes.
LATE_PERCENT = 50
# A life's packets are judged at its end, and wait in a socket until then.
LONGEST_LIFE = 60 * SECOND
DAMAGES_IN_A_ROUND = 3


class Soak:
    """A lab for a `with` block, with as many flows as nodes, or a few more."""

    def __init__(self, seed: int, nodes: int) -> None:
        self.chance = random.Random(seed)
        network = random_network(self.chance, PROCESSING_MS[:nodes], [4, 6, 10], chords=nodes // 2)
        self.nodes = list(network["nodes"])
        self._network = network
        late = ["--late-timers", LATE_PERCENT] if VIRTUAL_TIME else []
        self.lab = Lab("-", "--hold", HOLD, "--clock-offsets", *late, stdin=json.dumps(network))
        self._damages = self._dealt(list(DAMAGE))

    def __enter__(self) -> "Soak":
        self.lab.__enter__()
        self.flows = Flows(self.lab, self._network, self.chance)
        self.failures = Failures(self.lab, self.flows, self.chance)
        return self

    def __exit__(self, failure: object, error: Any, *_: object) -> None:
        if failure:
            error.add_note("\n".join([*self.flows.faults, *(
                f"{self.flows.when(moment)}: {text}" for moment, text in self.flows.diary[-10:])]))
        for life in self.flows.lives.values():
            life.source.stop()
        self.lab.__exit__()

    def _dealt(self, deck: list[Any]) -> Iterator[Any]:
        while True:
            yield from self.chance.sample(deck, len(deck))

    def _any_flow(self) -> str:
        return self.chance.choice(list(self.flows.lives))

    def _change(self, key: str) -> None:
        self.flows.change(self._any_flow(), key)

    def round(self, restarts: bool = True) -> list[Callable[[], None]]:
        """One change of each key, and each kind of failure."""
        flows, failures, partial = self.flows, self.failures, functools.partial
        deck: list[Callable[[], None]] = [
            *(partial(self._change, key) for key in flows.requests.draws),
            *(partial(failures.damage, next(self._damages)) for _ in range(DAMAGES_IN_A_ROUND)),
            # No filter can stop the delay line, which stands in for netem on some hosts.
            failures.cut, partial(failures.cut, silently=VIRTUAL_TIME),
            failures.mend, failures.mend, partial(flows.change_several, failures.settle),
            flows.add, lambda: flows.remove(self._any_flow()),
            lambda: flows.overrun(self._any_flow()),
        ]
        if restarts:
            deck += [
                partial(flows.change_several, failures.restart_controller), failures.reboot,
                *(partial(failures.restart_agent, how) for how in (signal.SIGTERM, signal.SIGKILL)),
                failures.restart_controller,
            ]
        return self.chance.sample(deck, len(deck))

    def step(self, event: Callable[[], None]) -> None:
        flows = self.flows
        for life in [x for x in flows.lives.values() if time.time_ns() - x.born > LONGEST_LIFE]:
            flows.remove(life.name)
        for _ in range(len(self.nodes) - len(flows.lives)):
            flows.add()
        while not flows.lives:
            flows.add()
        event()
        self.failures.settle()
        time.sleep(self.chance.uniform(0, 0.1))
        flows.judge_ended()

    def empty(self) -> None:
        """Mends every link, sees every flow run again, removes it, and judges all that is left."""
        def states() -> dict[str, str]:
            return {flow["id"]: f"{flow['state']} {flow.get('detail', '')}"
                    for flow in self.lab.status()["flows"] if flow["state"] != "running"}

        while self.failures.down:
            self.failures.mend()
        self.flows.await_packets()
        for life in self.flows.lives.values():
            life.source.keep_to(None)
        try:
            until(lambda: not states(), "every flow to run")
        except AssertionError:
            self.flows.faults.append(f"not running once all is mended: {states()}")
        for name in list(self.flows.lives):
            self.flows.remove(name)
        self.flows.judge_ended(wait=True)
