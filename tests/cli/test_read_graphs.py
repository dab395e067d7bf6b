# SPDX-License-Identifier: BSD-2-Clause
"""GML, GraphML and node-link JSON."""

import json

import pytest

from support.inputs import read, refusal, save
from support.programs import glbf, glbf_json
from support.shared import shared

GML = """\
Creator "a test"
graph [
  node [ id 0 label "K&ouml;ln &quot;A&B&quot;" Longitude 0 Latitude 0 ]
  node [ id 1 label "None" Longitude 1.0 Latitude 0 ]
  node [ id 2 label "None" graphics [ x 1 y 2 ] ]
  node [ id 3 ]
  edge [ source 0 target 1 LinkSpeedRaw 1.0E10 ]
  edge [ source 1 target 0 dist 200 LinkLabel "155 Mbps" ]
  edge [ source 1 target 2 LinkLabel "1-10 Gbps" ]
  edge [ source 2 target 2 ]
]
"""
GRAPHML = """
<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="a" for="node" attr.name="label"/><key id="a" for="edge" attr.name="LinkSpeedRaw"/>
<key id="x" for="node" attr.name="lon"/><key id="d" attr.name="dist" attr.type="integer"/>
<key id="y" for="node" attr.name="lat"><default>0</default></key>
<key id="g" for="node" yfiles.type="nodegraphics"/>
<graph edgedefault="undirected">
<edge source="0" target="1"><data key="a">1e10</data></edge>
<node id="0"><data key="a">Köln "A&B"</data><data key="x">0</data></node>
<node id="1"><data key="a"><![CDATA[None]]></data><data key="x">1</data></node>
<node id="2"><data key="g"><y:ShapeNode><y:NodeLabel>None<y:LabelModel/>
</y:NodeLabel></y:ShapeNode></data></node><node id="3"/>
<edge source="1" target="0"><data key="d">200</data>
<data key="e"><y:EdgeLabel>155 Mbit/s</y:EdgeLabel></data></edge>
<edge source="1" target="2"/><edge source="2" target="2"/>
</graph></graphml>
"""
NODE_LINK = {
    "nodes": [
        {"id": 0, "name": 'Köln "A&B"', "pos": [10, 0]},
        {"id": 1, "name": "None", "pos": [11, 0]},
        {"id": 2, "name": "None"},
        {"id": 3, "name": float("nan")},
    ],
    "edges": [
        {"source": 0, "target": 1, "bandwidth_gbps": 10},
        {"source": 1, "target": 0, "delay": "1 ms", "rate": "155Mbps"},
        {"source": 1, "target": 2, "dist": None},
        {"source": 2, "target": 2},
    ],
}


def directed(*edges, extra=""):
    nodes = " ".join(f"node [ id {i} ]" for i in range(3))
    links = " ".join(f"edge [ source {a} target {b} {extra} ]" for a, b in edges)
    return f"graph [ directed 1 {nodes} {links} ]"


@pytest.mark.parametrize("text", [GML, GRAPHML, json.dumps(NODE_LINK)], ids=["gml", "xml", "json"])
def test_each_format_gives_the_same_network(text):
    problem, notes = read("-", "--default-delay", "7ms", stdin=text)
    assert list(problem["nodes"]) == ['Köln "A&B"', "None#1", "None#2", "3"]
    # A degree of the equator is 111.195 km.
    assert [list(link.values()) for link in problem["links"]] == [
        [['Köln "A&B"', "None#1"], "555.975us", "10Gbit/s"],
        [['Köln "A&B"', "None#1"], "1ms", "155Mbit/s"],
        [["None#1", "None#2"], "7ms", "1Gbit/s"],
    ]
    assert "dropped a self-loop at 'None#2'" in notes and "assumed 6 values" in notes


@pytest.mark.parametrize(
    "edges, direction, links, warned",
    [
        ([(0, 1), (1, 2), (2, 2)], "auto", 4, True),
        ([(0, 1), (1, 2)], "file", 2, False),
        ([(0, 1), (1, 0), (1, 2)], "auto", 3, False),
        ([(0, 1), (1, 0), (1, 2)], "both", 4, False),
    ],
)
def test_directed_graphs(edges, direction, links, warned):
    done = glbf("plan", "-", "--json", "--direction", direction, stdin=directed(*edges))
    assert json.loads(done.stdout)["network"] == {"nodes": 3, "links": links}
    assert ("two-way" in done.stderr) == warned


