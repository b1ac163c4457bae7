"""Checks of the theorems behind bootstrap smoothing: Efron's (2014), and Zhao's (2016) matrix forms of them.

Theorems have Zhao's numbers. A *replicate* is one resample's estimate, and *counts* say how many times each row is in
each resample. The *ideal bootstrap* uses every possible resample, and so has no Monte Carlo error.
"""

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
    """Draw a small data set, and return its ideal bootstrap's replicates (n ** n, 2) and counts (n ** n, n).

    The replicates are the predictions at x = -1 and x = 0.5 of a polynomial whose degree, at most 2, is chosen by Cp.
    """
    x = np.linspace(-1, 1, n)
    y = x + 0.5 * rng.normal(size=n)
    engine = CompiledEngine.on_arrays(BestSubset(nested=True, sigma=0.5), np.column_stack([x, x**2]), y)
    resamples = every_sequence(n, n)
    fits = engine.fit(lambda which: Resamples(resamples[which]), len(resamples), "all")[0]
    targets = np.array([[-1.0, 1.0], [0.5, 0.25]])  # x and its square
    replicates = engine.evaluate(fits, targets)[:, :, 0]
    return replicates, count_rows(resamples, n)


def delta_method_by_differentiation(replicates: Array, counts: Array) -> Array:
    """The delta method's covariance of the ideal bagged estimate, from its derivatives in each row's probability.

    If row i is drawn with probability p_i, a resample has the probability prod(p_i ** count_i), so the bagged estimate
    is a polynomial f(p). Row i's influence is the derivative of f as weight moves to that row. A complex step gives
    it to machine precision, as Im f(p + ih) / h, and no covariance formula is used.
    """
    n = counts.shape[1]
    step = 1e-20
    towards_each_row = np.eye(n) - 1 / n
    derivatives = []
    for probabilities in 1 / n + 1j * step * towards_each_row:
        bagged = np.prod(probabilities**counts, axis=1) @ replicates
        derivatives.append(bagged.imag / step)
    influence = np.array(derivatives)
    return influence.T @ influence / n**2


def cosine(replicates: Array, counts: Array) -> Array:
    """The cosine of the angle between the centred replicates and the space that the centred counts span.

    Both have the resamples along their first axis, and there is a cosine for each column of `replicates`. The first
    column of `counts` is left out: every resample's counts have the same sum, so the others determine it.
    """
    centred = replicates - replicates.mean(axis=0)
    basis = (counts - counts.mean(axis=0))[:, 1:]
    projection = basis @ np.linalg.lstsq(basis, centred)[0]
    return np.linalg.norm(projection, axis=0) / np.linalg.norm(centred, axis=0)


def parametric_checks(rng: np.random.Generator, batches: int) -> list[Check]:
    """Check Theorem 2.3, the parametric bootstrap's smoothed covariance, in a case that has a closed form.

    The estimates are two correlated normal means, each set to 0 if it lies within ±1.5. The theorem's formula is
    applied to `batches` sets of 20,000 resamples, and its mean is compared with the delta method's exact covariance.
    """
    mu = np.array([1.0, -0.4])
    sigma = np.array([[1.0, 0.6], [0.6, 1.0]])
    cut = 1.5

    # The bagged estimate is E[z; |z| > cut]. Its derivative in mu is P(|z| > cut), plus a term for each jump.
    above = cut - mu
    below = -cut - mu
    slope = stats.norm.sf(above) + stats.norm.cdf(below) + cut * (stats.norm.pdf(above) + stats.norm.pdf(below))
    exact = sigma * np.outer(slope, slope)

    by_formula = np.empty((batches, 2, 2))
    for batch in range(batches):
        z = rng.multivariate_normal(mu, sigma, 20_000, method="cholesky")
        replicates = np.where(np.abs(z) > cut, z, 0.0)
        by_formula[batch] = variance.delta(replicates, z, covariance=True)
    return [
        Check(f"2.3: entry ({i + 1}, {j + 1})", exact[i, j], *measures.mean(by_formula[:, i, j]))
        for i, j in [(0, 0), (0, 1), (1, 1)]
    ]


# For Theorem 1.2: the values of a(z) at four points z, and two laws on those points.
_A = np.array([[0.0, 0.0], [1.0, 1.0], [2.0, 0.5], [3.0, 3.0]])
_F = np.array([0.3, 0.2, 0.25, 0.25])
_G = np.array([0.1, 0.1, 0.2, 0.6])


def influence_checks(rng: np.random.Generator, n_datasets: int, n: int = 5000) -> list[Check]:
    """Check the six parts of Theorem 1.2, on the influence function of the linear functional T(F) = E a(Z).

    The first three are exact. The others are about large samples, and are simulated on `n_datasets` of size `n`.
    """
    T = _F @ _A
    # Row z is the rate at which T changes as weight moves to point z. T is linear, so a finite step gives it exactly.
    moved = 0.99 * _F + 0.01 * np.eye(4)
    influence = (moved @ _A - T) / 0.01
    covariance = influence.T @ (_F[:, None] * influence)

    error_products, sample_covariances, covered = [], [], []
    for shares in rng.multinomial(n, _F, n_datasets) / n:  # a sample is known by its share at each point
        estimate = shares @ _A
        sample_covariance = np.cov(_A.T, aweights=shares, ddof=0)
        error_products.append(n * np.prod(estimate - T))
        sample_covariances.append(sample_covariance[0, 1])
        covered.append(T in ConfidenceRegion(estimate, sample_covariance / n))
    simulated_covariance = measures.mean(np.array(error_products))
    estimated_covariance = measures.mean(np.array(sample_covariances))
    coverage = measures.mean(np.array(covered))
    return [
        Check("1.2 (1): the influence function is a(z) − T(F)", _A - T, influence),
        Check("1.2 (2): T(G) = T(F) + its mean under G", T + _G @ influence, _G @ _A),
        Check("1.2 (3): its mean under F is 0", 0.0, _F @ influence),
        Check("1.2 (4): n Cov(T̂₁, T̂₂) is that of the influence function", covariance[0, 1], *simulated_covariance),
        Check("1.2 (5): the sample influence function estimates it", covariance[0, 1], *estimated_covariance),
        Check("1.2 (6): the χ² region covers 95%", 0.95, *coverage),
    ]
