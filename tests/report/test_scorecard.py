import pytest

from bagnb.publish.pages.markdown import plain, render
from bagnb.report.scorecard import SLIP, Scorecard, is_positive, other_settings
from bagnb.report.text import literal, number


@pytest.mark.parametrize(
    ("ours", "options", "verdict"),
    [
        (1.004, {}, "agrees"),
        (1.006, {}, "differs"),
        (1.15, {"error": 0.03, "spread": 0.04}, "agrees"),
        (1.16, {"error": 0.03, "spread": 0.04}, "differs"),
        (1.05, {"error": 0.001, "within": 0.04}, "differs"),
        (1.05, {"error": 0.01, "within": 0.04}, "not judged"),
        (1.02, {"error": 0.005, "within": 0.04}, "agrees"),
        (1.2, {"error": 0.1, "telling": 0.1}, "not judged"),
        (float("nan"), {"error": 1}, "differs"),
    ],
)
def test_verdicts(ours, options, verdict):
    card = Scorecard("Someone")
    card.figure("item", 1.0, ours, **options)
    assert card.rows[0].verdict == verdict


@pytest.mark.parametrize(
    ("published", "count", "options", "verdict"),
    [
        (20, 400, {}, "agrees"),
        (8, 400, {}, "not judged"),  # a lone near miss
        (2, 400, {}, "differs"),  # within three sds of the mean, but far below every run
        (20, 400, {"telling": 2}, "not judged"),
        (8, 20, {}, "not judged"),
        (90, 20, {}, "differs"),
    ],
)
def test_a_skewed_figure_is_judged_by_its_quantiles(published, count, options, verdict, rng):
    card = Scorecard("Someone")
    card.among("item", published, 9.3 + rng.exponential(4, count), **options)
    assert card.rows[0].verdict == verdict


@pytest.mark.parametrize(
    ("published", "verdict"),
    [(4, "not judged"), (6, "agrees"), (994, "agrees"), (996, "not judged"), (1300, "differs")],
)
def test_the_range_is_the_middle_99_percent(published, verdict):
    card = Scorecard("Someone")
    card.among("item", published, range(1001), digits=0)
    assert (card.rows[0].ours, card.rows[0].verdict) == ("500 (5 to 995)", verdict)


def test_only_a_row_that_differs_says_why_and_weak_evidence_abstains():
    card = Scorecard("Someone")
    for value in 1.0, -1.0, 0.2:
        card.claim("positive", "", "", is_positive(value, 0.1), difference=SLIP)
    assert [(row.verdict, row.difference) for row in card.rows] == [
        ("agrees", ""),
        ("differs", SLIP),
        ("not judged", ""),
    ]


def test_a_smaller_run_is_judged_only_where_size_does_not_matter():
    card = Scorecard("Someone", other_settings(n=(10, 1000), m=(5, 5)))
    card.claim("random", "", "", False)
    card.claim("exact", "", "", False, always=True)
    assert [row.verdict for row in card.rows] == ["not judged", "differs"]
    assert card.rows[0].note == "Not judged at these settings: n = 10, in place of 1000."


@pytest.mark.parametrize("text", ["<img src=x>", "$a$ and $b$", "**a** _b_ `c`", "[a](b) ![c](d)", "a|b\\", "&amp;"])
def test_users_text_stays_text_in_markdown(text):
    markup = render(literal(text))
    assert plain(markup) == text and markup.count("<") == 2


def test_numbers_do_not_show_the_last_bits():
    assert number(-1e-17) == "0.00"
    assert number(0.125 + 1e-16) == number(0.125 - 1e-16)


def test_punctuation_stays_on_the_line_of_its_formula():
    markup = render("Both $a$ and $b$.")
    assert markup.count('class="unbroken"') == 1 and plain(markup.split('class="unbroken">')[1]) == "b."


def test_rows_can_be_taken_from_another_card_as_released_notebooks_do():
    card, other = Scorecard("Someone"), Scorecard("Someone")
    card.claim("second", "true", "true", True)
    other.claim("first", "true", "true", True)
    card.rows[:0] = other.rows
    assert [row.item for row in card.rows] == ["first", "second"]
