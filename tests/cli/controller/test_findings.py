# SPDX-License-Identifier: BSD-2-Clause
"""What an apply makes of the agents' examination of their interfaces."""

import json

from support.mock_agents import flow


def apply(controller, problem, *options, status=0):
    return controller.glbf("apply", "-", *options, stdin=json.dumps(problem), status=status).stderr


def test_every_apply_repeats_what_is_found_now(net, controller):
    problem = net.problem({"f": flow("a", "d")})
    assert apply(controller, problem) == ""
    net["b"].interfaces["to-d"].findings.add(
        check="pause", warning=True, detail="it can be paused", mend="run ethtool")

    for options in [], ["--dry-run"]:
        assert apply(controller, problem, *options) == (
            "glbf: warning: node 'b', interface to-d: pause: it can be paused. "
            "To mend: run ethtool\n")


def test_notes_are_cut_short_and_warnings_are_not(net, controller):
    for agent in net.agents.values():
        for interface in agent.interfaces.values():
            interface.findings.add(check="mtu", detail="snug")
            interface.findings.add(check="eee", detail="sleepy", warning=True)
    said = apply(controller, net.problem())

    assert (said.count("sleepy"), said.count("snug")) == (14, 8) and "6 more such notes" in said


def test_a_member_of_a_bond_is_refused_before_anything_is_stored(net, controller):
    net["a"].interfaces["to-b"].master, net["a"].interfaces["to-b"].master_kind = "bond0", "bond"

    assert "'to-b' of node 'a' is a member of the bond 'bond0'" in apply(
        controller, net.problem(), status=2)
    assert controller.status()["revision"] == 0 == net.configure_count()
