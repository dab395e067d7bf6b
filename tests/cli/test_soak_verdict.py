# SPDX-License-Identifier: BSD-2-Clause
"""The soak's judge finds each harm, and excuses only what an event names."""

import pytest

from support.soak.verdict import (ALL_BUT_DOUBLED, DOUBLED, EARLY, LATE, LOST, OVERTAKEN, Excuse,
                                  Promise, Sent, judge)
from support.timing import MS, SECOND

PROMISE = Promise(size=100, burst=1, period=MS, earliest=9 * MS, latest=12 * MS, planned=10 * MS)
TIMES = [0, MS, 10 * SECOND]
SENT = [Sent(time, time, PROMISE) for time in TIMES]


def faults(latencies_ms, *excuses, sent=SENT):
    arrivals = [(number, TIMES[number] + latency * MS) for number, latency in latencies_ms]
    return [(x.harm, x.number) for x in judge(sent, arrivals, excuses, exact=True).faults]


@pytest.mark.parametrize("arrivals, found", [
    ([(0, 9), (1, 10), (2, 12)], []),
    ([(0, 10), (2, 10)], [(LOST, 1)]),
    ([(0, 8), (1, 10), (2, 13)], [(EARLY, 0), (LATE, 2)]),
    ([(1, 9), (0, 11), (2, 10)], [(OVERTAKEN, 0)]),
    ([(0, 10), (1, 10), (1, 11), (2, 10)], [(DOUBLED, 1)]),
])
def test_each_harm_is_a_fault(arrivals, found):
    assert faults(arrivals) == found


def test_an_event_excuses_only_its_own_harms_in_its_own_time():
    cut = Excuse("cut", frozenset({LOST}), start=5 * MS, end=6 * MS)
    assert faults([(1, 13)], cut) == [(LATE, 1), (LOST, 2)]
    later = Excuse("cut", frozenset({LOST}), start=5 * SECOND)
    assert faults([(1, 10)], later) == [(LOST, 0)]
    anything = Excuse("damage", ALL_BUT_DOUBLED, start=0)
    assert faults([(0, 1), (0, 2)], anything) == [(DOUBLED, 0)]


def test_a_packet_beyond_the_envelope_may_be_lost_or_overtake():
    sent = [SENT[0], SENT[1]._replace(conforming=False), SENT[2]._replace(conforming=False)]
    assert faults([(1, 1), (0, 10)], sent=sent) == []
