# SPDX-License-Identifier: BSD-2-Clause
"""A restarted controller goes on with a change from where it was, and never takes it back."""

import contextlib
import os
import signal
import sqlite3
import time

import pytest

from support.mock_agents import flow
from support.released import released_schemas
from support.timing import until

BY_B, BY_C, BY_E = ["a", "b", "d"], ["a", "c", "d"], ["a", "e", "f", "d"]


def large(path, latency="400ms"):
    """A link carries only one of these."""
    return flow("a", "d", packet="1000B", rate="60Mbit/s", latency=latency, path=path)


def forms_given(agent, since):
    """Flow 1 in each message since, of those that name it or are whole: None if it is left out."""
    return [next((entry for entry in x.ingress if entry.id == 1), None)
            for x in agent.configures[since:]
            if not x.base_generation or 1 in [*x.remove_ingress, *(y.id for y in x.ingress)]]


def start_with_only_the_ingress(net, controller):
    """No other agent answers until a has been sent its state. Returns all that flow 1 is given."""
    others = [agent for agent in net.agents.values() if agent.name != "a"]
    for agent in others:
        agent.awake.clear()
    net["a"].generation, since = 0, len(net["a"].configures)
    controller.start()
    until(lambda: len(net["a"].configures) > since, "the whole state")
    for agent in others:
        agent.awake.set()
    controller.converge()
    return forms_given(net["a"], since)


def kill_on_next_configure(net, controller, skip=0, taken=True):
    """The controller never reads the answer of a."""
    def kill(_):
        if len(net["a"].configures) < due:
            return ""
        net["a"].refuse = lambda configure: ""
        os.kill(pid, signal.SIGKILL)
        return "" if taken else "lost on the way"

    pid, due = controller.pid, len(net["a"].configures) + skip
    net["a"].refuse = kill


CHANGES = {
    "moved": (large(BY_B), large(BY_C)),
    "faster": (large(BY_B), large(BY_C, "40ms")),
    "slower": (large(BY_B, "300ms"), large(BY_C)),
    "replicated": (flow("a", "d", latency="400ms"), flow("a", "d", latency="400ms", replicas=2)),
}


@pytest.mark.parametrize("change, how", [*((x, signal.SIGKILL) for x in CHANGES),
                                         ("moved", signal.SIGTERM)])
def test_an_acknowledged_change_stays(net, controller, change, how):
    for form in CHANGES[change]:
        controller.apply(net.problem({"x": form}))
    running = net["a"].ingress[1]
    controller.stop(how)

    assert start_with_only_the_ingress(net, controller) == [running]


@pytest.mark.parametrize("before, after", [({"x": large(BY_B)}, {"x": large(BY_C)}),
                                           ({}, {"x": large(BY_C)}), ({"x": large(BY_B)}, {})],
                         ids=["moved", "added", "removed"])
def test_a_change_that_is_in_force_but_unconfirmed_stays(net, controller, before, after):
    controller.apply(net.problem(before))
    kill_on_next_configure(net, controller)
    controller.apply(net.problem(after), status=None)
    controller.stop(signal.SIGKILL)
    until(lambda: list(net.carried().values()) == [["a c d"]] * len(after), "the change")
    running = net["a"].ingress.get(1)

    assert start_with_only_the_ingress(net, controller) == [running]


def test_a_re_split_goes_on_from_the_step_that_it_had_reached(net, controller):
    controller.apply(net.problem({"x": flow("a", "d", latency="20ms", path=BY_B, priority=0)}))
    kill_on_next_configure(net, controller, skip=3)
    controller.add({"y": flow("b", "d", packet="1000B", burst=190, latency="20ms", priority=0)},
                   status=None)
    controller.stop(signal.SIGKILL)
    start_with_only_the_ingress(net, controller)
    dwells = [x.routes[0].hops[0].dwell_ns for x in forms_given(net["a"], 0) if x]

    assert dwells == sorted(dwells, reverse=True) and dwells[0] > dwells[-1]
    assert list(net.carried()) == [1, 2]


def test_others_wait_for_every_form_that_was_draining(net, controller):
    """The mock network objects if y or z meets packets of x."""
    for path in BY_B, BY_C, BY_E:
        controller.apply(net.problem({"x": large(path, "1s")}))
    controller.restart(signal.SIGKILL)
    controller.restart(signal.SIGKILL)
    controller.add({"y": large(BY_C)})
    controller.add({"z": large(BY_B)})

    assert net.carried() == {1: ["a e f d"], 2: ["a c d"], 3: ["a b d"]}


def test_an_old_form_drains_only_once_the_ingress_has_confirmed(net, controller):
    controller.apply(net.problem({"x": large(BY_B, "50ms")}))
    kill_on_next_configure(net, controller, taken=False)
    controller.apply(net.problem({"x": large(BY_C, "50ms")}), status=None)
    controller.stop(signal.SIGKILL)
    net["a"].stop()
    controller.start()
    controller.add({"y": {**large(["b", "d"]), "from": "b"}}, status=3)
    time.sleep(0.3)  # longer than x takes to drain
    assert net.carried() == {1: ["a b d"]}

    net["a"].start()
    until(lambda: net.carried() == {1: ["a c d"], 2: ["b d"]}, "both changes")


def test_a_change_that_the_first_schema_left_unfinished_is_finished(net, controller):
    controller.apply(net.problem({"x": large(BY_B, "50ms")}))
    net["a"].stop()
    controller.add({"x": large(BY_C, "50ms"), "y": large(BY_B)}, "--replace", status=3)
    controller.stop()
    with contextlib.closing(sqlite3.connect(controller.database)) as connection:
        [(stored,)] = connection.execute("SELECT message FROM transitions WHERE id = 1")
        version = released_schemas().parse("glbf.control.Form", stored)
        version.DiscardUnknownFields()
        version.destination = net["d"].node.id
        version.egress.ParseFromString(net["d"].egress[1].SerializeToString())
        connection.execute("UPDATE transitions SET message = ? WHERE id = 1",
                           [version.SerializeToString()])
        connection.executescript("""
            CREATE TABLE first (id INTEGER PRIMARY KEY, message BLOB);
            INSERT INTO first SELECT id, message FROM transitions;
            DROP TABLE transitions;
            ALTER TABLE first RENAME TO transitions;
            PRAGMA user_version = 1;""")
    net["a"].start()
    controller.start()

    until(lambda: net.carried() == {1: ["a c d"], 2: ["a b d"]}, "both changes")
