# SPDX-License-Identifier: BSD-2-Clause
"""A flow's latency spread as interfering flows go from 1 to 11, with dampers and without.

    a -- b -- c -- d      100 Mbit/s links, in virtual time

The measured flow goes from a to d. The others share its priority, and its ports from a to c.
"""

from support import bench
from support.timing import MS, US
from support.traffic import send, stream
from support.wired import HOLD, MBIT, Wired
from vm.benchmark import in_guests

COUNTS = [1, 3, 5, 7, 9, 11]
TARGET_US = 29
PACKETS, INTERVAL = 200, 3 * MS
DWELL = 4 * MS


def spread(net: Wired, interferers: int) -> float:
    """From the least latency to the greatest, in microseconds."""
    net.reset()
    measured = stream(net.plan("a b c d", dwells=[DWELL] * 3), count=PACKETS, interval=INTERVAL)
    # They send within 0.6 ms of each other, and drift through every phase of the measured flow.
    interval = 10 * MS + 130 * US
    others = [
        stream(net.plan("a b c", dwells=[DWELL] * 2, packet=1400, burst=1, period=9 * MS),
               offset=i * 60 * US, interval=interval, count=PACKETS * INTERVAL // interval)
        for i in range(interferers)
    ]
    net.deploy()
    send(measured, *others).assert_whole()
    return measured.spread / US


def main() -> None:
    bench.heading(f"Latency spread of {PACKETS} packets over 3 hops, {HOLD} hold, in virtual time")
    with Wired() as net:
        nodes = [net.node(name) for name in "abcd"]
        for near, far in zip(nodes, nodes[1:]):
            net.link(near, far, rate=100 * MBIT, serialize=True)
        net.start()
        for dampers in True, False:
            net.use_dampers(dampers)
            for count in COUNTS:
                name = f"{count} interfering, {'with dampers' if dampers else '--no-damper'}"
                bench.figure(name, spread(net, count), "us", at_most=TARGET_US if dampers else None)


if __name__ == "__main__":
    in_guests(main)
