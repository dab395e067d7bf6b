# SPDX-License-Identifier: BSD-2-Clause
"""The package's life on whole machines. Each test goes on from where the one before it ended."""

import contextlib
import json
import os
import re
from pathlib import Path

import pytest

from machines.guests import ADDRESSES, NODES, PATIENCE, Guests
from support import released
from support.controller import by, paths
from support.testbed import walk_through
from support.timing import MS, until

SERVICES = ["glbf-agent", "glbf-controller"]
# Emulated machines are slow and their timing is coarse, so they are judged by counts and order.
SLOWER = {r"\b2ms": "40ms", r"\b50ms": "1500ms", r"\b20ms": "1s", r"\b10s": "5s"}
WITHOUT_LOWER = {r"  lower: .*\n": "", r",? lower\b|(?<=for host in )ctl ": ""}
# No second replica hides a loss of this flow.
SINGLE = {"from": "src", "to": "dst", "path": NODES, "packet": "200B", "burst": 16,
          "period": "40ms", "latency": "1500ms", "tolerance": "1s",
          "match": {"protocol": "udp", "dst_port": 5001}}
APT = "sudo DEBIAN_FRONTEND=noninteractive apt-get -y"


def package(variable):
    return Path(os.environ[variable])


@pytest.fixture(scope="module")
def guests(tmp_path_factory):
    packages = [package("GLBF_PACKAGE"), package("GLBF_RELEASED_PACKAGE")]
    with Guests(tmp_path_factory.mktemp("m"), packages) as booted:
        yield booted
        assert booted.each(booted.kernel_faults) == dict.fromkeys(NODES, [])


def follow(guests, deb, steps):
    """Follows these steps of docs/testbed.md with a package. Returns what the machines printed."""
    printed = ""
    (guests.folder / "build").mkdir(exist_ok=True)
    (guests.folder / "build/glbf_any.deb").write_bytes(deb.read_bytes())
    for where, text in walk_through(steps):
        for pattern, new in {**SLOWER, **WITHOUT_LOWER, "sudo make deb\n": ""}.items():
            where, text = re.sub(pattern, new, where), re.sub(pattern, new, text)
        if where.startswith("your workstation"):
            guests.on_workstation(text)
        elif where == "ctl, as nodes.yaml":
            guests.sh("ctl", "cat > nodes.yaml", stdin=text)
        elif where == "dst, in a terminal of its own":
            start_probe(guests, "dst", text)
        else:
            runs = guests.each(lambda name: guests.sh(name, text, status=None), where.split(", "))
            for done in runs.values():
                # A stall of the host can make the probe's verdict a miss.
                assert done.returncode in (0, int("probe" in text)), done.stdout + done.stderr
                printed += done.stdout
    return printed


def start_probe(guests, name, command):
    """Returns the probe's ssh, and the probe's process id on its machine."""
    probe = guests.start(name, f"echo $$ >&2; exec {command}")
    pid = int(probe.stderr.readline())
    if "reflect" in command:
        assert "reflecting" in probe.stderr.readline()
    return probe, pid


def flows(guests):
    return by("id", guests.json("ctl", "sudo glbf status")["flows"])


def wait_for_state(guests, name, state):
    until(lambda: flows(guests)[name]["state"] == state, f"{name} to be {state}", PATIENCE)


def let_pass(guests, names):
    def delivered(name):
        return flows(guests)[name].get("counters", {}).get("delivered", 0)

    for name in names:
        wait_for_state(guests, name, "running")
        goal = delivered(name) + 25
        until(lambda: delivered(name) >= goal, f"packets of {name}", PATIENCE)


