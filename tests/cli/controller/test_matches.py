# SPDX-License-Identifier: BSD-2-Clause
"""How the controller completes matches, and what it makes of frames and conversations."""

import json

from support.controller import by
from support.mock_agents import flow
from support.timing import until

GOOSE = {"ethertype": "0x88b8", "dst_mac": "01:0c:cd:01:00:01", "vlan": 0, "pcp": 4}


def conversation(a, b, **changes):
    one_way = flow(a, b, **changes)
    return {"between": [one_way.pop("from"), one_way.pop("to")], **one_way}


def matches(outcome):
    return {x["id"]: x["match"] for x in outcome["flows"]}


def error_of(controller, flows, *arguments):
    return controller.glbf("flow", "add", "-", *arguments, stdin=json.dumps({"flows": flows}),
                           status=2).stderr


def test_groups_are_distinct_and_of_the_source_s_kind(plant, operator):
    problem = plant.problem({
        "free": flow("s", ["a", "b"]),
        "port": flow("s", ["a", "b"], match={"protocol": "udp", "dst_port": 7}),
        "given": flow("a", ["b", "c"], match={"dst": "239.194.0.1"}),
        "six": flow("e", ["a", "b"])})
    problem["nodes"]["e"]["address"] = "fd00::5"
    given = matches(operator.apply(problem))

    assert given["given"] == {"dst": "239.194.0.1"}
    assert given["port"] == {"protocol": "udp", "dst": "239.194.0.3", "dst_port": 7}
    assert (given["free"]["dst"], given["six"]["dst"]) == ("239.194.0.2", "ff15::676c:4")
    operator.restart()
    problem["flows"] = {"new": flow("s", ["a", "b"]), **problem["flows"]}
    again = matches(operator.apply(problem))
    assert again.pop("new")["dst"] not in [x["dst"] for x in given.values()] and again == given


def test_a_multicast_dst_with_one_listener_is_no_tree(plant, operator):
    operator.apply(plant.problem({"m": flow("s", "b", match={"dst": "239.1.2.3"})}))

    assert not plant["s"].ingress[1].tree and not plant["s"].ingress[1].match.HasField("src")
    assert plant["b"].egress[1].match.dst.address == bytes([239, 1, 2, 3])


def test_an_ethernet_flow_gets_no_addresses(plant, operator):
    [placed] = operator.apply(plant.problem(
        {"trip": flow("hs", ["hb", "hd"], packet="20B", match=GOOSE)}))["flows"]
    ingress = plant["s"].ingress[1]
    frame = ingress.match.ethernet

    assert placed["match"] == GOOSE | {"ethertype": 0x88b8}
    assert (ingress.packet_bytes, ingress.period_ps) == (46 + 18, 160_000_000)
    assert (frame.ethertype, frame.has_vlan, frame.pcp, frame.src_mac) == (0x88b8, True, 4, b"")
    assert plant["d"].egress[1].match.ethernet == frame and not ingress.match.HasField("dst")
    assert "01:0c:cd:01:00:01 ethertype 0x88b8 vlan 0 pcp 4" in operator.glbf("status").stdout


def test_matches_are_distinct_for_each_host(plant, operator):
    operator.apply(plant.problem({x: flow(x, "hb", match=GOOSE) for x in ("hs", "hs2", "s")}))
    operator.add({"other": flow("hs", "hd", match=GOOSE | {"pcp": 5})})

    assert "'hs' and 'same' both start at 'hs'" in error_of(
        operator, {"same": flow("hs", "hd", match=GOOSE)})


def test_a_free_port_lies_in_no_range(plant, operator):
    def ranged(ports):
        return flow("s", "b", match={"protocol": "udp", "dst_port": ports})

    given = matches(operator.apply(plant.problem(
        {"free": flow("s", "b"), "wide": ranged("20000-20009"), "narrow": ranged("20000-20001")})))

    assert given["free"]["dst_port"] == 20010
    assert plant["s"].ingress[2].match.last_dst_port == 20009
    assert "udp 198.18.0.3:20000-20009" in operator.glbf("status").stdout
    assert "the same match" in error_of(operator, {"again": ranged("20000-20001")})


def test_a_conversation_s_match_is_completed_and_mirrored(plant, operator):
    problem = plant.problem({
        "poll": conversation("hs", "b", deliver="early",
                             match={"protocol": "tcp", "dst_port": "502-503"}),
        "chat": conversation("a", "c")})
    given = matches(operator.apply(problem))

    assert given["poll.return"] == {"protocol": "tcp", "src": "198.18.0.3", "dst": "198.19.0.1",
                                    "src_port": "502-503"}
    assert given["chat.return"] == {"protocol": "udp", "src": "198.18.0.4", "dst": "198.18.0.2",
                                    "src_port": 20000}
    assert plant["b"].ingress[2].deliver_early
    operator.restart()
    assert operator.apply(problem)["changes"] == []


def test_a_conversation_is_replaced_and_removed_whole(plant, operator):
    operator.apply(plant.problem({"x": conversation("a", "c"), "y": conversation("a", "d")}))

    assert "of the conversation 'x'" in error_of(
        operator, {"x.return": flow("c", "a")}, "--replace")
    operator.add({"x": conversation("a", "c", burst=2)}, "--replace")
    assert plant["c"].ingress[2].burst == 2
    operator.add({"x": flow("a", "c")}, "--replace")
    assert {x["id"] for x in operator.remove("y.return")["changes"]} == {"y", "y.return"}
    assert list(operator.flows()) == ["x"] and list(plant.carried()) == [1]


def test_a_conversation_is_refused_whole(plant, operator):
    plant["b"].carries_trees = False
    # Only the way back starts at the old agent with a range of ports.
    ranged = conversation("a", "b", match={"protocol": "tcp", "dst_port": "502-503"})
    placed = by("id", operator.apply(plant.problem({"x": ranged}), status=1)["flows"])
    operator.add({"y": conversation("c", "b", match=ranged["match"])}, status=1)

    assert all("node 'b' is too old for ranges of ports" in x["detail"] for x in placed.values())
    assert list(operator.flows()) == ["x", "x.return"] and plant.carried() == {}
    plant["b"].carries_trees = True
    operator.restart()
    until(lambda: len(plant.carried()) == 2, "both directions")


def test_the_least_latency_stays_what_it_was(plant, operator):
    least = {key: value for key, value in flow("hs", "hb", latency="min").items()
             if key != "tolerance"}
    [placed] = operator.apply(plant.problem({"fast": least}))["flows"]
    operator.add({"other": flow("s", "hb", burst=5)})
    operator.restart()
    operator.apply(plant.problem({"fast": least}))

    assert operator.flows()["fast"]["latency_ns"] == placed["latency_ns"]
    assert plant["b"].egress[1].margin_ns >= 100_000
