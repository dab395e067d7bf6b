# SPDX-License-Identifier: BSD-2-Clause
"""Flows from a database of the first release, which had other rules and knew no limits."""

import sqlite3

from support.agent_channel import schema
from support.controller import paths
from support.mock_agents import flow
from support.released import released_schemas
from support.timing import until

QUEUE_NS = (318 + 1538) * 80  # of one flow alone


def upgrade(controller, **processing):
    """Leaves only what the release stored. A slower node makes the stored dwells too short."""
    controller.stop()
    database = sqlite3.connect(controller.database)
    [(stored,)] = database.execute("SELECT message FROM network")
    network = released_schemas().parse("glbf.control.Network", stored)
    network.DiscardUnknownFields()
    for node, time in processing.items():
        before = f'"{node}": {{"processing": "100us"'
        assert before in network.text
        network.text = network.text.replace(before, before.replace("100us", time))
    with database:
        database.execute("UPDATE network SET message = ?", [network.SerializeToString()])
    database.close()
    controller.start()
    controller.converge()


def dwells(agent):
    return [[hop.dwell_ns for hop in x.routes[0].hops] for x in agent.ingress.values()]


def test_a_stored_flow_gets_the_new_dwells(net, controller):
    controller.apply(net.problem({"f": flow("a", "d", deadline="9ms", path=list("abd"))}))
    upgrade(controller, b="5ms")
    assert dwells(net["a"]) == [[QUEUE_NS + 100_000, QUEUE_NS + 5_000_000]]
    revision = controller.status()["revision"]
    controller.restart()
    assert controller.flows()["f"]["routes"][0]["dwell_ns"] == dwells(net["a"])[0]
    controller.converge()
    assert controller.status()["revision"] == revision
    assert controller.flows()["f"]["state"] == "running"


def test_a_stored_flow_moves_if_only_another_path_has_the_time(net, controller):
    controller.apply(net.problem({"f": flow("a", "d", deadline="3ms")}))
    assert paths(controller.flows()["f"]) == ["a b d"]
    upgrade(controller, b="5ms")
    until(lambda: controller.flows()["f"]["state"] == "running", "the flow to move")
    assert list(net.carried().values()) == [["a c d"]]


def test_a_stored_flow_that_does_not_fit_runs_on_as_impaired(net, controller):
    tight = flow("a", "d", deadline="3ms", path=list("abd"), rate="40Mbit/s")
    controller.apply(net.problem({"tight": tight, "other": flow("a", "c")}))
    before = dwells(net["a"])
    upgrade(controller, b="5ms")

    def assert_impaired():
        controller.converge()
        shown = controller.flows()["tight"]
        assert shown["state"] == "impaired"
        assert "link b -> d is 248.5 us, and needs 5.148 ms" in shown["detail"]
        assert dwells(net["a"])[list(net["a"].ingress).index(shown["wire_id"])] in before

    assert_impaired()
    assert controller.flows()["other"]["state"] == "running"
    [greedy] = controller.add({"greedy": tight | {"deadline": "1s"}}, status=1)["flows"]
    assert greedy["reason"] == "bandwidth"
    controller.add({"other": flow("a", "c", burst=2)}, "--replace")
    for up in False, True:
        net.set_cable("a-b", up)
        until(lambda: controller.flows()["tight"]["routes"][0]["up"] == up, "the link's news")
    controller.restart()
    assert_impaired()
    controller.add({"tight": tight | {"deadline": "9ms"}}, "--replace")
    assert controller.flows()["tight"]["state"] == "running"


def test_a_stored_flow_that_leaves_its_last_node_too_little_time_is_impaired(net, controller):
    controller.apply(net.problem({"f": flow("a", "b", deadline="500us")}))
    upgrade(controller, b="240us")
    assert "node b may be 240 us late" in controller.flows()["f"]["detail"]
    assert list(net.carried().values()) == [["a b"]]


def test_stored_flows_that_overfill_a_hold_run_on_and_keep_others_out(net, controller):
    net["b"].limits = schema.Limits(hold_memory_bytes=10**9)
    big = flow("a", "b", packet="1000B", rate="50Mbit/s", latency="900ms", path=list("ab"))
    controller.apply(net.problem({"big": big, "small": flow("a", "b"), "far": flow("a", "c")}))
    net["b"].limits = schema.Limits(hold_memory_bytes=10**6)
    upgrade(controller)
    controller.add({"far": flow("a", "c", burst=2)}, "--replace")
    shown = controller.flows()
    assert {name: x["state"] for name, x in shown.items()} == {
        "big": "impaired", "small": "impaired", "far": "running"}
    assert "the hold of node b can need 7.0" in shown["small"]["detail"]
    assert controller.add({"new": flow("d", "b")}, status=1)["flows"][0]["reason"] == "memory"
    controller.remove("big")
    assert controller.flows()["small"]["state"] == "running"
    assert controller.add({"big": big}, status=1)["flows"][0]["reason"] == "memory"


def test_a_guessed_hold_refuses_new_flows_and_harms_no_stored_one(net, controller):
    def assert_running():
        controller.converge()
        assert [x["state"] for x in controller.flows().values()] == ["running"] * 2

    net["b"].hold, net["b"].limits = "edt", schema.Limits(hold_memory_bytes=10**9)
    big = flow("a", "b", packet="1000B", rate="50Mbit/s", latency="900ms", path=list("ab"))
    problem = net.problem({"big": big, "far": flow("a", "c")})
    controller.apply(problem)
    net["b"].limits = None
    controller.restart()
    assert_running()
    upgrade(controller)
    assert_running()
    problem["flows"]["far"]["burst"] = 2
    controller.apply(problem)
    controller.restart()
    assert_running()
    assert controller.add({"new": flow("d", "b")}, status=1)["flows"][0]["reason"] == "memory"
    problem["nodes"]["b"]["hold_memory"] = "1GB"
    controller.apply(problem)
    controller.add({"new": flow("d", "b")})


def test_an_agent_that_names_no_limits_keeps_more_flows_than_the_default(net, controller):
    net.checking = False
    for name in "ab":
        net[name].limits = schema.Limits(hold_memory_bytes=10**9, max_flows=20_000)
    small = flow("a", "b", rate="1kbit/s", deadline="900ms", path=list("ab"), excess="drop")
    controller.apply(net.problem({f"f{i}": small for i in range(8200)}))
    net["a"].limits = net["b"].limits = None
    upgrade(controller)
    assert [x["state"] for x in controller.flows().values()] == ["running"] * 8200


def test_faulty_multicast_flows_are_refused_one_by_one_and_stored(plant, operator):
    faulty = {
        "twice": flow("s", ["a", "b", "a"]), "source": flow("s", ["s", "b"]),
        "unicast": flow("s", ["a", "b"], match={"dst": "198.18.0.2", "dst_port": 9}),
        "tcp": flow("s", ["a", "b"], match={"protocol": "tcp"}),
        "released": flow("s", "a", match={"protocol": "tcp"}, unsupported="a multicast stream"),
    }
    sound = {"x": flow("s", "a"), "x.return": flow("a", "s")}
    operator.apply(plant.problem({**faulty, **sound}), status=1)
    operator.restart()
    operator.remove("x", status=None)
    assert {name: x.get("reason") for name, x in operator.flows().items()} == {
        **dict.fromkeys(faulty, "unsupported"), "x.return": None}