def test_no_break_spaces_separate_the_words_of_gml():
    pasted = GML.replace("edge [ source 1 ", "edge\u00a0[\u00a0source\u00a01\u00a0")
    assert read("-", stdin=pasted) == read("-", stdin=GML)


def test_a_bare_number_needs_its_unit_named():
    text = directed((0, 1), extra="capacity 40 delay 3")
    problem, notes = read("-", stdin=text)
    assert problem["links"][0]["rate"] == "1Gbit/s" and "ignoring 'capacity'" in notes
    link = read("-", "--rate-unit", "1Mbit/s", "--time-unit", "1ms", stdin=text)[0]["links"][0]
    assert (link["rate"], link["delay"]) == ("40Mbit/s", "3ms")


@pytest.mark.parametrize("position", [[0.5, 0.25], [1845, 894]])
def test_places_in_a_drawing_are_not_coordinates(position):
    nodes = [{"id": [0, 0], "pos": [0, 0]}, {"id": "b", "pos": position}]
    text = json.dumps({"nodes": nodes, "links": [{"source": 0, "target": 1}]})
    link = read("-", stdin=text)[0]["links"][0]
    assert (link["between"], link["delay"]) == (["(0, 0)", "b"], "1ms")


def test_parallel_links_are_separate_capacity(tmp_path):
    network = save(tmp_path, "net", directed((0, 1), (0, 1), extra='rate "10Mbps"'))
    flows = "id,from,to,packet,rate,deadline\nf,0,1,1kB,8Mbps,1s\ng,0,1,1kB,8Mbps,1s"
    plan = glbf_json("plan", network, "-", stdin=flows)
    assert sorted(flow["routes"][0].get("parallel", [0]) for flow in plan["flows"]) == [[0], [1]]


def test_xml_in_its_declared_encoding(tmp_path):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?><graphml><graph><node id="Łódź"/></graph>'
    file = save(tmp_path, "net", (text + "</graphml>").encode("iso-8859-2"))
    assert list(read(file)[0]["nodes"]) == ["Łódź"]


@pytest.mark.parametrize(
    "text, words",
    [
        (GML.replace("target 1 ", "target 9 "), ":7: an edge has the unknown node '9'"),
        (GML.replace("id 3", "id 1"), ":6: the node id '1' is repeated"),
        (GML.replace("dist 200", "dist -1"), ":8: dist: got '-1'"),
        (GML.replace("1.0E10", "-5"), ":7: LinkSpeedRaw: '-5' is negative"),
        (GML.rstrip("]\n"), "the file ends too early"),
        (GRAPHML.replace("</graph>", ""), ":17: invalid XML: mismatched tag"),
        ("<html></html>", "expected <graphml>"),
    ],
)
def test_bad_graphs(text, words):
    assert words in refusal("-", stdin=text)


@pytest.mark.parametrize(
    "name, nodes, links",
    [
        ("zoo/Abilene.gml", 11, 28),
        ("zoo/Geant2012.graphml", 40, 122),
        ("zoo/Esnet.gml", 68, 184),
        ("zoo/Interoute.gml", 110, 312),
        ("zoo/DialtelecomCz.gml", 193, 302),
        ("zoo/Internet2.gml", 20, 52),
        ("zoo/Arpanet19719.gml", 18, 44),
        ("zoo/Psnc.graphml", 36, 82),
        ("topohub/polska.links-2023.json", 12, 36),
        ("topohub/africa_nosc.edges.json", 136, 328),
        ("sndlib/germany50.gml", 50, 176),
        ("dglbf/cev.gml", 46, 110),
    ],
)
def test_real_topologies(name, nodes, links):
    assert glbf_json("plan", shared(f"data/{name}"))["network"] == {"nodes": nodes, "links": links}


@pytest.mark.parametrize("name", ["Abilene", "Esnet", "Geant2012", "Uran"])
def test_the_zoos_two_formats_agree(name):
    assert read(shared(f"data/zoo/{name}.gml"))[0] == read(shared(f"data/zoo/{name}.graphml"))[0]
