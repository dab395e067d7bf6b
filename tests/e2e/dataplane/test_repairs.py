# SPDX-License-Identifier: BSD-2-Clause
"""The agent restores what other tools remove or alter, and says so."""

import contextlib
import json
import re
import signal
import time
from pathlib import Path

import pytest

from support import netns
from support.agent_channel import Refused
from support.timing import LEEWAY, MS, SECOND, VIRTUAL_TIME, until
from support.traffic import Sending, send, stream
from support.wired import HOLD, Wired

DROP = "bpf direct-action bytecode '1,6 0 0 2'"
SLOW = "tbf rate 1kbit burst 2k limit 2k"
SETTINGS = ["ipv4/conf/glbf0/rp_filter", "ipv4/conf/glbf0/forwarding", "ipv6/conf/glbf0/forwarding",
            "ipv6/conf/glbf0/disable_ipv6", "ipv6/conf/glbf-hold/disable_ipv6"]
# Numbers that the kernel picks, counters, and the bit that says who made the clsact qdisc.
INCIDENTAL = re.compile(r"^\d+: |(id|pref|refcnt|direct_packets_stat) \d+|(?<=0x676c620)[01]", re.M)
REPAIRED = re.compile(b"has put that right|again and again")
OUR_TABLE = "$(ip {} rule | sed -n 's/.* dport .* lookup \\([0-9]*\\).*/\\1/p' | head -1)"
TABLE, TABLE_6 = OUR_TABLE.format("-4"), OUR_TABLE.format("-6")

# The node, the kind that is counted, and the command.
DAMAGE = [
    ("b", "qdisc", "tc qdisc del dev to-a clsact"),
    ("a", "qdisc", "tc qdisc del dev to-h clsact"),
    ("b", "qdisc", "tc qdisc del dev glbf-holdp clsact"),
    ("b", "qdisc", "printf 'qdisc %s dev to-a %s\\n' del clsact add ingress | tc -batch -"),
    ("a", "filter", "tc filter del dev to-b egress"),
    ("a", "filter", "tc filter del dev glbf0p ingress"),
    ("b", "filter", f"tc filter replace dev to-a ingress pref 1 handle 0x676c6201 {DROP}"),
    ("a", "filter", f"tc filter add dev glbf-queuep ingress pref 1 {DROP}"),
    ("a", "filter", "tc filter del dev glbf-queue parent 1:"),
    ("a", "device", "ip link del glbf0"),
    ("b", "device", "ip link del glbf-hold"),
    ("a", "device", "ip link del glbf-queuep"),
    ("a", "device", "ip link set glbf0 down"),
    ("b", "device", "ip link set glbf-holdp down"),
    ("b", "device", "printf 'link set glbf-hold %s\\n' down 'name other up' | ip -batch -"),
    ("b", "device", "unshare --net sh -c \"nsenter -t $$ -n ip link set glbf0p netns \\$\\$; :\""),
    ("a", "device", "ip link set glbf0 mtu 100"),
    ("a", "device", "ip link set glbf-queue txqueuelen 1"),
    ("b", "device", "ip link set glbf0 address 02:00:00:00:00:99 arp on"),
    ("a", "device", "ethtool -K glbf0 sg on tx on tso on"),
    ("b", "setting", "echo 1 > /proc/sys/net/ipv4/conf/glbf0/rp_filter"),
    ("a", "setting", "echo 1 > /proc/sys/net/ipv6/conf/glbf0/disable_ipv6"),
    ("b", "address", "ip address flush dev glbf0"),
    ("a", "qdisc", "tc qdisc del dev glbf-queue root"),
    ("a", "qdisc", f"tc qdisc replace dev glbf-queue parent 10:1 {SLOW}"),
    ("a", "qdisc", "tc qdisc change dev glbf-queue parent 10:9 bfifo limit 1"),
    ("a", "qdisc", f"tc qdisc replace dev glbf0 root {SLOW}"),
    ("b", "qdisc", f"tc qdisc replace dev glbf-hold root handle 7: {SLOW}"),
    ("a", "qdisc", f"tc qdisc replace dev to-b root handle 7: {SLOW}"),
    ("a", "class", "tc class change dev glbf-queue classid 1:1 htb rate 1kbit"),
    ("a", "class", "tc class del dev glbf-queue classid 10:1"),
    ("a", "rule", f"ip rule del table {TABLE}"),
    ("a", "rule", f"ip -6 rule del table {TABLE_6}"),
    ("a", "route", f"ip route flush table {TABLE}"),
    ("a", "route", f"ip -6 route replace blackhole 2001:db8::2 table {TABLE_6}"),
] + [
    ("b", "qdisc", "tc qdisc del dev glbf-hold root"),
    ("b", "qdisc", "tc qdisc change dev glbf-hold root fq limit 1"),
    ("b", "qdisc", "tc qdisc change dev glbf-hold root fq horizon 1ms"),
] * (HOLD == "edt")
# Starting programs is slow in a guest. So the two share the cases that do not concern the hold.
if VIRTUAL_TIME:
    DAMAGE = [case for i, case in enumerate(DAMAGE)
              if "glbf-hold" in case[2] or i % 2 == (HOLD == "edt")]


