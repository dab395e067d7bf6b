# SPDX-License-Identifier: BSD-2-Clause
"""What the status and the metrics make of the agents' histograms, and `status --reset`."""

import re

import pytest

from support.agent_channel import schema
from support.controller import by
from support.mock_agents import flow
from support.timing import MS, SECOND, US, until


def bucket(error):
    """As include/glbf/observed.h has it."""
    units = (error if error >= 0 else -1 - error) >> 8
    exponent = max(units.bit_length() - 5, 0)
    code = 16 * exponent + (units >> exponent)
    return 336 + code if error >= 0 else 335 - code


def egress(errors, number=1, untimed=0):
    """Of packets with these errors, all of them from shaping, in a window that ends 1 ms late."""
    missed = sum(count for error, count in errors.items() if error > MS)
    return {"id": number, "delivered": sum(errors.values()) + untimed, "observed": {
        "buckets": [bucket(x) for x in sorted(errors)],
        "counts": [errors[x] for x in sorted(errors)],
        "missed": missed, "missed_by_shaping": missed, "untimed": untimed, "has_extremes": True,
        "least_error_ns": min(errors), "most_error_ns": max(errors),
        "most_shaping_ns": max(0, *errors)}}


def count(plant, errors, shaped=0, untimed=0):
    sent = sum(errors.values()) + untimed
    with plant.lock:
        plant["s"].stats = schema.NodeStats(
            ingress=[{"id": 1, "packets": sent, "shaped": shaped}],
            ports=[{"number": 1, "packets": sent}], drops=[{"name": "excess", "value": sent}])
        plant["a"].stats = schema.NodeStats(egress=[egress(errors, untimed=untimed)])


def first(operator, *options):
    return operator.status(*options)["flows"][0]


def totals(operator):
    text = operator.glbf("status", "--prometheus").stdout
    return {name: float(value) for name, value in
            re.findall(r"^(glbf_\w+_(?:total|bucket|count|sum)\{.*\}) (\S+)$", text, re.M)}


def test_the_figures_are_the_planned_latency_plus_the_errors(plant, operator):
    operator.apply(plant.problem({"f": flow("s", "a")}))
    count(plant, {20 * US: 980, 300 * US: 15, 5 * MS: 4, 100 * MS: 1}, untimed=7)
    seen, metrics = first(operator)["observed"], totals(operator)
    errors = {key: value - 10 * MS for key, value in seen["latency_ns"].items()}
    name = 'glbf_flow_observed_latency_seconds_%s{flow="f",planned="0.01"%s}'

    assert (seen["packets"], seen["in_window"], seen["untimed"]) == (1000, 995, 7)
    assert (errors["min"], errors["max"]) == (20 * US, 100 * MS)
    assert [errors[x] for x in ("p50", "p99", "p999")] == pytest.approx(
        [20 * US, 300 * US, 5 * MS], rel=1 / 16)
    assert re.search(r"^f +1000 +5 +10.02 ms .* 110 ms +11 ms +7 ", operator.glbf("status").stdout,
                     re.M)
    assert [metrics[name % ("bucket", f',le="{end}"')]
            for end in ("0.01", "0.010065536", "0.011048576", "+Inf")] == [0, 980, 995, 1000]
    assert metrics[name % ("sum", "")] == pytest.approx(10.1441, abs=0.005)
    assert metrics['glbf_flow_missed_packets_total{flow="f"}'] == 5


def test_a_tree_pools_its_listeners_and_an_early_flow_is_below_its_plan(plant, operator):
    operator.apply(plant.problem({"t": flow("s", ["a", "hb"], deliver="early")}))
    plant["a"].stats = schema.NodeStats(egress=[egress({-8 * MS: 10})])
    plant["b"].stats = schema.NodeStats(egress=[egress({-3 * MS: 9, 2 * MS: 1})])
    tree = first(operator)
    near, far = (x["observed"] for x in tree["listeners"])

    assert near["latency_ns"]["max"] == tree["latency_ns"] - 8 * MS
    assert (far["packets"], far["in_window"]) == (10, 9)
    assert (tree["observed"]["packets"], tree["observed"]["in_window"]) == (20, 19)
    assert tree["observed"]["latency_ns"]["min"] == near["latency_ns"]["min"]
    assert any('listener="hb"' in name and "_bucket" in name for name in totals(operator))


