# SPDX-License-Identifier: BSD-2-Clause
"""A Mininet topology from any files that glbf reads."""

import ipaddress
import json
import os
import re
from typing import Any, Iterable, Union

from mininet.log import warn
from mininet.topo import Topo

from glbf_mininet.link import GlbfLink
from glbf_mininet.node import GlbfHost, GlbfSwitch
from glbf_mininet.programs import glbf

Entry = dict[str, Any]


def mininet_names(labels: Iterable[str]) -> dict[str, str]:
    """Names that are safe in a shell, and usable in Mininet's CLI. A good one is kept."""
    wanted = {label: re.sub(r"^(?![A-Za-z])", "n", re.sub(r"\W", "_", label, flags=re.ASCII))
              for label in labels}
    taken = {"c0"} | {name for label, name in wanted.items() if name == label}
    for label, name in wanted.items():
        if name != label or name == "c0":
            while name in taken:
                name += "_"
            taken.add(name)
            wanted[label] = name
    return wanted


def cables(links: Iterable[Entry]) -> list[Entry]:
    """The parameters of a GlbfLink for each link. Two directions that are listed apart are one."""
    unpaired: dict[tuple[str, str], list[Entry]] = {}
    found = []
    for link in links:
        one, other = link.get("between") or (link["from"], link["to"])
        values = {"bw": link["rate"], "delay": link["delay"],
                  "reliability": link.get("reliability", 1)}
        if "between" not in link and unpaired.get((other, one)):
            unpaired[other, one].pop(0).update(back=values, oneway=False)
            continue
        found.append({"node1": one, "node2": other, "oneway": "between" not in link, **values})
        if "between" not in link:
            unpaired.setdefault((one, other), []).append(found[-1])
    return found


def matched_addresses(label: str, flows: Iterable[Entry]) -> list[str]:
    """The single addresses that the flows' matches place on a node."""
    named = [flow.get("match", {}).get(key) for flow in flows
             for end, key in (("from", "src"), ("to", "dst")) if flow[end] == label]
    networks = [ipaddress.ip_network(text, strict=False) for text in named if text]
    return list(dict.fromkeys(str(net[0]) for net in networks if net.num_addresses == 1))


class GlbfTopo(Topo):
    """The network and flows of these files. Keywords are reading options: default_delay="2ms".

    A node where a flow starts or ends is a GlbfHost and any other a GlbfSwitch; without flows, all
    are hosts. The files' agents and interfaces describe a real testbed, and are not used.
    """

    def build(self, *files: Union[str, "os.PathLike[str]"], **options: object) -> None:
        flags = [word for key, value in options.items()
                 for word in (f"--{key.replace('_', '-')}", str(value))]
        done = glbf("convert", "--to", "json", *flags, "--", *map(str, files))
        warn(done.stderr)
        problem = json.loads(done.stdout)
        nodes, flows = problem.get("nodes", {}), problem.get("flows", {})
        self.names = mininet_names(nodes)

        ends = {flow[end] for flow in flows.values() for end in ("from", "to")}
        for label, node in nodes.items():
            params = {
                "label": label,
                "processing": node.get("processing"),
                "address": node.get("address"),
                "addresses": matched_addresses(label, flows.values()),
                "flows": {name: flow for name, flow in flows.items() if flow["from"] == label},
                "candidates": [path for path in problem.get("candidates", []) if path[0] == label],
            }
            if label in ends or not ends:
                self.addHost(self.names[label], cls=GlbfHost, **params)
            else:
                self.addSwitch(self.names[label], cls=GlbfSwitch, **params)
        for cable in cables(problem.get("links", [])):
            self.addLink(self.names[cable.pop("node1")], self.names[cable.pop("node2")],
                         cls=GlbfLink, **cable)
