"""What Duan's theorems are about, computed by brute force. The formulas under test are arguments or `Check`s."""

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
VALUES, CHANCES = np.array([1.0, 6.0]), np.array([0.8, 0.2])
MU = float(CHANCES @ VALUES)
SIGMA2 = float(CHANCES @ (VALUES - MU) ** 2)
CUT = 1.96


def every_sample(n: int) -> tuple[Array, Array]:
    """Every sample of n values from that law, and its probability."""
    which = every_sequence(len(VALUES), n)
    return VALUES[which], CHANCES[which].prod(axis=1)


def selection_matrix_facts(n: int) -> list[Check]:
    """F1 to F15 of section 2.3.2, over every selection matrix R and every sample Y."""
    R, (Y, chance) = np.eye(n)[every_sequence(n, n)], every_sample(n)
    eye, J = np.eye(n), np.full((n, n), 1 / n)
    RY = np.einsum("rij,yj->ryi", R, Y)
    M = RY.mean(axis=2)  # the resample's mean, by R and Y
    W = (R[:, None] @ R).reshape(-1, n, n)
    given_R = np.square(M - (M @ chance)[:, None]) @ chance
    pairs = np.concatenate(np.broadcast_arrays(RY[:, None], RY[None]), axis=3)  # R1 Y and R2 Y, stacked
    joint = np.cov(pairs.reshape(-1, 2 * n).T, aweights=np.tile(chance, len(R) ** 2), ddof=0)
    total = SIGMA2 / n * (2 * n - 1) / n
    return [
        Check("F1: E(R) = J", J, R.mean(axis=0)),
        Check("F2: E(RR′) = J + cI", J + (n - 1) / n * eye, (R @ R.mT).mean(axis=0)),
        Check("F3: E(M | Y) = Ȳ", Y.mean(axis=1), M.mean(axis=0)),
        Check("F4: E(M | R) = μ", MU, M @ chance),
        Check("F5: E(M) = μ", MU, M.mean(axis=0) @ chance),
        Check("F6: Var(M | R) = σ² 1′RR′1 / n²", SIGMA2 * (R @ R.mT).sum(axis=(1, 2)) / n**2, given_R),
        Check("F7: Var(M | Y) = c s² / n", (n - 1) / n**2 * Y.var(axis=1, ddof=1), M.var(axis=0)),
        Check("F8: E Var(M | R) = (1 + c) σ² / n", total, given_R.mean()),
        Check("F9: E Var(M | Y) = c σ² / n", (n - 1) / n * SIGMA2 / n, M.var(axis=0) @ chance),
        Check("F10: Var(M) = (1 + c) σ² / n", total, np.square(M - M.mean(axis=0) @ chance).mean(axis=0) @ chance),
        Check("F11: Var(RY) = σ² (J + cI)", SIGMA2 * (J + (n - 1) / n * eye), joint[:n, :n]),
        Check("F12: E(W) = J", J, W.mean(axis=0)),
        Check("F13: E(WW′) = (1 + c) J + c²I", (2 * n - 1) / n * J + ((n - 1) / n) ** 2 * eye, (W @ W.mT).mean(axis=0)),
        Check("F14: Cov(R₁Y, R₂Y) = σ² J", SIGMA2 * J, joint[:n, n:]),
        Check(
            "F15: the stacked R₁Y, R₂Y have σ² J in every block, plus c σ² I",
            SIGMA2 * (np.tile(J, (2, 2)) + (n - 1) / n * np.eye(2 * n)),
            joint,
        ),
    ]


def exact_bagged_mean(n: int, resamples: int) -> dict[str, float]:
    """Theorem 1: mean and variance of the bagged mean, and the expectations of the library's estimators."""
    rows = every_sequence(n, n)
    first, second = np.repeat(rows, len(rows), axis=0), rows[:, rows].reshape(-1, n)
    draws = every_sequence(len(first), resamples).T
    totals: dict[str, float] = dict.fromkeys(["mean", "square", "vod", "vod_adjusted", "dov_adjusted"], 0.0)
    for y, chance in zip(*every_sample(n), strict=True):
        t, t2 = y[first].mean(axis=1)[draws], y[second].mean(axis=1)[draws]
        for name, values in {"mean": t.mean(axis=0), "square": t.mean(axis=0) ** 2, **_parallel(t, t2, n)}.items():
            totals[name] += chance * values.mean()
    return totals | {"variance": totals["square"] - totals["mean"] ** 2}


def _parallel(t: Array, t2: Array, n: int) -> dict[str, Array]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NegativeVarianceWarning)
        adjusted = {"vod_adjusted": variance.vod_adjusted(t, t2, n), "dov_adjusted": variance.dov_adjusted(t, t2, n)}
    return {"vod": variance.vod(t, t2), **adjusted}


def exact_bab(n: int, outer: int, inner: int) -> float:
    """The expectation of the bootstrap after bootstrap for a mean."""
    rows = every_sequence(n, n)
    nested = rows[:, rows[every_sequence(len(rows), inner)]].reshape(-1, inner, n)  # every possible group
    groups = every_sequence(len(nested), outer).T
    samples = zip(*every_sample(n), strict=True)
    return sum(chance * variance.bab(y[nested].mean(axis=2)[groups].transpose(0, 2, 1)).mean() for y, chance in samples)


