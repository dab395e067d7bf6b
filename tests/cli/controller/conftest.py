# SPDX-License-Identifier: BSD-2-Clause
import pytest

from support.controller import Controller
from support.mock_agents import MockNetwork
from support.plan_gate import PlanGate


@pytest.fixture
def folder(tmp_path_factory):
    """One with a short name, since a socket's path holds only 107 bytes."""
    return tmp_path_factory.mktemp("c")


@pytest.fixture
def net(folder):
    """Three disjoint paths from a to d: by b, by c, and the longer one by e and f."""
    with MockNetwork(folder, "a-b b-d a-c c-d a-e e-f f-d") as network:
        yield network


@pytest.fixture
def controller(folder, net):
    with Controller(folder) as running:
        yield running


@pytest.fixture
def plant(folder):
    """A ring s-a-b-c of agents that carry trees. d hangs on b, and e on d. Hosts are named h*."""
    network = MockNetwork(folder, "s-a a-b b-c c-s b-d d-e", carries_trees=True)
    for host, node in ("hs", "s"), ("hs2", "s"), ("hb", "b"), ("hb2", "b"), ("hd", "d"):
        network.add_host(host, node)
    with network:
        yield network


@pytest.fixture
def operator(folder, plant):
    """The controller of `plant`."""
    with Controller(folder) as running:
        yield running


@pytest.fixture
def gate(folder):
    with PlanGate(folder) as made:
        yield made