@contextlib.contextmanager
def nothing_lost(guests, *names):
    """Probes these flows meanwhile. Every packet must be held, and come once and in order."""
    for name in names:
        wait_for_state(guests, name, "running")
    senders, before = {}, flows(guests)
    for name in names:
        target = f"{ADDRESSES['dst']} --port {before[name]['match']['dst_port']}"
        if not guests.sh("dst", f"ss -Hlun sport {before[name]['match']['dst_port']}").stdout:
            start_probe(guests, "dst", f"glbf probe reflect {target}")
        senders[name] = start_probe(guests, "src", f"glbf probe send {target} --period 80ms "
                                    "--latency 1500ms --tolerance 1s --duration 1h --json")
    let_pass(guests, names)
    yield
    let_pass(guests, names)
    guests.sh("src", f"kill {' '.join(str(pid) for _, pid in senders.values())}")
    for name, (sender, _) in senders.items():
        measured = json.loads(sender.stdout.read())["measured"]
        after = flows(guests)[name]["counters"]
        late = sum(after[key] - before[name]["counters"][key] for key in ("downgraded", "late"))
        counts = {key: measured[key] for key in ("sent", "received", "duplicates", "reordered")}
        print(f"{name}: {counts}, {late} late")
        assert counts["received"] == counts["sent"] > 50, counts
        # As in all tests in real time, only a packet that a stall made late may be overtaken.
        assert counts["duplicates"] == 0 and counts["reordered"] <= late, counts
        assert measured["round_trip_ns"]["min"] > before[name]["latency_ns"] - 100 * MS


def add_single(guests):
    text = json.dumps({"flows": {"single": SINGLE}})
    guests.sh("ctl", "sudo glbf flow add - --wait 10min", stdin=text)


def services(guests, name):
    """What systemd says of each service on a machine."""
    shown = guests.sh(name, f"systemctl show {' '.join(SERVICES)} "
                      "-p ActiveState,UnitFileState,InvocationID,NRestarts,Type,StatusText").stdout
    return {service: dict(line.split("=", 1) for line in block.splitlines())
            for service, block in zip(SERVICES, shown.split("\n\n"), strict=True)}


def data_plane(guests, name):
    """The devices, rules, routes and qdiscs, which an agent makes or changes."""
    return guests.sh(name, """ip -brief link | cut -d' ' -f1; ip rule; ip -6 rule
        ip route show table all | grep -v 'table local' | sort
        sudo tc qdisc | cut -d' ' -f2,4-6""").stdout.splitlines()


def install_under_traffic(guests, arguments):
    """Runs apt on every machine. It must restart what was running, and nothing else."""
    # Neither what is enabled nor what is installed tells what is running.
    guests.sh("src", "sudo systemctl disable glbf-agent")
    guests.sh("dst", "sudo systemctl enable glbf-controller")
    before = guests.each(lambda name: services(guests, name))
    assert [[before[name][service]["ActiveState"] for service in SERVICES] for name in NODES] == [
        ["active", "inactive"], ["active", "active"], ["active", "inactive"]]

    def install(name):
        guests.on_workstation(f"scp {package('GLBF_PACKAGE')} {name}:/tmp/glbf.deb")
        guests.sh(name, f"{APT} {arguments} /tmp/glbf.deb")
        for service, new in services(guests, name).items():
            old = before[name][service]
            assert all(new[key] == old[key] for key in ("ActiveState", "UnitFileState")), new
            restarted = new["InvocationID"] != old["InvocationID"]
            assert restarted == (old["ActiveState"] == "active") and new["Type"] == "notify"

    with nothing_lost(guests, "control", "single"):
        guests.each(install)
    version = guests.sh("ctl", "glbf --version").stdout.split()[1]
    assert version != released.VERSION
    for node in guests.json("ctl", "sudo glbf status")["nodes"]:
        assert (node["software"], node["hold"], node["adopted"]) == (version, "edt", True)


def assert_taken_away(guests, name):
    assert guests.sh(name, "pgrep -l 'glbf-'", status=1).stdout == ""
    bare = guests.sh(name, "cat bare").stdout.splitlines()
    assert data_plane(guests, name) == bare
    assert "glbf" not in guests.sh(name, "systemctl --failed").stdout


