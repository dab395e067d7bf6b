# SPDX-License-Identifier: BSD-2-Clause
r"""Listeners come, go and are cut off, while real packets flow to the others.

    s --- a --- b --- d
     \         / \
      '-- c --'   h1, h2 (hosts)
"""

import contextlib
import json
import socket
import time

import pytest

from support.controller import by
from support.lab import Lab
from support.lab_streams import PAYLOAD, open_socket
from support.mock_agents import flow
from support.timing import MS, until
from support.traffic import Sending, Stream
from support.trees import JOIN_TIME, overheard


def tree(*listeners):
    return {"t": flow("s", list(listeners), rate="800kbit/s", burst=4, latency="40ms",
                      tolerance="20ms")}


PROBLEM = {
    "nodes": {name: {"processing": "1ms"} for name in "sabcd"},
    "hosts": {name: {"at": "b", "rate": "50Mbit/s"} for name in ("h1", "h2")},
    "links": [{"between": list(cable), "delay": "200us", "rate": "50Mbit/s"}
              for cable in ("sa", "ab", "bc", "cs", "bd")],
    "flows": tree("a", "h1"),
}


def join(lab, name, match):
    made = open_socket(lab, name)
    made.bind((match["dst"], match["dst_port"]))
    made.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                    socket.inet_aton(match["dst"]) + socket.inet_aton(lab.address(name)))
    return made


def let_pass(lab, *names):
    """Waits until each listener runs, and has had some more packets."""
    def delivered():
        listeners = by("name", lab.status()["flows"][0]["listeners"])
        return [listeners[name].get("counters", {}).get("delivered", 0) for name in names]

    before = delivered()
    until(lambda: all(x >= y + 10 for x, y in zip(delivered(), before)), f"packets for {names}")


@pytest.mark.timed
def test_listeners_change_and_fail_without_disturbing_the_others():
    def replace(*listeners):
        lab.glbf("flow", "add", "-", "--replace", stdin=json.dumps({"flows": tree(*listeners)}))
        let_pass(lab, *listeners)

    def state():
        return by("name", lab.status()["flows"][0]["listeners"])["d"]["state"]

    with Lab("-", stdin=json.dumps(PROBLEM)) as lab, contextlib.ExitStack() as stack:
        match = lab.flow("t")["match"]
        sockets = {name: stack.enter_context(join(lab, name, match))
                   for name in ("a", "h1", "h2", "c", "d")}
        time.sleep(3 * JOIN_TIME / 1e9)
        stream = Stream(stack.enter_context(open_socket(lab, "s")), sockets["a"], PAYLOAD,
                        planned=40 * MS, interval=4 * MS)
        with Sending(stream, endless=True):
            replace("a", "h1", "d", "h2", "c")
            lab.cut("b", "d")
            until(lambda: state() == "down", "the cut")
            lab.cut("s", "c")
            let_pass(lab, "c")
            lab.mend("b", "d")
            let_pass(lab, "d")
            replace("h1", "a")
        for steady in stream, overheard(stream, sockets["h1"]):
            steady.assert_whole()
            assert min(steady.latencies) > steady.planned - MS
        for name in "h2", "c", "d":
            sockets[name].setblocking(False)
            assert sockets[name].recv(PAYLOAD)
