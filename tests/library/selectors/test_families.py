"""The logistic and Poisson kernels against statsmodels, R and plain references."""

import subprocess
import sys
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import term_references as plain
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from bagnb import BaggedRegressor, FastFSR, FullModel, Stepwise
from bagnb.analysis.naive import naive_table
from bagnb.data import datasets
from bagnb.exceptions import SeparationWarning

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
each_family = pytest.mark.parametrize("family", ["binomial", "poisson"])
each_kind = pytest.mark.parametrize("kind", [FullModel, FastFSR, Stepwise])
IN_STATSMODELS = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}


@dataclass
class Problem(plain.Problem):
    family: str = ""

    def moments(self, eta):
        mean = np.exp(eta) if self.family == "poisson" else special.expit(eta)
        return mean, self.weights * (mean if self.family == "poisson" else mean * (1 - mean))

    def score(self, design, eta):
        mean, curvature = self.moments(eta)
        return design.T @ (self.weights * (self.y - mean)), design.T * curvature @ design

    def linear_predictor(self, terms):
        design, eta = self.design(terms), np.zeros(len(self.y))
        for _ in range(40):
            gradient, information = self.score(design, eta)
            step = design @ np.linalg.solve(information, gradient)
            eta = eta + step / max(1, np.abs(step).max() / 3)
            if np.abs(step).max() < 1e-9:
                return eta
        raise np.linalg.LinAlgError("the estimate does not exist")

    def deviance(self, terms):
        mean = self.moments(self.linear_predictor(terms))[0]
        return IN_STATSMODELS[self.family].deviance(self.y, mean, self.weights), self.design(terms).shape[1]

    def p_value(self, smaller, larger):
        gradient, information = self.score(self.design(larger), self.linear_predictor(smaller))
        df = len(gradient) - self.design(smaller).shape[1]
        return stats.chi2.sf(gradient @ np.linalg.solve(information, gradient), df)


def problems(family, count):
    """Those of the random problems whose full model has an estimate."""
    for seed in range(count):
        data, rng = Problem(**vars(plain.problem(seed, (120, 200), 6)), family=family), np.random.default_rng(seed)
        signal = 0.8 * np.tanh(stats.zscore(data.y))
        if family == "poisson":
            data.y = rng.poisson(data.weights * np.exp(signal)) / data.weights
        else:
            data.y, data.weights = (
                1.0 * (rng.random(len(signal)) < special.expit(2 * signal)),
                data.weights / data.weights.mean(),
            )
        try:
            data.linear_predictor(data.candidates)
        except np.linalg.LinAlgError:
            continue
        yield data


@each_family
def test_the_full_model_matches_statsmodels(family):
    for data in problems(family, 100):
        expected = sm.GLM(data.y, sm.add_constant(data.X), IN_STATSMODELS[family], var_weights=data.weights).fit(
            tol=1e-12
        )
        model = FullModel(family).fit(data.frame, data.y, data.weights)
        assert_allclose([model.intercept_, *model.coef_], expected.params, rtol=1e-7, atol=1e-8)
    naive = naive_table(data.frame, data.y, model.support_, data.weights, family=family)
    assert_allclose(naive[["lower", "upper"]], expected.conf_int(), rtol=1e-5)


@each_family
@pytest.mark.parametrize("rule", [("fsr",), ("aic", "backward"), ("bic", "forward"), ("aic", "both")], ids=" ".join)
@pytest.mark.usefixtures("textbook_tests")
def test_selection_matches_the_reference(family, rule):
    count = 0
    for data in problems(family, 110):
        options, given = {"keep": data.keep, "terms": data.terms, "family": family}, data.weights
        if family == "binomial":  # in the unit under which the likelihood knows the share of events
            squares = (data.y - np.average(data.y, weights=given)) ** 2
            data.weights = given * (given @ squares) / (given**2 @ squares)
        selector = FastFSR(**options) if rule == ("fsr",) else Stepwise(*rule, **options)
        chosen = plain.fast_fsr(data) if rule == ("fsr",) else plain.stepwise(data, *rule)
        fitted = selector.fit(data.frame, data.y, data.weights).predict(data.frame)
        assert_allclose(fitted, data.moments(data.linear_predictor(chosen))[0], rtol=1e-8)
        count += 1
    assert count >= 100
    if rule == ("fsr",):
        data.weights = given
        assert selector.path_["deviance"].iloc[-1] == pytest.approx(data.deviance(data.candidates)[0])


