# SPDX-License-Identifier: BSD-2-Clause
"""The merging queue of gLBF's published validation, with dampers and without."""

from support import bench
from support.timing import MS, SECOND, US
from support.wired import HOLD, Wired
from vm import validation
from vm.benchmark import in_guests

# The authors' simulation: peak bytes and milliseconds.
PUBLISHED = {True: (8630, 2.25), False: (11540, 2.82)}


def main() -> None:
    with Wired() as net:
        validation.build(net)
        for dampers, (size, wait) in PUBLISHED.items():
            outcome = validation.measure(net, dampers, SECOND)
            kind = "with" if dampers else "without"
            bench.heading(f"CNSM 2021 validation {kind} dampers, {HOLD} hold, in virtual time")
            for source, peak in ("counted", outcome.counted), ("captured", outcome.captured):
                bench.figure(f"peak queue, {source} (simulated: {size:,})", peak.size, "B",
                             at_most=validation.BOUND_BYTES if dampers else None)
                bench.figure(f"longest wait, {source} (simulated: {wait})", peak.wait / MS, "ms",
                             at_most=validation.BOUND / MS if dampers else None)
            bench.figure("widest latency spread of the flows through it",
                         max(each.spread for each in outcome.through) / US, "us")


if __name__ == "__main__":
    in_guests(main)
