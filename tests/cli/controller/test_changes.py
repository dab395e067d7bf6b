# SPDX-License-Identifier: BSD-2-Clause
"""apply, flow add and flow del: what they store, send and print."""

import json

import pytest

from support.controller import by, paths
from support.mock_agents import flow
from support.programs import glbf
from support.timing import until

PORT_9 = {"protocol": "udp", "dst_port": 9}


def changes(outcome):
    return {(x["kind"], x["id"]): x["change"] for x in outcome["changes"]}


def numbers(status):
    return (
        {x["name"]: x["id"] for x in status["nodes"]},
        {(x["from"], x["to"]): x["port"] for x in status["links"]},
        {x["id"]: (x["wire_id"], x["match"]) for x in status["flows"]},
    )


def test_apply_deploys_the_plan_that_plan_prints(net, controller, folder):
    problem = net.problem({"one": flow("a", "d"), "two": flow("b", "f", replicas=2)})
    (folder / "problem.json").write_text(json.dumps(problem))
    plan = json.loads(glbf("plan", folder / "problem.json", "--json").stdout)
    outcome = controller.apply(problem)

    assert [x["routes"] for x in outcome["flows"]] == [x["routes"] for x in plan["flows"]]
    assert all(node["configured"] for node in outcome["nodes"]) and len(outcome["nodes"]) == 6
    assert net.carried() == {x["wire_id"]: paths(x) for x in outcome["flows"]}
    (folder / "status.json").write_text(controller.glbf("status", "--json").stdout)
    glbf("check", folder / "status.json", folder / "problem.json")


def test_an_agent_is_given_its_ports_and_its_own_flows(net, controller):
    [placed] = controller.apply(net.problem({"f": flow("a", "d", path=["a", "b", "d"])}))["flows"]
    port = next(x for x in net["a"].node.ports if x.interface == "to-b")
    [ingress], [egress] = net["a"].ingress.values(), net["d"].egress.values()

    assert (port.rate_bps, port.slack_ns) == (100_000_000, 25_000)
    assert port.peer_mac == net["b"].interfaces["to-a"].mac
    assert (ingress.packet_bytes, ingress.burst, ingress.period_ps) == (200, 1, 1_600_000_000)
    assert [x.dwell_ns for x in ingress.routes[0].hops] == placed["routes"][0]["dwell_ns"]
    assert (egress.id, egress.replicas, egress.margin_ns) == (ingress.id, 1, 1_000_000)
    assert not any(x.ingress or x.egress for x in net["b"].configures)


def test_the_same_file_twice_changes_nothing(net, controller):
    flows = {f"f{i}": flow("a", "d", rate="30Mbit/s", packet="1000B") for i in range(12)}
    first = controller.apply(net.problem(flows), status=1)
    sent = net.configure_count()
    second = controller.apply(net.problem(flows), status=1)

    assert (second["changes"], second["revision"]) == ([], first["revision"])
    assert second["flows"] == first["flows"]
    assert net.configure_count() == sent


def test_a_dry_run_shows_the_difference_and_changes_nothing(net, controller):
    controller.apply(net.problem({name: flow("a", "d") for name in ("stays", "goes", "grows")}))
    before, sent = controller.status(), net.configure_count()
    problem = net.problem(
        {"stays": flow("a", "d"), "grows": flow("a", "d", burst=2), "comes": flow("b", "c")})
    problem["links"][-1]["delay"] = "200us"

    assert changes(controller.apply(problem, "--dry-run")) == {
        ("flow", "goes"): "removed", ("flow", "grows"): "changed", ("flow", "comes"): "added",
        ("link", "f > d"): "changed", ("link", "d > f"): "changed",
    }
    assert changes(controller.add({"x": flow("c", "b")}, "--dry-run")) == {("flow", "x"): "added"}
    assert changes(controller.remove("goes", "--dry-run")) == {("flow", "goes"): "removed"}
    assert "removed  flow  goes" in controller.glbf("flow", "del", "goes", "--dry-run").stdout
    assert (controller.status(), net.configure_count()) == (before, sent)


def test_one_more_flow_is_one_small_message_to_each_end(net, controller):
    controller.apply(net.problem({f"f{i}": flow("a", "d") for i in range(20)}))
    sent = net.configure_count()
    outcome = controller.add({"new": flow("a", "d")})
    first, last = net["a"].configures[-1], net["d"].configures[-1]

    assert net.configure_count() == sent + 2
    assert first.base_generation and not first.HasField("node") and len(first.ingress) == 1
    assert len(last.egress) == 1 and not last.ingress
    assert [(x["name"], x["configured"]) for x in outcome["nodes"]] == [("a", True), ("d", True)]


def test_a_removed_flow_keeps_its_egress_while_it_drains(net, controller):
    controller.apply(net.problem({"slow": flow("a", "d", latency="900ms")}))
    controller.remove("slow")

    assert not net["a"].ingress
    until(lambda: not net["d"].egress, "the egress to go")


