# SPDX-License-Identifier: BSD-2-Clause
"""The report as Chromium shows it."""

import json
import random
import xml.etree.ElementTree as xml

import pytest

from support import substation
from support.browser import Browser
from support.programs import glbf
from support.results import made_up_comparison, made_up_run, measured

# Texts of a figure that stick out of it or cover each other. A font's box is taller than its ink.
UNREADABLE = """[...document.querySelectorAll("svg")].flatMap(svg => {
  const frame = svg.getBoundingClientRect();
  const texts = [...svg.querySelectorAll("text")];
  const boxes = texts.map(text => text.getBoundingClientRect());
  const outside = a => a.left < frame.left - 1 || a.right > frame.right + 1 ||
    a.top < frame.top - 2 || a.bottom > frame.bottom + 2;
  const covers = (a, b) => a.left < b.right && b.left < a.right && a.top + 3 < b.bottom &&
    b.top + 3 < a.bottom;
  return texts.filter((_, i) => boxes[i].width &&
    (outside(boxes[i]) || boxes.slice(0, i).some(other => covers(boxes[i], other))))
    .map(text => svg.parentNode.dataset.name + ": " + text.textContent);
})"""
# Beside the page's own choice. Spacing makes wider and narrower fonts of any that are installed.
FONTS = [
    "font-family: sans-serif",
    "font-family: serif; font-weight: bold",
    "font-family: monospace",
    "font-family: sans-serif; font-weight: bold; letter-spacing: .1em",
    "font-family: serif; letter-spacing: -.1em",
]
SHOWN_FLOWS = """[...document.querySelectorAll("#run tbody tr:not([hidden]) th")]
  .map(cell => cell.textContent)"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("chromium"))
    yield browser
    browser.close()


def assert_readable(browser, fonts=FONTS):
    for font in ["", *fonts]:
        rule = json.dumps(f"body, text {{ {font} }}")
        browser.value(f"var sheet = document.styleSheets[0]; "
                      f"var added = sheet.insertRule({rule}, sheet.cssRules.length)")
        assert browser.value(UNREADABLE) == [], font
        assert browser.value("document.documentElement.scrollWidth <= innerWidth"), font
        browser.value("sheet.deleteRule(added)")


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report, and checks what holds for every page."""

    def show(result, **fonts):
        page = tmp_path / "report.html"
        glbf("report", "-", "--output", page, stdin=json.dumps(result))
        browser.open(page)
        assert browser.value('document.body.className') == "scripted"
        assert_readable(browser, **fonts)
        kinds = [event["method"] for event in browser.events]
        assert kinds.count("Network.requestWillBeSent") == 1
        assert not {"Log.entryAdded", "Runtime.exceptionThrown"} & set(kinds)
        return page

    return show


