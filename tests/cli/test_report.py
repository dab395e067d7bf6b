# SPDX-License-Identifier: BSD-2-Clause
"""`glbf report`: what the page says and draws, and the JSON that it refuses."""

import json
import os
import re
import xml.etree.ElementTree as xml

import pytest

from support.programs import GLBF, glbf, glbf_json, run
from support.report import (assert_refused_or_drawn, changed, draw, figures, headline, places, rows,
                            texts)
from support.results import MS, made_up_comparison, made_up_run

PROBLEM = """
nodes: {plc: {processing: 500us}, sw1: {}, sw2: {}, robot: {}, spare: {}}
links:
  - {between: [plc, sw1], delay: 1ms, rate: 100Mbit/s}
  - {between: [plc, sw2], delay: 1ms, rate: 100Mbit/s}
  - {between: [sw1, robot], delay: 250us, rate: 100Mbit/s}
  - {between: [sw2, robot], delay: 750us, rate: 100Mbit/s}
  - {between: [sw2, spare], delay: 1ms, rate: 1Gbit/s}
flows:
  motion: {from: plc, to: robot, packet: 200B, burst: 2, rate: 20Mbit/s, latency: 8ms,
           tolerance: 1ms, replicas: 2}
  hasty: {from: plc, to: robot, packet: 200B, burst: 1, rate: 1Mbit/s, deadline: 1ms}
"""


@pytest.fixture
def problem(tmp_path):
    path = tmp_path / "problem.yaml"
    path.write_text(PROBLEM)
    return path


def test_a_plan(problem):
    plan = glbf_json("plan", problem, status=1)
    page = draw(plan)
    assert headline(page) == "1 of 2 flows is admitted"
    (motion,) = rows(page, "plan")
    assert motion[:4] == ["motion", "20 Mbit/s", "8 ms ± 1 ms", "8 ms"]
    assert "plc → sw1 → robot" in motion[5] and "plc → sw2 → robot" in motion[5]
    assert rows(page, "refused") == [
        ["hasty", "plc → robot", "1 Mbit/s", "≤ 1 ms", "latency", plan["flows"][1]["detail"]]
    ]
    assert ["sw1 → robot", "250 µs", "100 Mbit/s", "31.8 Mbit/s", "31.8%"] in rows(page, "links")
    assert list(figures(page)) == ["routes", "load", "budget-motion"]
    assert {"spare", "31.8%"} <= set(texts(figures(page)["load"]))


def test_each_route_of_a_budget_ends_at_the_planned_latency(problem):
    budget = figures(draw(glbf_json("plan", problem, status=1)))["budget-motion"]
    (tick,) = [float(text.get("x")) for text in budget.findall("{*}text") if text.text == "8"]
    bars = [bar for bar in budget.findall("{*}rect") if bar.get("height") == "11"]
    ends = {bar.get("y"): float(bar.get("x")) + float(bar.get("width")) for bar in bars}
    assert [abs(end - tick) < 0.3 for end in ends.values()] == [False, True, False, True]


def test_a_bare_plan_is_completed_from_its_input_files(problem):
    plan = glbf_json("plan", problem, status=1)
    promised = "format calculus network flows id admitted latency_ns reliability routes path"
    promised += " wire_bytes dwell_ns priority reason detail"
    bare = json.loads(
        json.dumps(plan), object_hook=lambda o: {k: o[k] for k in o if k in promised.split()}
    )
    assert rows(draw(bare), "plan")[0][:4] == ["motion", "–", "–", "8 ms"]
    whole = draw(bare, problem)
    for table in ("plan", "refused", "links"):
        assert rows(whole, table) == rows(draw(plan), table)
    bare["flows"][0]["id"] = "another"
    assert "does not fit the input files" in draw(bare, problem, status=2)


def test_a_plan_in_the_paper_calculus(problem):
    problem.write_text(PROBLEM[: PROBLEM.index("  hasty")])
    plan = glbf_json("plan", problem, "--calculus", "paper")
    page = draw(plan)
    assert headline(page) == "The flow is admitted"
    least = float(rows(page, "budgets-0")[0][0].removesuffix(" ms"))
    assert least == pytest.approx(plan["flows"][0]["routes"][0]["min_budget_ms"], rel=1e-3)


