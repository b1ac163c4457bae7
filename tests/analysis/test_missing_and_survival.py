"""--impute, --event and --table, against statsmodels and the right values of the stored cases."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.stats.anova import anova_lm

from bagnb.analysis import curves, findings
from bagnb.analysis.paper_table import paper_table
from bagnb.analysis.request import Request
from bagnb.analysis.workflow import analyze
from bagnb.reader.table import table_from
from bagnb.studies import censored_times
from bagnb.survival.checks import kaplan_meier


def analysed(frame, **options):
    return analyze(Request("", **{"n_resamples": 100} | options), table_from(frame))


def subjects(shape=1.0, visits=0, strength=1.0, n=400):
    X, time, event = censored_times.simulate(
        censored_times.Censored("", shape, visits, strength, n), np.random.default_rng(1)
    )
    return X.iloc[:, :3].assign(time=time, status=1 * event)


def test_a_measurement_is_no_category_and_can_be_imputed(run):
    assert "--impute" in run("missing_numeric.csv --missing-category skin", "--target diabetes", status=2)
    result = run("missing_numeric.csv --impute", "--target diabetes")
    assert result.table.at["glucose", "estimate"] == pytest.approx(0.039, abs=0.003)
    assert result["n_dropped"] == 0 < result["n_imputed"] and result.says("notices", "missing at random")


def test_who_was_lost_is_said(run):
    result = run("missing_together.csv")
    assert result.says("warnings", "'lab_a' and 'lab_b' together cost 60 rows")
    assert result.says("warnings", "Only dropped rows have 'van' in 'kind'")


def test_lost_rows_that_differ_are_named_and_thin_columns_are_set_aside(rng):
    frame = pd.DataFrame(rng.normal(size=(200, 3)), columns=["y", "a", "b"])
    assert (
        "differ from the rest in 'y'" in analysed(frame.assign(a=frame["a"][frame["y"] < 1]), target=["y"]).warnings[0]
    )
    thin = analysed(frame.assign(a=frame["a"][:6]), target=["y"], impute=True)
    assert "'a': it is nearly empty" in thin.warnings[0] and len(thin.data.X) == 200


def test_a_spline_with_gaps_is_a_curve_around_the_truth(rng):
    x, z = rng.uniform(-2, 2, (2, 600))
    frame = pd.DataFrame(
        {"y": x**2 + z + rng.normal(size=600), "x": np.where(rng.random(600) < 0.2, np.nan, x), "z": z}
    )
    analysis = analysed(frame, formula="y ~ bs(x, df=4) + z", impute=True)
    curve = curves.effect_curves(analysis, analysis.effects[0], "y")[""]
    assert_allclose(curve["estimate"], curve.index**2, atol=0.5)
    assert np.mean((curve["lower"] - 0.02 <= curve.index**2) & (curve.index**2 <= curve["upper"] + 0.02)) > 0.8
    assert not paper_table(analysis)["variable"].str.contains(r"\[").any()


def test_the_stored_survival_case(run):
    assert "--event status" in run("survival.csv", "--target time")["warnings"][0]
    result = run("survival.csv --event status --resamples 1000", "--target time")
    found = result.table.loc["drug", ["hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper"]].astype(float)
    assert_allclose(found, [0.505, 0.405, 0.631], atol=0.012)
    assert not result["warnings"] and result.names == ["drug", "age"]
    assert (
        run("survival.csv --formula 'Surv(time, status) ~ .' --resamples 1000", "")["coefficients"]
        == result["coefficients"]
    )


@pytest.mark.parametrize("scenario", [(1.0, 0), (6.0, 0), (0.2, 0), (1.0, 4), (1.0, 0, 4.0)])
def test_the_full_model_is_coxs(scenario):
    frame = subjects(*scenario)
    frame["time"] -= frame["time"].min()
    cox = PHReg(frame["time"] + 1, frame.iloc[:, :3].to_numpy(), frame["status"], ties="efron").fit()
    analysis = analysed(frame, target=["time"], event="status", selector="full")
    table = analysis.coefficients[1:]
    assert np.abs(table["full_model"] - cox.params).div(cox.bse).max() < 0.15
    assert_allclose(table["upper"] - table["lower"], 3.92 * cox.bse, rtol=0.05)
    assert (len(analysis.data.X), analysis.survival.event.sum()) == (400, frame["status"].sum())


def test_concordance_and_curves_match_direct_calculations():
    frame = subjects()
    analysis = analysed(frame, target=["time"], event="status")
    time, event, X = frame["time"].to_numpy(), frame["status"].to_numpy() == 1, analysis.data.X
    risk = X.to_numpy() @ analysis.coefficients["estimate"][1:].to_numpy()
    comparable = event[:, None] & (time[:, None] < time)
    scores = analysis.performance.iloc[0]
    assert scores["apparent"] == pytest.approx((risk[:, None] > risk)[comparable].mean(), abs=0.002)
    assert scores["apparent"] - 0.02 < scores["out_of_bag"] < scores["apparent"]
    times = np.array([0.0, 0.1, 0.5, 1.2])
    mean = analysis.survival.curves(X, times, 0.95).groupby("time")["estimate"].mean()
    assert_allclose(mean, kaplan_meier(time, event, np.ones(400), times), atol=0.015)


def test_every_coding_of_the_status_gives_one_answer():
    frame = subjects(n=100)
    expected = analysed(frame, target=["time"], event="status").coefficients
    for coding, event in [
        ([1, 2], "status"),
        (["alive", "dead"], "status"),
        ([1, 0], "status=0"),
        ([False, True], "status"),
    ]:
        recoded = frame.assign(status=np.array(coding)[frame["status"]])
        pd.testing.assert_frame_equal(analysed(recoded, target=["time"], event=event).coefficients, expected)


def test_hazards_that_cross_are_noticed(rng):
    group = np.arange(400) % 2
    frame = pd.DataFrame({"group": group, "x": rng.normal(size=400), "time": rng.weibull(1 + 2 * group), "status": 1})
    assert "not proportional for 'group'" in analysed(frame, target=["time"], event="status").warnings[0]


@pytest.mark.parametrize(
    ("change", "arguments", "words"),
    [
        ({"time": -1}, "--target time --event status", "negative time"),
        ({"status": 2}, "--target time --event status", "several kinds of event"),
        ({}, "--target time --event status=7", "never '7'"),
        ({}, "--target time --event status --family binomial", "model of its own"),
        ({}, "--formula 'Surv(time, time, status) ~ strong'", "Late entry"),
        ({}, "--formula 'Surv(time, status) ~ strong + strata(treated)'", "--keep"),
        ({}, "--target time --cluster treated --cluster status", "Two-way clusters"),
        ({}, "--target time --cluster treated,status", "Two-way clusters"),
        ({}, "--target status --family ordinal", "--family binomial"),
        ({}, "--target time --table table.xlsx", ".csv"),
    ],
)
def test_refusals_name_the_cause(change, arguments, words, run, saved):
    frame = subjects(n=60)
    frame.loc[3, list(change)] = list(change.values())
    assert words in run(saved(frame), arguments, status=2)


def test_a_factor_is_judged_as_a_whole_and_selected_has_one_meaning(request):
    frame = pd.read_csv(request.path.parents[1] / "data" / "cases" / "noise_factor.csv")
    analysis, terms = analysed(frame, target=["y"]), " + ".join(frame.columns[1:])
    expected = anova_lm(smf.ols(f"y ~ {terms}", frame).fit(), typ=2).at["maker", "PR(>F)"]
    assert analysis.whole_tests == {("y", "maker"): pytest.approx(expected)}
    assert "**x (raises it)**" in findings.what_matters(analysis, "y")
    shares = paper_table(analysis).set_index("variable")["selected"].dropna()
    assert_allclose(shares, findings.stability_of(analysis).variables["selected"])


def test_the_table_matches_ordinary_regression_and_its_text_stays_text(run, saved, tmp_path, rng):
    frame = pd.DataFrame({"=arm": rng.choice(["+a", "b"], 200, p=[0.6, 0.4]), "x": rng.normal(size=200)})
    frame["y"] = 1 * (frame["x"] > rng.logistic(size=200))
    result = run(f"{saved(frame)} --family binomial --keep =arm --table {tmp_path / 'out.csv'}")
    table = pd.read_csv(tmp_path / "out.csv", encoding="utf-8-sig").set_index("variable")
    assert list(table.index) == ["'=arm", "'=arm: +a", "'=arm: b", "x"] and table.at["'=arm", "kept"]
    assert_allclose(table.iloc[1:3][["n", "events"]], frame.groupby("=arm")["y"].agg(["size", "sum"]))
    expected = np.exp(smf.logit("y ~ x", frame).fit(disp=0).conf_int().loc["x"])
    assert_allclose(table.loc["x", ["unadjusted_lower", "unadjusted_upper"]].astype(float), expected, rtol=1e-4)
    assert table.at["x", "estimate"] == pytest.approx(result.table.at["x", "odds_ratio"], rel=1e-5)
    assert "200 observations by logistic regression" in result["methods"] and "keeping =arm" in result["methods"]
