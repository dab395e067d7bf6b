# SPDX-License-Identifier: BSD-2-Clause
"""Names that look alike, in requests and in what an earlier controller stored."""

import contextlib
import sqlite3

from support.controller import Controller
from support.mock_agents import MockNetwork, flow

COMPOSED, DECOMPOSED = "é", "e\u0301"


def test_a_flow_is_found_in_either_spelling(net, controller):
    controller.apply(net.problem({DECOMPOSED: flow("a", "d"), "f": flow("a", "d"),
                                  "ü\u0301": flow("a", "d")}))
    controller.add({COMPOSED: flow("a", "d")}, status=2)
    controller.add({COMPOSED: flow("a", "d", burst=2)}, "--replace")
    assert [x["wire_id"] for name, x in controller.flows().items() if name == COMPOSED] == [1]

    controller.remove(DECOMPOSED)
    controller.remove("ǘ")
    assert list(controller.flows()) == ["f"]


def test_stored_names_that_look_alike_stay_apart(folder):
    """No request can store them now, so a name of the same length is replaced in the database."""
    with MockNetwork(folder, f"{COMPOSED}-xxx") as net, Controller(folder) as controller:
        problem = net.problem({COMPOSED: flow(COMPOSED, "xxx"), "xxx": flow("xxx", COMPOSED)})
        controller.apply(problem)
        controller.stop()
        with contextlib.closing(sqlite3.connect(controller.database, isolation_level=None)) as db:
            for table in "network", "flows":
                for row, message in db.execute(f"SELECT rowid, message FROM {table}").fetchall():
                    db.execute(f"UPDATE {table} SET message = ? WHERE rowid = ?",
                               (message.replace(b'"xxx"', f'"{DECOMPOSED}"'.encode()), row))
        controller.start()
        controller.add({COMPOSED: flow(COMPOSED, DECOMPOSED, burst=2)}, "--replace")

        assert {name: (x["from"], x["burst"]) for name, x in controller.flows().items()} == {
            COMPOSED: (COMPOSED, 2), DECOMPOSED: (DECOMPOSED, 1)}