@dataclass(frozen=True)
class Sizes:
    n: int
    n_resamples: int = 300
    n_outer: int = 30
    n_inner: int = 10


def bagged_mean(cell: Sizes, rng: np.random.Generator) -> dict[str, Any]:
    """Theorem 1 and (2.9) on a standard normal sample. Variances are in units of sigma^2 / n."""
    n = cell.n
    y = np.sqrt(n) * rng.normal(size=n)
    first = y[rng.integers(n, size=(cell.n_resamples, n))]
    t, t2 = first.mean(axis=1), pick(first, rng.integers(n, size=first.shape)).mean(axis=1)
    outer = y[rng.integers(n, size=(cell.n_outer, n))]
    groups = pick(outer, rng.integers(n, size=(cell.n_outer, cell.n_inner * n))).reshape(cell.n_outer, -1, n)
    return {"bagged": t.mean(), "bab": variance.bab(groups.mean(axis=2)), **_parallel(t, t2, n)}


def truncate(z: Array) -> Array:
    return z * (np.abs(z) > CUT)


def truncated_mean(cell: Sizes, rng: np.random.Generator) -> dict[str, Any]:
    """Section 1.2.2 at mu = 0: root n times the estimate, and times one replicate of each bootstrap."""
    y, root = rng.normal(size=cell.n), np.sqrt(cell.n)
    resampled, true = y[rng.integers(cell.n, size=cell.n)].mean(), truncate(root * y.mean())
    return {
        "true": true,
        "pairs": truncate(root * resampled),
        "residual": truncate(true + root * (resampled - y.mean())),
    }


def chance_of_zero() -> dict[str, float]:
    """Under the limit laws (1.4), (1.6) and (1.9)."""

    def inside(centre: float) -> float:
        return stats.norm.cdf(CUT - centre) - stats.norm.cdf(-CUT - centre)

    returns = 2 * integrate.quad(lambda z: stats.norm.pdf(z) * inside(z), CUT, np.inf)[0]
    return {"true": inside(0), "pairs": 2 * stats.norm.cdf(CUT / np.sqrt(2)) - 1, "residual": inside(0) ** 2 + returns}


# Laws of the pair (V, U) for Theorem 2, as rows of V, U and probability.
PAIR_LAWS = {
    "independent": [(v, u, p * q) for v, p in [(0, 0.5), (2, 0.5)] for u, q in [(-1, 0.75), (3, 0.25)]],
    "symmetric": [(0, -1, 0.25), (0, 1, 0.25), (1, -3, 0.25), (1, 3, 0.25)],
    "correlated": [(0, 1, 0.4), (0, -1, 0.1), (1, -1, 0.4), (1, 1, 0.1)],
    "skewed": [(0, -1, 0.4), (0, 4, 0.1), (1, 1, 0.4), (1, -4, 0.1)],
}


def exact_pair_moments(laws: list[str], size: int) -> dict[str, float]:
    """Theorem 2 for `size` pairs, all from one law that T picks from `laws` with equal chances."""
    parts = []
    for name in laws:
        law = np.array(PAIR_LAWS[name], dtype=float)
        V, U, p = law[every_sequence(len(law), size)].T
        of_differences, difference_of = variance.vod(V, V + U), variance.bootstrap(V + U) - variance.bootstrap(V)
        covariance = np.sum((V - V.mean(axis=0)) * U, axis=0) / (size - 1)
        var_u = np.full_like(covariance, np.cov(law[:, 1], aweights=law[:, 2], ddof=0))
        parts.append([p.prod(axis=0) / len(laws), of_differences, difference_of, of_differences * covariance, var_u])
    chance, first, second, product, var_u = np.concatenate(parts, axis=1)
    return {
        "var_u": chance @ var_u,
        "mean_1": chance @ first,
        "mean_2": chance @ second,
        "variance_1": chance @ first**2 - (chance @ first) ** 2,
        "variance_2": chance @ second**2 - (chance @ second) ** 2,
        "a2": chance @ product,
    }


def normal_second_level(cell: Sizes, rng: np.random.Generator) -> dict[str, Any]:
    """Theorem 3: least squares on four predictors, with normal level-2 resamples."""
    n, count, X = cell.n, cell.n_resamples, rng.normal(size=(cell.n, 4))
    engine = CompiledEngine.on_arrays(LeastSquares(), X, X.sum(axis=1) + rng.normal(size=n))
    rows = rng.integers(n, size=(count, n))
    fits = engine.fit(lambda which: Resamples(rows[which]), count, "level 1")[0]
    fitted = pick(engine.fitted(fits), rows)
    sigma = np.sqrt(np.square(engine.y[rows] - fitted).sum(axis=1, keepdims=True) / (n - 5))
    responses = fitted + sigma * rng.normal(size=fitted.shape)
    second = engine.fit(lambda which: Resamples(rows[which], responses[which]), count, "level 2")[0]
    t, t2 = (np.sqrt(n / 5) * engine.evaluate(coef, np.ones((1, 4))).ravel() for coef in (fits, second))
    return {
        "vod": variance.vod(t, t2),
        "dov": variance.bootstrap(t2) - (1 - 1 / count) * variance.bootstrap(t),  # as (3.7), with no n / (n - 1)
        "first": variance.bootstrap(t),
        "error_by_t": np.mean((t2 - t) * (t - t.mean())),
        "error_cubed": np.mean((t2 - t) ** 3),
    }