def test_a_figure_is_saved_as_a_file_that_stands_alone(browser, show, tmp_path):
    page = show(made_up_run(5, 3, compare=True))
    assert page.stat().st_size < 200_000
    assert browser.value('document.querySelectorAll("figure button").length') == 14
    browser.call("Page.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path))
    browser.value('document.querySelector(".timeline button").click()')
    browser.wait_for("Page.downloadProgress", state="completed")
    saved = tmp_path / "03-timeline-f0.svg"
    assert xml.parse(saved).getroot().get("width") == "960"
    browser.open(saved)
    assert "Latency (ms)" in browser.value("document.documentElement.textContent")
    assert browser.value('getComputedStyle(document.querySelector("text")).fontSize') == "12px"


def test_names_stay_text(browser, show):
    names = [
        "<script>window.hit = 1</script>",
        '"><img src=x onerror="window.hit = 1">',
        "</title></svg><b id=hit>&amp; '%s%n",
        "制御装置のとても長い名前です" * 9,
        "W" * 300,
    ]
    text = json.dumps(made_up_run(5, 5, compare=True))
    for number, name in enumerate(names):
        for prefix in "nf":
            text = text.replace(f'"{prefix}{number}"', json.dumps(name))
    result = json.loads(text)
    result["run"] |= {"command": names[0], "kernel": "a\u202eb\x1b\uffff"}
    result["flows"].append({"id": "no", "admitted": False, "reason": names[1], "detail": names[2]})
    show(result)
    assert browser.value(SHOWN_FLOWS) == names
    assert browser.value('[typeof hit, document.scripts.length, document.images.length]') == [
        "undefined", 1, 0]
    assert "a\ufffdb\ufffd\ufffd" in browser.value('document.querySelector("footer").textContent')


def test_a_middling_network_on_a_phone(browser, show):
    show(made_up_run(40, 30))
    browser.call(
        "Emulation.setDeviceMetricsOverride", width=400, height=800, deviceScaleFactor=1,
        mobile=False,
    )
    try:
        assert browser.value("innerWidth") == 400
        assert_readable(browser)
    finally:
        browser.call("Emulation.clearDeviceMetricsOverride")


def test_figures_are_readable_in_a_program_that_ignores_a_texts_length(browser, show):
    """As rsvg-convert does, in the font that a new Debian has."""
    show(made_up_comparison(40, 8), fonts=[])
    browser.value('document.querySelectorAll("text").forEach(x => x.removeAttribute("textLength"))')
    assert_readable(browser, ['font-family: "DejaVu Sans", Helvetica, Arial'])


def test_an_axis_of_long_numbers_stays_readable(show):
    """A latency of a second that varies by microseconds needs seven digits at every tick."""
    result, latency = made_up_run(5, 1), 1_234_560_000
    window = {"min": latency - 4000, "max": latency + 4000}
    result["flows"][0] |= {"latency_ns": latency, "window_ns": window,
                           "measured": measured(latency, 2000, window, 50, random.Random(1))}
    assert ">1.234562<" in show(result).read_text()


def test_trees_and_rules_stay_readable_and_their_names_stay_text(browser, show):
    text = json.dumps(substation.as_run(substation.plan()))
    show(json.loads(text), fonts=FONTS[-2:])
    for name in "breaker-1", "bay-1", "duct-7", "north", "encrypted", "poll.return", "spare":
        text = text.replace(f'"{name}"', json.dumps(f"<img src=x>{name} {'W' * 40}"))
    show(json.loads(text), fonts=[])
    assert browser.value("document.images.length") == 0
    browser.value('document.querySelector("#run [data-routes]").click()')
    assert "NaN" not in browser.value('document.querySelector(".picked").innerHTML')


def test_5000_flows_on_1000_nodes(browser, show):
    result = made_up_run(1000, 5000)
    assert show(result, fonts=[]).stat().st_size < 2_000_000
    assert browser.value('document.querySelector("h1").textContent') == (
        "50 of 5,000 flows missed their windows"
    )
    assert len(browser.value(SHOWN_FLOWS)) == 5000

    browser.value("""const search = document.querySelector("input");
        search.value = "F123"; search.dispatchEvent(new Event("input"))""")
    browser.value('document.querySelectorAll("#run thead button")[3].click()')
    found = {flow["id"]: flow for flow in result["flows"] if flow["id"].startswith("f123")}
    shown = browser.value(SHOWN_FLOWS)
    medians = [round(found[name]["measured"]["latency_ns"]["p50"], -6) for name in shown]
    assert sorted(shown) == sorted(found) and medians == sorted(medians)

    browser.value('document.querySelector("#run tr:not([hidden]) [data-routes]").click()')
    stops = browser.value("""document.querySelector(".picked path").getAttribute("d")
        .split(/[ML]/).slice(1).map(stop => stop.split(" "))
        .map(([x, y]) => document.querySelector(`.load [cx="${x}"][cy="${y}"]`).textContent)""")
    assert stops == found[shown[0]]["routes"][0]["path"]
