# SPDX-License-Identifier: BSD-2-Clause
"""Agents that forward nothing, for testing a controller without root.

    with MockNetwork(folder, "a-b b-d a-c c-d") as net, Controller(folder) as controller:
        controller.apply(net.problem({"f": flow("a", "d")}))

After every Configure the network checks, by its own arithmetic, that what all agents have then
obeys the calculus, counting the packets that may still be on their way.
"""

import contextlib
import copy
import socket
import ssl
import threading
import time
from collections import defaultdict
from pathlib import Path
from typing import Any, Callable, Iterator, Optional

from support.agent_channel import schema
from support.calculus import PROCESSING_NS, Crossing, overdrawn
from support.wired import FRAMING_BYTES, wire_bytes

DELAY_NS = 100_000


def flow(source: str, destination: Any, **changes: Any) -> dict[str, Any]:
    window = {} if "deadline" in changes else {"latency": "10ms", "tolerance": "1ms"}
    return {"from": source, "to": destination, "packet": "200B", "burst": 1, "rate": "1Mbit/s",
            **window, **changes}


def new_fields(configure: Any) -> bool:
    """Whether it has anything that only an agent with `carries_trees` may be given."""
    return (
        any(x.peer_node or x.best_effort_frame or x.host for x in configure.node.ports)
        or any(x.HasField("match") or x.hosts or x.also_to_node for x in configure.egress)
        or any(x.tree or x.deliver_early or x.best_effort_frame or x.match.host_port
               or x.match.last_src_port or x.match.last_dst_port or x.match.HasField("ethernet")
               or any(route.replica or route.final_ns for route in x.routes)
               for x in configure.ingress))


def frame_bytes(form: Any, route: Any, hop: int) -> int:
    """On the wire. A tree's copy has an entry for each link beyond, and each stop on the way."""
    if not form.tree:
        return wire_bytes(form.packet_bytes, len(route.hops))
    ways = {tuple(x.port for x in other.hops) for other in form.routes
            if other.replica == route.replica}
    start = tuple(x.port for x in route.hops[:hop + 1])
    below = {way for way in ways if way[:hop + 1] == start}
    links = {way[:end] for way in below for end in range(hop + 2, len(way) + 1)}
    stops = below & {link[:-1] for link in links}
    return int(form.packet_bytes) + FRAMING_BYTES + 64 + 8 * (len(links) + len(stops))


class MockAgent:
    def __init__(self, network: "MockNetwork", name: str, path: Path) -> None:
        self.network, self.name, self.path = network, name, path
        self.interfaces: dict[str, Any] = {}
        self.configures: list[Any] = []  # those that it has accepted
        self.refuse: Callable[[Any], str] = lambda configure: ""
        self.stats = schema.NodeStats()
        self.hold = "user"
        self.carries_trees = network.carries_trees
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
                         "limits": self.limits, "carries_trees": self.carries_trees,
                         "interfaces": self.interfaces.values()}}

    def _configure(self, configure: Any) -> str:
        if configure.base_generation not in (0, self.generation):
            return "the change is to another generation"
        if why := self.refuse(configure):
            return why
        if new_fields(configure) and not self.carries_trees:
            self.network.violations.append(f"{self.name} is given what it is too old for")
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

    def __init__(self, folder: Path, cables: str, rate: str = "100Mbit/s",
                 carries_trees: bool = False) -> None:
        self.folder = folder
        self.carries_trees = carries_trees
        self.hosts: dict[str, dict[str, Any]] = {}
        self.history: list[dict[int, dict[str, int]]] = []  # served(), after each Configure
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

    def add_host(self, name: str, at: str, **keys: Any) -> None:
        self[at].interfaces[f"to-{name}"] = schema.Interface(name=f"to-{name}", mtu=1500, up=True)
        self.hosts[name] = {"at": at, "rate": "100Mbit/s", "interface": f"to-{name}",
                            "address": f"198.19.0.{len(self.hosts) + 1}", **keys}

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
                {"between": [a, b], "delay": f"{DELAY_NS}ns", "rate": self.rate,
                 "interfaces": [f"to-{b}", f"to-{a}"]}
                for a, b in self.cables
            ],
            **({"hosts": copy.deepcopy(self.hosts)} if self.hosts else {}),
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

    def served(self) -> dict[int, dict[str, int]]:
        """For each flow, the nodes and hosts that get it now, and how long after its ingress."""
        with self.lock:
            return {number: dict(self._listeners(agent, form))
                    for agent in self.agents.values() for number, form in agent.ingress.items()}

    def _listeners(self, source: MockAgent, form: Any) -> Iterator[tuple[str, int]]:
        nodes = {agent.node.id: agent for agent in self.agents.values()}
        for route in form.routes:
            last = nodes.get(route.hops[-1].next_node) if route.hops else source
            if not last or form.id not in last.egress:
                continue
            egress = last.egress[form.id]
            latency = route.final_ns + sum(hop.dwell_ns + DELAY_NS for hop in route.hops)
            ports = {port.number: port.interface for port in last.node.ports}
            if egress.also_to_node or not egress.hosts:
                yield last.name, latency
            yield from ((ports[x.port].removeprefix("to-"), latency) for x in egress.hosts)

    def review(self, agent: MockAgent, replaced: list[Any]) -> None:
        if not self.checking:
            return
        now = time.monotonic()
        self.history.append(self.served())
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
            replicas = len({x.replica for x in form.routes}) if form.tree else len(form.routes)
            for route in form.routes:
                at = source
                for number, hop in enumerate(route.hops):
                    bits = 8 * frame_bytes(form, route, number)
                    rate = sum(x.rate_bps for x in at.node.ports if x.number == hop.port)
                    if not rate or hop.next_node not in nodes:
                        yield f"flow {form.id} has no way on from {at.name}"
                        return
                    links[at.name, hop.port, rate].append(Crossing(
                        form.id, hop.priority, hop.dwell_ns, bits, bits * form.burst,
                        bits / form.period_ps * 1e12))
                    at = nodes[hop.next_node]
                if form.id not in at.egress or at.egress[form.id].replicas < replicas:
                    yield f"flow {form.id} has no fitting egress at {at.name}"
        yield from self._host_faults()
        for (name, port, rate), crossings in links.items():
            yield from (f"port {port} of {name}: {fault}" for fault in overdrawn(crossings, rate))

    def _host_faults(self) -> Iterator[str]:
        loads: dict[tuple[MockAgent, int], float] = defaultdict(float)
        for source in self.agents.values():
            for form in source.ingress.values():
                ends = {x.hops[-1].next_node if x.hops else source.node.id for x in form.routes}
                for last in (x for x in self.agents.values() if x.node.id in ends):
                    for host in last.egress.get(form.id, schema.EgressFlow()).hosts:
                        loads[last, host.port] += 8e12 * form.packet_bytes / form.period_ps
        for (agent, port), load in loads.items():
            if load > sum(x.rate_bps for x in agent.node.ports if x.number == port and x.host):
                yield f"the host's link at port {port} of {agent.name} is overloaded"
