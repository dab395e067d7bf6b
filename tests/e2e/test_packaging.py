# SPDX-License-Identifier: BSD-2-Clause
"""Both ways of installing give programs that do the main job away from the checkout."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from support import agent_channel, sandbox
from support.lab import unique_name
from support.programs import BUILD, ROOT, run

JOBS = f"-j{os.cpu_count()}"
# A make that runs these tests must not pass its own settings on.
MAKE = ["env", "-u", "MAKEFLAGS", "-u", "MAKELEVEL", "-u", "BUILD", "make"]
needs_git = pytest.mark.only_if((ROOT / ".git").exists())

# Runs "$@" where changes to the system vanish at the end, and the folder $HIDDEN looks empty.
SCRATCH_SYSTEM = """
mount -t tmpfs tmpfs /run
for folder in usr etc var; do
    mkdir -p /run/overlay/$folder/upper /run/overlay/$folder/work
    mount -t overlay overlay /$folder \
        -o lowerdir=/$folder,upperdir=/run/overlay/$folder/upper,workdir=/run/overlay/$folder/work
done
mount -t tmpfs tmpfs "$HIDDEN"
echo ready
cat
exit  # the shell stays to reap orphans
"""


class ScratchSystem:
    """This machine's files under an overlay, without the checkout.

    It has its own network and processes, because the package's scripts act on both.
    """

    def __enter__(self):
        self._holder = subprocess.Popen(
            [*sandbox.UNSHARE, "sh", "-ec", SCRATCH_SYSTEM],
            env={"HIDDEN": str(ROOT), "PATH": os.environ["PATH"]},
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
        )
        assert self._holder.stdout.readline() == "ready\n"
        self.root = Path(f"/proc/{self._holder.pid}/root")
        return self

    def __exit__(self, *_):
        self._holder.communicate()

    def run(self, *command, **options):
        path = "PATH=/usr/local/bin:/usr/bin:/usr/sbin:/bin:/sbin"
        ns = f"/proc/{self._holder.pid}/ns"
        enter = ["nsenter", f"--mount={ns}/mnt", f"--net={ns}/net", f"--pid={ns}/pid_for_children",
                 "--wdns=/run"]
        return run(*enter, "env", "-i", path, "LANG=C.UTF-8", *command, **options)

    def changed_files(self):
        """Those under /usr, leaving out Python's caches."""
        found = self.run("find", "/run/overlay/usr/upper", "!", "-type", "d", "-printf", "%P\n")
        return {name for name in found.stdout.splitlines() if "__pycache__" not in name}


