# SPDX-License-Identifier: BSD-2-Clause
"""Keeps a controller's plans in progress for as long as a test likes.

    with PlanGate(folder) as gate, Controller(folder, wrapper=gate.wrapper) as controller:
        change = gate.begin(controller, "apply", problem)   # its plan is made, and held back
        ...
        answer = gate.finish(change)
"""

import json
import select
import socket
import subprocess
from pathlib import Path
from typing import Any, Optional

from support.controller import Controller
from support.programs import GLBF

PATIENCE = 60


class Change:
    """A command that runs in the background."""

    def __init__(self, controller: Controller, command: str, given: Any, name: Path) -> None:
        self.output, self.errors = name.with_suffix(".out"), name.with_suffix(".err")
        name.write_text(json.dumps(given))
        words = [str(GLBF), *command.split(), *([str(name)] if given else []), "--json",
                 "--controller", controller.address]
        with self.output.open("w") as output, self.errors.open("w") as errors:
            self.process = subprocess.Popen(words, stdout=output, stderr=errors)

    def answer(self, status: int = 0) -> Any:
        assert self.process.wait(PATIENCE) == status, self.errors.read_text()
        return json.loads(self.output.read_text() or "null")


class PlanGate:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "gate.sock"
        self.wrapper = ["env", f"GLBF_TEST_PLAN_GATE={self.path}"]
        self._listener: Optional[socket.socket] = None
        self._held: list[socket.socket] = []
        self._changes: list[Change] = []

    def __enter__(self) -> "PlanGate":
        return self

    def __exit__(self, *_: object) -> None:
        self.open()
        for change in self._changes:
            change.process.kill()
            change.process.wait()

    def start(self, controller: Controller, command: str, given: Any = None) -> Change:
        name = self.path.with_name(f"change-{len(self._changes)}.json")
        self._changes.append(Change(controller, command, given, name))
        return self._changes[-1]

    def begin(self, controller: Controller, command: str, given: Any = None) -> Change:
        """Starts a command, and returns once its plan is made and held back."""
        if not self._listener:
            self._listener = socket.create_server(str(self.path), family=socket.AF_UNIX)
        change = self.start(controller, command, given)
        assert self._hold(change), change.errors.read_text()
        return change

    def _hold(self, change: Change) -> bool:
        assert self._listener
        for _ in range(PATIENCE * 100):
            if select.select([self._listener], [], [], 0.01)[0]:
                self._held.append(self._listener.accept()[0])
                return True
            if change.process.poll() is not None:
                return False
        raise AssertionError("the change neither ends nor comes to the gate")

    def step(self, change: Change) -> bool:
        """Lets the latest plan go. Returns whether it has been worked on again, and is held."""
        self._held.pop().close()
        return self._hold(change)

    def open(self) -> None:
        """Lets all plans go, until the next begin()."""
        self.path.unlink(missing_ok=True)
        if self._listener:
            self._listener.close()
        self._listener = None
        while self._held:
            self._held.pop().close()

    def finish(self, change: Change, status: int = 0) -> Any:
        self.open()
        return change.answer(status)
