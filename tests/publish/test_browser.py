"""The site in Chromium, opened from disk: on a phone and on a desk, light and dark, by keyboard, and in print."""

import csv
import io
import shutil

import pytest

from bagnb.publish.records.chapters import all_chapters

PHONE, DESK = 390, 1280
SCREENS = [(PHONE, "light"), (PHONE, "dark"), (DESK, "light"), (DESK, "dark")]
each_screen = pytest.mark.parametrize(("width", "scheme"), SCREENS)


@pytest.fixture
def visit(browser, published_site):
    """Opens a page. The test fails if a script throws, or if anything is asked of the network."""
    contexts, faults = [], []

    def open_page(address, width=DESK, scheme="light", folder=published_site):
        contexts.append(browser.new_context(viewport={"width": width, "height": 800}, color_scheme=scheme))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
        page.goto(f"{folder.as_uri()}/{address}")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


def is_in_view(page, selector):
    """On the screen, and not under the bar at its top."""
    return page.locator(selector).evaluate(
        """element => {
            const box = element.getBoundingClientRect();
            return element.contains(document.elementFromPoint(box.left + 5, box.top + 5));
        }"""
    )


def press_on(page, selector):
    page.locator(selector).first.focus()
    page.keyboard.press("Enter")


@each_screen
def test_search_leads_to_the_section_by_keyboard(visit, width, scheme):
    page = visit("05_ncaa.html", width, scheme)
    page.keyboard.press("/")
    page.keyboard.type("BONFERRONI band")
    page.wait_for_selector(".hits a[href^='08_smoother_bands.html#']")
    page.keyboard.press("ArrowDown")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    assert "08_smoother_bands.html#" in page.url and is_in_view(page, "h2:target, h3:target")
    assert "Bonferroni" in page.locator("main").inner_text()


def test_search_says_when_it_finds_nothing_and_keeps_the_query_as_text(visit):
    page = visit("index.html")
    page.get_by_label("Search all pages").fill("<img src=x onerror=fail()>")
    page.get_by_text("No sections found.").wait_for()
    page.keyboard.press("Escape")
    assert page.locator(".hits").is_hidden()


@each_screen
def test_the_filter_leads_to_a_row_and_the_row_to_its_evidence(visit, published_site, width, scheme):
    with (published_site / "scorecard.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    slips = [row for row in rows if row["source"] == "Duan" and row["difference"] == "slip in the text"]
    page = visit("scorecard.html", width, scheme)
    page.locator("select[name=source]").focus()
    page.keyboard.type("Duan")
    page.keyboard.press("Tab")
    page.keyboard.type("differs: slip")
    shown = page.locator(".scorecard tbody tr:visible td:first-child").all_inner_texts()
    assert slips and shown == [row["item"] for row in slips]
    assert page.locator("output").inner_text() == f"{len(slips)} of {len(rows)} rows"
    with page.expect_navigation():
        press_on(page, ".scorecard tr:visible td:first-child a")
    assert f"{slips[0]['chapter']}.html#" in page.url and is_in_view(page, ":target")


def test_the_filter_keeps_its_words_on_the_way_back(visit):
    page = visit("scorecard.html")
    page.get_by_label("With the words").fill("cover")
    counted = page.locator("output").inner_text()
    with page.expect_navigation():
        press_on(page, ".scorecard tr:visible td:first-child a")
    page.go_back()
    page.get_by_text(counted).wait_for()
    assert page.get_by_label("With the words").input_value() == "cover"


def test_search_puts_the_whole_phrase_first(visit):
    page = visit("index.html")
    page.get_by_label("Search all pages").fill("out of bag")
    page.wait_for_selector(".hits a")
    assert "out of bag" in page.locator(".hits a").first.inner_text().lower().replace("-", " ")


@each_screen
def test_a_mailed_page_still_offers_its_tables(visit, published_site, tmp_path, width, scheme):
    shutil.copy(published_site / "02_simulation.html", tmp_path)
    page = visit("02_simulation.html", width, scheme, folder=tmp_path)
    table = page.locator("figure.tabular", has_text="The mean bias ratio and CV").first
    with page.expect_download() as download:
        table.get_by_text("CSV", exact=True).press("Enter")
    headings, first, *_ = csv.reader(io.StringIO(download.value.path().read_text(encoding="utf-8-sig")))
    assert download.value.suggested_filename.endswith(".csv")
    assert [heading for heading in headings if not heading.endswith(" ±")] == table.locator("th").all_inner_texts()
    on_page = " ".join(table.locator("tbody tr").first.locator("td").all_inner_texts())
    assert " ".join(first).split() == on_page.replace("±", "").replace("−", "-").split()

    page.get_by_label("Search all pages").fill("bias")
    page.get_by_text("Search needs the file search.js").wait_for()


@pytest.mark.parametrize("width", [PHONE, DESK])
def test_the_ways_through_the_book_work_by_keyboard(visit, width):
    page = visit("03_jackknife_after_bootstrap.html", width)
    page.keyboard.press("Tab")
    assert is_in_view(page, ".skip")
    page.keyboard.press("Enter")
    assert page.evaluate("document.activeElement.id") == "content"
    if width == PHONE:
        assert page.locator(".entries").is_hidden()
        press_on(page, ".menu > summary")
    press_on(page, ".sections a[href='#scorecard']")
    assert is_in_view(page, "h2:target") and is_in_view(page, ".home")
    with page.expect_navigation():
        press_on(page, "a[rel=next]")
    assert page.url.endswith("04_unbagged_bootstraps.html")


@pytest.mark.parametrize("name", ["index", "scorecard", *all_chapters()])
def test_text_stays_in_its_box_and_what_scrolls_says_so(visit, name):
    page = visit(f"{name}.html", PHONE)
    page.evaluate("for (const fold of document.querySelectorAll('main details')) fold.open = true")
    for width in PHONE, DESK:
        page.set_viewport_size({"width": width, "height": 800})
        page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
        spilt = page.evaluate(
            """[...document.querySelectorAll("html, td, th, .card, .table, .figure, pre")]
                .filter(box => box.clientWidth && box.scrollWidth > box.clientWidth + 1)
                .filter(box => !(box.matches(".overflows") && box.tabIndex === 0))
                .map(box => box.tagName + " " + box.textContent.slice(0, 60))"""
        )
        assert spilt == []
        assert all(width >= 600 for width in page.locator("img").evaluate_all("all => all.map(img => img.width)"))


def test_the_dark_scheme_is_dark_and_print_is_whole(visit):
    page = visit("02_simulation.html", scheme="dark")
    ground = "getComputedStyle(document.body).backgroundColor.match(/\\d+/g).map(Number)"
    assert max(page.evaluate(ground)) < 50 and page.locator(".numbers table").first.is_hidden()
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert min(page.evaluate(ground)) == 255 and page.locator(".chapters").is_hidden()
    assert all(table.is_visible() for table in page.locator("main > .numbers table").all())
