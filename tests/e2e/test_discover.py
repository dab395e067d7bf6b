# SPDX-License-Identifier: BSD-2-Clause
"""glbf discover, on machines that are wired by hand, and in a lab whose flows are running."""

import contextlib
import json

import pytest
import yaml

from support.lab import Lab
from support.testbed import Machines
from support.timing import until

ADDRESSES = {"a": "192.168.56.11", "b": "192.168.56.12", "c": "192.168.56.13"}
NODES = {name: {"agent": f"{address}:7471", "address": address}
         for name, address in ADDRESSES.items()}
CABLES = ["a eth2 b eth2", "a eth3 b eth3", "b eth4 c eth2"]
# Besides those: a cable between two ports of a, one that is unplugged, one to a machine with no
# agent, and one that c's agent may not use.
OTHERS = ["a eth4 a eth5", "a eth6 c eth3", "b eth5 ctl eth2", "b eth6 c eth4"]
BRIEFLY = "--duration 100ms"


@pytest.fixture(scope="module")
def machines():
    with Machines({"ctl": "192.168.56.10", **ADDRESSES}) as booted:
        for cable in CABLES + OTHERS:
            booted.cable(*cable.split())
        booted.write("ctl", "nodes.json", json.dumps({"nodes": NODES}))
        booted.sh("ctl", """ip link set dev eth2 up; glbf pki init pki
            glbf pki issue pki controller main; glbf pki issue pki --nodes-of nodes.json""")
        booted.start("ctl", "mkdir -p /run/glbf /var/lib/glbf; "
                     "exec glbf-controller --credentials pki/controller/main")
        for name, ports in {"a": "2 3 4 5 6", "b": "2 3 4 5 6", "c": "2 4"}.items():
            given = "".join(f" --interface eth{n}" for n in "1239" if name == "c")
            kit = booted.sh("ctl", f"tar -cC pki/node {name} | base64").stdout
            booted.sh(name, f"base64 -d | tar -x; for n in {ports}; do ip link set eth$n up; done",
                      stdin=kit)
            booted.start(name, f"exec glbf-agent --listen {NODES[name]['agent']} "
                         f"--credentials {name}{given}")
        for name, count in {"a": 5, "b": 6, "c": 3}.items():
            until(lambda: booted.sh(name, "ss -Hltn").stdout, f"the agent of {name}")
            until(lambda: booted.sh(name, "ip link | grep -c ': eth.*state UP'").stdout
                  == f"{count}\n", f"the carriers of {name}")
        until(lambda: booted.sh("ctl", "ss -Hlx").stdout, "the controller")
        yield booted


@contextlib.contextmanager
def changed(machines, name, change, undo):
    machines.sh(name, change)
    try:
        yield
    finally:
        machines.sh(name, undo)


def dropping(machines, name, interface, rule=""):
    """Drops the agents' frames that arrive there, if they fit a rule."""
    hook = f"type filter hook ingress device {interface} priority 0"
    return changed(machines, name, f"""nft 'add table netdev t; add chain netdev t c {{ {hook}; }};
        add rule netdev t c ether type 0x88b6 {rule} drop'""", "nft delete table netdev t")


def link(cable, **more):
    one, here, other, there = cable.split()
    return {"between": [one, other], "interfaces": [here, there], **more}


def cables(links):
    return [" ".join(word for end in zip(x["between"], x["interfaces"]) for word in end)
            for x in links]


def discover(machines, options="", status=0, **network):
    return machines.sh("ctl", f"glbf discover - {BRIEFLY} {options}", status=status,
                       stdin=json.dumps({"nodes": NODES, **network}))


def findings(machines, **options):
    return json.loads(discover(machines, "--json", **options).stdout)


def states(found, name):
    node = next(node for node in found["nodes"] if node["name"] == name)
    return {interface["name"]: interface["state"] for interface in node["interfaces"]}


def test_it_finds_the_cables_and_says_what_every_other_interface_is(machines):
    found = findings(machines)
    assert cables(found["links"]) == CABLES and found["differences"] == []
    assert {(x["speed_bps"], x["rate_bps"], x["switched"], *x["assumed"])
            for x in found["links"]} == {(10**10, 10**10, False, "delay")}
    assert states(found, "a") == {"eth1": "shared", "eth2": "cable", "eth3": "cable",
                                  "eth4": "loop", "eth5": "loop", "eth6": "down"}
    assert states(found, "b") == {"eth1": "shared", "eth2": "cable", "eth3": "cable",
                                  "eth4": "cable", "eth5": "silent", "eth6": "silent"}
    assert states(found, "c") == {"eth1": "shared", "eth2": "cable", "eth3": "down",
                                  "eth9": "unusable"}


def test_its_output_keeps_the_flows_and_can_be_applied_and_checked(machines):
    flow = {"from": "a", "to": "c", "path": ["a", "b", "c"], "packet": "200B", "period": "10ms",
            "deadline": "50ms"}
    done = discover(machines, "--default-delay 20us", flows={"f": flow},
                    candidates=[["c", "b", "a"]])
    assert ("3 interfaces are on a shared network, which is no cable and is left out: "
            "eth1 on 'a', eth1 on 'b', eth1 on 'c'") in done.stderr
    assert all("assumed a delay of 20 us for 3 new links" in x for x in (done.stderr, done.stdout))
    network = yaml.safe_load(done.stdout)
    assert network["links"] == [link(cable, delay="20us", rate="10Gbit/s") for cable in CABLES]
    assert network["candidates"] == [["c", "b", "a"]]
    assert machines.json("ctl", "glbf apply - --dry-run", stdin=done.stdout)["flows"][0]["admitted"]
    again = machines.sh("ctl", f"glbf discover - {BRIEFLY}", stdin=done.stdout)
    assert yaml.safe_load(again.stdout) == network


