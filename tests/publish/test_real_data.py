"""The chapters' verdicts and headline numbers on the real data. nbval sees only the stand-ins."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.metrics import r2_score
from sklearn.model_selection import cross_val_predict

from bagnb import Stepwise
from bagnb.cli import main
from bagnb.data import datasets
from bagnb.publish.records.reading import read_record

PUBLISHED = pd.read_csv(
    Path(__file__).parents[2] / "reports" / "thesis" / "scorecard.csv", index_col=["chapter", "item"]
)


def answer_of(record):
    """Without its links."""
    return re.sub(r"\[([^\]]*)\]\(#[^)]*\)", r"\1", record.answer)


@pytest.fixture
def run(tmp_path):
    """A chapter's record and main results. Each verdict that it reaches must be the full-size report's."""

    def build(name, *overrides, judged):
        assert main(["build", name, "--out", str(tmp_path), *(f"--parameter={each}" for each in overrides)]) == 0
        record = read_record(tmp_path, name)
        verdicts = {row["item"]: row["verdict"] for row in record.scorecard if row["verdict"] != "not judged"}
        assert verdicts == PUBLISHED.loc[name, "verdict"].loc[list(verdicts)].to_dict() and len(verdicts) == judged
        assert not record.banner
        return record, {row["result"]: float(row["value"]) for row in record.results}

    return build


def test_ncaa(run, real_data, tmp_path):
    schools = real_data(datasets.ncaa)
    record, results = run("05_ncaa", "n_seeds=40", judged=13)
    assert "60.4% for NC State (observed: 66%)" in answer_of(record)  # Duan's Table 6.2
    coefficients = datasets.published("duan_ch6_coefficients")
    X = sm.add_constant(schools[coefficients.loc[coefficients["ffsr"] != 0, "variable"]])
    naive = sm.OLS(schools["graduation_rate"].drop(47), X.drop(47)).fit().get_prediction(X.loc[[47]]).se_mean[0]
    assert results["naive SE, unbagged"] == pytest.approx(
        naive, rel=1e-5
    ) and f"standard error is {naive:.2f}" in answer_of(record)
    # Duan's figures are one run, so each is within three of that run's standard deviations.
    assert results["bagged prediction by fast FSR (%)"] == pytest.approx(62.1, abs=3 * 0.2)
    assert results["VoD SE, bagged"] == pytest.approx(2.33, abs=3 * 0.14)
    assert results["residual bootstrap SE, unbagged"] == pytest.approx(2.03, abs=3 * 0.09)
    assert f"**{results['VoD SE, bagged']:.2f}** by Duan's variance of differences" in answer_of(record)

    rows = pd.DataFrame(record.scorecard).set_index("item")
    order = rows.loc["Table 6.1: VoD SE, fast FSR less adaptive lasso"]
    assert float(order["ours"].split()[0]) > 0 and float(order["published"].replace("−", "-")) < 0
    assert order["verdict"] == "not judged" and "near miss" in order["note"]  # outside, but 40 seeds are too few
    assert set(rows.filter(like="BaB", axis=0)["verdict"]) == {"not judged"}  # one run varies too much to tell
    for name in "duan_ch6_predictions", "duan_ch6_coefficients":
        ours, theirs = pd.read_csv(tmp_path / "tables" / f"{name}.csv"), datasets.published(name)
        assert list(ours.columns[: theirs.shape[1]]) == list(theirs.columns) and len(ours) == len(theirs)


def test_cholesterol(run, real_data):
    real_data(datasets.cholesterol), real_data(datasets.cholost)
    record, results = run("06_cholesterol", judged=8)
    assert "picks degree 3 and estimates a fall of 2.71" in answer_of(record)  # Efron (2014)
    assert results["bagged estimate"] == pytest.approx(-2.65, abs=3 * 0.2)  # his, and the sd of one run
    smoothed, plain = results["smoothed standard deviation"], results["unbagged standard deviation"]
    assert 5.43 < smoothed < plain  # above his, as the full-size report finds; below the unsmoothed, by his corollary
    assert f"**{smoothed:.1f}** against {plain:.1f} unbagged" in answer_of(record)


def test_smoother_bands(run, real_data):
    real_data(datasets.cholost)
    record, results = run("08_smoother_bands", judged=14)
    assert "the curve steepens" in answer_of(record)  # as the notes' Table 8.1 shows: 28, 35, 66
    assert results["sup-t band: coverage of the whole curve"] == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 200))


def test_body_fat(run, real_data):
    men = real_data(datasets.body_fat)
    record, results = run("11_stability", judged=2)
    in_r = datasets.published("r_step_coefficients").query("study == 'body fat'")["name"]
    fit = sm.OLS(men["siri"], sm.add_constant(men[in_r[in_r.isin(men.columns)]])).fit()
    assert len(men) == 251 and "ends with 7 of the 13 variables" in answer_of(
        record
    )  # Heinze, Wallisch and Dunkler (2018)
    assert results["apparent R²"] == pytest.approx(fit.rsquared, rel=1e-5)
    left_out = cross_val_predict(Stepwise(keep=["abdom", "height"]), men.drop(columns="siri"), men["siri"], cv=len(men))
    assert results["honest R²"] == pytest.approx(r2_score(men["siri"], left_out), rel=1e-5)


def test_heart_disease(run, real_data):
    men = real_data(datasets.heart_disease)
    record, results = run("12_binary_and_counts", judged=1)
    assert (len(men), men["chd"].sum()) == (462, 160)  # Hastie, Tibshirani and Friedman (2009), section 4.4.2
    assert (
        1
        < results["heart disease: largest SE over the naive one"]
        < results["doctor's visits: typical SE over the naive one"]
    )