def test_a_network_with_no_flows(problem):
    problem.write_text(PROBLEM[: PROBLEM.index("flows:")])
    page = draw(glbf_json("plan", problem))
    assert headline(page) == "A network of 5 nodes, with no flows"
    assert list(figures(page)) == ["load"]


def test_a_status_says_what_is_wrong(problem):
    status = glbf_json("plan", problem, status=1)
    status["flows"][0] |= {"state": "impaired", "match": {}, "detail": "it is gone", "note": "anew"}
    status["nodes"][0] |= {"problems": [{"kind": "clock", "text": "its clock is slewed"}]}
    page = draw(status)
    assert rows(page, "status")[0][-1] == "impaired"
    assert all(f"</b> {x}</li>" in page for x in ("it is gone", "anew", "its clock is slewed"))


def test_a_status(problem):
    status = glbf_json("plan", problem, status=1)
    counters = {"sent": 12345, "delivered": 12340, "late": 2, "dropped": 5}
    status["flows"][0] |= {"state": "degraded", "match": {}, "counters": counters}
    status["nodes"][0] |= {"kernel": "6.1.0", "hold": "edt", "drops": {"late": 3, "stale": 0}}
    status["nodes"][1] |= {"reachable": False}
    status["links"][0] |= {"up": False, "peak_wait_ns": 9000, "queue_bound_ns": 20000}
    page = draw(status)
    assert headline(page) == "0 of 2 flows are running"
    assert rows(page, "status")[0][4:] == ["12,345", "12,340", "2", "5", "degraded"]
    assert [(row[0], row[-1]) for row in rows(page, "nodes")] == [
        ("plc", "late 3"),
        ("sw1  unreachable", "none"),
    ]
    assert rows(page, "links")[0][0].endswith("down")
    assert "<dd>6.1.0" in page and "<dd>edt" in page


@pytest.mark.parametrize("wait, marked", [(650_000, False), (700_000, False), (701_000, True)])
def test_a_wait_is_marked_only_beyond_its_bound_and_allowance(problem, wait, marked):
    status = glbf_json("plan", problem, status=1)
    link = next(link for link in status["links"] if (link["from"], link["to"]) == ("plc", "sw1"))
    link |= {"peak_wait_ns": wait, "queue_bound_ns": 200_000}
    page = draw(status)
    [row] = [row for row in rows(page, "links") if row[0] == "plc → sw1"]
    assert row[4:7] == ["200 µs", "500 µs", f"{wait // 1000} µs"]
    assert bool(re.search(rf"bad[^>]*>{row[6]}", page)) == marked


def test_every_column_of_numbers_has_a_rule_that_aligns_it():
    result = made_up_run(5, 3, compare=True)
    for link in result["links"]:
        link |= {"peak_wait_ns": 1, "emulation_error_ns": {"p50": 1, "p99": 2, "max": 3}}
    page = draw(result)
    used = set(" ".join(re.findall(r'<table id="\w+" class="([^"]*)"', page)).split())
    assert "n11" in used and used <= set(re.findall(r"\.(n\d+) tr >", page))


def test_a_comparison_of_three_networks():
    page = draw(made_up_comparison(5, 2))
    table = rows(page, "comparison")
    assert [row[:2] for row in table[:3]] == [
        ["f0", name] for name in ("plain Linux", "priorities", "gLBF")]
    assert table[0][4:] == ["0", "4.536 ms", "none", "1 ms", "100%", "met"]
    assert table[3][2:] == ["–"] * 7 + ["unmeasured"]
    for sentence in ("<dd>about plain", "offered more than the rate of 2 links",
                     "f1 was not measured with plain Linux: it is multicast."):
        assert sentence in page
    panels = {"gLBF", "priorities + 1 ms", "plain Linux + 1 ms"}
    assert panels <= set(texts(figures(page)["timeline-f0"]))
    assert panels - set(texts(figures(page)["timeline-f1"])) == {"plain Linux + 1 ms"}


