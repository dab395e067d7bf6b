# SPDX-License-Identifier: BSD-2-Clause
"""One name is one node or flow, however its accents, spaces and quotes were saved."""

import json
import unicodedata

import pytest

from support.inputs import read, refusal, save
from support.programs import glbf, glbf_json

REQUEST = {"packet": "100B", "period": "1ms", "deadline": "9ms"}
SPELLINGS = [(name, unicodedata.normalize("NFD", name)) for name in ("Fräse", "Việt", "한", "й")]
SPELLINGS += [("Ko\u0308ln", "Köln"), ("hall 2", "hall\u00a02"), ("l'est", "l’est")]
NETWORKS = {
    "links.csv": "from,to,delay,rate\na,{0},1ms,1Gbit/s\n{1},z,1ms,1Gbit/s\n",
    "native.yaml": 'nodes: {{a: {{}}, "{0}": {{}}, z: {{}}}}\n'
                   'links: [{{between: [a, "{0}"]}}, {{between: ["{1}", z]}}]\n',
    "twice.yaml": 'nodes: {{a: {{}}, "{0}": {{}}, "{1}": {{}}, z: {{}}}}\n'
                  'links: [{{between: [a, "{0}"]}}, {{between: ["{1}", z]}}]\n',
    "graph.json": '{{"nodes": [{{"id": "a"}}, {{"id": "{0}"}}, {{"id": "{1}"}}, {{"id": "z"}}], '
                  '"links": [{{"source": "a", "target": "{0}"}}, '
                  '{{"source": "{1}", "target": "z"}}]}}',
    "graph.graphml": '<graphml><graph><node id="a"/><node id="{0}"/><node id="z"/>'
                     '<edge source="a" target="{0}"/><edge source="{1}" target="z"/>'
                     '</graph></graphml>',
    "facts.pl": 'node(a, 1).\nnode("{0}", 1).\nnode(z, 1).\n'
                'link(a, "{0}", 1, 100, 1).\nlink("{1}", z, 1, 100, 1).\n',
}


@pytest.mark.parametrize("file", NETWORKS)
def test_two_spellings_are_one_node(tmp_path, file):
    for first, second in SPELLINGS:
        network = save(tmp_path, file, NETWORKS[file].format(first, second))
        flows = json.dumps({"flows": {"f": {"from": "a", "to": "z", **REQUEST}}})
        plan = glbf_json("plan", network, "-", stdin=flows)

        assert plan["network"]["nodes"] == 3
        assert plan["flows"][0]["routes"][0]["path"] == ["a", first, "z"]


def test_a_row_that_goes_back_in_another_spelling_is_the_other_direction():
    problem, notes = read("-", stdin="from,to,rate\na,é,1Gbit/s\ne\u0301,a,5Mbit/s\n")

    assert [link["rate"] for link in problem["links"]] == ["1Gbit/s", "5Mbit/s"]
    assert "two-way" not in notes


def test_names_that_differ_for_a_reader_stay_apart():
    names = ["e", "é", "è", "sw2", "sw²"]
    problem, _ = read("-", stdin=json.dumps({"nodes": dict.fromkeys(names, {})}))

    assert list(problem["nodes"]) == names


def test_two_spellings_cannot_say_different_things():
    nodes = {"é": {"processing": "1ms"}, "e\u0301": {"processing": "2ms"}}
    flows = dict.fromkeys(nodes, {"from": "a", "to": "a", **REQUEST})

    assert "is repeated" in refusal("-", stdin=json.dumps({"nodes": nodes}))
    assert "is repeated" in refusal("-", stdin=json.dumps({"nodes": {"a": {}}, "flows": flows}))


def test_a_plan_is_checked_against_inputs_that_were_saved_again(tmp_path):
    text = json.dumps({"nodes": {"é": {}, "ü": {}}, "links": [{"between": ["é", "ü"]}],
                       "flows": {"ö": {"from": "é", "to": "ü", **REQUEST}}}, ensure_ascii=False)
    plan = save(tmp_path, "plan.json", glbf("plan", "-", "--json", stdin=text).stdout)

    assert glbf("check", plan, "-", stdin=unicodedata.normalize("NFD", text)).returncode == 0


def test_a_table_of_links_warns_of_names_that_differ_only_in_case():
    problem, notes = read("-", stdin="from,to\na,Öfen\nöfen,b\nöfen,c\nb,c\n")

    assert len(problem["nodes"]) == 5
    assert notes.count("differ only in letter case") == 1
    assert ":3: 'Öfen' and 'öfen' differ only" in notes
