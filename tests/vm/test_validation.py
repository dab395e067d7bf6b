"""The queue bound of the published validation holds on real packets, because of the dampers."""

from support.timing import MS
from support.wired import Wired
from vm import validation


def test_dampers_keep_the_merging_queue_within_its_bound():
    with Wired() as net:
        validation.build(net)
        damped = validation.measure(net, dampers=True, length=400 * MS)
        assert net.drops() == {}
        undamped = validation.measure(net, dampers=False, length=400 * MS)

    assert (validation.BOUND_BYTES, validation.BOUND) == (9600, 2560_000)
    assert damped.peak_bytes <= validation.BOUND_BYTES < undamped.peak_bytes
    assert damped.peak_wait <= validation.BOUND < undamped.peak_wait
    assert damped.late == 0
    for each in damped.through + damped.others:
        each.assert_whole()