def test_any_value_in_a_score_is_refused_or_drawn():
    result = made_up_comparison(5, 1)
    assert_refused_or_drawn(result, [place for place in places(result)
                                     if "comparison" in place and "plain" in place])


def test_a_run_with_a_comparison():
    page = draw(made_up_run(5, 3, compare=True))
    assert headline(page) == "All 3 flows met their windows"
    assert [row[0] for row in rows(page, "comparison")] == ["f0", "f1", "f2"]
    kinds = ["timeline", "distribution", "variation", "budget"]
    assert list(figures(page))[2:] == [f"{kind}-f{n}" for n in range(3) for kind in kinds]
    timeline = texts(figures(page)["timeline-f0"])
    assert {"with dampers", "without dampers", "Latency (ms)"} <= set(timeline)
    assert timeline.count("n0 – n1 cut") == 2
    assert "0.01%" in texts(figures(page)["distribution-f0"])
    for fact in ("glbf lab run made-up.yaml", "6.1.0-made-up", "<dd>user"):
        assert fact in page


@pytest.mark.parametrize(
    "verdicts, expected",
    [
        ("met missed met", "1 of 3 flows missed its window"),
        ("missed missed", "Both flows missed their windows"),
        ("met cut", "Both flows met their windows, apart from packets lost to a cut"),
        ("met unmeasured", "1 of 2 flows met its window"),
        ("unmeasured", "No flow could be measured"),
        ("met refused", "The flow met its window; 1 more was refused"),
    ],
)
def test_the_verdict(verdicts, expected):
    result = made_up_run(5, len(verdicts.split()))
    for flow, verdict in zip(result["flows"], verdicts.split()):
        if verdict == "refused":
            flow["admitted"] = False
        else:
            flow["measured"]["verdict"] = verdict
    assert headline(draw(result)) == expected


def test_one_lost_packet_is_not_rounded_away_and_has_its_cause():
    result = made_up_run(5, 1)
    miss = {"kind": "lost", "cause": "drop", "packets": 1, "node": "n1", "to": "n2", "detail": "x"}
    counts = {"sent": 10**6, "received": 10**6 - 1, "in_window": 10**6 - 1}
    result["flows"][0]["measured"] |= counts | {"misses": [miss]}
    page = draw(result)
    assert rows(page, "run")[0][6:8] == ["99.9999%", "1"]
    assert rows(page, "misses-0") == [["1", "lost", "drop", "n1 → n2", "x"]]


def test_the_worst_flows_come_first_and_others_can_be_chosen():
    result = made_up_run(30, 200)

    def drawn(*options):
        return re.findall(r'<section id="flow-(\d+)"', draw(result, *options))

    assert len(drawn()) == 24 and set(drawn()[:2]) == {"99", "199"}
    assert drawn("--flow", "f7", "--flow", "f3", "--flow", "f7") == ["7", "3"]
    assert drawn("--flow", "f7", "--details", "1")[1] in ("99", "199")
    assert len(drawn("--details", "1000")) == 200
    assert "did you mean 'f10'" in draw(result, "--flow", "F10", status=2)


def test_the_same_json_gives_the_same_page():
    assert draw(made_up_run(60, 10)) == draw(made_up_run(60, 10))


def test_a_network_too_large_to_draw_shows_its_busiest_part():
    links = [
        {"from": f"a{i}", "to": f"b{i}", "rate_bps": 10**4, "load_bps": i} for i in range(3000)
    ]
    page = draw({"format": 1, "flows": [], "links": links})
    names = {title.text for title in figures(page)["load"].findall(".//{*}title")}
    assert names == {f"{end}{i}" for end in "ab" for i in range(2000, 3000)}
    assert "Only the busiest part is drawn" in page


def test_figures_as_files(tmp_path):
    result = made_up_run(5, 2)
    result["flows"][0]["id"] = "../../é vil"
    page = draw(result, "--figures", tmp_path / "new" / "folder")
    files = sorted((tmp_path / "new" / "folder").iterdir())
    assert len(files) == page.count("<figure") == len(list(tmp_path.rglob("*.svg"))) == 8
    assert files[2].name == "03-timeline-_________vil.svg"
    for file in files:
        assert xml.parse(file).getroot().tag == "{http://www.w3.org/2000/svg}svg"


