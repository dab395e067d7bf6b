# SPDX-License-Identifier: BSD-2-Clause
"""Every relative link in the Markdown files leads to a file, and to a heading that it has."""

import re

from support.programs import ROOT


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    """The names that GitHub gives the headings. One that repeats gets a number. Also any <a id>."""
    names = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
             for heading in re.findall(r"^#+ (.*)", prose(page), re.M)]
    return {f"{name}-{names[:at].count(name)}" if name in names[:at] else name
            for at, name in enumerate(names)} | set(re.findall(r'<a id="(.*?)">', prose(page)))


def broken_links(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


def test_every_link_resolves():
    pages = [*ROOT.glob("*.md"), *(page for folder in ROOT.glob("[!.]*/")
                                   if folder.name not in ("build", "debian")
                                   for page in folder.rglob("*.md"))]
    assert ROOT / "docs/concepts.md" in pages
    assert [f"{page.relative_to(ROOT)}: {link}"
            for page in pages for link in broken_links(page)] == []


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# A `flow`'s state\n```\n# Code\n```\n[a](#a-flows-state) [b](a.md#code)\n"
                    "[c](b.md) [d](https://example.org/#e)\n")
    assert list(broken_links(page)) == ["a.md#code", "b.md"]
