"""What Duan's theorems are about, computed by brute force, for chapter 01 to set beside his formulas.

Some functions list every sample and every resample of a tiny problem, and so give exact expectations. Those that take
`Sizes` and a generator are tasks for `simulation.runner`, and analyse one simulated data set. A task's name and the
repr of its `Sizes` seed the data sets, so changing either changes the results.

The estimators of a bagged estimate's variance are the variance of differences (VoD), the difference of variances (DoV)
and the bootstrap after bootstrap (BaB). VoD and DoV use two levels of replicates: `t` from the resamples of the data,
and `t2` from one resample of each of those.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate, stats

from bagnb import variance
from bagnb._types import Array
from bagnb.exceptions import NegativeVarianceWarning
from bagnb.library.design.resampling import Resamples, pick
from bagnb.library.fitting.compiled import CompiledEngine
from bagnb.library.selectors.least_squares import LeastSquares
from bagnb.studies.checks import Check, every_sequence

# A skewed law on two points. Its mean is not 0 nor its variance 1, so a misplaced one shows.
VALUES = np.array([1.0, 6.0])
CHANCES = np.array([0.8, 0.2])
MU = float(CHANCES @ VALUES)
SIGMA2 = float(CHANCES @ (VALUES - MU) ** 2)
CUT = 1.96  # section 1.2.2 keeps a mean only if its z statistic is further than this from 0


def every_sample(n: int) -> tuple[Array, Array]:
    """List every sample of n of the `VALUES`, (2 ** n, n), and the probability of each, (2 ** n,)."""
    which = every_sequence(len(VALUES), n)
    return VALUES[which], CHANCES[which].prod(axis=1)


def selection_matrix_facts(n: int) -> list[Check]:
    """Check the facts F1 to F15 of section 2.3.2, over every selection matrix R and every sample Y of n values.

    Each row of R has a single 1, so RY is a resample, and M is its mean. W = R1 R2 resamples a resample. All the
    matrices R are equally likely, so an expectation over R is a plain mean, and one over Y is `@ chance`.
    """
    eye = np.eye(n)
    J = np.full((n, n), 1 / n)
    c = (n - 1) / n
    R = eye[every_sequence(n, n)]  # (matrices, n, n)
    Y, chance = every_sample(n)
    RY = np.einsum("rij,yj->ryi", R, Y)  # (matrices, samples, n)
    M = RY.mean(axis=2)  # (matrices, samples)
    W = (R[:, None] @ R).reshape(-1, n, n)  # (pairs of matrices, n, n)

    mean_of_M = M.mean(axis=0) @ chance
    variance_of_M = np.square(M - mean_of_M).mean(axis=0) @ chance
    variance_given_R = np.square(M - (M @ chance)[:, None]) @ chance
    variance_given_Y = M.var(axis=0)

    # The covariance matrix, (2n, 2n), of two resamples of one sample, R1 Y stacked on R2 Y.
    stacked = np.concatenate(np.broadcast_arrays(RY[:, None], RY[None]), axis=3)  # (matrices, matrices, samples, 2n)
    joint = np.cov(stacked.reshape(-1, 2 * n).T, aweights=np.tile(chance, len(R) ** 2), ddof=0)

    stated_variance = SIGMA2 / n * (2 * n - 1) / n  # (1 + c) σ² / n
    return [
        Check("F1: E(R) = J", J, R.mean(axis=0)),
        Check("F2: E(RR′) = J + cI", J + c * eye, (R @ R.mT).mean(axis=0)),
        Check("F3: E(M | Y) = Ȳ", Y.mean(axis=1), M.mean(axis=0)),
        Check("F4: E(M | R) = μ", MU, M @ chance),
        Check("F5: E(M) = μ", MU, mean_of_M),
        Check("F6: Var(M | R) = σ² 1′RR′1 / n²", SIGMA2 * (R @ R.mT).sum(axis=(1, 2)) / n**2, variance_given_R),
        Check("F7: Var(M | Y) = c s² / n", (n - 1) / n**2 * Y.var(axis=1, ddof=1), variance_given_Y),
        Check("F8: E Var(M | R) = (1 + c) σ² / n", stated_variance, variance_given_R.mean()),
        Check("F9: E Var(M | Y) = c σ² / n", c * SIGMA2 / n, variance_given_Y @ chance),
        Check("F10: Var(M) = (1 + c) σ² / n", stated_variance, variance_of_M),
        Check("F11: Var(RY) = σ² (J + cI)", SIGMA2 * (J + c * eye), joint[:n, :n]),
        Check("F12: E(W) = J", J, W.mean(axis=0)),
        Check("F13: E(WW′) = (1 + c) J + c²I", (2 * n - 1) / n * J + c**2 * eye, (W @ W.mT).mean(axis=0)),
        Check("F14: Cov(R₁Y, R₂Y) = σ² J", SIGMA2 * J, joint[:n, n:]),
        Check(
            "F15: the stacked R₁Y, R₂Y have σ² J in every block, plus c σ² I",
            SIGMA2 * (np.tile(J, (2, 2)) + c * np.eye(2 * n)),
            joint,
        ),
    ]


def exact_bagged_mean(n: int, resamples: int) -> dict[str, float]:
    """Find the exact moments that Theorem 1 is about, for a mean of n values that is bagged over `resamples`.

    They are the bagged mean's "mean", mean "square" and "variance", and the expectations of the library's estimators
    "vod", "vod_adjusted" and "dov_adjusted".
    """
    rows = every_sequence(n, n)
    # Every pair of a resample and a resample of it, as the rows of the data that each has: (pairs, n).
    first_level = np.repeat(rows, len(rows), axis=0)
    second_level = rows[:, rows].reshape(-1, n)
    draws = every_sequence(len(first_level), resamples).T  # every way to draw those pairs, (resamples, ways)

    expected: dict[str, float] = dict.fromkeys(["mean", "square", "vod", "vod_adjusted", "dov_adjusted"], 0.0)
    samples, chances = every_sample(n)
    for y, chance in zip(samples, chances, strict=True):
        t = y[first_level].mean(axis=1)[draws]
        t2 = y[second_level].mean(axis=1)[draws]
        bagged = t.mean(axis=0)
        outcomes = {"mean": bagged, "square": bagged**2, **_parallel_estimates(t, t2, n)}
        for name, values in outcomes.items():
            expected[name] += chance * values.mean()
    expected["variance"] = expected["square"] - expected["mean"] ** 2
    return expected


def _parallel_estimates(t: Array, t2: Array, n: int) -> dict[str, Array]:
    """Compute VoD, adjusted VoD and adjusted DoV for a mean of n values. The resamples run along the first axis."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NegativeVarianceWarning)  # negative values count towards DoV's expectation
        return {
            "vod": variance.vod(t, t2),
            "vod_adjusted": variance.vod_adjusted(t, t2, n),
            "dov_adjusted": variance.dov_adjusted(t, t2, n),
        }