@pytest.mark.parametrize(
    "place, value, message",
    [
        ("format", 2, "format: got 2, expected 1"),
        ("flows", {}, "no list of flows"),
        ("flows 1", 7, "flows[1]: got 7, expected an object"),
        ("flows 1 id", "f0", "flows[1].id: got 'f0', expected an id that no other flow has"),
        ("flows 0 admitted", "yes", "flows[0].admitted: got 'yes', expected true or false"),
        ("flows 0 routes", [], "flows[0].routes: got a list of 0, expected at least one route"),
        ("flows 0 routes 0 path", [], "flows[0].routes[0].path[0]: got nothing, expected a name"),
        ("flows 0 routes 0 dwell_ns", [1] * 9, "dwell_ns: got a list of 9, expected 1, one for"),
        ("flows 0 window_ns max", 5, "flows[0].window_ns.max: got 5, expected a number from"),
        ("flows 0 measured sent", -1, "flows[0].measured.sent: got -1"),
        ("flows 0 measured in_window", 10**9, "measured.in_window: got 1000000000"),
        ("flows 0 measured latency_ns p99", 1, "latency_ns: got an object, expected min, p50"),
        ("flows 0 measured series lost", [0], "series.lost: got a list of 1"),
        ("flows 0 measured series interval_ns", 0, "series.interval_ns: got 0"),
        ("flows 0 measured quantiles 3", [2, MS], "quantiles[3][0]: got 2"),
        ("flows 0 measured verdict", "\x1b[31m", "verdict: got '?[31m', expected met, missed"),
        ("links 2 rate_bps", 1e300, "links[2].rate_bps: got 1e+300"),
        ("run cuts 0 link", ["n0"], "run.cuts[0].link: got a list of 1"),
    ],
)
def test_wrong_json_is_refused_with_its_place(place, value, message):
    keys = [int(key) if key.isdigit() else key for key in place.split()]
    assert message in draw(changed(made_up_run(5, 2), keys, value), status=2)


@pytest.mark.parametrize(
    "text", ["", "\n\nnodes: {}", '{"flows": [', "[" * 10**6, '{"format": 1, "format": 1}', "[]"],
    ids=["empty", "YAML", "cut short", "deep", "repeated key", "list"],
)
def test_what_is_no_result_leaves_the_old_report(tmp_path, text):
    (tmp_path / "in.json").write_text(text)
    (tmp_path / "out.html").write_text("old")
    done = glbf("report", tmp_path / "in.json", "--output", tmp_path / "out.html", status=2)
    assert "in.json" in done.stderr and "expected" in done.stderr
    assert (tmp_path / "out.html").read_text() == "old" and len(os.listdir(tmp_path)) == 2


def test_any_value_in_any_place_is_refused_or_drawn():
    result = made_up_run(5, 1, compare=True)
    assert_refused_or_drawn(result, places(result))


def test_where_the_page_goes(tmp_path):
    saved, page, link = tmp_path / "run.json", tmp_path / "page.html", tmp_path / "link.html"
    saved.write_text(json.dumps(made_up_run(5, 1)))
    page.touch(0o640)
    link.symlink_to(page)
    assert glbf("report", saved, "--output", link).stdout == ""
    assert link.is_symlink() and page.stat().st_mode & 0o777 == 0o640
    assert page.read_text() == glbf("report", saved).stdout
    for output, status, message in (
        (tmp_path / "absent" / "x.html", 2, "No such file or directory"),
        (tmp_path, 2, "Is a directory"),
        (saved, 2, "would replace its input"),
        ("/dev/full", 3, "No space left on device"),
    ):
        assert message in glbf("report", saved, "--output", output, status=status).stderr
    assert "put --output before it" in glbf("report", saved, page, status=2).stderr
    terminal = run("script", "-qec", f"'{GLBF}' report '{saved}'", "/dev/null", status=2)
    assert "give --output" in terminal.stdout
