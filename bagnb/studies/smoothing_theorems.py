"""Checks of the theorems behind bootstrap smoothing: Efron's, and Zhao's matrix forms of them."""

from typing import Any

import numpy as np
from scipy import stats

from bagnb import variance
from bagnb._types import Array
from bagnb.library.design.resampling import Resamples, count_rows
from bagnb.library.fitting.compiled import CompiledEngine
from bagnb.library.inference.regions import ConfidenceRegion
from bagnb.library.selectors.subsets import BestSubset
from bagnb.simulation import measures
from bagnb.studies.checks import Check, every_sequence


def ideal_bootstrap(rng: np.random.Generator, n: int = 5) -> tuple[Array, Array]:
    """Replicates and counts over all n ** n resamples, of two predictions after selection by Cp."""
    x, rows = np.linspace(-1, 1, n), every_sequence(n, n)
    engine = CompiledEngine.on_arrays(
        BestSubset(nested=True, sigma=0.5), np.column_stack([x, x**2]), x + 0.5 * rng.normal(size=n)
    )
    fits = engine.fit(lambda which: Resamples(rows[which]), len(rows), "all")[0]
    return engine.evaluate(fits, np.array([[-1.0, 1.0], [0.5, 0.25]]))[:, :, 0], count_rows(rows, n)


def delta_method_by_differentiation(replicates: Array, counts: Array) -> Array:
    """The covariance from the ideal bagged estimate's derivatives in each row's probability.

    A complex step gives those derivatives to machine precision, and no covariance formula is used.
    """
    n, step = counts.shape[1], 1e-20
    probabilities = 1 / n + 1j * step * (np.eye(n) - 1 / n)
    influence = np.array([(np.prod(p**counts, axis=1) @ replicates).imag / step for p in probabilities])
    return influence.T @ influence / n**2


def cosine(replicates: Array, counts: Array) -> Array:
    """Of the angle between the centred replicates and the space that the centred counts span."""
    t, space = replicates - replicates.mean(axis=0), (counts - counts.mean(axis=0))[:, 1:]
    return np.linalg.norm(space @ np.linalg.lstsq(space, t)[0], axis=0) / np.linalg.norm(t, axis=0)


def parametric_checks(rng: np.random.Generator, batches: int) -> list[Check]:
    """Theorem 2.3 where the truth has a closed form: two correlated normal means, each cut to 0 inside +-1.5."""
    mu, sigma, cut = np.array([1.0, -0.4]), np.array([[1.0, 0.6], [0.6, 1.0]]), 1.5
    above, below = cut - mu, -cut - mu
    slope = stats.norm.sf(above) + stats.norm.cdf(below) + cut * (stats.norm.pdf(above) + stats.norm.pdf(below))
    truth = sigma * np.outer(slope, slope)
    draws = (rng.multivariate_normal(mu, sigma, 20_000, method="cholesky") for _ in range(batches))
    found = np.array([variance.delta(z * (np.abs(z) > cut), z, covariance=True) for z in draws])
    entries = [(0, 0), (0, 1), (1, 1)]
    return [Check(f"2.3: entry ({i + 1}, {j + 1})", truth[i, j], *measures.mean(found[:, i, j])) for i, j in entries]


# For Theorem 1.2: the values of a(z) at four points z, and two laws on those points.
_A = np.array([[0.0, 0.0], [1.0, 1.0], [2.0, 0.5], [3.0, 3.0]])
_F, _G = np.array([0.3, 0.2, 0.25, 0.25]), np.array([0.1, 0.1, 0.2, 0.6])


def influence_checks(rng: np.random.Generator, n_datasets: int, n: int = 5000) -> list[Check]:
    """The six parts of Theorem 1.2, for the linear functional T(F) = E a(Z)."""
    T = _F @ _A
    L = ((0.99 * _F + 0.01 * np.eye(4)) @ _A - T) / 0.01
    sigma = L.T @ (_F[:, None] * L)
    found: dict[str, list[Any]] = {"product": [], "estimate": [], "covered": []}
    for shares in rng.multinomial(n, _F, n_datasets) / n:
        estimate, spread = shares @ _A, np.cov(_A.T, aweights=shares, ddof=0)
        found["product"].append(n * np.prod(estimate - T))
        found["estimate"].append(spread[0, 1])
        found["covered"].append(T in ConfidenceRegion(estimate, spread / n))
    product, estimated, covered = (measures.mean(np.array(values)) for values in found.values())
    return [
        Check("1.2 (1): the influence function is a(z) − T(F)", _A - T, L),
        Check("1.2 (2): T(G) = T(F) + its mean under G", T + _G @ L, _G @ _A),
        Check("1.2 (3): its mean under F is 0", 0.0, _F @ L),
        Check("1.2 (4): n Cov(T̂₁, T̂₂) is that of the influence function", sigma[0, 1], *product),
        Check("1.2 (5): the sample influence function estimates it", sigma[0, 1], *estimated),
        Check("1.2 (6): the χ² region covers 95%", 0.95, *covered),
    ]
