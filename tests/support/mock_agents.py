# SPDX-License-Identifier: BSD-2-Clause
"""Agents that forward nothing, for testing a controller without root.

    with MockNetwork(folder, "a-b b-d a-c c-d") as net, Controller(folder) as controller:
        controller.apply(net.problem({"f": flow("a", "d")}))

After every Configure the network checks, by its own arithmetic, that what all agents have then
obeys the calculus, counting the packets that may still be on their way.
"""

import contextlib
import socket
import ssl
import threading
import time
from collections import defaultdict
from pathlib import Path
from typing import Any, Callable, Iterator, Optional

from support.agent_channel import schema
from support.calculus import PROCESSING_NS, Crossing, overdrawn
from support.wired import wire_bytes


def flow(source: str, destination: str, **changes: Any) -> dict[str, Any]:
    window = {} if "deadline" in changes else {"latency": "10ms", "tolerance": "1ms"}
    return {"from": source, "to": destination, "packet": "200B", "burst": 1, "rate": "1Mbit/s",
            **window, **changes}


class MockAgent:
    def __init__(self, network: "MockNetwork", name: str, path: Path) -> None:
        self.network, self.name, self.path = network, name, path
        self.interfaces: dict[str, Any] = {}
        self.configures: list[Any] = []  # those that it has accepted
        self.refuse: Callable[[Any], str] = lambda configure: ""
        self.stats = schema.NodeStats()
        self.hold = "user"
        self.limits: Any = None  # as an agent of the first release, which names none
        self.awake = threading.Event()  # while this is clear, it answers nothing
        self.awake.set()
        self.address = f"unix:{path}"
        self._sockets: list[socket.socket] = []
        self.forget()

    def forget(self) -> None:
        """As after a reboot."""
        self.generation = 0
        self.node = schema.Node()
        self.ingress: dict[int, Any] = {}
        self.egress: dict[int, Any] = {}

    def start(self) -> None:
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(str(self.path))
        self._listen(listener)

    def move_to_tls(self, context: ssl.SSLContext) -> None:
        self.stop()
        listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"localhost:{listener.getsockname()[1]}"
        self._listen(context.wrap_socket(listener, server_side=True, do_handshake_on_connect=False))

    def _listen(self, listener: socket.socket) -> None:
        listener.listen()
        self._sockets = [listener]
        threading.Thread(target=self._accept, args=(self._sockets,), daemon=True).start()

    def stop(self) -> None:
        """It keeps its state, as when only the way to it is lost."""
        with self.network.lock:
            self.path.unlink(missing_ok=True)
            while self._sockets:
                with self._sockets.pop() as end, contextlib.suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)
        self.awake.set()

    def set_carrier(self, interface: str, up: bool) -> None:
        with self.network.lock:
            self.interfaces[interface].up = up
            for port in self.node.ports:
                for channel in self._sockets[1:] if port.interface == interface else []:
                    self._send(channel, port_event={"number": port.number, "up": up})

    def _accept(self, sockets: list[socket.socket]) -> None:
        with contextlib.suppress(OSError, IndexError):
            while True:
                channel, _ = sockets[0].accept()
                with self.network.lock:
                    if not sockets:
                        return channel.close()
                    sockets.append(channel)
                threading.Thread(target=self._serve, args=(channel,), daemon=True).start()

    @staticmethod
    def _send(channel: socket.socket, **fields: Any) -> None:
        reply = schema.AgentReply(version=1, **fields).SerializeToString()
        with contextlib.suppress(OSError):
            channel.sendall(len(reply).to_bytes(4, "big") + reply)

    def _serve(self, channel: socket.socket) -> None:
        with contextlib.suppress(OSError), channel.makefile("rb") as requests:
            while length := int.from_bytes(requests.read(4), "big"):
                data = requests.read(length)
                self.awake.wait()
                with self.network.lock:
                    if len(data) < length or channel not in self._sockets:
                        break
                    request = schema.AgentRequest.FromString(data)
                    self._send(channel, id=request.id, **self._answer(request))
        with self.network.lock, contextlib.suppress(ValueError):
            self._sockets.remove(channel)
            channel.close()

    def _answer(self, request: Any) -> dict[str, Any]:
        if request.HasField("get_stats"):
            return {"stats": self.stats}
        if request.HasField("configure") and (why := self._configure(request.configure)):
            return {"failure": {"status": 3, "text": why}}
        return {"info": {"software": "mock", "hold": self.hold, "generation": self.generation,
                         "limits": self.limits,
                         "interfaces": self.interfaces.values()}}

    def _configure(self, configure: Any) -> str:
        if configure.base_generation not in (0, self.generation):
            return "the change is to another generation"
        if why := self.refuse(configure):
            return why
        before = dict(self.ingress)
        if not configure.base_generation:
            self.forget()
        if configure.HasField("node"):
            self.node = configure.node
        for have, removed, given in ((self.ingress, configure.remove_ingress, configure.ingress),
                                     (self.egress, configure.remove_egress, configure.egress)):
            for number in removed:
                have.pop(number, None)
            have.update((entry.id, entry) for entry in given)
        most = self.limits.max_flows if self.limits else 0
        if 0 < most < max(len(self.ingress), len(self.egress)):
            self.network.violations.append(f"{self.name} is given over {most} flows")
        self.generation = configure.generation
        self.configures.append(configure)
        self.network.review(self, [x for n, x in before.items() if self.ingress.get(n) != x])
        return ""


