# SPDX-License-Identifier: BSD-2-Clause
"""Tables of flows and links, as spreadsheets and people save them."""

import pytest

from support.inputs import NETWORK, read, refusal, save
from support.programs import glbf_json
from support.shared import shared

CLEAN = """\
id,from,to,packet (B),rate,latency (ms),tolerance,reliability,avoid
motion,plc,robot,1200,2.5 Mbit/s,8.125,500 µs,0.99,
vidéo,robot,Zürich 1,200,10 Mbit/s,12,1.5 ms,0.9,motion
"""
HEADER, ROWS = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
# A spreadsheet writes numbers with its own decimal mark, and leaves text such as "0.5 ms" as typed.
MIXED = "id;from;to;packet;rate (kbit/s);latency (ms);tolerance\nf;plc;robot;64B;{};2,5;0.5 ms"
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    "semicolons": EUROPEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "title": 'Flows: plant 4,,,\n"Made on 1 May, by hand"\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "stray spaces": CLEAN.replace(",", " \u00a0, "),
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "upper case": f"{HEADER.upper()}\n{ROWS}",
    "other headers": "Flow ID,Source,Destination,packet_bytes,Bandwidth,latency [ms],"
    "Tolerance,Reliability,Avoid,Notes\n" + ROWS,
    "row of units": "id,from,to,packet,rate,latency,tolerance,reliability,avoid\n,,,B,,ms\n" + ROWS,
    "other units": CLEAN.replace("2.5 Mbit/s", "2500kbps").replace("1.5 ms", "1.5e3us"),
    "plus or minus": CLEAN.replace("500 µs", "± 500 µs").replace("1.5 ms", "+/-1.5 ms"),
    "plus or minus above": CLEAN.replace("tolerance", "tolerance (± ms)").replace("5 ms", "5"),
    "percentages": CLEAN.replace("0.99", "99%").replace("0.9,", "90 %,"),
    "joined tables": CLEAN.replace("vidéo", f"{HEADER}\nvidéo"),
}


@pytest.fixture
def network(tmp_path):
    return save(tmp_path, "net.yaml", NETWORK)


def test_a_clean_table(network):
    problem, notes = read(network, "-", stdin=CLEAN)
    assert notes == "" and problem["flows"]["vidéo"]["avoid"] == ["motion"]
    assert list(problem["flows"]["motion"].values()) == (
        ["plc", "robot", "1200B", 1, "2.5Mbit/s", "8.125ms", "500us", 0.99]
    )


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_problem(tmp_path, network, form):
    assert read(network, save(tmp_path, "f", SAVED[form]))[0] == read(network, "-", stdin=CLEAN)[0]


@pytest.mark.parametrize(
    "text, words",
    [
        (CLEAN.replace("1200", '"1,200"'), ":2: flow 'motion': packet: '1,200' is ambiguous"),
        (EUROPEAN.replace("1200", "1.200"), "'1.200' is ambiguous"),
        (EUROPEAN.replace("1200", "1,200"), "'1,200' is ambiguous"),
        (CLEAN.replace("1200", "1.200"), "'1.200' is ambiguous"),
        (MIXED.format("1.400"), "the point may mark thousands or decimals; write 1400, or 1.4000"),
        (MIXED.format("1,400"), "the comma may mark thousands or decimals; write 1400, or 1.4000"),
        ("id;src;dst;size;period;deadline\n0;plc;[robot];64;500.000;9", "'500.000' is ambiguous"),
        ("id;from;to;packet;rate;deadline\nf;plc;robot;64B;1,000kbps;9ms", "is ambiguous"),
        (CLEAN.replace("(B)", "(mb)"), ":1: column 'packet (mb)': the unit 'mb' is ambiguous"),
        (CLEAN.replace(" (ms)", ""), ":2: flow 'motion': latency: '8.125' has no unit"),
        (CLEAN.replace("tolerance", "tolernace"), "did you mean 'tolerance'?"),
        (CLEAN.replace("1.5 ms", "1,5 ms"), ":3: the row has 10 cells, but the header has 9"),
        (CLEAN.replace("vidéo", "motion"), ":3: flow 'motion' is repeated"),
        (CLEAN.replace("vidéo", '"vidéo'), ":3: the cell that starts here has no closing"),
    ],
)
def test_doubt_is_named(network, text, words):
    assert words in refusal(network, "-", stdin=text)


