# SPDX-License-Identifier: BSD-2-Clause
"""The folders and their #includes are as the table in docs/architecture.md says."""

import graphlib
import re
from collections import Counter, defaultdict

import pytest

from support.programs import ROOT

FOLDER = re.compile(r"`([\w/]+/)`")
INCLUDE = re.compile(r'^#\s*include [<"](.+)[>"]', re.M)
MOST_MODULES = 20


def read_table():
    """For each folder, the folders that its row names."""
    section = (ROOT / "docs/architecture.md").read_text().partition("\n## Folders\n")[2]
    rows = [line.split("|") for line in section.splitlines() if line.startswith("| `")]
    return {folder: FOLDER.findall(row[3]) for row in rows for folder in FOLDER.findall(row[1])}


TABLE = read_table()


def usable(folder):
    return {folder}.union(*(usable(other) for other in TABLE[folder]))


def folder_of(path):
    return f"{path.parent.relative_to(ROOT).as_posix()}/"


def module_of(path):
    """A module is a header and the source file of the same name, or either alone."""
    return folder_of(path) + path.name.partition(".")[0]


def product_sources():
    tops = {folder.split("/")[0] for folder in TABLE} - {"tests"}
    return [path for top in sorted(tops) for path in sorted((ROOT / top).rglob("*.[ch]"))]


def included(source):
    """The project's files that it includes. A generated header stands for its schema."""
    for name in INCLUDE.findall(source.read_text()):
        name = name.replace(".pb-c.h", ".proto")
        for base in source.parent, ROOT, ROOT / "include":
            if (base / name).is_file():
                yield (base / name).resolve()
                break


def uses():
    return [(source, header) for source in product_sources() for header in included(source)]


def circle(edges):
    """One circle among the (user, used) pairs, or None."""
    graph = defaultdict(set)
    for user, used in edges:
        graph[user] |= {used} - {user}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return " includes ".join(reversed(error.args[1]))
    return None


def test_the_table_and_the_tree_have_the_same_folders():
    assert [folder for folder in TABLE if not (ROOT / folder).is_dir()] == []
    assert {folder_of(source) for source in product_sources()} - set(TABLE) == set()


def test_each_folder_includes_only_what_it_may_use():
    assert (ROOT / "control/plan/planner.h", ROOT / "control/model/plan.h") in uses()
    assert [
        f"{source.relative_to(ROOT)} includes {header.relative_to(ROOT)}"
        for source, header in uses() if folder_of(header) not in usable(folder_of(source))
    ] == []


def test_a_circle_is_found():
    assert circle([("a", "b"), ("b", "c"), ("c", "c")]) is None
    assert circle([("a", "b"), ("b", "c"), ("c", "a")]) == "a includes b includes c includes a"


@pytest.mark.parametrize("part_of", [module_of, folder_of])
def test_nothing_includes_itself_through_a_circle(part_of):
    assert circle((part_of(source), part_of(header)) for source, header in uses()) is None


def test_a_folder_can_be_taken_in_at_a_glance():
    modules = {(folder_of(source), module_of(source)) for source in product_sources()}
    counts = Counter(folder for folder, _ in modules)

    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}


def test_every_source_file_names_its_licence():
    patterns = ["*.c", "*.h", "*.proto", "*.py", "*.mk", "*.lua"]
    tops = sorted({folder.split("/")[0] for folder in TABLE})
    files = [path for top in tops for pattern in patterns for path in (ROOT / top).rglob(pattern)]

    assert ROOT / "bpf/core.bpf.c" in files
    assert [
        str(path.relative_to(ROOT)) for path in files
        if path.stat().st_size and "SPDX-License-Identifier" not in path.read_text()[:100]
    ] == []
