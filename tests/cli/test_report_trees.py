# SPDX-License-Identifier: BSD-2-Clause
"""`glbf report` on trees, hosts, conversations and an operator's rules."""

import copy
import re

import pytest

from support import substation
from support.report import assert_refused_or_drawn, draw, figures, places, rows, texts

NEW_KEYS = {"to", "replica", "partner", "deliver", "domains", "listeners", "skew_ns", "require",
            "host", "hosts", "labels", "risks", "domain", "cost", "power_w", "idle"}


@pytest.fixture(scope="module")
def planned():
    return substation.plan()


@pytest.fixture
def plan(planned):
    return copy.deepcopy(planned)


def strokes(figure, colour, dashed):
    return sum(path.get("d").count("M") for path in figure.findall("{*}path")
               if path.get("stroke") == colour and dashed == ("stroke-dasharray" in path.attrib))


def links_of(routes):
    return {link for route in routes for link in zip(route["path"], route["path"][1:])}


def test_a_tree_has_each_copy_once_and_each_listener_s_budget(plan):
    page = draw(plan)
    drawn, (trip, samples, *_) = figures(page), plan["flows"]
    assert "7 nodes and 18 directed links, with 4 hosts attached" in page
    assert "Only the busiest part" not in page
    assert "<dt>with replicas<dd>1<" in page

    assert strokes(drawn["tree-samples"], "#0072b2", False) == len(links_of(samples["routes"]))
    first, second = (links_of(route for route in trip["routes"] if route["replica"] == replica)
                     for replica in (0, 1))
    assert strokes(drawn["tree-trip"], "#0072b2", False) == len(first)
    # Hosts' links are in both, and the legend has one stroke.
    assert strokes(drawn["tree-trip"], "#0072b2", True) == len(second) - 4 + 1
    assert len(drawn["tree-trip"].findall("{*}g/{*}rect")) == 4

    assert set(samples["to"]) < set(texts(drawn["listeners-samples"]))
    assert {"breaker-3 (1)", "breaker-3 (2)"} < set(texts(drawn["listeners-trip"]))
    assert texts(drawn["budget-trip"]).count("relay → bay-1") == 2


def test_a_run_shows_each_listener_and_the_skew(plan):
    run = substation.as_run(plan)
    cut_off = {"to": "breaker-3", "sent": 10000, "received": 0, "in_window": 0, "verdict": "cut"}
    run["flows"][0]["measured"]["listeners"][2] = cut_off
    page = draw(run)
    assert [row[1] for row in rows(page, "run")] == [
        "relay → 3 listeners ×2", "bay-1 → 4 listeners", "yard ⇄ bay-1", "bay-1 ⇄ yard"]
    assert [(row[0], row[6], row[-1]) for row in rows(page, "listeners-0")] == [
        ("breaker-1", "0", "met"), ("breaker-2", "0", "met"), ("breaker-3", "10,000", "cut")]
    assert "<dt>largest skew of listeners<dd>9 µs<" in page
    assert "listeners lie within 9\u00a0µs of each other" in page
    # An early packet is no error.
    assert "<dt>largest error of a median<dd>10 µs<" in page
    for kind in "skew", "distribution":
        assert set(run["flows"][1]["to"]) < set(texts(figures(page)[f"{kind}-samples"]))
    assert 'It is a conversation with <a href="#flow-3">poll.return</a>' in page


def test_a_status_names_a_listener_that_has_lost_its_route(plan):
    samples = plan["flows"][1]
    samples["routes"] = [route for route in samples["routes"] if route["path"][-1] != "office"]
    samples |= {"state": "degraded", "match": {}, "listeners": [
        {"name": name, "state": "down" if name == "office" else "running",
         "counters": {"delivered": 5, "late": 0}} for name in samples["to"]]}
    page = draw(plan)
    assert rows(page, "status")[0][1] == "bay-1 → 4 listeners"
    assert rows(page, "listeners-1")[2] == ["office", "5", "0", "down"]
    assert "A packet reaches 3\u00a0listeners" in page


def test_the_operator_s_rules(plan):
    page = draw(plan).replace("\u00a0", " ")
    assert {row[0]: row[1:] for row in rows(page, "risks")} == {
        "cabinet-3": ["4", "0", "4", "bay-1"],
        "duct-7": ["4", "1", "3", "bay-1 – core-a, bay-1 – spare, core-a – yard"],
        "river": ["1", "1", "0", "bay-2 – core-b, core-b – yard"],
        "bridge": ["4", "1", "3", "core-a – yard"],
    }
    assert rows(page, "labels")[:2] == [
        ["trusted", "0", "0", "bay-1, bay-2, core-a, yard"],
        ["encrypted", "3", "0", "bay-1 – bay-2, bay-1 – core-a, core-a – yard"]]
    assert [row[:2] for row in rows(page, "domains")] == [
        ["north", "4"], ["east", "2"], ["carrier", "4"], ["south", "4"]]
    assert [row[0] for row in rows(page, "domains-2")] == ["south", "carrier", "north"]
    assert {"risks", "domains", "idle", "shares"} < set(figures(page))
    assert f"<dt>power<dd>{plan['power_w']:g} W<" in page
    assert re.search("Nodes that no flow needs<dd>spare<.*bay-1 – spare", page)
    secret, local = rows(page, "refused")
    assert secret[4] == "policy" and "it fits without 'encrypted'" in secret[5]
    assert "max_domains 3" in local[5]


def test_every_reason_is_counted(plan):
    plan["flows"] = [{"id": f"f{n}", "admitted": False, "reason": reason}
                     for n, reason in enumerate(["memory", "policy"] * 3)]
    assert "By reason: memory 3, policy 3" in draw(plan)


def test_any_value_under_a_new_key_is_refused_or_drawn(plan):
    run = substation.as_run(plan)
    run["flows"] = [run["flows"][0] | {"routes": run["flows"][0]["routes"][:2]}, run["flows"][2]]
    run["nodes"] = [run["nodes"][0], run["nodes"][-1]]
    shapes = {tuple(key for key in place if isinstance(key, str)): place for place in places(run)
              if NEW_KEYS.intersection(place) and "listeners" not in place[:-3]}
    assert_refused_or_drawn(run, shapes.values())
