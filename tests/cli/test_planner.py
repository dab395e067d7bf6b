# SPDX-License-Identifier: BSD-2-Clause
"""The planner through `glbf plan`, `check` and `gen`, and against other people's results."""

import json

import pytest

from support.inputs import read
from support.plan_rules import broken_rules
from support.problems import avionics, facts, from_recipe, generate
from support.programs import glbf, glbf_json
from support.shared import shared

LINE = """
nodes: {a: {}, b: {}, c: {}}
links:
  - {between: [a, b], delay: 1ms, rate: 100Mbit/s}
  - {between: [b, c], delay: 1ms, rate: 100Mbit/s}
flows:
  fits: {from: a, to: c, packet: 200B, rate: 1Mbit/s, latency: 8ms, tolerance: 1ms}
  hasty: {from: c, to: a, packet: 200B, rate: 1Mbit/s, deadline: 2ms}
"""


@pytest.fixture
def line(tmp_path):
    (tmp_path / "line.yaml").write_text(LINE)
    return tmp_path / "line.yaml"


def orion_example():
    return shared("data/dglbf/infr-cev.pl"), shared("data/dglbf/flows-cev.pl")


def paper_routes(*arguments):
    plan = glbf_json("plan", *arguments, "--calculus", "paper")
    return [(flow["id"], route) for flow in plan["flows"] for route in flow["routes"]]


def admitted(*arguments, stdin=""):
    plan = glbf_json("plan", *arguments, stdin=stdin, status=None)
    return sum(flow["admitted"] for flow in plan["flows"])


def admitted_by_both_checkers(*files, options=()):
    plan = glbf("plan", *files, *options, "--json", status=None).stdout
    assert broken_rules(read(*files)[0], json.loads(plan)) == []
    return glbf_json("check", "-", *files, stdin=plan)["admitted"]


def test_the_paper_calculus_gives_the_published_values():
    keys = ("reliability", "min_budget_ms", "max_budget_ms", "hop_delay_ms")
    rows = [
        " ".join([flow, *route["path"], *(f"{route[key]:.6f}" for key in keys)])
        for flow, route in paper_routes(*orion_example())
    ]
    assert rows == [
        "f1 du11 ns11 ns22 ns32 ns8 ns52 sm2cb 0.970364 6.999870 26.999398 1.166645",
        "f2 ns12 ns21 ns31 ns6 0.983175 74.999908 94.999261 24.999969",
        "f2 ns12 ns22 ns32 ns6 0.981512 70.999924 90.999466 23.666641",
        "f3 du21 ns14 ns21 ns31 ns41 ns51 sm1cb 0.963061 -0.000128 19.999153 0.000000",
    ]


def test_the_plain_variant_keeps_the_first_candidate():
    _, route = paper_routes(*orion_example(), "--ignore=reliability,protection,anti-affinity")[0]
    assert route["path"] == "du11 ns11 ns21 ns31 ns8 ns52 sm2cb".split()
    assert f"{route['min_budget_ms']:.6f} {route['max_budget_ms']:.6f}" == "14.999862 34.999149"


def test_the_authors_sample_gives_their_budgets():
    routes = paper_routes(shared("data/dglbf/sample-data.pl"))
    assert [(route["path"][1], round(route["min_budget_ms"], 6)) for _, route in routes] == [
        ("n4", 6.99976),
        ("n1", 22.9997),
        ("n2", 39.9993),
        ("n4", -3.00024),
    ]


def test_the_papers_example_is_placed_with_and_without_its_candidates():
    assert admitted_by_both_checkers(*orion_example()) == 3
    assert admitted(*orion_example(), "--ignore=candidates") == 3
    assert admitted(*orion_example(), "--ignore=candidates", "--calculus=paper") == 3


@pytest.mark.parametrize(
    "flows, protected, candidates, bound", [(1500, 0, 20, 1292), (1500, 0.3, 8, 1175)]
)
def test_an_overloaded_orion_nears_its_upper_bound(tmp_path, flows, protected, candidates, bound):
    recipe = (orion_example()[0], 0, flows, protected, 1, candidates)
    problem = from_recipe(tmp_path / "orion.pl", shared("tools/make_instance.py"), *recipe)
    assert 0.98 * bound <= admitted_by_both_checkers(problem) <= bound


@pytest.mark.parametrize("order", ["best", "file"])
@pytest.mark.parametrize("family, nodes, flows", [("ba", 8, 3000), ("er", 40, 300)])
def test_generated_problems_pass_both_checkers(tmp_path, order, family, nodes, flows):
    problem = generate(tmp_path / "p.pl", family, nodes=nodes, flows=flows, protected=0.75)
    assert admitted_by_both_checkers(problem, options=["--order", order]) > flows / 2


def test_a_flow_to_its_own_source_passes_both_checkers(tmp_path):
    problem = tmp_path / "loop.pl"
    problem.write_text("node(a, 1).\nflow(f, a, a).\ndataReqs(f, 0.008, 1, 1, 5, 5).\n")
    assert admitted_by_both_checkers(problem) == 1


