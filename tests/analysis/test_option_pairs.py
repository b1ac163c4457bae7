"""Every pair of `analyze`'s options, in each family: a clear refusal, or the full model of an independent fit."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from bagnb.analysis.output import as_json
from bagnb.analysis.paper_table import paper_table
from bagnb.analysis.request import Request
from bagnb.analysis.workflow import analyze
from bagnb.reader.table import table_from

OPTIONS = {
    "impute": True,
    "frequency": "count",
    "trials": "n",
    "weights": "w",
    "exposure": "years",
    "cluster": "site",
    "event": "status",
    "formula": "y ~ a + b",
    "keep": ["b"],
    "predict": "new",
}
FAMILIES = {"gaussian": sm.families.Gaussian(), "binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}
NEEDS = {"trials": "binomial", "exposure": "poisson", "event": "gaussian"}  # a survival model is given no family


def simulated(pair, family, n=240):
    rng = np.random.default_rng([len(family), *"".join(pair).encode()])
    frame = pd.DataFrame({"a": rng.normal(size=n), "b": rng.normal(size=n), "w": rng.uniform(0.5, 2, n)})
    frame = frame.assign(count=rng.integers(0, 4, n), site=rng.integers(0, 60, n), status=1 * (rng.random(n) < 0.8))
    frame["n"] = rng.integers(2, 6, n) if "trials" in pair else 1
    frame["years"] = rng.uniform(0.5, 3, n) if "exposure" in pair else 1.0
    score = 0.7 * frame["a"] - 0.4 * frame["b"]
    responses = {
        "gaussian": rng.exponential(np.exp(-score)) if "event" in pair else score + rng.normal(size=n),
        "binomial": rng.binomial(frame["n"], 1 / (1 + np.exp(-score))),
        "poisson": rng.poisson(frame["years"] * np.exp(score)),
    }
    return frame.assign(y=responses[family])


def cox(X, time, event, weights):
    """Efron's weighted partial likelihood, written out and maximised numerically."""

    def loss(coef):
        risks, value = weights * np.exp(X @ coef), weights[event] @ X[event] @ coef
        for moment in np.unique(time[event]):
            tie = event & (time == moment)
            shares = np.arange(tie.sum()) / tie.sum()
            value -= weights[tie].mean() * np.log(risks[time >= moment].sum() - shares * risks[tie].sum()).sum()
        return -value

    return minimize(loss, np.zeros(X.shape[1])).x


def independent_fit(frame, pair, family):
    rows = frame.loc[frame.index.repeat(frame["count"])] if "frequency" in pair else frame
    X, weights = rows[["a", "b"]].to_numpy(), rows["w"].to_numpy() if "weights" in pair else np.ones(len(rows))
    if "event" in pair:
        return cox(X, rows["y"].to_numpy(), rows["status"].to_numpy() == 1, weights)
    offset, weights = np.log(rows["years"]), weights * rows["n"]
    return (
        sm.GLM(rows["y"] / rows["n"], sm.add_constant(X), FAMILIES[family], offset, var_weights=weights)
        .fit()
        .params[1:]
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("pair", list(itertools.combinations(OPTIONS, 2)), ids="+".join)
def test_a_pair_of_options_is_refused_or_right(pair, family):
    frame, options = simulated(pair, family), {name: OPTIONS[name] for name in pair}
    options |= {} if "formula" in pair else {"target": ["y"], "include": ["a", "b"]}
    options |= {} if "event" in pair and family == "gaussian" else {"family": family}
    given = frame.assign(a=frame["a"].mask(frame.index % 20 == 0)) if "impute" in pair else frame
    new = table_from(frame[:2]) if options.pop("predict", "") else None

    def run():
        return analyze(Request("", n_resamples=40, **options), table_from(given), new)

    if any(NEEDS.get(name, family) != family for name in pair):
        with pytest.raises(ValueError, match="goes with --family|takes no family"):
            run()
        return
    analysis = run()
    table = analysis.coefficients[1:]
    errors = (table["upper"] - table["lower"]).to_numpy() / 3.92
    gaps = np.abs(table["full_model"].to_numpy() - np.asarray(independent_fit(frame, pair, family))) / errors
    # Imputation loses a twentieth of one column. Firth's correction moves a logistic or Poisson estimate a little.
    assert gaps.max() < (1.0 if "impute" in pair else 1e-3 if family == "gaussian" else 0.2)
    assert np.isfinite(table["standard_error"]).all() and paper_table(analysis)["unadjusted"].notna().all()
    predictions = analysis.predictions
    assert len(predictions) >= 2 * (new is not None) and as_json(analysis)
    assert ((predictions["lower"] <= predictions["estimate"]) & (predictions["estimate"] <= predictions["upper"])).all()


@pytest.mark.parametrize("options", [{}, {"impute": True}, {"event": "status"}, {"impute": True, "cluster": "site"}])
def test_a_table_of_frequencies_is_its_long_file(options, rng):
    n = 900
    long = pd.DataFrame({"dose": rng.integers(1, 13, n), "smoker": rng.choice(["no", "yes", ""], n, p=[0.5, 0.3, 0.2])})
    long["y"] = 1 + (long["dose"] / 6 + (long["smoker"] == "yes") > rng.logistic(1, size=n))
    long = long.assign(status=1 * (rng.random(n) < 0.8), site=rng.integers(0, 4, n))
    short = long.groupby(list(long)).size().rename("count").reset_index()
    long = short.loc[short.index.repeat(short["count"])].drop(columns="count").reset_index(drop=True)
    options = options | {"target": ["y"], "n_resamples": 40, "exclude": [] if "event" in options else ["status"]}
    ours = analyze(Request("", frequency="count", **options), table_from(short))
    theirs = analyze(Request("", **options), table_from(long))
    pd.testing.assert_frame_equal(ours.coefficients, theirs.coefficients)
    assert_allclose(ours.performance, theirs.performance)
    assert ours.data.n_dropped == theirs.data.n_dropped == (0 if "impute" in options else (long["smoker"] == "").sum())
    assert ours.kinds - {"expanded"} == theirs.kinds