@pytest.fixture(scope="module")
def _pair():
    with Wired() as net:
        a, b, host = net.node("a"), net.node("b"), net.host("h")
        net.link(a, b)
        net.attach(host, a)
        net.start()
        yield net


@pytest.fixture
def pair(_pair):
    _pair.reset()
    for node in _pair.nodes.values():
        until(lambda: not harms(node), "the last test's problems to end")
    return _pair


def repairs(node):
    return {counter.name: counter.value for counter in node.stats().repairs}


def harms(node):
    return [problem for problem in node.stats().problems if problem.impairs]


def state(node):
    hooked = ["glbf0p", "glbf-holdp", "glbf-queuep", *(end.name for end in node.towards.values())]
    filters = [f"filter show dev {name} {way}" for name in hooked for way in ("ingress", "egress")]
    routing = node.run("ip", "-o", "-batch", "-", stdin="link\naddress\nroute show table all\n")
    with netns.visit(node.netns):
        settings = [f"{name} {Path('/proc/sys/net', name).read_text()}" for name in SETTINGS]
    text = "".join([
        *(line for line in routing.stdout.splitlines(keepends=True) if "glbf" in line),
        node.tc("qdisc show", "class show dev glbf-queue", "filter show dev glbf-queue", *filters),
        node.run("ethtool", "-k", "glbf0").stdout, *settings,
    ])
    return sorted(INCIDENTAL.sub("", text).splitlines())


def damage(node, command):
    """Returns the kinds that were counted. It asks nothing meanwhile, so only notices help."""
    before, logged = repairs(node), node.log.stat().st_size
    node.run("sh", "-c", command)
    started = time.monotonic_ns()
    until(lambda: REPAIRED.search(node.log.read_bytes(), logged), "the repair")
    assert time.monotonic_ns() - started < SECOND + LEEWAY
    return [kind for kind, count in repairs(node).items() if count > before[kind]]


def assert_carried(*flows):
    streams = [stream(flow, count=4, offset=i * MS) for i, flow in enumerate(flows)]
    send(*streams)
    for sent in streams:
        sent.assert_whole()
        assert min(sent.latencies) > sent.planned - MS, "it was not held"
        sent.receiver.close()


def test_each_kind_of_damage_is_restored_logged_and_counted(pair):
    flows = [pair.plan("a b", version=6), pair.plan("a b", source=pair["h"]), pair.flow("a b")]
    sound = {name: state(node) for name, node in pair.nodes.items()}
    for name, kind, command in DAMAGE:
        assert kind in damage(pair[name], command), command
        until(lambda: not harms(pair[name]), f"the end of all problems after {command}")
        assert state(pair[name]) == sound[name], command
        assert_carried(*flows)
    send(stream(flows[0])).assert_on_time()


