# SPDX-License-Identifier: BSD-2-Clause
"""Runs `glbf report`, and takes its page apart."""

import copy
import html
import json
import random
import re
import xml.etree.ElementTree as xml
from typing import Any, Iterable, Iterator, Optional, Sequence

from support.programs import glbf

Place = Sequence[Any]


def _found(pattern: str, page: str) -> str:
    match = re.search(pattern, page, re.S)
    assert match, pattern
    return match[1]


def draw(result: Any, *options: object, status: int = 0) -> str:
    done = glbf("report", "-", *options, stdin=json.dumps(result), status=status)
    return done.stderr if status else done.stdout


def headline(page: str) -> str:
    return html.unescape(_found("<h1>(.*?)</h1>", page))


def rows(page: str, table: str) -> list[list[str]]:
    body = _found(f'<table id="{table}".*?<tbody>(.*?)</table>', page)
    return [
        [html.unescape(re.sub("<.*?>", " ", cell)).strip() for cell in cells[1:]]
        for cells in (re.split("<t[dh].*?>", row) for row in body.split("<tr>")[1:])
    ]


def figures(page: str) -> dict[str, xml.Element]:
    """Each figure by its name, parsed as XML."""
    found = re.findall(r'data-name="\d+-(.*?)">(<svg.*?</svg>)', page, re.S)
    return {name: xml.fromstring(text) for name, text in found}


def texts(figure: xml.Element) -> list[Optional[str]]:
    return [text.text for text in figure.findall(".//{*}text")]


def changed(result: Any, place: Place, value: Any) -> Any:
    *way, last = place
    result = inner = copy.deepcopy(result)
    for key in way:
        inner = inner[key]
    inner[last] = value
    return result


def places(value: Any, way: Place = ()) -> Iterator[Place]:
    if isinstance(value, (dict, list)):
        for key in value if isinstance(value, dict) else range(min(len(value), 2)):
            yield (*way, key)
            yield from places(value[key], (*way, key))


def assert_refused_or_drawn(result: Any, where: Iterable[Place]) -> None:
    """Takes the value at each of these places away, and then puts an odd one there."""
    rng = random.Random(1)
    for place in where:
        for value in (None, rng.choice([0, 1, 0.5, 1e-300, 1e18, -1e18, "", "<", [], {}, True])):
            done = glbf("report", "-", stdin=json.dumps(changed(result, place, value)), status=None)
            assert done.returncode in (0, 2), (place, value)
            assert not re.search(r"(?<![a-z])(nan|inf)(?![a-z])", done.stdout), (place, value)
            assert done.returncode == 2 or figures(done.stdout)
