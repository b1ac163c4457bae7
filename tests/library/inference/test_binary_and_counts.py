"""`BaggedRegressor` with a binary or count response."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit, logit
from sklearn import metrics
from sklearn.model_selection import cross_val_score

from bagnb import BaggedRegressor, FastFSR, FullModel, Stepwise, bootstrap_standard_error
from bagnb.exceptions import AssumptionWarning

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


def bagged(estimator, n_resamples=50, **options):
    return BaggedRegressor(estimator, n_resamples, random_state=0, **options)


@pytest.fixture
def events(rng):
    X = rng.normal(size=(200, 4))
    return X, rng.random(200) < expit(1.5 * X[:, 0] - 1)


@pytest.fixture
def counts(rng):
    X = rng.normal(size=(1500, 2))
    return X, rng.poisson(np.exp(1.5 + 0.4 * X[:, 0]) * rng.gamma(2, 1 / 2, 1500))


@pytest.mark.parametrize(
    ("labels", "event"),
    [
        (lambda y: y.astype(int), 1),
        (lambda y: np.where(y, "Yes", "no"), "Yes"),
        (lambda y: 1 + y, 2),
        (lambda y: pd.Series(pd.Categorical(np.where(y, "dead", "well"), ["well", "lost", "dead"])), "dead"),
    ],
)
def test_any_two_labels_serve_and_the_event_is_named(labels, event, events):
    X, y = events
    model, expected = (bagged(FastFSR(family="binomial")).fit(X, response) for response in (labels(y), y))
    assert model.event_ == model.summary().attrs["event"] == event and expected.event_ is True
    assert_allclose(model.predict(X), expected.predict(X))
    assert model.score(X, labels(y)) == pytest.approx(metrics.r2_score(y, model.predict(X)))
    assert np.isfinite(cross_val_score(Stepwise(family="binomial"), X, labels(y), cv=2)).all()


def test_the_prediction_is_the_mean_probability_and_intervals_stay_in_range(events):
    X, y = events
    model, rows = bagged(FullModel("binomial")).fit(X, y), np.r_[X[:5], 50 * X[:5]]
    each = [sm.Logit(y.repeat(c), sm.add_constant(X.repeat(c, 0))).fit(disp=0).params for c in model.counts_]
    assert_allclose(model.predict(rows), expit(sm.add_constant(rows) @ np.transpose(each)).mean(axis=1), atol=1e-8)
    for kind in "bias_aware", "uniform", "smoothed", "standard", "percentile":
        lower, upper = model.confidence_interval(rows, kind=kind)
        assert np.all((lower >= 0) & (lower <= upper) & (upper <= 1))
    table = model.summary()
    assert_allclose(table.filter(like="odds_ratio"), np.exp(table[["coefficient", "lower", "upper"]]))


def test_the_uniform_interval_is_centred_on_firths_estimate():
    """For a two-by-two table, that is the log odds ratio with a half added to each cell."""
    x, y = np.repeat([0, 0, 1, 1], [20, 10, 8, 17])[:, None], np.repeat([0, 1, 0, 1], [20, 10, 8, 17])
    centre = np.mean(bagged(FullModel("binomial")).fit(x, y).confidence_interval())
    assert centre == pytest.approx(np.log(20.5 * 17.5 / (10.5 * 8.5)), abs=1e-4)


@pytest.mark.parametrize("method", ["blend", "vod", "vod_wild", "ij_corrected"])
def test_overdispersed_counts_get_the_sandwich_and_not_the_poisson_error(method, counts):
    X, y = counts
    glm = sm.GLM(y, sm.add_constant(X), sm.families.Poisson())
    model, sandwich = bagged(FullModel("poisson"), 1000).fit(X, y), glm.fit(cov_type="HC0").bse[1:]
    assert np.all(sandwich > 1.7 * glm.fit().bse[1:])
    assert_allclose(model.standard_error(method=method), sandwich, rtol=0.2 if method == "vod" else 0.1)
    assert_allclose(np.ptp(model.confidence_interval(), axis=0), 2 * 1.96 * sandwich, rtol=0.1)


def test_clustered_events_get_the_cluster_robust_error(rng):
    groups = np.repeat(np.arange(100), 8)
    X = rng.normal(size=(100, 1))[groups]
    y = rng.random(800) < expit(0.5 * X[:, 0] + 1.5 * rng.normal(size=100)[groups])
    fit = sm.Logit(y, sm.add_constant(X)).fit(disp=0, cov_type="cluster", cov_kwds={"groups": groups})
    assert_allclose(bagged(FullModel("binomial"), 800).fit(X, y, groups=groups).standard_error(), fit.bse[1], rtol=0.12)


def test_performance_matches_scikit_learn_and_statsmodels(events, counts):
    (X, y), model = events, bagged(Stepwise(family="binomial")).fit(*events)
    p = model.predict(X)
    assert model.performance().at["brier", "out_of_bag"] == pytest.approx(
        metrics.brier_score_loss(y, model.oob_prediction_)
    )
    slope = sm.Logit(y, sm.add_constant(logit(p))).fit(disp=0).params[1]
    expected = [metrics.roc_auc_score(y, p), metrics.brier_score_loss(y, p), slope]
    assert_allclose(model.performance().loc[["auc", "brier", "calibration_slope"], "apparent"], expected)
    (X, y), model = counts, bagged(FastFSR(family="poisson")).fit(*counts)
    explained = metrics.d2_tweedie_score(y, model.predict(X), power=1)
    assert model.performance().at["deviance_explained", "apparent"] == pytest.approx(explained)
    assert model.stability().variables["selected"].iloc[0] == 1


def test_prediction_intervals_hold_new_counts_at_low_and_high_means(counts):
    X, y = counts
    lower, upper = bagged(FastFSR(family="poisson")).fit(X[:500], y[:500]).prediction_interval(X[500:], 0.9)
    inside = (lower <= y[500:]) & (y[500:] <= upper)
    assert lower.min() == 0 and inside.mean() == pytest.approx(0.9, abs=0.03)
    assert inside[X[500:, 0] > 0].mean() > 0.82


def test_very_few_events_warn(events):
    with pytest.warns(AssumptionWarning, match="Only 4 of the 200 rows have the rarer outcome"):
        bagged(FastFSR(family="binomial")).fit(events[0], np.arange(200) >= 4)
    with pytest.warns(AssumptionWarning, match="Only 4 of the 200 rows have a count above 0"):
        bagged(FastFSR(family="poisson")).fit(events[0], 2 * (np.arange(200) < 4))


@pytest.mark.parametrize(
    ("selector", "y", "message"),
    [
        (FastFSR(family="binomial"), [0, 1, 2] * 20, "two classes, but y has 3: 0, 1 and 2"),
        (FastFSR(family="binomial"), [1] * 60, "but y has 1"),
        (FastFSR(family="binomial"), ["a", "b", None] * 20, "NaN in row 2"),
        (Stepwise(family="poisson"), [1, -1] * 30, "negative in row 1"),
        (FullModel("poisson"), [0] * 60, "0 in every row"),
        (FullModel("poisson"), np.ones((60, 2)), "takes one response"),
        (FullModel("binomal"), [0, 1] * 30, "Did you mean 'binomial'"),
        (FastFSR(), ["no", "yes"] * 30, "family='binomial'"),
    ],
)
def test_bad_responses(selector, y, message, data):
    with pytest.raises(ValueError, match=message):
        bagged(selector).fit(data[0], y)


def test_what_makes_no_sense_is_refused(events):
    selector = FastFSR(family="binomial")
    model = bagged(selector).fit(*events)
    for method in "dov", "bab", "vod_adjusted", "delta":
        with pytest.raises(ValueError, match="family='binomial' does not have. Use: blend, vod"):
            model.standard_error(method=method)
    with pytest.raises(ValueError, match="one class or the other"):
        model.prediction_interval(events[0])
    with pytest.raises(ValueError, match="bootstrap='pairs'"):
        bagged(selector, bootstrap="parametric").fit(*events)
    with pytest.raises(ValueError, match="bootstrap='pairs'"):
        bootstrap_standard_error(selector, *events, bootstrap="residual")
