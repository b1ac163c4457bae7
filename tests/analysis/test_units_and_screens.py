"""A row that stands for many is those many; and a column that is set aside, or is not, is accounted for."""

import numpy as np
import pandas as pd
import pytest

from bagnb.analysis.methods_paragraph import methods_paragraph
from bagnb.analysis.paper_table import paper_table
from bagnb.analysis.request import Request
from bagnb.analysis.workflow import analyze
from bagnb.reader.table import table_from


def analysed(frame, **options):
    return analyze(Request("", **{"n_resamples": 100} | options), table_from(frame))


@pytest.fixture
def batches(rng):
    x, z = rng.normal(size=(2, 60)).round(2)
    dead = rng.binomial(30, 1 / (1 + np.exp(-1.5 * x)))
    return pd.DataFrame({"x": np.where(np.arange(60) < 20, np.nan, x), "z": z, "n": 30, "dead": dead})


def test_a_gap_that_trials_share_is_filled_once(batches):
    outcomes = [batches.assign(y=1, count=batches["dead"]), batches.assign(y=0, count=30 - batches["dead"])]
    counts = pd.concat(outcomes, ignore_index=True)[["x", "z", "y", "count"]]
    dropped = analysed(batches, target=["dead"], trials="n").coefficients["estimate"].iloc[1]
    for frame, options in [
        (batches, {"target": ["dead"], "trials": "n"}),
        (batches, {"formula": "cbind(dead, n - dead) ~ x + z"}),
        (counts, {"target": ["y"], "frequency": "count", "family": "binomial"}),
    ]:
        found = analysed(frame, impute=True, **options).coefficients.iloc[1]
        assert found["lower"] < 1.5 < found["upper"] and found["estimate"] == pytest.approx(dropped, abs=0.2)


@pytest.mark.parametrize("options", [{"target": ["dead"], "trials": "n"}, {"formula": "cbind(dead, n - dead) ~ x + z"}])
def test_exclusions_are_counted_in_observations(batches, options):
    analysis = analysed(batches, **options)
    assert analysis.data.n_dropped == 600 and "We left out 600 observations" in methods_paragraph(analysis)
    assert "Dropped 600 of 1800 observations" in analysis.warnings[0]


@pytest.mark.parametrize("dose", [range(1, 13), list("abcdefghijkl")])
def test_a_dose_with_a_row_of_its_own_is_a_predictor_and_an_id_is_not(dose, rng):
    frame = pd.DataFrame({"id": rng.permutation(12), "dose": dose, "n": 40, "dead": 3 * np.arange(1, 13)})
    assert [each.name for each in analysed(frame, target=["dead"], trials="n").data.variables] == ["dose"]


@pytest.mark.parametrize(
    "column",
    [np.arange(1, 101), pd.date_range("2020-01-01", periods=100).astype(str), ["late"] * 40 + [""] * 60],
    ids=["row numbers", "dates", "mostly empty"],
)
@pytest.mark.parametrize("options", [{}, {"event": "status"}])
def test_a_column_that_is_set_aside_warns_only_if_it_predicts(column, options, rng):
    frame = pd.DataFrame({"aside": column, "x": rng.normal(size=100), "status": 1})
    for trend in 0, 3:
        analysis = analysed(
            frame.assign(y=np.linspace(5, 5 + trend, 100) + rng.normal(size=100)), target=["y"], **options
        )
        assert any("'aside'" in text for text in (analysis.warnings if trend else analysis.notices))
        assert any("predicts the target" in text for text in analysis.warnings) == bool(trend)


@pytest.mark.parametrize(("name", "warns"), [("patient", True), ("case_no", True), ("MRN", True), ("income", False)])
def test_a_predictor_that_is_named_like_an_identifier_warns(name, warns, rng):
    frame = pd.DataFrame(
        {name: rng.choice(9000, 50, replace=False), "x": rng.normal(size=50), "y": rng.normal(size=50)}
    )
    assert ("identifier_as_predictor" in analysed(frame, target=["y"]).kinds) == warns