def test_a_new_planned_latency_starts_the_figures_anew(plant, operator):
    operator.apply(plant.problem({"f": flow("s", "a")}))
    count(plant, {20 * US: 90, 5 * MS: 10})
    operator.add({"f": flow("s", "a", latency="50ms")}, "--replace")
    assert first(operator)["observed"]["packets"] == 0
    count(plant, {20 * US: 95, 5 * MS: 10})
    operator.restart()
    changed = first(operator)

    assert (changed["observed"]["packets"], changed["counters"]["missed"]) == (5, 10)
    assert changed["observed"]["latency_ns"]["max"] == pytest.approx(50 * MS + 20 * US, abs=2 * US)


def test_a_reset_outlasts_the_controller_but_not_a_node_and_spares_the_metrics(plant, operator):
    operator.apply(plant.problem({"f": flow("s", "a")}))
    count(plant, {20 * US: 90, 5 * MS: 10})
    before = totals(operator)
    operator.status("--reset-peaks")
    assert first(operator, "--reset")["counters"]["sent"] == 100
    assert totals(operator) == before
    count(plant, {20 * US: 93, 5 * MS: 10})
    operator.status()
    operator.restart()
    status = operator.status()
    [fresh] = status["flows"]

    assert fresh["counters"].items() >= dict(sent=3, delivered=3, missed=0).items()
    assert fresh["observed"]["in_window"] == 3 and fresh["observed"]["latency_ns"]["max"] < 11 * MS
    assert by("name", status["nodes"])["s"]["drops"] == {"excess": 3}
    assert status["links"][0]["packets"] == 3 and "reset_age_ns" in status
    plant.checking = False
    plant["a"].stop()
    plant["a"].forget()
    count(plant, {20 * US: 200, 5 * MS: 10})
    plant["a"].start()
    until(lambda: plant["a"].generation, "its state")
    rebooted = first(operator)
    assert rebooted["observed"]["packets"] == rebooted["counters"]["delivered"] == 210


def test_old_agents_give_a_reason_in_place_of_wrong_figures(plant, operator):
    plant["s"].carries_trees = False
    operator.apply(plant.problem({"f": flow("s", "a")}))
    plant["a"].stats = schema.NodeStats(egress=[{"id": 1}])
    assert "node 'a' is too old to time packets" in operator.glbf("status").stdout
    count(plant, {20 * US: 10})
    assert first(operator)["observed"]["packets"] == 10
    count(plant, {20 * US: 20}, shaped=3)
    blind = first(operator)
    assert "observed" not in blind and "node 's' has shaped packets" in blind["unobserved"]
    plant["s"].carries_trees = True
    operator.restart()
    assert first(operator)["observed"]["packets"] == 0


def test_a_sender_is_told_what_would_do_until_its_envelope_changes(plant, operator):
    senders = {  # in each second: packets on time, packets shaped for so long, packets dropped
        "bursty": (20, 70, 11 * MS, 0), "fast": (0, 625, 99 * MS, 625),
        "huge": (10, 63, 99 * MS, 100), "good": (100, 0, 0, 0)}
    flows = {name: flow("s", "a", burst=2) for name in senders}
    ids = {x["id"]: x["wire_id"] for x in operator.apply(plant.problem(flows))["flows"]}
    seconds = []

    def details():
        seconds.append(n := len(seconds) + 1)
        with plant.lock:
            plant["s"].stats = schema.NodeStats(clock_ns=n * SECOND, ingress=[
                {"id": ids[name], "packets": n * (good + bad), "bytes": 200 * n * (good + bad),
                 "dropped": n * lost} for name, (good, bad, _, lost) in senders.items()])
            plant["a"].stats = schema.NodeStats(egress=[
                egress({US: n * good, wait: n * bad}, ids[name])
                for name, (good, bad, wait, _) in senders.items()])
        return {x["id"]: x["detail"] for x in operator.status()["flows"] if "detail" in x}

    assert details() == details() == {}
    until(lambda: len(details()) == 3, "the misses to go on")
    found = details()
    assert found["bursty"] == "the sender exceeds its burst; about 9 would do"
    assert re.match(r"the sender exceeds its rate; about 2\.[23] Mbit/s would do", found["fast"])
    assert "packets are dropped; it needs at least 65" in found["huge"]
    operator.add({"bursty": flow("s", "a", burst=9)}, "--replace")
    assert operator.flows()["bursty"]["state"] == "running"
