"""A seed gives the numbers that the releases gave.

Release 18272fb wrote `tests/stored/seeded_results.json`, and 0a70b9a the two files that are named after it.
"""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bagnb import (
    AdaptiveLasso,
    BaggedRegressor,
    BestSubset,
    FastFSR,
    FullModel,
    LassoBIC,
    LeastSquares,
    SignificanceTest,
    Stepwise,
)
from bagnb.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
TESTS = Path(__file__).parent
SELECTORS = [FastFSR(), AdaptiveLasso(), LassoBIC(), BestSubset("aic"), SignificanceTest(), LeastSquares()]


def stored_results(name):
    return json.loads((TESTS / "stored" / f"{name}.json").read_text(encoding="utf-8"))


def results(selector):
    rng = np.random.RandomState(0)  # its streams never change
    X = rng.normal(size=(90, 9)) + 0.5 * rng.normal(size=(90, 1))
    y = X[:, :4] @ [1, -0.5, 0.3, 0.2] + rng.normal(size=90)
    model = BaggedRegressor(selector, 200, random_state=7).fit(X, y)
    parametric = BaggedRegressor(selector, 200, "parametric", random_state=7).fit(X, y)
    found = {method: model.standard_error(X[:2], method) for method in ("vod", "dov", "bab", "jab", "ij", "blend")}
    found |= {"predict": model.predict(X[:2]), "interval": model.confidence_interval(X[:2])[1]}
    found |= {"delta": parametric.standard_error(X[:2])}
    return {name: values.tolist() for name, values in found.items()}


@pytest.mark.parametrize("selector", SELECTORS, ids=repr)
def test_seeded_results_are_those_of_the_release(selector):
    stored = stored_results("seeded_results")[type(selector).__name__]
    for name, values in results(selector).items():
        assert_allclose(values, stored[name], rtol=1e-9, err_msg=name)


FITS = [
    (selector(family=family), design)
    for selector in (FastFSR, Stepwise, FullModel)
    for family in ("gaussian", "binomial", "poisson")
    for design in ("plain", "weights", "clusters", "gaps")
] + [(Stepwise("bic", direction), "plain") for direction in ("forward", "both")]


def results_with_a_design(selector, design):
    rng = np.random.RandomState(1)
    clusters = np.arange(160) // 4
    X = rng.normal(size=(160, 5)) + 0.5 * rng.normal(size=(40, 1))[clusters]
    score = X[:, :3] @ [0.8, -0.5, 0.2] + 0.3 * rng.normal(size=40)[clusters]
    responses = {
        "gaussian": score + rng.normal(size=160),
        "binomial": score + rng.logistic(size=160) > 0,
        "poisson": rng.poisson(np.exp(score / 2)),
    }
    weights, gaps = rng.uniform(0.5, 3, 160), rng.uniform(size=X.shape) < 0.08
    model = BaggedRegressor(selector, 100, random_state=7, missing="impute" if design == "gaps" else "error")
    model.fit(
        np.where(gaps, np.nan, X) if design == "gaps" else X,
        responses[selector.family],
        sample_weight=weights if design == "weights" else None,
        groups=clusters if design == "clusters" else None,
    )
    found = {
        "predict": model.predict(X[:2]),
        "standard_error": model.standard_error(X[:2]),
        "upper": model.confidence_interval(X[:2])[1],
        "coefficients": model.summary()[["coefficient", "standard_error", "lower", "selected"]].to_numpy(),
    }
    return {name: values.tolist() for name, values in found.items()}


@pytest.mark.parametrize(("selector", "design"), FITS, ids=str)
def test_families_weights_clusters_and_gaps_give_the_results_of_the_release(selector, design):
    stored = stored_results("seeded_results_0a70b9a")[f"{selector}, {design}"]
    for name, values in results_with_a_design(selector, design).items():
        assert_allclose(values, stored[name], rtol=1e-6, atol=1e-9, err_msg=name)


ANALYSES = [
    "samples/simulated_houses.csv --target price --keep rooms",
    "samples/simulated_houses.csv --formula 'log(price) ~ rooms * garden + district' --selector step",
    "samples/simulated_houses.csv --target price --target balance",
    "samples/simulated_trial.csv --target months --event status=dead",
    "samples/simulated_trial.csv --target months --event status=dead --impute",
    "cases/survival.csv --target time --event status",
    "cases/binary_target.csv --target y --family binomial --predict cases/binary_new.csv",
    "cases/missing_numeric.csv --target diabetes --impute",
    "cases/frequency.csv --target ill --frequency Freq",
    "cases/frequency.csv --target ill --weights Freq",
    "cases/person_time.csv --target died --exposure days",
    "cases/cluster_width.csv --target count --family poisson --cluster subject",
]


def analysis_arguments(options):
    return ["analyze", *shlex.split(options), "--resamples", "100", "--json"]


def assert_keeps(found, stored, place):
    """Every key and every value, but for the wording of prose. There may be further keys."""
    if isinstance(stored, dict):
        for key in stored:
            assert_keeps(found[key], stored[key], f"{place}.{key}")
    elif place == ".methods":
        assert isinstance(found, str) and found
    elif place in (".notices", ".warnings"):
        assert isinstance(found, list) and all(isinstance(sentence, str) for sentence in found), place
    elif isinstance(stored, list):
        for k, (ours, theirs) in enumerate(zip(found, stored, strict=True)):
            assert_keeps(ours, theirs, f"{place}[{k}]")
    else:
        assert found == (pytest.approx(stored, rel=1e-6, abs=1e-9) if isinstance(stored, float) else stored), place


@pytest.mark.parametrize("options", ANALYSES)
def test_analyze_prints_the_json_of_the_release(options, monkeypatch, capsys):
    monkeypatch.chdir(TESTS / "data")
    assert main(analysis_arguments(options)) == 0
    found, stored = json.loads(capsys.readouterr().out), stored_results("analyses_0a70b9a")[options]
    if stored["family"] == "survival":  # the release only approximated Cox's model, which tests/survival checks
        for ours, theirs in zip(found["coefficients"], stored.pop("coefficients"), strict=True):
            assert ours.keys() >= theirs.keys()
            for key in "estimate", "lower", "upper":
                assert ours[key] == pytest.approx(theirs[key], abs=0.1 * (theirs["upper"] - theirs["lower"]))
        corrected = ("method", "monte_carlo_error", "performance", "whole_terms")
        assert found.keys() >= stored.keys()
        stored = {key: value for key, value in stored.items() if key not in corrected}
    assert_keeps(found, stored, "")