def test_numbers_are_stable_across_applies_and_restarts(net, controller):
    flows = {"f": flow("a", "d"), "g": flow("c", "d")}
    controller.apply(net.problem(flows))
    before = numbers(controller.status())
    problem = net.problem({"first": flow("b", "d"), "g": flows["g"], "f": flows["f"]})
    problem["nodes"] = dict(reversed(problem["nodes"].items()))
    problem["links"].reverse()
    controller.apply(problem)
    controller.remove("first")

    assert numbers(controller.status()) == before
    controller.restart()
    assert numbers(controller.status()) == before
    assert controller.add({"later": flow("b", "d")})["flows"][0]["wire_id"] == 4


def test_apply_keeps_the_wiring_that_a_file_leaves_out(net, controller):
    problem = net.problem({"f": flow("a", "d")})
    controller.apply(problem)
    for node in problem["nodes"].values():
        del node["agent"], node["address"]
    for link in problem["links"]:
        del link["interfaces"]

    assert controller.apply(problem)["changes"] == []


@pytest.mark.parametrize("given, deployed", [
    (None, {"protocol": "udp", "src": "198.18.0.1", "dst": "198.18.0.3", "dst_port": 20000}),
    ({"protocol": "tcp", "dst_port": 80},
     {"protocol": "tcp", "src": "198.18.0.1", "dst": "198.18.0.3", "dst_port": 80}),
    ({"dst": "198.18.0.3"}, {"src": "198.18.0.1", "dst": "198.18.0.3"}),
    ({"dst": "10.1.0.0/16"}, {"dst": "10.1.0.0/16"}),
    ({"dst": "2001:db8::1", "dscp": 46}, {"dst": "2001:db8::1", "dscp": 46}),
])
def test_a_match_is_completed(net, controller, given, deployed):
    controller.apply(net.problem())
    outcome = controller.add({"f": flow("a", "d", **({"match": given} if given else {}))})

    assert outcome["flows"][0]["match"] == deployed == controller.flows()["f"]["match"]


def test_a_given_port_is_not_handed_out(net, controller):
    taken = {"protocol": "udp", "dst_port": 20000}
    outcome = controller.apply(net.problem({"x": flow("b", "d"), "y": flow("a", "d", match=taken)}))

    assert [x["match"]["dst_port"] for x in outcome["flows"]] == [20001, 20000]


def test_a_refused_addition_is_explained_and_not_kept(net, controller):
    controller.apply(net.problem())
    outcome = controller.add({"big": flow("a", "d", rate="1Gbit/s"), "f": flow("a", "d")}, status=1)

    assert [x.get("reason") for x in outcome["flows"]] == ["bandwidth", None]
    assert list(controller.flows()) == ["f"]


def test_a_stored_refusal_can_be_asked_for_again(net, controller):
    outcome = controller.apply(net.problem({"f": flow("a", "d", rate="1Gbit/s")}), status=1)
    [alternative] = outcome["flows"][0]["alternatives"]
    assert controller.flows()["f"]["state"] == "refused"

    controller.add({"f": flow("a", "d", rate=f"{alternative['rate_bps']}bit/s")})
    assert controller.flows()["f"]["state"] == "running"


def test_replacing_a_running_flow_must_be_asked_for(net, controller):
    [before] = controller.apply(net.problem({"f": flow("a", "d")}))["flows"]
    text = json.dumps({"flows": {"f": flow("a", "d", burst=3)}})

    assert "--replace" in controller.glbf("flow", "add", "-", stdin=text, status=2).stderr
    [after] = controller.add({"f": flow("a", "d", burst=3)}, "--replace")["flows"]
    assert (after["wire_id"], after["match"]) == (before["wire_id"], before["match"])
    assert net["a"].ingress[after["wire_id"]].burst == 3


def test_a_replacement_is_warned_only_of_an_avoided_flow_that_is_absent(net, controller):
    controller.apply(net.problem({"f": flow("a", "d"), "other": flow("a", "d")}))
    text = json.dumps({"flows": {"f": flow("a", "d", avoid=["other", "ghost"])}})
    warnings = controller.glbf("flow", "add", "-", "--replace", stdin=text).stderr

    assert "unknown flow 'ghost'" in warnings and "'other'" not in warnings


def test_an_apply_that_would_stop_a_running_flow_needs_force(net, controller):
    controller.apply(net.problem({"f": flow("a", "d")}))
    problem = net.problem({"f": flow("a", "d", rate="1Gbit/s")})
    done = controller.glbf("apply", "-", stdin=json.dumps(problem), status=1)

    assert "running flow 'f' would be refused" in done.stderr and len(net.carried()) == 1
    assert changes(controller.apply(problem, "--force", status=1)) == {("flow", "f"): "changed"}
    assert net.carried() == {}


