"""What a file or a formula means is kept: orders, baselines, events, labels, codes and knots."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose


@pytest.fixture
def labelled(tmp_path):
    def labelled(frame, name="table.sav", **labels):
        write = pyreadstat.write_sav if name.endswith("sav") else pyreadstat.write_dta
        write(frame, str(tmp_path / name), variable_value_labels=labels)
        return tmp_path / name

    return labelled


def test_levels_keep_the_files_order_and_variables_their_labels(run):
    result = run("baseline.sav --keep arm", "--target sbp")
    assert [name for name in result.names if ":" in name] == ["arm: Drug", "stage: II", "stage: III", "stage: IV"]
    assert result.table["kept"].tolist() == [name == "arm: Drug" for name in result.names]
    assert result.says("notices", "baseline is 'Placebo', the first of the file's categories") and all(
        result.table["label"]
    )
    assert "arm: Placebo" in run("baseline.sav --baseline arm=Drug", "--target sbp").names


def test_an_identifier_is_known_by_its_values(run):
    result = run("identifier.sav --family binomial", "--target CASE")
    smoke = result.table.filter(like="SMOKE", axis=0).iloc[0]
    assert result.says("notices", "Set aside 'CASEID'")
    assert_allclose([smoke["odds_ratio_lower"], smoke["odds_ratio_upper"]], [1.12, 3.53], rtol=0.04)


@pytest.mark.parametrize("suffix", ["dta", "parquet"])
def test_the_event_is_the_later_class_in_the_file(run, rng, tmp_path, suffix):
    x, path = rng.normal(size=200), tmp_path / f"study.{suffix}"
    frame = pd.DataFrame(
        {"x": x, "y": pd.Categorical.from_codes(1 * (x > rng.logistic(size=200)), ["control", "case"], True)}
    )
    frame.to_stata(path, write_index=False) if suffix == "dta" else frame.to_parquet(path)
    result = run(path)
    assert result["event"] == "case" and result.table.at["x", "odds_ratio_lower"] > 1
    assert run(f"{path} --baseline y=case")["event"] == "control"


@pytest.mark.parametrize("name", ["table.sav", "table.dta"])
def test_codes_that_share_a_label_stay_apart(run, labelled, rng, name):
    frame = pd.DataFrame({"y": rng.normal(size=300), "job": rng.integers(1, 4, 300), "town": np.arange(300) // 5})
    path = labelled(
        frame, name, job={1: "clerk", 2: "other", 3: "other"}, town={k: f"Town {k % 40}" for k in range(60)}
    )
    result = run(f"{path} --cluster town")
    assert result.names == ["job: other (2)", "job: other (3)"] and result["n_clusters"] == 60


def test_a_labelled_scale_serves_as_numbers(run, labelled, saved, rng):
    frame = pd.DataFrame({"x": rng.normal(size=150), "y": rng.integers(1, 6, 150)})
    every, ends = dict(enumerate(["awful", "poor", "fair", "good", "great"], 1)), {1: "awful", 5: "great"}
    pd.testing.assert_frame_equal(run(labelled(frame, y=every)).table, run(saved(frame)).table)
    new = pd.DataFrame({"y": [1, 5]})
    from_labels = run(f"{labelled(frame, y=ends)} --predict {labelled(new, 'new.sav', y=ends)}", "--target x")
    from_numbers = run(f"{saved(frame)} --predict {saved(new, 'new.csv')}", "--target x")
    assert_allclose(*([row["estimate"] for row in each["predictions"]] for each in (from_labels, from_numbers)))


def test_long_identifiers_keep_every_digit(run, rng, tmp_path):
    homes = 202400000000000000 + 7 * (np.arange(600) // 3)
    pd.DataFrame({"home": homes, "x": rng.normal(size=600), "y": rng.normal(size=600)}).to_parquet(tmp_path / "t")
    assert run(f"{tmp_path / 't'} --cluster home")["n_clusters"] == 200


def test_a_number_is_one_category_however_it_is_stored(run, saved, rng, tmp_path):
    frame = pd.DataFrame({"y": rng.normal(size=120), "dose": rng.choice(["0.1", "0.10", "1", "1.00"], 120)})
    frame.astype({"dose": "float32"}).to_stata(tmp_path / "t.dta", write_index=False)
    assert all(len(run(f"{path} --baseline dose=0.1").names) == 1 for path in (saved(frame), tmp_path / "t.dta"))


@pytest.mark.parametrize(
    ("ours", "patsys"),
    [
        ("bs(x, knots=[7, 3])", "bs(x, knots=[3, 7])"),
        ("C(year) + arm + arm:year", "C(year) + arm + arm:year"),
        ("poly(x, 2, raw=TRUE)", "x + I(x**2)"),
        ("ns(x, 3)", "cr(x, df=4) - 1"),
    ],
)
def test_formulas_give_the_fit_that_patsy_does(run, saved, rng, ours, patsys):
    frame = pd.DataFrame(
        {"x": rng.uniform(0, 10, 300), "year": rng.integers(1, 7, 300), "arm": rng.integers(0, 2, 300)}
    )
    frame["y"] = 3 * np.sin(0.8 * frame["x"]) + 0.3 * frame["arm"] * frame["year"] + 0.3 * rng.normal(size=300)
    right = smf.ols(f"y ~ {patsys}", frame).fit()
    result = run(f"{saved(frame)} --formula 'y ~ {ours}' --selector full --predict {saved(frame[:9], 'new.csv')}", "")
    found = pd.DataFrame(result["predictions"])
    assert sum(row["lower"] is not None for row in result["coefficients"]) == len(right.params) - 1
    assert_allclose((found["estimate"] - right.fittedvalues[:9]) / found["standard_error"], 0, atol=0.3)


def test_a_spline_predicts_beyond_the_data_with_a_warning(run, saved, rng):
    frame = pd.DataFrame({"x": rng.uniform(0, 10, 100)}).assign(y=lambda t: np.sin(t["x"]) + rng.normal(size=100))
    new = saved(pd.DataFrame({"x": [5, 10.1]}), "new.csv")
    assert run(f"{saved(frame)} --formula 'y ~ bs(x, df=5)' --predict {new}", "").says("warnings", "outside the range")


def test_a_random_effect_points_to_clusters(run):
    assert "--cluster" in run("blocked.csv --formula 'dead ~ dose + (1|grade)'", "", status=2)


def test_a_proportion_weighted_by_its_trials_points_to_trials(run):
    assert "--trials" in run(
        "blocked.csv --formula 'dead / total ~ dose' --family binomial --weights total", "", status=2
    )
