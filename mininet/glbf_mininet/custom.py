# SPDX-License-Identifier: BSD-2-Clause
"""For `mn --custom`, which takes every name here as its own. gLBF becomes the default."""

import inspect
import sys
from pathlib import Path

import mininet.link

# So that it works from a checkout too. `mn` gives a custom file no __file__.
sys.path.append(str(Path(inspect.getfile(lambda: None)).resolve().parents[1]))

import glbf_mininet  # noqa: E402

topos = {"glbf": glbf_mininet.GlbfTopo}
hosts = {"glbf": glbf_mininet.GlbfHost}
switches = {"glbf": glbf_mininet.GlbfSwitch, "default": glbf_mininet.GlbfSwitch}
controllers = {"glbf": glbf_mininet.GlbfController}
CLI = glbf_mininet.GlbfCLI

# Mininet 2.3.0 ignores a table called `links`, so its own table is replaced whole.
LINKS = {
    "glbf": glbf_mininet.GlbfLink,
    "default": glbf_mininet.GlbfLink,
    "tc": mininet.link.TCLink,
    "tcu": mininet.link.TCULink,
    "ovs": mininet.link.OVSLink,
}


def findController() -> type[glbf_mininet.GlbfController]:
    """What `mn` calls when it is given no --controller."""
    return glbf_mininet.GlbfController
