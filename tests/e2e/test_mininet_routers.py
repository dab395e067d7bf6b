# SPDX-License-Identifier: BSD-2-Clause
"""Ordinary routers, and subnets of the user's own, work as they do with Mininet's switches."""

from support.mininet import python

HELPERS = """
from mininet.examples.linuxrouter import LinuxRouter, NetworkTopo
GLBF = dict(switch=GlbfSwitch, link=GlbfLink, controller=GlbfController)

def build(chains, **kinds):
    net = Mininet(**GLBF)
    net.addController("c0")
    for chain in chains.split(","):
        for name in chain.split():
            if name not in net and name[0] == "s":
                net.addSwitch(name)
            elif name not in net:
                router = {"cls": LinuxRouter} if name[0] == "r" else {}
                net.addHost(name, **{**router, **kinds.get(name, {})})
        for ends in zip(chain.split(), chain.split()[1:]):
            net.addLink(*ends)
    return net

def answers(node, address, size=56):
    return " 0% packet loss" in node.cmd(f"ping -c 1 -W 10 -M do -s {size} {address}")

def ip(node, *commands):
    for command in commands:
        assert not (fault := node.cmd("ip", command)), fault
"""


def test_mininets_own_linuxrouter_topology(tmp_path):
    seen, _ = python(tmp_path, """
        net = Mininet(NetworkTopo(), waitConnected=True, **GLBF)
        net.start()
        report(loss=net.pingAll("10"), full=answers(net["h1"], net["h3"].IP(), 1472))
        try:
            net["c0"].addFlow("f", "h1", "h2", packet="200B", period="5ms", deadline="50ms")
        except FlowRefused as refusal:
            report(refusal=str(refusal))
        net.stop()
    """, HELPERS)
    assert seen["loss"] == 0 and seen["full"]
    assert "(unreachable)" in seen["refusal"] and "must be a GlbfHost" in seen["refusal"]


def test_gateways_and_addresses_that_are_set_after_the_start(tmp_path):
    """h1 and h2 reach h3 by different routers, over a ring of switches that then breaks."""
    seen, _ = python(tmp_path, """
        net = build("h1 s1 s2 s3 s1, h2 s1, s2 r1 s4 h3, s3 r2 s4")
        net.start()
        h1, h2, h3, r1, r2, c0 = net.get("h1", "h2", "h3", "r1", "r2", "c0")
        for node, port, subnet, number in [(h1, 0, 1, 11), (h2, 0, 1, 12), (h3, 0, 2, 13),
                                           (r1, 0, 1, 1), (r1, 1, 2, 1), (r2, 0, 1, 2),
                                           (r2, 1, 2, 2)]:
            device = f"dev {node}-eth{port}"
            ip(node, f"address flush {device} scope global",
               f"address add 192.168.{subnet}.{number}/24 {device}",
               f"address add fd00:{subnet}::{number}/64 {device} nodad")
        for router in r1, r2:
            router.cmd("sysctl net.ipv6.conf.all.forwarding=1")
        for host, subnet, router in (h1, 1, 1), (h2, 1, 2), (h3, 2, 1):
            ip(host, f"route add default via 192.168.{subnet}.{router}",
               f"route add default via fd00:{subnet}::{router}")

        def pings():
            return [answers(host, address, size) for host in (h1, h2)
                    for address, size in (("192.168.2.13", 1472), ("fd00:2::13", 1452))]

        report(whole=pings(),
               by=[host.cmd("ping -c 1 -W 10 -t 1 192.168.2.13") for host in (h1, h2)])
        for name, dst in ("four", "192.168.2.13"), ("six", "fd00:2::13"):
            match = {"dst": dst, **({"src": "fd00:1::11"} if name == "six" else {})}
            c0.addFlow(name, h1, r1, match, packet="1500B", period="5ms", burst=4,
                       latency="40ms", tolerance="20ms")
        report(held=pings(), counters=[c0.flow(name)["counters"] for name in ("four", "six")])
        c0.delFlow("four")
        c0.delFlow("six")
        net.configLinkStatus("s1", "s2", "down")
        report(broken=pings())
        net.stop()
    """, HELPERS)
    assert seen["whole"] == seen["held"] == seen["broken"] == [True] * 4
    assert "From 192.168.1.1 " in seen["by"][0] and "From 192.168.1.2 " in seen["by"][1]
    assert [(x["sent"], x["delivered"]) for x in seen["counters"]] == [(1, 1)] * 2


def test_glbf_hosts_use_a_router_and_can_be_one(tmp_path):
    seen, _ = python(tmp_path, """
        net = build("h1 s1 g s2 r s3 h2, a s3",
                    h1=dict(ip="10.1.0.9/24", defaultRoute="via 10.1.0.1"),
                    g=dict(cls=GlbfHost, ip="10.1.0.1/24"), r=dict(ip="10.2.0.2/24"),
                    h2=dict(ip="10.3.0.9/24", defaultRoute="via 10.3.0.1"),
                    a=dict(cls=GlbfHost, ip="10.3.0.8/24", defaultRoute="via 10.3.0.1"))
        net.start()
        h1, h2, a, g, r, c0 = net.get("h1", "h2", "a", "g", "r", "c0")
        ip(g, "address add 10.2.0.1/24 dev g-eth1", "route add 10.3.0.0/24 via 10.2.0.2")
        ip(r, "address add 10.3.0.1/24 dev r-eth1", "route add 10.1.0.0/24 via 10.2.0.1")
        ip(a, "address add fd00:3::8/64 dev a-eth0 nodad")
        ip(h2, "address add fd00:3::9/64 dev h2-eth0 nodad")
        c0.reroute()
        c0.addFlow("f", h1, r, packet="200B", period="5ms", burst=8, latency="30ms",
                   tolerance="20ms")
        report(loss=net.pingAll("10"), six=answers(h2, "fd00:3::8"), f=c0.measure("f", "200ms"))
        net.stop()

        net = build("a s1 b, r1 s1 r2", a=dict(cls=GlbfHost, defaultRoute="via 10.0.0.3"),
                    b=dict(cls=GlbfHost, defaultRoute="via 10.0.0.4"))
        try:
            net.start()
        except GlbfError as error:
            report(two=str(error))
        net.stop()
    """, HELPERS)
    assert seen["loss"] == 0 and seen["six"]
    assert seen["f"]["received"] == seen["f"]["sent"] > 0
    assert seen["f"]["latency_ns"]["min"] > 29e6
    assert "via 10.0.0.4, and another GlbfHost via 10.0.0.3" in seen["two"]