def test_priorities_admit_far_more_of_mixed_deadlines(tmp_path):
    problem = avionics(tmp_path / "avionics.pl", flows=1000, seed=1)
    plan = glbf("plan", problem, "--json", status=1).stdout
    count = glbf_json("check", "-", problem, stdin=plan)["admitted"]
    assert count > 1.4 * admitted(problem, "--priorities=1")


def test_the_same_input_gives_the_same_plan(tmp_path):
    problem = generate(tmp_path / "p.pl", "ba", nodes=4, flows=1200)
    assert len({glbf("plan", problem, "--json", status=1).stdout for _ in range(2)}) == 1


def test_an_alternative_is_admitted_when_asked_for(line):
    refusal = glbf_json("plan", line, status=1)["flows"][1]
    deadline = refusal["alternatives"][0]["deadline_ns"]
    assert (refusal["reason"], deadline) == ("latency", 2_600_000)
    line.write_text(LINE.replace("deadline: 2ms", f"deadline: {deadline}ns"))
    assert admitted(line) == 2


@pytest.mark.parametrize(
    "first, second, words",
    [
        ("burst: 200, priority: 0", "priority: 5", "behind other flows it would take 6.523 ms"),
        ("avoid: [g]", "burst: 1", "with flow f, which avoids it and leaves it no route"),
    ],
)
def test_a_refusal_that_another_flow_causes_says_so(first, second, words):
    flow = "from: a, to: b, packet: 200B, rate: 1Mbit/s"
    text = LINE[: LINE.index("  fits")]
    text += f"  f: {{{flow}, deadline: 50ms, {first}}}\n  g: {{{flow}, deadline: 2ms, {second}}}\n"
    plan = glbf_json("plan", "-", "--order=file", stdin=text, status=1)
    assert words in plan["flows"][1]["detail"]


def test_check_accepts_a_plan_with_a_refusal(line):
    plan = glbf("plan", line, "--json", status=1).stdout
    assert "valid: 1 of 2 flows admitted, 0 rules" in glbf("check", "-", line, stdin=plan).stdout


@pytest.mark.parametrize(
    "spoil, rule",
    [
        (lambda flows: flows[0]["routes"][0].update(dwell_ns=[1000, 5_999_000]), "dwell"),
        (lambda flows: flows[0]["routes"][0].update(path=["a", "c"]), "input"),
        (lambda flows: flows[0]["routes"][0].update(priority=[0, 7]), "priority"),
        (lambda flows: flows[0].update(latency_ns=8_000_100), "latency"),
        (lambda flows: flows[1].pop("reason"), "input"),
        (lambda flows: flows.pop(), "input"),
    ],
)
def test_check_names_the_broken_rule(line, spoil, rule):
    plan = glbf_json("plan", line, status=1)
    spoil(plan["flows"])
    verdict = glbf_json("check", "-", line, stdin=json.dumps(plan), status=1)
    assert not verdict["valid"] and [fault["rule"] for fault in verdict["faults"]] == [rule]


def test_check_refuses_what_is_no_wire_plan(line):
    paper = glbf("plan", line, "--json", "--calculus=paper", status=1).stdout
    assert "--calculus wire" in glbf("check", "-", line, stdin=paper, status=2).stderr
    glbf("check", "-", line, stdin="[1, 2", status=2)
    assert "input files" in glbf("check", line, status=2).stderr


def test_gen_follows_its_seed():
    first, again, other = (glbf("gen", "er", "--nodes=9", f"--seed={s}").stdout for s in (1, 1, 2))
    assert first == again != other
    assert glbf_json("plan", "-", stdin=first)["network"]["nodes"] == 9


def test_gen_uses_the_papers_parameters(tmp_path):
    problem = generate(tmp_path / "ba.pl", "ba", nodes=64, flows=1024, protected=0.25, candidates=3)
    assert len(facts(problem, "link")) == 2 * 6 * (64 - 6)
    assert {row[3] for row in facts(problem, "dataReqs")} == set("2345678")
    assert 200 < sum(row[2] == "2" for row in facts(problem, "reliabilityReqs")) < 312
    assert len(facts(problem, "antiAffinity")) == 2 * 10
    assert len(facts(problem, "candidate")) == 3 * len({(*f[1:],) for f in facts(problem, "flow")})
    dense = generate(tmp_path / "er.pl", "er", nodes=100, flows=0)
    assert len(facts(dense, "link")) == pytest.approx(0.7 * 100 * 99, rel=0.03)


def test_gen_draws_flows_within_the_connected_parts_of_a_topology():
    islands = "nodes: {a: {}, b: {}, c: {}, d: {}, e: {}}\nlinks:\n" + "".join(
        f"  - {{between: [{ends}], delay: 1ms, rate: 1Gbit/s}}\n" for ends in ("a, b", "c, d")
    )
    assert admitted("-", stdin=glbf("gen", "-", "--flows=40", stdin=islands).stdout) == 40
    assert "no two connected" in glbf("gen", "-", "--min-links=2", stdin=islands, status=2).stderr


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ((), "ba, er or a topology file"),
        (("ba", "64"), "--nodes N"),
        (("er", "--nodes=5000"), "at most 2048"),
        (("ba", "--protected=75"), "--protected"),
    ],
)
def test_gen_says_what_is_wrong(arguments, cause):
    assert cause in glbf("gen", *arguments, status=2).stderr
