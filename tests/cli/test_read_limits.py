# SPDX-License-Identifier: BSD-2-Clause
"""Input past a limit is refused quickly, under a cap on memory and on processor time."""

import pytest

from support.inputs import save
from support.programs import GLBF, run

LAUGHS = "x-0: &a0 [ha, ha, ha, ha, ha, ha, ha, ha, ha]\n" + "".join(
    f"x-{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(20)
)
PAST = {
    "YAML nesting": (lambda: "nodes: " + "[" * 1_000_000, "limit of 64 levels"),
    "JSON nesting": (lambda: '{"nodes": ' + "[" * 1_000_000, "limit of 64 levels"),
    "GML nesting": (lambda: "graph [ " + "a [ " * 1_000_000, "limit of 64 levels"),
    "XML nesting": (lambda: "<graphml>" + "<a>" * 1_000_000, "limit of 64 levels"),
    "aliases": (lambda: LAUGHS + "nodes: *a20", "aliases expand past the limit"),
    "values": (lambda: '{"nodes": [[' + "0," * 2_000_000, "limit of 1000000 values"),
    "name": (lambda: f"node({'a' * 5000}, 1).", "limit of 4096 bytes"),
    "hops": (lambda: f"candidate(p, a, a, [{'a, ' * 121}a]).", "121 hops, past the limit of 120"),
    "parallel links": (
        lambda: "node(a, 1). node(b, 1)." + "link(a, b, 1, 1, 1)." * 100_000,
        "more parallel links than the limit of 1000",
    ),
    "nodes": (
        lambda: "".join(f"node(n{i},1)." for i in range(1_000_001)),
        "more nodes than the limit of 1000000",
    ),
}


def capped_refusal(file):
    limits = ["prlimit", f"--as={500 * 2**20}", "--cpu=10"]
    return run(*limits, GLBF, "plan", file, status=2).stderr


@pytest.mark.parametrize("limit", PAST)
def test_past_a_limit(tmp_path, limit):
    make, words = PAST[limit]
    assert words in capped_refusal(save(tmp_path, "input", make()))


def test_a_file_past_the_size_limit_is_not_read(tmp_path):
    with open(tmp_path / "large", "wb") as file:
        file.truncate(513 * 2**20)
    assert "limit of 512 MiB" in capped_refusal(tmp_path / "large")


def test_an_endless_stream_of_zeros():
    assert "not text" in capped_refusal("/dev/zero")


@pytest.mark.parametrize("doctype", ['[<!ENTITY e SYSTEM "{0}">]', 'SYSTEM "{0}"'])
def test_xml_loads_nothing_external(tmp_path, doctype):
    other = save(tmp_path, "other.dtd", '<!ENTITY e "private">')
    body = '<graphml><graph><node id="0"><data key="label">&e;</data></node></graph></graphml>'
    message = capped_refusal(save(tmp_path, "net", f"<!DOCTYPE g {doctype.format(other)}>{body}"))
    assert "entities are not read" in message and "private" not in message
