"""Fast FSR on the blocked Cholesky factorisation, against plain references and against the sweeps."""

import numpy as np
import pandas as pd
import pytest
import references
import term_references
from numpy.testing import assert_allclose

from bagnb import BaggedRegressor, FastFSR
from bagnb.library.kernels import forward_blocked

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


@pytest.fixture
def blocking(monkeypatch):
    """Call it with True or False to choose the kernel, whatever the size."""
    return lambda on: monkeypatch.setattr("bagnb.library.selectors.fast_fsr.is_worth_blocking", lambda batch: on)


@pytest.mark.parametrize("wide", [False, True])
def test_columns_match_the_reference(wide, blocking):
    blocking(True)
    for seed in range(15):
        X, y = references.problem(seed, wide)
        coef, order, p_values, *_ = references.fast_fsr(X, y)
        fit = FastFSR().fit(X, y)
        assert_allclose(np.r_[fit.intercept_, fit.coef_], coef, atol=1e-8)
        assert list(fit.path_["variable"]) == [f"x{j}" for j in order]
        assert_allclose(fit.path_["p_value"], p_values, rtol=1e-6)


@pytest.mark.usefixtures("textbook_tests")
def test_terms_with_weights_parents_and_kept_columns_match_the_reference(blocking):
    blocking(True)
    for seed in range(150):
        data = term_references.problem(seed)
        fitted = FastFSR(keep=data.keep, terms=data.terms).fit(data.frame, data.y, data.weights).predict(data.frame)
        assert_allclose(fitted, data.fit(term_references.fast_fsr(data))[0], atol=1e-8, err_msg=f"seed {seed}")


def awkward(seed):
    """Paths of several panels, with large factors, one nested in another, and columns that others explain."""
    rng = np.random.default_rng(seed)
    n, m = rng.choice([120, 400]), rng.choice([3, 150])
    X = pd.DataFrame(rng.normal(size=(n, m)) + rng.normal(size=(n, 1))).add_prefix("x")
    y = X @ (rng.normal(size=m) * (rng.random(m) < 0.5)) + rng.normal(size=n)
    X["sum"] = X["x0"] + X["x1"] + X["x2"]
    if seed % 3:
        zone = np.where(rng.random(n) < 0.6 * (seed % 4 == 0), 1, rng.integers(90, size=n))
        X["zone"], X["region"] = pd.Categorical(zone), pd.Categorical(zone // 6)
        X["altitude"] = rng.normal(size=90)[zone]
        y += rng.choice([0, 2]) * rng.normal(size=90)[zone]
    return X, y


@pytest.mark.parametrize("seed", range(24))
def test_every_kind_of_resample_gets_the_fit_of_the_sweeps(seed, blocking):
    X, y = awkward(seed)
    answers = []
    for on in True, False:
        blocking(on)
        model = BaggedRegressor(FastFSR(keep=["x1"] * (seed % 2)), 8, random_state=seed).fit(X, y)
        errors = [model.standard_error(X[:5], method=method) for method in ("vod", "blend")]
        answers.append((model.replicates(X), errors, FastFSR().fit(X, y).path_["p_value"][:60]))
    for blocked, swept in zip(*answers, strict=True):
        assert_allclose(blocked, swept, rtol=1e-6, atol=1e-7)


def test_nearly_collinear_columns_are_refitted_without_loss_of_digits(blocking, rng):
    blocking(True)
    X = rng.normal(size=(200, 6))
    X[:, 1] = X[:, 0] + 1e-4 * X[:, 1]
    y = X[:, 0] - 1e4 * (X[:, 1] - X[:, 0]) + 1e-3 * rng.normal(size=200)
    fit = FastFSR(keep=[0, 1]).fit(X, y)
    exact = references.least_squares(X, y, list(np.flatnonzero(fit.support_)))[0]
    assert_allclose(fit.coef_, exact[1:], rtol=1e-10, atol=1e-10)


def test_hundreds_of_columns_are_blocked(monkeypatch, rng):
    calls = []
    monkeypatch.setattr(
        "bagnb.library.selectors.fast_fsr.fit_blocked_fsr",
        lambda batch, *rest: calls.append(batch.m) or forward_blocked.fit_blocked_fsr(batch, *rest),
    )
    for n, m in (400, 330), (400, 300), (100, 330):
        FastFSR().fit(rng.normal(size=(n, m)), rng.normal(size=n))
    assert set(calls) == {330}
    assert len(calls) == 2  # the fit and its whole path, of the first shape alone
