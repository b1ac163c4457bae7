"""What keeps a page true away from its defaults: checks on parameters, the scorecard's gate, and the article."""

import ast
import re

import numpy as np
import pytest

from bagnb._files import read_text, shipped
from bagnb.cli import main
from bagnb.publish.pages import site
from bagnb.publish.records.builds import Build
from bagnb.publish.records.chapters import all_chapters
from bagnb.publish.records.profiles import plan
from bagnb.publish.records.record import folds_of
from bagnb.report.parameter_types import ParameterError
from bagnb.report.parameters import as_list
from bagnb.report.scorecard import OWN_AIMS, RULES, Scorecard, is_within
from bagnb.simulation.runner import Runner
from bagnb.studies import duan, zhao

NUMBERED = {name: chapter for name, chapter in all_chapters().items() if name[0].isdigit()}
each_chapter = pytest.mark.parametrize("chapter", NUMBERED.values(), ids=NUMBERED)
THESIS = shipped("notebooks").parent / "reports" / "thesis"


@pytest.mark.parametrize("value", ["0.3,0.9", "[0.3, 0.9]", [0.3, 0.9], (0.3, "0.9", 0.3)])
def test_a_list_is_read_as_papermill_passes_it(value):
    assert as_list(value, float) == [0.3, 0.9] and as_list(0.9, float) == as_list("0.9", float) == [0.9]


@pytest.mark.parametrize(
    ("chapter", "setting", "words"),
    [
        ("02", "rhos=0.3,1", "Each of rhos must be from 0 to 0.99, not 1.0"),
        ("03", "r2s=[]", "at least one value"),
        ("04", "selectors=fsr", "Did you mean 'ffsr'"),
        ("02", "n=40", "at least 96"),
        ("07", "correlation=0.1,0.2,0.3", "one for each"),
        ("11", "keep=abdomen", "Did you mean 'abdom'"),
    ],
)
def test_an_impossible_value_is_refused_before_the_run(chapter, setting, words):
    with pytest.raises(ParameterError, match=words):
        plan([chapter], "smoke", [setting])


def test_one_selector_alone_gets_the_numbers_that_it_has_by_default():
    both, alone = (
        duan.cells(["M1"], [0.2], [0.3], names, n_resamples=20)[0] for names in (["ffsr", "alasso"], ["ffsr"])
    )
    found = Runner(0, 1).run(duan.parallel_bootstrap, [both, alone], 2, 2)
    np.testing.assert_allclose(found[alone]["ffsr vod"], found[both]["ffsr vod"])


def test_zhaos_example_takes_a_size_and_a_correlation(rng):
    X, y = zhao.example_at(5000, -0.8, "parametric", 10).sample(rng)
    assert len(y) == 5000 and np.corrcoef((y - X @ zhao.SLOPES).T)[0, 1] == pytest.approx(-0.8, abs=0.03)
    assert zhao.example_at(200, 0.5, "pairs", 10) == zhao.Example("pairs", 10)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "Wrong."),
        ({"settings": {"subject": (82, 1)}}, ""),
        ({"unless": "Too small."}, ""),
        ({"real_data": False}, ""),
    ],
)
def test_a_sentence_about_a_source_needs_a_row_judged_at_its_settings(options, said):
    card = Scorecard("Someone", **options)
    card.figure("the sd", 8.02, 13.7)
    assert card.if_differs("the sd", "Wrong.") == card.if_judged("the sd", "Wrong.") == said
    with pytest.raises(ValueError, match="No row"):
        card.if_judged("the mean", "Right.")


@each_chapter
def test_a_chapter_quotes_differences_only_through_the_gate(chapter):
    calls = [node for node in ast.walk(ast.parse(chapter.path.read_text())) if isinstance(node, ast.Call)]
    shown = [call for call in calls if re.fullmatch(r"(card|aims)\.show", ast.unparse(call.func))]
    assert shown and all(ast.unparse(part.func) == "card.if_differs" for call in shown for part in call.args)