def test_the_walk_through(guests):
    def note_bare_system(name):
        assert {each["ActiveState"] for each in services(guests, name).values()} == {"inactive"}
        until(lambda: guests.sh(name, "ip -6 route").stdout.count("fe80::/64") == 3, "the carriers",
              PATIENCE)
        guests.sh(name, "cat > bare", stdin="\n".join(data_plane(guests, name)))

    printed = follow(guests, package("GLBF_PACKAGE"), "1 2")
    assert printed.count("An agent can run here") == len(NODES)
    guests.each(note_bare_system)
    printed = follow(guests, package("GLBF_PACKAGE"), "3 4 5 6 7 8 9")
    print(printed)
    assert " 0 lost, 0 duplicated" in printed
    assert re.search(r"^control +running", printed, re.M)
    assert sorted(paths(flows(guests)["control"])) == ["src dst", "src upper dst"]


def test_a_protected_flow_survives_a_cut(guests):
    with nothing_lost(guests, "control"):
        guests.sh("upper", "sudo ip link set dev eth2 down")
        wait_for_state(guests, "control", "degraded")
        goal = flows(guests)["control"]["counters"]["delivered"] + 25
        until(lambda: flows(guests)["control"]["counters"]["delivered"] > goal, "packets", PATIENCE)
        guests.sh("upper", "sudo ip link set dev eth2 up")


def test_the_flows_return_after_a_reboot_with_a_late_address(guests):
    add_single(guests)
    ports = 'ACTION=="add", SUBSYSTEM=="net", KERNEL=="eth[23]", RUN+="/bin/ip link set dev %k up"'
    late = "[Unit]\nAfter=glbf-agent.service\n[Service]\nExecStartPre=sleep 12\n"

    def prepare(name):
        guests.sh(name, "sudo tee /etc/udev/rules.d/ports.rules", stdin=ports)
        guests.sh(name, "sudo mkdir /etc/systemd/system/management.service.d; "
                  "sudo tee /etc/systemd/system/management.service.d/late.conf", stdin=late)

    guests.each(prepare)
    guests.reboot()
    with nothing_lost(guests, "control", "single"):
        for name in NODES:
            agent = services(guests, name)["glbf-agent"]
            assert (agent["ActiveState"], agent["NRestarts"], agent["StatusText"]) == (
                "active", "0", "")
            log = guests.sh(name, "sudo journalctl --boot --unit glbf-agent").stdout
            assert f"cannot listen on {ADDRESSES[name]}" in log


def test_a_reinstallation_loses_nothing(guests):
    install_under_traffic(guests, "install --reinstall")


def test_a_purge_leaves_nothing_running(guests):
    def purge(name):
        assert "glbf0" in "".join(data_plane(guests, name))
        guests.sh(name, f"{APT} purge glbf")
        assert_taken_away(guests, name)
        assert guests.sh(name, "find /etc/systemd /etc/default /usr/bin -name 'glbf*'").stdout == ""

    guests.each(purge)
    guests.sh("ctl", "sudo test -f /var/lib/glbf/controller.db -a -f /etc/glbf/pki/ca-key.pem")


def test_an_upgrade_from_the_last_release_loses_nothing(guests):
    # That release can reorder packets on two CPUs, upgraded or not.
    afresh = "sudo chcpu --disable 1; sudo rm -rf /etc/glbf /var/lib/glbf"
    guests.each(lambda name: guests.sh(name, afresh))
    follow(guests, package("GLBF_RELEASED_PACKAGE"), "1 4 5 6")
    # That release's services do not say when they are ready.
    for name in NODES:
        until(lambda: guests.sh(name, "ss -Hltn sport 7471").stdout, "the agent", PATIENCE)
    until(lambda: "glbf/" in guests.sh("ctl", "ss -Hlx").stdout, "the controller", PATIENCE)
    # That release cannot discover, so it gets the net.yaml that the first walk-through left.
    follow(guests, package("GLBF_RELEASED_PACKAGE"), "8")
    add_single(guests)
    nodes = guests.json("ctl", "sudo glbf status")["nodes"]
    assert {node["software"] for node in nodes} == {released.VERSION}
    install_under_traffic(guests, "install")


def test_a_removal_leaves_nothing_running(guests):
    def remove(name):
        guests.sh(name, f"{APT} remove glbf")
        assert_taken_away(guests, name)
        guests.sh(name, "test -f /etc/default/glbf-agent")

    guests.each(remove)