def test_the_agents_own_changes_and_harmless_ones_are_no_damage(pair):
    a = pair["a"]
    before = repairs(a)
    flow = pair.flow("a b", packet=1400)
    a.state.node.ports[0].rate_bps //= 2
    pair.deploy()
    a.ip("link set to-b mtu 1600", "link set to-b mtu 1700", "link set glbf0 promisc on",
         "link set glbf0 promisc off", "route add 192.0.2.0/24 dev to-b")
    a.sysctl("ipv4/conf/glbf0/log_martians", 1)
    a.tc("filter add dev to-h ingress pref 9 protocol arp bpf bytecode '1,6 0 0 0'",
         "filter del dev to-h ingress pref 9")
    send(stream(flow)).assert_whole()
    assert repairs(a) == before and not harms(a)


def test_a_filter_that_is_put_first_stays_and_ours_goes_before_it(pair):
    flow, b = pair.flow("a b"), pair["b"]
    with Sending(sent := stream(flow)):
        assert damage(b, "tc filter add dev to-a ingress pref 1 handle 5 bpf bytecode '1,6 0 0 0'")
    sent.assert_whole()
    sent.receiver.close()
    assert damage(b, f"tc filter add dev to-a ingress pref 1 handle 6 {DROP}") == ["filter"]
    assert_carried(flow)
    b.tc(*(f"filter del dev to-a ingress pref 1 handle {handle} bpf" for handle in (5, 6)))


def test_a_filter_that_ours_cannot_pass_is_a_problem_for_as_long_as_it_stays(pair):
    flow, b = pair.flow("a b"), pair["b"]
    b.agent.send_signal(signal.SIGSTOP)
    b.tc("filter del dev to-a ingress", f"filter add dev to-a ingress pref 1 protocol ipv6 {DROP}")
    b.agent.send_signal(signal.SIGCONT)
    until(lambda: "cannot put that right" in b.log.read_text(), "the warning")
    b.state.generation += 1
    b.call(configure=b.state)
    [problem] = harms(b)
    assert (problem.kind, problem.port) == ("damage", b.port["a"])
    assert "(bpf, priority 1) of to-a was put before glbf's" in problem.text

    b.tc("filter del dev to-a ingress pref 1")
    until(lambda: not harms(b), "the problem to end")
    assert_carried(flow)


def test_a_device_whose_name_is_taken_is_a_problem_and_the_other_device_is_left_alone(pair):
    flow, b = pair.flow("a b"), pair["b"]
    b.agent.send_signal(signal.SIGSTOP)
    b.ip("link del glbf-hold", "link add glbf-hold type veth peer name theirs")
    b.agent.send_signal(signal.SIGCONT)
    until(lambda: harms(b), "the problem")
    assert "cannot make the device glbf-hold" in harms(b)[0].text and not harms(b)[0].port

    assert "device" in damage(b, "ip link del theirs")
    assert not harms(b)
    assert_carried(flow)


def test_a_tool_that_keeps_undoing_repairs_is_reported_and_not_raced(pair):
    flow, b = pair.flow("a b"), pair["b"]
    before, started = repairs(b)["qdisc"], time.monotonic()

    def still_fighting():
        b.run("sh", "-c", "tc qdisc del dev to-a clsact; true")
        return repairs(b)["qdisc"] - before >= 13

    until(still_fighting, "thirteen repairs", timeout=60)
    assert time.monotonic() - started > 1.5
    assert "contested" in [problem.kind for problem in harms(b)]
    assert b.log.read_text().count("again and again") >= 1

    until(lambda: not harms(b), "the problem to end")
    assert_carried(flow)