def test_an_imputed_spline_hides_no_other_term_in_the_halves():
    rng = np.random.default_rng(1)
    x, z = rng.normal(size=(2, 1000))
    frame = pd.DataFrame({"y": x**2 + 0.5 * z + rng.normal(size=1000), "z": z})
    frame["x"] = np.where(rng.random(1000) < 0.4, np.nan, x)
    assert analysed(frame, formula="y ~ bs(x, df=4) + z", impute=True).coefficients["selected_in_halves"].min() > 0.97


def test_a_column_in_other_units_stays_its_twin_when_both_have_gaps(rng):
    frame = pd.DataFrame(rng.normal(size=(200, 3)), columns=["y", "kg", "z"])
    frame["y"] += frame["kg"]
    frame.loc[:40, "kg"] = np.nan
    table = analysed(frame.assign(lb=2.2 * frame["kg"]), target=["y"], impute=True).coefficients.loc["y"]
    assert list(table.loc[["kg", "lb"], ["selected", "selected_in_halves"]].mean(axis=1)) == [1, 0]


@pytest.mark.parametrize("options", [{"family": "binomial"}, {"family": "poisson"}, {"event": "status"}])
def test_a_category_without_events_leaves_its_neighbours_in_the_table(options, rng):
    frame = pd.DataFrame({"group": np.repeat(["a", "b", "c"], [90, 80, 20]), "time": rng.exponential(size=190)})
    frame["status"] = 1 * ((rng.random(190) < 0.5) & (frame["group"] != "c"))
    target = ["time" if "event" in options else "status"]
    with_c, without = (
        paper_table(analysed(rows, target=target, include=["group"], **options)).set_index("variable")["unadjusted"]
        for rows in (frame, frame[:170])
    )
    assert with_c["group: b"] == pytest.approx(without["group: b"]) and np.isnan(with_c["group: c"])


def test_a_design_effect_is_told_and_can_be_turned_off(run, saved, rng):
    frame = pd.DataFrame(rng.normal(size=(150, 6))).add_prefix("x")
    frame["y"] = rng.poisson(rng.gamma(0.7, 10 * np.exp(0.6 * frame["x0"])))
    arguments = f"{saved(frame)} --family poisson --selector step"
    default, textbook = run(arguments), run(f"{arguments} --no-design-effect")
    assert default.says("notices", "design effect.*--no-design-effect") and "design effects" in default["methods"]
    assert not textbook.says("notices", "design effect") and len(textbook["chosen"]) > len(default["chosen"])


@pytest.mark.parametrize("include", [["x"], ["x", "z"]])
def test_imputed_trials_are_their_long_file_and_the_failures_are_no_predictor(batches, include):
    long = batches.loc[batches.index.repeat(30), include].reset_index(drop=True)
    long["dead"] = np.concatenate([1 * (np.arange(30) < dead) for dead in batches["dead"]])
    short = batches[[*include, "n", "dead"]].assign(alive=30 - batches["dead"])
    ours = analysed(short, target=["dead"], trials="n", impute=True, n_resamples=30)
    theirs = analysed(long, target=["dead"], family="binomial", impute=True, n_resamples=30)
    pd.testing.assert_frame_equal(ours.coefficients, theirs.coefficients)


def test_a_number_that_predicts_only_the_censoring_gets_no_warning(rng):
    event, end = rng.exponential(2, 500), np.linspace(4, 0.2, 500)
    frame = pd.DataFrame({"id": np.arange(500), "x": rng.normal(size=500), "time": np.minimum(event, end)})
    assert "predicts" not in str(
        analysed(frame.assign(status=1 * (event < end)), target=["time"], event="status").warnings
    )


def test_keep_splits_a_list_only_at_commas_outside_a_term(batches):
    analysis = analysed(batches.dropna(), formula="dead ~ x + bs(z, df=3)", keep=["x,bs(z, df=3)"])
    assert paper_table(analysis)["kept"].dropna().all()
