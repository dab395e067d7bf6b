# SPDX-License-Identifier: BSD-2-Clause
"""The baselines of `lab run --compare`, on a network with every kind of flow."""

import html
import json

import pytest

from support.programs import glbf
from support.report import draw, rows
from support.timing import MS

SLOW = 30 * MS
FLOW = {"packet": "300B", "burst": 4, "period": "10ms", "latency": "200ms", "tolerance": "50ms"}
NETWORK = {
    "nodes": {name: {"processing": "5ms"} for name in "abc"},
    "hosts": {"h": {"at": "a", "rate": "100Mbit/s"}, "k": {"at": "c", "rate": "100Mbit/s"}},
    "links": [
        {"between": ["a", "b"], "delay": "15ms", "rate": "100Mbit/s"},
        {"between": ["b", "c"], "delay": "15ms", "rate": "100Mbit/s"},
        {"between": ["a", "c"], "delay": "1ms", "rate": "100Mbit/s"},
    ],
    "flows": {
        "around": FLOW | {"from": "a", "to": "c", "paths": [["a", "b", "c"]], "packet": "3000B"},
        "protected": FLOW | {"from": "a", "to": "c", "replicas": 2},
        "talk": FLOW | {"between": ["h", "k"], "match": {"protocol": "tcp", "dst_port": 502}},
        "tree": FLOW | {"from": "b", "to": ["a", "k"]},
        "frames": FLOW | {"from": "b", "to": "h", "match": {"ethertype": "0x88b8"}},
        "hasty": {"from": "a", "to": "b", "packet": "100B", "period": "1ms", "deadline": "1ms"},
    },
}


@pytest.fixture(scope="module")
def result():
    done = glbf("lab", "run", "-", "--duration", "1s", "--cut", "a:c@300ms", "--compare", "--json",
                stdin=json.dumps(NETWORK), status=1)
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def flows(result):
    return {flow["id"]: flow for flow in result["flows"]}


def test_plain_linux_takes_the_planned_route_even_if_another_has_fewer_hops(flows):
    plain = flows["around"]["plain"]
    assert plain["received"] == plain["sent"] > 0 and plain["latency_ns"]["min"] >= SLOW


@pytest.mark.parametrize("name", ["protected", "talk", "talk.return"])
def test_plain_linux_sends_one_copy_and_is_moved_off_a_cut(flows, name):
    plain = flows[name]["plain"]
    assert plain["duplicates"] == 0 and plain["latency_ns"]["max"] >= SLOW
    assert plain["series"]["lost"][-1] == 0


@pytest.mark.parametrize("name, reason", [("tree", "multicast"), ("frames", "Ethernet")])
def test_a_flow_that_plain_linux_cannot_carry_says_why(flows, name, reason):
    scores = flows[name]["comparison"]
    assert scores["plain"]["verdict"] == "unmeasured" and reason in scores["plain"]["detail"]
    assert flows[name]["plain"]["sent"] == 0 < scores["priorities"]["sent"]


def test_the_released_key_is_still_the_run_with_replicas_and_without_dampers(flows):
    undamped = flows["protected"]["without_damper"]
    score = flows["protected"]["comparison"]["priorities"]
    assert undamped["received"] == undamped["sent"] == score["sent"] and undamped["early"] > 0
    assert "comparison" not in flows["hasty"]


def test_a_baseline_is_not_blamed_for_arriving_early(flows):
    for network, key in ("plain", "plain"), ("priorities", "without_damper"):
        score, arrived = flows["around"]["comparison"][network], flows["around"][key]
        assert 0 <= score["window_99_ns"] <= score["window_999_ns"]
        assert score["in_window"] >= arrived["in_window"]
        if arrived["latency_ns"]["max"] < 100 * MS:  # the machine did not stall
            assert arrived["in_window"] == 0 and score["in_window"] == score["sent"]
            assert score["verdict"] == "met" and score["extra_delay_ns"] > 100 * MS
    assert flows["around"]["comparison"]["glbf"]["extra_delay_ns"] == 0


def test_the_report_has_three_rows_a_flow_and_says_what_was_left_out(result):
    page = draw(result)
    assert [row[1] for row in rows(page, "comparison")] == ["plain Linux", "priorities", "gLBF"] * 6
    assert "tree was not measured with plain Linux" in page
    assert result["run"]["comparison"]["priorities"]["description"] in html.unescape(page)
