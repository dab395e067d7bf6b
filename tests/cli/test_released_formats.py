# SPDX-License-Identifier: BSD-2-Clause
"""All that the last release wrote opens whole, and today's output has every key that it had."""

import json
import shutil
import sqlite3

import pytest

from support import released
from support.agent_channel import schema
from support.controller import Controller, by, paths
from support.mock_agents import MockNetwork
from support.programs import ROOT, glbf, glbf_json
from support.released import SAMPLES, missing
from support.tshark import fields

CHANNELS = {
    "client-requests.bin": "glbf.control.Request", "client-replies.bin": "glbf.control.Reply",
    **{f"agent-{name}-requests.bin": "glbf.AgentRequest" for name in "abcd"},
    **{f"agent-{name}-replies.bin": "glbf.AgentReply" for name in "abcd"},
}
# What a flow asked for and was promised. Its dwells may change, as they are the planner's own.
PROMISE = ["admitted", "reason", "from", "to", "packet_bytes", "burst", "rate_bps", "window_ns",
           "latency_ns", "wire_id", "match"]


def sample(name):
    return json.loads((SAMPLES / name).read_text())


def promises(result):
    return {flow["id"]: {key: flow.get(key) for key in PROMISE} for flow in result["flows"]}


@pytest.fixture(scope="module")
def then():
    return released.released_schemas()


@pytest.fixture(scope="module")
def now():
    return released.Schemas(released.describe_schemas(ROOT))


@pytest.mark.parametrize("name", ["native.yaml", "native.json", "../every-key.yaml"])
def test_the_native_format_keeps_every_value(name):
    done = glbf("convert", SAMPLES / name, "--to", "json")
    assert missing(sample("native.json"), json.loads(done.stdout)) == []


@pytest.mark.parametrize("name, calculus", [("plan.json", "wire"), ("plan-paper.json", "paper")])
def test_an_old_input_is_planned_with_the_same_promises_and_keys(name, calculus):
    plan = glbf_json("plan", SAMPLES / "native.yaml", "--calculus", calculus, status=1)
    assert promises(plan) == promises(sample(name))
    assert missing(sample(name), plan, values=False) == []


@pytest.mark.parametrize("name, source", [
    ("plan.json", "native.yaml"), ("status.json", "../square.yaml"),
])
def test_every_route_of_an_old_plan_is_checked(name, source):
    glbf("check", SAMPLES / name, SAMPLES / source)
    for position, flow in enumerate(sample(name)["flows"]):
        for route in range(len(flow.get("routes", []))):
            spoilt = sample(name)
            spoilt["flows"][position]["routes"][route]["dwell_ns"][-1] = 1
            done = glbf("check", "-", SAMPLES / source, stdin=json.dumps(spoilt), status=1)
            assert flow["id"] in done.stdout


@pytest.mark.parametrize("name", ["plan.json", "plan-paper.json", "status.json", "result.json"])
def test_old_json_is_drawn_with_every_flow_and_figure(name):
    done = glbf("report", SAMPLES / name)
    assert done.stderr == ""
    for flow in sample(name)["flows"]:
        assert f">{flow['id']}<" in done.stdout
        if "measured" in flow:
            assert f"{flow['measured']['latency_ns']['p50'] / 1e6:.4g} ms" in done.stdout
        if not flow["admitted"]:
            assert f">{flow['reason']}<" in done.stdout


def definitions(schemas):
    """What the encoding and generated code rely on, for each field and each value of an enum."""
    found = set()
    for file in schemas.files:
        for message in file.message_type:
            for x in message.field:
                oneof = x.HasField("oneof_index") and message.oneof_decl[x.oneof_index].name
                found.add((file.package, message.name, x.name, x.number, x.label, x.type,
                           x.type_name, oneof))
        found |= {(file.package, enum.name, x.name, x.number)
                  for enum in file.enum_type for x in enum.value}
    return found


def test_the_schemas_have_only_grown(then, now):
    assert len(definitions(then)) > 150
    assert definitions(then) - definitions(now) == set()


@pytest.mark.parametrize("name", CHANNELS)
def test_old_messages_have_no_field_that_is_now_unknown(then, now, name):
    old, new = then.read(CHANNELS[name], name), now.read(CHANNELS[name], name)
    for message in new:
        message.DiscardUnknownFields()
    assert len(old) >= 3
    assert [x.SerializeToString() for x in new] == [x.SerializeToString() for x in old]


