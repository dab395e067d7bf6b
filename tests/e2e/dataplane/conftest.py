# SPDX-License-Identifier: BSD-2-Clause
r"""One network for most tests, as agents are slow to start when emulated.

           .---- r1 ---- r2 ----.       a, b, c, d   gLBF nodes, their clocks hours apart
          /                      \      h1, h2       unmodified hosts on edge ports
    h1 - a --------- b ---------- d - h2
          \         /  \         /      r1, r2       plain IPv6 routers
           \   slow/    x       /       x            no agent, on a core port of b
            '---- c -----------'        slow         10 Mbit/s; the other links have 1 Gbit/s

Hosts on ports of their own: p1 and p2 at a, and p3 and p4 at d. The link to p4 has 10 Mbit/s.
"""

import pytest

from support.traffic import worst_errors
from support.wired import MBIT, Wired


@pytest.fixture(scope="package")
def _network():
    with Wired() as net:
        a = net.node("a")
        b, c, d = (
            net.node(name, "--clock-offset", f"{hours * 3600}s")
            for name, hours in (("b", 5), ("c", 100), ("d", 2))
        )
        h1, h2, r1, r2, x = map(net.host, ["h1", "h2", "r1", "r2", "x"])
        for near, far in (a, b), (b, d), (a, c), (c, d), (x, b):
            net.link(near, far)
        net.link(c, b, rate=10 * MBIT)
        net.link_through(a, [r1, r2], d)
        net.attach(h1, a)
        net.attach(h2, d)
        for name, node, rate in ("p1", a, 1000), ("p2", a, 1000), ("p3", d, 1000), ("p4", d, 10):
            net.connect(net.host(name), node, rate * MBIT)
        net.route(a, b, d)
        net.route(h1, a, b, d, h2)
        net.route(a, b, d, h2)
        net.route(h1, a, b, d)
        net.start()
        yield net


@pytest.fixture
def net(_network):
    """The shared network, with no flows. A test that alters it otherwise puts it back."""
    _network.reset()
    return _network


@pytest.fixture
def fresh():
    """An empty network of the test's own."""
    with Wired() as net:
        yield net


def pytest_terminal_summary(terminalreporter):
    by_test = {test: error for error, test in sorted(worst_errors)}
    for test in sorted(by_test, key=by_test.get, reverse=True)[:6]:
        name = test.split("::")[-1].removesuffix(" (call)")
        terminalreporter.write_line(f"worst packet {by_test[test] / 1000:4.0f} us late: {name}")
