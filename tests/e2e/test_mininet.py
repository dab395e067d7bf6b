# SPDX-License-Identifier: BSD-2-Clause
"""The Mininet module in real Mininet, with real agents and a real controller."""

import re
import textwrap

import pytest

from support.mininet import PYTHON, mininet, python
from support.programs import BUILD, run
from support.timing import LEEWAY, MS, VIRTUAL_TIME

TOPOLOGY = """
nodes: {"Zürich hall #1 (north)": {address: 192.0.2.1}, relay: {processing: 1ms}, 2nd: {}}
links:
  - {between: ["Zürich hall #1 (north)", relay], delay: 3ms, rate: 50Mbit/s}
  - {from: relay, to: 2nd, delay: 1ms, rate: 10Mbit/s}
  - {from: 2nd, to: relay, delay: 5ms, rate: 20Mbit/s}
flows:
  there: {from: "Zürich hall #1 (north)", to: 2nd, packet: 300B, burst: 8, period: 2ms,
          latency: 40ms, tolerance: 20ms}
  back: {from: 2nd, to: "Zürich hall #1 (north)", packet: 300B, burst: 8, period: 2ms,
         latency: 60ms, tolerance: 20ms, match: {protocol: udp, dst: "2001:db8::7", dst_port: 7000}}
  hasty: {from: 2nd, to: relay, packet: 300B, period: 2ms, deadline: 1ms}
"""


def near(nanoseconds, milliseconds):
    return -1 < nanoseconds / 1e6 - milliseconds < 5 + LEEWAY / MS


@pytest.mark.timed
def test_the_installed_module_runs_the_example_across_a_failure():
    install = f"""
        cp -R mininet /run/source
        {PYTHON} -m pip install -q --no-index --no-build-isolation --target /run/site /run/source
        test -f /run/site/glbf_mininet/py.typed -a ! -e /run/site/mininet
    """
    if VIRTUAL_TIME:  # where pip takes minutes
        install = "ln -s $PWD/mininet /run/site\n"
    output = mininet(f"{install}PYTHONPATH=/run/site {PYTHON} mininet/examples/ring.py")
    assert output.count("0% dropped (2/2 received)") == 2, output
    results = re.findall(r"s1-s2 (\w+): (\d+) of (\d+) packets, median ([\d.]+) ms", output)
    assert [state for state, *_ in results] == ["up", "down"]
    for _, received, sent, median in results:
        assert received == sent != "0" and near(float(median) * 1e6, 30)


@pytest.mark.timed
def test_a_topology_from_files_carries_its_flows(tmp_path):
    (tmp_path / "net.yaml").write_text(TOPOLOGY)
    seen, output = python(tmp_path, f"""
        net = Mininet(GlbfTopo("{tmp_path}/net.yaml"), controller=GlbfController)
        net.start()
        c0 = net["c0"]
        report(names=sorted(net), loss=net.pingAll(), status=c0.status(),
               there=c0.measure("there", "400ms"), back=c0.measure("back", "400ms"),
               cables=json.loads(c0.glbf("calibrate", "--json", "--duration", "500ms"))["links"])
        net.stop()
    """)
    assert seen["names"] == ["Z_rich_hall__1__north_", "c0", "n2nd", "relay"]
    assert seen["loss"] == 0
    assert "flow 'hasty' is refused (latency)" in output
    links = {(link["from"], link["to"]): link for link in seen["status"]["links"]}
    assert links["relay", "2nd"]["delay_ns"] == 1_000_000
    assert links["2nd", "relay"]["rate_bps"] == 20_000_000
    assert [near(cable["delay_ns"], 3) for cable in seen["cables"]] == [True, True]
    for flow, latency in ("there", 40), ("back", 60):
        assert seen[flow]["received"] == seen[flow]["sent"] > 0
        assert near(seen[flow]["latency_ns"]["p50"], latency)


