# SPDX-License-Identifier: BSD-2-Clause
"""Hosts on ports of their own, whose links are part of the network."""

import socket

import pytest

from support import packets, trees
from support.hosts import FAMILY
from support.raw import Tap, inject
from support.timing import LEEWAY, MS, US, until
from support.traffic import best_effort, receiver, send, sender, stream
from support.trees import group_sender, member, overheard
from support.wired import LATENCY, prefix


def resolved(flow):
    until(lambda: not any(p.kind == "host_address" for p in flow.last.stats().problems), "the host")
    return flow


def unicast(net, path, version=4, **contract):
    """The hosts answer for the addresses on their cables."""
    host = net[path.split()[-1]]
    address = next(iter(host.towards.values())).address[version]
    match = {"dst": prefix(address), "protocol": socket.IPPROTO_UDP, "dst_port": 7000}
    flow = trees.plan(net, [path], version=version, group=False, match=match, **contract)
    listener = host.socket(FAMILY[version], socket.SOCK_DGRAM)
    listener.setsockopt(socket.SOL_SOCKET, trees.SO_TIMESTAMPNS, 1)
    listener.bind((address, 7000))
    return resolved(flow), listener


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("path", ["p1 a b d p3", "p1 a p2", "a b d p3"])
def test_a_flow_ends_at_a_host_with_no_route_or_forwarding(net, path, version):
    flow, listener = unicast(net, path, version)
    before = flow.last.port_stats(flow.sink.name).packets
    send(stream(flow, receiver=listener, count=10)).assert_on_time()

    assert flow.last.port_stats(flow.sink.name).packets - before == 10
    assert net.drops() == {}


def test_a_host_s_flow_may_end_at_its_own_node(net):
    flow = trees.plan(net, ["p1 a"], group=False)
    send(stream(flow, count=10)).assert_on_time()


def test_another_host_does_not_get_into_the_flow(net):
    flow, listener = unicast(net, "p1 a b d p3")
    forged = packets.udp_packet(net["p1"].address[4], listener.getsockname(), b"forged")
    inject(net["p2"], net["a"], forged)
    send(stream(flow, receiver=listener, count=2)).assert_whole()
    assert flow.ingress().packets == 2


def test_each_host_is_served_early_by_the_time_of_its_own_link(net):
    leads = {"p3": 3 * MS, "p4": 7 * MS, "p2": 5 * MS}
    flow = trees.plan(net, ["p1 a b d", "p1 a b d p3", "p1 a b d p4", "p1 a p2"], leads=leads)
    hosts = {name: member(flow, net[name]) for name in leads}
    sent = send(stream(flow, sender=group_sender(flow), receiver=member(flow, net["d"]), count=10,
                       interval=10 * MS))

    sent.assert_on_time()
    for name, listener in hosts.items():
        overheard(sent, listener, lead=leads[name]).assert_on_time()
    assert flow.egress().delivered == 10


def test_flows_go_before_best_effort_on_the_way_to_a_host(net):
    d, p4 = net["d"], net["p4"]
    flow, listener = unicast(net, "p1 a b d p4")
    local = net.plan("d b", sink=p4)  # only for its sockets: it is never deployed
    d.state.ingress.pop(), net["b"].state.egress.pop()
    flood = best_effort(local, 1500, interval=MS // 2, count=240, lossy=True)
    sent = send(stream(flow, receiver=listener, count=20, interval=4 * MS), flood)

    sent.assert_whole()
    one_frame, own = 1538 * 800, 238 * 800  # at 10 Mbit/s
    assert max(sent.latencies) <= LATENCY + one_frame + own + 100 * US + LEEWAY
    assert max(flood.latencies) > 20 * MS, "the link was not overloaded"


def test_a_host_that_does_not_answer_is_reported(net):
    flow = trees.plan(net, ["p1 a b d p3"], group=False, match={"dst": prefix("10.250.0.1")})
    [problem] = [problem for problem in net["d"].stats().problems if problem.impairs]
    assert (problem.kind, problem.flow) == ("host_address", flow.id)


def test_no_header_comes_from_a_host_or_goes_to_one(net):
    flow = net.flow("a b d")
    inner = packets.udp_packet("10.0.0.1", flow.destination, b"forged")
    tap, d = Tap(net["p3"], net["d"]), net["d"]
    inject(net["p3"], d, packets.glbf([packets.sid(d.number)], inner, flow.id))
    route = [packets.sid(net["b"].number, net["b"].port["d"]), packets.sid(d.number, d.port["p3"]),
             packets.sid(77)]
    inject(net["x"], net["b"], packets.glbf(route, inner, flow.id))

    until(lambda: net.drops() == {"d.edge_header": 1, "d.unknown_sid": 1}, "both to be dropped")
    assert tap.headers() == []


def test_an_early_flow_is_not_held_at_its_last_node(net):
    flow = trees.plan(net, ["a b d"], ["a c d"], group=False, deliver_early=True)
    sent = stream(flow, count=10)
    sent.planned = trees.HOP
    send(sent).assert_on_time()
    assert (flow.egress().late, flow.egress().eliminated) == (0, 10)


def test_a_range_of_ports_yields_to_one_port_and_leaves_the_rest_alone(net):
    ranged = net.flow("a b", match={"dst_port": 20000, "last_dst_port": 20010})
    exact = net.flow("a b", match={"dst_port": 20005})
    by_source = net.flow("a b", match={"dst_port": 0, "src_port": 65000, "last_src_port": 65535})

    for port in 20000, 20005, 20010:
        send(stream(ranged, receiver=receiver(ranged, port), count=2)).assert_on_time()
    for port in 19999, 20011:
        send(stream(ranged, receiver=receiver(ranged, port), count=2)).assert_not_held()
    send(stream(by_source, sender=sender(by_source, 65535), count=2)).assert_on_time()
    assert [flow.ingress().packets for flow in (ranged, exact, by_source)] == [4, 2, 2]