@each_family
@each_kind
@pytest.mark.usefixtures("textbook_tests")
def test_a_batch_of_clusters_matches_fits_to_copied_rows(family, kind):
    data = next(problems(family, 9))
    groups, weights = np.arange(len(data.y)) ** 2 // 500, data.weights if family == "poisson" else np.ones(len(data.y))
    model = BaggedRegressor(kind(family=family), 8, random_state=0).fit(data.X, data.y, weights, groups)
    for coef, counts in zip(model.replicates(), model.counts_, strict=True):
        rows = np.repeat(np.arange(len(groups)), counts[groups])
        assert_allclose(coef, kind(family=family).fit(data.X[rows], data.y[rows], weights[rows]).coef_, atol=1e-8)


def test_the_heart_disease_study_as_r_gives_it(real_data):
    men = real_data(datasets.heart_disease)
    X, y = men.drop(columns="chd"), men["chd"]
    in_r = datasets.published("r_step_coefficients").query("study == 'heart disease'").set_index("name")
    model = Stepwise(family="binomial").fit(X, y)
    assert list(model.coef_names_[model.support_]) == list(in_r.index[1:])
    assert_allclose([model.intercept_, *model.coef_[model.support_]], in_r["estimate"], atol=5e-5)
    assert_allclose(
        naive_table(X, y, model.support_, family="binomial")["standard_error"], in_r["standard_error"], atol=5e-5
    )


def test_an_exposure_is_a_weight(rng):
    X, exposure = rng.normal(size=(80, 2)), rng.uniform(1e3, 1e6, 80)
    counts = rng.poisson(exposure * np.exp(X[:, 0] - 11))
    expected = sm.GLM(counts, sm.add_constant(X), sm.families.Poisson(), exposure=exposure).fit().params
    model = FullModel("poisson").fit(X, counts / exposure, exposure)
    assert_allclose([model.intercept_, *model.coef_], expected, atol=1e-7)


def test_a_far_out_row_is_no_separation(rng):
    X = np.r_[1e5, rng.normal(size=199)][:, None]
    y = rng.random(200) < special.expit(X[:, 0])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert FullModel("binomial").fit(X, y).coef_ == pytest.approx(FullModel("binomial").fit(X[1:], y[1:]).coef_)


def test_under_separation_the_fit_is_the_posterior_mode(rng):
    x = rng.normal(size=50)
    y, centred = x > 0, x - np.sort(x)[25]
    with pytest.warns(SeparationWarning, match="'dose' predicted some rows"):
        model = FullModel("binomial").fit(pd.DataFrame({"noise": np.ones(50), "dose": x}), y)

    def loss(coef):
        eta, prior = (
            coef[0] + coef[1] * centred,
            [(coef[0] - special.logit(y.mean())) / 10, coef[1] * 2 * x.std() / 2.5],
        )
        return np.sum(np.logaddexp(0, eta) - y * eta) + np.sum(np.square(prior)) / 2

    assert model.coef_[1] == pytest.approx(optimize.minimize(loss, [0, 0]).x[1], rel=1e-4)


@each_family
@each_kind
@pytest.mark.parametrize("trouble", ["separated", "empty category", "two events"])
def test_trouble_gives_finite_moderate_numbers_and_a_warning(family, kind, trouble, rng):
    X = pd.DataFrame(rng.normal(size=(80, 4))).add_prefix("v").assign(flag=np.arange(80) < 25)
    y = {
        "separated": X["v0"] > 0 if family == "binomial" else 3 * X["flag"],
        "empty category": (rng.random(80) < 0.7) & ~X["flag"],
        "two events": np.arange(80) % 40 == 0,
    }[trouble].astype(float)
    with pytest.warns(SeparationWarning, match="'flag'" if trouble == "empty category" else "resamples"):
        model = BaggedRegressor(kind(family=family), 40, random_state=0).fit(X, y)
    assert 0 < model.n_separated_ <= 40 and np.abs(model.coef_).max() < 10
    answers = [model.predict(X), model.standard_error(X), *model.confidence_interval(X), *model.confidence_interval()]
    assert all(
        np.isfinite(values).all() for values in [*answers, model.standard_error(), model.stability().pairs.to_numpy()]
    )
    assert np.isfinite(model.performance()["out_of_bag"].iloc[:2]).all()  # perfect ranking has no calibration slope
    assert model.standard_error().max() < 20


def test_a_linear_fit_compiles_none_of_these_kernels():
    code = """
import numpy as np
from bagnb import BaggedRegressor, FastFSR, FullModel, Stepwise
from bagnb.library.kernels import glm, newton
X = np.random.default_rng(0).normal(size=(60, 4))
for selector in FastFSR(), Stepwise(), FullModel():
    model = BaggedRegressor(selector, 30).fit(X[:, 1:], X[:, 0])
    model.summary(), model.performance(), model.stability()
own = [f for module in (glm, newton) for f in vars(module).values() if getattr(f, "__module__", "") == module.__name__]
print(len([f for f in own if hasattr(f, "signatures")]) > 10, sum(len(getattr(f, "signatures", [])) for f in own))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["True", "0"]