# A guest's only CPU would run the two in turn.
@pytest.mark.only_if(not VIRTUAL_TIME)
def test_damage_in_the_middle_of_a_change_is_not_taken_for_the_agents_own(pair):
    flow, b = pair.flow("a b"), pair["b"]
    sound = state(b)
    tool = b.start("sh", "-c", "yes 'qdisc del dev to-a clsact' | head -30000 | "
                               "tc -force -batch - 2> /dev/null")
    while tool.poll() is None:
        b.state.generation += 1
        with contextlib.suppress(Refused):
            b.call(configure=b.state)
    until(lambda: not harms(b), "the problem to end")
    assert state(b) == sound
    assert_carried(flow)


@pytest.mark.only_if(Path("/dev/net/tun").exists() and not VIRTUAL_TIME)
def test_a_port_that_has_a_queue_gets_its_fifo_back(pair):
    a = pair["a"]
    a.ip("tuntap add queued mode tap", "link set queued up")
    a.state.node.ports.add(number=9, interface="queued", rate_bps=10**9)
    a.push()

    def root():
        return INCIDENTAL.sub("", a.tc("qdisc show dev queued root"))

    sound = root()
    assert "pfifo " in sound
    for verb, rest in ("del", ""), ("replace", f"handle 7: {SLOW}"), ("change", "pfifo limit 1"):
        assert damage(a, f"tc qdisc {verb} dev queued root {rest}") == ["qdisc"]
        assert root() == sound
    del a.state.node.ports[-1]
    a.push()
    a.ip("link del queued")


@pytest.mark.only_if(Path("/dev/net/tun").exists() and not VIRTUAL_TIME)
def test_a_port_whose_qdisc_is_left_to_others_gets_its_fifo_only_for_the_default(fresh):
    a = fresh.node("a", "--keep-qdisc")
    a.ip("tuntap add queued mode tap", "link set queued up")
    a.state.node.ports.add(number=9, interface="queued", rate_bps=10**9)
    fresh.start()
    a.tc(f"qdisc replace dev queued root handle 7: {SLOW}")
    a.info()
    assert damage(a, "tc qdisc del dev queued root handle 7:") == ["qdisc"]
    assert "pfifo " in a.tc("qdisc show dev queued root") and not a.stats().problems


def map_ids(node):
    """By name, the maps that the intake program keeps."""
    shown = node.run("tc", "-json", "filter", "show", "dev", "glbf0p", "ingress").stdout
    [program] = [one["options"]["prog"]["id"] for one in json.loads(shown) if "options" in one]
    ids = json.loads(node.run("bpftool", "-j", "prog", "show", "id", program).stdout)["map_ids"]
    maps = json.loads(node.run("bpftool", "-j", "map", "show").stdout)
    return {one["name"]: one["id"] for one in maps if one["id"] in ids}


def test_map_entries_are_restored_when_the_agent_is_next_asked(pair):
    flow = pair.flow("a b")
    ids = {name: map_ids(node) for name, node in pair.nodes.items()}
    for name, table in ("a", "matches"), ("a", "routes"), ("a", "port_of"), ("b", "out_state"):
        node, where = pair[name], ["id", ids[name][f"glbf_{table}"]]
        before = repairs(node)["map"]
        key = json.loads(node.run("bpftool", "-j", "map", "getnext", *where).stdout)["next_key"]
        node.run("bpftool", "map", "delete", *where, "key", *key)
        [found] = node.call(hello={"examine": True}).problems
        assert "an entry of a BPF map was removed" in found.text and not found.impairs
        assert repairs(node)["map"] == before + 1
    assert_carried(flow)


def test_damage_that_was_done_while_no_agent_ran_is_restored_by_the_next(pair):
    flow, a, b = pair.flow("a b"), pair["a"], pair["b"]
    sound = state(a), state(b)
    a.stop()
    b.stop()
    a.tc(f"qdisc add dev glbf0 root {SLOW}", f"filter add dev glbf-queuep egress {DROP}")
    b.ip("link set glbf-hold down", "link set glbf-hold name other")
    b.tc("qdisc del dev to-a clsact")
    for node in a, b:
        node.restart()
        node.push()
    assert (state(a), state(b)) == sound
    assert_carried(flow)
