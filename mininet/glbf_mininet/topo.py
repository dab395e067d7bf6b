# SPDX-License-Identifier: BSD-2-Clause
"""A Mininet topology from any files that glbf reads."""

import ipaddress
import json
import os
import re
from typing import Any, Iterable, Union

from mininet.log import warn
from mininet.node import Host
from mininet.topo import Topo

from glbf_mininet.link import LINK_KEYS, GlbfLink
from glbf_mininet.node import NODE_KEYS, GlbfHost, GlbfSwitch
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


def _given(entry: Entry, keys: Iterable[str]) -> Entry:
    return {key: entry[key] for key in keys if key in entry}


def ends_of(flow: Entry) -> list[str]:
    """Its source, and then its listeners."""
    if "between" in flow:
        return list(flow["between"])
    return [flow["from"], *(flow["to"] if isinstance(flow["to"], list) else [flow["to"]])]


def cables(links: Iterable[Entry]) -> list[Entry]:
    """The parameters of a GlbfLink for each link. Two directions that are listed apart are one."""
    unpaired: dict[tuple[str, str], list[Entry]] = {}
    found = []
    for link in links:
        one, other = link.get("between") or (link["from"], link["to"])
        values = {"bw": link["rate"], "delay": link["delay"],
                  "reliability": link.get("reliability", 1), **_given(link, LINK_KEYS)}
        if "between" not in link and unpaired.get((other, one)):
            unpaired[other, one].pop(0).update(back={**dict.fromkeys(LINK_KEYS), **values},
                                               oneway=False)
            continue
        found.append({"node1": one, "node2": other, "oneway": "between" not in link, **values})
        if "between" not in link:
            unpaired.setdefault((one, other), []).append(found[-1])
    return found


def matched_addresses(label: str, flows: Iterable[Entry]) -> list[str]:
    """The single addresses that the flows' matches place on a node."""
    named = [flow.get("match", {}).get(key) for flow in flows
             for end, key in zip(ends_of(flow), ("src", "dst")) if end == label]
    networks = [ipaddress.ip_network(text, strict=False) for text in named if text]
    return list(dict.fromkeys(str(net[0]) for net in networks
                              if net.num_addresses == 1 and not net.is_multicast))


class GlbfTopo(Topo):
    """The network and flows of these files. Keywords are reading options: default_delay="2ms".

    A node where a flow starts or ends is a GlbfHost and any other a GlbfSwitch; without flows, all
    are hosts. Each of the files' `hosts` is an ordinary one. The files' agents and interfaces
    describe a real testbed, and are not used.
    """

    def build(self, *files: Union[str, "os.PathLike[str]"], **options: object) -> None:
        flags = [word for key, value in options.items()
                 for word in (f"--{key.replace('_', '-')}", str(value))]
        done = glbf("convert", "--to", "json", *flags, "--", *map(str, files))
        warn(done.stderr)
        problem = json.loads(done.stdout)
        nodes, flows = problem.get("nodes", {}), problem.get("flows", {})
        hosts = problem.get("hosts", {})
        self.names = mininet_names([*nodes, *hosts])

        ends = {end for flow in flows.values() for end in ends_of(flow)}
        first_nodes = {**{label: label for label in nodes},
                       **{label: host["at"] for label, host in hosts.items()}}
        for label, node in nodes.items():
            params = {
                "label": label,
                "processing": node.get("processing"),
                "address": node.get("address"),
                "addresses": matched_addresses(label, flows.values()),
                "flows": {name: flow for name, flow in flows.items()
                          if first_nodes[ends_of(flow)[0]] == label},
                "candidates": [path for path in problem.get("candidates", [])
                               if first_nodes[path[0]] == label],
                **_given(node, NODE_KEYS),
            }
            if label in ends or not (ends or hosts):
                self.addHost(self.names[label], cls=GlbfHost, **params)
            else:
                self.addSwitch(self.names[label], cls=GlbfSwitch, **params)
        for cable in cables(problem.get("links", [])):
            self.addLink(self.names[cable.pop("node1")], self.names[cable.pop("node2")],
                         cls=GlbfLink, **cable)
        for label, host in hosts.items():
            self._add_ordinary(label, host, matched_addresses(label, flows.values()))

    def _add_ordinary(self, label: str, host: Entry, matched: list[str]) -> None:
        address = host.get("address", "").partition("/")[0]
        params = {"label": label, "admit": True, **_given(host, ["mac"])}
        if ":" in address:
            params.update(address=address, addresses=[address, *matched])
        else:
            params.update({"ip": f"{address}/32"} if address else {}, addresses=matched)
        self.addHost(self.names[label], cls=Host, **params)
        self.addLink(self.names[label], self.names[host["at"]], cls=GlbfLink, bw=host["rate"],
                     delay=host.get("delay"))
