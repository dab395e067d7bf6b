# SPDX-License-Identifier: BSD-2-Clause
"""Mininet says so when a flow that it adds cannot keep its promise."""

from support.mininet import python


def test_a_flow_that_is_impaired_gets_a_warning(tmp_path):
    seen, output = python(tmp_path, """
        from glbf_mininet import bridging
        net = Mininet(LinearTopo(2), switch=GlbfSwitch, link=GlbfLink, controller=GlbfController)
        net.start()
        net["s1"].cmd("ip link set down dev", bridging.BRIDGE)
        report(**net["c0"].addFlow("f", "h1", "h2", packet="600B", period="5ms", deadline="20ms"))
        net.stop()
    """)

    assert seen["state"] == "impaired" and "node 's1': the edge" in seen["detail"]
    assert f"*** flow 'f' is impaired: {seen['detail']}" in output
