# SPDX-License-Identifier: BSD-2-Clause
"""The agent shares a host with other tools, and leaves it as it was."""

import signal
import socket

import pytest

from support.agent_channel import Refused
from support.hosts import FAMILY
from support.raw import Tap
from support.timing import MS, until
from support.traffic import best_effort, send, stream
from support.wired import prefix

# Classic BPF that matches nothing, and so leaves every packet to the next filter.
OTHER_FILTER = "bpf bytecode '1,6 0 0 0'"


def host_state(node):
    script = """
        ip -o link; ip -o address; ip rule; ip -6 rule
        ip route show table all; tc qdisc
        for interface in $(ls /proc/sys/net/ipv4/conf | grep ^to-); do
            tc filter show dev $interface ingress; tc filter show dev $interface egress
        done
        grep -r . /proc/sys/net/ipv4/conf/all /proc/sys/net/ipv4/conf/to-*
    """
    return node.run("sh", "-c", script).stdout.splitlines()


def other_filters(node):
    shown = node.tc("filter show dev to-b ingress", "filter show dev to-b egress")
    return [line for line in shown.splitlines() if "bytecode" in line]


def test_other_tools_filters_survive_and_removal_leaves_nothing(fresh):
    a, b, host = fresh.node("a"), fresh.node("b"), fresh.host("h")
    fresh.link(a, b)
    fresh.attach(host, a)
    fresh.wire()
    # At the priority and handle that libbpf gives by default, and at a much later one.
    a.tc("qdisc add dev to-b clsact", *(
        f"filter add dev to-b {way} priority {priority} handle 1 {OTHER_FILTER}"
        for way in ("ingress", "egress") for priority in (1, 49152)
    ))
    before, theirs = host_state(a), other_filters(a)
    assert len(theirs) == 4

    fresh.start()
    flows = [fresh.flow("a b", version=version) for version in (4, 6)]
    assert other_filters(a) == theirs
    a.restart(how=signal.SIGKILL)
    a.push()
    assert other_filters(a) == theirs
    send(stream(flows[0])).assert_on_time()
    a.stop()
    assert other_filters(a) == theirs

    a.remove_data_plane()
    assert host_state(a) == before
    send(best_effort(flows[0], count=5)).assert_not_held()
    a.remove_data_plane()  # there is nothing to remove, which is no error


def test_another_tools_filter_still_sees_the_traffic_that_is_not_ours(net):
    """Its filter comes after ours, and drops all IPv4 that reaches it."""
    flow = net.flow("a b")
    theirs = "dev to-a ingress priority 49152 protocol ip"
    net["b"].tc(f"filter add {theirs} bpf direct-action bytecode '1,6 0 0 2'")
    try:
        other = best_effort(flow, offset=MS, lossy=True)
        send(stream(flow), other).assert_on_time()
    finally:
        net["b"].tc(f"filter delete {theirs}")
    assert other.sequences == []


def test_flows_outlive_ipv4_settings_that_are_applied_later(net):
    """As udev does to each new device. The route from d back to a does not use glbf0."""
    flow, last = net.flow("a b d"), net["d"]

    def settles(name, value):
        path = f"/proc/sys/net/ipv4/conf/glbf0/{name}"
        until(lambda: last.run("cat", path).stdout == f"{value}\n", f"{name} to be {value}")

    last.sysctl("ipv4/conf/glbf0/forwarding", 0)
    settles("forwarding", 1)
    last.sysctl("ipv4/conf/glbf0/rp_filter", 1)
    settles("rp_filter", 0)
    last.sysctl("ipv4/conf/all/rp_filter", 1)
    try:
        settles("rp_filter", 2)
        send(stream(flow, count=5)).assert_whole()
    finally:
        last.sysctl("ipv4/conf/all/rp_filter", 0)
    settles("rp_filter", 0)


@pytest.mark.parametrize("version, address", [(4, "198.18.7.7"), (6, "2001:db8:77::7")])
def test_a_flows_source_address_may_come_after_the_flow(net, version, address):
    flow = net.flow("a b", version=version, match={"src": prefix(address)})
    flow.first.ip(f"address add {address} dev lo")
    try:
        routes = "ip", f"-{version}", "route", "show", "table", "all", "dev", "glbf0"
        until(lambda: f"src {address}" in flow.first.run(*routes).stdout, "the flow's route")
        unbound = flow.first.socket(FAMILY[version], socket.SOCK_DGRAM)
        send(stream(flow, sender=unbound, count=3)).assert_on_time()
        assert flow.ingress().packets == 3
    finally:
        flow.first.ip(f"address delete {address} dev lo")


def test_the_rules_are_of_the_one_protocol_that_networkd_leaves_alone(net):
    for version in 4, 6:
        flow = net.flow("a b", version=version)
        rules = flow.first.run("ip", f"-{version}", "-details", "rule").stdout.splitlines()
        [ours] = [rule for rule in rules if f"dport {flow.port}" in rule]
        assert "proto kernel" in ours


@pytest.fixture
def lone(fresh):
    """A node whose ports lead to plain hosts. The first has a root qdisc that someone set up."""
    node = fresh.node("a")
    for name in "bc":
        fresh.link(node, fresh.host(name))
    fresh.wire()
    node.tc("qdisc add dev to-b root handle 7: tbf rate 1gbit burst 100k limit 100k")
    return node


def test_a_configured_root_qdisc_is_replaced_only_when_the_agent_is_told_to(lone):
    lone.restart()
    before = host_state(lone)
    with pytest.raises(Refused, match="tbf on to-b.*--replace-qdisc"):
        lone.push()
    assert host_state(lone) == before, "a refused configuration should change nothing"

    lone.restart("--keep-qdisc")
    lone.push()
    assert "tbf 7:" in lone.tc("qdisc show dev to-b")

    lone.remove_data_plane()
    lone.restart("--replace-qdisc")
    lone.push()
    assert "tbf" not in lone.tc("qdisc show dev to-b")


def test_the_agent_touches_only_the_interfaces_that_it_is_given(fresh, lone):
    def state_of(name):
        return [line for line in host_state(lone) if name in line]

    untouched = state_of("to-b")
    lone.restart("--interface", "to-c", "--replace-qdisc")
    with pytest.raises(Refused, match="to-b"):
        lone.push()
    del lone.state.node.ports[0]
    lone.push()
    assert state_of("to-b") == untouched
    assert "glbf" in lone.tc("filter show dev to-c ingress")

    # A port that is taken out of the configuration is given back.
    del lone.state.node.ports[0]
    lone.push()
    assert "glbf" not in lone.tc("filter show dev to-c ingress", "filter show dev to-c egress")


def test_an_ipv6_flow_is_taken_while_the_node_has_only_link_local_addresses(fresh):
    a, b = fresh.node("a"), fresh.host("b")
    fresh.link(a, b)
    fresh.start()
    a.run("ip", "-6", "address", "flush", "scope", "global")
    a.ip(f"route replace {b.address[6]} dev to-b")
    assert "src fe80:" in a.ip(f"route get {b.address[6]}")
    a.state.ingress.add(
        id=1, match={"dst": prefix(b.address[6])}, packet_bytes=200, burst=1, period_ps=MS * 1000,
        routes=[{"hops": [{"port": a.port["b"], "dwell_ns": MS, "next_node": b.number}]}],
    )
    a.push()

    a.ip(f"address add {a.address[6]} dev lo")
    tap = Tap(b, a)
    a.socket(socket.AF_INET6, socket.SOCK_DGRAM).sendto(b"", (b.address[6], 9))
    until(tap.headers, "the packet")
    assert [header.flow for header in tap.headers()] == [1]
