# SPDX-License-Identifier: BSD-2-Clause
"""Trees, hosts, conversations and least latencies in changes that are planned at length."""

import pytest

from support.controller import Controller, by, paths
from support.mock_agents import flow

from .test_planning import many, set_cable


@pytest.fixture
def operator(folder, plant, gate):
    with Controller(folder, wrapper=gate.wrapper) as running:
        yield running


def talk(a, b):
    one_way = flow(a, b)
    return {"between": [one_way.pop("from"), one_way.pop("to")], **one_way}


@pytest.mark.parametrize("command", ["apply", "flow add"])
def test_running_ones_keep_their_repairs_and_new_ones_avoid_the_link(
        plant, operator, gate, command):
    running, new = ({f"tree-{x}": flow("hs", ["a", "hb", "hd"]), f"talk-{x}": talk("hs", "hb")}
                    for x in ("old", "new"))
    new.update(many("s", "b"))
    operator.apply(plant.problem(running))
    change = gate.begin(operator, command,
                        plant.problem({**running, **new}) if command == "apply" else {"flows": new})
    set_cable(plant, operator, "a-b", False)
    repaired = {name: paths(x) for name, x in operator.flows().items()}

    answer = gate.finish(change)
    flows = operator.flows()
    assert {name: paths(flows[name]) for name in repaired} == repaired
    assert len(flows) == 46 and {x["state"] for x in flows.values()} == {"running"}
    assert all(paths(x) == paths(flows[x["id"]]) for x in answer["flows"])


def test_a_new_listener_does_not_undo_the_repair_of_the_others(plant, operator, gate):
    [first] = operator.apply(plant.problem({"t": flow("s", ["a", "hb"])}))["flows"]
    change = gate.begin(operator, "flow add --replace",
                        {"flows": {"t": flow("s", ["a", "hb", "hs"])}})
    for up in False, True:
        set_cable(plant, operator, "a-b", up)
    repaired = paths(operator.flows()["t"])

    assert repaired != paths(first)
    assert paths(gate.finish(change)["flows"][0]) == [*repaired, "s hs"]


def test_a_host_that_fails_meanwhile_refuses_new_flows_whole_and_spares_running_ones(
        plant, operator, gate):
    operator.apply(plant.problem({"old": flow("s", ["a", "hb"])}))
    new = {"tree": flow("s", ["a", "hb"]), "talk": talk("hs", "hb"), **many("s", "a")}
    change = gate.begin(operator, "flow add", {"flows": new})
    plant["b"].set_carrier("to-hb", False)
    set_cable(plant, operator, "a-b", False)

    refused = [x["id"] for x in gate.finish(change, status=1)["flows"] if not x["admitted"]]
    flows = operator.flows()
    assert refused == ["tree", "talk", "talk.return"] and not set(refused) & set(flows)
    assert flows["old"]["state"] == "degraded" and len(flows) == 41


def test_a_large_addition_does_not_raise_a_least_latency(plant, operator):
    least = {**flow("s", "a", deadline=None, path=["s", "a"]), "latency": "min"}
    del least["deadline"]
    [first] = operator.apply(plant.problem({"least": least}))["flows"]
    added = by("id", operator.add(many("s", "a", priority=0), status=None)["flows"])

    assert any(x["admitted"] for x in added.values())
    assert operator.flows()["least"]["latency_ns"] == first["latency_ns"]
