# SPDX-License-Identifier: BSD-2-Clause
"""vagrant/ and the walk-through in docs/testbed.md, on machines that are wired by hand."""

import json
import re
import shutil

import pytest
import yaml

from support.programs import ROOT, run
from support.testbed import Machines, walk_through
from support.timing import LEEWAY, MS, VIRTUAL_TIME, until

VAGRANT = ROOT / "vagrant"


def with_room_for_stalls(text):
    """Calibration takes a stall for a node's processing time, which the flow's window must hold."""
    if VIRTUAL_TIME:
        return text
    return re.sub(r"(latency:? )50ms(.*?tolerance:? )20ms", r"\g<1>1900ms\g<2>1s", text, flags=re.S)


@pytest.fixture
def machines():
    network = yaml.safe_load((VAGRANT / "network.yaml").read_text())
    addresses = {name: node["address"] for name, node in network["nodes"].items()}
    with Machines({"ctl": "192.168.56.10", **addresses}) as booted:
        for link in network["links"]:
            (one, other), (here, there) = link["between"], link["interfaces"]
            booted.cable(one, here, other, there)
        yield booted


def flow(machines):
    return machines.json("ctl", "glbf status")["flows"][0]


def test_the_vagrantfile_is_valid(tmp_path):
    done = run("unshare", "--net", "env", "VAGRANT_CHECKPOINT_DISABLE=1", f"VAGRANT_CWD={VAGRANT}",
               f"VAGRANT_HOME={tmp_path}/home", f"VAGRANT_DOTFILE_PATH={tmp_path}/state",
               "vagrant", "validate", "--ignore-provider")
    assert "validated successfully" in done.stdout
    assert re.findall(r"==> (\w+):", done.stdout) == ["ctl", "src", "upper", "lower", "dst"]


@pytest.mark.timed
def test_deploy_gives_a_protected_flow_that_survives_a_cut(machines, tmp_path):
    for name in "deploy", "network.yaml":
        shutil.copy(VAGRANT / name, tmp_path)
    (tmp_path / "flows.yaml").write_text(with_room_for_stalls((VAGRANT / "flows.yaml").read_text()))
    probe = f"--flow control {tmp_path}/network.yaml {tmp_path}/flows.yaml"
    run(*machines.environment, "GLBF_SSH=ssh", f"GLBF_SOURCE={ROOT}", tmp_path / "deploy", "1s")
    assert sorted(route["path"][1] for route in flow(machines)["routes"]) == ["lower", "upper"]

    reflector = machines.start("dst", f"glbf probe reflect {probe}")
    assert "reflecting" in reflector.stderr.readline()
    sender = machines.start(
        "src", f"echo $$ > probe.pid; exec glbf probe send {probe} --duration 100s --json")
    until(lambda: flow(machines)["counters"]["eliminated"] > 50, "both replicas")
    machines.sh("upper", "ip link set dev eth2 down")
    until(lambda: flow(machines)["state"] == "degraded", "the cut to be reported")
    before = flow(machines)["counters"]["delivered"]
    until(lambda: flow(machines)["counters"]["delivered"] > before + 100, "the other replica")
    machines.sh("src", "kill $(cat probe.pid)")

    measured = json.loads(sender.stdout.read())["measured"]
    assert measured["sent"] == measured["received"] > 150 and measured["duplicates"] == 0
    assert -MS < measured["latency_ns"]["p50"] - flow(machines)["latency_ns"] < 5 * MS + LEEWAY
    machines.sh("upper", "ip link set dev eth2 up")
    until(lambda: flow(machines)["state"] == "running", "the link's return")

    # The agent was given only its ports, so not even calibration may use the management network.
    astray = (VAGRANT / "network.yaml").read_text().replace("[eth2, eth2]", "[eth1, eth1]")
    done = machines.sh("ctl", "glbf calibrate - --duration 100ms", stdin=astray, status=2)
    assert "was not given the interface eth1" in done.stderr


@pytest.mark.timed
def test_the_walk_through_works_as_printed(machines):
    printed = ""
    for where, text in walk_through("2 3 4 5 6 7 8 9"):
        text = with_room_for_stalls(text).replace(" 10s", " 500ms")
        if where == "your workstation":
            run(*machines.environment, "bash", "-eo", "pipefail", "-c", text)
        elif where == "ctl, as nodes.yaml":
            assert "links" not in text
            machines.write("ctl", "nodes.yaml", text)
        elif where == "dst, in a terminal of its own":
            assert "reflecting" in machines.start("dst", text).stderr.readline()
        else:
            for name in where.split(", "):
                done = machines.sh(name, text, status=None)
                # A stall of this host can make the probe's verdict a miss.
                assert done.returncode in (0, int("probe" in text and not VIRTUAL_TIME)), done
                printed += done.stdout
        # A reader takes longer over the next step than a service does to start.
        if "--now glbf-agent" in text:
            for name in where.split(", "):
                until(lambda: machines.sh(name, "ss -Hltn").stdout, f"the agent of {name}")
        if "--now glbf-controller" in text:
            until(lambda: machines.sh("ctl", "ss -Hlx").stdout, "the controller")

    assert printed.count("An agent can run here") == 4
    found, wired = (
        sorted((link["between"], link["interfaces"]) for link in yaml.safe_load(text)["links"])
        for text in (machines.sh("ctl", "cat net.yaml").stdout,
                     (VAGRANT / "network.yaml").read_text()))
    assert found == wired
    median = float(re.search(r"^one way +\S+ ms +(\S+) ms", printed, re.M)[1]) * MS
    assert -MS < median - flow(machines)["latency_ns"] < 5 * MS + LEEWAY
    assert " 0 lost, 0 duplicated" in printed
    assert re.search(r"^control +running", printed, re.M)
