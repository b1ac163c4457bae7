"""The regressions on which variance methods are compared: Duan's cells, and five ways to depart from them."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bagnb._types import Array
from bagnb.simulation import duan_design

N_TARGETS = 24


@dataclass(frozen=True)
class Scenario:
    """One of Duan's cells, changed as `family` and `variant` say. Only his own family keeps X fixed."""

    family: str
    model: str
    rho: float
    r2: float
    variant: str = ""
    n: int = 150
    m: int = 0  # keep only the pattern's first m predictors; 0 keeps all

    def sample(self, rng: np.random.Generator) -> tuple[Array, Array]:
        X = self._fixed[0] if self.family == "Duan's cells" else self._predictors(self.n, rng)
        return X, duan_design.INTERCEPT + X @ self._beta + duan_design.SIGMA * self._errors(X, rng)

    def targets(self) -> tuple[Array, Array, Array]:
        """The rows to predict at, their true means, and the true coefficients.

        Where the mean is not linear, the truth is its best linear approximation. The first row is
        Duan's own target in his cells, and elsewhere the row with x1 = 2 and the others 0.
        """
        return self._rows, duan_design.INTERCEPT + self._rows @ self._beta, self._beta

    @cached_property
    def _fixed(self) -> tuple[Array, Array, int]:
        return duan_design.fixed_design(self.model, self.rho, self.r2)

    @cached_property
    def _beta(self) -> Array:
        return duan_design.coefficients(self.model, self.rho, self.r2)[: self.m or None]

    @cached_property
    def _rows(self) -> Array:
        if self.family == "Duan's cells":
            X, _, target = self._fixed
            return np.roll(X, -target, axis=0)[:N_TARGETS]
        typical = self._predictors(N_TARGETS - 1, np.random.default_rng(int(self.model[1:])))
        return np.vstack([2 * np.eye(1, len(self._beta)), typical])

    def _predictors(self, n: int, rng: np.random.Generator) -> Array:
        m = len(self._beta)
        z = rng.exponential(size=(n, m)) - 1 if self.variant == "skewed X" else rng.normal(size=(n, m))
        return z @ np.linalg.cholesky(duan_design.correlation(m, self.rho)).T

    def _errors(self, X: Array, rng: np.random.Generator) -> Array:
        """With mean 0, variance about 1, and no correlation with any predictor."""
        n, x1, x2 = len(X), X[:, 0], X[:, 1]
        match self.variant:
            case "sd |x1| + 0.2":
                return rng.normal(size=n) * (np.abs(x1) + 0.2) / 1.166
            case "sd exp(x1 / 2)":
                return rng.normal(size=n) * np.exp(x1 / 2 - 0.25)
            case "t3" | "t5":
                df = int(self.variant[1])
                return rng.standard_t(df, n) * np.sqrt((df - 2) / df)
            case "skewed errors":
                return rng.exponential(size=n) - 1
            case "square":
                return 0.7 * rng.normal(size=n) + 0.5 * (x1**2 - 1)
            case "interaction":
                return 0.7 * rng.normal(size=n) + 0.7 * (x1 * x2 - self.rho)
        return rng.normal(size=n)


def _duan(models: list[str]) -> list[Scenario]:
    settings = itertools.product(models, duan_design.RHOS, duan_design.R2S)
    return [Scenario("Duan's cells", model, rho, r2) for model, rho, r2 in settings]


# The default method was designed on these...
DEVELOPMENT = [
    *_duan(["M1", "M4", "M8"]),
    Scenario("random design", "M1", 0.2, 0.3),
    Scenario("random design", "M4", 0.6, 0.7),
    Scenario("unequal variances", "M1", 0.6, 0.3, "sd |x1| + 0.2"),
    Scenario("unequal variances", "M4", 0.2, 0.7, "sd |x1| + 0.2"),
    Scenario("heavy tails", "M1", 0.2, 0.7, "t3"),
    Scenario("heavy tails", "M4", 0.6, 0.3, "t5"),
    Scenario("small n", "M1", 0.2, 0.7, n=40, m=10),
    Scenario("small n", "M3", 0.6, 0.7, n=30, m=6),
    Scenario("misspecified mean", "M1", 0.6, 0.7, "square"),
    Scenario("misspecified mean", "M4", 0.2, 0.3, "square"),
]

# ...and then judged on these, which share no coefficient pattern and size with them.
CONFIRMATION = [
    *_duan(["M2", "M3", "M5", "M6", "M7", "M9"]),
    Scenario("random design", "M2", 0.6, 0.3),
    Scenario("random design", "M7", 0.2, 0.7),
    Scenario("random design", "M6", 0.2, 0.3, "skewed X"),
    Scenario("random design", "M5", 0.6, 0.7, n=600, m=15),
    Scenario("unequal variances", "M2", 0.2, 0.3, "sd |x1| + 0.2"),
    Scenario("unequal variances", "M6", 0.6, 0.7, "sd exp(x1 / 2)"),
    Scenario("unequal variances", "M3", 0.2, 0.7, "sd |x1| + 0.2", m=4),
    Scenario("unequal variances", "M5", 0.6, 0.3, "sd exp(x1 / 2)", n=400, m=8),
    Scenario("heavy tails", "M2", 0.6, 0.7, "t3"),
    Scenario("heavy tails", "M5", 0.2, 0.3, "t3"),
    Scenario("heavy tails", "M6", 0.2, 0.7, "t5"),
    Scenario("heavy tails", "M3", 0.6, 0.3, "skewed errors"),
    Scenario("small n", "M2", 0.2, 0.7, n=25, m=5),
    Scenario("small n", "M5", 0.6, 0.7, n=35, m=8),
    Scenario("small n", "M6", 0.2, 0.7, n=50, m=14),
    Scenario("small n", "M7", 0.6, 0.3, n=45, m=12),
    Scenario("misspecified mean", "M2", 0.2, 0.7, "interaction"),
    Scenario("misspecified mean", "M5", 0.6, 0.3, "interaction"),
    Scenario("misspecified mean", "M6", 0.6, 0.7, "square"),
    Scenario("misspecified mean", "M3", 0.2, 0.3, "square", m=4),
]
