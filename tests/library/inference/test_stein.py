"""The Stein step, beside plain NumPy and statsmodels, in its limits, and with every other option."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit, logit
from sklearn.linear_model import Lasso

from bagnb import AdaptiveLasso, BaggedRegressor, BestSubset, FastFSR, FullModel, LassoBIC, LeastSquares, Stepwise
from bagnb.cli import main
from bagnb.exceptions import AssumptionWarning
from bagnb.library.bagging import bag_of
from bagnb.library.inference.reference import reference_of

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
LINKS = {"gaussian": lambda mean: mean, "binomial": logit, "poisson": np.log}


def sample(seed, n=120, m=8, effect=0.17, family="gaussian"):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, m))
    eta = X @ np.full(m, effect)
    draws = {"gaussian": eta + rng.normal(size=n), "binomial": 1.0 * (rng.random(n) < expit(2 * eta))}
    return X, (draws | {"poisson": 1.0 * rng.poisson(np.exp(eta))})[family]


def both(X, y, selector=None, n_resamples=200, **data):
    """The Stein fit and the plain bagged one, on the same resamples."""
    models = (BaggedRegressor(selector, n_resamples, random_state=0, combine=how) for how in ("stein", "mean"))
    return [model.fit(X, y, **data) for model in models]


def by_hand(X, y, bagged, weights, groups):
    """The step, the full model and its covariance, from the bagged fit's public results."""
    (n, m), root = X.shape, np.sqrt(weights)
    A = np.c_[np.ones(n), X] * root[:, None]
    hat, full = A @ np.linalg.pinv(A), np.linalg.pinv(A) @ (root * y)
    residuals = root * y - A @ full
    moves = []  # of the fitted values, by each unit's adjusted residuals
    for rows in (groups == group for group in pd.unique(groups)):
        values, vectors = np.linalg.eigh(np.eye(rows.sum()) - hat[np.ix_(rows, rows)])
        moves.append(hat[:, rows] @ (vectors / np.sqrt(values)) @ vectors.T @ residuals[rows])
    t, f = bagged.replicates(X) * root, bagged.counts_ @ np.array(moves)
    variance, distance = np.sum(np.square(moves)), np.sum((t.mean(axis=0) - A @ full) ** 2)
    t, f = t - t.mean(axis=0), f - f.mean(axis=0)
    gain = variance * (1 - np.sum(t * f) / np.sum(f * f) * (n / (n - m - 1)) ** 0.25)
    step = np.clip(1.5 * (m - 2) / m * gain / distance, 0, 1)
    risk = 1 + (step**2 * distance - 2 * step * gain) / variance
    by_unit = np.array(moves) @ np.linalg.pinv(A).T
    return step, risk, full, by_unit.T @ by_unit


@pytest.mark.parametrize("design", ["plain", "weights", "clusters", "both"])
def test_the_step_its_errors_and_its_intervals_are_plain_numpys(design):
    steps = []
    for seed in range(6):
        X, y = sample(seed)
        weights = np.random.default_rng(seed).uniform(0.5, 2, 120) if design in ("weights", "both") else None
        groups = np.arange(120) % 40 if design in ("clusters", "both") else None
        model, bagged = both(X, y, sample_weight=weights, groups=groups)
        given = np.ones(120) if weights is None else weights, np.arange(120) if groups is None else groups
        step, risk, full, covariance = by_hand(X, y, bagged, *given)
        rows = np.c_[np.ones(5), X[:5]]
        assert model.step_ == pytest.approx(step, abs=1e-9)
        assert_allclose(model.predict(X[:5]), (1 - step) * rows @ full + step * bagged.predict(X[:5]))
        assert_allclose(model.coef_, (1 - step) * full[1:] + step * bagged.coef_, atol=1e-12)
        assert_allclose(model.covariance(), (1 - step) * covariance[1:, 1:] + step * bagged.covariance(), atol=1e-12)

        own = model.standard_error(X[:5]) ** 2 / np.diag(rows @ covariance @ rows.T)
        share = np.minimum(np.maximum(risk, own) + 0.25 * step * np.sqrt((1 - np.clip(risk, 0, 1)) * 2 / 8), 1)
        margins = reference_of(bag_of(bagged)).margins(X[:5], 0.9)[:, 0] * np.sqrt(share)
        assert_allclose(model.confidence_interval(X[:5], 0.9), model.predict(X[:5]) + np.outer([-1, 1], margins))
        steps.append(step)
    assert any(0.05 < step < 0.95 for step in steps)


