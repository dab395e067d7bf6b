# SPDX-License-Identifier: BSD-2-Clause
"""A write to net.ipv6.conf.all reaches the agent's devices too, even if its value is not new."""

import socket
import struct

import pytest

from support.timing import until
from support.traffic import send, stream

ROUTER_ADVERTISEMENT = struct.pack("!BBHBBHII", 134, 0, 0, 64, 0, 1800, 0, 0)


@pytest.fixture
def unmatched(fresh):
    """A flow whose policy rule selects its test streams, while its DSCP does not."""
    fresh.link(fresh.node("a"), fresh.node("b"))
    fresh.start()
    return fresh.flow("a b", version=6, match={"has_dscp": True, "dscp": 10})


def forwards(node, device="glbf0"):
    return node.run("cat", f"/proc/sys/net/ipv6/conf/{device}/forwarding").stdout != "0\n"


def test_other_packets_keep_their_route_after_forwarding_is_turned_off(fresh, unmatched):
    node = unmatched.first
    node.sysctl("ipv6/conf/all/forwarding", 0)
    until(lambda: forwards(node), "the agent to mend the setting")
    send(stream(unmatched, count=5)).assert_not_held()
    assert fresh.drops() == {}

    node.stop()
    node.sysctl("ipv6/conf/all/forwarding", 0)
    node.restart()
    node.push()
    assert forwards(node)


def test_advertised_routes_are_not_given_up_for_that(fresh, unmatched):
    node, router = unmatched.first, unmatched.last
    node.sysctl("ipv6/conf/all/forwarding", 0)
    until(lambda: forwards(node), "the agent to mend the setting")
    node.sysctl("ipv6/conf/to-b/accept_ra", 1)
    advertiser = router.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)
    advertiser.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"to-a")
    advertiser.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 255)
    advertiser.sendto(ROUTER_ADVERTISEMENT, ("ff02::1", 0))

    def has_router():
        return "proto ra" in node.run("ip", "-6", "route", "show", "default").stdout

    until(has_router, "the default route")
    node.sysctl("ipv6/conf/all/forwarding", 0)
    until(lambda: "forwarding stays off" in node.log.read_text(), "the warning")
    assert has_router() and not forwards(node)

    # A new data plane has glbf0 inherit the setting, and leaves the default as it was.
    node.remove_data_plane()
    node.restart()
    assert has_router() and forwards(node) and not forwards(node, "default")


def test_a_default_that_a_killed_agent_left_on_is_turned_off(fresh):
    node = fresh.node("a")
    for mend in node.restart, node.remove_data_plane:
        node.stop()
        node.sysctl("ipv6/conf/default/forwarding", 0x676C)
        node.ip("link add heir type veth peer name other")
        mend()
        assert not forwards(node, "default") and not forwards(node, "heir")
        node.ip("link delete heir")

    node.sysctl("ipv6/conf/default/forwarding", 1)  # the administrator's own
    node.restart()
    assert forwards(node, "default")
