# SPDX-License-Identifier: BSD-2-Clause
"""Hosts are ports of their nodes, and the ends of flows."""

import json
import time

from support.agent_channel import schema
from support.controller import by, paths
from support.mock_agents import flow
from support.timing import MS, until

FRAME_NS = 19040  # 200 bytes and their framing at 100 Mbit/s


def port_to(agent, name):
    return next(x for x in agent.node.ports if x.interface == f"to-{name}")


def error_of(controller, problem):
    return controller.glbf("apply", "-", stdin=json.dumps(problem), status=2).stderr


def test_ports_say_what_is_at_their_other_end(plant, operator):
    plant.hosts["hb"]["mac"] = "02:00:00:00:00:07"
    problem = plant.problem()
    problem["links"][1]["best_effort_frame"] = "300B"
    outcome = operator.apply(problem)
    host, link = port_to(plant["b"], "hb"), port_to(plant["b"], "a")

    assert outcome["network"] == {"nodes": 6, "links": 12, "hosts": 5}
    assert [x["name"] for x in outcome["nodes"]] == list(plant.agents)
    assert (host.host, host.peer_node, host.peer_mac.hex()) == (True, 0, "020000000007")
    assert not port_to(plant["b"], "hb2").peer_mac
    assert (link.host, link.peer_node, link.best_effort_frame) == (False, plant["a"].node.id, 300)
    assert port_to(plant["b"], "c").best_effort_frame == 1500


def test_a_route_runs_between_the_hosts_nodes(plant, operator):
    flows = {"far": flow("hs", "hb"), "near": flow("hs", "hs2"), "up": flow("hs", "s"),
             "down": flow("s", "hs")}
    placed = by("id", operator.apply(plant.problem(flows))["flows"])
    after_link = 10 * MS - FRAME_NS

    assert plant.served() == {1: {"hb": after_link}, 2: {"hs2": after_link}, 3: {"s": after_link},
                              4: {"hs": 10 * MS}}
    assert [plant["s"].ingress[number].match.host_port for number in (1, 2, 3, 4)] == [
        *[port_to(plant["s"], "hs").number] * 3, 0]
    assert plant["s"].egress[4].hosts[0].lead_ns == FRAME_NS
    assert (placed["far"]["match"]["src"], placed["far"]["match"]["dst"]) == (
        "198.19.0.1", "198.19.0.3")


def test_a_host_s_link_is_admitted_and_freed_before_it_is_reused(plant, operator):
    plant.hosts["hb"]["rate"] = "10Mbit/s"
    large = {"packet": "1000B", "rate": "6Mbit/s", "latency": "50ms", "tolerance": "10ms"}
    operator.apply(plant.problem({"x": flow("a", ["hb", "hb2"], **large)}))
    [refused] = operator.add({"y": flow("c", "hb", **large)}, status=1)["flows"]
    operator.apply(plant.problem({"x": flow("a", ["hd", "hb2"], **large),
                                  "y": flow("c", "hb", **large)}))

    assert refused["reason"] == "bandwidth"
    assert sorted(sorted(x) for x in plant.served().values()) == [["hb"], ["hb2", "hd"]]


def test_flows_can_trade_priorities_on_a_host_s_link(plant, operator):
    for x, y in (0, 1), (1, 0):
        operator.apply(plant.problem({"x": flow("a", ["hb", "hb2"], priority=x),
                                      "y": flow("c", "hb", priority=y)}), "--wait", "15s")
        until(lambda: [plant["b"].egress[n].hosts[0].priority for n in (1, 2)] == [x, y],
              "the new priorities")


def test_hosts_keep_their_wiring_and_their_place(plant, operator):
    plant.hosts["hb"]["mac"] = "02:00:00:00:00:07"
    problem = plant.problem({"f": flow("hs", "hb")})
    [before] = operator.apply(problem)["flows"]
    problem["hosts"] = {name: {"at": x["at"], "rate": x["rate"]} for name, x in plant.hosts.items()}

    assert operator.apply(problem)["changes"] == []
    plant.add_cable("e-z")
    plant["z"].start()
    more = plant.problem()
    operator.json("flow", "add", "-", stdin=json.dumps({
        "nodes": {"z": more["nodes"]["z"]}, "links": more["links"][-1:],
        "flows": {"g": flow("z", "hd")}}))
    operator.restart()
    operator.converge()
    assert {name: paths(x) for name, x in operator.flows().items()} == {
        "f": paths(before), "g": ["z e d hd"]}