def test_a_link_that_is_too_small_is_avoided_or_reported(net, controller):
    net["b"].interfaces["to-a"].mtu = net["c"].interfaces["to-d"].mtu = 1200
    flows = {"around": flow("a", "d", packet="1404B"), "over": flow("a", "e", packet="1421B")}
    placed = by("id", controller.apply(net.problem(flows), status=1)["flows"])

    assert paths(placed["around"]) == ["a e f d"]
    assert placed["over"]["reason"] == "unsupported"
    assert "MTU of 1500, and 1501 is needed" in placed["over"]["detail"]
    assert len(net.carried()) == 1


def test_a_removed_node_is_emptied(net, controller):
    problem = net.problem({"f": flow("e", "d"), "g": flow("a", "d", path=["a", "b", "d"])})
    controller.apply(problem)
    del problem["nodes"]["e"], problem["flows"]["f"], problem["links"][4:6]
    controller.apply(problem)

    assert not net["e"].node.ports and not net["e"].ingress
    until(lambda: len(net["a"].node.ports) == 2, "the port towards it to go")


def test_a_renamed_node_keeps_running(net, controller):
    net.checking = False  # the flow is another one to the agents, so it is interrupted
    text = json.dumps(net.problem({"f": flow("a", "d")}))
    controller.apply(json.loads(text))
    controller.apply(json.loads(text.replace('"a"', '"première \\"salle\\""')))

    assert len(net["a"].node.ports) == 3 and len(net["a"].ingress) == 1
    controller.restart()
    assert controller.flows()["f"]["from"] == 'première "salle"'


def test_no_damper_reaches_the_agents(net, controller):
    controller.apply(net.problem(), "--no-damper")
    assert net["b"].node.no_damper and not controller.status()["damper"]
    controller.apply(net.problem())
    assert not net["b"].node.no_damper


def spoil(problem, *path_and_value):
    *path, key, value = path_and_value
    for step in path:
        problem = problem[step]
    problem.pop(key) if value is None else problem.update({key: value})


@pytest.mark.parametrize("damage, message", [
    (("nodes", "b", "agent", None), "node 'b' names no agent"),
    (("nodes", "b", "agent", "localhost"), "'localhost' is not an address"),
    (("nodes", "b", "agent", "127.0.0.1:7000"), "start the controller with --credentials"),
    (("nodes", "d", "address", None), "flow 'f' needs a dst in its match"),
    (("nodes", "a", "edges", ["to-b"]), "'to-b' for a link and as an edge"),
    (("links", 0, "interfaces", None), "from 'a' to 'b' names no interfaces"),
    (("links", 0, "interfaces", ["to-c", "to-a"]), "uses interface 'to-c' for two links"),
    (("links", 0, "interfaces", ["eth9", "to-a"]), "node 'a' has no interface 'eth9'"),
    (("flows", "f", "to", "nowhere"), "nowhere"),
    (("flows", "g", flow("a", "d", match=PORT_9)), "'f' and 'g' both start at 'a'"),
])
def test_bad_input_stores_and_sends_nothing(net, controller, damage, message):
    problem = net.problem({"f": flow("a", "d", match=PORT_9)})
    spoil(problem, *damage)

    assert message in controller.glbf("apply", "-", stdin=json.dumps(problem), status=2).stderr
    assert controller.status()["revision"] == 0 and net.configure_count() == 0


def test_a_bad_addition_or_removal_leaves_no_trace(net, controller):
    twin = flow("a", "d", match=PORT_9)
    controller.add({"early": flow("a", "d")}, status=2)
    controller.apply(net.problem({"motion": twin}))
    before = controller.status()

    controller.add({"fine": flow("b", "d"), "twin": twin}, status=2)
    controller.add({}, status=2)
    done = controller.glbf("flow", "del", "motion", "motoin", status=2)
    assert "did you mean 'motion'" in done.stderr
    assert controller.status() == before
    controller.add({"fine": flow("b", "d")})


def test_flows_in_a_fact_file_may_bring_their_candidates(net, controller):
    controller.apply(net.problem({"old": flow("a", "b")}))
    facts = ("flow(f, a, d). dataReqs(f, 0.002, 1, 1, 20, 2). reliabilityReqs(f, 0.5, 1).\n"
             "candidate(p, a, d, [a, e, f, d]).\n")
    outcome = controller.json("flow", "add", "-", stdin=facts)

    assert paths(outcome["flows"][0]) == ["a e f d"] and len(net.carried()) == 2


def test_commands_say_when_there_is_no_controller(folder):
    assert "none.sock" in glbf("status", "--controller", folder / "none.sock", status=3).stderr
    assert "is not up" in glbf("status", "--lab", "--name", "no-such-lab", status=3).stderr
    assert "--credentials" in glbf("status", "--controller", "127.0.0.1:1", status=2).stderr
