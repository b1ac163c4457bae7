"""`design_effect=False` gives the textbook's rule, and the default says when it departs from that."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.base import clone

from bagnb import AdaptiveLasso, BaggedRegressor, BestSubset, FastFSR, LassoBIC, SignificanceTest, Stepwise
from bagnb.exceptions import AssumptionWarning


def test_overdispersed_counts_get_plain_backward_selection_by_aic(rng):
    X = rng.normal(size=(150, 6))
    y = rng.poisson(rng.gamma(0.7, 10 * np.exp(0.6 * X[:, 0])))

    def aic(columns):
        return sm.GLM(y, sm.add_constant(X)[:, [0, *(1 + j for j in columns)]], sm.families.Poisson()).fit().aic

    chosen = list(range(6))
    while aic(best := min(([j for j in chosen if j != out] for out in chosen), key=aic)) < aic(chosen):
        chosen = best
    with warnings.catch_warnings(action="error"):
        assert list(np.flatnonzero(Stepwise(family="poisson", design_effect=False).fit(X, y).support_)) == chosen
    for model in Stepwise(family="poisson"), BaggedRegressor(Stepwise(family="poisson"), 5):
        with pytest.warns(AssumptionWarning, match="dispersion, by a design effect.*design_effect=False"):
            model.fit(X, y)


@pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
@pytest.mark.parametrize("kind", [FastFSR, Stepwise, BestSubset, SignificanceTest, AdaptiveLasso, LassoBIC])
def test_without_it_a_selector_ignores_the_clusters(kind, rng):
    groups = np.arange(1600) // 40
    X, y = rng.normal(size=(40, 8))[groups], rng.normal(size=40)[groups] + 0.1 * rng.normal(size=1600)
    textbook = clone(kind(design_effect=False)).fit(X, y, groups=groups).support_
    assert list(textbook) == list(kind().fit(X, y).support_)
    assert textbook.sum() > kind().fit(X, y, groups=groups).support_.sum()
    with pytest.raises(ValueError, match="design_effect must be True or False"):
        kind(design_effect="no").fit(X, y)
