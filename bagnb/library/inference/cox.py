"""Cox's fit to the original subjects, with all that intervals need of it. The kernels give only coefficients."""

from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from bagnb._types import Array
from bagnb.library.design.matrix import prior_precisions
from bagnb.library.design.risk_sets import WIDEST, RiskSets
from bagnb.library.design.units import Units

_NO_PRIOR = 1e-7  # times the weak prior's precision: only enough to stop a fit that runs off to infinity
_INFINITE = 200  # times the weak prior's variance; a finite estimate is not so uncertain
LEAST_SHARE = 0.5  # of the model's variance, that a robust one is given: with few events it can be tiny by chance


class CoxFit:
    """X is (subjects, columns), of full rank. A coefficient that has no finite estimate gets the kernels' weak prior.

    Variances are the likelihood's. With weights or clusters they are robust, as in Lin and Wei (1989).
    """

    def __init__(self, sets: RiskSets, X: Array, units: Units) -> None:
        self.sets, self.units, self.centre = sets, units, X.mean(axis=0)
        self.X = X - self.centre
        self.is_robust = sets.is_weighted or units.clustered
        prior = prior_precisions(X)
        self._fit(_NO_PRIOR * prior)
        self.is_infinite = ~(np.abs(np.diag(self._inverse)) * prior < _INFINITE)
        if self.is_infinite.any():
            self._fit(np.where(self.is_infinite, 1, _NO_PRIOR) * prior)
        if np.ptp(self.scores) > WIDEST:
            raise ValueError(
                "The predictors put the times in almost perfect order, so Cox's model cannot be fitted. Leave out any "
                "that the time was computed from."
            )

    def _fit(self, precisions: Array) -> None:
        self.coef = self.sets.fit(self.X, precisions)
        self.scores = self.X @ self.coef
        self._inverse = np.linalg.inv(self.sets.information(self.X, self.scores) + np.diag(precisions))

    def covariance(self, robustly: bool) -> Array:
        return self._influence.T @ self._influence if robustly and self.is_robust else self._inverse

    def variances(self, contrasts: Array) -> Array:
        """Of weighted sums of the coefficients. `contrasts` is (q, columns)."""
        model = _quadratic(contrasts, self._inverse)
        if not self.is_robust:
            return model
        rests_on_prior = np.any(contrasts[:, self.is_infinite] != 0, axis=1)
        least = np.where(rests_on_prior, 1, LEAST_SHARE) * model
        return np.maximum(_quadratic(contrasts, self.covariance(True)), least)

    def quantile(self, level: float, df: Array | None = None) -> Array:
        """A robust variance has the given degrees of freedom, or else one fewer than the units."""
        if not self.is_robust:
            return np.asarray(ndtri((1 + level) / 2))
        return np.asarray(stdtrit(self.units.count - 1 if df is None else df, (1 + level) / 2))

    def log_hazards(self, X: Array, times: Array) -> tuple[Array, Array]:
        """(rows of X, times): the logarithm of the cumulative hazard, and its variance (Tsiatis 1981)."""
        X = X - self.centre
        baseline, variance, means = self.sets.baseline(self.X, self.scores, times)
        model = variance + np.column_stack([_quadratic(X - mean, self._inverse) for mean in means])
        estimate = (X @ self.coef)[:, None] + baseline
        if not self.is_robust:
            return estimate, model
        own, covariance = self._by_unit(self.sets.baseline_influence(self.scores, times)), self.covariance(True)
        robust = [
            part @ part + 2 * (X - mean) @ (self._influence.T @ part) + _quadratic(X - mean, covariance)
            for part, mean in zip(own.T, means, strict=True)
        ]
        return estimate, np.maximum(np.column_stack(robust), LEAST_SHARE * model)

    def drift_statistic(self, columns: Array) -> float:
        """Grambsch and Therneau's (1994) score statistic, that these columns' effects drift with the rank of time."""
        sets, ranks = self.sets, self.sets.ranks
        score = (ranks[sets.passed - 1] @ self._schoenfeld)[columns]
        shared, own = (matrix[columns] for matrix in self._drift_information)
        variance = own[:, columns] - shared @ self._inverse @ shared.T
        effect = np.mean(np.diag(self.covariance(True))[columns] / np.diag(self._inverse)[columns])
        return float(score @ np.linalg.pinv(variance, 1e-10, hermitian=True) @ score / max(effect, 1))

    @cached_property
    def _schoenfeld(self) -> Array:
        return self.sets.schoenfeld_residuals(self.X, self.scores)

    @cached_property
    def _drift_information(self) -> list[Array]:
        return [self.sets.information(self.X, self.scores, self.sets.ranks**power) for power in (1, 2)]

    @cached_property
    def _influence(self) -> Array:
        """(units, columns): each one's part in the coefficients' errors."""
        return self._by_unit(self.sets.score_residuals(self.X, self.scores)) @ self._inverse

    def _by_unit(self, values: Array) -> Array:
        count = self.units.count
        return self.units.totals(values.T).T * np.sqrt(count / (count - 1))


def _quadratic(rows: Array, matrix: Array) -> Array:
    return np.maximum(np.sum(rows @ matrix * rows, axis=1), 0)