@each_chapter
def test_a_chapter_writes_out_its_method_and_has_folded_solutions(chapter):
    tagged = {
        tag: [cell for cell in chapter.read().cells if tag in cell.metadata.get("tags", [])]
        for tag in ("method", "solution")
    }
    assert len(tagged["method"]) == 1 and "show.agreement(" in chapter.path.read_text()
    assert len(tagged["solution"]) >= 2
    assert all(folds_of(cell) == {"outputs_hidden": True, "source_hidden": True} for cell in tagged["solution"])


@pytest.mark.parametrize(
    ("value", "verdict"), [(0.95, True), (0.935, None), (0.925, None), (0.91, False), (0.99, False)]
)
def test_the_rule_for_margins(value, verdict):
    assert is_within(value, 0.005, 0.93, 0.97) is verdict


@pytest.mark.parametrize(
    ("first", "second", "verdicts"),
    [
        (2.9, 0.0, ["not judged", "agrees", "differs"]),
        (2.9, 2.8, ["differs", "differs", "differs"]),
        (2.9, 9.0, ["differs", "differs", "differs"]),
        (9.0, 0.0, ["differs", "agrees", "differs"]),
    ],
)
def test_a_near_miss_is_not_judged_if_it_is_its_tables_only_miss(first, second, verdicts, rng):
    card, runs = Scorecard("Someone"), rng.normal(size=20_000)
    for item, published in {"Table 1: a": first, "Table 1: b": second, "Table 2: c": 9.0}.items():
        card.among(item, published, runs)
    assert [row.verdict for row in card.rows] == verdicts


NUMBERED = {  # what each source numbers
    "Duan": "Theorem 1 2 3; Lemma 1 2; Corollary 1; Figure 4.1 4.9; Table 4.1 4.2 4.3 4.11 4.12 5.1 5.2 6.1 6.2 6.3",
    "Efron and Kwon": "Theorem 1; Corollary 1; Figure 1 2 3 4 8 9; Table 1 2 3",
    "Zhao": "Theorem 1.1 1.2 2.1 2.2 2.3 2.4; Figure 2.1 2.2 2.3; Table 2.1 2.2 2.3; Section 2.3 2.4.1 2.4.2",
    "Irizarry's notes": "Figure 8.1 8.2 8.3 8.4 8.5; Table 8.1",
    "Chen's notes": "Algorithm 1",
}


@pytest.mark.parametrize("source", NUMBERED)
def test_all_that_a_source_numbers_has_a_row(source):
    rows = site.scorecard_table(Build.read_whole(THESIS).chapters)
    items = "\n".join(rows.loc[rows["source"] == source, "item"])
    for kind, *numbers in map(str.split, NUMBERED[source].split(";")):
        for number in numbers:
            assert re.search(rf"{kind}s? ([\d.]+(,| and| to) )*{re.escape(number)}(?![\d.])", items), f"{kind} {number}"


def test_every_published_verdict_names_its_rule_and_no_fit_agrees():
    rows = site.scorecard_table(Build.read_whole(THESIS).chapters)
    assert set(rows.loc[rows["ours"] != "", "rule"]) <= set(RULES)
    assert "agrees" not in set(rows.loc[rows["rule"] == "fitted", "verdict"])
    assert rows["rule"][rows["ours"] != ""].eq("aim").equals(rows["source"][rows["ours"] != ""].eq(OWN_AIMS))


@pytest.mark.parametrize("names", [["06_cholesterol"], ["11_stability", "your_data"], list(all_chapters())])
def test_the_article_speaks_only_of_the_chapters_that_are_built(names):
    chapters = [summary for summary in Build.read_whole(THESIS).chapters if summary.name in names]
    pages = site.front(chapters)
    for page, anchor in re.findall(r'href="([\w.]*)#?([\w-]*)"', pages["index.html"]):
        assert page.removesuffix(".html") in [*names, "index", "scorecard", ""]
        if anchor and (page or "index.html") in pages:  # test_site.py follows the links into chapters
            assert f'id="{anchor}"' in pages[page or "index.html"]
    assert ("8.02" in pages["index.html"]) == ("06_cholesterol" in names)


def test_a_page_numbers_its_tables(project):
    assert main(["build", "01", "--out", "built", "-p", "size=4"]) == 0
    assert ">Table 1.</b> <p>Errors." in read_text(project / "built" / "01_first.html")