@pytest.fixture
def square(tmp_path_factory, then):
    """Mock agents with the interfaces that the release's agents reported."""
    with MockNetwork(tmp_path_factory.mktemp("c"), released.SQUARE_CABLES) as net:
        net.checking = False  # its arithmetic is for other nodes' processing times
        for name, agent in net.agents.items():
            for reply in then.read("glbf.AgentReply", f"agent-{name}-replies.bin"):
                for interface in reply.info.interfaces:
                    agent.interfaces[interface.name].mac = interface.mac
                if reply.HasField("stats"):
                    agent.stats = schema.NodeStats.FromString(reply.stats.SerializeToString())
        yield net


def controller_of(net):
    return Controller(net.folder, wrapper=["env", "-C", str(net.folder)])


def test_an_old_client_gets_the_answers_that_it_knows(square, then):
    replies = then.read("glbf.control.Reply", "client-replies.bin")
    changes = [x for x in then.read("glbf.control.Request", "client-requests.bin")
               if x.WhichOneof("body") in ("apply", "add", "remove")]
    polls = [x for x in then.read("glbf.control.Request", "client-requests.bin")
             if x.HasField("get_status")]
    with controller_of(square) as controller:
        *outcomes, refusal, status = (
            then.parse("glbf.control.Reply", released.exchange(controller.socket, request))
            for request in (x.SerializeToString() for x in changes + polls)
        )

    expected = [x.outcome.json for x in replies if x.HasField("outcome")]
    for old, new in zip(expected, outcomes, strict=True):
        old, new = json.loads(old), json.loads(new.outcome.json)
        assert missing(old, new, values=False) == [] and old["changes"] == new["changes"]
    assert refusal.failure.status == 2 and "unknown" in refusal.failure.text
    old, new = sample("status.json"), json.loads(status.status.json)
    assert missing(old, new, values=False) == [] and promises(new) == promises(old)
    counters = {flow["id"]: flow.get("counters") for flow in new["flows"]}
    assert missing({x["id"]: x.get("counters") for x in old["flows"]}, counters) == []


def test_an_old_database_keeps_its_flows_and_finishes_its_change(square):
    stored, controller = sample("controller-status.json"), controller_of(square)
    shutil.copyfile(SAMPLES / "controller.db", controller.database)
    assert by("id", stored["flows"])["short"]["state"] == "pending"
    routes = {flow["wire_id"]: paths(flow) for flow in stored["flows"] if flow["admitted"]}

    for _start in "first", "second":
        with controller:
            controller.converge()
            status = controller.status("--no-counters")
        assert promises(status) == promises(stored) and status["revision"] >= stored["revision"]
        assert {flow["state"] for flow in status["flows"]} == {"running", "refused"}
        assert square.carried() == routes
        for kind, keys in (("nodes", ["name", "id", "agent", "address", "processing_ns"]),
                           ("links", ["from", "to", "rate_bps", "load_bps", "interface", "port"])):
            kept = [{key: entry[key] for key in keys} for entry in stored[kind]]
            assert missing(kept, status[kind]) == []
    assert square["a"].ingress[3].period_ps == 5 * 10**9

    # The release had given the number 5 to a flow that it removed.
    with controller:
        controller.add({"next": {"from": "b", "to": "d", "packet": "100B", "period": "10ms",
                                 "deadline": "50ms"}})
        assert controller.flows()["next"]["wire_id"] == 6
    database = sqlite3.connect(controller.database)
    assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    database.close()


def test_the_dissector_reads_old_frames():
    flows = [flow for flow in sample("status.json")["flows"] if flow["admitted"]]
    shown = fields(SAMPLES / "frames-ab.pcap", "glbf.flow", "glbf.hop.dwell", "udp.dstport")
    assert sorted(tuple(row.values()) for row in shown) == sorted(
        (str(flow["wire_id"]), ",".join(map(str, route["dwell_ns"][1:])),
         str(flow["match"]["dst_port"]))
        for flow in flows for route in flow["routes"] if route["path"][1] == "b"
    )