def test_a_host_can_move_to_another_node(plant, operator):
    flows = {"to": flow("a", "hd"), "from": flow("hd", "a")}
    operator.apply(plant.problem(flows))
    plant.add_host("hd", "c", address=plant.hosts["hd"]["address"])
    operator.apply(plant.problem(flows))

    assert sorted(plant.carried().values()) in (
        [["a b c"], ["c b a"]], [["a s c"], ["c s a"]], [["a b c"], ["c s a"]],
        [["a s c"], ["c b a"]])
    until(lambda: len(plant["d"].node.ports) == 2 and not plant["d"].egress, "the old port to go")


def test_bad_wiring_of_a_host_is_refused(plant, operator):
    def error(**keys):
        problem = plant.problem({"f": flow("a", "hb")})
        host = problem["hosts"]["hb"] | keys
        problem["hosts"]["hb"] = {key: value for key, value in host.items() if value}
        return error_of(operator, problem)

    assert "host 'hb' names no interface" in error(interface=None)
    assert "'to-a'" in error(interface="to-a")
    assert "node 'b' has no interface 'eth9'" in error(interface="eth9")
    assert "or an address on host 'hb'" in error(address=None)
    assert plant.configure_count() == 0


def test_a_host_s_interface_may_be_in_a_bridge_but_not_in_a_bond(plant, operator):
    seen = plant["b"].interfaces["to-hb"]
    seen.master, seen.master_kind = "lan", "bond"
    assert "is a member of the bond 'lan'" in error_of(operator, plant.problem())
    seen.master_kind = "bridge"
    seen.findings.add(check="link", warning=True, detail="is a member of the bridge lan")
    assert operator.glbf("apply", "-", stdin=json.dumps(plant.problem())).stderr == ""


def test_a_host_s_mtu_needs_no_room_for_a_header(plant, operator):
    plant["b"].interfaces["to-hb"].mtu = 1000
    flows = {"fits": flow("a", "hb", packet="1000B"), "to": flow("a", "hb", packet="1001B"),
             "from": flow("hb", "a", packet="1001B")}
    placed = by("id", operator.apply(plant.problem(flows), status=1)["flows"])

    assert placed["fits"]["admitted"]
    assert "from b to hb has an MTU of 1000, and 1001 is needed" in placed["to"]["detail"]
    assert "from hb to b has an MTU of 1000" in placed["from"]["detail"]


def test_a_host_s_carrier_is_its_link_s(plant, operator):
    operator.apply(plant.problem({"to": flow("a", "hb"), "from": flow("hb", "a"),
                                  "other": flow("a", "hb2")}))
    plant["b"].set_carrier("to-hb", False)
    until(lambda: [x["state"] for x in operator.flows().values()] == ["down", "down", "running"],
          "the cut")
    status = operator.status()
    host = by("name", status["nodes"])["hb"]

    assert status["converged"] and (host["up"], host["interface"]) == (False, "to-hb")
    assert [(x["from"], x["check"]) for x in status["links"] if not x["up"]] == [
        ("b", "off"), ("hb", "off")]
    assert 'glbf_host_up{host="hb"} 0\n' in operator.glbf("status", "--prometheus").stdout
    table = operator.glbf("status").stdout
    assert "hb down 198.19.0.3 b to-hb" in " ".join(table.split())
    assert "6 of 6 nodes reachable" in table
    plant["b"].set_carrier("to-hb", True)
    until(lambda: all(x["state"] == "running" for x in operator.flows().values()), "the return")


def test_a_host_s_interface_can_vanish_and_return(plant, operator):
    operator.apply(plant.problem({"t": flow("a", ["hb", "hb2"]), "from": flow("hb", "a")}))
    seen = plant["b"].interfaces.pop("to-hb")
    operator.restart()
    until(lambda: {n: list(x) for n, x in plant.served().items()} == {1: ["hb2"]}, "its loss")
    plant["b"].interfaces["to-hb"] = seen
    operator.restart()
    until(lambda: sum(map(len, plant.served().values())) == 3, "its return")


def test_a_queue_that_keeps_passing_its_bound_impairs_its_host(plant, operator):
    def states(count):
        ports = [{"number": port_to(plant["b"], name).number,
                  "queue_wait": {"buckets": [0] * bucket + [count]}}
                 for name, bucket in (("hb", 11), ("hb2", 7))]  # about 2 ms, and 0.1 ms
        plant["b"].stats = schema.NodeStats(ports=ports)
        return operator.status()["flows"][0]["listeners"]

    operator.apply(plant.problem({"t": flow("a", ["hb", "hb2"])}))
    states(0)
    assert [x["state"] for x in states(1)] == ["running"] * 2, "once is a stall"
    for count in range(2, 30):
        time.sleep(1.05)
        if (shown := states(count))[0]["state"] != "running":
            break
    assert [x["state"] for x in shown] == ["impaired", "running"]
    assert "packets for host 'hb' keep waiting at node 'b'" in shown[0]["detail"]
