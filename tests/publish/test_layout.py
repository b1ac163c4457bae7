"""In a real browser, if there is one: no text runs out of its cell or box, and no page is wider than the window."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from bagnb.publish.pages.templating import templates

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PUBLISHED = Path(__file__).parents[2] / "reports" / "thesis"
FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
MEASURE = """<script>
for (const fold of document.querySelectorAll("details")) fold.open = true;
const boxes = [document.documentElement, ...document.querySelectorAll("td, th, .card, .code pre")];
const spilt = boxes.filter(box => box.clientWidth && box.scrollWidth > box.clientWidth + 1);
document.body.textContent = JSON.stringify(spilt.map(box => box.tagName + " " + box.textContent.slice(0, 60)));
</script>"""


def overflows(page, width, folder):
    """With today's style sheet in place of the one that the page was built with."""
    style = templates.get_template("style.css").render()
    page = re.sub(r"(?s)(?<=<style>\n).*?@media screen.*?\n}\n?", lambda _: style, page, count=1)
    assert style in page
    (file := folder / "page.html").write_text(page.replace("</body>", f"{MEASURE}</body>"), encoding="utf-8")
    flags = [*FLAGS.split(), f"user-data-dir={folder / 'profile'}", f"window-size={width},900", "dump-dom"]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)  # it does not start as root otherwise
    command = [CHROMIUM, *(f"--{flag}" for flag in flags), file.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120).stdout
    return json.loads(html.unescape(re.search(r"(?s)<body>(.*)</body>", shown)[1]))


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
@pytest.mark.parametrize("width", [500, 1000])
@pytest.mark.parametrize("name", ["index", "scorecard", "13_missing_and_survival"])
def test_text_stays_in_its_box(name, width, tmp_path):
    assert overflows((PUBLISHED / f"{name}.html").read_text(encoding="utf-8"), width, tmp_path) == []
