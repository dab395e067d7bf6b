# SPDX-License-Identifier: BSD-2-Clause
"""The README's own network, and its commands as they are pasted."""

import re

import yaml

from support.lab import Lab
from support.programs import ROOT

README = (ROOT / "README.md").read_text()
CELL = re.search(r"```yaml\n(# cell.yaml.*?)```", README, re.S)[1]


def test_calibrating_it_keeps_its_period_and_warns_only_of_what_is_not_measured():
    network = yaml.safe_load(CELL)
    network["nodes"] = dict.fromkeys(network["nodes"], {})
    for link in network["links"]:
        del link["delay"]
    with Lab("-", stdin=CELL) as lab:
        both, links = (lab.glbf("calibrate", "-", "--duration", "200ms", "--keep-going", *only,
                                stdin=yaml.safe_dump(network), status=None)
                       for only in ([], ["--only", "links"]))
    motion = yaml.safe_load(both.stdout)["flows"]["motion"]

    assert motion["period"] == "1ms" and "rate" not in motion
    assert "assumed" not in both.stderr
    assert "assumed 3 values: 3 processing times" in links.stderr


def test_the_status_comes_after_the_packet_has_been_held():
    pause = re.search(r"^sleep (\d+); sudo glbf status --lab +# 1 sent, 1 delivered", README, re.M)
    latency = yaml.safe_load(CELL)["flows"]["motion"]["latency"]

    assert int(pause[1]) * 1000 >= 10 * int(latency.removesuffix("ms"))
