# SPDX-License-Identifier: BSD-2-Clause
"""Problems that are drawn in a line, and what the commands make of them."""

import json
from pathlib import Path
from typing import Any, Optional, Union

from support.programs import glbf_json

Keys = dict[str, Any]


def network(cables: Union[str, list[str]], nodes: Optional[Keys] = None,
            links: Optional[Keys] = None, source: str = "a", **flow: Any) -> Keys:
    """Cables are "ab bc", or ["one two"]. The flow `f` takes 1 Mbit/s on the wire from a to z."""
    names = cables.split() if isinstance(cables, str) else cables
    ends = {name: name.split() if " " in name else list(name) for name in names}
    given = {node: {} for pair in ends.values() for node in pair} | (nodes or {})
    return {
        "nodes": {name: {"processing": "100us", **keys} for name, keys in given.items()},
        "links": [{"between": ends[name], "delay": "1ms", "rate": "100Mbit/s",
                   **(links or {}).get(name, {})} for name in names],
        "flows": {"f": {"from": source, "to": "z", "packet": "882B", "rate": "882kbit/s",
                        "deadline": "50ms", **flow}},
    }


def plan_of(problem: Keys, *options: str) -> Any:
    return glbf_json("plan", "-", *options, stdin=json.dumps(problem), status=None)


def routes_of(flow: Keys) -> list[str]:
    return sorted("".join(route["path"]) for route in flow["routes"])


def rules_that_check_names(folder: Path, problem: Keys, plan: Any) -> set[str]:
    (folder / "plan.json").write_text(json.dumps(plan))
    verdict = glbf_json("check", folder / "plan.json", "-", stdin=json.dumps(problem), status=None)
    return {fault["rule"] for fault in verdict["faults"]}
