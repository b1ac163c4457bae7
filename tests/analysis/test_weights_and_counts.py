"""Person-time, overdispersion, counted rows and grouped outcomes. The figures for the files in `data/cases` are R's."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from bagnb.cli import main


def ratio(result, name, kind="odds_ratio"):
    return result.table.loc[name, [kind, f"{kind}_lower", f"{kind}_upper"]].to_numpy(float)


def test_person_time_gets_the_robust_intervals(run):
    result = run("person_time.csv --exposure days", "--target died")
    assert_allclose(
        ratio(result, result.table.filter(like="male", axis=0).index[0], "rate_ratio")[1:], [1.12, 1.60], atol=0.02
    )
    assert_allclose(ratio(result, "age", "rate_ratio")[1:], [1.059, 1.080], atol=0.001)


def test_overdispersed_counts_pick_no_noise(run):
    result = run("overdispersed.csv --family poisson", "--target days")
    assert len(result["chosen"]) <= 1 and result.says("notices", "overdispersion")


def test_counted_rows(run):
    assert run("frequency.csv --weights Freq", "--target ill").says("warnings", "--frequency Freq")
    result = run("frequency.csv --frequency Freq", "--target ill")
    assert_allclose(ratio(result, "smoker: yes"), [2.98, 2.53, 3.50], rtol=0.01)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("options", ["", "--selector step --cluster site", "--selector full --weights w"])
def test_frequencies_are_repeated_rows(run, saved, rng, family, options):
    frame = pd.DataFrame({"x": rng.normal(size=90), "w": rng.uniform(1, 2, 90), "site": np.arange(90) // 2})
    frame = frame.assign(y=1 * (frame["x"] > rng.logistic(size=90)), times=rng.integers(0, 5, 90))
    options += f" --family {family} --include x"
    counted = run(f"{saved(frame)} --frequency times {options}")
    repeated = run(f"{saved(frame.loc[frame.index.repeat(frame['times'])])} {options}")
    assert all(counted[key] == repeated[key] for key in ("coefficients", "performance", "n_rows"))


def test_grouped_outcomes(run):
    bound = run("blocked.csv --formula 'cbind(dead, total-dead) ~ dose' --family binomial", "")
    assert_allclose(ratio(bound, "dose"), [1.82, 1.69, 1.97], atol=0.011)
    assert bound["coefficients"] == run("blocked.csv --trials total --include dose", "--target dead")["coefficients"]


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        ({"n": 1.5}, "--frequency n", "is a fraction"),
        ({"n": -1}, "--frequency n", "is negative"),
        ({"y": 5}, "--trials n", "5 out of 3 trials"),
        ({}, "--trials n --family poisson", "--family binomial"),
        ({}, "--family binomial", "--trials"),
    ],
)
def test_impossible_counts_are_refused(run, saved, values, options, words):
    frame = pd.DataFrame({"x": np.sin(np.arange(12)), "y": np.arange(12) % 3, "n": 3.0})
    frame.loc[4, list(values)] = list(values.values())
    assert words in run(f"{saved(frame)} {options}", status=2)


def test_an_offset_is_an_exposure(run):
    offset = run("blocked.csv --formula 'dead ~ dose + offset(log(total))'", "")
    exposure = run("blocked.csv --formula 'dead ~ dose' --exposure total", "")
    pd.testing.assert_frame_equal(offset.table, exposure.table)


def test_a_rate_weighted_by_its_population_is_a_count_with_an_exposure(run, saved, rng):
    frame = pd.DataFrame({"smog": rng.normal(size=200), "people": rng.integers(20_000, 200_000, 200)})
    cases = rng.poisson(frame["people"] * 3e-4 * np.exp(0.5 * frame["smog"]))
    right = sm.GLM(cases, sm.add_constant(frame["smog"]), sm.families.Poisson(), exposure=frame["people"]).fit()
    result = run(f"{saved(frame.assign(y=cases / frame['people']))} --family poisson --weights people")
    assert_allclose(
        result.table.loc["smog", ["lower", "upper"]].astype(float), right.conf_int().loc["smog"], atol=0.005
    )


def test_a_cluster_that_dominates_an_interval_is_named(run):
    result = run("cluster_width.csv --formula 'count ~ arm + log_base + visit' --family poisson --cluster subject", "")
    assert result.says("warnings", "Cluster '.*' dominates 'log_base'")


def test_an_intercept_far_from_the_data_has_no_odds_ratio(run, capsys):
    assert main(["analyze", "year_odds.csv", "--target", "event", "--resamples", "100"]) == 0
    assert "(" not in capsys.readouterr().out.split("(intercept)")[1].splitlines()[0]