class MockNetwork:
    """Agents for the nodes of cables such as "a-b b-c". The end of a-b at a is named to-b."""

    def __init__(self, folder: Path, cables: str, rate: str = "100Mbit/s") -> None:
        self.folder = folder
        self.cables: list[tuple[str, str]] = []
        self.rate = rate
        self.lock = threading.RLock()
        self.checking = True
        self.violations: list[str] = []
        self.agents: dict[str, MockAgent] = {}
        self._leaving: list[tuple[float, MockAgent, Any]] = []
        for cable in cables.split():
            self.add_cable(cable)

    def add_cable(self, cable: str) -> None:
        a, b = cable.split("-")
        for side, (name, other) in enumerate(((a, b), (b, a))):
            if name not in self.agents:
                self.agents[name] = MockAgent(self, name, self.folder / f"{len(self.agents)}.sock")
            self[name].interfaces[f"to-{other}"] = schema.Interface(
                name=f"to-{other}", mtu=1500, up=True,
                mac=bytes([2, 0, 0, *len(self.cables).to_bytes(2, "big"), side]))
        self.cables.append((a, b))

    def __enter__(self) -> "MockNetwork":
        for agent in self.agents.values():
            agent.start()
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        for agent in self.agents.values():
            agent.stop()
        assert failure or not self.violations, self.violations[:5]

    def __getitem__(self, name: str) -> MockAgent:
        return self.agents[name]

    def problem(self, flows: Optional[dict[str, Any]] = None) -> dict[str, Any]:
        return {
            "nodes": {
                name: {"agent": agent.address, "address": f"198.18.{i // 250}.{i % 250 + 1}",
                       "processing": f"{PROCESSING_NS}ns"}
                for i, (name, agent) in enumerate(self.agents.items())
            },
            "links": [
                {"between": [a, b], "delay": "100us", "rate": self.rate,
                 "interfaces": [f"to-{b}", f"to-{a}"]}
                for a, b in self.cables
            ],
            "flows": dict(flows or {}),
        }

    def set_cable(self, cable: str, up: bool) -> None:
        a, b = cable.split("-")
        self[a].set_carrier(f"to-{b}", up)
        self[b].set_carrier(f"to-{a}", up)

    def configure_count(self) -> int:
        return sum(len(agent.configures) for agent in self.agents.values())

    def carried(self) -> dict[int, list[str]]:
        """For each flow that an ingress has, its routes as in ["a b d"]."""
        with self.lock:
            names = {agent.node.id: agent.name for agent in self.agents.values()}
            return {
                number: [" ".join([agent.name, *(names.get(hop.next_node, "?") for hop in x.hops)])
                         for x in entry.routes]
                for agent in self.agents.values() for number, entry in agent.ingress.items()
            }

    def review(self, agent: MockAgent, replaced: list[Any]) -> None:
        if not self.checking:
            return
        now = time.monotonic()
        for old in replaced:
            flight = sum(hop.dwell_ns for route in old.routes[:1] for hop in route.hops) / 1e9
            self._leaving.append((now + flight, agent, old))
        self._leaving = [entry for entry in self._leaving if entry[0] > now]
        self.violations += (f"after configuring {agent.name}: {x}" for x in self._faults())

    def _faults(self) -> Iterator[str]:
        nodes = {agent.node.id: agent for agent in self.agents.values()}
        links: dict[tuple[str, int, int], list[Crossing]] = defaultdict(list)
        forms = [(agent, x) for agent in self.agents.values() for x in agent.ingress.values()]
        for agent in self.agents.values():
            matches = {x.match.SerializeToString() for x in agent.ingress.values()}
            if len(matches) < len(agent.ingress):
                yield f"two flows of {agent.name} have one match"
        for source, form in forms + [entry[1:] for entry in self._leaving]:
            for route in form.routes:
                at, bits = source, 8 * wire_bytes(form.packet_bytes, len(route.hops))
                for hop in route.hops:
                    rate = sum(x.rate_bps for x in at.node.ports if x.number == hop.port)
                    if not rate or hop.next_node not in nodes:
                        yield f"flow {form.id} has no way on from {at.name}"
                        return
                    links[at.name, hop.port, rate].append(Crossing(
                        form.id, hop.priority, hop.dwell_ns, bits, bits * form.burst,
                        bits / form.period_ps * 1e12))
                    at = nodes[hop.next_node]
                if form.id not in at.egress or at.egress[form.id].replicas < len(form.routes):
                    yield f"flow {form.id} has no fitting egress at {at.name}"
        for (name, port, rate), crossings in links.items():
            yield from (f"port {port} of {name}: {fault}" for fault in overdrawn(crossings, rate))
