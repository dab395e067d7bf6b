# SPDX-License-Identifier: BSD-2-Clause
"""Ordinary multicast sockets work, whichever interface they have chosen."""

import signal
import socket
import time

import pytest

from support import trees
from support.hosts import FAMILY
from support.timing import LEEWAY, SECOND, until
from support.traffic import Sending, send, stream
from support.trees import group_sender, member, overheard
from support.wired import prefix


def carried(flow, sender, receiver):
    return send(stream(flow, sender=sender, receiver=receiver, count=4))


def problems(node):
    return [problem.text for problem in node.stats().problems if problem.kind == "group_receiver"]


@pytest.mark.parametrize("version", [4, 6])
def test_a_sender_may_choose_any_interface_or_none(net, version):
    a = net["a"]
    flow = trees.plan(net, ["a b"], version=version)
    receiver = member(flow, net["b"])
    # It has no part in the network, and appears while the flow runs.
    a.ip("link add office type veth peer office-end", "link set office-end up",
         "link set office up", "address add 192.0.2.1/24 dev office",
         "address add 2001:db8:ff::1/64 dev office")
    try:
        a.stats()
        bound = group_sender(flow)
        bound.bind((a.address[version], 0))
        chosen = [group_sender(flow, name) for name in ("", "to-c", "to-h1", "to-p1", "office")]
        for sender in bound, *chosen:
            carried(flow, sender, receiver).assert_on_time()
    finally:
        a.ip("link del office")
    assert net.drops() == {}


@pytest.mark.parametrize("version", [4, 6])
def test_a_receiver_may_join_on_any_interface(net, version):
    flow = trees.plan(net, ["a b d"], version=version)
    for interface in "lo", "to-c", "to-p3", "glbf0":
        with member(flow, net["d"], interface, exclusive=True) as receiver:
            carried(flow, group_sender(flow), receiver).assert_on_time()


def test_a_join_is_noticed_with_no_word_from_the_controller(net, monkeypatch):
    flow = trees.plan(net, ["a b"])
    monkeypatch.setattr(net["b"], "stats", lambda: None)
    receiver = member(flow, net["b"], "to-d", exclusive=True)
    time.sleep((2 * trees.JOIN_TIME + LEEWAY) / SECOND)
    carried(flow, group_sender(flow), receiver).assert_on_time()


def test_sockets_on_several_interfaces_get_one_copy_each_or_the_node_says_why_not(net):
    b = net["b"]
    flow = trees.plan(net, ["a b"])
    for exclusive in False, True:
        with member(flow, b, "to-a", exclusive) as one, member(flow, b, "lo", exclusive) as other:
            sent = carried(flow, group_sender(flow), one)
            sent.assert_whole()
            overheard(sent, other).assert_whole()
            assert problems(b) == []
    with member(flow, b, "to-a", True), member(flow, b, "lo", False):
        assert "joined on 2 interfaces" in problems(b)[0]


@pytest.mark.parametrize("version", [4, 6])
def test_a_socket_that_joined_on_a_port_loses_nothing_when_that_is_set_down(net, version):
    a, b = net["a"], net["b"]
    flow = trees.plan(net, ["a b"], ["a c b"], version=version)
    sent = stream(flow, sender=group_sender(flow), receiver=member(flow, b, "to-a"))
    # A stopped agent cannot react, and only `edt` goes on without it.
    stopped = [b.agent] if net.hold == "edt" else []
    try:
        with Sending(sent, endless=True):
            until(lambda: flow.egress().delivered > 2, "the first packets")
            for agent in stopped:
                agent.send_signal(signal.SIGSTOP)
            b.ip("link set to-a down")
            seen = flow.ingress().packets
            until(lambda: flow.ingress().packets > seen + 20, "more packets")
    finally:
        for agent in stopped:
            agent.send_signal(signal.SIGCONT)
        net.mend(b, a)
    sent.assert_whole()


def test_a_reverse_path_filter_is_got_round_or_reported(net):
    b = net["b"]
    flow = trees.plan(net, ["a b"])
    sender = group_sender(flow)
    b.sysctl("ipv4/conf/to-d/rp_filter", 1)
    try:
        with member(flow, b, "to-d") as receiver:
            carried(flow, sender, receiver).assert_on_time()
            assert problems(b) == []
        receiver = member(flow, b, "to-d", exclusive=True)
        sent = send(stream(flow, sender=sender, receiver=receiver, count=2, lossy=True))
        assert sent.sequences == []
        assert "on to-d, and gets nothing because its rp_filter" in problems(b)[0]
    finally:
        b.sysctl("ipv4/conf/to-d/rp_filter", 0)


@pytest.mark.parametrize("version", [4, 6])
def test_hosts_behind_edges_send_to_a_group_and_hear_it(net, version):
    flow = trees.plan(net, ["a b d"], version=version)
    sender = net["h1"].socket(FAMILY[version], socket.SOCK_DGRAM)
    carried(flow, sender, member(flow, net["h2"])).assert_on_time()


def test_a_wide_match_takes_no_multicast_and_a_group_takes_no_join(net):
    a = net["a"]
    everything = net.flow("a b", match={"dst": prefix("0.0.0.0/0"), "protocol": 0, "dst_port": 0})
    group = trees.plan(net, ["a b"], match={"dst": prefix("239.9.0.0/24")})
    a.sysctl("ipv4/conf/to-c/force_igmp_version", 2)  # whose reports go to the group itself
    member(group, a, "to-c")
    group_sender(group, "to-c").sendto(b"other", ("239.10.0.1", 9))
    time.sleep(0.1)

    assert (everything.ingress().packets, group.ingress().packets) == (0, 0)


def test_the_other_interfaces_are_left_as_they_were(net):
    a = net["a"]

    def state():
        return a.ip("link show to-h1", "link show to-p1") + a.tc("qdisc show dev lo")

    a.ip("link set to-p1 promisc on")
    before = state()
    trees.plan(net, ["a b"])
    assert state().count("PROMISC") == 2 and "clsact" in state()
    net.reset()
    assert state() == before
    a.ip("link set to-p1 promisc off")
