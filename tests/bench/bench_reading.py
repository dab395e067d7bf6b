# SPDX-License-Identifier: BSD-2-Clause
"""Reading is linear: each format at a large size, and at ten times that."""

import json
import tempfile
from pathlib import Path
from typing import Callable

from support.bench import cost, figure, heading
from support.programs import GLBF

NODES = 10_000
FLOW = {"packet": "200B", "rate": "2Mbit/s", "latency": "8ms", "tolerance": "1ms"}


def ring(nodes: int) -> list[tuple[int, int]]:
    return [(i, (i + step) % nodes) for i in range(nodes) for step in (1, 7)]


def ends(nodes: int) -> list[tuple[int, int]]:
    return [(i % nodes, i * 7919 % nodes) for i in range(10 * nodes)]


def network(nodes: int) -> str:
    text = "".join(f"node(n{i}, 1).\n" for i in range(nodes))
    return text + "".join(f"link(n{a}, n{b}, 1, 1000, 0.999).\n" for a, b in ring(nodes))


def facts(nodes: int) -> str:
    flow = "flow(f{0}, n{1}, n{2}).\ndataReqs(f{0}, 0.008, 3, 5, 50, 10).\n"
    return "".join(flow.format(i, a, b) for i, (a, b) in enumerate(ends(nodes)))


def native_json(nodes: int) -> str:
    flows = ({"from": f"n{a}", "to": f"n{b}", **FLOW} for a, b in ends(nodes))
    return json.dumps({"flows": {f"f{i}": flow for i, flow in enumerate(flows)}})


def native_yaml(nodes: int) -> str:
    rest = ", ".join(f"{key}: {value}" for key, value in FLOW.items())
    flows = (f"  f{i}: {{from: n{a}, to: n{b}, {rest}}}\n" for i, (a, b) in enumerate(ends(nodes)))
    return "flows:\n" + "".join(flows)


def table(nodes: int) -> str:
    rest = ",".join(FLOW.values())
    rows = (f"f{i},n{a},n{b},{rest}\n" for i, (a, b) in enumerate(ends(nodes)))
    return f"id,from,to,{','.join(FLOW)}\n" + "".join(rows)


def gml(nodes: int) -> str:
    text = "".join(f'node [ id {i} label "n{i}" ]\n' for i in range(nodes))
    text += "".join(f"edge [ source {a} target {b} dist 50 ]\n" for a, b in ring(nodes))
    return f"graph [\n{text}]"


def graphml(nodes: int) -> str:
    text = "".join(f'<node id="n{i}"/>\n' for i in range(nodes))
    text += "".join(f'<edge source="n{a}" target="n{b}"/>\n' for a, b in ring(nodes))
    return f"<graphml><graph>{text}</graph></graphml>"


def node_link(nodes: int) -> str:
    edges = [{"source": a, "target": b, "dist": 50} for a, b in ring(nodes)]
    return json.dumps({"nodes": [{"id": i} for i in range(nodes)], "edges": edges})


def measure(name: str, parts: list[Callable[[int], str]]) -> None:
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / part.__name__ for part in parts]
        for nodes in (NODES, 10 * NODES):
            for file, part in zip(files, parts):
                file.write_text(part(nodes))
            costs.append(cost(GLBF, "convert", *files, "--to", "dot", runs=2))
    figure(f"{name}: time", costs[1].cpu_seconds, "s")
    figure(f"{name}: memory", costs[1].peak_mb, "MB")
    growth = costs[1].cpu_seconds / costs[0].cpu_seconds
    figure(f"{name}: time against a tenth of the size", growth, "times", at_most=15)


def main() -> None:
    heading("Reading 100,000 nodes and a million flows")
    writers = {"facts": facts, "JSON": native_json, "YAML": native_yaml, "CSV": table}
    for name, flows in writers.items():
        measure(name, [network, flows])
    heading("Reading a graph of 100,000 nodes and 200,000 edges")
    for name, graph in [("GML", gml), ("GraphML", graphml), ("node-link JSON", node_link)]:
        measure(name, [graph])


if __name__ == "__main__":
    main()
