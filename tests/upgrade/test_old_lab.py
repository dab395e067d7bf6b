# SPDX-License-Identifier: BSD-2-Clause
"""A lab that the last release brought up is used and removed by today's `glbf`."""

import json

from support import released
from support.lab import LABS, Lab
from support.programs import run
from support.timing import until


def test_a_lab_outlives_the_upgrade():
    lab = Lab()
    try:
        done = run(released.PROGRAMS / "glbf", "lab", "up", released.SQUARE, "--name", lab.name,
                   "--json", status=1)
        lab.plan, lab.layout = json.loads(done.stdout), json.loads(lab.lab("show", "--json").stdout)

        def flow():
            return next(flow for flow in lab.status()["flows"] if flow["id"] == "protected")

        lab.cut("a", "c")
        until(lambda: flow()["state"] == "degraded", "the cut")
        port = lab.flow("protected")["match"]["dst_port"]
        lab.run("a", "bash", "-c", f"echo hello > /dev/udp/d/{port}")
        until(lambda: flow()["counters"]["delivered"] == 1, "the packet")
        lab.mend("a", "c")
        until(lambda: flow()["state"] == "running", "the link's return")
    finally:
        lab.lab("down")
    assert not (LABS / lab.name).exists()