def assert_works(system, prefix):
    example = f"{prefix}/share/doc/glbf/examples/line.yaml"
    done = system.run("glbf", "lab", "run", example, "--name", unique_name(), "--duration", "500ms",
                      "--json", "--report", "run.html", status=None)
    assert done.returncode in (0, 1), done.stderr  # a busy machine can miss a window
    for flow in json.loads(done.stdout)["flows"]:
        assert flow["measured"]["received"] > flow["measured"]["sent"] / 2
    assert "over time" in system.run("cat", "run.html").stdout
    assert "--cross-traffic" in system.run("man", "glbf-lab").stdout
    module = system.run("python3", "-c", "import glbf_mininet as m; print(m.__file__)")
    assert module.stdout.startswith(f"{prefix}/lib/python3")
    units = ["glbf-agent.service", "glbf-controller.service"]
    assert "glbf" not in system.run("systemd-analyze", "verify", *units).stderr
    system.run("systemd-analyze", "security", "--offline=true", "--threshold=45", *units)


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A fresh clone, after `make deb`."""
    folder = tmp_path_factory.mktemp("packaging")
    clone = folder / "clone"
    (folder / "gitconfig").write_text("[safe]\ndirectory = *\n")  # root may not own the checkout
    run("env", f"GIT_CONFIG_GLOBAL={folder}/gitconfig", "git", "clone", ROOT.as_uri(), clone)
    run("env", "DEB_BUILD_OPTIONS=noautodbgsym", *MAKE, "-C", clone, "deb", timeout=1800)
    return clone


@pytest.fixture(scope="module")
def package(clone):
    (package,) = clone.glob("build/glbf_*.deb")
    return shutil.copy(package, clone.parent)


@needs_git
def test_a_clone_installs_and_uninstalls(clone, tmp_path):
    # The package was compiled from these same sources, and compiling them again proves no more.
    for folder in list(clone.glob("build/deb/glbf-*/build/*")):
        folder.rename(clone / "build" / folder.name)
    make, staged = [*MAKE, "-C", clone, JOBS], tmp_path / "staged here"

    with ScratchSystem() as system:
        system.run(*make, "install", timeout=1800)
        system.run("mount", "-t", "tmpfs", "tmpfs", clone)
        assert_works(system, "/usr/local")
        system.run("umount", clone)
        system.run(*make, "uninstall")
        assert not [name for name in system.changed_files() if "glbf" in name]

        system.run(*make, "install", f"DESTDIR={staged}", "PREFIX=/opt/glbf")
    assert [path.name for path in staged.iterdir()] == ["opt"]
    unit = (staged / "opt/glbf/lib/systemd/system/glbf-agent.service").read_text()
    assert 'ExecStart="/opt/glbf/bin/glbf-agent" ' in unit
    assert run("git", "-C", clone, "status", "--porcelain").stdout == ""


@needs_git
def test_the_package_is_lintian_clean(package):
    assert run("lintian", "--allow-root", "--fail-on", "error,warning", package).stdout == ""


@needs_git
def test_the_package_installs_and_is_removed(clone, package):
    with ScratchSystem() as system:
        system.run("mount", "-t", "tmpfs", "tmpfs", clone)
        system.run("dpkg", "--no-triggers", "--install", package)
        assert_works(system, "/usr")
        assert "\tglbf.damper\t" in system.run("tshark", "-G", "fields").stdout
        assert system.run("find", "/etc/systemd", "-name", "glbf*").stdout == ""  # none enabled
        system.run("dpkg", "--no-triggers", "--purge", "glbf")
        assert not [name for name in system.changed_files() if "glbf" in name]


# In the place of systemd, for the package's scripts. It runs the installed programs.
SYSTEMCTL = """#!/bin/sh -e
[ "$1" != --system ] || shift
verb=$1
shift
for name in "$@"; do
    name=${name%.service}
    if [ "$verb" != start ]; then
        pid=$(cat "/run/$name.pid" 2> /dev/null) || continue
        rm "/run/$name.pid"
        kill "$pid"
        while [ -e "/proc/$pid" ]; do sleep 0.02; done
    fi
    [ "$verb" != stop ] || continue
    "/usr/bin/$name" < /dev/null >> "/run/$name.log" 2>&1 &
    echo $! > "/run/$name.pid"
    until [ -S "/run/glbf/${name#glbf-}.sock" ]; do kill -0 $!; sleep 0.02; done