@pytest.mark.timed
def test_the_probes_window_allows_for_the_hosts_own_links(tmp_path):
    seen, _ = python(tmp_path, """
        net = Mininet(switch=GlbfSwitch, link=GlbfLink, controller=GlbfController)
        c0 = net.addController("c0")
        h1, h2 = net.addHost("h1"), net.addHost("h2")
        s1, s2 = net.addSwitch("s1"), net.addSwitch("s2")
        net.addLink(h1, s1, bw=10, delay="30ms", back={"delay": "1ms"})
        net.addLink(s1, s2)
        net.addLink(h2, s2, bw=10, delay="2ms", back={"delay": "20 msec"})
        net.start()
        c0.addFlow("f", h1, h2, packet="962B", period="5ms", latency="20ms", tolerance="10ms")
        report(moved=c0.probe("f", "--duration", "200ms"),
               given=c0.probe("f", "--duration", "200ms", "--deadline", "9ms"))
        net.stop()
    """)
    assert "Window 61.6 ms to 81.6 ms" in seen["moved"]
    assert near(float(re.search(r"one way +([\d.]+) ms", seen["moved"])[1]) * 1e6, 71.6)
    assert " to 9 ms" in seen["given"]


@pytest.mark.timed
def test_mn_with_the_custom_file_and_its_commands(tmp_path):
    (tmp_path / "commands").write_text(textwrap.dedent("""
        pingall
        addflow tick h1 h2 packet=200B period=2ms burst=8 latency=25ms tolerance=15ms
        addflow typo h1 h2 packet=200 period=2ms deadline=9ms dst_port=1 protocol=udp
        addflow lost h1 nobody
        h1 ping -c 5 -i 0.02 h2
        probe tick --duration 300ms --json
        flows
        delflow tick
        glbf status --json
    """))
    output = mininet("mn --custom mininet/glbf_mininet/custom.py --topo linear,2 --arp --mac "
                     f"--link glbf,bw=50,delay=1ms --test none --post {tmp_path}/commands")
    assert "0% dropped (2/2 received)" in output
    assert "tick: 25 ms over s1 s2" in output
    assert "200B" in output and "called 'nobody'" in output
    # The hosts' own links add 1 ms each, and the way back is best effort.
    assert 30 < float(re.search(r"min/avg/max/mdev = ([\d.]+)", output)[1]) < 36 + LEEWAY / MS
    assert near(int(re.search(r'"latency_ns": {"min": \d+, "p50": (\d+)', output)[1]), 27)
    assert re.search(r"^tick +running", output, re.M)
    assert re.search(r'"flows": \[\s*\]', output)


def test_mistakes_are_named_and_leave_nothing(tmp_path):
    seen, _ = python(tmp_path, """
        def fault(action):
            try:
                action()
            except GlbfError as error:
                return str(error)

        def start(**classes):
            net = Mininet(LinearTopo(2, lopts={"bw": 10}), switch=GlbfSwitch, **classes)
            try:
                net.start()
            finally:
                net.stop()

        report(controller=fault(lambda: start(controller=None)),
               link=fault(lambda: start(controller=GlbfController, link=TCLink)),
               file=fault(lambda: GlbfTopo("absent.yaml")))

        net = Mininet(controller=GlbfController)
        c0, a, b = net.addController(), net.addHost("a", GlbfHost), net.addHost("b", GlbfHost)
        net.addLink(a, b)
        report(early=fault(lambda: c0.addFlow("f", a, b)))
        net.start()
        try:
            c0.addFlow("f", a, b, packet="1000B", rate="2Gbit/s", deadline="10ms")
        except FlowRefused as refusal:
            report(reason=refusal.flow["reason"], flows=c0.status()["flows"])
        net.stop()
    """)
    assert "needs a GlbfController" in seen["controller"]
    assert "use GlbfLink" in seen["link"]
    assert "absent.yaml" in seen["file"]
    assert "net.start()" in seen["early"]
    assert seen["reason"] == "bandwidth" and seen["flows"] == []


@pytest.mark.parametrize("arguments, cause", [
    ("/proc/self/ns/net /proc/self/ns/net:b", "expected NETNS:INTERFACE"),
    ("absent:a /proc/self/ns/net:b", "/run/netns/absent"),
    ("/proc/self/ns/mnt:a /proc/self/ns/net:b", "not a network namespace"),
    ("/proc/self/ns/net:a /proc/self/ns/net:lo", "'lo' already"),
    ("/proc/self/ns/net:a /proc/self/ns/net:b --rate 0bit/s", "rate"),
])
def test_the_wire_refuses_bad_ends(arguments, cause):
    done = run("unshare", "--net", BUILD / "glbf", "lab", "wire", *arguments.split(), status=2)
    assert cause in done.stderr
