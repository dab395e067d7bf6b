# SPDX-License-Identifier: BSD-2-Clause
"""Runs Mininet in a sandbox. It sets sysctls, and on an error kills by name and empties /tmp."""

import json
import re
import shlex
import textwrap
from pathlib import Path
from typing import Any

from support import sandbox
from support.programs import BUILD, ROOT, run

PYTHON = "/usr/bin/python3"
PREAMBLE = sandbox.private("/tmp") + f"""
for part in kernel fs; do mount --bind -o ro /proc/sys/$part /proc/sys/$part; done
unset PYTHONPYCACHEPREFIX  # the guest's, which lacks Mininet
export HOME=/run PYTHONDONTWRITEBYTECODE=1 PATH={shlex.quote(str(BUILD))}:"$PATH"
cd {shlex.quote(str(ROOT))}
"""
LEFTOVERS = """
cat /proc/[0-9]*/comm | grep glbf && exit 9
ip -o link | grep -v ' lo:' && exit 9
ls -d /run/overlay/0/glbf* && exit 9
exit 0
"""


def mininet(script: str) -> str:
    """Runs shell lines, and checks that they leave no process, interface or folder behind."""
    done = run(*sandbox.UNSHARE, "sh", "-ec", f"{PREAMBLE}{script}\n{LEFTOVERS}")
    return done.stdout + done.stderr


def python(tmp_path: Path, program: str, helpers: str = "") -> tuple[dict[str, Any], str]:
    """Runs a Mininet script, and returns the JSON that it wrote with report()."""
    path = tmp_path / "script.py"
    path.write_text(textwrap.dedent("""
        import json
        from mininet.link import TCLink
        from mininet.net import Mininet
        from mininet.topo import LinearTopo
        from glbf_mininet import *
        def report(**values): print("REPORT", json.dumps(values))
    """) + helpers + textwrap.dedent(program))
    output = mininet(f"PYTHONPATH=mininet:tests {PYTHON} {path}")
    return {key: value for line in re.findall("^REPORT (.*)", output, re.M)
            for key, value in json.loads(line).items()}, output