def exact_bab(n: int, outer: int, inner: int) -> float:
    """Find the exact expectation of BaB for a mean of n values, with `outer` resamples that have `inner` each."""
    rows = every_sequence(n, n)
    # A group is the inner resamples of one outer resample. This is every possible group, as rows of the data.
    inner_positions = rows[every_sequence(len(rows), inner)]
    groups = rows[:, inner_positions].reshape(-1, inner, n)
    draws = every_sequence(len(groups), outer).T  # every way to draw the groups, (outer, ways)

    terms = []
    samples, chances = every_sample(n)
    for y, chance in zip(samples, chances, strict=True):
        means = y[groups].mean(axis=2)  # (groups, inner)
        replicates = means[draws].transpose(0, 2, 1)  # (outer, inner, ways)
        terms.append(chance * variance.bab(replicates).mean())
    return sum(terms)


@dataclass(frozen=True)
class Sizes:
    """The settings of a simulation, which the runner calls a cell."""

    n: int  # values in a sample
    n_resamples: int = 300  # B, the resamples that are bagged
    n_outer: int = 30  # B1, the resamples at BaB's first level
    n_inner: int = 10  # B2, the resamples of each of those


def bagged_mean(cell: Sizes, rng: np.random.Generator) -> dict[str, Any]:
    """Simulate one normal sample, and find its bagged mean and the estimates of its variance (Theorem 1 and (2.9)).

    The values have mean 0 and variance n, so that variances come out in units of sigma^2 / n.
    """
    n = cell.n
    y = np.sqrt(n) * rng.normal(size=n)

    first_level = y[rng.integers(n, size=(cell.n_resamples, n))]
    second_level = pick(first_level, rng.integers(n, size=first_level.shape))
    t = first_level.mean(axis=1)
    t2 = second_level.mean(axis=1)

    outer = y[rng.integers(n, size=(cell.n_outer, n))]
    inner = pick(outer, rng.integers(n, size=(cell.n_outer, cell.n_inner * n)))
    inner_means = inner.reshape(cell.n_outer, cell.n_inner, n).mean(axis=2)
    return {"bagged": t.mean(), "bab": variance.bab(inner_means), **_parallel_estimates(t, t2, n)}


def truncate(z: Array) -> Array:
    """Set a z statistic to 0 unless it is significant."""
    return np.where(np.abs(z) > CUT, z, 0.0)


def truncated_mean(cell: Sizes, rng: np.random.Generator) -> dict[str, Any]:
    """Simulate section 1.2.2's estimate, a mean that is kept only if it is significant, when the true mean is 0.

    The results are root n times the estimate ("true"), and root n times one replicate from each bootstrap.
    """
    root_n = np.sqrt(cell.n)
    y = rng.normal(size=cell.n)
    resampled_mean = y[rng.integers(cell.n, size=cell.n)].mean()
    estimate = truncate(root_n * y.mean())
    return {
        "true": estimate,
        "pairs": truncate(root_n * resampled_mean),
        "residual": truncate(estimate + root_n * (resampled_mean - y.mean())),  # centred on the estimate
    }


