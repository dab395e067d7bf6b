# SPDX-License-Identifier: BSD-2-Clause
"""Takes the README's picture, an excerpt of the demo's report: picture.py REPORT.html OUT.png"""

import base64
import sys
import tempfile
from pathlib import Path

from support.browser import Browser

# The verdict, the comparison, and the first flow's latency over time. Gives the excerpt's size.
EXCERPT = """{
    const parts = ["header", "#networks", ".table:has(#comparison)", "figure.timeline"];
    document.body.replaceChildren(...parts.map(part => document.querySelector(part)));
    document.querySelectorAll("button").forEach(button => button.remove());
    document.querySelector("#networks").style.marginTop = "28px";
    document.body.style.cssText = "margin: 0; padding: 16px 24px";
    [document.body.offsetWidth, document.body.offsetHeight]
}"""


def take(report: Path, picture: Path) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        browser = Browser(Path(profile))
        try:
            browser.open(report)
            width, height = browser.value(EXCERPT)
            clip = {"x": 0, "y": 0, "width": width, "height": height, "scale": 1}
            shot = browser.call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        finally:
            browser.close()
    picture.write_bytes(base64.b64decode(shot["data"]))


if __name__ == "__main__":
    take(Path(sys.argv[1]), Path(sys.argv[2]))
