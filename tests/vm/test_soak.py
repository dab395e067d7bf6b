# SPDX-License-Identifier: BSD-2-Clause
"""One round of the soak: a change of each flow key, and a failure of each kind.

GLBF_SEEDS=1-20 tries more.
"""

import pytest

from support.random_network import seeds
from support.soak.schedule import Soak


@pytest.mark.parametrize("seed", seeds())
def test_every_conforming_packet_arrives_once_in_order_and_in_its_window(seed):
    with Soak(seed, nodes=4) as soak:
        for event in soak.round():
            soak.step(event)
        soak.empty()
    flows = soak.flows
    print(dict(flows.count), dict(flows.excused))
    if flows.faults:
        pytest.fail("\n".join(flows.faults), pytrace=False)
    assert flows.count["packets sent"] > max(1000, 3 * sum(flows.excused.values()))