def test_a_path_that_the_cables_do_not_allow_is_named(machines):
    flow = {"from": "a", "to": "c", "path": ["a", "c"], "packet": "200B", "period": "10ms",
            "deadline": "50ms"}
    assert "flow 'f' has a path from 'a' to 'c', which no link joins" in discover(
        machines, flows={"f": flow}).stderr


def test_each_cable_that_differs_is_named_and_the_file_is_kept(machines):
    links = [link("b eth2 a eth2", rate="40Gbit/s"), link("a eth3 b eth5", labels=["red"]),
             link("a eth6 c eth3")]
    found = findings(machines, links=links, status=1)
    assert {x["kind"]: cables([x])[0] for x in found["differences"]} == {
        "slower": "b eth2 a eth2", "moved": "a eth3 b eth5", "missing": "a eth6 c eth3",
        "unlisted": "b eth4 c eth2"}
    done = discover(machines, "--output kept.yaml", links=links, status=1)
    assert ("the cable between eth6 on 'a' and eth3 on 'c' is missing: eth6 on 'a' has no carrier; "
            "eth3 on 'c' is down") in done.stderr
    machines.sh("ctl", "test ! -e kept.yaml")
    discover(machines, "--output kept.yaml --keep-going", links=links, status=1)
    written = yaml.safe_load(machines.sh("ctl", "cat kept.yaml").stdout)["links"]
    assert cables(written) == ["b eth2 a eth2", *CABLES[1:]]
    assert (written[0]["rate"], written[1]["labels"]) == ("10Gbit/s", ["red"])


def test_a_cable_that_works_one_way_is_a_fault_and_lost_frames_are_not(machines):
    # A beacon starts with the number of its round.
    with dropping(machines, "b", "eth3"), dropping(machines, "c", "eth2", "@nh,0,16 < 15"):
        done = discover(machines, status=1)
    assert cables(yaml.safe_load(done.stdout)["links"]) == [CABLES[0], CABLES[2]]
    assert "and eth3 on 'a' carries frames only from eth3 on 'b'" in done.stderr
    assert "loses frames: eth2 on 'c' heard 5 of 20 rounds" in done.stderr


def test_two_nodes_alone_do_not_take_their_management_network_for_a_cable(machines):
    done = discover(machines, nodes={name: NODES[name] for name in "ab"})
    assert cables(yaml.safe_load(done.stdout)["links"]) == CABLES[:2]
    assert "eth1 on 'a' and eth1 on 'b' is left out: it passes a switch" in done.stderr


def test_a_bridge_stands_for_its_member_and_a_card_for_its_macvlan(machines):
    with changed(machines, "a", """ip link add name br0 up type bridge; ip link set eth2 master br0
                 ip link add link eth3 name mv0 up type macvlan""",
                 "ip link delete br0; ip link delete mv0"):
        until(lambda: "state UP" in machines.sh("a", "ip link show br0").stdout, "the bridge")
        found = findings(machines)
    assert sorted(cables(found["links"])) == ["a br0 b eth2", *CABLES[1:]]
    assert (states(found, "a")["eth2"], states(found, "a")["mv0"]) == ("member", "alias")


def test_an_agent_that_cannot_be_reached_is_named_and_its_links_are_kept(machines):
    network = {"nodes": {**NODES, "c": {"agent": f"{ADDRESSES['c']}:7472"}},
               "links": [link(cable) for cable in CABLES]}
    done = discover(machines, status=3, **network)
    assert done.stdout == "" and f"node 'c': the agent at {ADDRESSES['c']}:7472" in done.stderr
    found = findings(machines, status=3, **network)
    assert [x["state"] for x in found["links"]] == ["confirmed", "confirmed", "unchecked"]
    assert found["differences"] == []


def test_a_discovery_ends_with_its_client(machines):
    def listening():
        return "34998" in machines.sh("a", "ss -H0an").stdout  # 0x88b6

    machines.start("ctl", "echo $$ > long.pid; exec glbf discover nodes.json --duration 300s")
    until(listening, "the discovery")
    assert "another discovery is running" in discover(machines, status=3).stderr
    machines.sh("ctl", "kill $(cat long.pid)")
    until(lambda: not listening(), "its end")
    discover(machines)


RUNNING = """
nodes: {a: {}, b: {}, c: {}}
hosts: {relay: {at: c, rate: 100Mbit/s}}
links:
  - {between: [a, b], delay: 0us, rate: 10Gbit/s}
  - {between: [b, c], delay: 0us, rate: 10Gbit/s}
flows:
  wide: {from: a, to: relay, packet: 100B, period: 1ms, deadline: 50ms, match: {ethertype: 0x88b6}}
"""


def test_a_running_flow_carries_no_frame_of_a_discovery_or_a_calibration():
    with Lab("-", stdin=RUNNING) as lab:
        found = json.loads(lab.glbf("discover", "--json", *BRIEFLY.split()).stdout)
        assert [x["state"] for x in found["links"]] == ["confirmed"] * 2
        assert "has a carrier, and is for a host" in str(found["nodes"][2]["interfaces"])
        bare = lab.glbf("discover", "-", *BRIEFLY.split(), stdin="nodes: [a, b, c]").stdout
        assert cables(yaml.safe_load(bare)["links"]) == cables(found["links"])
        lab.glbf("calibrate", "-", "--duration", "200ms", stdin=bare, status=None)
        flow = lab.status()["flows"][0]
        assert (flow["state"], flow["counters"]["sent"]) == ("running", 0)
