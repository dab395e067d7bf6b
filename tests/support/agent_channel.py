# SPDX-License-Identifier: BSD-2-Clause
"""The controller's end of an agent's channel (proto/agent.proto), over a Unix socket."""

import importlib
import socket
import sys
from pathlib import Path
from typing import Any

from support.programs import BUILD

sys.path.append(str(BUILD / "gen/python"))
schema: Any = importlib.import_module("agent_pb2")


class Refused(Exception):
    """The agent's Failure."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


def call(path: Path, **body: Any) -> Any:
    """Sends one request, such as hello={}, and returns the body of its reply."""
    request = schema.AgentRequest(version=1, id=1, **body).SerializeToString()
    with socket.socket(socket.AF_UNIX) as channel, channel.makefile("rb") as replies:
        channel.settimeout(60)
        channel.connect(str(path))
        channel.sendall(len(request).to_bytes(4, "big") + request)
        reply = schema.AgentReply()
        while reply.id == 0:  # an event
            length = replies.read(4)
            assert length, "the agent closed its channel"
            reply.ParseFromString(replies.read(int.from_bytes(length, "big")))
    if reply.HasField("failure"):
        raise Refused(reply.failure.status, reply.failure.text)
    return getattr(reply, reply.WhichOneof("body"))
