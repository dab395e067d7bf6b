# SPDX-License-Identifier: BSD-2-Clause
"""The queue bound of the published validation holds on real packets, because of the dampers."""

from support.timing import MS, US
from support.wired import Wired
from vm import validation


def test_dampers_keep_the_merging_queue_within_its_bound():
    with Wired() as net:
        validation.build(net)
        damped = validation.measure(net, dampers=True, length=400 * MS)
        assert net.drops() == {}
        undamped = validation.measure(net, dampers=False, length=400 * MS)

    assert (validation.BOUND_BYTES, validation.BOUND) == (9600, 2560_000)
    for within, beyond in (damped.counted, undamped.counted), (damped.captured, undamped.captured):
        assert within.size <= validation.BOUND_BYTES < beyond.size
        assert within.wait <= validation.BOUND < beyond.wait
    # The port's own figures are true: 50 us is under 200 bytes, a fifth of the smallest frame.
    for each in damped, undamped:
        assert abs(each.captured.wait - each.counted.wait) < 50 * US
        assert abs(each.captured.size - each.counted.size) < 200
    assert damped.late == 0
    for each in damped.through + damped.others:
        each.assert_whole()