done
"""


@pytest.fixture
def host(package):
    """A system with the package, whose agent runs as a service and has a data plane."""
    with ScratchSystem() as system:
        system.run("sh", "-ec", "cat > /usr/local/bin/systemctl; chmod +x /usr/local/bin/systemctl;"
                   "mkdir -p /run/systemd/system; rm -f /usr/sbin/policy-rc.d", stdin=SYSTEMCTL)
        system.run("dpkg", "--no-triggers", "--install", package)
        assert daemons(system) == {}
        system.run("systemctl", "start", "glbf-agent")
        ask_agent(system, configure={"generation": 1, "node": {"id": 1}})
        yield system


def ask_agent(system, **request):
    return agent_channel.call(system.root / "run/glbf/agent.sock", **request)


def daemons(system):
    """The process id of each that runs."""
    listed = system.run("sh", "-c", "grep -H ^glbf- /proc/[0-9]*/comm", status=None).stdout
    return {name: pid for pid, name in re.findall(r"/proc/(\d+)/comm:glbf-(agent|contr)", listed)}


def has_data_plane(system):
    return "glbf" in system.run("ip", "link").stdout


@needs_git
def test_a_reinstallation_restarts_what_was_running_and_only_that(host, package):
    before = daemons(host)
    host.run("dpkg", "--no-triggers", "--install", package)
    assert daemons(host).keys() == {"agent"} and daemons(host) != before
    assert ask_agent(host, hello={}).adopted

    host.run("systemctl", "stop", "glbf-agent")
    host.run("systemctl", "start", "glbf-controller")
    before = daemons(host)
    host.run("dpkg", "--no-triggers", "--install", package)
    assert daemons(host).keys() == {"contr"} and daemons(host) != before
    assert has_data_plane(host)


@needs_git
@pytest.mark.parametrize("how", ["--remove", "--purge"])
def test_a_removal_stops_the_daemons_and_takes_the_data_plane_away(host, how):
    host.run("systemctl", "start", "glbf-controller")
    assert len(daemons(host)) == 2 and has_data_plane(host)
    host.run("dpkg", "--no-triggers", how, "glbf")
    assert daemons(host) == {} and not has_data_plane(host)
    assert (host.root / "var/lib/glbf/controller.db").exists()


@needs_git
def test_a_removal_leaves_alone_what_is_not_its_own(host):
    host.run("systemctl", "stop", "glbf-agent")
    host.run("env", "DPKG_ROOT=/", "/var/lib/dpkg/info/glbf.prerm", "remove")
    assert has_data_plane(host)

    host.run("sh", "-ec", "systemctl start glbf-agent; rm /run/glbf-agent.pid")  # as if by hand
    done = host.run("dpkg", "--no-triggers", "--purge", "glbf")
    assert "another agent is running" in done.stderr and "data plane stays" in done.stderr
    assert daemons(host).keys() == {"agent"} and has_data_plane(host)


@pytest.mark.parametrize("name", ["agent", "controller"])
def test_a_service_starts_with_its_capabilities_and_listens_on_no_port(name, tmp_path):
    unit = (ROOT / f"share/glbf-{name}.service").read_text()
    capabilities = re.search("^CapabilityBoundingSet=(.*)", unit, re.M)[1].lower().split()
    kept = "".join(f",+{word.removeprefix('cap_')}" for word in capabilities)
    script = f"""setpriv --bounding-set -all{kept} "$0" &
        until [ -S /run/glbf/{name}.sock ]; do kill -0 $!; sleep 0.05; done
        ss --no-header --listening --tcp --udp; kill $!; wait $!"""
    with ScratchSystem() as system:
        program = shutil.copy(BUILD / f"glbf-{name}", tmp_path)
        assert system.run("unshare", "--net", "sh", "-ec", script, program).stdout == ""


def test_without_its_tools_make_says_only_how_to_get_them(tmp_path):
    for tool in ("find", "make", "nproc", "sed"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    done = run("env", "-i", f"PATH={tmp_path}", "make", "-C", ROOT, f"BUILD={tmp_path}/build",
               status=2)
    advice, failure = done.stderr.splitlines()
    assert advice.endswith("Run: sudo make deps") and "have-packages" in failure


@pytest.mark.parametrize("setting, folder", [
    ("PREFIX=/usr/local", None),
    ("PREFIX=/usr", "/usr/lib/python3/dist-packages"),
    ("PYTHONDIR=/opt/python", "/opt/python"),
])
def test_without_python_the_module_goes_only_where_it_would_be_found(setting, folder):
    recipes = run(*MAKE, "-C", ROOT, "--dry-run", "install", "uninstall", "PYTHON=false", setting)
    assert re.findall(r"'(\S*)/glbf_mininet'", recipes.stdout) == ([folder] * 2 if folder else [])


def test_the_package_asks_for_what_the_build_needs():
    control = (ROOT / "debian/control").read_text()
    essential = {"gcc", "libc6-dev", "make"}
    for name in set((ROOT / "scripts/packages/build").read_text().split()) - essential:
        assert f" {name},\n" in control