def chance_of_zero() -> dict[str, float]:
    """Find the chance that each result of `truncated_mean` is 0, under the limit laws (1.4), (1.6) and (1.9)."""

    def chance_of_cut(centre: float) -> float:
        """The chance that a normal value with this mean, and variance 1, is cut to 0."""
        return stats.norm.cdf(CUT - centre) - stats.norm.cdf(-CUT - centre)

    # A residual replicate is centred on the estimate, which was either cut to 0, or kept in one of the two tails.
    cut_twice = chance_of_cut(0) ** 2
    kept_above_then_cut, _ = integrate.quad(lambda z: stats.norm.pdf(z) * chance_of_cut(z), CUT, np.inf)
    return {
        "true": chance_of_cut(0),
        "pairs": 2 * stats.norm.cdf(CUT / np.sqrt(2)) - 1,  # a pairs replicate has variance 2 before it is cut
        "residual": cut_twice + 2 * kept_above_then_cut,
    }


# Laws of the pair (V, U) for Theorem 2, as rows of V, U and probability.
PAIR_LAWS = {
    "independent": [(0, -1, 0.375), (0, 3, 0.125), (2, -1, 0.375), (2, 3, 0.125)],
    "symmetric": [(0, -1, 0.25), (0, 1, 0.25), (1, -3, 0.25), (1, 3, 0.25)],
    "correlated": [(0, 1, 0.4), (0, -1, 0.1), (1, -1, 0.4), (1, 1, 0.1)],
    "skewed": [(0, -1, 0.4), (0, 4, 0.1), (1, 1, 0.4), (1, -4, 0.1)],
}


def exact_pair_moments(laws: list[str], size: int) -> dict[str, float]:
    """Find the exact moments that Theorem 2 is about, for a sample of `size` pairs (V, W = V + U).

    All the pairs are from one of the `PAIR_LAWS`, which T picks from `laws` with equal chances. Estimator 1 of Var U
    is the variance of the differences W - V, and estimator 2 is the difference of the variances of W and V. The results
    are Var U, each estimator's mean and variance, and the term E(s_U^2 s_VU) of assumption A2.
    """
    outcomes = []  # for each law, five quantities for every sample that it can give
    for name in laws:
        law = np.array(PAIR_LAWS[name], dtype=float)
        V, U, chance_of_pair = law[every_sequence(len(law), size)].T  # each (size, samples)
        W = V + U
        chance = chance_of_pair.prod(axis=0) / len(laws)
        estimator_1 = variance.vod(V, W)
        estimator_2 = variance.bootstrap(W) - variance.bootstrap(V)
        covariance = np.sum((V - V.mean(axis=0)) * U, axis=0) / (size - 1)
        var_u = np.full_like(chance, np.cov(law[:, 1], aweights=law[:, 2], ddof=0))
        outcomes.append([chance, estimator_1, estimator_2, estimator_1 * covariance, var_u])

    chance, estimator_1, estimator_2, a2_term, var_u = np.concatenate(outcomes, axis=1)
    mean_1 = chance @ estimator_1
    mean_2 = chance @ estimator_2
    return {
        "var_u": chance @ var_u,
        "mean_1": mean_1,
        "mean_2": mean_2,
        "variance_1": chance @ estimator_1**2 - mean_1**2,
        "variance_2": chance @ estimator_2**2 - mean_2**2,
        "a2": chance @ a2_term,
    }


def normal_second_level(cell: Sizes, rng: np.random.Generator) -> dict[str, Any]:
    """Simulate one data set for Theorem 3: bagged least squares, with normal errors at the second level.

    The results are VoD, DoV, the variance of the "first" level's predictions, and two moments of the error t2 - t that
    the proof takes to be 0: its covariance with t, and its third moment.
    """
    n = cell.n
    B = cell.n_resamples
    m = 4  # predictors
    X = rng.normal(size=(n, m))
    y = X.sum(axis=1) + rng.normal(size=n)
    engine = CompiledEngine.on_arrays(LeastSquares(), X, y)

    rows = rng.integers(n, size=(B, n))
    first_fits = engine.fit(lambda which: Resamples(rows[which]), B, "level 1").fits

    # The second level keeps each resample's rows, and adds normal errors, with its residual sd, to its fitted values.
    fitted = pick(engine.fitted(first_fits), rows)
    sigma = np.sqrt(np.square(engine.y[rows] - fitted).sum(axis=1, keepdims=True) / (n - m - 1))
    responses = fitted + sigma * rng.normal(size=fitted.shape)
    second_fits = engine.fit(lambda which: Resamples(rows[which], responses[which]), B, "level 2").fits

    # Predictions at a row of ones have a variance near (m + 1) / n, which the scale takes to 1.
    target = np.ones((1, m))
    scale = np.sqrt(n / (m + 1))
    t = scale * engine.evaluate(first_fits, target).ravel()
    t2 = scale * engine.evaluate(second_fits, target).ravel()
    return {
        "vod": variance.vod(t, t2),
        "dov": variance.bootstrap(t2) - (1 - 1 / B) * variance.bootstrap(t),  # as (3.7), with no n / (n - 1)
        "first": variance.bootstrap(t),
        "error_by_t": np.mean((t2 - t) * (t - t.mean())),
        "error_cubed": np.mean((t2 - t) ** 3),
    }
