"""Every page of the published site: its links lead somewhere, its claims to their evidence, and nothing is raw."""

import html
import re
from pathlib import Path

import pytest

from bagnb.publish.pages.markdown import anchor, plain, render
from bagnb.publish.records.builds import Build
from bagnb.publish.records.released.pages import passages
from bagnb.report.outputs import Table

PUBLISHED = Path(__file__).parents[2] / "reports" / "thesis"
RECORDS = Build.read_whole(PUBLISHED).records
each_record = pytest.mark.parametrize("record", RECORDS.values(), ids=RECORDS)
NUMBER = re.compile(r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?")
RESULT = re.compile(r"(?<![\w.])(?:\d+\.\d+%?|(?!95%)\d+%)")  # whole numbers are mostly settings, as 95% is
PLACE = re.compile(
    r"(?:Tables?|Figures?|[Ss]ections?|Theorems?|Algorithms?|Examples?) \d[\d.]*(?: (?:and|to) \d[\d.]*)?"
)


@pytest.fixture(scope="module")
def pages(published_site):
    return {path.name: path.read_text(encoding="utf-8") for path in published_site.glob("*.html")}


def section(page, name):
    """From this heading to the next of its level or above."""
    level, text = re.search(rf'<h(\d) id="{re.escape(name)}">(.*)', page, re.DOTALL).groups()
    return re.split(rf"<h[1-{level}]\b", text)[0]


def test_every_link_leads_to_a_file_and_a_place_in_it(pages, published_site):
    anchors = {name: re.findall(r' id="([^"]*)"', page) for name, page in pages.items()}
    for name, page in pages.items():
        assert len(anchors[name]) == len(set(anchors[name])), name
        for link in set(re.findall(r'<a [^>]*?href="(?!data:|https://)([^"]*)"', page)):
            file, _, place = html.unescape(link).partition("#")
            assert (published_site / (file or name)).is_file(), f"{name}: {link}"
            assert not place or place in anchors[file or name], f"{name}: {link}"


def test_no_page_shows_a_missing_number(pages):
    for name, page in pages.items():
        assert [text for text in passages(page) if re.search(r"\b(nan|inf|None|NaN ±)\b(?! of)", text)] == [], name


@each_record
def test_no_table_has_a_raw_name_for_a_heading(record):
    headings = {heading for output in record.outputs() if isinstance(output, Table) for heading in output.headings}
    raw = {heading for heading in headings if "_" in heading or heading in ("rss", "mse", "mcse", "std", "index")}
    assert raw == set()


@each_record
def test_each_row_that_is_checked_names_the_section_that_treats_it(record, pages):
    for row in record.scorecard:
        if row["rule"]:
            assert row["section"] not in ("", "Scorecard"), row["item"]
            assert f' id="{anchor(row["section"])}"' in pages[f"{record.name}.html"], row["item"]


@each_record
def test_each_result_that_the_article_quotes_links_to_a_section_with_the_same_digits(record, pages):
    if record.name == "your_data":
        pytest.skip("The article does not quote it")
    for text in [record.headline or record.answer, record.differences, *record.findings]:
        markup = str(render(text))
        for place, words in re.findall(r'<a href="#([^"]*)">(.*?)</a>', markup):
            shown = " ".join(passages(section(pages[f"{record.name}.html"], place)))
            assert set(NUMBER.findall(plain(words))) <= set(NUMBER.findall(shown)), f"{words} is not in #{place}"
        unlinked = plain(re.sub(r"<(a|math) .*?</\1>", "", markup))
        assert RESULT.findall(PLACE.sub("", unlinked)) == [], unlinked


def test_the_site_is_under_25_megabytes():
    assert sum(path.stat().st_size for path in PUBLISHED.rglob("*") if path.is_file()) < 25e6