def test_every_letter_of_windows_1252_is_read(tmp_path, network):
    letters = [c for c in bytes(range(128, 256)).decode("cp1252", "ignore") if c.isalpha()]
    ids = [f"{letter}x{letter}" for letter in letters] + ["„Maß“", "CAFÉ’s", "«\u00a0été\u00a0»"]
    text = "id,from,to,packet,rate,deadline\n"
    text += "".join(f"{name},plc,robot,64B,1Mbps,9ms\n" for name in ids)
    assert list(read(network, save(tmp_path, "f", text.encode("cp1252")))[0]["flows"]) == ids


def test_an_unknown_column_is_reported(network):
    notes = read(network, "-", stdin=f"{HEADER},owner\n{ROWS}")[1]
    assert "ignoring the unknown column 'owner'" in notes


def test_paths_and_matches_in_cells(network):
    text = "id,from,to,packet,rate,deadline,path,dst,dst_port,match\n"
    text += "f,plc,robot,64B,1Mbps,9ms,plc > Zürich 1 > robot,10.0.0.1,5000,{protocol: udp}"
    flow = read(network, "-", stdin=text)[0]["flows"]["f"]
    assert flow["path"] == ["plc", "Zürich 1", "robot"]
    assert flow["match"] == {"protocol": "udp", "dst": "10.0.0.1", "dst_port": 5000}


def test_a_table_of_links_defines_its_nodes():
    problem, notes = read("-", stdin="source,target,delay_ms,rate\na,b,2,1Gbps\nb,c,3,1Gbps")
    assert [link["between"] for link in problem["links"]] == [["a", "b"], ["b", "c"]]
    assert "taking each as two-way" in notes


@pytest.mark.parametrize(
    "text",
    [
        "from,to,rate\na,b,1Gbps\nb,a,1Gbps\nb,c,1Gbps",
        'link,rate,t_proc,t_prop\n"(a, b)",1,9,0\n"(b, a)",1,9,0\n"(b, c)",1,9,0',
    ],
)
def test_the_flag_gives_each_lone_link_of_a_table_its_reverse(text):
    assert [link.get("from") for link in read("-", stdin=text)[0]["links"]] == [None, "b"]
    links = read("-", "--direction=both", stdin=text)[0]["links"]
    assert [link["between"] for link in links] == [["a", "b"], ["b", "c"]]


def test_a_flow_that_avoids_itself_is_reported(network):
    notes = read(network, "-", stdin=CLEAN.replace(",motion", ",vidéo"))[1]
    assert ":3: flow 'vidéo' avoids itself" in notes


def test_tsnkit_with_a_multicast_stream(tmp_path):
    rows = ['"(0, 1)",8,0.1,2000,50', '"(1, 0)",8,1,3000,0', '"(1, 2)",8,1,2000,0']
    links = save(tmp_path, "topo.csv", "\r\n".join(["link,q_num,rate,t_proc,t_prop", *rows]))
    streams = "stream,src,dst,size,period,deadline,jitter\n"
    streams += '0,0,[2],250,1000000,900000,0\n1,1,"[0, 2]",100,500000,500000,0\n'
    problem = read(links, "-", stdin=streams)[0]
    assert problem["nodes"]["0"] == {"processing": "3us"}
    assert problem["links"][0] == {"from": "0", "to": "1", "delay": "50ns", "rate": "100Mbit/s"}
    assert list(problem["flows"]["0"].values()) == ["0", "2", "250B", 1, "2Mbit/s", "900us"]
    assert problem["flows"]["1"]["to"] == ["0", "2"]
    tree = glbf_json("plan", links, "-", stdin=streams)["flows"][1]
    assert [route["path"] for route in tree["routes"]] == [["1", "0"], ["1", "2"]]
    plan = glbf_json("plan", links, "-", "--calculus", "paper", stdin=streams, status=1)
    placed, multicast = plan["flows"]
    assert placed["admitted"] and multicast["reason"] == "unsupported"
    assert "multicast" in multicast["detail"]


@pytest.mark.parametrize("name, counts", [("1", (16, 30, 10)), ("200", (36, 72, 190))])
def test_real_tsnkit_files(name, counts):
    files = [shared(f"data/tsnkit/{name}_{part}.csv") for part in ("task", "topo")]
    plan = glbf_json("plan", *files, status=None)
    assert (*plan["network"].values(), len(plan["flows"])) == counts