@pytest.mark.parametrize("family", LINKS)
@pytest.mark.parametrize("design", ["plain", "weights", "clusters"])
def test_every_answer_follows_the_step(family, design):
    X, y = sample(3, 200, effect=0.12, family=family)
    data = {"weights": {"sample_weight": np.resize([1.0, 2, 3], 200)}, "clusters": {"groups": np.arange(200) // 4}}
    model, bagged = both(X, y, FastFSR(family=family), **data.get(design, {}))
    link, step, rows = LINKS[family], model.step_, X[:4]
    full = link(bagged.confidence_region(rows, kind="uniform").center)
    if family != "gaussian":  # its intercept is moved so that it predicts the observed total
        weights = data.get(design, {}).get("sample_weight", np.ones(200))
        offset = link(np.concatenate([bagged.confidence_region(row[None], kind="uniform").center for row in X]))
        kind = {"binomial": sm.families.Binomial, "poisson": sm.families.Poisson}[family]
        full += sm.GLM(y, np.ones(200), kind(), offset=offset, var_weights=weights).fit().params[0]
    assert_allclose(link(model.predict(rows)), (1 - step) * full + step * link(bagged.predict(rows)))
    assert_allclose(model.summary()[["coefficient", "standard_error"]].T, [model.coef_, model.standard_error()])
    assert_allclose(np.diag(model.covariance(rows)), model.standard_error(rows) ** 2)
    assert_allclose(model.difference(rows[:1], rows[1:2])["estimate"], -np.diff(model.predict(rows[:2])))
    assert_allclose(model.confidence_region(rows[:2], kind="smoothed").center, model.predict(rows[:2]))
    shorter, uniform = (link(np.array(model.confidence_interval(rows, kind=kind))) for kind in (None, "uniform"))
    assert np.all(np.ptp(shorter, axis=0) <= np.ptp(uniform, axis=0) + 1e-12)
    assert np.isfinite(model.performance().to_numpy()).all() and np.all(model.monte_carlo_error(rows) < 0.3)


@pytest.mark.parametrize("selector", [LeastSquares(), FastFSR(keep=list(range(8))), FastFSR(keep=list(range(6)))])
def test_with_nothing_or_too_little_to_select_it_is_the_full_model(selector):
    X, y = sample(0)
    model, fit = both(X, y, selector)[0], sm.OLS(y, sm.add_constant(X)).fit(cov_type="HC2")
    assert model.step_ == 0
    assert_allclose([model.coef_, model.standard_error()], [fit.params[1:], fit.bse[1:]])
    assert_allclose(model.confidence_interval(X[:3]), model.confidence_interval(X[:3], kind="uniform"))


@pytest.mark.parametrize("selector", [FastFSR(), AdaptiveLasso(), LassoBIC(), Stepwise("bic"), BestSubset("bic")])
def test_with_no_signal_it_is_the_bagged_fit(selector):
    X, y = sample(1, m=14, effect=0)
    model, bagged = both(X, y, selector)
    assert model.step_ == 1
    assert_allclose(model.predict(X), bagged.predict(X), atol=1e-12)
    assert_allclose(model.prediction_interval(X[:3]), bagged.prediction_interval(X[:3]))
    assert_allclose(model.performance().iloc[:, :2], bagged.performance().iloc[:, :2])


def test_where_selection_stalls_the_warning_names_it_and_it_is_nearly_the_full_model(rng):
    common = rng.normal(size=(150, 1))
    X = np.c_[common + 0.03 * rng.normal(size=(150, 2)), rng.normal(size=(150, 10))]
    y = 30 * (X[:, 0] - X[:, 1]) + 0.3 * rng.normal(size=150)
    with pytest.warns(AssumptionWarning, match="predicts far worse.*combine='stein'"):
        BaggedRegressor(random_state=0).fit(X, y)
    model = BaggedRegressor(random_state=0, combine="stein").fit(X, y)
    assert model.step_ < 0.05 and model.performance().at["r2", "out_of_bag"] > 0.9


@pytest.mark.parametrize("family", LINKS)
def test_units_change_nothing(family):
    X, y = sample(3, 200, effect=0.12, family=family)
    scales, (times, plus) = 10.0 ** np.arange(-4, 4), (1e5, -7) if family == "gaussian" else (1, 0)
    model = both(X, y, FastFSR(family=family))[0]
    other = both(X * scales + 3, times * y + plus, FastFSR(family=family))[0]
    assert model.step_ > 0 and other.step_ == pytest.approx(model.step_, abs=1e-5)
    expected = times * np.array(model.confidence_interval(X[:3])) + plus
    assert_allclose(other.confidence_interval(X[:3] * scales + 3), expected, rtol=1e-4)


@pytest.mark.parametrize("groups", [None, np.arange(120) % 17])
def test_leaving_a_unit_out_is_refitting_without_it(groups):
    X, y = sample(0)
    model = both(X, y, LeastSquares(), groups=groups)[0]
    labels, A = np.arange(120) if groups is None else groups, sm.add_constant(X)
    held_out = [A[i] @ np.linalg.lstsq(A[labels != labels[i]], y[labels != labels[i]])[0] for i in range(120)]
    assert_allclose(model.oob_prediction_, held_out)


def test_the_auc_leaves_each_pair_out_and_apparent_scores_are_those_of_predict():
    X, y = sample(0, 60, 3, 0.5, "binomial")
    model, A = both(X, y, FullModel("binomial"))[0], sm.add_constant(X)
    wins = []
    for i, j in itertools.product(np.flatnonzero(y), np.flatnonzero(1 - y)):
        fit = sm.Logit(np.delete(y, [i, j]), np.delete(A, [i, j], axis=0)).fit(disp=False)
        wins.append((A[i] - A[j]) @ fit.params > 0)
    table = model.performance()
    assert table.at["auc", "out_of_bag"] == pytest.approx(np.mean(wins), abs=0.01)
    assert table.at["brier", "apparent"] == pytest.approx(np.mean((y - model.predict(X)) ** 2))
    assert_allclose(table.iloc[:, :2], table.iloc[:, 2:])  # a step of 0 is the full model


def test_rare_counts_are_not_overpredicted(rng):
    X = rng.normal(size=(300, 20))
    y = rng.poisson(np.exp(-2.3 + X @ np.full(20, 0.25)))
    model = both(X, y, FastFSR(family="poisson"), 100)[0]
    assert model.step_ < 0.8 and model.predict(X).sum() == pytest.approx(y.sum(), rel=0.06)


def test_sparse_counts_in_rare_categories_have_error_bars():
    rng = np.random.default_rng(0)
    maker = rng.integers(30, size=93)
    X = pd.DataFrame({"maker": pd.Categorical(maker), "x": rng.normal(size=93)})
    rates = 0.3 * np.exp(1.3 * rng.normal(size=30))
    model = BaggedRegressor(FastFSR(family="poisson"), 100, random_state=0).fit(X, rng.poisson(rates[maker]))
    assert np.isfinite(model.standard_error(X[:5])).all()


def test_a_redundant_column_and_a_rare_category_change_little():
    X, y = sample(2)
    frame = pd.DataFrame(X).add_prefix("x")
    model = both(frame.assign(total=X[:, 0] + X[:, 1], zone=["rare"] + ["usual"] * 119), y)[0]
    summary = model.summary()
    assert not summary.at["total", "identified"] and summary.at["zone: rare", "standard_error"] > 0.3


@pytest.mark.parametrize(
    ("settings", "change", "words"),
    [
        ({"estimator": Lasso(0.1)}, None, "one of bagnb's selectors"),
        ({"bootstrap": "parametric"}, None, "parametric bootstrap"),
        ({"missing": "impute"}, lambda X, y: (np.where(X > 2, np.nan, X), y), "imputed values"),
        ({"estimator": LassoBIC()}, lambda X, y: (X, np.c_[y, X[:, 0] ** 2]), "one response"),
        ({}, lambda X, y: (X[:12], y[:12]), "5 more rows"),
        ({"combine": "stien"}, None, "Did you mean"),
    ],
)
def test_the_rest_is_refused(settings, change, words):
    data = sample(0)
    with pytest.raises(ValueError, match=words):
        BaggedRegressor(n_resamples=20, **({"combine": "stein"} | settings)).fit(*(change(*data) if change else data))


def test_intervals_from_the_replicates_are_refused_and_a_refit_forgets_the_step():
    X, y = sample(0)
    model = both(X, y, FullModel())[0]
    with pytest.raises(ValueError, match="no Stein step"):
        model.confidence_interval(X, kind="percentile")
    assert not hasattr(model.set_params(combine="mean").fit(X, y), "step_")


def test_analyze_gives_the_librarys_answer_and_says_so(tmp_path, capsys):
    X, y = sample(0)
    pd.DataFrame(X).add_prefix("x").assign(y=y, time=np.exp(y), died=np.arange(120) % 3 > 0).to_csv(
        tmp_path / "a.csv", index=False
    )
    command = ["analyze", str(tmp_path / "a.csv"), "--combine", "stein", "--resamples", "200", "--json"]
    assert main([*command, "--target", "y", "--exclude", "time,died"]) == 0
    found, model = json.loads(capsys.readouterr().out), both(X, y)[0]
    assert found["step"] == pytest.approx(model.step_) and f"weight of {model.step_:.2f}" in found["methods"]
    assert_allclose([each["estimate"] for each in found["coefficients"]], model.coef_)
    assert main([*command, "--target", "time", "--event", "died", "--exclude", "y"]) == 2
    assert "--combine stein does not serve survival times" in capsys.readouterr().err
