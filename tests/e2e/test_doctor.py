# SPDX-License-Identifier: BSD-2-Clause
"""glbf doctor, in a network namespace whose interfaces have known faults."""

import json

import pytest

from support.programs import GLBF, run

SETUP = """
ip link add name good mtu 2000 type veth peer name small mtu 1000
ip link add name dark type veth peer name shaped
ip link add name jumbo mtu 9000 type veth peer name spare
ip link add name br7 type bridge
ip link set dev spare master br7
ip link set dev good up
ip link set dev small up
tc qdisc add dev shaped root handle 1: htb
tc qdisc add dev shaped ingress
"""
SNAPSHOT = "ip -o link | cut -d: -f2; tc qdisc; ip rule; ip -6 rule; tc filter show dev lo ingress"
DOCTOR = f"{GLBF} doctor --duration 100ms"


def isolated(script, status=0):
    return run("unshare", "--net", "sh", "-ec", script, status=status)


def findings(report):
    return {(f["check"], f.get("interface")): f for f in report["findings"]}


@pytest.fixture(scope="module")
def report():
    done = isolated(f"{SETUP} {DOCTOR} --json good small jumbo dark shaped spare lo", status=3)
    return json.loads(done.stdout)


@pytest.mark.parametrize("check, interface, grade, mend", [
    ("link", "dark", "warning", "ip link set dev dark up"),
    ("link", "spare", "warning", "use br7 in its place"),
    ("link", "lo", "fail", "Ethernet"),
    ("mtu", "small", "warning", "ip link set dev small mtu 1676"),
    ("mtu", "dark", "note", "ip link set dev dark mtu 1676"),
    ("mtu", "jumbo", "note", "give the routes over it 'mtu 1500'"),
    ("qdisc", "shaped", "warning", "--replace-qdisc"),
    ("ingress", "shaped", "fail", "tc qdisc del dev shaped ingress"),
])
def test_each_fault_is_found_with_its_mend(report, check, interface, grade, mend):
    finding = findings(report)[check, interface]
    assert finding["grade"] == grade and mend in finding["mend"]


@pytest.mark.parametrize("limit, grade", [("", "note"), ("mtu 1500", "ok")])
def test_jumbo_frames_are_mended_by_limiting_the_routes(limit, grade):
    done = isolated(f"{SETUP} ip link set dev jumbo up; ip link set dev spare up; "
                    f"ip route add 10.9.0.0/16 dev jumbo {limit}; {DOCTOR} --json jumbo")
    assert findings(json.loads(done.stdout))["mtu", "jumbo"]["grade"] == grade


def test_a_good_interface_has_no_finding_against_it(report):
    grades = {f["check"]: f["grade"] for f in report["findings"] if f.get("interface") == "good"}
    assert grades == {"link": "ok", "mtu": "ok", "offloads": "ok", "qdisc": "ok"}


@pytest.mark.parametrize("qdisc", ["fq", "netem", "htb"])
def test_a_qdisc_is_reported_as_tc_finds_it(report, qdisc):
    present = isolated(f"tc qdisc add dev lo root {qdisc}", status=None).returncode == 0
    assert findings(report)[qdisc, None]["grade"] == ("ok" if present else "note")
    if qdisc == "fq":
        assert report["hold"] == ("edt" if present else "user")


def test_lateness_is_measured_and_allowed_for(report):
    late = report["lateness_ns"]
    assert 0 < late["p50"] <= late["p99"] <= late["p999"] <= late["max"]
    assert report["processing_ns"] > late["p999"]


def test_it_passes_this_host_and_changes_nothing():
    script = f"{SETUP} {SNAPSHOT}; echo ==; {DOCTOR} good; echo ==; {SNAPSHOT}"
    before, text, after = isolated(script).stdout.split("==\n")
    assert before == after
    assert "An agent can run here" in text


@pytest.mark.parametrize("arguments, extra, grade", [
    ("", "", "warning"),
    ("", "# maxslewrate 100", "warning"),
    ("", "maxslewrate 1000", "warning"),
    ("", "  MaxSlewRate 100", "ok"),
    ("'maxslewrate 100'", "", "ok"),
    ("-x", "", None),
])
def test_a_chronyd_that_may_slew_the_clock_is_found(tmp_path, arguments, extra, grade):
    """A shell of that name runs the doctor, among no other processes."""
    (tmp_path / "chronyd").symlink_to("/bin/sh")
    (tmp_path / "script").write_text(f"{DOCTOR} --json; true")
    (tmp_path / "main").write_text(f"makestep 1 3\nconfdir {tmp_path}\n")
    (tmp_path / "extra.conf").write_text(extra)
    command = f"exec {tmp_path}/chronyd {tmp_path}/script -f {tmp_path}/main {arguments}"
    done = run("unshare", "--pid", "--fork", "--mount-proc", "sh", "-c", command)
    finding = findings(json.loads(done.stdout)).get(("time-daemon", None), {})

    assert finding.get("grade") == grade
    assert (f"'maxslewrate 100' to {tmp_path}/main" in finding.get("mend", "")) == (
        grade == "warning")


def test_without_privileges_it_says_so_and_guesses_nothing():
    done = run("setpriv", "--bounding-set=-all", "--inh-caps=-all", *DOCTOR.split(), "--json",
               status=3)
    report = json.loads(done.stdout)
    assert not report["ok"] and report["hold"] is None
    assert "sudo" in findings(report)["privileges", None]["mend"]
    assert findings(report)["htb", None]["grade"] == "skipped"


def test_without_namespaces_nothing_is_tried_on_the_host():
    doctor = f"setpriv --bounding-set=-sys_admin --inh-caps=-all {DOCTOR} --json || true"
    before, text, after = isolated(
        f"{SNAPSHOT}; echo ==; {doctor}; echo ==; {SNAPSHOT}").stdout.split("==\n")
    assert before == after
    assert findings(json.loads(text))["privileges", None]["grade"] == "fail"
    assert findings(json.loads(text))["veth", None]["grade"] == "skipped"


@pytest.mark.parametrize("arguments, cause", [
    ("nowhere0", "no interface 'nowhere0'"),
    ("--duration 1ms", "expected 100 ms to 600 s"),
])
def test_bad_arguments(arguments, cause):
    assert cause in isolated(f"{DOCTOR} {arguments}", status=2).stderr
