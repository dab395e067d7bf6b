# SPDX-License-Identifier: BSD-2-Clause
"""Has a release write a sample of each format that it stores or sends. Run by `make samples`."""

import contextlib
import select
import shutil
import socket
import sys
import tempfile
import threading
from pathlib import Path

from support import released
from support.controller import Controller
from support.lab import Lab
from support.packets import read_glbf
from support.programs import BUILD, glbf, run
from support.raw import Tap
from support.timing import until
from support.wired import Wired

HERE = Path(__file__).parent
SCHEMAS = released.Schemas(released.describe_schemas(BUILD.parent))


class Relay:
    """Passes a Unix socket's connections on to another, and keeps what went each way."""

    def __init__(self, path: Path, target: Path) -> None:
        self.requests, self.replies = bytearray(), bytearray()
        self._target = target
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(str(path))
        self._listener.listen()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self) -> None:
        while True:
            client, _ = self._listener.accept()
            threading.Thread(target=self._pass, args=[client], daemon=True).start()

    def _pass(self, client: socket.socket) -> None:
        with client, socket.socket(socket.AF_UNIX) as server, contextlib.suppress(OSError):
            server.connect(str(self._target))
            ways = {client: (server, self.requests), server: (client, self.replies)}
            while data := (end := select.select(list(ways), [], [])[0][0]).recv(1 << 20):
                ways[end][1].extend(data)
                ways[end][0].sendall(data)

    def save(self, out: Path, name: str, request_type: str, reply_type: str) -> None:
        """Keeps every change and its outcome, and the last message of each other kind."""
        for stream, kind, way in (
            (self.requests, request_type, "requests"), (self.replies, reply_type, "replies")
        ):
            kept = {}
            for number, data in enumerate(released.unframe(bytes(stream))):
                body = SCHEMAS.parse(kind, data).WhichOneof("body")
                kept[number if body in ("configure", "add", "remove", "outcome") else body] = data
            (out / f"{name}-{way}.bin").write_bytes(b"".join(map(released.frame, kept.values())))


def record_files(out: Path) -> None:
    for form in "yaml", "json":
        written = glbf("convert", HERE / "every-key.yaml", "--to", form).stdout
        (out / f"native.{form}").write_text(written)
    for name, calculus in ("plan", "wire"), ("plan-paper", "paper"):
        done = glbf("plan", out / "native.yaml", "--calculus", calculus, "--json", status=1)
        (out / f"{name}.json").write_text(done.stdout)


def record_lab(out: Path) -> None:
    # A result quotes its command, so that has no paths.
    done = run("env", f"PATH={BUILD}", "glbf", "lab", "run", "-", "--duration", "300ms",
               "--cut", "a:c@100ms", "--links", "line", "--json",
               stdin=released.SQUARE.read_text(), status=1)
    (out / "result.json").write_text(done.stdout)
    with Lab(released.SQUARE, status=1) as lab:
        shutil.copy(lab.folder / "lab.json", out)


def record_traffic(out: Path, net: Wired, controller: Controller) -> None:
    taps = {name: Tap(net[name[1]], net[name[0]]) for name in ("ab", "ac")}
    released.send_one_of_each(net, controller.status()["flows"])
    until(lambda: sum(len(tap.headers()) for tap in taps.values()) == 4, "the packets")
    for name, tap in taps.items():
        released.write_capture(out / f"frames-{name}.pcap", list(filter(read_glbf, tap.packets())))
    until(lambda: controller.status()["flows"][1]["counters"]["delivered"], "the last delivery")


def record_deployment(out: Path, net: Wired, folder: Path) -> None:
    agents = {name: Relay(folder / f"{i}.sock", node.socket_path)
              for i, (name, node) in enumerate(net.nodes.items())}
    extra = {"from": "b", "to": "d", "packet": "100B", "period": "10ms", "deadline": "50ms"}
    with Controller(folder, wrapper=["env", "-C", str(folder)]) as controller:
        client = Relay(folder / "relay.sock", controller.socket)
        controller.address = f"unix:{folder}/relay.sock"
        controller.glbf("calibrate", released.SQUARE, "--duration", "100ms")
        controller.glbf("apply", "-", stdin=released.SQUARE.read_text(), status=1)
        record_traffic(out, net, controller)
        controller.add({"extra": extra})
        controller.remove("extra")
        controller.remove("unknown", status=2)
        (out / "status.json").write_text(controller.glbf("status", "--json").stdout)
        client.save(out, "client", "glbf.control.Request", "glbf.control.Reply")

        # This cut gives port events. It moves no flow, as `protected` has no third path.
        for state, wanted in ("down", "degraded"), ("up", "running"):
            net["a"].ip(f"link set to-c {state}")
            until(lambda: controller.flows()["protected"]["state"] == wanted, "the link's event")
        controller.converge()
        for name, relay in agents.items():
            relay.save(out, f"agent-{name}", "glbf.AgentRequest", "glbf.AgentReply")

        # This leaves a change that is not complete in the database.
        net.nodes["a"].stop()
        until(lambda: not controller.status("--no-counters")["converged"], "the agent's loss")
        faster = {"from": "a", "to": "b", "packet": "100B", "burst": 4, "period": "5ms",
                  "latency": "30ms", "tolerance": "20ms"}
        controller.add({"short": faster}, "--replace", "--wait", "100ms", status=3)
        stored = controller.glbf("status", "--no-counters", "--json").stdout
        (out / "controller-status.json").write_text(stored)
    shutil.copyfile(controller.database, out / "controller.db")


def main() -> None:
    out = HERE / glbf("--version").stdout.split()[1]
    if out.exists():
        sys.exit(f"{out} exists, and a release's samples never change")
    out.mkdir()
    (out / "schemas.pb").write_bytes(released.describe_schemas(BUILD.parent))
    record_files(out)
    record_lab(out)
    with Wired() as net, tempfile.TemporaryDirectory() as folder:
        released.wire_square(net)
        net.wire()
        for node in net.nodes.values():
            node.restart()
        record_deployment(out, net, Path(folder))


if __name__ == "__main__":
    main()
