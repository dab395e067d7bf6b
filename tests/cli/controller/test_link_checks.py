# SPDX-License-Identifier: BSD-2-Clause
"""Which links the controller has checked, and how."""

import pytest

from support.agent_channel import schema
from support.controller import Controller
from support.mock_agents import MockAgent, MockNetwork, flow
from support.timing import MS, until


@pytest.fixture
def checking(monkeypatch):
    """Makes every mock agent but c one that checks links. Returns what each port was last told."""
    told, answer = {}, MockAgent._answer

    def answer_with_checks(agent, request):
        assert agent.name != "c" or not request.HasField("set_checks")
        for port in agent.node.ports if agent.name != "c" else []:
            running = agent.interfaces[port.interface].check
            running.port = port.number
            for check in request.set_checks.checks:
                if check.port == port.number:
                    told[agent.name, port.interface] = check
                    running.CopyFrom(check)
                    running.state = schema.CHECK_STATE_HEARD
        reply = answer(agent, request)
        if "info" in reply:
            reply["info"]["checks_links"] = agent.name != "c"
        return reply

    monkeypatch.setattr(MockAgent, "_answer", answer_with_checks)
    return told


@pytest.mark.parametrize("rate, frame, timeout", [
    ("100Mbit/s", 123_040, 100 * MS), ("100kbit/s", 123_040_000, 550_400_000),
])
def test_checks_suit_the_link_and_spare_an_old_agent(folder, checking, rate, frame, timeout):
    with MockNetwork(folder, "a-b b-c", rate) as net, Controller(folder) as controller:
        controller.apply(net.problem({"f": flow("a", "c", rate="1kbit/s", deadline="3s")}))
        controller.restart()  # which greets the agents at once
        until(lambda: len(checking) == 3, "the checks")
        assert checking["b", "to-c"].peer == 0
        for near, far in "ab", "ba":
            check = checking[near, f"to-{far}"]
            assert (check.peer, check.timeout_ns) == (net[far].node.id, timeout)
            assert check.round_trip_ns > 2 * frame, "a full frame may be in the way at each end"
